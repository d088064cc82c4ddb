"""From the relaxation's many impulses to one burn a slot, or to the split that gets nearer."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from orbits.constants import Array

from ..dynamics.linearisation import Rows
from ..dynamics.trajectories import Schedule
from .burn_constraints import TIME_SLACK_S
from .socp_relaxation import Grid, Relaxed

# An interior-point solver leaves about this share of the cost on columns that it does not use.
_NEGLIGIBLE_SHARE = 1e-4
# A burn between two times of the grid shows as impulses on both, so neighbours are merged.
_CLUSTER_STEPS = 2.1


@dataclass(frozen=True, eq=False)
class Cluster:
    """Neighbouring impulses that stand for one burn between them."""

    time_s: float
    dv_m_s: Array
    size_m_s: float


def used_columns(relaxed: Relaxed) -> Rows:
    """The places, within a solution, of the impulses that count."""
    sizes = np.linalg.norm(relaxed.dv_m_s, axis=1)
    return np.flatnonzero(sizes > max(_NEGLIGIBLE_SHARE * sizes.sum(), 1e-7))


def clusters(times_s: Array, dv_m_s: Array, grid: Grid) -> list[Cluster]:
    """Impulses gathered around the largest ones, in time order, never across a waypoint."""
    if not len(times_s):
        return []
    # These are a few impulses, on which plain Python is several times as quick as arrays.
    legs = np.sort(grid.conditions.times_s).searchsorted(times_s).tolist()
    at_s, sizes = times_s.tolist(), np.sqrt(np.vecdot(dv_m_s, dv_m_s)).tolist()
    left, found = sorted(range(len(at_s)), key=lambda k: -sizes[k]), []
    while left:
        centre, reach_s = left[0], grid.step_s * _CLUSTER_STEPS / 2
        near = [
            k for k in left if abs(at_s[k] - at_s[centre]) <= reach_s and legs[k] == legs[centre]
        ]
        size_m_s = sum(sizes[k] for k in near)
        shift_s = sum((at_s[k] - at_s[centre]) * sizes[k] for k in near) / size_m_s
        found.append(Cluster(at_s[centre] + shift_s, dv_m_s[near].sum(axis=0), size_m_s))
        left = [k for k in left if k not in near]
    return sorted(found, key=lambda cluster: cluster.time_s)


class Rounding:
    """A relaxed solution within some limits (k, 2) on each slot's time, at some usable columns."""

    def __init__(self, grid: Grid, relaxed: Relaxed, limits_s: Array, usable: NDArray[np.bool_]):
        self.usable = usable
        self.grid, self.relaxed, self.limits_s = grid, relaxed, limits_s
        self.freedom = grid.freedom
        used = used_columns(relaxed)
        self.times_s, self.dv_m_s = grid.times_s[relaxed.columns[used]], relaxed.dv_m_s[used]
        owners = grid.slots[relaxed.columns[used]]
        self.own = [
            clusters(self.times_s[owners == slot], self.dv_m_s[owners == slot], grid)
            for slot in range(len(limits_s))
        ]

    def exact(self) -> Schedule | None:
        """The solution as one burn a slot, if that is what it amounts to."""
        if all(len(own) <= 1 for own in self.own):
            chosen = {slot: own[0] for slot, own in enumerate(self.own) if own}
            if self._disorder(chosen) is None:
                return self._schedule(chosen)
        merged = clusters(self.times_s, self.dv_m_s, self.grid)
        matched = self._match(merged, {}) if len(merged) <= len(self.own) else None
        return None if matched is None else self._schedule(matched)

    def nearest(self) -> Schedule:
        """The largest burn of each slot, whatever is lost."""
        return self._schedule(self._largest())

    def crowded(self) -> tuple[int, int] | None:
        """Two slots whose single burns are out of order or too close."""
        return None if any(len(own) > 1 for own in self.own) else self._disorder(self._largest())

    def split(self) -> tuple[int, float] | None:
        """The slot and the time at which to halve its limits; None if they are too narrow."""
        ranked = [sorted(own, key=lambda cluster: -cluster.size_m_s) for own in self.own]
        candidates = [
            (sum(item.size_m_s for item in own[1:]), slot, (own[0].time_s + own[1].time_s) / 2)
            for slot, own in enumerate(ranked)
            if len(own) > 1
        ]
        largest = self._largest()
        if pair := self._disorder(largest):
            middle_s = (largest[pair[0]].time_s + largest[pair[1]].time_s) / 2
            half_s = self.freedom.spacing_s / 2
            candidates += [(0.0, pair[0], middle_s - half_s), (0.0, pair[1], middle_s + half_s)]
        for _, slot, time_s in sorted(candidates, reverse=True):
            inner_s = self.grid.times_s[self._columns(slot)][1:-1]
            if len(inner_s):
                return slot, float(inner_s[np.argmin(np.abs(inner_s - time_s))])
        return None

    def _largest(self) -> dict[int, Cluster]:
        filled = ((slot, own) for slot, own in enumerate(self.own) if own)
        return {slot: max(own, key=lambda cluster: cluster.size_m_s) for slot, own in filled}

    def _columns(self, slot: int) -> Rows:
        return np.flatnonzero(self.usable & (self.grid.slots == slot))

    def _disorder(self, chosen: dict[int, Cluster]) -> tuple[int, int] | None:
        """Two slots whose burns come in the wrong order or too close, beyond the grid's step."""
        slots, spacing_s = self.freedom.slots, self.freedom.spacing_s
        for first in chosen:
            for second in (slot for slot in chosen if slot > first):
                gap_s = chosen[second].time_s - chosen[first].time_s
                chained = (slots[first].number is None) == (slots[second].number is None)
                pinned = (np.ptp(self.limits_s[[first, second]], axis=1) == 0).all()
                needed_s = spacing_s - (TIME_SLACK_S if pinned else self.grid.step_s)
                if (gap_s if chained else abs(gap_s)) < needed_s:
                    return first, second
        return None

    def _match(self, left: list[Cluster], chosen: dict[int, Cluster]) -> dict[int, Cluster] | None:
        """Give each cluster a slot of its own, by backtracking."""
        if not left:
            idle = (slot for k, slot in enumerate(self.freedom.slots) if k not in chosen)
            return None if any(slot.min_m_s > 0 for slot in idle) else chosen
        for added in (False, True):
            # Within a chain the earliest slot that fits leaves the most for the later clusters.
            chain = [k for k, s in enumerate(self.freedom.slots) if (s.number is None) == added]
            taken = max((k for k in chain if k in chosen), default=-1)
            slot = next((k for k in chain if k > taken and self._fits(left[0], k)), None)
            trial = chosen if slot is None else {**chosen, slot: left[0]}
            if slot is not None and self._disorder(trial) is None:
                matched = self._match(left[1:], trial)
                if matched is not None:
                    return matched
        return None

    def _fits(self, cluster: Cluster, index: int) -> bool:
        slot, (first_s, last_s) = self.freedom.slots[index], self.limits_s[index]
        stray_m_s = np.linalg.norm(cluster.dv_m_s * (1 - slot.axes))
        if slot.fixed_m_s is not None:
            stray_m_s = np.linalg.norm(cluster.dv_m_s - slot.fixed_m_s)
        return bool(
            len(self._columns(index)) > 0
            and first_s <= cluster.time_s <= last_s
            and stray_m_s <= 1e-3 * cluster.size_m_s
            and 0.999 * slot.min_m_s <= cluster.size_m_s <= 1.001 * slot.max_m_s
        )

    def _schedule(self, chosen: dict[int, Cluster]) -> Schedule:
        count = len(self.own)
        times_s, dv_m_s = np.full(count, np.nan), np.zeros((count, 3))
        for index, cluster in chosen.items():
            times_s[index], dv_m_s[index] = cluster.time_s, cluster.dv_m_s
        for index, slot in enumerate(self.freedom.slots):
            if index not in chosen and not len(self._columns(index)):
                times_s[index] = self.limits_s[index, 0]
            elif index not in chosen:
                column = self._idle_column(index, times_s)
                times_s[index] = self.grid.times_s[column]
                dv_m_s[index] = 1e-12 * (self.relaxed.primer[column] + 1e-6 * slot.axes)
            size_m_s = float(np.linalg.norm(dv_m_s[index]))
            dv_m_s[index] *= slot.axes * max(1.0, slot.min_m_s / max(size_m_s, 1e-30))
        return Schedule(times_s, dv_m_s) + self.freedom.held

    def _idle_column(self, slot: int, times_s: Array) -> int:
        """Where an unused burn waits: in order, apart from the others, where it would help most."""
        columns, slots = self._columns(slot), self.freedom.slots
        chained = np.array([(s.number is None) == (slots[slot].number is None) for s in slots])
        known = ~np.isnan(times_s)
        offsets_s = self.grid.times_s[columns, None] - times_s[known]
        places = (slot - np.arange(len(slots)))[known]
        needed_s = self.freedom.spacing_s * np.where(chained[known], np.abs(places), 1)
        room_s = np.where(chained[known], offsets_s * np.sign(places), np.abs(offsets_s)) - needed_s
        apart = np.minimum(room_s.min(axis=1, initial=np.inf) / (4 * self.grid.step_s), 1.0)
        primer = np.minimum(np.linalg.norm(self.relaxed.primer[columns], axis=1), 1.0)
        return int(columns[np.argmax(10 * apart + primer)])
