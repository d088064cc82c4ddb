"""Hard-body radii: as an alert states them, or by an object's name.

The radii by name are this project's own round numbers.
"""

import math
import re
from functools import lru_cache
from typing import TYPE_CHECKING

from .encounter import check_radius

if TYPE_CHECKING:
    from orbits.formats import Cdm, CdmObject

_RADII_M = (
    (r"\bDEB\b|DEBRIS|COOLANT|NEEDLES", 0.5),
    (r"\bR/B\b|ROCKET BODY|\bAKM\b|\bPKM\b", 5.0),
    (r"^ISS( \(.*\))?$|^INTERNATIONAL SPACE STATION$", 60.0),
    (r"^CSS( \(.*\))?$|^TIANGONG$|^TIANHE", 30.0),
    (r"^STARLINK|^BLUEWALKER|^SPACEMOBILE", 15.0),
)
_ALIKE_DIGITS = str.maketrans("123456789", "0" * 9)
DEFAULT_OBJECT_RADIUS_M = 5.0
DEFAULT_COMBINED_RADIUS_M = 20.0


@lru_cache(maxsize=2**16)
def assumed_radius_m(name: str | None) -> float:
    """One object's radius, from what its catalogue name says it is."""
    # No pattern reads a serial number, and without it a constellation is one name.
    return _radius_m((name or "").strip().upper().translate(_ALIKE_DIGITS))


@lru_cache(maxsize=2**14)
def _radius_m(plain: str) -> float:
    found = (radius for pattern, radius in _RADII_M if re.search(pattern, plain))
    return next(found, DEFAULT_OBJECT_RADIUS_M)


def encounter_radius(
    cdm: "Cdm", radius_m: float | None = None, *, own: tuple[int, float] | None = None
) -> tuple[float, str]:
    """The combined hard-body radius and its source.

    It is the one given; else the issuer's: the message's HBR, or for each object its exclusion
    volume, else its operator's radius; else radar areas, else the default. `own` is the index of
    our craft in the message and its radius (0 if unknown). A flight is then being judged, so each
    object takes the largest size that anyone states for it.
    """
    if radius_m is not None:
        check_radius(radius_m)
        return float(radius_m), "given"
    sizes = [_stated_sizes(item) for item in cdm.objects]
    if own and own[1] > 0:
        sizes[own[0]].append((float(own[1]), "chaser"))
    stated = [(max(one) if own else one[0]) if one else None for one in sizes]
    stated_m = sum(size[0] for size in stated if size)
    if (whole_m := cdm.hard_body_radius_m) and not (
        own and (stated_m > whole_m or (stated_m == whole_m and None in stated))
    ):
        return whole_m, "message (HBR)"
    if not stated_m:
        return _radar_radius(cdm)
    parts = [size or _stand_in(item) for size, item in zip(stated, cdm.objects, strict=True)]
    total_m, sources = sum(size for size, _ in parts), dict.fromkeys(name for _, name in parts)
    # Nothing is known of one object, and a little knowledge of the other must not lower the risk.
    least_m = DEFAULT_COMBINED_RADIUS_M if "default" in sources else 0.0
    return max(total_m, least_m), " + ".join(sources)


def object_radius_m(item: "CdmObject") -> float:
    """One object's radius: the largest stated, else that of its radar area or of its name."""
    stated = _stated_sizes(item)
    return max(stated)[0] if stated else _disc_radius_m(item) or assumed_radius_m(item.name)


def _stated_sizes(item: "CdmObject") -> list[tuple[float, str]]:
    sizes = (
        (item.exclusion_radius_m, "message (exclusion)"),
        (item.operator_radius_m, "message (operator)"),
    )
    return [(radius_m, source) for radius_m, source in sizes if radius_m]


def _disc_radius_m(item: "CdmObject") -> float:
    return math.sqrt(max(item.area_m2 or 0.0, 0.0) / math.pi)


def _stand_in(item: "CdmObject") -> tuple[float, str]:
    """For an object of no stated size. Radar understates, so its name sets the least."""
    by_name_m = assumed_radius_m(item.name)
    if not (by_radar_m := _disc_radius_m(item)):
        return by_name_m, "default"
    return max((by_radar_m, "message (areas)"), (by_name_m, "name"))


def _radar_radius(cdm: "Cdm") -> tuple[float, str]:
    radii_m = [_disc_radius_m(item) for item in cdm.objects]
    if all(radii_m):
        return sum(radii_m), "message (areas)"
    return max(DEFAULT_COMBINED_RADIUS_M, sum(radii_m) + DEFAULT_OBJECT_RADIUS_M), "default"
