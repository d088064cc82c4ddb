"""Searching: one ladder of strategies for `plan` and `recheck`. The verifier ranks the plans."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count
from math import inf

from orbits import InputError

from ..avoidance.active_zones import radial_passes
from ..avoidance.budget import Budget
from ..avoidance.crowd import avoid_in_any_sky
from ..avoidance.iterate import Iterate, aimed_km
from ..avoidance.keep_out_zones import KeepOutZone
from ..avoidance.loop import EQUAL_COST, avoid, refine_on_boundary
from ..dynamics.linearisation import ReferenceTrajectory
from ..dynamics.trajectories import Schedule
from ..model.base import Progress, as_stored, silent
from ..model.memory import PassedThreat
from ..model.plans import PlannedBurn
from ..optimiser.solve import cheapest, improve, refine
from ..verifier.verification import verify_burns
from .lower_risk import Trade, lower_risk
from .situation import Situation
from .strategies import (
    MOST_ADDED,
    Candidate,
    Strategy,
    added_burn_strategies,
    approach_keeping_strategies,
    dedicated_strategy,
    keeps_approach,
    scheme_strategies,
)

# A safe plan gets more burns only if it costs this much more than the plan that it replaces.
_EXPENSIVE_M_S = 1.0
# One added burn gets this share of the budget: where its search is long, two do far better.
_ONE_BURN_SHARE = 0.3
# A plan that keeps the final approach costs nearly the same if it adds this share, or these m/s.
_NEARLY_SHARE, _NEARLY_M_S = 1e-3, 0.05
# Costs that differ by this share are the same to the optimiser: a millimetre a second in 100 m/s.
_RESOLUTION = 8e-6


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a search found."""

    chosen: Candidate
    idle: Candidate
    """What is flown if nothing is done: the standing plan, or the scheme's cheapest."""
    candidates: tuple[Candidate, ...]
    first_s: float
    """Nothing before this time could be changed."""
    trade: Trade | None = None
    """The cheapest safe plan, and the one that was chosen for its lower risk."""


@dataclass(eq=False)
class Search:
    """The searches of one plan or recheck. What needs no screening is kept from one to the next."""

    progress: Progress = silent
    budget: Budget = field(default_factory=Budget)
    unscreened: dict[str, Iterate | None] = field(default_factory=dict)
    """By strategy, the cheapest flight with other objects ignored."""

    def run(
        self, situation: Situation, *, every: bool = False, classic: bool = True
    ) -> Outcome | None:
        """The plan to fly; None if no burns arrive and there is no plan standing.

        With `every`, a threat makes it try all strategies; `classic` adds a dedicated avoidance.
        """
        if not self.budget.out_of_time:  # the work is counted for each search, the time for all
            self.budget.spent, self.budget.ended_by = 0.0, None
        found = _Ladder(self, situation, scheme_strategies(situation), every).climb(classic)
        if found is None:
            return None
        verify = partial(verified, situation)
        trade = lower_risk(situation, found.chosen, found.idle, verify, self.budget, self.progress)
        if trade.offered is found.chosen:
            return found
        new = (one for one in dict.fromkeys(trade) if one is not found.chosen)
        candidates = (*found.candidates, *new)
        return replace(found, chosen=trade.offered, candidates=candidates, trade=trade)

    def cheapest_flight(self, situation: Situation, strategy: Strategy) -> Iterate | None:
        """The cheapest flight that keeps out of the target's sphere, other objects ignored."""
        freedom = strategy.freedom
        if not (freedom.slots and freedom.has_time):
            return None
        self.progress("finding the cheapest burns")
        return self._outside_keep_out(
            situation, strategy, cheapest(situation.mission, freedom, budget=self.budget)
        )

    def _undercut(self, situation: Situation, strategy: Strategy, known: Iterate) -> Iterate | None:
        """A cheaper flight than a known one, other objects ignored, from one search about it."""
        freedom, found = strategy.freedom, None
        if freedom.slots and freedom.has_time:
            self.progress("finding the cheapest burns")
            with suppress(InputError):  # it re-enters
                found = improve(
                    known.reference, freedom, [], _cost_m_s(known), meter=self.budget
                ).reference
        return self._outside_keep_out(situation, strategy, found)

    def _outside_keep_out(
        self, situation: Situation, strategy: Strategy, found: ReferenceTrajectory | None
    ) -> Iterate | None:
        if found is None:
            return None
        start = Iterate(situation.environment.without_secondaries(), found.schedule, found.flight)
        best = avoid(start, strategy.freedom, silent, EQUAL_COST, budget=self.budget) or start
        return best if best is start else refine_on_boundary(best, strategy.freedom)

    def nominal(self, situation: Situation, outcome: Outcome) -> Candidate:
        """The cheapest plan with the chosen one's freedom, other objects ignored."""
        chosen, strategy = outcome.chosen, outcome.chosen.strategy
        if situation.standing is None:
            found = self.unscreened.get(strategy.label) or outcome.idle.iterate
            if chosen.iterate.arrives and found.schedule.total_m_s > chosen.cost_m_s * (
                1 + _RESOLUTION
            ):
                # Avoiding has stumbled on a cheaper flight.
                refined = refine(chosen.iterate.reference, strategy.freedom, [])
                found = self._outside_keep_out(situation, strategy, refined) or chosen.iterate
                found = min(chosen.iterate, found, key=_cost_m_s)
        else:
            flyable = [one for one in (outcome.idle,) if not any(one.shortfall[:3])]
            least = min([chosen, *flyable], key=lambda one: one.cost_m_s)
            searched = least.iterate.arrives and not self.budget.exhausted
            cheaper = searched and self._undercut(situation, strategy, least.iterate)
            if not cheaper or _cost_m_s(cheaper) >= least.cost_m_s:
                return least
            found = cheaper
        known = (one for one in (chosen, outcome.idle) if one.iterate.schedule is found.schedule)
        screened = next(known, None) or verified(
            situation, strategy, Iterate(situation.environment, found.schedule, found.flight)
        )
        return screened or chosen


def _cost_m_s(iterate: Iterate) -> float:
    return iterate.schedule.total_m_s


def _search_shortfall(iterate: Iterate) -> tuple[bool, bool, int]:
    return not iterate.arrives, not iterate.arrives_above_floor, len(iterate.violations)


def verified(situation: Situation, strategy: Strategy, iterate: Iterate) -> Candidate | None:
    """An iterate with the verifier's judgement of its burns; None if they cannot be flown."""
    known = situation.standing.template if situation.standing else ()
    burns = _planned_burns(situation, iterate.schedule, strategy.freedom.numbers, known)
    passed = [PassedThreat(key=zone.key, time_s=as_stored(zone.time_s)) for zone in iterate.radial]
    try:
        return Candidate(strategy, iterate, verify_burns(burns, situation.evidence, passed))
    except InputError:
        return None


def _planned_burns(
    situation: Situation,
    schedule: Schedule,
    numbers: Sequence[int | None],
    known: Sequence[PlannedBurn],
) -> list[PlannedBurn]:
    """A schedule's burns, less unused added ones. Each keeps the number that it had."""
    copies = {(burn.command, burn.scenario_burn): burn for burn in known}
    rows = [
        (time_s, *dv_m_s)
        for time_s, dv_m_s in zip(schedule.times_s.tolist(), schedule.dv_m_s.tolist(), strict=True)
    ]
    pairs = sorted(zip(rows, numbers, strict=True), key=lambda pair: pair[0][0])
    names = {burn.scenario_burn: burn.number for burn in known}
    freed = [b.number for key, b in copies.items() if b.scenario_burn is None and key not in pairs]
    earlier = (burn for one in situation.evidence.memory.earlier_flights for burn in one.burns)
    used = [burn.number or 0 for burn in (*known, *earlier, *(situation.evidence.commanded or ()))]
    spare = count(max(len(situation.mission.burns), *used, 0) + 1)
    burns = []
    for command, place in pairs:
        if (command, place) in copies:
            burns.append(copies[command, place])
        elif place is not None or any(command[1:]):
            number = names.get(place, place) if place else freed.pop(0) if freed else next(spare)
            burns.append(PlannedBurn.commanding(command[0], command[1:], place, number))
    return burns


@dataclass(eq=False)
class _Ladder:
    search: Search
    situation: Situation
    schemes: list[Strategy]
    every: bool
    candidates: list[Candidate] = field(default_factory=list)
    idle: Candidate | None = None
    radial: list[KeepOutZone] = field(default_factory=list)

    @property
    def first_s(self) -> float:
        """A recheck may add a burn at any time from here on; a plan has only its windows."""
        if self.situation.standing:
            return self.situation.evidence.changeable_s
        return self.schemes[-1].freedom.first_s

    def climb(self, classic: bool) -> Outcome | None:
        standing, best = self.situation.standing, None
        strategies = list(self.schemes)
        if standing:
            self.idle = idle = self._standing()
            if idle.is_settled(self.first_s):
                return Outcome(idle, idle, (), self.first_s)
            strategies += added_burn_strategies(self.situation.mission, self.schemes[-1])
        for strategy in strategies:
            if self._is_worth_trying(strategy, best):
                with self.search.budget.only(_ONE_BURN_SHARE if strategy.added == 1 else 1.0):
                    found = self._attempt(strategy, best)
                best = found if found and found.beats(best) else best
        if self.idle is None:
            return None
        best = self._with_other_ways(self.idle, best, classic)
        improves = best and (not standing or best.shortfall < self.idle.shortfall)
        chosen = best if best and improves else self.idle
        return Outcome(chosen, self.idle, tuple(self.candidates), self.first_s)

    def _with_other_ways(
        self, idle: Candidate, best: Candidate | None, classic: bool
    ) -> Candidate | None:
        """The dedicated avoidance may be the only safe way, so it has first call on the budget."""
        known, safest = len(self.candidates), best
        if classic and not self.search.budget.exhausted:
            safest = self._with_dedicated(idle, best)
        if not (self.situation.standing and best and safest is best):
            return safest
        dedicated = self.candidates[known:]
        del self.candidates[known:]
        best = self._least_change(best)
        self.candidates += dedicated
        return best

    def _standing(self) -> Candidate:
        standing, environment = self.situation.standing, self.situation.environment
        assert standing is not None
        self.search.progress("screening the plan")
        verification = verify_burns(standing.burns, self.situation.evidence, (), standing.defects)
        self.radial = list(self._passed_threats())
        iterate = Iterate(environment, Schedule.of(standing.burns), radial=self.radial)
        return Candidate(self.schemes[0 if standing.keeps_scheme else -1], iterate, verification)

    def _passed_threats(self) -> Iterator[KeepOutZone]:
        environment = self.situation.environment
        radius_km = aimed_km(environment.mission.safety.clearance_km)
        for threat in self.situation.evidence.memory.passed_threats:
            other = environment.find(threat.key, threat.time_s)
            if other is not None and environment.now_s < threat.time_s < other.orbit.end_s:
                place = other.key, other.orbit, threat.time_s, environment.quarter_s
                yield KeepOutZone(*place, radius_km, 0.0, radial=True)

    def _is_worth_trying(self, strategy: Strategy, best: Candidate | None) -> bool:
        """Whether more freedom could be safer or, by the bound, clearly cheaper."""
        if best is None:
            return True
        if self.search.budget.exhausted and not best.shortfall[0]:
            return False
        first_s = self.first_s if self.situation.standing else strategy.freedom.first_s
        if not best.is_settled(first_s):
            return True
        assert self.idle is not None
        if self.every and self.idle.verification.faults:
            return True
        if strategy.added and (
            best.cost_m_s <= self.idle.cost_m_s + _EXPENSIVE_M_S or strategy.added == MOST_ADDED
        ):
            return False
        saving_m_s = self.situation.mission.operations.scheme_saving_m_s
        return best.iterate.bound_m_s(strategy.freedom) < best.cost_m_s - saving_m_s

    def _starts(self, strategy: Strategy) -> Iterator[Iterate]:
        """Flights to search around: the standing one if it is near, and the cheapest."""
        standing, environment = self.situation.standing, self.situation.environment
        if (
            standing
            and self.idle
            and not standing.is_reprofiled
            and self.idle.iterate.flight.reentry_s is None
        ):
            yield self.idle.iterate
            if self.idle.iterate.arrives:
                return
        if found := self._unscreened(strategy):
            self.search.progress("screening the flight")
            start = Iterate(environment, found.schedule, found.flight, self.radial)
            self.radial = radial_passes(start, self.radial)
            self.idle = self.idle or verified(self.situation, strategy, start)
            yield start

    def _unscreened(self, strategy: Strategy) -> Iterate | None:
        if self.situation.standing:
            return self.search.cheapest_flight(self.situation, strategy)
        known = self.search.unscreened
        if strategy.label not in known:
            # More freedom includes less, so an earlier strategy's flight is this one's too.
            flights = filter(
                None, [self.search.cheapest_flight(self.situation, strategy), *known.values()]
            )
            known[strategy.label] = min(
                flights, key=lambda one: (_search_shortfall(one), _cost_m_s(one)), default=None
            )
        return known[strategy.label]

    def _attempt(
        self,
        strategy: Strategy,
        rival: Candidate | None,
        start: Iterate | None = None,
        most_m_s: float = inf,
    ) -> Candidate | None:
        """A strategy's best flight. Only one that may beat the `rival` is polished."""
        saving_m_s, search = self.situation.mission.operations.scheme_saving_m_s, self.search

        def may_be_flown(one: Iterate) -> bool:
            return rival is None or (_search_shortfall(one), _cost_m_s(one) + saving_m_s) < (
                _search_shortfall(rival.iterate),
                rival.cost_m_s,
            )

        def say(text: str) -> None:
            search.progress(f"{strategy.label}: {text}")

        if not (strategy.freedom.slots and strategy.freedom.has_time):
            return None
        for first in [start] if start else self._starts(strategy):
            found = avoid_in_any_sky(
                first, strategy.freedom, say, may_be_flown, search.budget, most_m_s
            )
            is_idle = self.idle is not None and found is self.idle.iterate
            if found is None or (is_idle and (start or self.situation.standing)):
                continue
            if candidate := self.idle if is_idle else verified(self.situation, strategy, found):
                self.candidates.append(candidate)
                return candidate
        return None

    def _least_change(self, best: Candidate) -> Candidate:
        """Of plans that cost nearly the same, one that leaves the final approach alone."""
        idle, standing = self.idle, self.situation.standing
        assert idle is not None and standing is not None
        if standing.is_reprofiled or any(best.shortfall[:3]) or self.search.budget.exhausted:
            return best
        if keeps_approach(idle.verification, best.verification):
            return best
        most_m_s = best.cost_m_s + max(_NEARLY_SHARE * best.cost_m_s, _NEARLY_M_S)
        for strategy in approach_keeping_strategies(idle, best.strategy, self.first_s):
            near = idle if idle.iterate.arrives else best
            if near.iterate.arrives and near.iterate.bound_m_s(strategy.freedom) > most_m_s:
                continue
            known = len(self.candidates)
            found = self._attempt(
                strategy,
                None,
                idle.iterate if idle.iterate.flight.reentry_s is None else best.iterate,
                most_m_s,
            )
            if found and found.shortfall <= best.shortfall and found.cost_m_s <= most_m_s:
                return found
            del self.candidates[known:]
        return best

    def _with_dedicated(self, idle: Candidate, best: Candidate | None) -> Candidate | None:
        """The classic way is shown for comparison. A recheck flies it if nothing is as safe."""
        standing, mission = self.situation.standing, self.situation.mission
        strategy = dedicated_strategy(idle, self.first_s if standing else mission.start_s)
        found = strategy and self._attempt(strategy, best, idle.iterate)
        return (
            found if standing and found and (not best or found.shortfall < best.shortfall) else best
        )
