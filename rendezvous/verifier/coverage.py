"""The one account of coverage: what is known of the objects that reach a flight's heights."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from orbits import Flight
from orbits.constants import DAY_S, EARTH_RADIUS_KM
from orbits.time import format_time
from screening import check_catalog_age
from screening.approaches import covered_spans
from screening.best_orbit import issued_s
from screening.probability import assumed_radius_m

from ..conjunctions.secondaries import object_label
from ..inputs.operator_ephemerides import FLOWN_ON
from ..model.base import as_stored, counted
from ..model.memory import CoveredEphemeris
from ..model.mission import Mission
from ..model.plans import PlannedBurn
from ..model.result import Coverage
from .evidence import Evidence

# Objects this far from a flight's heights are remembered too, since a changed flight may go there.
_REMEMBERED_KM = 150.0
# In the full catalogues of 2022 and 2023, debris is 44 to 55% of all objects. Under a fiftieth,
# among enough objects to tell, a file is a list of satellites.
_LEAST_DEBRIS_SHARE, _ENOUGH_OBJECTS = 0.02, 50
# A few objects decay in any flight. If more than these and most of them fail, the file is at fault.
_FEW_FAILURES = 10
_NAMED = 3
_ACCEPT = "or accept the gap with --accept-gaps"


@dataclass(frozen=True, eq=False)
class CoverageAccount:
    """The objects near one flight, by what is known of them."""

    evidence: Evidence
    flight: Flight
    burns: Sequence[PlannedBurn]

    @cached_property
    def _radii_km(self) -> tuple[float, float]:
        environment, flight = self.evidence.environment, self.flight
        times_s = np.clip(
            np.linspace(flight.step_times_s[:-1], flight.step_times_s[1:], 4).ravel(),
            min(environment.now_s, flight.end_s),
            flight.end_s,
        )
        radii_km = np.linalg.norm(flight.states(np.r_[times_s, flight.end_s])[:, :3], axis=1)
        reach_km = environment.mission.safety.reach_km
        return float(radii_km.min() - reach_km), float(radii_km.max() + reach_km)

    def _reaching_rows(self, beyond_km: float = 0.0) -> NDArray[np.bool_]:
        environment, (low_km, high_km) = self.evidence.environment, self._radii_km
        reaches = environment.screener.reaches(low_km - beyond_km, high_km + beyond_km)
        return reaches & ~environment.exemptions.rows

    @cached_property
    def _flown_rows(self) -> NDArray[np.bool_]:
        """The rows of the objects whose every set can be flown wherever it rules."""
        environment = self.evidence.environment
        screener, ids = environment.screener, environment.screener.catalog.sets["norad_id"]
        first_s, last_s = np.clip(screener.best.spans_s, environment.now_s, environment.until_s).T
        fails = (screener.lifetimes.start_s > first_s) | (screener.lifetimes.end_s < last_s)
        return ~np.isin(ids, ids[fails & (first_s < last_s)])

    def _numbers(self, rows: NDArray[np.bool_]) -> NDArray[np.int64]:
        return np.unique(self.evidence.environment.screener.catalog.sets["norad_id"][rows])

    @cached_property
    def _on_ephemerides(self) -> dict[str, float]:
        """The epoch of each ephemeris's object that has states in the flight."""
        environment = self.evidence.environment
        span_s = environment.now_s, environment.mission.arrival_s
        others = (other for other, _ in environment.offered if other.source == "ephemeris")
        others = (other for other in others if not other.name.endswith(FLOWN_ON))
        return {one.key: one.epoch_s for one in others if covered_spans(one.orbit, *span_s)}

    @cached_property
    def _ephemerides(self) -> list[CoveredEphemeris]:
        environment = self.evidence.environment
        others = (other for other, _ in environment.offered if other.key in self._on_ephemerides)
        return [
            CoveredEphemeris(
                key=other.name if other.norad_id is None else other.key,
                issued_s=as_stored(issued_s(other.orbit)),
                end_s=as_stored(min(other.orbit.end_s, environment.mission.arrival_s)),
            )
            for other in others
            if other.source == "ephemeris"
        ]

    @cached_property
    def _missing_ephemerides(self) -> list[CoveredEphemeris]:
        """Those of earlier checks for which there is now nothing as new and as long."""
        environment, ignored = self.evidence.environment, set(map(str, self._exempt))

        def is_replaced(old: CoveredEphemeris) -> bool:
            own = [one for one in self._ephemerides if one.key == old.key]
            end_s = min(old.end_s, environment.mission.arrival_s)
            return any(one.issued_s >= old.issued_s and one.end_s >= end_s for one in own)

        ahead = (
            one for one in self.evidence.memory.covered_ephemerides if one.end_s > environment.now_s
        )
        return [one for one in ahead if one.key not in ignored and not is_replaced(one)]

    @property
    def _exempt(self) -> frozenset[int]:
        return self.evidence.environment.exemptions.by_number

    @cached_property
    def _missing_sets(self) -> dict[int, float]:
        """The epochs of the sets of earlier checks for which there is now nothing as new."""
        environment, epoch_s = self.evidence.environment, self.evidence.environment.mission.epoch_s
        pairs = (
            part.split(":") for part in (self.evidence.memory.covered or "").split(",") if part
        )
        covered = {int(number): epoch_s + int(at_s) for number, at_s in pairs}
        if not covered:
            return {}
        sets = environment.element_sets.newest().sets
        known = dict(zip(sets["norad_id"].tolist(), sets["epoch_s"].tolist(), strict=True))
        whole = (one.key for one in self._ephemerides if one.end_s >= environment.mission.arrival_s)
        known |= dict.fromkeys(
            [*self._exempt, *(int(key) for key in whole if key.isdigit())], np.inf
        )
        return {n: at_s for n, at_s in covered.items() if known.get(n, -np.inf) < at_s - 1.0}

    @cached_property
    def missing(self) -> list[str]:
        """The objects that an earlier check knew better than any file does now."""
        keys = [
            *map(str, sorted(self._missing_sets)),
            *(one.key for one in self._missing_ephemerides),
        ]
        return list(dict.fromkeys(keys))

    @cached_property
    def record(self) -> Coverage:
        """The account as a result shows it."""
        environment, reaching = self.evidence.environment, self._reaching_rows()
        sets, rows = environment.screener.catalog.sets, np.flatnonzero(reaching & self._flown_rows)
        numbers, firsts = np.unique(sets["norad_id"][rows], return_index=True)
        names, own_s = (sets[column][rows[firsts]].tolist() for column in ("name", "epoch_s"))
        epochs_s = dict(zip(map(str, numbers.tolist()), own_s, strict=True))
        epochs_s |= self._on_ephemerides
        ages_days = np.abs(environment.now_s - np.array([*epochs_s.values()])) / DAY_S
        return Coverage(
            heights_km=np.subtract(self._radii_km, EARTH_RADIUS_KM).round(1).tolist(),
            reaching=len({*map(str, self._numbers(reaching).tolist()), *epochs_s}),
            flown=len(epochs_s),
            debris=sum(assumed_radius_m(name) < 1 for name in names),
            median_age_days=float(np.median(ages_days)) if epochs_s else None,
            oldest_age_days=float(ages_days.max()) if epochs_s else None,
            epoch_s=as_stored(float(np.median([*epochs_s.values()]))) if epochs_s else None,
            missing=len(self.missing),
            exempt=environment.exemptions.objects,
        )

    @cached_property
    def digest(self) -> str:
        """What tells this flight and its limits from any other."""
        return flight_digest(self.evidence.environment.mission, self.burns)

    @property
    def was_found_safe(self) -> bool:
        """Whether this very flight was found safe while the lost files were at hand."""
        return self.evidence.memory.safe_flight == self.digest

    @cached_property
    def is_empty(self) -> bool:
        """Whether catalogues or ephemerides were given, and say nothing of the flight's heights."""
        sources = self.evidence.environment.sources
        if not (sources.parts or sources.histories):
            return bool(sources.ephemerides and not sources.kept and not self._on_ephemerides)
        given = [part.sets["norad_id"] for part in (*sources.parts, *sources.histories)]
        numbers = self._numbers(self._reaching_rows() & self._flown_rows)
        flown = int(np.isin(numbers, np.concatenate(given)).sum())
        failed = self.record.reaching - self.record.flown
        return flown == 0 or failed > max(flown, _FEW_FAILURES)

    @property
    def screened(self) -> bool:
        """Whether the flight was screened against anything."""
        environment = self.evidence.environment
        ahead = (one for one in environment.alerts if one.state.time_s >= environment.now_s)
        alerted = any(
            one.about == "chaser" and one.norad_id not in environment.mission.safety.ignore
            for one in ahead
        )
        known = self.record.flown > 0 and not self.is_empty
        return known or alerted or bool(self.evidence.lost and self.was_found_safe)

    def unchecked(self) -> Iterator[str]:
        """Each gap that keeps the flight from being called safe, with its remedy."""
        memory, environment = self.evidence.memory, self.evidence.environment
        if self.is_empty and not memory.accept_empty:
            yield f"{self._emptiness()}; give a current catalogue that covers them, {_ACCEPT}"
        if self.missing and not self.was_found_safe:
            some = ", ".join(self.missing[:_NAMED]) + ", …" * (len(self.missing) > _NAMED)
            yield (
                f"this flight is not screened against {counted(len(self.missing), 'object')} that "
                f"an earlier check covered ({some}); put the plan's files back, give data on them "
                f"that are as new, {_ACCEPT}"
            )
        for record in () if self.was_found_safe else memory.lost_files:
            yield (
                f"this flight is not screened against the plan's {record.kind} file {record.path}, "
                f"which is gone or overwritten; put it beside the plan, give its like, {_ACCEPT}"
            )
        if self._understates_risk and environment.mission.safety.max_total_pc is not None:
            yield (
                "max_total_pc cannot be checked, since data of an earlier check are gone and their "
                f"share of the sum with them; put the plan's files back, {_ACCEPT}"
            )
        if environment.unreadable and not memory.skip_unreadable:
            named = "; ".join(record.reason for record in environment.unreadable[:_NAMED])
            yield (
                f"{counted(len(environment.unreadable), 'record')} cannot be read ({named}). Mend "
                "the file, --ignore the object, or accept the gap with --skip-unreadable"
            )
        past = any(alert.state.time_s < environment.now_s for alert in environment.alerts)
        if past and not (self.screened or self.is_empty or self.evidence.unchecked):
            yield "every alert is past and there is no catalogue; give --catalog or a new alert"

    @property
    def _understates_risk(self) -> bool:
        """An earlier all-clear speaks for each lost object, but not for a sum over all of them."""
        return self.was_found_safe and bool(self.missing or self.evidence.memory.lost_files)

    def _emptiness(self) -> str:
        record = self.record
        heights = "the flight's heights, {:,.0f} to {:,.0f} km".format(*record.heights_km)
        if record.reaching > record.flown:
            objects = counted(record.reaching, "object")
            return f"SGP4 can fly {record.flown or 'none'} of the {objects} at {heights}"
        but = ", but for those exempt" * bool(record.exempt)
        return f"the files given hold no object at {heights}{but}"

    def warnings(self) -> Iterator[str]:
        """What a reader should know of these objects."""
        environment, record = self.evidence.environment, self.record
        catalog, span_s = environment.screener.catalog, (environment.now_s, environment.until_s)
        reaching = self._reaching_rows()
        matter = catalog.select(reaching) if reaching.any() else catalog
        yield from check_catalog_age(matter, *span_s, allow_stale=True)
        if record.flown >= _ENOUGH_OBJECTS and record.debris < _LEAST_DEBRIS_SHARE * record.flown:
            yield (
                f"the catalogue has hardly any debris: {record.debris:,} of the {record.flown:,} "
                "objects at the flight's heights; the rest is not screened, so use a full one"
            )
        if self._understates_risk:
            yield (
                "data of an earlier check are gone, so the expected threats and the chance of any "
                "collision are too low, and passes may be missing from the tables"
            )
        if self.is_empty and self.evidence.memory.accept_empty:
            yield self._emptiness()
        for other in (other for other, _ in environment.offered if other.source == "ephemeris"):
            whole = covered_spans(other.orbit, *span_s) == [span_s]
            if not whole and not other.name.endswith(FLOWN_ON):
                ends = (format_time(t)[:16] for t in (other.orbit.start_s, other.orbit.end_s))
                yield (
                    f"the ephemeris of {object_label(other)} covers only part of the flight "
                    f"({' to '.join(ends)}); for the rest its element sets count and, unless they "
                    "are newer, its own states flown on for up to three days"
                )

    @property
    def remembered(self) -> dict[str, object]:
        """The memory's account of what a later check must still know, what is missing included."""
        environment, epoch_s = self.evidence.environment, self.evidence.environment.mission.epoch_s
        rows = self._reaching_rows(_REMEMBERED_KM) & self._flown_rows
        sets = environment.screener.catalog.select(rows).sets
        near = dict(zip(sets["norad_id"].tolist(), sets["epoch_s"].tolist(), strict=True))
        pairs = sorted((near | self._missing_sets).items())
        return {
            "covered": ",".join(f"{number}:{round(at_s - epoch_s)}" for number, at_s in pairs),
            "covered_ephemerides": tuple(
                dict.fromkeys([*self._ephemerides, *self._missing_ephemerides])
            ),
            "ephemeris_folders": tuple(dict.fromkeys(environment.sources.folders)),
        }


def flight_digest(mission: Mission, burns: Sequence[PlannedBurn]) -> str:
    """A hash of all that decides where a flight goes and what it must clear."""
    ahead = [
        burn.command for burn in burns if burn.time_s >= mission.start_s and any(burn.dv_rtn_m_s)
    ]
    keys = {"start", "chaser", "arrival_s", "safety", "forces", "errors"}
    # More objects ignored leave a safe flight safe, and the weather's file may have been moved.
    left_out = {"safety": {"ignore"}, "forces": {"space_weather"}}
    text = mission.model_dump_json(include=keys, exclude=left_out, exclude_defaults=True)
    return hashlib.sha256(f"{text}{sorted(ahead)}".encode()).hexdigest()[:32]
