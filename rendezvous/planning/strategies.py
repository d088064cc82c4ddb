"""The strategies of a search, from the flight scheme to added burns, and how their plans rank."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from orbits import Flight
from orbits.visibility import gaps

from ..avoidance.active_zones import is_fixed
from ..avoidance.iterate import Iterate
from ..dynamics.trajectories import Schedule, burn_spending, fly
from ..dynamics.visibility import in_view_spans
from ..model.mission import Mission
from ..model.plans import PlannedBurn
from ..optimiser.burn_constraints import (
    BurnConstraints,
    BurnWindow,
    mission_freedom,
    remaining_freedom,
)
from ..optimiser.solve import cheapest
from ..verifier.verification import Verification
from .situation import Situation

IN_SCHEME, NEW_SCHEME = "re-aim within the scheme", "change the scheme"
DEDICATED, KEEP_APPROACH = "dedicated avoidance", "keep the final approach"
# Three more burns can meet all six arrival conditions, whatever the others are held to.
MOST_ADDED = 3
# The final approach is the last burn, and any other this near the arrival.
_APPROACH_REVOLUTIONS = 0.25
# Its burns may change by this much in all, and it is still the same approach.
_SAME_APPROACH_M_S = 1.0
# Re-aiming moves a ground pass by seconds and lengthens a firing, so a burn keeps this far inside.
_VIEW_MARGIN_S = 10.0
# Passes are taken from a flight, and again from each new one whose burns they no longer hold.
_VIEW_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Strategy:
    """What a search may change."""

    label: str
    freedom: BurnConstraints
    keeps_scheme: bool
    added: int = 0


@dataclass(frozen=True, eq=False)
class Candidate:
    """A strategy's best flight, as the search sees it and as the verifier judges it."""

    strategy: Strategy
    iterate: Iterate
    verification: Verification

    @property
    def cost_m_s(self) -> float:
        """The sum of all its burns."""
        return self.verification.total_m_s

    @property
    def label(self) -> str:
        """The name of what it does, since an added burn may go unused."""
        strategy, sizes_m_s = self.strategy, self.iterate.schedule.sizes_m_s
        count = len(strategy.freedom.slots)
        used = int((sizes_m_s[count - strategy.added : count] > 0).sum())
        return (
            _adding(used) if used and strategy.label == _adding(strategy.added) else strategy.label
        )

    @property
    def shortfall(self) -> tuple[bool, bool, bool, int]:
        """How far from safe the verifier finds it; less is better."""
        kinds = [fault.kind for fault in self.verification.faults]
        near = sum(kind in ("threat", "target", "risk") for kind in kinds)
        return "arrival" in kinds or "rule" in kinds, "propellant" in kinds, "height" in kinds, near

    def is_settled(self, first_s: float) -> bool:
        """Whether no more freedom from `first_s` on could make it safer."""
        verification, iterate = self.verification, self.iterate
        open_faults = [
            fault
            for fault in verification.faults
            if fault.kind != "risk" and (fault.time_s is None or fault.time_s > first_s)
        ]
        zones = map(iterate.zone, verification.threats)
        fixed = [zone for zone in zones if is_fixed(zone, verification.flight, first_s)]
        return len(open_faults) <= sum(zone.time_s > first_s for zone in fixed)

    def beats(self, rival: "Candidate | None") -> bool:
        """A later strategy wins by being safer, better known, or clearly cheaper."""
        if rival is None:
            return True
        ours, theirs = ((*one.shortfall, bool(one.verification.unchecked)) for one in (self, rival))
        saving_m_s = self.verification.mission.operations.scheme_saving_m_s
        return ours < theirs or (ours == theirs and self.cost_m_s < rival.cost_m_s - saving_m_s)


def _adding(count: int) -> str:
    return f"add {count} burn{'s' * (count > 1)}"


def scheme_strategies(situation: Situation) -> list[Strategy]:
    """The flight scheme, then its windows if they allow more."""
    mission, standing = situation.mission, situation.standing
    if standing is None:
        in_scheme, wide = (mission_freedom(mission, in_scheme=kept) for kept in (True, False))
    else:
        rest = mission, standing.template, situation.evidence.changeable_s
        in_scheme, wide = (remaining_freedom(*rest, in_scheme=kept) for kept in (True, False))
    keeps = standing is None or standing.keeps_scheme
    strategies = [Strategy(IN_SCHEME, _kept_in_view(situation, in_scheme), keeps)]
    if wide.slots != in_scheme.slots:
        strategies.append(Strategy(NEW_SCHEME, _kept_in_view(situation, wide), False))
    return strategies


def _kept_in_view(situation: Situation, freedom: BurnConstraints) -> BurnConstraints:
    """The freedom, less the times at which the ground would not see a burn that it must."""
    mission, standing = situation.mission, situation.standing
    if not any(_must_be_seen(mission, slot) for slot in freedom.slots):
        return freedom
    if standing and not standing.is_reprofiled:
        return _seen_on_plan(mission, freedom, standing.burns)
    for _ in range(_VIEW_ROUNDS):
        if not freedom.has_time or (found := cheapest(mission, freedom)) is None:
            break
        known, schedule = freedom, found.schedule
        freedom = _seen_on(mission, freedom, found.flight, schedule, freedom.numbers)
        made = zip(freedom.slots, schedule.times_s, schedule.sizes_m_s, strict=False)
        if not any(
            size and a < time_s < b for slot, time_s, size in made for a, b in slot.barred_s
        ):
            return known if any(slot.barred_s for slot in known.slots) else freedom
    return freedom


def _must_be_seen(mission: Mission, slot: BurnWindow) -> bool:
    """A burn whose time is fixed has no choice; the verifier judges it."""
    ruled = slot.number is not None and mission.burns[slot.number - 1].in_view
    return ruled and slot.earliest_s < slot.latest_s


def _seen_on_plan(
    mission: Mission, freedom: BurnConstraints, burns: Sequence[PlannedBurn]
) -> BurnConstraints:
    numbers = [burn.scenario_burn for burn in burns]
    return _seen_on(mission, freedom, fly(mission, burns), Schedule.of(burns), numbers)


def _seen_on(
    mission: Mission,
    freedom: BurnConstraints,
    flight: Flight,
    schedule: Schedule,
    numbers: Sequence[int | None],
) -> BurnConstraints:
    """The freedom with the ground passes of one flight, and with the lengths of its firings."""
    durations_s, slots = burn_spending(mission.chaser, schedule)[1], []
    for slot in freedom.slots:
        if not _must_be_seen(mission, slot) or slot.number not in numbers:
            slots.append(slot)
            continue
        row, seen = numbers.index(slot.number), []
        own_s = float(schedule.times_s[row])
        for first_s, last_s in in_view_spans(mission, flight, float(durations_s[row])):
            margin_s = min(_VIEW_MARGIN_S, (last_s - first_s) / 4)
            edges_s = [
                first_s + margin_s,
                last_s - margin_s,
                *[own_s] * (first_s <= own_s <= last_s),
            ]
            seen.append((min(edges_s), max(edges_s)))
        slots.append(
            replace(slot, barred_s=tuple(gaps(seen, mission.start_s - 1, mission.arrival_s + 1)))
        )
    return replace(freedom, slots=tuple(slots))


def added_burn_strategies(mission: Mission, last: Strategy) -> Iterator[Strategy]:
    """One more burn at any time, then two, and so on."""
    for count in range(1, MOST_ADDED + 1):
        freedom = last.freedom.with_slots(*[BurnWindow(mission.start_s, mission.arrival_s)] * count)
        yield Strategy(_adding(count), freedom, last.keeps_scheme, count)


def dedicated_strategy(idle: Candidate, first_s: float) -> Strategy | None:
    """The classic way: every burn stays, one is added before the threat and more undo it after."""
    iterate, mission = idle.iterate, idle.iterate.mission
    movable = [zone for zone in iterate.violations if not is_fixed(zone, iterate.flight, first_s)]
    threat_s = min((zone.time_s for zone in movable), default=np.inf)
    if threat_s >= mission.arrival_s or not iterate.arrives:
        return None
    slots = BurnWindow(first_s, threat_s), *[BurnWindow(threat_s, mission.arrival_s)] * MOST_ADDED
    held = _held(idle.verification.burns, from_s=-np.inf)
    freedom = remaining_freedom(mission, held, first_s, in_scheme=True).with_slots(*slots)
    return Strategy(DEDICATED, freedom, idle.strategy.keeps_scheme, len(slots))


def approach_keeping_strategies(
    idle: Candidate, like: Strategy, first_s: float
) -> Iterator[Strategy]:
    """A strategy with the final approach held as it is, and then with one more burn before it."""
    mission, burns = idle.iterate.mission, idle.verification.burns
    from_s = approach_start_s(mission, burns)
    freedom = remaining_freedom(mission, _held(burns, from_s), first_s, in_scheme=like.keeps_scheme)
    if any(_must_be_seen(mission, slot) for slot in freedom.slots):
        freedom = _seen_on_plan(mission, freedom, burns)
    for count in (like.added, like.added + 1) if first_s < from_s else ():
        more = freedom.with_slots(*[BurnWindow(first_s, from_s)] * count)
        yield replace(like, label=KEEP_APPROACH, freedom=more, added=count)


def approach_start_s(mission: Mission, burns: Sequence[PlannedBurn]) -> float:
    """When the final approach begins."""
    last_s = max((burn.time_s for burn in burns), default=np.inf)
    return min(last_s, mission.arrival_s - _APPROACH_REVOLUTIONS * mission.revolution_s)


def keeps_approach(old: Verification, new: Verification) -> bool:
    """Whether a new plan's final approach is the one that the crew has trained for."""
    from_s = approach_start_s(old.mission, old.burns)
    before, after = ({b.number: b for b in one.burns} for one in (old, new))
    late = {b.number for b in (*old.burns, *new.burns) if b.time_s >= from_s}
    was, now = (
        [burns[number].dv_rtn_m_s if number in burns else (0, 0, 0) for number in late]
        for burns in (before, after)
    )
    changes_m_s = np.linalg.norm(np.subtract(was, now).reshape(-1, 3), axis=1)
    return bool(changes_m_s.sum() < _SAME_APPROACH_M_S)


def _held(burns: Sequence[PlannedBurn], from_s: float) -> list[PlannedBurn]:
    return [b.model_copy(update={"committed": b.committed or b.time_s >= from_s}) for b in burns]
