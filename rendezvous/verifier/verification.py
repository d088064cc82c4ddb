"""The verifier: fly stored burns afresh, check everything, and give the status."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from orbits import Flight
from orbits.time import short_time
from screening.clearance import TrajectoryPair

from ..conjunctions.assessment import (
    AssessedApproach,
    asked_clearance_km,
    assess_approaches,
    listed_once,
)
from ..conjunctions.environment import ScreeningEnvironment
from ..conjunctions.secondaries import object_label
from ..dynamics.trajectories import Schedule, altitude_extremes, arrival_miss
from ..dynamics.visibility import burns_out_of_view, wrong_arrival_lighting
from ..dynamics.waypoints import WAYPOINT_M, WAYPOINT_M_S, waypoint_miss
from ..model.memory import PassedThreat
from ..model.mission import Mission
from ..model.plans import PlannedBurn, Status
from .burn_rules import broken_rules
from .clouds import cloud_doubts, cloud_faults, cloud_risks
from .coverage import CoverageAccount
from .evidence import Evidence, Fault
from .flight_risk import FlightRisk
from .flown_burns import fly_burns
from .surroundings import Surroundings

if TYPE_CHECKING:
    from screening.breakup import CloudRisk

# A flight arrives if it ends this near the aim point: well inside a docking sensor's reach.
ARRIVAL_M, ARRIVAL_M_S = 10.0, 0.01


def verify_burns(
    burns: Sequence[PlannedBurn],
    evidence: Evidence,
    passed: Sequence[PassedThreat] = (),
    defects: Sequence[str] = (),
) -> "Verification":
    """Judge burns by their times and vectors alone; raises InputError if they cannot be flown.

    `passed` are threats that `radial_only` keeps above or below, beside those in the memory.
    `defects` are faults of the file that the burns came from.
    """
    flight, flown = fly_burns(evidence.environment.mission, burns)
    threats = tuple(dict.fromkeys((*evidence.memory.passed_threats, *passed)))
    return Verification(evidence, flown, flight, threats, tuple(defects))


@dataclass(frozen=True, eq=False)
class Verification:
    """One flight, what is against it, and what is not known of it."""

    evidence: Evidence
    burns: tuple[PlannedBurn, ...]
    flight: Flight
    passed: tuple[PassedThreat, ...]
    defects: tuple[str, ...]

    @property
    def environment(self) -> ScreeningEnvironment:
        """What it is screened against."""
        return self.evidence.environment

    @property
    def mission(self) -> Mission:
        """What it should do."""
        return self.environment.mission

    @property
    def total_m_s(self) -> float:
        """The sum of its burns."""
        return sum(burn.dv_m_s for burn in self.burns)

    @property
    def status(self) -> Status:
        """The only place where a flight is called safe."""
        if self.faults:
            return "unsafe"
        if self.unchecked:
            return "incomplete"
        return "safe" if self.coverage.screened else "unscreened"

    @cached_property
    def faults(self) -> tuple[Fault, ...]:
        """Everything that is known against it."""
        return (
            *(Fault("rule", text) for text in self.defects),
            *self._arrival_faults(),
            *broken_rules(self.burns, self.evidence),
            *self._visibility_faults(),
            *self._height_faults(),
            *map(_threat_fault, self.threats),
            *self._radial_faults(),
            *self.surroundings.faults(),
            *cloud_faults(self.clouds, self.mission.safety.max_pc),
            *self.risk.faults(),
        )

    @cached_property
    def unchecked(self) -> tuple[str, ...]:
        """Everything that could not be checked, each with how to mend or accept it."""
        return (
            *self.evidence.unchecked,
            *self.coverage.unchecked(),
            *cloud_doubts(self.clouds, self.mission.safety.max_pc),
            *(_unknown_probability(one) for one in self.conjunctions if one.probability.pc is None),
        )

    @cached_property
    def conjunctions(self) -> list[AssessedApproach]:
        """The approaches within the screening distance."""
        found = assess_approaches(self.environment, Schedule.of(self.burns), self.flight)
        return listed_once(found)

    @property
    def threats(self) -> list[AssessedApproach]:
        """The conjunctions that are too near or too likely."""
        return [one for one in self.conjunctions if one.threat]

    @cached_property
    def risk(self) -> FlightRisk:
        """What it may meet, given everyone's errors."""
        return FlightRisk(self.environment, Schedule.of(self.burns), self.flight, self.conjunctions)

    @cached_property
    def coverage(self) -> CoverageAccount:
        """What is known of the objects at its heights."""
        return CoverageAccount(self.evidence, self.flight, self.burns)

    @cached_property
    def surroundings(self) -> Surroundings:
        """How it passes the target."""
        return Surroundings(self.environment, self.flight, self.burns)

    @cached_property
    def clouds(self) -> list["CloudRisk"]:
        """The risk from each simulated cloud."""
        return cloud_risks(self.environment, self.flight)

    @cached_property
    def miss(self) -> tuple[float, float]:
        """The distance in m and the speed in m/s from the aim point."""
        return arrival_miss(self.mission, self.flight)

    @cached_property
    def altitudes(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """The least and the greatest altitude in km from now on, each with its time."""
        return altitude_extremes(self.flight, self.environment.now_s)

    def _arrival_faults(self) -> Iterator[Fault]:
        if self.flight.reentry_s is not None:
            yield Fault("arrival", f"the chaser re-enters at {short_time(self.flight.reentry_s)}")
            return
        if not (self.miss[0] <= ARRIVAL_M and self.miss[1] <= ARRIVAL_M_S):
            yield Fault(
                "arrival", "it misses the aim point by {:,.0f} m and {:.2f} m/s".format(*self.miss)
            )
        for number, waypoint in enumerate(self.mission.waypoints, 1):
            # One that no burn can change any more is history, as a flown burn is.
            if waypoint.time_s > max(self.environment.now_s, self.evidence.changeable_s):
                miss_m, miss_m_s = waypoint_miss(self.mission, self.flight, waypoint)
                if not (miss_m <= WAYPOINT_M and miss_m_s <= WAYPOINT_M_S):
                    by = f"{miss_m:,.0f} m" + f" and {miss_m_s:.2f} m/s" * (miss_m_s > 0)
                    yield Fault("arrival", f"it misses waypoint {number} by {by}", waypoint.time_s)

    def _visibility_faults(self) -> Iterator[Fault]:
        # A burn is excused once it is flown, whatever the file says of it.
        now_s, mission = self.environment.now_s, self.mission
        burns = [b.model_copy(update={"committed": b.time_s < now_s}) for b in self.burns]
        yield from (Fault("rule", text) for text in burns_out_of_view(mission, self.flight, burns))
        yield from (Fault("rule", text) for text in wrong_arrival_lighting(mission, self.flight))

    def _height_faults(self) -> Iterator[Fault]:
        safety, ((low_km, low_s), (high_km, high_s)) = self.mission.safety, self.altitudes
        if not low_km >= safety.min_altitude_km:
            where = f"{low_km:.1f} km at {short_time(low_s)}"
            text = f"it sinks to {where}, under min_altitude_km = {safety.min_altitude_km:g}"
            yield Fault("height", text, low_s)
        if safety.max_altitude_km is not None and high_km > safety.max_altitude_km:
            where = f"{high_km:.1f} km at {short_time(high_s)}"
            text = f"it climbs to {where}, over max_altitude_km = {safety.max_altitude_km:g}"
            yield Fault("height", text, high_s)

    def _radial_faults(self) -> Iterator[Fault]:
        """Earlier threats whose paths the flight still crosses, whenever they get there."""
        environment, half_s = self.environment, self.environment.quarter_s
        for passed in self.passed if self.mission.safety.radial_only else ():
            other = environment.find(passed.key, passed.time_s)
            if other is None or not environment.now_s < passed.time_s < min(
                other.orbit.end_s, self.flight.end_s
            ):
                continue
            if any(
                t.other.key == passed.key and abs(t.time_s - passed.time_s) < half_s
                for t in self.threats
            ):
                continue
            pair = TrajectoryPair.around(self.flight, other.orbit, passed.time_s, half_s)
            start = pair.at(passed.time_s)
            gap_km = pair.clearance(start, half_s * start.speed_km_s).distance_km
            if gap_km < asked_clearance_km(self.mission, other, passed.time_s):
                when = short_time(passed.time_s)
                text = f"{object_label(other)} is not passed above or below at {when} (radial_only)"
                yield Fault("threat", text, passed.time_s)


def _threat_fault(threat: AssessedApproach) -> Fault:
    limit = f"max_pc = {threat.environment.mission.safety.max_pc:g}"
    size = "" if threat.pc_text.startswith("<") else f" of {threat.pc_text},"
    chance = f", with a probability{size} over {limit}" if threat.too_likely else ""
    where = f"{threat.nearest.distance_km:.2f} km at {short_time(threat.time_s)}"
    only = "only " * (threat.nearest.distance_km < threat.limits_km[0])
    text = f"{object_label(threat.other)} is cleared by {only}{where}{chance}"
    return Fault("threat", text, threat.time_s)


def _unknown_probability(conjunction: AssessedApproach) -> str:
    mend = "--ignore it if it is harmless"
    if conjunction.other.source == "alert":
        mend = f"ask for covariances, set assume_alert_covariance = true, or {mend}"
    who, when = object_label(conjunction.other), short_time(conjunction.time_s)
    why = conjunction.probability.reason
    return f"the probability of hitting {who} at {when} cannot be computed: {why}; {mend}"
