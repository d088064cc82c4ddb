"""The risk of the phasing orbit, as a map over the eccentricity plane."""

from collections.abc import Sequence

import numpy as np

from orbits.constants import Array
from orbits.elements import semi_major_axis_km

from ..avoidance.iterate import Iterate
from ..conjunctions.environment import ScreeningEnvironment
from ..conjunctions.exposure import SetExposure, laps_met, place_readers
from ..dynamics.linearisation import EX, EY, ReferenceTrajectory
from ..dynamics.trajectories import Schedule
from ..model.plans import EccentricityPlane, Plan
from ..model.result import same_burns
from ..model.risk import RiskMap
from ..optimiser.forbidden_polygons import plane_axes
from .eccentricity_plane import phasing_coast
from .risk_records import LEAST_THREATS

# Half the map's side, in km of height: several strips' widths, and no more than is nearly linear.
_HALF_SIDE_KM = 50.0, 70.0
_POINTS = 61  # three or more across a strip, at the usual clearance and side
_MOST_LAPS = 600_000  # objects times revolutions; with more, the map would take as long as the plan
_FAR_SIGMAS, _MOST_CROSSINGS = 10.0, 5000


def with_risk_map(plan: Plan, iterate: Iterate, others: Sequence[Plan]) -> Plan:
    """The offered plan with its map, and that of the first of `others` if it replaces that one."""
    plane, old = plan.eccentricity_plane, others[0]
    if plane is None or max(one.expected_threats or 0.0 for one in (plan, old)) < LEAST_THREATS:
        return plan
    if laps_met(iterate.environment, iterate.flight, 2 * _HALF_SIDE_KM[0]) > _MOST_LAPS:
        return plan
    old_plane = None if same_burns(old, plan) else old.eccentricity_plane
    ends = np.array([_phasing(plane), _phasing(old_plane or plane)])
    axis_km = float(semi_major_axis_km(iterate.flight.final.vector))
    half = np.clip(0.8 * np.ptp(ends, axis=0).max(), *np.divide(_HALF_SIDE_KM, axis_km))
    x, y = (np.linspace(middle - half, middle + half, _POINTS) for middle in ends.mean(axis=0))
    points = np.stack(np.meshgrid(x, y), axis=2).reshape(-1, 2)

    def rows(reference: ReferenceTrajectory, centre: Array) -> list[list[float]]:
        values = _expected_threats(iterate.environment, reference, points - centre, axis_km)
        return values.reshape(_POINTS, _POINTS).round(3).tolist()

    before = None
    if old_plane:
        before = rows(ReferenceTrajectory(iterate.mission, Schedule.of(old.burns)), ends[1])
    risk_map = RiskMap(
        x=x[[0, -1]].round(9).tolist(),
        y=y[[0, -1]].round(9).tolist(),
        expected_threats=rows(iterate.reference, ends[0]),
        before=before,
    )
    plane = plane.model_copy(update={"risk_map": risk_map})
    return plan.model_copy(update={"eccentricity_plane": plane})


def _phasing(plane: EccentricityPlane) -> Array:
    return np.array(plane.path[plane.phasing_index])


def _expected_threats(
    environment: ScreeningEnvironment, reference: ReferenceTrajectory, moves: Array, axis_km: float
) -> Array:
    """Those of the element sets on the phasing coast, with C moved by each of `moves` (m, 2)."""
    reach_km = axis_km * float(np.linalg.norm(moves, axis=1).max())
    coordinates, flown = reference.coordinates, (reference.schedule, reference.flight)
    # An eccentricity that moves the height by h moves the place along the track by 2h.
    reach_s = 2000 * reach_km / coordinates.speed_m_s
    coast_s = phasing_coast(reference.mission, reference.linear.burns.times_s)
    exposure = SetExposure(environment, *flown, reach_km + 8.0, reach_s, coast_s)
    threats = exposure.threats().reachable(reach_km, reach_s, LEAST_THREATS / 10, _MOST_CROSSINGS)
    if not len(threats):
        return np.zeros(len(moves))
    times_s = exposure.crossings.times_s[threats.places]
    states = reference.flight.states(times_s)
    by_vector = np.linalg.inv(coordinates.jacobian(states))[:, :3, [EX, EY]] * coordinates.speed_m_s
    raised_km, lag_km = (
        place_readers(states) @ by_vector @ plane_axes(reference, times_s)
    ).transpose(1, 0, 2)
    delay_s = lag_km / np.linalg.norm(states[:, 3:], axis=1, keepdims=True)
    return threats.at_points(raised_km, delay_s, moves, _FAR_SIGMAS)
