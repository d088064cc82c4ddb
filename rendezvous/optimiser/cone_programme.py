"""The second-order cone programme (SOCP) of fuel-optimal impulses in a linear model.

`solve_with_cvxpy` is its statement. `solve_direct` hands the same data to a compiled solver for
the search tree, which solves thousands and would spend most of its time in cvxpy's modelling.
"""

import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from orbits.constants import Array

from .interior_point import solve_cones

# A condition may be missed at this many m/s for each, so that every programme has an answer. Real
# multipliers are near 1. A limit on sizes costs more, so that it is the last to give way.
_PENALTY, _SIZE_PENALTY = 1e3, 1e5


class ConeProgramme(NamedTuple):
    """n candidate impulses, m conditions and l limits on sums of their sizes."""

    matrix: Array
    """(n, m, 3): what 1 m/s along R, T and N adds to each condition."""
    wanted: Array
    """(m,): met exactly by the first `equalities` conditions, and at least by the others."""
    equalities: int
    directions: Array
    """(n, 3): the unit vector of an impulse whose direction is fixed; zero for a free one."""
    shares: Array
    """(n, l): sizes @ shares ≤ limits_m_s."""
    limits_m_s: Array


class ConeSolution(NamedTuple):
    """The impulses (n, 3), and the Lagrange multipliers of the conditions and of the limits."""

    cost_m_s: float
    dv_m_s: Array
    multipliers: Array
    size_multipliers: Array


Solver = Callable[[ConeProgramme], ConeSolution]


def solve_with_cvxpy(programme: ConeProgramme) -> ConeSolution:
    """The least sum of sizes that meets the conditions."""
    import cvxpy as cp

    matrix, wanted, equalities, directions, shares, limits_m_s = programme
    dv, sizes = cp.Variable((len(matrix), 3)), cp.Variable(len(matrix))
    missed, excess = cp.Variable(len(wanted)), cp.Variable(len(limits_m_s), nonneg=True)
    reached = sum(dv[:, axis] @ matrix[:, :, axis] for axis in range(3)) + missed
    conditions = [reached[:equalities] == wanted[:equalities]]
    if len(wanted) > equalities:
        conditions.append(reached[equalities:] >= wanted[equalities:])
    limited = sizes @ shares <= limits_m_s + excess
    cones = [cp.SOC(sizes, dv, axis=1)]
    if len(fixed := np.flatnonzero(directions.any(axis=1))):
        cones += [dv[fixed, k] == cp.multiply(directions[fixed, k], sizes[fixed]) for k in range(3)]
    cost = cp.sum(sizes) + _PENALTY * cp.norm1(missed) + _SIZE_PENALTY * cp.sum(excess)
    problem = cp.Problem(cp.Minimize(cost), [*conditions, limited, *cones])
    # An inaccurate answer does no harm: every caller checks what it is given.
    with warnings.catch_warnings(action="ignore"), suppress(cp.SolverError):
        problem.solve(cp.CLARABEL, max_threads=1)
    if dv.value is None:
        return solve_direct(programme)  # the dual form is better scaled where limits conflict
    multipliers = np.concatenate(
        [-conditions[0].dual_value, *(c.dual_value for c in conditions[1:])]
    )
    return ConeSolution(float(problem.value), dv.value, multipliers, limited.dual_value)


def solve_direct(programme: ConeProgramme) -> ConeSolution:
    """The same through its dual, which has only m + l unknowns y and σ.

    Maximise wanted · y − limits · σ while each impulse's primer vector matrixᵀy is no longer than
    1 + shares · σ. The impulses are the multipliers of those cones.
    """
    matrix, wanted, equalities, directions, shares, limits_m_s = programme
    count, conditions = matrix.shape[:2]
    unknowns, free = conditions + len(limits_m_s), np.vecdot(directions, directions) == 0
    # A bound on an unknown is a cone with nothing across its axis.
    cones, own = np.zeros((unknowns, 4, count + 2 * unknowns)), np.arange(unknowns)
    cones[:conditions, 0, :count] = np.matvec(matrix, directions).T
    cones[conditions:, 0, :count] = -shares.T
    cones[:conditions, 1:, :count] = matrix.transpose(1, 2, 0) * free
    cones[own, 0, count + own], cones[own, 0, count + unknowns + own] = 1.0, -1.0
    ceilings = np.where(own < conditions, _PENALTY, _SIZE_PENALTY)
    heights = np.concatenate([np.ones(count), ceilings, _PENALTY * (own < equalities)])
    # So small that all of them together leave each primer inside its cone.
    start = (own >= equalities) / (4 * unknowns * np.abs(cones).max(axis=(1, 2)))
    gains = np.concatenate([wanted, -limits_m_s])
    values, impulses = solve_cones(-gains, cones, heights, start)
    dv_m_s = np.where(free, impulses[1:, :count], impulses[0, :count] * directions.T).T
    return ConeSolution(float(gains @ values), dv_m_s, values[:conditions], values[conditions:])
