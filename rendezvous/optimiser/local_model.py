"""A smooth model of a flight's conditions near one schedule, cheap enough for SLSQP.

Near-optimal burns lie along a flat, curved valley, so SLSQP takes a hundred steps. The model
follows each burn's effect around its orbit, which is where the curve comes from, and matches the
real flight's values and first derivatives at the schedule itself.
"""

import numpy as np
from numpy.typing import NDArray

from orbits import State, propagate
from orbits.constants import Array
from orbits.errors import InputError
from orbits.frames import rtn_axes

from ..dynamics.linearisation import LinearFlight, ReferenceTrajectory
from ..dynamics.trajectories import Schedule, force_model, reduced_forces, spacecraft
from .boundary_conditions import BoundaryConditions
from .keep_out_constraints import ConstraintSamples
from .local_kernels import fill_changes

# The series is fitted at Chebyshev nodes this far around the orbit each way; at this degree it
# follows a sinusoid to 1e-6.
REACH_RAD = 1.2
_DEGREE = 7
_POWERS = np.arange(_DEGREE + 1)
_NODES = np.cos(np.pi * (_POWERS + 0.5) / (_DEGREE + 1))[::-1]
_FIT = np.linalg.inv(_NODES[:, None] ** _POWERS)


class LocalModel:
    """Each burn as a change of initial state, from which the misses and the gaps are read."""

    def __init__(
        self,
        reference: ReferenceTrajectory,
        conditions: BoundaryConditions,
        samples: ConstraintSamples,
        burns: Schedule,
        held: Schedule,
        movable: NDArray[np.bool_],
    ):
        mission, coordinates = reference.mission, reference.coordinates
        self.burns, self.samples, flown = burns, samples, burns + held
        # The reference's own schedule needs no second flight.
        same = np.array_equal(flown.times_s, reference.schedule.times_s) and np.array_equal(
            flown.dv_m_s, reference.schedule.dv_m_s
        )
        self.linear = reference.linear if same else LinearFlight(mission, flown)
        self.gaps_km = samples.gaps_on(self.linear)
        self.miss = conditions.change(self.linear, reference.linear) - conditions.wanted
        if not (np.isfinite(self.gaps_km).all() and np.isfinite(self.miss).all()):
            raise InputError("the burns open the orbit")
        self.gap_readers = samples.weights @ self.linear.element_stm(samples.times_s)
        self.miss_readers = (
            conditions.felt(burns.times_s)[:, :, None] * conditions.readers(self.linear)[:, None]
        )

        states = self.linear.flight.states(burns.times_s, before=True)
        states += np.matvec(self.linear.kicks(burns.times_s), burns.dv_m_s) / 2
        radii_km, speeds = np.linalg.norm(states.reshape(-1, 2, 3), axis=2).T
        self.reaches_s = REACH_RAD * np.minimum(radii_km / speeds, 1 / coordinates.rate_rad_s)
        places = zip(burns.times_s, states, self.reaches_s, movable, strict=True)
        arcs = [self._arc(*place) for place in places]
        into_start = np.linalg.solve(
            self.linear.element_stm(burns.times_s), coordinates.jacobian(states)
        )
        self._series = into_start[:, None] @ np.array(arcs)
        self._reached = np.column_stack([burns.dv_m_s, self.reaches_s])
        self.origin = np.column_stack([burns.dv_m_s, burns.times_s])
        self._correction = np.zeros((len(arcs), 6, 4))
        still = np.zeros_like(self.origin)
        self._correction = self.linear.burn_sensitivity(burns) - self.changes(still)[1]
        self.own_changes = self.changes(still)[0]

    def _arc(self, time_s: float, state: Array, reach_s: float, movable: bool) -> Array:
        """The change of state now that equals 1 m/s at another time, as a power series (p, 6, 3).

        The orbit is the one half way through the burn, on which a burn acts to second order.
        """
        if not movable:
            series = np.zeros((_DEGREE + 1, 6, 3))
            series[0, 3:] = rtn_axes(state).T / 1000
            return series
        mission, nodal = self.linear.mission, []
        forces, craft = force_model(reduced_forces(mission.forces)), spacecraft(mission.chaser)
        for end, nodes in zip((-1, 1), np.split(_NODES, 2), strict=True):
            start, times_s = State(time_s, state), time_s + reach_s * nodes
            flight = propagate(start, time_s + end * reach_s, forces, craft, transition=True)
            axes = rtn_axes(flight.states(times_s)).transpose(0, 2, 1)
            nodal.append(np.linalg.inv(flight.transitions(times_s))[:, :, 3:] @ axes / 1000)
        return np.einsum("pn,nij->pij", _FIT, np.concatenate(nodal))

    def changes(self, steps: Array) -> tuple[Array, Array]:
        """Each burn's change of initial state (k, 6) after steps (k, 4), and its derivatives."""
        changes, slopes = np.empty((len(steps), 6)), np.empty((len(steps), 6, 4))
        fill_changes(self._series, self._correction, self._reached, steps, changes, slopes)
        return changes, slopes

    def gaps_after(self, burns: Schedule) -> Array:
        """Every sample's gap for other burns."""
        until_s, shares = self.samples.until_s[:, None], self.samples.shares(self.burns.times_s)
        steps = np.column_stack([burns.dv_m_s, burns.times_s]) - self.origin
        change = (burns.times_s < until_s) * shares @ self.changes(steps)[0]
        change = change - (self.burns.times_s < until_s) * shares @ self.own_changes
        return self.gaps_km + np.matvec(self.gap_readers, change)
