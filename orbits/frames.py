"""Reference frames: EME2000 (used inside), GCRF, TEME, TOD, ITRF, and an orbit's RTN axes.

IERS Conventions 2010, CIO based. TEME is tied to the Earth through GMST 1982 (AIAA 2006-6753).
"""

import re
from functools import lru_cache, partial

import erfa
import numpy as np
from numpy.typing import ArrayLike

from .constants import DAY_S, EARTH_FLATTENING, EARTH_RADIUS_KM, EARTH_SPIN_RAD_S, Array
from .earth.daily_tables import BLOCK_ROWS, SPACING_S, block_values
from .earth.orientation import earth_orientation
from .errors import InputError
from .time import tt_julian_date

FRAMES = ("EME2000", "GCRF", "TEME", "TOD", "ITRF")
_ALIASES = {"J2000": "EME2000", "EMEJ2000": "EME2000", "ICRF": "GCRF", "GCRS": "GCRF"}
_GCRF_TO_EME2000 = erfa.bp06(erfa.DJ00, 0.0)[0]
_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])


@lru_cache(maxsize=32)
def frame_name(name: str) -> str:
    """The supported frame that a file's or a user's spelling stands for."""
    plain = re.sub(r"[\s_-]", "", name.upper())
    plain = "ITRF" if re.fullmatch(r"ITRF\d*", plain) else _ALIASES.get(plain, plain)
    if plain not in FRAMES:
        raise InputError(f"the frame {name!r} is not supported; use one of {', '.join(FRAMES)}")
    return plain


def _exact_slow_rotation(frame: str, times_s: Array) -> Array:
    tt = tt_julian_date(times_s)
    if frame == "TOD":
        return erfa.pnm06a(*tt) @ _GCRF_TO_EME2000.T
    x, y, s = erfa.xys06a(*tt)
    if frame == "CIRS":
        orientation = earth_orientation(times_s)
        x, y = x + orientation.offset_x_rad, y + orientation.offset_y_rad
    matrix = erfa.c2ixys(x, y, s) @ _GCRF_TO_EME2000.T
    if frame == "TEME":
        # Both angles follow UT1, so their difference moves by under 0.1 mas if UT1 is a minute off.
        ut1 = tt[0], tt[1] - 69.0 / DAY_S
        matrix = erfa.rz(erfa.era00(*ut1) - erfa.gmst82(*ut1), matrix)
    return matrix


@lru_cache(maxsize=2048)
def _slow_block(frame: str, number: int) -> Array:
    return block_values(partial(_exact_slow_rotation, frame), number)


def slow_rotation(frame: str, times_s: ArrayLike) -> Array:
    """Matrices (n, 3, 3) from EME2000 to TEME, TOD or CIRS (the Earth's axes before its spin).

    Precession and nutation are slow: a line between three-hourly rows is good to 1 mm.
    """
    nodes, weights = np.divmod(np.atleast_1d(times_s) / SPACING_S, 1.0)
    if len(nodes) == 1:  # the usual call of a search, in a fifth of the time
        number, row = divmod(int(nodes[0]), BLOCK_ROWS)
        before, after = _slow_block(frame, number).reshape(-1, 1, 3, 3)[row : row + 2]
        return before + weights[0] * (after - before)
    numbers, rows = np.divmod(nodes.astype(np.int64), BLOCK_ROWS)
    needed, inverse = np.unique(numbers, return_inverse=True)
    table = np.array([_slow_block(frame, number) for number in needed.tolist()]).reshape(-1, 3, 3)
    rows += inverse * (BLOCK_ROWS + 1)
    before = table.take(rows, axis=0)
    return before + weights[:, None, None] * (table.take(rows + 1, axis=0) - before)


def earth_rotation_angle_rad(times_s: ArrayLike) -> Array:
    """The angle from CIRS to the Earth-fixed axes, before polar motion."""
    days, fraction = tt_julian_date(times_s)
    return erfa.era00(days, fraction + earth_orientation(times_s).ut1_minus_tt_s / DAY_S)


def polar_motion(times_s: ArrayLike) -> Array:
    """Matrices from the spinning axes about the pole of date to ITRF."""
    orientation = earth_orientation(times_s)
    locator = erfa.sp00(*tt_julian_date(times_s))
    return erfa.pom00(orientation.pole_x_rad, orientation.pole_y_rad, locator)


def rotation(frame: str, times_s: ArrayLike) -> Array:
    """Matrices (n, 3, 3) that take EME2000 positions into a frame."""
    times, frame = np.atleast_1d(times_s).astype(float), frame_name(frame)
    if frame == "ITRF":
        spun = erfa.rz(earth_rotation_angle_rad(times), slow_rotation("CIRS", times))
        return polar_motion(times) @ spun
    if frame in ("TEME", "TOD"):
        return slow_rotation(frame, times)
    fixed = np.eye(3) if frame == "EME2000" else _GCRF_TO_EME2000.T
    return np.broadcast_to(fixed, (len(times), 3, 3))


def convert(states: ArrayLike, times_s: ArrayLike, source: str, destination: str) -> Array:
    """States, (6,) or (n, 6) in km and km/s, in another frame; ITRF includes the Earth's spin."""
    source, destination = frame_name(source), frame_name(destination)
    vectors = np.array(states, dtype=float).reshape(-1, 2, 3)
    if source != destination:
        if source == "ITRF":
            vectors[:, 1] += _spin_velocity(vectors[:, 0], times_s)
        if source != "EME2000":
            vectors = vectors @ rotation(source, times_s)
        if destination != "EME2000":
            vectors = vectors @ rotation(destination, times_s).transpose(0, 2, 1)
        if destination == "ITRF":
            vectors[:, 1] -= _spin_velocity(vectors[:, 0], times_s)
    return vectors.reshape(np.shape(states))


def _spin_velocity(positions_km: Array, times_s: ArrayLike) -> Array:
    return EARTH_SPIN_RAD_S * np.cross(polar_motion(np.atleast_1d(times_s))[:, :, 2], positions_km)


def rtn_axes(states: ArrayLike) -> Array:
    """Rows R, T, N for states (..., 6): `axes @ vector` gives a vector's RTN parts."""
    vectors = np.asarray(states, dtype=float)
    axes = np.empty((*vectors.shape[:-1], 3, 3))
    axes[..., 0, :] = vectors[..., :3]
    axes[..., 2, :] = cross(vectors[..., :3], vectors[..., 3:])
    axes[..., 1, :] = cross(axes[..., 2, :], vectors[..., :3])
    return axes / np.sqrt(np.vecdot(axes, axes))[..., None]


def cross(a: Array, b: Array) -> Array:
    """`np.cross` for vectors (..., 3), without the checks that take most of its time."""
    return a.take(_NEXT, -1) * b.take(_LAST, -1) - a.take(_LAST, -1) * b.take(_NEXT, -1)


def rtn_state_rotation(states: ArrayLike) -> Array:
    """The (..., 6, 6) rotation into RTN, with no frame rate: the convention of CDM covariances."""
    axes = rtn_axes(states)
    matrix = np.zeros((*axes.shape[:-2], 6, 6))
    matrix[..., :3, :3] = matrix[..., 3:, 3:] = axes
    return matrix


def altitude_km(states: ArrayLike) -> Array:
    """Height over the ellipsoid, to about 100 m, for inertial positions or states."""
    positions = np.asarray(states, dtype=float)[..., :3]
    radius = np.linalg.norm(positions, axis=-1)
    return radius - EARTH_RADIUS_KM * (1 - EARTH_FLATTENING * (positions[..., 2] / radius) ** 2)
