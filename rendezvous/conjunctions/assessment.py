"""Where a threat is decided: each approach to a flight, with its clearance and probability."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from orbits import Flight, State
from orbits.constants import Array
from orbits.frames import rtn_axes
from screening import Approach
from screening.clearance import Nearest, TrajectoryPair, brief_clearances
from screening.errors.tails import BRIEF_KM_S, element_set_pc, pc_text
from screening.probability import Encounter, Probability, collision_probability
from screening.probability.assumed import orbital_covariance

from ..dynamics.chaser_covariance import chaser_covariances
from ..dynamics.trajectories import Schedule
from ..model.mission import Mission
from .environment import ScreeningEnvironment
from .secondaries import CdmSecondary, Secondary

# A chaser with no errors at all is known to a millimetre, since a zero covariance means "unknown".
_LEAST_COVARIANCE = np.diag([1e-12] * 3 + [1e-18] * 3)
# The same draws for every pass, so that a plan repeats. They give a chance to about 0.01.
_DRAWS = np.random.default_rng(0).standard_normal((2000, 3))


def asked_clearance_km(mission: Mission, other: Secondary, time_s: float) -> float:
    """The least distance from an object. One with stated errors may have a limit of its own."""
    safety = mission.safety
    own_limit = safety.alert_clearance_km is not None and other.states_covariance(time_s)
    # Large errors dilute an element set's probability, so its direct hit must not rest on that.
    touching_km = 0.0 if other.row is None else other.radius_m / 1e3
    return (
        (safety.alert_clearance_km or 0.0) if own_limit else max(safety.clearance_km, touching_km)
    )


@dataclass(eq=False)
class AssessedApproach:
    """One approach of one object to a flight. It is a conjunction if it is `listed`."""

    environment: ScreeningEnvironment
    flight: Flight
    other: Secondary
    approach: Approach
    own_covariance: Array | None
    set_sigmas_km: tuple[float, float, float] | None = None
    """The error model's sigmas for this pass, if they were found with those of others."""

    @cached_property
    def limits_km(self) -> tuple[float, float]:
        """The clearance and the along-track margin asked of this object."""
        mission, extra_km = self.environment.mission, self.other.extra_keep_out_km(self.time_s)
        clearance_km = asked_clearance_km(mission, self.other, self.time_s)
        return clearance_km + extra_km[0], mission.safety.along_track_km + extra_km[1]

    @property
    def time_s(self) -> float:
        """The time of closest approach."""
        return self.approach.tca_s

    @cached_property
    def listed(self) -> bool:
        """Whether it is near enough, and not history. A slow threat may outlast its minimum."""
        if self.approach.miss_km >= max(
            self.environment.mission.safety.reach_km, sum(self.limits_km)
        ):
            return False
        if self.time_s >= self.environment.now_s:
            return True
        slow = not self._closest.is_brief(sum(self.limits_km))
        return slow and self.nearest.distance_km < self.limits_km[0]

    @cached_property
    def _closest(self) -> Nearest:
        return Nearest(self.time_s, 0.0, self.approach.primary_state, self.approach.secondary_state)

    @cached_property
    def nearest(self) -> Nearest:
        """Where the clearance is least."""
        pair = TrajectoryPair.around(
            self.flight, self.other.orbit, self.time_s, self.environment.quarter_s
        )
        if self.time_s >= self.environment.now_s:
            return pair.clearance(self._closest, self.limits_km[1])
        pair = replace(pair, first_s=min(self.environment.now_s, pair.last_s))
        return pair.clearance(pair.at(pair.first_s), self.limits_km[1])

    @cached_property
    def encounter(self) -> Encounter:
        """Both states with their covariances."""
        time_s, ours, theirs = (
            self.time_s,
            self.approach.primary_state,
            self.approach.secondary_state,
        )
        stated = self.other.chaser_covariance(time_s, ours)
        chaser = State(time_s, ours, self.own_covariance if stated is None else stated)
        if self.set_sigmas_km:
            covariance: Array | None = orbital_covariance(theirs, self.set_sigmas_km)
        else:
            covariance = self.other.covariance(time_s, theirs)
        return Encounter(chaser, State(time_s, theirs, covariance), self.other.radius_m)

    @property
    def sigmas_km(self) -> tuple[float, ...] | None:
        """The object's radial, along-track and cross-track sigma."""
        covariance = self.encounter.secondary.covariance
        if self.set_sigmas_km or covariance is None:
            return self.set_sigmas_km
        axes = rtn_axes(self.approach.secondary_state)
        return tuple(np.sqrt(np.abs(np.diagonal(axes @ covariance[:3, :3] @ axes.T))).tolist())

    @cached_property
    def probability(self) -> Probability:
        """The chance of a collision, by whichever method holds. Element sets have heavy tails."""
        encounter = self.encounter
        ours, theirs = encounter.primary.covariance, encounter.secondary.covariance
        brief = self.other.source == "catalog" and encounter.relative_speed_km_s > BRIEF_KM_S
        if not brief or ours is None or theirs is None:
            return collision_probability(encounter)
        relative, radius_m = encounter.relative_state[None], encounter.radius_m
        pc = float(element_set_pc(relative, theirs[None, :3, :3], radius_m, ours[:3, :3])[0])
        return Probability(pc, "2d", pc_2d=pc, pc_2d_valid=True, reason="the pass is brief")

    @property
    def pc_text(self) -> str:
        """The probability, no more finely than its source deserves."""
        pc = self.probability.pc
        return pc_text(pc) if pc is None or self.other.row is not None else f"{pc:.1e}"

    @cached_property
    def threat_chance(self) -> float:
        """The chance that it is really under the clearance, by both Gaussian covariances."""
        ours, theirs = self.encounter.primary, self.encounter.secondary
        known = (one.covariance[:3, :3] for one in (ours, theirs) if one.covariance is not None)
        variances, axes = np.linalg.eigh(sum(known, np.zeros((3, 3))))
        errors_km = _DRAWS * np.sqrt(np.maximum(variances, 0.0)) @ axes.T
        moved = ours.vector + np.hstack([errors_km, np.zeros_like(errors_km)])
        reach_s = np.tile([-1, 1], (len(moved), 1)) * self.environment.quarter_s / 4
        there = np.tile(theirs.vector, (len(moved), 1))
        gaps_km = brief_clearances(moved, there, self.limits_km[1], reach_s).gap_km
        return float(np.mean(np.linalg.norm(gaps_km, axis=1) < self.limits_km[0]))

    @property
    def too_likely(self) -> bool:
        """Whether the probability is over its limit."""
        return (self.probability.pc or 0.0) > self.environment.mission.safety.max_pc

    @property
    def threat(self) -> bool:
        """Whether a conjunction is too near or too likely."""
        return self.listed and (self.nearest.distance_km < self.limits_km[0] or self.too_likely)


def assess_approaches(
    environment: ScreeningEnvironment, schedule: Schedule, flight: Flight, beyond_km: float = 0.0
) -> list[AssessedApproach]:
    """A flight's approaches in time order, out to `beyond_km` past a conjunction's distance."""
    found = environment.approaches(flight, environment.mission.safety.reach_km + beyond_km)
    return assess_pairs(environment, schedule, flight, found)


def assess_pairs(
    environment: ScreeningEnvironment,
    schedule: Schedule,
    flight: Flight,
    found: Iterable[tuple[Secondary, Approach]],
) -> list[AssessedApproach]:
    """Some approaches in time order. Their errors are found together, which is far quicker."""
    mission = environment.mission
    pairs = sorted(found, key=lambda pair: (pair[1].tca_s, pair[0].key))
    own: Sequence[Array | None] = [None] * len(pairs)
    if pairs and flight.reentry_s is None:
        times_s = np.array([approach.tca_s for _, approach in pairs])
        own = list(chaser_covariances(mission, schedule, times_s, flight) + _LEAST_COVARIANCE)
    of_sets = {k: pair for k, pair in enumerate(pairs) if pair[0].source == "catalog"}
    sigmas_km = {}
    if of_sets:
        rows, at_s = zip(*((other.row, one.tca_s) for other, one in of_sets.values()), strict=True)
        found_km = environment.errors.sigmas_km(rows, at_s).tolist()
        sigmas_km = dict(zip(of_sets, map(tuple, found_km), strict=True))
    return [
        AssessedApproach(environment, flight, *pair, own[k], sigmas_km.get(k))
        for k, pair in enumerate(pairs)
    ]


def is_same_pass(one: AssessedApproach, other: AssessedApproach) -> bool:
    """An alert's object may be screened at two places, under keys that differ."""
    keys = {item.other.key.removesuffix(" as reported") for item in (one, other)}
    near = abs(one.time_s - other.time_s) < one.environment.quarter_s / 2
    return near and len(keys) == 1 and one.other.key != other.other.key


def listed_once(found: Sequence[AssessedApproach]) -> list[AssessedApproach]:
    """The conjunctions, with an object's second place only where that alone is a threat."""
    listed = [one for one in found if one.listed]

    def is_repeat(one: AssessedApproach) -> bool:
        if not (isinstance(one.other, CdmSecondary) and one.other.second_place):
            return False
        twins = [other for other in listed if is_same_pass(one, other)]
        if one.probability.pc is None and not twins:
            return False
        return not one.threat or any(other.threat for other in twins)

    return [one for one in listed if not is_repeat(one)]
