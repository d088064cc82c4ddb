"""One pass of one object as something for the optimiser to keep out of.

A brief pass is one sample in the encounter plane, where an object that may run early or late is a
segment. A slow one is a row of samples along the flight, in the axes of the object's path.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Self
from weakref import WeakKeyDictionary

import numpy as np

from orbits import Flight, Trajectory
from orbits.constants import Array
from screening.clearance import Nearest, TrajectoryPair

from ..optimiser.keep_out_constraints import (
    ALONG,
    ANY_SIDE,
    IN_PLANE,
    OVER,
    OVER_OR_UNDER,
    KeepOutConstraint,
    path_axes,
)
from .encounter_plane import capsule_axes, crossing_points, probability_discs

TARGET_KEY = "the target"
# The spacing of a slow pass's samples grows by this share each time; more for a long capsule.
_SAMPLE_GROWTH, _LEAST_SAMPLES = 0.07, 41
# A pass that covers this many radii in a quarter revolution is straight where it is near.
_FLY_BY_RADII = 20.0


class Risk(NamedTuple):
    """The summed position covariance, both radii, and the probability to stay under."""

    covariance_km2: Array
    radius_km: float
    most_pc: float
    heavy: bool
    """Whether the errors have an element set's tails."""


@dataclass(frozen=True, eq=False)
class KeepOutZone:
    """An object near a time. With `radial`, only passing above or below its path counts."""

    key: str
    orbit: Trajectory
    time_s: float
    quarter_s: float
    radius_km: float
    along_km: float
    risk: Risk | None = None
    radial: bool = False
    known: tuple[float, Array] | None = field(default=None, repr=False)
    """A time and the object's state then, if screening has already found it."""

    def is_same(self, other: "KeepOutZone") -> bool:
        """Whether two passes are one event, perhaps found on different flights."""
        near = abs(self.time_s - other.time_s) < self.quarter_s / 2
        return near and (type(self), self.key, self.radial) == (
            type(other),
            other.key,
            other.radial,
        )

    def hazards(self, flight: Flight) -> list[KeepOutConstraint]:
        """The capsule of the clearance, and the probability's ellipse if that sticks out of it."""
        return self.measure([self], flight)

    @cached_property
    def state(self) -> Array:
        """The object's state at the zone's time."""
        if self.known and self.known[0] == self.time_s:
            return self.known[1]
        return self.orbit.states(np.clip(self.time_s, self.orbit.start_s, self.orbit.end_s))[0]

    @cached_property
    def _measured(self) -> WeakKeyDictionary[Flight, list[KeepOutConstraint]]:
        return WeakKeyDictionary()

    @classmethod
    def measure(cls, sources: Sequence[Self], flight: Flight) -> list[KeepOutConstraint]:
        """The constraints of many zones on a flight. The brief passes are measured as arrays."""
        new = [zone for zone in sources if flight not in zone._measured]
        plain = [
            zone
            for zone in new
            if type(zone) is KeepOutZone and not zone.radial and zone.time_s <= flight.end_s
        ]
        if plain:
            _measure_brief(plain, flight)
        for zone in (zone for zone in new if flight not in zone._measured):
            zone._measured[flight] = zone.sampled(flight)
        return [constraint for zone in sources for constraint in zone._measured[flight]]

    def sampled(self, flight: Flight) -> list[KeepOutConstraint]:
        """The constraints of a zone that is no plain, brief pass."""
        pair = TrajectoryPair.around(flight, self.orbit, self.time_s, self.quarter_s)
        nearest = pair.at(self.time_s)
        brief = self.radial and nearest.is_brief(self.radius_km + self.along_km)
        return [(self._radial if brief else self._slow)(pair, nearest)]

    def _radial(self, pair: TrajectoryPair, nearest: Nearest) -> KeepOutConstraint:
        """The gap between the two paths where they cross, whenever the object gets there."""
        crossing = pair.descend(nearest, self.quarter_s if nearest.crosses else 0.0)
        normal = capsule_axes(crossing.ours[None], crossing.theirs[None])[0, OVER]
        up = path_axes(crossing.ours[None])[0, OVER]
        over = normal if normal @ up > 0.5 else up
        axes = np.array([over, np.zeros(3), np.zeros(3)])
        gaps_km = (axes @ crossing.gap_km)[None]
        return KeepOutConstraint(
            self,
            np.array([crossing.time_s]),
            gaps_km,
            axes[None],
            self.radius_km,
            0.0,
            OVER_OR_UNDER,
        )

    def _slow(self, pair: TrajectoryPair, start: Nearest) -> KeepOutConstraint:
        along_km = self.quarter_s * start.speed_km_s if self.radial else self.along_km
        nearest = pair.clearance(start, along_km)
        # Samples crowd around the nearest point, close enough that none can be slipped between.
        # A burn within the pass changes its speed, so the fastest part sets the step.
        speeds = (pair.at(time_s).relative_speed_km_s for time_s in self._burns_s(pair))
        step_s = 0.2 * self.radius_km / max(start.relative_speed_km_s, 1e-6, *speeds)
        crowding = np.log(max(self.quarter_s / (4 * step_s), 2.0))
        growth = _SAMPLE_GROWTH * (1 + min(self.along_km / self.radius_km, 2.0))
        places = np.linspace(-1, 1, max(2 * int(crowding / growth) + 1, _LEAST_SAMPLES))
        offsets_s = self.quarter_s * np.sinh(crowding * places) / np.sinh(crowding)
        times_s = np.unique(np.clip(nearest.time_s + offsets_s, pair.first_s, pair.last_s))
        shifts_s, ours, theirs = pair.nearest_along_track(times_s, self.quarter_s)
        axes = path_axes(theirs)
        gaps_km = np.matvec(axes, (ours - theirs)[:, :3])
        gaps_km[:, ALONG] += shifts_s * np.linalg.norm(theirs[:, 3:], axis=1)
        if self.radial:
            gaps_km[:, ALONG], axes[:, ALONG] = 0.0, 0.0
        elif not self.along_km:
            times_s, gaps_km, axes = self._with_miss_vector(nearest, times_s, gaps_km, axes)
        sides = OVER_OR_UNDER if self.radial else ANY_SIDE
        return KeepOutConstraint(self, times_s, gaps_km, axes, self.radius_km, self.along_km, sides)

    @staticmethod
    def _burns_s(pair: TrajectoryPair) -> list[float]:
        """A time just before each burn within a pass."""
        return [t - 1.0 for t in pair.flight.breaks_s if pair.first_s < t < pair.last_s]

    def _with_miss_vector(
        self, nearest: Nearest, times_s: Array, gaps_km: Array, axes: Array
    ) -> tuple[Array, Array, Array]:
        """The samples, and for a straight fly-by one more in its encounter plane.

        A sample at a fixed time can be cleared by merely arriving later, which moves the nearest
        point and not the miss. The gap across the relative velocity cannot.
        """
        closing, speed_km_s = nearest.ours[3:] - nearest.theirs[3:], nearest.relative_speed_km_s
        straight = speed_km_s * self.quarter_s > _FLY_BY_RADII * self.radius_km
        if not straight or abs(closing @ nearest.gap_km) > 0.05 * speed_km_s * self.radius_km:
            return times_s, gaps_km, axes
        across = path_axes(nearest.theirs[None]) @ (
            np.eye(3) - np.outer(closing, closing) / speed_km_s**2
        )
        row = times_s.searchsorted(nearest.time_s)
        added = (times_s, nearest.time_s), (gaps_km, across[0] @ nearest.gap_km), (axes, across[0])
        times_s, gaps_km, axes = (np.insert(old, row, new, axis=0) for old, new in added)
        return times_s, gaps_km, axes


def _measure_brief(zones: Sequence[KeepOutZone], flight: Flight) -> None:
    """Give each zone whose pass is brief its capsule, and its disc if it needs one."""
    times_s, radii_km, along_km = np.array([(z.time_s, z.radius_km, z.along_km) for z in zones]).T
    orbits, states = [zone.orbit for zone in zones], np.array([zone.state for zone in zones])
    found = crossing_points(flight, orbits, times_s, states, radii_km, along_km)
    zones = [zones[row] for row in found.rows]
    radii_km, velocities = radii_km[found.rows], found.theirs[:, 3:]
    axes = capsule_axes(found.ours, found.theirs)
    gaps_km = np.matvec(
        axes, (found.ours - found.theirs)[:, :3] + found.shifts_s[:, None] * velocities
    )
    cosines = np.abs(np.vecdot(axes[:, ALONG], velocities)) / np.linalg.norm(velocities, axis=1)
    halves_km = along_km[found.rows] * cosines
    for k, zone in enumerate(zones):
        sample = found.times_s[k : k + 1], gaps_km[k : k + 1], axes[k : k + 1]
        zone._measured[flight] = [
            KeepOutConstraint(zone, *sample, zone.radius_km, halves_km[k], IN_PLANE)
        ]
    risks = {k: zone.risk for k, zone in enumerate(zones) if zone.risk}
    if not risks:
        return
    rows, columns = list(risks), map(np.array, zip(*risks.values(), strict=True))
    for row, stretch, radius_km in probability_discs(
        axes[rows], radii_km[rows], halves_km[rows], *columns
    ):
        k = rows[row]
        sample = found.times_s[k : k + 1], (stretch @ gaps_km[k])[None], (stretch @ axes[k])[None]
        zones[k]._measured[flight].append(
            KeepOutConstraint(zones[k], *sample, radius_km, 0.0, IN_PLANE)
        )


def margin_km(constraint: KeepOutConstraint) -> float:
    """How far the flight on which a constraint was measured stays outside it."""
    return constraint.margin_km
