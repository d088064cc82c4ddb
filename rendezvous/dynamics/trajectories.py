"""The flights of a mission: the chaser through its burns, the target, and the aim point."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from orbits import Burn, Flight, ForceModel, Spacecraft, Trajectory, propagate
from orbits.constants import STANDARD_GRAVITY_M_S2, Array
from orbits.frames import altitude_km, rtn_axes
from orbits.propagation.coast import Coast

from ..model.mission import Mission, MissionTarget
from ..model.plans import PlannedBurn
from ..model.scenario import CraftProperties, Forces

# Under this sine of the inclination (0.6°), the node wanders too fast to count from.
_EQUATORIAL_SINE = 0.01
# The perigees of many revolutions differ by less than a sample can miss one by.
_REFINED_EXTREMES = 24


@dataclass(frozen=True, eq=False)
class Schedule:
    """Burn times (k,) and their R, T, N parts (k, 3), in any order."""

    times_s: Array
    dv_m_s: Array

    @staticmethod
    def of(burns: "Burns" = ()) -> "Schedule":
        """The schedule of a plan's burns."""
        if isinstance(burns, Schedule):
            return burns
        times_s = np.array([burn.time_s for burn in burns], dtype=float)
        return Schedule(times_s, np.array([burn.dv_rtn_m_s for burn in burns]).reshape(-1, 3))

    @property
    def frozen(self) -> bytes:
        """Its numbers, as a key for a cache."""
        return np.column_stack([self.times_s, self.dv_m_s]).astype(float).tobytes()

    @staticmethod
    def thawed(frozen: bytes) -> "Schedule":
        """The inverse of `frozen`."""
        rows = np.frombuffer(frozen).reshape(-1, 4)
        return Schedule(rows[:, 0].copy(), rows[:, 1:].copy())

    @property
    def sizes_m_s(self) -> Array:
        """The size of each burn."""
        return np.linalg.norm(self.dv_m_s, axis=1)

    @property
    def total_m_s(self) -> float:
        """The cost."""
        return float(self.sizes_m_s.sum())

    def select(self, rows: ArrayLike) -> "Schedule":
        """The burns picked by a mask or by row numbers."""
        return Schedule(self.times_s[np.asarray(rows)], self.dv_m_s[np.asarray(rows)])

    def __add__(self, other: "Schedule") -> "Schedule":
        return Schedule(np.r_[self.times_s, other.times_s], np.r_[self.dv_m_s, other.dv_m_s])


Burns = Schedule | Sequence[PlannedBurn]


@lru_cache(maxsize=16)
def force_model(forces: Forces) -> ForceModel:
    """The propagator's form of a scenario's forces."""
    stated = dict(forces)
    return ForceModel(space_weather_file=stated.pop("space_weather"), **stated)


def reduced_forces(forces: Forces) -> Forces:
    """J2 and drag alone: enough to predict how a change of burns changes a flight."""
    gravity = "point" if forces.gravity in ("point", 0, 1) else "J2"
    return forces.model_copy(
        update={"gravity": gravity, "sun_moon": False, "solar_pressure": False}
    )


@lru_cache(maxsize=16)
def spacecraft(body: CraftProperties) -> Spacecraft:
    """The propagator's form of a craft, with its defaults for what is not given."""
    keys = ("mass_kg", "drag_area_m2", "drag_coefficient", "thrust_n", "isp_s")
    return Spacecraft(**{key: value for key, value in body if key in keys and value is not None})


def mass_after_kg(craft: Spacecraft, dv_m_s: ArrayLike) -> Array:
    """The rocket equation; without a specific impulse the mass stays."""
    exhaust_m_s = (craft.isp_s or np.inf) * STANDARD_GRAVITY_M_S2
    return craft.mass_kg * np.exp(-np.asarray(dv_m_s) / exhaust_m_s)


def burn_spending(body: CraftProperties, schedule: Schedule) -> tuple[Array, Array]:
    """Each burn's propellant in kg and duration in s; zero for an engine that is not given."""
    craft, order = spacecraft(body), np.argsort(schedule.times_s, kind="stable")
    propellant_kg = np.empty(len(order))
    propellant_kg[order] = -np.diff(
        mass_after_kg(craft, np.r_[0, schedule.sizes_m_s[order].cumsum()])
    )
    flow_kg_s = (craft.thrust_n or np.inf) / ((craft.isp_s or 1.0) * STANDARD_GRAVITY_M_S2)
    return propellant_kg, propellant_kg / flow_kg_s


def fly(
    mission: Mission,
    burns: Burns,
    *,
    reduced_model: bool = False,
    transition: bool = False,
    end_s: float | None = None,
) -> Flight:
    """The chaser from its newest state to arrival. The reduced model has impulses, J2 and drag."""
    schedule, end_s = Schedule.of(burns), mission.arrival_s if end_s is None else end_s
    flown = _remembered_flight if reduced_model else _flight
    return flown(mission, schedule.frozen, reduced_model, transition, end_s)


def _flight(
    mission: Mission, frozen: bytes, reduced_model: bool, transition: bool, end_s: float
) -> Flight:
    schedule, craft = Schedule.thawed(frozen), spacecraft(mission.chaser)
    past = schedule.times_s < mission.start_s
    craft = replace(
        craft,
        mass_kg=float(mass_after_kg(craft, schedule.sizes_m_s[past].sum())),
        thrust_n=None if reduced_model else craft.thrust_n,
    )
    ahead = schedule.select(~past & (schedule.times_s <= end_s))
    impulses = list(map(Burn, ahead.times_s.tolist(), ahead.dv_m_s / 1000))
    forces = force_model(reduced_forces(mission.forces) if reduced_model else mission.forces)
    return propagate(mission.start.state, end_s, forces, craft, impulses, transition=transition)


# The optimiser, the covariance and the risk each ask for the last few reduced flights. A full one
# is always flown afresh, since the verifier's must be its own.
_remembered_flight = lru_cache(maxsize=6)(_flight)


@lru_cache(maxsize=8)
def trajectory_of(target: MissionTarget, forces: Forces) -> Trajectory:
    """SGP4 for an element set, the force model for a state, interpolation for an ephemeris."""
    if target.elements:
        return target.elements.catalog.orbit(0)
    if target.state:
        return Coast(target.state.state, force_model(forces), spacecraft(target))
    from orbits.formats.ephemerides.ephemeris import Ephemeris, Segment

    segments = (Segment(np.array(part.times_s), np.array(part.states)) for part in target.ephemeris)
    return Ephemeris(segments=tuple(segments), name=target.name)


def target_trajectory(mission: Mission) -> Trajectory:
    """The target's flight."""
    return trajectory_of(mission.target, mission.forces)


@lru_cache(maxsize=8)
def aim_state(mission: Mission) -> Array:
    """The EME2000 state that the chaser must have at arrival."""
    target = target_trajectory(mission).states(mission.arrival_s)[0]
    axes = rtn_axes(target)
    offset_km = np.array(mission.offset_km) @ axes
    spin_rad_s = np.cross(target[:3], target[3:]) / (target[:3] @ target[:3])
    velocity_km_s = np.array(mission.velocity_m_s) @ axes / 1000 + np.cross(spin_rad_s, offset_km)
    return target + np.r_[offset_km, velocity_km_s]


def arrival_miss(mission: Mission, flight: Flight) -> tuple[float, float]:
    """The distance in m and the speed in m/s from the aim; infinite after a re-entry."""
    if flight.reentry_s is not None:
        return np.inf, np.inf
    miss = 1000 * (flight.states(mission.arrival_s)[0] - aim_state(mission))
    return float(np.linalg.norm(miss[:3])), float(np.linalg.norm(miss[3:]))


def flight_times(mission: Mission, per_revolution: int) -> Array:
    """Evenly spaced times from the start to arrival."""
    revolutions = (mission.arrival_s - mission.start_s) / mission.revolution_s
    count = int(max(revolutions, 1) * per_revolution) + 1
    return np.linspace(mission.start_s, mission.arrival_s, count)


def lowest_times(mission: Mission, flight: Flight) -> Array:
    """The times of the flight's local minima of altitude, its ends included."""
    # The integrator's steps crowd at perigee, where an eccentric orbit needs them.
    steps_s = flight.step_times_s
    times_s = np.interp(np.arange(0, len(steps_s) - 0.9, 0.25), np.arange(len(steps_s)), steps_s)
    heights = np.r_[np.inf, altitude_km(flight.states(times_s)), np.inf]
    return times_s[(heights[1:-1] <= heights[:-2]) & (heights[1:-1] < heights[2:])]


def places(mission: Mission, flight: Flight, times_s: Array) -> tuple[list[int], list[float]]:
    """The revolution and the argument of latitude in degrees; at the equator, from the x axis."""
    grid_s = np.unique(
        np.clip(
            np.r_[flight_times(mission, 4), flight.step_times_s, times_s],
            flight.start_s,
            flight.end_s,
        )
    )
    states = flight.states(grid_s)
    normals = rtn_axes(states)[:, 2]
    nodes = np.cross([0.0, 0, 1], normals)
    if np.linalg.norm(nodes, axis=1).min() < _EQUATORIAL_SINE:
        nodes = np.array([1.0, 0, 0]) - normals[:, :1] * normals
    sines = np.vecdot(np.cross(normals, nodes), states[:, :3])
    angles = np.unwrap(np.arctan2(sines, np.vecdot(nodes, states[:, :3])) % (2 * np.pi))
    turns, angles_deg = np.divmod(np.degrees(np.interp(times_s, grid_s, angles)), 360)
    return (mission.start_revolution + turns).astype(int).tolist(), angles_deg.tolist()


def altitude_extremes(
    flight: Flight, first_s: float, last_s: float = np.inf
) -> tuple[tuple[float, float], tuple[float, float]]:
    """The least and the greatest altitude in km over a span of a flight, each with its time."""
    # The integrator's steps crowd at perigee, where an eccentric orbit needs them.
    steps_s = flight.step_times_s
    times_s = np.interp(np.arange(0, len(steps_s) - 0.9, 0.125), np.arange(len(steps_s)), steps_s)
    first_s, last_s = np.clip([first_s, last_s], flight.start_s, flight.end_s)
    times_s = np.unique(np.clip(times_s, first_s, last_s))
    sampled_km, extremes = altitude_km(flight.states(times_s)), []
    for sign in (1, -1):
        rows = np.argsort(sign * sampled_km)[:_REFINED_EXTREMES]
        before_s, after_s = times_s[np.clip([rows - 1, rows + 1], 0, len(times_s) - 1)]
        finer_s = np.linspace(before_s, after_s, 17).ravel()
        heights_km = altitude_km(flight.states(finer_s))
        best = np.argmin(sign * heights_km)
        extremes.append((float(heights_km[best]), float(finer_s[best])))
    return extremes[0], extremes[1]
