"""Avoiding in a crowded sky, where each re-aim only trades some threats for as many new ones.

Passing each threat on one side is then a hopeless tree. So the flight first moves to where the sky
is emptier, by the ranking that lowers the risk, and only the few threats there are passed by name.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..model.base import Progress
from ..optimiser.branch_and_bound import CROWD
from ..optimiser.burn_constraints import BurnConstraints
from .active_zones import is_fixed
from .budget import Budget
from .iterate import Iterate
from .loop import avoid, progress_text, rank
from .risk_search import Goal, less_risky_flights, ranking_work

# What each move may add, in m/s. The first is as much as a plan spends on its risk by default.
_ALLOWANCES_M_S = 0.5, 2.0, 8.0


def avoid_in_any_sky(
    start: Iterate,
    freedom: BurnConstraints,
    progress: Progress,
    may_be_flown: Callable[[Iterate], bool],
    budget: Budget,
    most_m_s: float = np.inf,
) -> Iterate | None:
    """As `avoid`; and if a crowd of threats defeats that, again from emptier places."""
    cleared = partial(
        avoid,
        freedom=freedom,
        progress=progress,
        may_be_flown=may_be_flown,
        budget=budget,
        most_m_s=most_m_s,
    )
    at_start = _crowd(start, freedom)
    if at_start > 2 * CROWD and not budget.affords(ranking_work(start)):
        return start  # so many yield only to an emptier orbit, and there is no time to seek one
    best = cleared(start)
    if best is None or max(at_start, _crowd(best, freedom)) <= CROWD:
        return best
    for allowance_m_s in _ALLOWANCES_M_S:
        if not _crowd(best, freedom) or budget.exhausted:
            break
        progress(progress_text(best, "seeking an emptier orbit"))
        # The whole allowance is worth spending to lose half a threat.
        ceiling_m_s = min(best.schedule.total_m_s + allowance_m_s, most_m_s)
        goal = Goal(ceiling_m_s, 2 * allowance_m_s)
        moved = next(less_risky_flights(best, freedom, goal, budget), None)
        if moved and not budget.exhausted and 0 < _crowd(moved, freedom) <= CROWD:
            moved = cleared(moved, most_m_s=ceiling_m_s)
        best = min(filter(None, [best, moved]), key=rank)
        if not may_be_flown(best) and _crowd(best, freedom) > CROWD:
            break  # another strategy is safer, and this one is far from it
    return best


def _crowd(iterate: Iterate, freedom: BurnConstraints) -> int:
    """The threats of element sets that burns may move; only those are ranked on."""
    if not iterate.arrives:
        return 0
    zones = (iterate.zone(one) for one in iterate.threats if one.other.source == "catalog")
    return sum(not is_fixed(zone, iterate.flight, freedom.first_s) for zone in zones)
