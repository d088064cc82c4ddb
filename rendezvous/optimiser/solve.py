"""The whole optimiser: search the linear model, polish the best, target in the full model."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from orbits import Flight
from orbits.errors import InputError

from ..dynamics.linearisation import ReferenceTrajectory
from ..dynamics.trajectories import Schedule, arrival_miss
from ..dynamics.waypoints import waypoint_miss
from ..model.base import as_stored
from ..model.mission import Mission
from .branch_and_bound import NEAR_TIE, Leaf, Tree
from .burn_constraints import BurnConstraints
from .cone_programme import Solver, solve_direct, solve_with_cvxpy
from .firing_rules import idle_in_order, obeys_rules
from .initial_guess import first_guesses
from .keep_out_constraints import (
    AltitudeLimit,
    ConstraintSamples,
    ConstraintSource,
    KeepOutConstraint,
    altitude_constraints,
    measure_all,
)
from .primer_bound import relaxed_cost
from .slsqp_step import SMOOTHING
from .socp_relaxation import Grid
from .trust_region import Polished, polish
from .work import WorkMeter, flight_work

ARRIVAL_M, ARRIVAL_M_S = 10.0, 0.01
# Re-targeting moves a flight by far less than this, so constraints beyond it are left out.
_SETTLING_REACH_KM = 15.0
# The relaxations that one tree solves; on random missions more seldom finds a cheaper leaf.
# A burn that is free for many revolutions needs more, for each of them and in all.
_SOLVES, _SOLVES_A_REVOLUTION, _MOST_SOLVES = 120, 14, 360
# A first guess is followed unless it promises this share more than a flight already found.
_GUESS_ERROR = 0.01
# The leaves share this many steps of polish, and each gets at least two.
_POLISH_STEPS = 8
# A search "nearby" moves no burn further than this, where the linear model is at its best.
_NEARBY_REVOLUTIONS = 0.15
# A flight within this share of the relaxation is as good as the search can tell.
AS_GOOD = 5e-5
# Re-targeting goes on to a thirtieth of the tolerances, so that other integrators agree.
_SETTLED_M, _SETTLED_M_S = 0.3, 3e-4


@dataclass(frozen=True, eq=False)
class Outcome:
    """The best flight found, if any, and the constraints that stood in the way, worst first."""

    reference: ReferenceTrajectory | None
    blockers: tuple[ConstraintSource, ...] = ()


def worst_miss(mission: Mission, flight: Flight, first_s: float) -> tuple[float, float]:
    """The largest miss in m and in m/s, of the aim point and the waypoints from a time on."""
    first_s = max(first_s, mission.start_s)
    ahead = (waypoint for waypoint in mission.waypoints if waypoint.time_s >= first_s)
    misses = [arrival_miss(mission, flight), *(waypoint_miss(mission, flight, w) for w in ahead)]
    return max(miss[0] for miss in misses), max(miss[1] for miss in misses)


def cheapest(
    mission: Mission,
    freedom: BurnConstraints,
    *,
    budget: WorkMeter | None = None,
) -> ReferenceTrajectory | None:
    """The cheapest flight that meets every condition on its own, whatever objects are in its way.

    Every count of revolutions is tried. An exhausted `budget` ends the search at the first flight.
    """
    budget = budget or WorkMeter()
    best: ReferenceTrajectory | None = None
    for promised_m_s, reference in _ranked(mission, freedom, first_guesses(mission, freedom)):
        if best and (
            budget.exhausted or promised_m_s > best.schedule.total_m_s * (1 + _GUESS_ERROR)
        ):
            break
        try:
            found = _descend(reference, freedom, budget)
        except InputError:
            continue  # the guess re-enters
        if found and (best is None or found.schedule.total_m_s < best.schedule.total_m_s):
            best = found
    return best


def _ranked(
    mission: Mission, freedom: BurnConstraints, guesses: list[Schedule]
) -> list[tuple[float, ReferenceTrajectory]]:
    """The guesses' flights by the cost that a coarse relaxation promises, plane change included."""
    ranked = []
    for guess in guesses:
        with suppress(InputError):  # the guess re-enters
            reference, cost_m_s = ReferenceTrajectory(mission, guess), guess.total_m_s
            if len(guesses) > 1:
                cost_m_s = relaxed_cost(reference, freedom, 16)[0]
            # A relaxation about a poor guess may fail where the search still succeeds.
            ranked.append((cost_m_s if cost_m_s < np.inf else guess.total_m_s, reference))
    return sorted(ranked, key=lambda pair: pair[0])


def _descend(
    reference: ReferenceTrajectory, freedom: BurnConstraints, budget: WorkMeter
) -> ReferenceTrajectory | None:
    """Search, and search again about the answer, until the linear model promises no saving."""
    best, tried, ceiling_m_s = None, list[Schedule](), np.inf
    for _ in range(4):
        # The first solution comes from the programme as cvxpy states it, and is never cut short.
        solver, meter = (solve_direct, budget) if best else (solve_with_cvxpy, None)
        found = improve(
            reference, freedom, [], ceiling_m_s, tried, fine=True, solver=solver, meter=meter
        ).reference
        if found is None:
            break
        reference = best = found
        if found.schedule.total_m_s > ceiling_m_s * (1 - 1e-4):
            break
        ceiling_m_s = found.schedule.total_m_s
    return best


def improve(
    reference: ReferenceTrajectory,
    freedom: BurnConstraints,
    constraints: Sequence[KeepOutConstraint],
    ceiling_m_s: float = np.inf,
    tried: list[Schedule] | None = None,
    *,
    nearby: bool = False,
    fine: bool = False,
    solver: Solver = solve_direct,
    meter: WorkMeter | None = None,
) -> Outcome:
    """The cheapest flight under a ceiling that keeps out of constraints measured on the reference.

    Candidates like those in `tried` are not polished again; the new ones are added to it. With
    `nearby`, the search starts only from times near the reference's own burns. `fine` polishes
    longer: a flight that others are compared with should not lose to them by stopping early.
    """
    tried = [] if tried is None else tried
    limits = altitude_constraints(reference, freedom.first_s)
    within_s = _NEARBY_REVOLUTIONS * reference.mission.revolution_s
    searched = freedom.near(reference.schedule.times_s, within_s) if nearby else freedom
    samples, grid = ConstraintSamples(reference, [*constraints, *limits]), Grid(reference, searched)
    tree = Tree(grid, samples, (ceiling_m_s - freedom.held.total_m_s) * (1 + NEAR_TIE), meter)
    widest = (
        np.bincount(grid.slots, minlength=1).max() * grid.step_s / reference.mission.revolution_s
    )
    solves = int(np.clip(_SOLVES_A_REVOLUTION * widest, _SOLVES, _MOST_SOLVES))
    leaves = tree.search(solves // 3 if nearby else solves, solver=solver)
    polished = _polish_best(tree, freedom, leaves, tried)
    for best in sorted(polished, key=lambda item: item.schedule.total_m_s):
        if best.schedule.total_m_s < ceiling_m_s * (1 - SMOOTHING):
            settled = _flown(reference, freedom, samples, best, 1 + fine, meter)
            if settled and settled.schedule.total_m_s < ceiling_m_s:
                return Outcome(settled)
    return Outcome(None, tuple(samples.hazards[k].watch for k, _ in tree.blockers.most_common()))


def _polish_best(
    tree: Tree, freedom: BurnConstraints, leaves: list[Leaf], tried: list[Schedule]
) -> list[Polished]:
    grid, polished = tree.grid, list[Polished]()
    steps = max(2, _POLISH_STEPS // max(len(leaves), 1))
    for leaf in leaves:
        least_m_s = min((item.schedule.total_m_s for item in polished), default=np.inf)
        cost_m_s = leaf.cost_m_s + freedom.held.total_m_s
        if len(polished) >= 3 or cost_m_s > least_m_s * (1 + NEAR_TIE):
            break
        if least_m_s < tree.least_m_s * (1 + AS_GOOD) + freedom.held.total_m_s:
            break
        if tree.meter.exhausted:
            break
        if any(_alike(leaf.schedule, known, 2 * grid.step_s) for known in tried):
            continue
        found = polish(
            grid.reference, freedom, tree.samples, leaf.schedule, steps, meter=tree.meter
        )
        if found:
            polished.append(found)
            tried += [leaf.schedule, found.schedule]
    return polished


def _alike(first: Schedule, second: Schedule, within_s: float) -> bool:
    changes_m_s = np.linalg.norm(first.dv_m_s - second.dv_m_s, axis=1)
    near = np.abs(first.times_s - second.times_s) < within_s
    small = np.maximum(first.sizes_m_s, second.sizes_m_s) < 1e-3 * first.total_m_s
    return bool(np.all(small | (near & (changes_m_s < 0.1 * first.sizes_m_s))))


def refine(
    reference: ReferenceTrajectory,
    freedom: BurnConstraints,
    constraints: Sequence[KeepOutConstraint],
    ceiling_m_s: float = np.inf,
    meter: WorkMeter | None = None,
) -> ReferenceTrajectory | None:
    """The local optimum next to a flight whose schedule fits this freedom, if under a ceiling."""
    limits = altitude_constraints(reference, freedom.first_s)
    samples = ConstraintSamples(reference, [*constraints, *limits])
    found = polish(reference, freedom, samples, reference.schedule, 3, meter=meter)
    if found is None or found.schedule.total_m_s > ceiling_m_s:
        return None
    settled = _flown(reference, freedom, samples, found, 1, meter)
    return settled if settled and settled.schedule.total_m_s <= ceiling_m_s else None


def _flown(
    reference: ReferenceTrajectory,
    freedom: BurnConstraints,
    samples: ConstraintSamples,
    found: Polished,
    polishes: int,
    meter: WorkMeter | None,
) -> ReferenceTrajectory | None:
    """A polished schedule, settled; or if its zones then defeat the polish, only made to arrive.

    A slow pass or a speed limit is sampled anew on each flight, so settling may face another
    problem than was solved. Every caller that gives zones screens the flight, and goes on from it.
    """
    mission, most_m_s = reference.mission, found.schedule.total_m_s * (1 + _GUESS_ERROR)
    settled = settle(mission, freedom, samples, found, polishes=polishes, meter=meter)
    limits = [one for one in samples.hazards if isinstance(one.watch, AltitudeLimit)]
    if len(limits) == len(samples.hazards) or (settled and settled.schedule.total_m_s <= most_m_s):
        return settled
    free = ConstraintSamples(reference, limits)
    arrived = polish(reference, freedom, free, found.schedule, 0, meter=meter)
    return (arrived and settle(mission, freedom, free, arrived, polishes=0, meter=meter)) or settled


def settle(
    mission: Mission,
    freedom: BurnConstraints,
    samples: ConstraintSamples,
    found: Polished,
    *,
    polishes: int = 1,
    meter: WorkMeter | None = None,
) -> ReferenceTrajectory | None:
    """Re-target until the flight in the full model meets its conditions, rules and constraints.

    The first passes polish again, now that the full model is known at this very flight; more than
    one of them polish finely.
    """
    meter = meter or WorkMeter()
    near = np.flatnonzero(samples.worst_km(found.gaps_km) < _SETTLING_REACH_KM)
    sources = list(dict.fromkeys(samples.hazards[k].watch for k in near))
    schedule, best, fine = found.schedule, None, polishes > 1
    for attempt in range(polishes + 7):
        try:
            stored = _as_stored(schedule, freedom, prune=attempt < polishes + 2)
            reference = ReferenceTrajectory(mission, stored)
            samples = ConstraintSamples(reference, measure_all(sources, reference.flight))
        except InputError:
            break
        meter.spend(flight_work(mission, full_model=True))
        clear = samples.margins_km(samples.gaps_km).min(initial=0) > -0.01
        miss_m, miss_m_s = worst_miss(mission, reference.flight, freedom.changeable_s)
        met = clear and miss_m <= ARRIVAL_M and miss_m_s <= ARRIVAL_M_S
        if attempt >= polishes and met and obeys_rules(mission, freedom, stored):
            if (miss_m < _SETTLED_M and miss_m_s < _SETTLED_M_S) or best is not None:
                return reference
            best = reference
        if meter.out_of_time:
            break
        steps = 5 if attempt < polishes else 0
        step = polish(reference, freedom, samples, stored, steps, fine=fine, meter=meter)
        step = step or polish(reference, freedom, samples, schedule, 1, meter=meter)
        if step is None:
            break
        schedule = step.schedule
    return best


def _as_stored(schedule: Schedule, freedom: BurnConstraints, *, prune: bool) -> Schedule:
    """The schedule as a plan file holds it, without the tiny burns that smoothing leaves."""
    dv_m_s, sizes_m_s = schedule.dv_m_s.copy(), schedule.sizes_m_s
    tiny_m_s = 10 * SMOOTHING * sizes_m_s[: len(freedom.slots)].sum() if prune else 1e-9
    for index, slot in enumerate(freedom.slots):
        size_m_s = sizes_m_s[index]
        if slot.fixed_m_s is not None:
            dv_m_s[index] = slot.fixed_m_s
        elif size_m_s < tiny_m_s and slot.min_m_s == 0:
            dv_m_s[index] = 0.0
        elif size_m_s > 0:
            dv_m_s[index] *= np.clip(size_m_s, slot.min_m_s, slot.max_m_s) / size_m_s
    times_s = idle_in_order(freedom, Schedule(schedule.times_s, dv_m_s))
    return Schedule(np.array([as_stored(time_s) for time_s in times_s]), dv_m_s + 0.0)
