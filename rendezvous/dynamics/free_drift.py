"""Passive safety: where the chaser drifts if its engine fails for good."""

from collections.abc import Sequence

import numpy as np

from orbits import Trajectory
from orbits.parallel import map_tasks
from screening import find_approaches
from screening.approaches import LARGEST_DISTANCE_KM, covered_spans

from ..model.base import as_stored
from ..model.mission import Mission
from ..model.plans import FreeDrift
from .trajectories import Burns, Schedule, fly, target_trajectory

REVOLUTIONS_AFTER_ARRIVAL = 3
_SAMPLES_PER_REVOLUTION = 24


def free_drifts(
    mission: Mission, schedule: Burns, numbers: Sequence[int] = ()
) -> tuple[FreeDrift, ...]:
    """The nearest approach to the target if a burn and all later ones fail, for each burn to come.

    The drift is followed in the full model until three revolutions after arrival, or until it
    re-enters or the target's ephemeris ends. `numbers` are the burns', in time order.
    """
    burns = Schedule.of(schedule)
    burns = burns.select(np.argsort(burns.times_s, kind="stable"))
    target, drifts = target_trajectory(mission), []
    end_s = mission.arrival_s + REVOLUTIONS_AFTER_ARRIVAL * mission.revolution_s
    failing = np.flatnonzero((burns.sizes_m_s > 0) & (burns.times_s >= mission.start_s))
    flights = map_tasks(lambda k: fly(mission, burns.select(np.arange(k)), end_s=end_s), failing)
    for index, drift in zip(failing, flights, strict=True):
        start_s = min(burns.times_s[index], drift.end_s)
        distance_km, time_s = nearest_approach(drift, target, start_s, mission.revolution_s)
        drifts.append(
            FreeDrift(
                burn=numbers[int(index)] if numbers else int(index) + 1,
                distance_km=distance_km,
                time_s=as_stored(time_s),
                inside_keep_out=distance_km < mission.safety.keep_out_km,
            )
        )
    return tuple(drifts)


def nearest_approach(
    drift: Trajectory, target: Trajectory, start_s: float, revolution_s: float
) -> tuple[float, float]:
    """The least distance and its time. Coarse samples bound it, which keeps the search short."""
    times_s = np.concatenate(
        [
            np.linspace(a, b, 2 + int((b - a) / revolution_s * _SAMPLES_PER_REVOLUTION))
            for a, b in covered_spans(target, start_s, drift.end_s)
        ]
    )
    distances_km = np.linalg.norm((drift.states(times_s) - target.states(times_s))[:, :3], axis=1)
    sampled = float(distances_km.min()), float(times_s[distances_km.argmin()])
    bound_km = min(sampled[0] + 1e-3, LARGEST_DISTANCE_KM)
    approaches = find_approaches(drift, target, start_s, drift.end_s, bound_km)
    return min([sampled, *((approach.miss_km, approach.tca_s) for approach in approaches)])
