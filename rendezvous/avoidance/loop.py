"""Re-aim, fly, screen, and repeat until the flight is clean."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from orbits.errors import InputError

from ..dynamics.linearisation import ReferenceTrajectory
from ..dynamics.trajectories import Schedule
from ..model.base import Progress
from ..optimiser.branch_and_bound import CROWD
from ..optimiser.burn_constraints import BurnConstraints
from ..optimiser.keep_out_constraints import ConstraintSource, KeepOutConstraint
from ..optimiser.solve import improve, refine
from ..optimiser.work import screening_work
from .active_zones import ActiveZones
from .budget import Budget
from .iterate import LEAST_MARGIN_KM, Iterate, aimed_km
from .keep_out_zones import TARGET_KEY, KeepOutZone

# A search that has not ended after this many flights is going round in circles.
_MOST_ROUNDS = 14
# Clearances that are tried, as multiples of the limit, where more costs nothing.
_ROOM_FACTORS = (2.0, 1.4)
# Plans within this share of each other's cost are equal, and the one with more clearance wins.
EQUAL_COST = 5e-5
# A local change is kept if it saves this share of the cost, about what the polish can resolve.
_GAIN_SHARE = 5e-6
# Where safety adds this share of the cost, even the optimiser's margin costs fuel worth saving.
_EXPENSIVE_SHARE = 5e-3
# A safe flight that adds no more than this share of the cost is not searched around again.
_CLOSE_SHARE, _CLOSE_M_S = 1.5e-4, 1e-5


def avoid(
    start: Iterate,
    freedom: BurnConstraints,
    progress: Progress,
    close_share: float = _CLOSE_SHARE,
    may_be_flown: Callable[[Iterate], bool] = lambda _: True,
    *,
    budget: Budget | None = None,
    most_m_s: float = np.inf,
) -> Iterate | None:
    """The cheapest flight with this freedom that clears all that it can; None if none arrives.

    `start` is any flight near the answer. If it needs no change, it is the answer. When `budget`
    or the rounds run out, or a crowd of threats does not shrink, the answer is the flight with the
    fewest so far. No flight that costs over `most_m_s` is sought. Only an answer that
    `may_be_flown` has its margin trimmed or its clearance widened.
    """
    budget, active = budget or Budget(), ActiveZones(list(start.radial))
    close_m_s = close_share * start.schedule.total_m_s + _CLOSE_M_S
    best, fewest = _rounds(start, freedom, active, progress, close_m_s, most_m_s, budget)
    if best is None or (fewest and rank(fewest)[:2] < rank(best)[:2]):
        return fewest
    if best is start or budget.exhausted or not may_be_flown(best):
        return best
    if best.schedule.total_m_s > start.schedule.total_m_s * (1 + _EXPENSIVE_SHARE):
        best = _trim_margin(best, freedom, active, budget)
    progress(f"widening the clearance; best {best.schedule.total_m_s:.2f} m/s")
    return _widen_clearance(best, start, freedom, active, budget)


def _rounds(
    start: Iterate,
    freedom: BurnConstraints,
    active: ActiveZones,
    progress: Progress,
    close_m_s: float,
    most_m_s: float,
    budget: Budget,
) -> tuple[Iterate | None, Iterate | None]:
    """The best flight that clears all that is not given up, and the one with the fewest threats."""
    current, best, fewest, counts = start, None, start if start.arrives else None, list[int]()
    for remaining in range(_MOST_ROUNDS, -1, -1):
        threats = active.movable_threats(current, freedom.first_s)
        if (
            current.arrives
            and not threats
            and (current.arrives_above_floor or current is not start)
        ):
            extra_m_s = current.schedule.total_m_s - start.schedule.total_m_s
            done, best = best is not None or abs(extra_m_s) < close_m_s, current
            if done:
                break
        counts.append(len(threats))
        if not remaining or budget.exhausted or _is_stuck_in_a_crowd(counts):
            break
        progress(progress_text(best or fewest))
        ceiling_m_s = most_m_s if best is None else best.schedule.total_m_s - close_m_s / 2
        found, blockers = _reaim(current, freedom, active, ceiling_m_s, close_m_s, budget)
        if found is not None:
            current = _screened(found, start, active, budget)
            fewest = min(filter(None, [fewest, current]), key=rank) if current.arrives else fewest
        elif best or not 0 < len(threats) <= CROWD or most_m_s < np.inf or budget.exhausted:
            break
        else:
            active.concede(_worst(threats, blockers))
    return best, fewest


def _is_stuck_in_a_crowd(counts: Sequence[int]) -> bool:
    """Whether the last round has left a crowd of threats, and has not halved it."""
    return len(counts) > 1 and counts[-2] > CROWD and counts[-1] > max(CROWD, counts[-2] / 2)


def rank(iterate: Iterate) -> tuple[bool, int, float]:
    """Less is better: first the limits on altitude, then the threats, then the cost."""
    return not iterate.arrives_above_floor, len(iterate.violations), iterate.schedule.total_m_s


def progress_text(best: Iterate | None, doing: str = "re-aiming") -> str:
    """What the search is doing, with its best cost and the threats left."""
    if best is None:
        return doing
    count = len(best.violations)
    left = f"{count} threat{'s' * (count != 1)} left"
    return f"{doing if count else 'refining'}; best {best.schedule.total_m_s:.2f} m/s, {left}"


def _screened(
    found: ReferenceTrajectory, like: Iterate, active: ActiveZones, budget: Budget
) -> Iterate:
    """A flight of the optimiser's, screened in another's environment and charged for."""
    iterate = Iterate(like.environment, found.schedule, found.flight, active.radial)
    budget.spend(screening_work(iterate.mission, len(iterate.approaches)))
    return iterate


def refine_on_boundary(
    best: Iterate, freedom: BurnConstraints, *, budget: Budget | None = None
) -> Iterate:
    """The flight after any small change that still saves fuel along the edge of a keep-out."""
    constraints = ActiveZones([]).constraints(best)
    try:
        found = improve(
            best.reference, freedom, constraints, nearby=True, fine=True, meter=budget
        ).reference
    except InputError:
        return best
    if found is None or found.schedule.total_m_s >= best.schedule.total_m_s:
        return best
    judged = Iterate(best.environment, found.schedule, found.flight)
    return judged if judged.safe else best


def _trim_margin(
    best: Iterate, freedom: BurnConstraints, active: ActiveZones, budget: Budget
) -> Iterate:
    """The flight with the least margin outside the clearance, if it is still found clear."""
    limit_km = best.mission.safety.clearance_km
    constraints = [
        _resized(constraint, (limit_km + LEAST_MARGIN_KM) / aimed_km(limit_km), freedom.first_s)
        if constraint.radius_km == aimed_km(limit_km)
        else constraint
        for constraint in active.constraints(best)
    ]
    ceiling_m_s = best.schedule.total_m_s * (1 - 2 * EQUAL_COST)
    return _refined(best, freedom, active, constraints, ceiling_m_s, budget) or best


def _refined(
    best: Iterate,
    freedom: BurnConstraints,
    active: ActiveZones,
    constraints: Sequence[KeepOutConstraint],
    ceiling_m_s: float,
    budget: Budget,
) -> Iterate | None:
    """The flight adjusted to other constraints, if it is under a ceiling and no less safe."""
    found = refine(best.reference, freedom, constraints, ceiling_m_s, budget)
    if found is None:
        return None
    judged = _screened(found, best, active, budget)
    return (
        judged
        if judged.arrives_above_floor >= best.arrives_above_floor
        and not active.live(judged.violations)
        else None
    )


def _widen_clearance(
    best: Iterate, start: Iterate, freedom: BurnConstraints, active: ActiveZones, budget: Budget
) -> Iterate:
    """Among flights of equal cost, one with more clearance: the optimiser stops at the edge."""
    cost_m_s, limit_km = best.schedule.total_m_s, best.mission.safety.clearance_km
    ceiling_m_s = cost_m_s * (1 + EQUAL_COST)
    if start.arrives:
        ceiling_m_s = max(
            ceiling_m_s, min(start.schedule.total_m_s, cost_m_s * (1 + 2 * EQUAL_COST))
        )
    least_km, constraints = _least_km(best, freedom), None
    for factor in (factor for factor in _ROOM_FACTORS if least_km < 0.9 * factor * limit_km):
        constraints = constraints or active.constraints(best)
        wider = [_resized(constraint, factor, freedom.first_s) for constraint in constraints]
        judged = _refined(best, freedom, active, wider, ceiling_m_s, budget)
        if judged and _least_km(judged, freedom) > least_km:
            return judged
    return best


def _least_km(iterate: Iterate, freedom: BurnConstraints) -> float:
    """The least clearance of the conjunctions that burns can move."""
    zones = [iterate.zone(item) for item in iterate.conjunctions if item.time_s > freedom.first_s]
    KeepOutZone.measure(zones, iterate.flight)
    capsules = (zone.hazards(iterate.flight)[0] for zone in zones)
    return min((item.margin_km + item.radius_km for item in capsules), default=np.inf)


def _resized(constraint: KeepOutConstraint, factor: float, first_s: float) -> KeepOutConstraint:
    item = constraint.watch
    if (
        not isinstance(item, KeepOutZone)
        or item.key == TARGET_KEY
        or item.time_s - item.quarter_s < first_s
    ):
        return constraint
    if constraint.radius_km != item.radius_km:
        return constraint  # a probability's disc
    sized = replace(item, radius_km=factor * item.radius_km)
    return replace(constraint, watch=sized, radius_km=sized.radius_km)


def _reaim(
    current: Iterate,
    freedom: BurnConstraints,
    active: ActiveZones,
    ceiling_m_s: float,
    close_m_s: float,
    budget: Budget,
) -> tuple[ReferenceTrajectory | None, tuple[ConstraintSource, ...]]:
    """First by small changes, which the model predicts best; then, if those cost, anywhere."""
    cost_m_s, near = current.schedule.total_m_s, None
    threatened = active.live(current.violations)
    try:
        reference = current.reference
        constraints, tried = active.constraints(current), list[Schedule]()
        fits = len(freedom.numbers) == len(current.schedule.times_s)
        if fits and (threatened or not current.arrives_above_floor):
            near = improve(
                reference, freedom, constraints, ceiling_m_s, tried, nearby=True, meter=budget
            ).reference
            # In a crowd, a distant flight would only meet as many threats that are not yet known.
            enough_m_s = np.inf if len(threatened) > CROWD else cost_m_s + close_m_s
            if near is None or near.schedule.total_m_s > enough_m_s:
                # The linear model, and the samples of [proximity], hold best next to this flight.
                less_m_s = near.schedule.total_m_s - close_m_s / 2 if near else ceiling_m_s
                near = refine(reference, freedom, constraints, less_m_s, budget) or near
            if near and near.schedule.total_m_s < enough_m_s:
                return near, ()
        elif fits:
            # A slow pass is far from linear, so a flight that has just cleared one can do better.
            near = refine(reference, freedom, constraints, cost_m_s * (1 - _GAIN_SHARE), budget)
        if near is not None:
            ceiling_m_s = min(ceiling_m_s, near.schedule.total_m_s - close_m_s / 2)
        outcome = improve(reference, freedom, constraints, ceiling_m_s, tried, meter=budget)
    except InputError:
        return near, ()  # the flight re-enters
    return outcome.reference or near, outcome.blockers


def _worst(threats: list[KeepOutZone], blockers: Sequence[ConstraintSource]) -> KeepOutZone:
    """The threat that stood most in the way; else the first, on which burns have least hold."""
    blocking = (t for b in blockers if isinstance(b, KeepOutZone) for t in threats if t.is_same(b))
    return next(blocking, min(threats, key=lambda threat: threat.time_s))
