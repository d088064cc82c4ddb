"""Local optimisation of the burns: a trust-region loop over local models of real flights."""

from dataclasses import dataclass

import numpy as np

from orbits.constants import Array
from orbits.errors import InputError

from ..dynamics.linearisation import ReferenceTrajectory, Rows
from ..dynamics.trajectories import Schedule
from .boundary_conditions import boundary_conditions
from .burn_constraints import BurnConstraints
from .firing_rules import LocalRules
from .keep_out_constraints import ConstraintSamples
from .local_model import LocalModel
from .slsqp_step import LocalProblem
from .work import WorkMeter, flight_work, slsqp_work

# SLSQP is given the deepest samples of each constraint that lie within this reach; a step that
# enters any other is solved again with it.
_SAMPLES_A_CONSTRAINT, _SAMPLE_REACH_KM = 10, 6.0
# A step that saves under this share of the cost ends the polish: 0.3 mm/s in 100 m/s.
_CONVERGED = 3e-6
# A fine polish has tolerances this much tighter.
_FINE = 0.01


@dataclass(frozen=True, eq=False)
class Polished:
    """A schedule that meets its conditions in the reduced model, and the samples' gaps there."""

    schedule: Schedule
    gaps_km: Array


def polish(
    reference: ReferenceTrajectory,
    freedom: BurnConstraints,
    samples: ConstraintSamples,
    start: Schedule,
    steps: int,
    *,
    fine: bool = False,
    meter: WorkMeter | None = None,
) -> Polished | None:
    """The best schedule within some steps from `start`; None if none meets the conditions.

    With no steps, the nearest schedule that meets them. `fine` follows a flat valley further.
    """
    best: Polished | None = None
    meter = meter or WorkMeter()
    held_m_s, coarseness = freedom.held.total_m_s, _FINE if fine else 1.0
    try:
        rules = LocalRules(reference.mission, freedom, start)
        conditions = boundary_conditions(reference, freedom.first_s)
        burns, trust, rows = rules.burns, 1.0, np.empty(0, np.intp)
        for step in range(steps + 1):
            model = LocalModel(reference, conditions, samples, burns, freedom.held, rules.movable)
            meter.spend(flight_work(reference.mission))
            here, rows = _solve(model, rules, rows, meter, None)
            if here and (best is None or here.total_m_s < best.schedule.total_m_s - held_m_s):
                best, centre = Polished(here + freedom.held, model.gaps_after(here)), model
            elif best is not None:
                model, trust = centre, trust / 4
            if step == steps or meter.out_of_time:
                break
            ahead, rows = _solve(model, rules, rows, meter, trust, coarseness)
            if ahead is None:  # SLSQP zigzags over a long step, and may end short of the conditions
                trust /= 4
                ahead, rows = _solve(model, rules, rows, meter, trust, coarseness)
            least_m_s = best.schedule.total_m_s - held_m_s if best else np.inf
            if ahead is None or ahead.total_m_s > least_m_s * (1 - _CONVERGED * coarseness):
                break
            burns = ahead
    except (InputError, np.linalg.LinAlgError):
        pass  # a step so poor that its flight re-enters
    return best


def _solve(
    model: LocalModel,
    rules: LocalRules,
    rows: Rows,
    meter: WorkMeter,
    trust: float | None,
    coarseness: float = 1.0,
) -> tuple[Schedule | None, Rows]:
    """A step within `trust`, or with None the least correction; again if it meets new samples."""
    samples = model.samples
    rows = np.union1d(rows, _near_samples(samples, model.gaps_km))
    for _ in range(3):
        problem = LocalProblem(model, rules, rows, nudge=trust is None)
        burns = problem.solve(trust or 1.0, coarseness)
        meter.spend(slsqp_work(problem.evaluations, len(rows)))
        if burns is None:
            break
        gaps_km = model.gaps_after(burns)
        entered = np.flatnonzero(samples.margins_km(gaps_km) < -0.01)
        if np.isin(entered, rows).all():
            break
        rows = np.union1d(rows, _near_samples(samples, gaps_km))
    return burns, rows


def _near_samples(samples: ConstraintSamples, gaps_km: Array) -> Rows:
    margins_km = samples.margins_km(gaps_km)
    near = np.flatnonzero(margins_km < _SAMPLE_REACH_KM)
    near = near[np.lexsort((margins_km[near], samples.owners[near]))]
    ranks = np.arange(len(near)) - samples.owners[near].searchsorted(samples.owners[near])
    return near[ranks < _SAMPLES_A_CONSTRAINT]
