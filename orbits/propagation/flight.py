"""The result of a numerical flight: a Trajectory with dense output and variations."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..constants import Array
from ..errors import InputError, PropagationError
from ..jit import lean_kernel
from ..time import format_time
from ..trajectory import State
from .burns import TIME_SLACK_S, BurnArc
from .integrator import interpolate


@dataclass(frozen=True, eq=False)
class Flight:
    """States between `start_s` and `end_s`, the earlier and the later end whichever way it flew.

    `initial` is the state it was flown from. After a re-entry the flight ends at `reentry_s`.
    `burn_arcs` has one entry for each burn, in the order given.
    """

    initial: State
    start_s: float
    end_s: float
    reentry_s: float | None
    breaks_s: tuple[float, ...]
    burn_arcs: tuple[BurnArc, ...]
    parameters: tuple[str, ...]
    backward: bool
    _steps: Array  # (n, 2): each step's two ends in seconds from `initial`, in the order flown
    _dense: Array  # (n, 8, entries): each step's polynomial

    def states(self, times_s: ArrayLike, *, before: bool = False) -> Array:
        """EME2000 states (n, 6); at an impulse, the state after it unless `before`."""
        return self._entries(times_s, 0, 6, before)

    def transitions(self, times_s: ArrayLike) -> Array:
        """Matrices (n, 6, 6): the derivative of the state by the initial state."""
        return self.variations(times_s)[:, :, :6]

    def sensitivities(self, times_s: ArrayLike) -> Array:
        """Matrices (n, 6, p): the derivative of the state by each of `parameters`."""
        return self.variations(times_s)[:, :, 6:]

    def variations(self, times_s: ArrayLike) -> Array:
        """The state transition matrices (STM) and the sensitivities side by side."""
        columns = self._dense.shape[2] // 6 - 1
        if not columns:
            raise InputError("this flight has no transition matrix; fly it with transition=True")
        return self._entries(times_s, 6, 6 * columns, False).reshape(-1, 6, columns)

    def state_at(self, time_s: float) -> State:
        """One state; it has a covariance if the initial state and the flight can give one."""
        covariance = None
        if self.initial.covariance is not None and self._dense.shape[2] > 6:
            transition = self.transitions(time_s)[0]
            covariance = transition @ self.initial.covariance @ transition.T
        return State(time_s, self.states(time_s)[0], covariance)

    @property
    def final(self) -> State:
        """The state where the flight stopped, with every burn flown (or, backward, undone)."""
        if not self.backward:
            return self.state_at(self.end_s)
        covariance = self.state_at(self.start_s).covariance
        return State(self.start_s, self.states(self.start_s, before=True)[0], covariance)

    @property
    def step_times_s(self) -> Array:
        """The ends of the integrator's steps, ascending: a grid that follows the motion."""
        times_s = self.initial.time_s + np.unique(self._bounds)
        return np.unique(np.clip(times_s, self.start_s, self.end_s))

    def nodes(self) -> tuple[Array, Array]:
        """`step_times_s` in the order flown, and there the state followed by its variations."""
        times_s = self.step_times_s[:: -1 if self.backward else 1]
        return times_s, self._entries(times_s, 0, self._dense.shape[2], False)

    @cached_property
    def _bounds(self) -> Array:
        """The earlier ends and the later ends of the steps, (2, n), in time order."""
        return np.ascontiguousarray((self._steps[::-1, ::-1] if self.backward else self._steps).T)

    def _entries(self, times_s: ArrayLike, first: int, count: int, before: bool) -> Array:
        elapsed = np.array(times_s, dtype=float).ravel()
        rows, values = np.empty(len(elapsed), np.intp), np.empty((len(elapsed), count))
        span_s = self.start_s - TIME_SLACK_S, self.end_s + TIME_SLACK_S, float(self.initial.time_s)
        outside = _locate(self._bounds, *span_s, bool(before), bool(self.backward), elapsed, rows)
        if outside >= 0:
            raise PropagationError(self._outside(elapsed[outside]))
        interpolate(self._steps, self._dense, rows, elapsed, first, values)
        return values

    def _outside(self, time_s: float) -> str:
        if self.reentry_s is not None and (time_s < self.start_s) == self.backward:
            fall = format_time(self.reentry_s)
            return f"the flight re-enters at {fall}, short of {format_time(time_s)}"
        span = f"{format_time(self.start_s)} to {format_time(self.end_s)}"
        return f"{format_time(time_s)} lies outside the flight, {span}"


@lean_kernel
def _locate(
    bounds: Array,
    first_s: float,
    last_s: float,
    origin_s: float,
    before: bool,
    backward: bool,
    times: Array,
    rows: NDArray[np.intp],
) -> int:
    """Write each time's step, and count the time from the origin; returns the first outside, or -1.

    A search reads a flight thousands of times, mostly at one time, where array calls cost the most.
    """
    steps = bounds.shape[1]
    for index in range(len(times)):
        if not first_s <= times[index] <= last_s:
            return index
        elapsed = min(max(times[index] - origin_s, bounds[0, 0]), bounds[1, steps - 1])
        low, high = 0, steps - 1
        while low < high:
            middle = (low + high) // 2
            if bounds[1, middle] < elapsed if before else bounds[0, middle + 1] <= elapsed:
                low = middle + 1
            else:
                high = middle
        times[index], rows[index] = elapsed, steps - 1 - low if backward else low
    return -1
