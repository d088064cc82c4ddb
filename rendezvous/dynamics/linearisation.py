"""How changes of burns move a flight, to first order, in element coordinates.

Cartesian differences are curved by kilometres after a day. Differences of equinoctial elements
stay nearly linear, so every condition on a flight is written on them.
"""

from functools import cached_property, lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from orbits import Flight
from orbits.constants import MU_KM3_S2, Array
from orbits.elements import point_mass_gravity, semi_major_axis_km, wrap_angle
from orbits.frames import rtn_axes
from orbits.parallel import together
from orbits.two_body.local_elements import STATE_PROBES, STATE_STEPS, LocalElements

from ..model.mission import Mission
from .trajectories import Schedule, aim_state, flight_times, fly, reduced_forces

Rows = NDArray[np.intp]

AXIS, EX, EY, HX, HY, LONGITUDE = range(6)


class Coordinates:
    """Equinoctial elements scaled to m/s, so that a burn changes each by about its own size."""

    def __init__(self, state: Array):
        axis_km = float(semi_major_axis_km(state))
        self.speed_m_s = 1000 * np.sqrt(MU_KM3_S2 / axis_km)
        self.rate_rad_s = np.sqrt(MU_KM3_S2 / axis_km**3)
        self.scale = self.speed_m_s * np.array([1 / axis_km, 1, 1, 1, 1, 1])
        # The elements are singular at i = 180°, so a retrograde mission is seen upside down.
        retrograde = np.cross(state[:3], state[3:])[2] < 0
        self.flip = np.array([1.0, -1, -1] * 2) if retrograde else np.ones(6)
        self._elements = LocalElements(state, np.diag(self.flip))

    def of(self, states: Array) -> Array:
        """The coordinates of states (..., 6)."""
        return self._elements.elements(states) * self.scale

    def difference(self, later: Array, earlier: Array) -> Array:
        """One set of coordinates less another, the short way round in longitude."""
        change = later - earlier
        change[..., LONGITUDE] = self.speed_m_s * wrap_angle(
            change[..., LONGITUDE] / self.speed_m_s
        )
        return change

    def jacobian(self, states: Array) -> Array:
        """The derivatives (n, 6, 6) of the coordinates by the states."""
        return self.scale[:, None] * self._elements.element_jacobian(states)


@lru_cache(maxsize=8)
def coordinates_of(mission: Mission) -> Coordinates:
    """The coordinates of a mission, scaled to its aim orbit."""
    return Coordinates(aim_state(mission))


class LinearFlight:
    """A flight in the reduced model (impulses, J2, drag) with its state transition matrix (STM).

    A burn is expressed as the change of initial state that would have the same later effect:
    `impulse_sensitivity` gives that change, and `element_stm` takes it to a later time.
    """

    def __init__(self, mission: Mission, schedule: Schedule, *, transition: bool = True):
        self.mission, self.coordinates = mission, coordinates_of(mission)
        ahead = schedule.select(schedule.times_s >= mission.start_s)
        self.burns = ahead.select(np.argsort(ahead.times_s, kind="stable"))
        self.flight = fly(mission, schedule, reduced_model=True, transition=transition)

    def at(self, times_s: ArrayLike, *, before: bool = False) -> Array:
        """The flight's coordinates (n, 6)."""
        return self.coordinates.of(self.flight.states(times_s, before=before))

    @cached_property
    def _turns(self) -> Array:
        """What each burn adds to the transition matrix, since it turns with the R, T, N axes."""
        times_s = self.burns.times_s
        turning = _turning(self.flight.states(times_s, before=True), self.burns.dv_m_s)
        transitions = self.flight.transitions(times_s)
        steps = np.linalg.solve(transitions, turning @ transitions)
        turns = [np.eye(6)]
        for step in steps:
            turns.append(turns[-1] + step @ turns[-1])
        return np.array(turns)

    def transitions(self, times_s: Array) -> Array:
        """Cartesian matrices (n, 6, 6) from the start, with burns fixed in their R, T, N axes."""
        turns = self._turns[self.burns.times_s.searchsorted(times_s, "right")]
        return self.flight.transitions(times_s) @ turns

    def element_stm(self, times_s: Array) -> Array:
        """Matrices (n, 6, 6) from a change of initial state to the change of coordinates."""
        return self.coordinates.jacobian(self.flight.states(times_s)) @ self.transitions(times_s)

    def kicks(self, times_s: Array) -> Array:
        """Matrices (n, 6, 3): the change of state for 1 m/s along R, T and N."""
        kicks = np.zeros((len(times_s), 6, 3))
        kicks[:, 3:] = rtn_axes(self.flight.states(times_s, before=True)).transpose(0, 2, 1) / 1000
        return kicks

    def impulse_sensitivity(self, times_s: Array) -> Array:
        """Matrices (n, 6, 3): the change of initial state that equals 1 m/s along R, T and N."""
        return np.linalg.solve(self.transitions(times_s), self.kicks(times_s))

    def burn_sensitivity(self, burns: Schedule) -> Array:
        """Matrices (k, 6, 4) for this flight's burns: by R, T and N, then by a second's delay."""
        states = self.flight.states(burns.times_s, before=True)
        gravity = point_mass_gravity(states)
        kicks = self.kicks(burns.times_s)
        delays = np.matvec(_turning(states, burns.dv_m_s), np.hstack([states[:, 3:], gravity]))
        delays[:, :3] -= np.matvec(kicks, burns.dv_m_s)[:, 3:]
        changes = np.concatenate([kicks, delays[:, :, None]], axis=2)
        return np.linalg.solve(self.transitions(burns.times_s), changes)


def _turning(states: Array, dv_m_s: Array) -> Array:
    """The derivatives (k, 6, 6) of each burn's change of state by the state before it."""
    probed = np.vecmat(dv_m_s[:, None] / 1000, rtn_axes(states[:, None] + STATE_PROBES))
    turning = np.zeros((len(states), 6, 6))
    turning[:, 3:] = (probed[:, :6] - probed[:, 6:]).transpose(0, 2, 1) / (2 * STATE_STEPS)
    return turning


class KeplerLinearFlight(LinearFlight):
    """The plain linear model, in which only the longitude drifts, with the semi-major axis.

    It stays right when the phase is off by whole revolutions, where J2's ripple misleads the other.
    """

    def __init__(self, mission: Mission, schedule: Schedule):
        super().__init__(mission, schedule, transition=False)
        self._times_s = flight_times(mission, 8)
        samples, speed_m_s = self.at(self._times_s), self.coordinates.speed_m_s
        self._longitudes_rad = np.unwrap(samples[:, LONGITUDE] / speed_m_s)
        self.longitude_flown_rad = self._longitudes_rad[-1]
        rates = -1.5 * self.coordinates.rate_rad_s * (samples[:, AXIS] / speed_m_s) ** -2.5
        self._drift = np.r_[0, np.cumsum(rates[1:] * np.diff(self._times_s))]

    def longitudes_rad(self, times_s: Array) -> Array:
        """The mean longitude, unwrapped, to a small part of a revolution."""
        return np.interp(times_s, self._times_s, self._longitudes_rad)

    def _shear(self, times_s: Array, sign: float) -> Array:
        shear = np.tile(np.eye(6), (len(times_s), 1, 1))
        shear[:, LONGITUDE, AXIS] = sign * np.interp(times_s, self._times_s, self._drift)
        return shear

    def element_stm(self, times_s: Array) -> Array:
        """Matrices (n, 6, 6) from a change of initial coordinates to the later change."""
        return self._shear(times_s, 1)

    def impulse_sensitivity(self, times_s: Array) -> Array:
        """Matrices (n, 6, 3): the change of initial coordinates that equals 1 m/s."""
        jacobians = self.coordinates.jacobian(self.flight.states(times_s, before=True))
        return self._shear(times_s, -1) @ jacobians @ self.kicks(times_s)


class ReferenceTrajectory:
    """A schedule flown in the full model, about which a problem is linearised.

    Changes are predicted in the reduced model and added to this one, so the full model's
    harmonics and finite burns are paid for once.
    """

    def __init__(
        self,
        mission: Mission,
        schedule: Schedule,
        linear: LinearFlight | None = None,
        flight: Flight | None = None,
    ):
        self.mission, self.schedule = mission, schedule
        self.coordinates = coordinates_of(mission)
        exact = reduced_forces(mission.forces) == mission.forces and not mission.chaser.thrust_n
        if not (exact or linear or flight):
            both = partial(fly, mission, schedule), partial(LinearFlight, mission, schedule)
            flight, linear = together(*both)
        self.linear = linear or LinearFlight(mission, schedule)
        self.flight = flight or self.linear.flight
