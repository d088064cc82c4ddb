"""The chaser's covariance along a plan: the scenario's errors through the re-targeting law."""

from copy import copy
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from orbits import Flight
from orbits.constants import Array

from ..model.mission import Mission
from .retargeting import Guidance
from .trajectories import Burns, Schedule, fly

_DENSITY_PROBE = 0.05
# The independent unit errors: six of the first state, the density, then nine for each burn.
_DENSITY, _FIRST_BURN, _PER_BURN = 6, 7, 9


class LinearDispersion:
    """Each deviation of a re-targeted flight as a matrix on independent errors of unit variance.

    `longer` is the guidance's quick flight, coasting on past the arrival, for later times.
    """

    def __init__(self, guidance: Guidance, longer: Flight | None = None):
        self.guidance, self.linear = guidance, copy(guidance.linear)
        self.linear.flight = longer or self.linear.flight
        mission, planned = guidance.mission, guidance.linear.burns
        self._thinner: Flight | None = None
        if mission.forces.drag and mission.errors.density_fraction:
            self._thinner = guidance.fly(
                mission.start.state, self.linear.flight.end_s, planned, 0.0, 1 - _DENSITY_PROBE
            )
        self._changes = self._carried_changes()

    def _density_effects(self, times_s: Array) -> Array:
        """The change of coordinates (n, 6) that one sigma of density makes with no re-targeting."""
        if self._thinner is None:
            return np.zeros((len(times_s), 6))
        coordinates, sigma = self.linear.coordinates, self.guidance.mission.errors.density_fraction
        thinner = coordinates.of(self._thinner.states(times_s))
        return coordinates.difference(self.linear.at(times_s), thinner) * sigma / _DENSITY_PROBE

    def _carried_changes(self) -> Array:
        """Before the first burn and after each, the change of first state that has its effect."""
        guidance, times_s = self.guidance, self.linear.burns.times_s
        change = np.zeros((6, _FIRST_BURN + _PER_BURN * len(times_s)))
        change[:, :6] = guidance.start_root
        changes = [change]
        dragged = np.linalg.solve(
            self.linear.element_stm(times_s), self._density_effects(times_s)[..., None]
        )
        measured = np.linalg.inv(self.linear.transitions(times_s)) @ guidance.navigation_root
        for index, burn in enumerate(guidance.burns):
            first = _FIRST_BURN + _PER_BURN * index
            believed = change.copy()
            believed[:, [_DENSITY]] += dragged[index]
            believed[:, first : first + 6] = measured[index]
            made = -guidance.laws[index][1][:3] @ guidance.miss_by_change @ believed
            made[:, first + 6 : first + 9] = burn.execution_root(
                guidance.mission.errors, burn.dv_m_s
            )
            change = change + guidance.effects[index] @ made
            changes.append(change)
        return np.array(changes)

    def roots(self, flight: Flight, times_s: Array) -> Array:
        """Square roots (n, 6, m) of the EME2000 covariances about the plan's full flight."""
        burns_made = self.linear.burns.times_s.searchsorted(times_s, "right")
        roots = self.linear.element_stm(times_s) @ self._changes[burns_made]
        roots[:, :, _DENSITY] += self._density_effects(times_s)
        # The quick flight runs kilometres off the full one, which would tilt a long ellipsoid.
        return np.linalg.solve(self.linear.coordinates.jacobian(flight.states(times_s)), roots)


def chaser_covariances(
    mission: Mission, schedule: Burns, times_s: ArrayLike, flight: Flight | None = None
) -> Array:
    """EME2000 covariances (n, 6, 6) in km and km/s, also past the arrival.

    Give the full `flight` if it is at hand.
    """
    times = np.atleast_1d(np.asarray(times_s, dtype=float))
    if len(times) == 0:
        return np.empty((0, 6, 6))
    end_s = max(float(times.max()), mission.arrival_s)
    dispersion = _dispersion(mission, Schedule.of(schedule).frozen, end_s)
    roots = dispersion.roots(flight or fly(mission, schedule, end_s=end_s), times)
    return roots @ roots.transpose(0, 2, 1)


@lru_cache(maxsize=4)
def _dispersion(mission: Mission, frozen: bytes, end_s: float) -> LinearDispersion:
    schedule, longer = Schedule.thawed(frozen), None
    if end_s > mission.arrival_s:
        longer = fly(mission, schedule, reduced_model=True, transition=True, end_s=end_s)
    return LinearDispersion(Guidance(mission, schedule), longer)
