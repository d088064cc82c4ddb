"""A flight sampled in SGP4's frame, and cut into laps."""

from functools import cached_property
from itertools import pairwise

import numpy as np

from orbits.constants import MU_KM3_S2, Array
from orbits.frames import convert
from orbits.jit import kernel
from orbits.trajectory import Trajectory

_STEP_RAD = 0.07  # at perigee; a cubic through states this far apart errs by under a metre
_BEFORE_BURN_S = 1e-3


class ChaserPath:
    """`swept_rad` is the angle flown by each of `times_s`. A lap is at most one turn of a coast."""

    def __init__(self, trajectory: Trajectory, start_s: float, end_s: float):
        edges_s = [start_s, *(t for t in trajectory.breaks_s if start_s < t < end_s), end_s]
        coasts_s = [
            (first_s, last_s - _BEFORE_BURN_S * (last_s < end_s))
            for first_s, last_s in pairwise(edges_s)
            if last_s - first_s > _BEFORE_BURN_S
        ] or [(start_s, end_s)]
        self.times_s = np.concatenate([_sample_times_s(trajectory, *span) for span in coasts_s])
        self.samples = convert(trajectory.states(self.times_s), self.times_s, "EME2000", "TEME")
        self.radii_km = np.linalg.norm(self.samples[:, :3], axis=1)
        chords = np.linalg.norm(np.diff(self.samples[:, :3].T / self.radii_km), axis=0)
        self.swept_rad = np.r_[0.0, np.cumsum(2 * np.arcsin(chords / 2))]
        cuts_rad = [
            np.linspace(first, last, int((last - first) / (2 * np.pi)) + 2)[:-1]
            for first, last in np.interp(coasts_s, self.times_s, self.swept_rad)
        ]
        self.lap_edges_s = np.r_[self.time_at(np.concatenate(cuts_rad)), end_s]

    @cached_property
    def lap_radii_km(self) -> tuple[Array, Array]:
        """Bounds on the radius in each lap. Each takes in the sample on either side of it."""
        firsts = np.maximum(self.times_s.searchsorted(self.lap_edges_s[:-1], "right") - 1, 0)
        ends = self.times_s.searchsorted(self.lap_edges_s[1:]) + 1
        laps_km = [self.radii_km[first:end] for first, end in zip(firsts, ends, strict=True)]
        return np.array([*map(np.min, laps_km)]), np.array([*map(np.max, laps_km)])

    @cached_property
    def laps(self) -> Array:
        """For each lap, the state in its middle and the angles at its start, middle and end."""
        firsts_s, lasts_s = self.lap_edges_s[:-1], self.lap_edges_s[1:]
        marks_s = np.column_stack([firsts_s, (firsts_s + lasts_s) / 2, lasts_s])
        return np.c_[self.states(marks_s[:, 1]), np.interp(marks_s, self.times_s, self.swept_rad)]

    @cached_property
    def by_angle(self) -> Array:
        """Rows of time, radius and step, at even steps of the angle swept."""
        swept_rad, step_rad = np.linspace(0, self.swept_rad[-1], len(self.times_s), retstep=True)
        radii_km = np.interp(swept_rad, self.swept_rad, self.radii_km)
        return np.column_stack([self.time_at(swept_rad), radii_km, 0 * radii_km + step_rad + 1e-30])

    def time_at(self, swept_rad: Array) -> Array:
        """When the flight has swept some angles."""
        return np.interp(swept_rad, self.swept_rad, self.times_s)

    def states(self, times_s: Array) -> Array:
        """TEME states (n, 6); beyond its ends the flight goes straight on."""
        states = np.empty((len(times_s), 6))
        _fill_states(self.times_s, self.samples, np.ascontiguousarray(times_s), states)
        return states


def _sample_times_s(trajectory: Trajectory, first_s: float, last_s: float) -> Array:
    position, velocity = np.split(trajectory.states(first_s)[0], 2)
    momentum = np.cross(position, velocity)
    shape = np.cross(velocity, momentum) / MU_KM3_S2 - position / np.linalg.norm(position)
    fastest_rad_s = (MU_KM3_S2 * (1 + np.linalg.norm(shape))) ** 2 / np.linalg.norm(momentum) ** 3
    return np.linspace(first_s, last_s, int((last_s - first_s) * fastest_rad_s / _STEP_RAD) + 2)


@kernel
def _fill_states(knots_s: Array, knots: Array, times_s: Array, states: Array) -> None:
    """Cubic Hermite interpolation."""
    last = len(knots_s) - 2
    per_s = (last + 1) / (knots_s[-1] - knots_s[0])
    for row in range(len(times_s)):
        # The knots are nearly even, so a walk from the guess is shorter than a bisection.
        guess = (times_s[row] - knots_s[0]) * per_s
        index = int(min(guess, last)) if guess > 0 else 0
        while index > 0 and knots_s[index] >= times_s[row]:
            index -= 1
        while index < last and knots_s[index + 1] < times_s[row]:
            index += 1
        step_s = knots_s[index + 1] - knots_s[index]
        elapsed_s = times_s[row] - knots_s[index]
        x = min(max(elapsed_s / step_s, 0.0), 1.0)
        for axis in range(3):
            early, late = knots[index, 3 + axis], knots[index + 1, 3 + axis]
            mean = (knots[index + 1, axis] - knots[index, axis]) / step_s
            square, cube = 3 * mean - 2 * early - late, early + late - 2 * mean
            velocity = early + x * (2 * square + 3 * x * cube)
            travel = x * step_s * (early + x * (square + x * cube))
            states[row, axis] = knots[index, axis] + travel + (elapsed_s - x * step_s) * velocity
            states[row, 3 + axis] = velocity
