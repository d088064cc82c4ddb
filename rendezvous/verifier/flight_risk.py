"""The risk of a whole flight: every crossing from now to the arrival, however far its timing."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orbits import Flight
from orbits.constants import Array
from screening.errors.tails import pc_text

from ..conjunctions.assessment import AssessedApproach, assess_pairs, is_same_pass
from ..conjunctions.environment import ScreeningEnvironment
from ..conjunctions.exposure import SetExposure
from ..dynamics.trajectories import Schedule
from .evidence import Fault

# Alerts and ephemerides are followed this far past a conjunction's distance: several sigmas of
# the chaser's own timing after two days.
_BEYOND_KM = 150.0


@dataclass(frozen=True, eq=False)
class FlightRisk:
    """Element sets count by their measured errors; alerts and ephemerides by their own."""

    environment: ScreeningEnvironment
    schedule: Schedule
    flight: Flight
    conjunctions: Sequence[AssessedApproach]

    @property
    def is_known(self) -> bool:
        """Whether there is any object to count, and a flight to count them on."""
        environment = self.environment
        any_object = bool((~environment.exemptions.rows).any() or environment.offered)
        return any_object and self.flight.reentry_s is None

    @cached_property
    def sets(self) -> SetExposure:
        """The crossings of the element sets' paths."""
        return SetExposure(self.environment, self.schedule, self.flight)

    @cached_property
    def set_chances(self) -> Array:
        """The chance of a threat at each of those crossings."""
        return self.sets.threats().chances()

    @cached_property
    def passes(self) -> list[AssessedApproach]:
        """The approaches of objects on alerts and ephemerides. Each object is at one place."""
        environment = self.environment
        reach_km = environment.mission.safety.reach_km + _BEYOND_KM
        found = environment.approaches_of(environment.offered, self.flight, reach_km)
        ahead = [
            one
            for one in assess_pairs(environment, self.schedule, self.flight, found)
            if one.time_s >= environment.now_s or one.listed
        ]
        kept: list[AssessedApproach] = []
        for one in sorted(ahead, key=lambda one: one.approach.miss_km):
            if not any(is_same_pass(one, other) for other in kept):
                kept.append(one)
        return kept

    @cached_property
    def expected_threats(self) -> float:
        """The mean number of threats that the flight will really meet."""
        return float(self.set_chances.sum() + sum(one.threat_chance for one in self.passes))

    @cached_property
    def total_pc(self) -> float:
        """The chance of any collision. A conjunction counts with the probability that it lists."""
        of_sets = [one for one in self.conjunctions if one.other.row is not None]
        crossings, far = self.sets.crossings, self.sets.pc()
        half_s = self.environment.quarter_s / 2
        for one in of_sets:
            if one.probability.pc is not None:
                near = slice(
                    *crossings.times_s.searchsorted([one.time_s - half_s, one.time_s + half_s])
                )
                far[near][crossings.rows[near] == one.other.row] = 0.0
        listed = [one.probability.pc or 0.0 for one in (*of_sets, *self.passes)]
        with np.errstate(divide="ignore"):
            return float(0.0 - np.expm1(np.log1p(-np.r_[far, listed]).sum()))

    @property
    def is_over_limit(self) -> bool:
        """Whether it breaks `max_total_pc`."""
        most_pc = self.environment.mission.safety.max_total_pc
        return most_pc is not None and self.is_known and self.total_pc > most_pc

    def faults(self) -> Iterator[Fault]:
        """The one fault that it can have."""
        if self.is_over_limit:
            limit = f"max_total_pc = {self.environment.mission.safety.max_total_pc:g}"
            yield Fault(
                "risk", f"its chance of any collision is {pc_text(self.total_pc)}, over {limit}"
            )
