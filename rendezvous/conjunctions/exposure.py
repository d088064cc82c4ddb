"""A flight's crossings of the element sets' paths, with the chaser's own errors at each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from orbits import Flight
from orbits.constants import Array
from orbits.frames import rtn_axes
from screening.flight_risk.crossings import Crossings, Threats

from ..dynamics.chaser_covariance import chaser_covariances
from ..dynamics.trajectories import Schedule, flight_times
from .environment import ScreeningEnvironment

# Paths further than this beyond the clearance add under a hundredth of the risk.
REACH_KM = 40.0
_SLOWEST_KM_S = 3.0  # of a circular orbit, at the geostationary height


def place_readers(states: Array) -> Array:
    """Rows (n, 2, 3) that turn a change of position into more height at one place, and a lag.

    A craft that is only further along its own path is no higher at any place. Both are in km.
    """
    radial, along, _ = np.moveaxis(rtn_axes(states), 1, 0)
    climb = np.vecdot(states[:, 3:], radial) / np.vecdot(states[:, 3:], along)
    return np.stack([radial - climb[:, None] * along, -along], axis=1)


@dataclass(frozen=True, eq=False)
class SetExposure:
    """From now to the arrival, whatever the horizon."""

    environment: ScreeningEnvironment
    schedule: Schedule
    flight: Flight
    reach_km: float = REACH_KM
    reach_s: float = np.inf
    """A search's greatest change of timing, if only the crossings that it can meet are wanted."""
    span_s: tuple[float, float] = -np.inf, np.inf

    @cached_property
    def crossings(self) -> Crossings:
        """Those of every object that is not exempt, while an element set rules it."""
        environment = self.environment
        span_s = np.maximum(self.span_s, environment.now_s)
        return environment.traffic.crossings(
            self.flight,
            within_km=environment.mission.safety.clearance_km + self.reach_km,
            exclude_rows=np.flatnonzero(environment.exemptions.rows),
            spans_s=np.tile(span_s, (len(environment.screener.catalog), 1)),
            delay_s=self.reach_s + environment.mission.safety.along_track_km / _SLOWEST_KM_S,
        )

    @cached_property
    def blur_km(self) -> Array:
        """The chaser's sigmas (n, 2) in height and along the track."""
        mission, at_s = self.environment.mission, self.crossings.times_s
        if not len(at_s):
            return np.empty((0, 2))
        times_s = flight_times(mission, 12)
        covariances = chaser_covariances(mission, self.schedule, times_s, self.flight)[:, :3, :3]
        readers = place_readers(self.flight.states(times_s))
        sigmas_km = np.sqrt(np.abs(np.vecdot(readers @ covariances, readers)))
        return np.column_stack([np.interp(at_s, times_s, column) for column in sigmas_km.T])

    @cached_property
    def radii_m(self) -> Array:
        """The sum of both radii at each crossing."""
        rows, places = np.unique(self.crossings.rows, return_inverse=True)
        return np.array([*map(self.environment.radius_m, rows.tolist())])[places]

    def threats(self, more_km: ArrayLike = 0.0) -> Threats:
        """The chances of a threat by the mission's limits; `more_km` adds to the blur."""
        safety, blur_km = self.environment.mission.safety, np.hypot(self.blur_km, more_km)
        return self.crossings.threats(safety.clearance_km, safety.along_track_km, blur_km)

    def pc(self) -> Array:
        """Each crossing's collision probability."""
        return self.crossings.pc(self.radii_m, self.blur_km)


def laps_met(environment: ScreeningEnvironment, flight: Flight, reach_km: float) -> float:
    """Revolutions times the objects near the flight's usual height: the work of its crossings."""
    mission = environment.mission
    times_s = np.linspace(flight.start_s, flight.end_s, 101)
    radius_km = float(np.median(np.linalg.norm(flight.states(times_s)[:, :3], axis=1)))
    count = environment.screener.reaches(radius_km - reach_km, radius_km + reach_km).sum()
    return float(count * (mission.arrival_s - environment.now_s) / mission.revolution_s)
