"""The search for less risk: rank many plans of the linear model, then polish and clear the best.

The risk has a ridge for every object, so the ranking is an evolution strategy and not a descent.
Its draws are seeded, and the same input gives the same plan.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from orbits import InputError
from orbits.constants import Array
from screening.flight_risk.crossings import Threats
from screening.flight_risk.traffic import FAR_SIGMAS

from ..conjunctions.exposure import SetExposure, laps_met, place_readers
from ..dynamics.linearisation import ReferenceTrajectory
from ..dynamics.trajectories import Schedule
from ..model.base import silent
from ..optimiser.burn_constraints import BurnConstraints
from ..optimiser.keep_out_constraints import ConstraintSamples
from ..optimiser.solve import refine
from ..optimiser.trust_region import polish
from ..optimiser.work import flight_work, screening_work
from .budget import Budget
from .iterate import Iterate
from .linear_plans import LinearPlans, Plans
from .loop import avoid


class _Stage(NamedTuple):
    """How far a stage may move the flight, how well it predicts that, and how long it searches."""

    reach_km: float
    reach_s: float
    error_km: tuple[float, float]
    """The linear model's own, in height and along the track."""
    most_crossings: int
    steps_rad: tuple[float, ...]
    """One for each generation."""


# The wide stage chooses among the valleys. Each later one is linearised afresh in one of them.
_WIDE = _Stage(85.0, 100.0, (0.7, 40.0), 9000, (0.6, 0.5, 0.4, 0.3, 0.3, 0.2, 0.1))
_NEAR = _Stage(10.0, 20.0, (0.1, 3.0), 2000, (0.2, 0.2, 0.1, 0.1, 0.05, 0.05))
_LAST = _Stage(2.0, 4.0, (0.05, 0.5), 1000, (0.03, 0.03, 0.02, 0.01))
_SCATTERED, _VALLEYS, _PARENTS, _CHILDREN = 10_000, 3, 24, 256
_WANDER_STEPS = 8  # no later stage moves a burn by more than this many of its largest steps
_AT_ONCE = 1000  # plans, which bounds the memory
# Plans whose burns all lie this near each other's share a valley.
_VALLEY_RAD = 0.35
# A threat as predicted counts for this much more, since the flight will have to be moved off it.
_PREDICTED_WEIGHT = 0.5
# A plan's move is measured at so many crossings.
_PROBES = 30
# The share of max_total_pc that is aimed at, since the ranking's formula is a rough one.
_PC_AIM = 0.7
# The optimiser may move a ranked burn by these seconds and m/s: to settle it, and to clear threats.
_SETTLING, _CLEARING = (0.2, 0.005), (20.0, 0.5)
_CHANCES_A_UNIT_OF_WORK, _LAPS_A_UNIT_OF_WORK = 200_000, 80
_PLANS_A_UNIT_OF_WORK = 16
_FLIGHTS = 25  # in one whole search


@dataclass(frozen=True)
class Goal:
    """The least of `threat_worth_m_s` × expected threats + cost, for at most `ceiling_m_s`."""

    ceiling_m_s: float
    threat_worth_m_s: float
    most_pc: float | None = None
    """A limit on the element sets' total probability."""


def ranking_work(start: Iterate) -> float:
    """About what one whole search from a flight takes."""
    laps = laps_met(start.environment, start.flight, _WIDE.reach_km)
    return _FLIGHTS * flight_work(start.mission, full_model=True) + laps / _LAPS_A_UNIT_OF_WORK


def less_risky_flights(
    start: Iterate, freedom: BurnConstraints, goal: Goal, budget: Budget
) -> Iterator[Iterate]:
    """Screened flights that promise to meet a goal better than `start`, the likeliest first."""
    if not budget.affords(ranking_work(start)):
        return
    rng, family = np.random.default_rng(0), LinearPlans(start.reference, freedom)
    if not family.has_choice:
        return

    def ranked(family: LinearPlans, plan: Plans, stage: _Stage) -> list[_Ranked]:
        nudged = None if budget.exhausted else _nudged(family, plan, budget)
        if nudged is None:
            return []
        within_s = _WANDER_STEPS * max(stage.steps_rad) / nudged.coordinates.rate_rad_s
        about = LinearPlans(nudged, freedom.near(nudged.schedule.times_s, within_s))
        ranking = _Ranking(start, about, goal, stage, budget)
        return ranking.evolve(about.of(nudged.schedule, plan.tilts), rng)[:1]

    seeds = _Ranking(start, family, goal, _WIDE, budget).evolve(family.of(start.schedule), rng)
    near = [found for seed in seeds[:_VALLEYS] for found in ranked(family, seed.plan, _NEAR)]
    for best in sorted(near, key=lambda one: one.score):
        for last in ranked(best.family, best.plan, _LAST):
            nudged = None if budget.exhausted else _nudged(last.family, last.plan, budget)
            if flight := nudged and _cleared(start, nudged, freedom, budget):
                yield flight


class _Ranked(NamedTuple):
    score: float
    family: LinearPlans
    plan: Plans


class _Exposed:
    """The crossings of one kind that matter, and how the plans of a family move them."""

    def __init__(
        self, family: LinearPlans, times_s: Array, threats: Threats, stage: _Stage, least: float
    ):
        reference = family.reference
        self.threats = threats.reachable(stage.reach_km, stage.reach_s, least, stage.most_crossings)
        self.times_s = times_s = times_s[self.threats.places]
        states = reference.flight.states(times_s)
        by_elements = np.linalg.inv(reference.coordinates.jacobian(states))[:, :3]
        readers = place_readers(states) @ by_elements @ reference.linear.element_stm(times_s)
        readers[:, 1] /= np.linalg.norm(states[:, 3:], axis=1, keepdims=True)
        # The reference's free burns are taken away, and each plan's are put in their place.
        flown, held = reference.linear.burns, family.freedom.held
        held = held.select(held.times_s >= reference.mission.start_s)
        both = Schedule(flown.times_s, -flown.dv_m_s) + held
        undone = np.matvec(reference.linear.impulse_sensitivity(both.times_s), both.dv_m_s)
        idle = np.matvec(readers, (both.times_s < times_s[:, None]) @ undone)
        self.effects = np.concatenate([idle[..., None], readers], axis=2)

    def sums(self, times_s: Array, changes: Array, far_sigmas: float = FAR_SIGMAS) -> Array:
        """The summed chances of plans with burns at times (m, k) that make changes (m, k, 6)."""
        return self.threats.after_burns(self.times_s, self.effects, times_s, changes, far_sigmas)

    def moves(self, times_s: Array, changes: Array) -> Array:
        """How far (m, 2) such plans move the flight, in km of height and in seconds.

        The largest tenth is left out: a burn that is moved changes much, but not for long.
        """
        probes = np.linspace(0, len(self.times_s) - 1, _PROBES).astype(int)
        carried = (times_s[:, None] < self.times_s[probes, None]) @ changes
        moved = self.effects[probes, :, 0] + np.matvec(self.effects[probes, :, 1:], carried)
        return np.sort(np.abs(moved), axis=1)[:, -_PROBES // 10]


class _Ranking:
    """A goal's score for the plans of a family, in m/s; less is better."""

    def __init__(
        self, like: Iterate, family: LinearPlans, goal: Goal, stage: _Stage, budget: Budget
    ):
        self.family, self.goal, self.stage, self.budget = family, goal, stage, budget
        reference, safety = family.reference, like.mission.safety
        flown = reference.schedule, reference.flight
        vague_s = 1000 * FAR_SIGMAS * stage.error_km[1] / reference.coordinates.speed_m_s
        reach_s = np.inf if goal.most_pc else stage.reach_s + vague_s
        exposure = SetExposure(like.environment, *flown, stage.reach_km + 8.0, reach_s)
        crossings = exposure.crossings
        laps = laps_met(like.environment, reference.flight, exposure.reach_km)
        budget.spend(
            4 * flight_work(like.mission) + (len(crossings) + laps / 5) / _LAPS_A_UNIT_OF_WORK
        )
        exposed = partial(_Exposed, family, crossings.times_s)
        self.expected = exposed(exposure.threats(stage.error_km), stage, 0.01)
        self.predicted = self.collisions = None
        if stage is not _WIDE:
            more_km = 4 * np.array(stage.error_km)
            limits_km = safety.clearance_km + more_km[0], safety.along_track_km + more_km[1]
            self.predicted = exposed(crossings.as_predicted(*limits_km, stage.error_km), stage, 0.5)
        if goal.most_pc and len(crossings):
            sigmas_km = np.hypot(crossings.sigmas_km[:, :2], exposure.blur_km)
            hits = crossings.as_predicted(exposure.radii_m / 1e3, 0.0, sigmas_km)
            self.collisions = exposed(hits, stage, goal.most_pc / 100)
            self.pc_scale = exposure.pc().sum() / hits.chances().sum()

    def scores(self, plans: Plans) -> Array:
        goal, burns = self.goal, self.family.changes(plans)
        self.budget.spend(len(plans.columns) * len(self.expected.threats) / _CHANCES_A_UNIT_OF_WORK)
        scores = plans.costs_m_s + goal.threat_worth_m_s * self.expected.sums(*burns)
        # A limit outweighs whatever can be gained by breaking it.
        steep = 20 * (1 + goal.threat_worth_m_s)
        scores += steep * np.maximum(plans.costs_m_s - goal.ceiling_m_s, 0.0)
        if self.predicted:
            worth_m_s = _PREDICTED_WEIGHT * max(goal.threat_worth_m_s, 1.0)
            scores += worth_m_s * self.predicted.sums(*burns)
        if self.collisions and goal.most_pc:
            over = self.pc_scale * self.collisions.sums(*burns, np.inf) / (_PC_AIM * goal.most_pc)
            scores += steep * np.log(np.maximum(over, 1.0))
        return scores

    def _admitted(self, plans: Plans) -> Plans:
        """Those within the stage's reach: a plan beyond it meets crossings that are not counted.

        One that costs a little too much stays, since it may have a neighbour that does not.
        """
        self.budget.spend(len(plans.columns) / _PLANS_A_UNIT_OF_WORK)
        plans = plans.select(plans.costs_m_s < self.goal.ceiling_m_s + 0.3)
        if not len(self.expected.threats):
            return plans
        moves = self.expected.moves(*self.family.changes(plans))
        return plans.select(
            (moves[:, 0] < self.stage.reach_km) & (moves[:, 1] < self.stage.reach_s)
        )

    def evolve(self, own: Plans, rng: np.random.Generator) -> list[_Ranked]:
        """The best plans, in order. In the wide stage, each is of another valley."""
        family, stage = self.family, self.stage
        new = own
        for _ in range(_SCATTERED // _AT_ONCE if stage is _WIDE else 0):
            new = new.join(self._admitted(family.scattered(own, _AT_ONCE, rng)))
        best, scores = own.select(slice(0)), np.empty(0)
        for step_rad in (*stage.steps_rad, None):
            new = self._admitted(new)
            best, scores = best.join(new), np.r_[scores, self.scores(new)]
            kept = self._survivors(best, scores)
            best, scores = best.select(kept), scores[kept]
            if step_rad is None or self.budget.exhausted:
                break
            parents = best if len(kept) else own
            picked = np.arange(_CHILDREN) % len(parents.columns)
            new = family.varied(parents.select(picked), step_rad, rng)
        return [_Ranked(one, family, best.select(slice(k, k + 1))) for k, one in enumerate(scores)]

    def _survivors(self, plans: Plans, scores: Array) -> Array:
        order = np.argsort(scores, kind="stable")
        if self.stage is not _WIDE:
            return order[: _PARENTS // 3]
        rate_rad_s, kept = self.family.reference.coordinates.rate_rad_s, list[int]()
        angles_rad = rate_rad_s * self.family.grid.times_s[plans.columns]
        while len(order) and len(kept) < _PARENTS:
            kept.append(order[0])
            order = order[
                np.abs(angles_rad[order] - angles_rad[order[0]]).max(axis=1) > _VALLEY_RAD
            ]
        return np.array(kept, np.intp)


def _nudged(family: LinearPlans, plan: Plans, budget: Budget) -> ReferenceTrajectory | None:
    """A plan of the linear model, flown after the least change that makes it arrive."""
    reference, schedule = family.reference, family.schedule(plan)
    free = ConstraintSamples(reference, [])
    found = polish(reference, family.freedom, free, schedule, 0, meter=budget)
    budget.spend(flight_work(reference.mission, full_model=True))
    try:
        return ReferenceTrajectory(reference.mission, found.schedule if found else schedule)
    except InputError:  # it re-enters
        return None


def _cleared(
    like: Iterate, near: ReferenceTrajectory, freedom: BurnConstraints, budget: Budget
) -> Iterate | None:
    """The optimiser's flight next to a ranked one, cleared of threats if it has any."""
    room = _narrowed(freedom, near.schedule, *_CLEARING)
    settled = refine(near, _narrowed(freedom, near.schedule, *_SETTLING), [], meter=budget)
    settled = settled or refine(near, room, [], meter=budget)
    if settled is None:
        return None
    start = Iterate(like.environment, settled.schedule, settled.flight, like.radial)
    budget.spend(screening_work(like.mission, len(start.approaches)))
    # Every safe flight is close enough: to search around it again would undo the ranking.
    return avoid(start, room, silent, 1.0, lambda _: False, budget=budget)


def _narrowed(
    freedom: BurnConstraints, schedule: Schedule, within_s: float, within_m_s: float
) -> BurnConstraints:
    """The freedom to move each burn of a schedule by a little, in time and in size."""
    slots = (
        replace(
            slot,
            earliest_s=max(slot.earliest_s, time_s - within_s),
            latest_s=min(slot.latest_s, time_s + within_s),
            min_m_s=float(np.clip(size_m_s - within_m_s, slot.min_m_s, slot.max_m_s)),
            max_m_s=float(np.clip(size_m_s + within_m_s, slot.min_m_s, slot.max_m_s)),
        )
        for slot, time_s, size_m_s in zip(
            freedom.slots, schedule.times_s.tolist(), schedule.sizes_m_s, strict=False
        )
    )
    return replace(freedom, slots=tuple(slots))
