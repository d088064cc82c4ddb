"""Coordinates in which the orbits near one state move almost linearly.

They are equinoctial elements in that state's own RTN axes, so no orbit is singular, with the mean
motion in place of the axis: (n / n₀ − 1, two of eccentricity, two of tilt, mean longitude), all
counted from the state's own and of the order of a position error over the orbit's radius.
`kepler` has the same elements for kernels.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..constants import Array
from ..elements import from_equinoctial, wrap_angle
from ..frames import rtn_state_rotation
from .equinoctial_kernel import fill_equinoctial, fill_equinoctial_jacobians

# Steps of central differences, which balance truncation against rounding at about 1e-10.
_STEP = 1e-6
STATE_STEPS = np.array([1e-2] * 3 + [1e-5] * 3)
STATE_PROBES = np.concatenate([np.diag(STATE_STEPS), -np.diag(STATE_STEPS)])


class LocalElements:
    """Six small numbers for each orbit near `vector`, which must be closed.

    `turn` (6, 6) rotates states into other axes than the vector's own R, T and N.
    """

    def __init__(self, vector: Array, turn: Array | None = None):
        self._turn = rtn_state_rotation(vector) if turn is None else turn
        self._origin = self.elements(vector)
        self.axis_km = float(self._origin[0])

    def elements(self, states: ArrayLike) -> Array:
        """The equinoctial elements (..., 6) of states in these axes; NaN for an open orbit."""
        turned = np.asarray(states, float) @ self._turn.T
        elements = np.empty(turned.shape)
        fill_equinoctial(turned.reshape(-1, 6), elements.reshape(-1, 6))
        return elements

    def element_jacobian(self, states: Array) -> Array:
        """The derivatives (n, 6, 6) of `elements` by the states (n, 6)."""
        jacobians = np.empty((len(states), 6, 6))
        fill_equinoctial_jacobians(states @ self._turn.T, jacobians)
        return jacobians @ self._turn

    def states(self, offsets: ArrayLike) -> Array:
        """EME2000 states (..., 6); NaN where the offsets leave the closed orbits."""
        steps = np.asarray(offsets, dtype=float)
        elements = self._origin + steps
        with np.errstate(invalid="ignore", divide="ignore"):
            elements[..., 0] = self.axis_km * (1 + steps[..., 0]) ** (-2 / 3)
            return from_equinoctial(elements) @ self._turn

    def offsets(self, states: ArrayLike) -> Array:
        """The inverse of `states`."""
        elements = self.elements(states)
        steps = elements - self._origin
        steps[..., 0] = (elements[..., 0] / self.axis_km) ** -1.5 - 1
        steps[..., 5] = wrap_angle(steps[..., 5])
        return steps

    def partials(self, offsets: ArrayLike = (0.0,) * 6) -> Array:
        """The derivatives (6, 6) of the state by the offsets."""
        offsets, steps = np.asarray(offsets, float), _STEP * np.eye(6)
        return (self.states(offsets + steps) - self.states(offsets - steps)).T / (2 * _STEP)
