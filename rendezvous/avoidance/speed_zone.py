"""The speed limit near the target, as constraints for the optimiser.

At each time the chaser must be slow, or else out of range. The optimiser cannot choose between the
two, so each sample is given one, in a way that some flight can obey.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from orbits import Flight
from orbits.constants import Array

from ..dynamics.relative_motion import relative_states, rotating_axes
from ..optimiser.keep_out_constraints import ANY_SIDE, ONE_SIDE, KeepOutConstraint
from .keep_out_zones import KeepOutZone, margin_km

Mask = NDArray[np.bool_]
# The whole of the speed limit counts as this distance, which makes its margins as steep as others.
_SPEED_AS_KM = 3.0
# The flight is sampled at this step out to this distance beyond the range; of the samples that
# must be slow, the optimiser is given about this many.
_STEP_S, _WATCHED_KM, _SLOW_SAMPLES = 5.0, 5.0, 12
# A chaser that brakes outside the range stays there this long, or a later braking would do as well.
_BRAKED_OUTSIDE_S = 300.0
# The way in from the edge of the range is curved, so it takes longer than a straight line.
_DETOUR = 1.25


@dataclass(frozen=True, eq=False, kw_only=True)
class SpeedZone(KeepOutZone):
    """Within `radius_km` of the target, the chaser must be under `limit_m_s`."""

    limit_m_s: float
    aimed_m_s: float
    asked_s: tuple[float, ...]
    """The arrival and the waypoints: a visit that holds one of them cannot be left out."""
    first_s: float

    def is_same(self, other: KeepOutZone) -> bool:
        """Whether both stand for the speed limit."""
        return isinstance(other, SpeedZone)

    def sampled(self, flight: Flight) -> list[KeepOutConstraint]:
        """A fast pass is kept outside the range, and a stay within it is kept slow."""
        times_s = self._sample_times_s(flight)
        targets = self.orbit.states(times_s)
        relative = relative_states(flight.states(times_s, before=True), targets)
        matrices, ranges_km = rotating_axes(targets), np.linalg.norm(relative[:, :3], axis=1)
        speeds_m_s = 1000 * np.linalg.norm(relative[:, 3:], axis=1)
        held, outside = self._assign(times_s, ranges_km, speeds_m_s <= self.limit_m_s, flight)
        found = []
        if outside.any():
            samples = times_s[outside], relative[outside, :3], matrices[outside, :3]
            found.append(KeepOutConstraint(self, *samples, self.radius_km, 0.0, ANY_SIDE))
        # The optimiser's burns are impulses, so it cannot tell the speed during a firing.
        for arc in flight.burn_arcs:
            held &= (times_s <= arc.ignition_s) | (times_s >= arc.ignition_s + arc.duration_s)
        if len(rows := np.flatnonzero(held)):
            starts, fastest = rows[np.diff(rows, prepend=-2) > 1], rows[speeds_m_s[rows].argmax()]
            rows = np.unique(np.r_[rows[:: 1 + len(rows) // _SLOW_SAMPLES], starts, fastest])
            scale = 1000 * _SPEED_AS_KM / self.limit_m_s
            samples = times_s[rows], scale * relative[rows, 3:], scale * matrices[rows, 3:]
            radius_km = scale * self.aimed_m_s / 1000
            found.append(KeepOutConstraint(self, *samples, radius_km, 0.0, ONE_SIDE, sign=-1.0))
        return sorted(found, key=margin_km)

    def _way_in_s(self, range_km: Array) -> Array:
        """The time needed to come to some ranges from the edge, within the limit."""
        return _DETOUR * 1000 * (self.radius_km - range_km) / self.aimed_m_s

    def _sample_times_s(self, flight: Flight) -> Array:
        """Close times near the range and on each way in, each just before any burn then."""
        coarse_s = np.arange(flight.end_s, self.first_s, -12 * _STEP_S)
        asked_s = np.clip(self.asked_s, flight.start_s, flight.end_s)
        coarse_km, asked_km = (
            np.linalg.norm((flight.states(times_s) - self.orbit.states(times_s))[:, :3], axis=1)
            for times_s in (coarse_s, asked_s)
        )
        leads_s = asked_s - coarse_s[:, None]
        on_the_way = ((leads_s >= 0) & (leads_s <= self._way_in_s(asked_km))).any(axis=1)
        near_s = coarse_s[on_the_way | (coarse_km < self.radius_km + _WATCHED_KM)]
        times_s = np.r_[flight.end_s, (near_s[:, None] - _STEP_S * np.arange(12)).ravel()] - 0.01
        return np.unique(np.maximum(times_s, self.first_s))

    def _assign(
        self, times_s: Array, ranges_km: Array, slow: Mask, flight: Flight
    ) -> tuple[Mask, Mask]:
        """The samples that must be slow, and those that must be out of range.

        If a visit begins fast with time to spare, its braking is put outside the range, which costs
        little. If not, the chaser is slowed for as long as the way in takes.
        """
        inside = ranges_km < self.radius_km
        visits = np.cumsum(np.diff(inside, prepend=False) & inside) * inside
        asked = np.abs(times_s[:, None] - self.asked_s).min(axis=1) < _STEP_S
        # A burn that is centred on the entry is only half made there.
        lead_s = max(arc.duration_s for arc in flight.burn_arcs) / 2 + _STEP_S
        held, early = np.zeros((2, len(times_s)), bool)
        for own in (visits == visit for visit in range(1, visits.max(initial=0) + 1)):
            if slow[own].all():
                held |= own
            elif asked[own].any():
                latest_entry_s = (times_s - self._way_in_s(ranges_km))[own & asked].min()
                braked_s = times_s[own & ~slow][-1] + _BRAKED_OUTSIDE_S
                if braked_s < latest_entry_s:
                    early |= own & (times_s <= braked_s)
                else:
                    entry_s = min(times_s[own][0], latest_entry_s) - lead_s
                    held |= (entry_s <= times_s) & (times_s <= times_s[own][-1])
        # No sample is left free, or a step would move the fast part there.
        last_fast_s = np.maximum.accumulate(np.where(slow, -np.inf, times_s))
        outside = early | (~held & (times_s <= last_fast_s + _BRAKED_OUTSIDE_S))
        return ~outside, outside
