"""Spending the risk budget: from the cheapest safe plan to one that expects fewer threats."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..avoidance.budget import Budget
from ..avoidance.iterate import Iterate
from ..avoidance.loop import avoid
from ..avoidance.risk_search import Goal, less_risky_flights
from ..model.base import Progress, silent
from .situation import Situation
from .strategies import Candidate, Strategy, keeps_approach

Verify = Callable[[Strategy, Iterate], Candidate | None]

LOWER_RISK, UNDER_LIMIT = "lower risk", "under max_total_pc"
# No fuel is spent for a smaller gain, which is within the error of the count itself.
LEAST_GAIN = 0.05
# The ranking leaves this share of the budget for the polish and for clearing threats.
_RESERVE = 0.06
# To get under max_total_pc, plans that add up to this much are tried in turn.
_LIMIT_ALLOWANCES_M_S = 0.5, 5.0


class Trade(NamedTuple):
    """The cheapest safe plan and the one to offer, which may be the same."""

    cheapest: Candidate
    offered: Candidate


def lower_risk(
    situation: Situation,
    chosen: Candidate,
    idle: Candidate,
    verify: Verify,
    budget: Budget,
    progress: Progress,
) -> Trade:
    """The ladder's choice, brought under `max_total_pc` and then made less risky."""
    search, risk = _RiskSearch(situation, idle, verify, budget), chosen.verification.risk
    freedom = chosen.strategy.freedom
    if any(chosen.shortfall[:3]) or not (risk.is_known and freedom.slots and freedom.has_time):
        return Trade(chosen, chosen)
    if risk.is_over_limit:
        progress("getting under max_total_pc")
        chosen = search.under_limit(chosen) or chosen
    stands = situation.standing is not None and chosen is idle
    left_m_s = situation.mission.safety.risk_budget_m_s
    left_m_s -= risk_spent_m_s(situation, idle, Trade(chosen, chosen))
    if (
        stands
        or left_m_s <= 0
        or budget.exhausted
        or chosen.verification.risk.set_chances.sum() < LEAST_GAIN
    ):
        return Trade(chosen, chosen)
    progress("lowering the risk")
    return Trade(chosen, search.within(chosen, left_m_s) or chosen)


def risk_spent_m_s(situation: Situation, idle: Candidate, trade: Trade) -> float:
    """What the whole flight has spent of its budget. A cheaper new plan gives some of it back."""
    saved_m_s = max(idle.cost_m_s - trade.cheapest.cost_m_s, 0.0)
    before_m_s = max(situation.evidence.memory.risk_spent_m_s - saved_m_s, 0.0)
    return before_m_s + max(trade.offered.cost_m_s - trade.cheapest.cost_m_s, 0.0)


@dataclass(frozen=True, eq=False)
class _RiskSearch:
    situation: Situation
    idle: Candidate
    verify: Verify
    budget: Budget

    def within(self, cheapest: Candidate, left_m_s: float) -> Candidate | None:
        """A plan as safe, that expects clearly fewer threats, for no more than what is left."""
        most = cheapest.verification.risk.expected_threats - LEAST_GAIN
        # The whole budget is worth spending for the least gain, and a part of it for that part.
        worth_m_s = self.situation.mission.safety.risk_budget_m_s / LEAST_GAIN
        goal = self._goal(cheapest, (1 - _RESERVE) * left_m_s, worth_m_s)
        for found in self._candidates(cheapest, goal, LOWER_RISK):
            affordable = found.cost_m_s <= cheapest.cost_m_s + left_m_s
            gains = found.verification.risk.expected_threats <= most
            if affordable and gains and self._keeps_approach(found, cheapest):
                return found
        return None

    def under_limit(self, chosen: Candidate) -> Candidate | None:
        """A plan that keeps `max_total_pc`. That is a matter of safety, so no budget binds it."""
        best = self._clear_of_likely_passes(chosen) or chosen
        for allowance_m_s in _LIMIT_ALLOWANCES_M_S:
            if not best.verification.risk.is_over_limit:
                break
            found = self._candidates(best, self._goal(best, allowance_m_s, 0.0), UNDER_LIMIT)
            best = next((one for one in found if not one.verification.risk.is_over_limit), best)
        return None if best.verification.risk.is_over_limit else best

    def _clear_of_likely_passes(self, chosen: Candidate) -> Candidate | None:
        """Alerts and ephemerides are not ranked on, so each gets its share of half the limit."""
        mission, passes = self.situation.mission, chosen.verification.risk.passes
        half_pc = (mission.safety.max_total_pc or 1.0) / 2
        likely = [one for one in passes if (one.probability.pc or 0.0) > half_pc / len(passes)]
        if not likely:
            return None
        most_pc = min(half_pc / len(likely), mission.safety.max_pc)
        safety = mission.safety.model_copy(update={"max_pc": most_pc})
        environment, was = self.situation.environment, chosen.iterate
        stricter = replace(environment, mission=mission.model_copy(update={"safety": safety}))
        start = Iterate(stricter, was.schedule, was.flight, was.radial)
        found = avoid(start, chosen.strategy.freedom, silent, budget=self.budget)
        if found is None or found is start:
            return None
        iterate = Iterate(environment, found.schedule, found.flight, was.radial)
        return self._if_as_safe(iterate, chosen, UNDER_LIMIT)

    def _goal(self, start: Candidate, extra_m_s: float, threat_worth_m_s: float) -> Goal:
        most_pc = self.situation.mission.safety.max_total_pc
        if most_pc is not None:
            others_pc = sum(one.probability.pc or 0.0 for one in start.verification.risk.passes)
            most_pc = max(most_pc - others_pc, most_pc / 10)
        return Goal(start.cost_m_s + extra_m_s, threat_worth_m_s, most_pc)

    def _candidates(self, start: Candidate, goal: Goal, label: str) -> Iterator[Candidate]:
        if not self.budget.exhausted:
            for iterate in less_risky_flights(
                start.iterate, start.strategy.freedom, goal, self.budget
            ):
                yield from filter(None, [self._if_as_safe(iterate, start, label)])

    def _if_as_safe(self, iterate: Iterate, than: Candidate, label: str) -> Candidate | None:
        """The verifier's judgement, if it finds no new fault and no new doubt."""
        if self.situation.standing and than is not self.idle:
            label = f"{than.label}, {label}"
        found = self.verify(replace(than.strategy, label=label), iterate)
        if found is None or len(found.verification.unchecked) > len(than.verification.unchecked):
            return None
        new, old = ([fault.kind for fault in one.verification.faults] for one in (found, than))
        return found if all(new.count(kind) <= old.count(kind) for kind in new) else None

    def _keeps_approach(self, found: Candidate, cheapest: Candidate) -> bool:
        """A recheck that has left the final approach alone does not change it for less risk."""
        new, old = (
            keeps_approach(self.idle.verification, one.verification) for one in (found, cheapest)
        )
        return new or not old or self.situation.standing is None
