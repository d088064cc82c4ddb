"""One iterate of the search: a schedule, flown and screened, and the zones that it must leave.

This is the search's own view. No status comes from it: that is the verifier's.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from orbits import Flight
from orbits.frames import altitude_km
from orbits.time import short_time
from screening import Approach, find_approaches

from ..conjunctions.assessment import AssessedApproach, assess_approaches
from ..conjunctions.environment import ScreeningEnvironment
from ..conjunctions.secondaries import object_label
from ..dynamics.linearisation import ReferenceTrajectory
from ..dynamics.trajectories import Schedule, arrival_miss, fly
from ..optimiser.burn_constraints import BurnConstraints
from ..optimiser.keep_out_constraints import extreme_times
from ..optimiser.primer_bound import Certificate
from ..optimiser.solve import ARRIVAL_M, ARRIVAL_M_S, worst_miss
from .keep_out_zones import TARGET_KEY, KeepOutZone, Risk, margin_km
from .proximity_zones import broken_proximity_rules

# Passes this far beyond a conjunction's distance are watched too, lest a new aim meet them.
_WATCHED_KM = 50.0
# On a flight longer than this they would be too many, and the distance shrinks.
_WATCHED_REVOLUTIONS = 60.0
_TARGET_WATCHED_KM = 10.0
# The optimiser aims at this share of max_pc, since its formula is the constant-density one.
_PC_AIM = 0.8
# A pass that clears all of its constraints by this much needs no exact clearance or probability.
_PLAINLY_CLEAR_KM = 0.5
LEAST_MARGIN_KM = 0.01


def aimed_km(clearance_km: float) -> float:
    """The clearance that the optimiser aims at, so that its own small errors stay outside."""
    return 1.01 * clearance_km + LEAST_MARGIN_KM


def _keep_out_zone(assessed: AssessedApproach) -> KeepOutZone:
    encounter, most_pc = assessed.encounter, assessed.environment.mission.safety.max_pc
    known = [
        s.covariance for s in (encounter.primary, encounter.secondary) if s.covariance is not None
    ]
    summed = sum((covariance[:3, :3] for covariance in known), np.zeros((3, 3)))
    risk = Risk(
        summed, encounter.radius_m / 1000, _PC_AIM * most_pc, assessed.other.source == "catalog"
    )
    radius_km, along_km = aimed_km(assessed.limits_km[0]), assessed.limits_km[1]
    place = (
        assessed.other.key,
        assessed.other.orbit,
        assessed.time_s,
        assessed.environment.quarter_s,
    )
    return KeepOutZone(
        *place,
        radius_km,
        along_km,
        risk if len(known) == 2 else None,
        known=(assessed.time_s, assessed.approach.secondary_state),
    )


class Iterate:
    """One schedule, flown and screened. `radial` are earlier threats to pass above or below."""

    def __init__(
        self,
        environment: ScreeningEnvironment,
        schedule: Schedule,
        flight: Flight | None = None,
        radial: Sequence[KeepOutZone] = (),
    ):
        self.environment, self.mission, self.schedule = environment, environment.mission, schedule
        self.radial, self._bounds_m_s = tuple(radial), dict[BurnConstraints, float]()
        self._zones: dict[AssessedApproach, KeepOutZone] = {}
        self.flight = flight or fly(self.mission, schedule)
        self.miss_m, self.miss_m_s = arrival_miss(self.mission, self.flight)
        worst_m, worst_m_s = worst_miss(self.mission, self.flight, self._changeable_s)
        self.arrives = worst_m <= ARRIVAL_M and worst_m_s <= ARRIVAL_M_S
        revolutions = (self.mission.arrival_s - self.mission.start_s) / self.mission.revolution_s
        watched_km = _WATCHED_KM * min(1.0, _WATCHED_REVOLUTIONS / revolutions) ** 2
        self.approaches = assess_approaches(environment, schedule, self.flight, watched_km)
        self.conjunctions = [assessed for assessed in self.approaches if assessed.listed]

    @property
    def _changeable_s(self) -> float:
        """On a recheck, the first time that a burn can change: earlier waypoints are past."""
        mission, now_s = self.mission, self.environment.now_s
        return now_s + mission.operations.lead_time_s if now_s > mission.epoch_s else now_s

    @cached_property
    def threats(self) -> list[AssessedApproach]:
        """The conjunctions that are too near or too likely."""
        return [assessed for assessed in self._doubtful() if assessed.threat]

    def _doubtful(self) -> list[AssessedApproach]:
        """The conjunctions, without the brief passes of element sets that are plainly clear."""
        if self.flight.reentry_s is not None:
            return self.conjunctions
        zones = [self.zone(assessed) for assessed in self.conjunctions]
        near = {
            constraint.watch
            for constraint in KeepOutZone.measure(zones, self.flight)
            if constraint.margin_km < _PLAINLY_CLEAR_KM or len(constraint.times_s) > 1
        }
        pairs = zip(self.conjunctions, zones, strict=True)
        return [item for item, zone in pairs if zone in near or item.other.source != "catalog"]

    def zone(self, assessed: AssessedApproach) -> KeepOutZone:
        """What the optimiser must keep out of for one of this flight's approaches."""
        if assessed not in self._zones:
            self._zones[assessed] = _keep_out_zone(assessed)
        return self._zones[assessed]

    @cached_property
    def reference(self) -> ReferenceTrajectory:
        """The flight, linearised; raises InputError if it re-enters."""
        return ReferenceTrajectory(self.mission, self.schedule, flight=self.flight)

    def bound_m_s(self, freedom: BurnConstraints) -> float:
        """The least cost with some freedom, in the problem linearised about this flight."""
        if freedom not in self._bounds_m_s:
            self._bounds_m_s[freedom] = Certificate(self.reference, freedom).bound_m_s
        return self._bounds_m_s[freedom]

    @cached_property
    def target_approaches(self) -> list[Approach]:
        """Approaches to the target, unless the aim point lies inside its keep-out sphere."""
        keep_out_km, span_s = (
            self.mission.safety.keep_out_km,
            (self.environment.now_s, self.flight.end_s),
        )
        if (
            not 0 < keep_out_km < np.linalg.norm(self.mission.offset_km) - 1e-3
            or span_s[1] < span_s[0]
        ):
            return []
        return find_approaches(
            self.flight, self.environment.target, *span_s, keep_out_km + _TARGET_WATCHED_KM
        )

    @property
    def intrusions(self) -> list[Approach]:
        """The approaches inside the target's keep-out sphere."""
        return [
            item
            for item in self.target_approaches
            if item.miss_km < self.mission.safety.keep_out_km
        ]

    def _target_pass(self, approach: Approach) -> KeepOutZone:
        keep_out_km = self.mission.safety.keep_out_km
        radius_km = min(
            aimed_km(keep_out_km), (keep_out_km + np.linalg.norm(self.mission.offset_km)) / 2
        )
        return KeepOutZone(
            TARGET_KEY,
            self.environment.target,
            approach.tca_s,
            self.environment.quarter_s,
            float(radius_km),
            0.0,
        )

    @cached_property
    def radial_violations(self) -> list[KeepOutZone]:
        """The earlier threats that are neither above nor below the path."""
        if self.flight.reentry_s is not None:
            return []
        slack_km = aimed_km(self.mission.safety.clearance_km) - self.mission.safety.clearance_km
        return [item for item in self.radial if margin_km(item.hazards(self.flight)[0]) < -slack_km]

    @cached_property
    def zones(self) -> list[KeepOutZone]:
        """Everything near this flight that a change of burns might meet."""
        ahead = (
            self.zone(item)
            for item in self.approaches
            if item.time_s >= self.environment.now_s or item.listed
        )
        return [*ahead, *map(self._target_pass, self.target_approaches)]

    @cached_property
    def violations(self) -> list[KeepOutZone]:
        """The passes that make this flight unsafe."""
        intruded = map(self._target_pass, self.intrusions)
        broken = broken_proximity_rules(
            self.environment, self.schedule, self.flight, self._changeable_s
        )
        return [*map(self.zone, self.threats), *intruded, *self.radial_violations, *broken]

    @cached_property
    def lowest(self) -> tuple[float, float]:
        """The least altitude in km from `now` on, and its time."""
        return self._extreme(1.0)

    @cached_property
    def highest(self) -> tuple[float, float]:
        """The greatest altitude in km from `now` on, and its time."""
        return self._extreme(-1.0)

    def _extreme(self, sign: float) -> tuple[float, float]:
        first_s = min(self.environment.now_s, self.flight.end_s)
        times_s = np.maximum(extreme_times(self.flight, sign), first_s)
        heights_km = altitude_km(self.flight.states(times_s))
        worst = np.argmin(sign * heights_km)
        return float(heights_km[worst]), float(times_s[worst])

    @property
    def too_high(self) -> bool:
        """Whether it passes the mission's ceiling."""
        ceiling_km = self.mission.safety.max_altitude_km
        return ceiling_km is not None and self.highest[0] > ceiling_km

    @property
    def arrives_above_floor(self) -> bool:
        """Whether it arrives, and keeps between the floor and the ceiling."""
        high_enough = self.lowest[0] >= self.mission.safety.min_altitude_km
        return self.arrives and high_enough and not self.too_high

    @property
    def safe(self) -> bool:
        """Whether nothing is known against it."""
        return self.arrives_above_floor and not self.violations

    def faults(self) -> Iterator[str]:
        """What is wrong with it."""
        safety = self.mission.safety
        if self.flight.reentry_s is not None:
            yield f"the chaser re-enters at {short_time(self.flight.reentry_s)}"
        elif not self.arrives and self.miss_m <= ARRIVAL_M and self.miss_m_s <= ARRIVAL_M_S:
            yield "it misses a waypoint"
        elif not self.arrives:
            yield f"it misses the aim point by {self.miss_m:,.0f} m and {self.miss_m_s:.2f} m/s"
        if self.lowest[0] < safety.min_altitude_km:
            where = f"{self.lowest[0]:.1f} km at {short_time(self.lowest[1])}"
            yield f"it sinks to {where}, under min_altitude_km = {safety.min_altitude_km:g}"
        if self.too_high:
            where = f"{self.highest[0]:.1f} km at {short_time(self.highest[1])}"
            yield f"it climbs to {where}, over max_altitude_km = {safety.max_altitude_km:g}"
        for threat in self.threats:
            chance = (
                f", with a probability of {threat.probability.pc:.1e}" if threat.too_likely else ""
            )
            where = f"{threat.nearest.distance_km:.2f} km at {short_time(threat.time_s)}"
            yield f"{object_label(threat.other)} is cleared by only {where}{chance}"
        for item in self.intrusions:
            where = f"{1000 * item.miss_km:.0f} m of the target at {short_time(item.tca_s)}"
            yield f"it comes within {where}, inside keep_out_km = {safety.keep_out_km:g}"
        for passed in self.radial_violations:
            if not any(replace(passed, radial=False).is_same(self.zone(t)) for t in self.threats):
                when = short_time(passed.time_s)
                yield f"object {passed.key} is not passed above or below at {when} (radial_only)"
