"""The rules of [proximity] as zones for the optimiser: drifts, the ellipsoid and the speed limit.

A failed burn's drift is linear in that burn and those before it, so its nearest points are samples
like any other. The ellipsoid is stretched into a sphere.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from orbits import Flight, propagate
from orbits.constants import STANDARD_GRAVITY_M_S2, Array
from orbits.frames import rtn_axes

from ..conjunctions.environment import ScreeningEnvironment
from ..dynamics.failed_burns import Drifts, failed_burns, find_entry
from ..dynamics.linearisation import coordinates_of
from ..dynamics.relative_motion import (
    Zone,
    approach_ellipsoid,
    continued_target,
    drift_zones,
    fastest_within,
    sample_times,
)
from ..dynamics.trajectories import Schedule, force_model, reduced_forces, spacecraft
from ..model.mission import Mission
from ..optimiser.keep_out_constraints import ANY_SIDE, Failure, KeepOutConstraint
from .keep_out_zones import TARGET_KEY, KeepOutZone, margin_km
from .speed_zone import SpeedZone

# The optimiser aims this share inside each limit, which covers its linear model and its samples.
_MARGIN = 0.03
# Points this far outside a zone are watched too, at so many times a revolution.
_WATCHED_KM, _SAMPLES_A_REVOLUTION = 5.0, 48
# A line of drifts that reaches this many radii past a point cannot be slid off the zone.
_LONG_RADII = 3.0
# Three flights give the drifts of a burn up to this size to within metres; a larger one gets five.
_STRAIGHT_M_S = 3.0


def broken_proximity_rules(
    environment: ScreeningEnvironment, schedule: Schedule, flight: Flight, first_s: float
) -> Iterator[KeepOutZone]:
    """A zone for each rule that a flight breaks from `first_s` on."""
    mission, rules = environment.mission, environment.mission.proximity
    if rules is None or flight.reentry_s is not None or first_s >= flight.end_s:
        return
    place = TARGET_KEY, environment.target, mission.arrival_s, environment.quarter_s
    past_m_s = float(schedule.sizes_m_s[schedule.times_s < mission.start_s].sum())
    ellipsoid = approach_ellipsoid(mission)
    shapes = [(zone, True) for zone in drift_zones(mission)]
    for zone, failing in shapes + ([(ellipsoid, False)] if ellipsoid else []):
        if _enters(mission, flight, first_s, past_m_s if failing else None, zone):
            room = max((float(zone.scaled(mission.offset_km)) - 1) / 2, 0.0)
            radius_km = min(zone.semi_axes_km) * (1 + min(_MARGIN, room))
            yield DriftZone(
                *place,
                radius_km,
                0.0,
                mission=mission,
                zone=zone,
                first_s=first_s,
                past_m_s=past_m_s if failing else None,
            )
    if rules.max_speed_m_s and rules.speed_range_km:
        fastest = fastest_within(flight, environment.target, first_s, rules.speed_range_km)
        if fastest and fastest.speed_m_s > rules.max_speed_m_s:
            radius_km = rules.speed_range_km * (1 + _MARGIN)
            arrival_m_s = float(np.linalg.norm(mission.velocity_m_s))
            limit_m_s = rules.max_speed_m_s
            aimed_m_s = max((1 - _MARGIN) * limit_m_s, (limit_m_s + arrival_m_s) / 2)
            asked_s = mission.arrival_s, *(one.time_s for one in mission.waypoints)
            yield SpeedZone(
                *place,
                radius_km,
                0.0,
                limit_m_s=limit_m_s,
                aimed_m_s=aimed_m_s,
                asked_s=asked_s,
                first_s=first_s,
            )


@lru_cache(maxsize=16)
def _enters(
    mission: Mission, flight: Flight, first_s: float, past_m_s: float | None, zone: Zone
) -> bool:
    return any(find_entry(drifts, zone) for drifts in _paths(mission, flight, first_s, past_m_s))


@lru_cache(maxsize=2)
def _paths(
    mission: Mission, flight: Flight, first_s: float, past_m_s: float | None
) -> list[Drifts]:
    """The drifts of each burn, the last first; with no `past_m_s`, the flight itself."""
    if past_m_s is None:
        return [Drifts(mission, flight, first_s, flight.end_s)]
    past = Schedule(np.array([mission.start_s - 1]), np.array([[0, past_m_s, 0]]))
    found = failed_burns(mission, flight, past + _burns_of(mission, flight), first_s)
    return [drifts for _, drifts in found][::-1]


def _burns_of(mission: Mission, flight: Flight) -> Schedule:
    """A flight's burns. Of a finite one, only the size is read back; its drifts need no more."""
    lit_s, durations_s, propellant_kg = np.reshape(flight.burn_arcs, (-1, 3)).T
    before = flight.states(lit_s, before=True)
    dv_m_s = 1000 * np.matvec(rtn_axes(before), (flight.states(lit_s) - before)[:, 3:])
    repeated = np.triu(lit_s[:, None] == lit_s, 1).any(axis=0)
    dv_m_s[repeated | (np.linalg.norm(dv_m_s, axis=1) < 1e-7)] = 0.0
    craft = spacecraft(mission.chaser)
    sizes_m_s = propellant_kg / craft.mass_kg * (craft.isp_s or 0.0) * STANDARD_GRAVITY_M_S2
    dv_m_s[:, 1] += sizes_m_s * (durations_s > 0)
    return Schedule(np.clip(lit_s + durations_s / 2, mission.start_s, mission.arrival_s), dv_m_s)


@dataclass(frozen=True, eq=False, kw_only=True)
class DriftZone(KeepOutZone):
    """A zone around the target that every failed burn's drift, or the flight, must keep out of."""

    mission: Mission
    zone: Zone
    first_s: float
    past_m_s: float | None
    """The sum of the burns before the start; None if the zone is for the flight itself."""

    def is_same(self, other: KeepOutZone) -> bool:
        """Whether both stand for one rule."""
        return isinstance(other, DriftZone) and (self.zone, self.past_m_s) == (
            other.zone,
            other.past_m_s,
        )

    def sampled(self, flight: Flight) -> list[KeepOutConstraint]:
        """A constraint for each burn whose drifts come near, the deepest first."""
        paths = _paths(self.mission, flight, self.first_s, self.past_m_s)
        return sorted(filter(None, map(self._constraint, paths)), key=margin_km)

    @property
    def _stretch(self) -> Array:
        return min(self.zone.semi_axes_km) / np.array(self.zone.semi_axes_km)

    def _constraint(self, drifts: Drifts) -> KeepOutConstraint | None:
        times_s = sample_times(self.mission, drifts.start_s, drifts.end_s, _SAMPLES_A_REVOLUTION)
        reach_km, step_s = self.radius_km + _WATCHED_KM, times_s[1] - times_s[0]
        ranges_km = np.linalg.norm(self._nearest(drifts, times_s)[0], axis=1)
        padded_km = np.r_[np.inf, ranges_km, np.inf]
        least_s = times_s[
            (ranges_km <= padded_km[:-2]) & (ranges_km < padded_km[2:]) & (ranges_km < 4 * reach_km)
        ]
        if not len(least_s):
            return None
        times_s = times_s[ranges_km < reach_km]
        for level, width_s in enumerate((step_s, step_s / 4, step_s / 16)):
            finer_s = np.clip(
                least_s[:, None] + np.linspace(-width_s, width_s, 9), drifts.start_s, drifts.end_s
            )
            ranges_km = np.linalg.norm(self._nearest(drifts, finer_s.ravel())[0], axis=1).reshape(
                finer_s.shape
            )
            least_s = finer_s[np.arange(len(least_s)), ranges_km.argmin(axis=1)]
            times_s = np.union1d(times_s, finer_s[ranges_km < self.radius_km * 2 ** (1 - level)])
        times_s = np.union1d(times_s, least_s)
        gaps_km, fractions, lines = self._nearest(drifts, times_s)
        # Sliding along the line of fractions, or along a pass, moves a sample and not the miss.
        passing = np.isin(times_s, least_s) & np.isin(fractions, (0, 1))
        passing &= (drifts.start_s < times_s) & (times_s < drifts.end_s)
        if passing.any():
            later_km = self._nearest(drifts, np.minimum(times_s[passing] + 1, drifts.end_s))[0]
            lines[passing] = _unit(later_km - gaps_km[passing])
        across = np.eye(3) - lines[:, :, None] * lines[:, None]
        targets = continued_target(self.mission).states(times_s)
        axes = across @ (self._stretch[:, None] * rtn_axes(targets))
        found = KeepOutConstraint(self, times_s, gaps_km, axes, self.radius_km, 0.0, ANY_SIDE)
        return found if drifts.ends is None else _on_the_flight(found, drifts, fractions, targets)

    def _nearest(self, drifts: Drifts, times_s: Array) -> tuple[Array, Array, Array]:
        """At each time the nearest drift's gap, its fraction, and the line of its neighbours.

        The line is zero where it is short.
        """
        from scipy.interpolate import CubicSpline  # slow to import, and seldom needed

        targets = continued_target(self.mission).states(times_s)
        parts = drifts.parts
        flown, fractions = np.linspace(0, 1, 2 * parts + 1), np.linspace(0, 1, 16 * parts + 1)
        if drifts.spent_m_s[1] - drifts.spent_m_s[0] > _STRAIGHT_M_S * parts:
            flown = np.linspace(0, 1, 4 * parts + 1)
        offsets = np.array([drifts.offsets(float(part), times_s, targets) for part in flown])
        offsets[..., 1] = np.unwrap(offsets[..., 1], axis=0)
        offsets[..., 1] -= 2 * np.pi * np.round(offsets[len(flown) // 2, :, 1] / (2 * np.pi))
        offsets[..., 1] *= np.linalg.norm(targets[:, :3], axis=1)
        points_km = CubicSpline(flown, offsets * self._stretch)(fractions)
        steps_km = np.diff(points_km, axis=0)
        shares = np.clip(
            -np.vecdot(points_km[:-1], steps_km) / (np.vecdot(steps_km, steps_km) + 1e-18), 0, 1
        )
        nearest_km = points_km[:-1] + shares[..., None] * steps_km
        best = np.linalg.norm(nearest_km, axis=2).argmin(axis=0), np.arange(len(times_s))
        to_ends_km = np.linalg.norm(points_km[[0, -1]] - nearest_km[best], axis=2).min(axis=0)
        lines = _unit(steps_km[best]) * (to_ends_km > _LONG_RADII * self.radius_km)[:, None]
        return nearest_km[best], (best[0] + shares[best]) / len(steps_km), lines


def _unit(vectors: Array) -> Array:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-12)


def _on_the_flight(
    found: KeepOutConstraint, drifts: Drifts, fractions: Array, targets: Array
) -> KeepOutConstraint:
    """A constraint on drifts, written on the flight's state at the burn that fails."""
    mission, (state, craft) = drifts.mission, drifts.stopped(0.5)
    forces, coordinates = force_model(reduced_forces(mission.forces)), coordinates_of(mission)
    coast = propagate(state, max(drifts.end_s, state.time_s + 1), forces, craft, transition=True)
    # In elements, the drift of one fraction carries a change as those of all the others do.
    times_s = np.clip(found.times_s, coast.start_s, coast.end_s)
    carried = coordinates.jacobian(coast.states(times_s)) @ coast.transitions(times_s)
    axes = found.axes @ np.linalg.solve(coordinates.jacobian(targets), carried)[:, :3]
    # The flight is read half way to the burns on either side, which leaves all three room to move.
    burns = _burns_of(mission, drifts.flight)
    others_s = burns.times_s[(burns.sizes_m_s > 0) & (np.abs(burns.times_s - state.time_s) > 1e-3)]
    before_s = (others_s[others_s < state.time_s].max(initial=mission.start_s) + state.time_s) / 2
    later_s = others_s[others_s > state.time_s]
    after_s = (later_s.min() + state.time_s) / 2 if len(later_s) else mission.arrival_s
    failure = Failure(float(before_s), state.time_s, fractions)
    return replace(found, times_s=np.full(len(axes), after_s), axes=axes, failure=failure)
