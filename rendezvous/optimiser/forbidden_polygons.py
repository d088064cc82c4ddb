"""The eccentricity plane: each constraint's forbidden polygon, and the free cells between them.

A point of the plane is a change of the phasing orbit's eccentricity vector, at the arrival
epoch, with the x axis toward the arrival point. The semi-major axis and the phase are held.
"""

from itertools import compress

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from orbits import Flight
from orbits.constants import Array
from orbits.elements import eccentricity_vector, period_s, semi_major_axis_km
from orbits.frames import rtn_axes
from orbits.two_body.kepler import j2_secular_rates

from ..dynamics.linearisation import EX, EY, ReferenceTrajectory
from ..dynamics.trajectories import aim_state, reduced_forces
from ..model.mission import Mission
from .keep_out_constraints import ACROSS, ALONG, ConstraintSamples, Side

# The search starts from this many free cells: one on each side of a lone strip.
_NEAREST_CELLS = 2
# Half the side of the square that is searched: 40 km of height in low orbit, about 23 m/s.
REACH = 0.006
# A capsule's outline: a half circle at each end of its segment, at a few metres from the true one.
_TURNS = np.r_[np.linspace(0, 1, 33), np.linspace(1, 2, 33)] * np.pi
_CAPS, _ENDS = np.column_stack([np.cos(_TURNS), np.sin(_TURNS)]), np.repeat([1.0, -1.0], 33)


def secular_rates_rad_s(mission: Mission, flight: Flight) -> tuple[float, float, float]:
    """J2's rates of the node and the argument of perigee half way through a flight, and cos i."""
    state = flight.states((mission.start_s + mission.arrival_s) / 2)[0]
    shape = float(semi_major_axis_km(state)), float(np.linalg.norm(eccentricity_vector(state)))
    cosine, oblate = rtn_axes(state)[2, 2], reduced_forces(mission.forces).gravity != "point"
    node, perigee, _ = np.multiply(j2_secular_rates(*shape, cosine), 2 * np.pi / period_s(state))
    return oblate * node, oblate * perigee, cosine


def oblateness_rate_rad_s(mission: Mission, flight: Flight) -> tuple[float, float]:
    """The node's rate of regression over cos i, half way through a flight, and cos i."""
    node_rad_s, perigee_rad_s, cosine = secular_rates_rad_s(mission, flight)
    # Both rates together give it at any inclination: ω' = k (5 cos²i − 1) / 2, Ω' = −k cos i.
    return -2 * perigee_rad_s - 5 * cosine * node_rad_s, cosine


def plane_axes(reference: ReferenceTrajectory, times_s: Array) -> Array:
    """Rotations (n, 2, 2) from the plane to the coordinates' eccentricity vector at some times."""
    mission, coordinates = reference.mission, reference.coordinates
    node_rad_s, perigee_rad_s, cosine = secular_rates_rad_s(mission, reference.flight)
    # The longitude of perigee is ω + Ω, or ω − Ω for an orbit that is seen upside down.
    perigee_rate_rad_s = perigee_rad_s + np.sign(cosine) * node_rad_s
    # A transverse kick at the arrival point adds eccentricity along the plane's x axis.
    aim = aim_state(mission)
    toward = coordinates.jacobian(aim[None])[0, [EX, EY], 3:] @ rtn_axes(aim)[1]
    angles = np.arctan2(toward[1], toward[0]) + perigee_rate_rad_s * (times_s - mission.arrival_s)
    cos, sin = np.cos(angles), np.sin(angles)
    return np.stack([cos, -sin, sin, cos], axis=1).reshape(-1, 2, 2)


def gap_slopes_km(reference: ReferenceTrajectory, samples: ConstraintSamples) -> Array:
    """The derivatives (n, 3, 2) of the samples' gaps by a point of the plane."""
    rotations = plane_axes(reference, samples.times_s)
    return reference.coordinates.speed_m_s * samples.weights[:, :, [EX, EY]] @ rotations


def sample_polygons(
    gaps_km: Array, slopes_km: Array, radii_km: Array, half_lengths_km: Array, reach: float
) -> NDArray[np.object_]:
    """For each sample, the points within a square at which its gap lies inside its capsule."""
    widths_km = np.sqrt(np.maximum(radii_km**2 - gaps_km[:, ACROSS] ** 2, 0.0))
    slopes_km = slopes_km[:, :ACROSS]
    farthest_km = np.linalg.norm(gaps_km, axis=1) + 2 * reach * np.linalg.norm(
        slopes_km, axis=(1, 2)
    )
    # A nearly flat direction is given a slope too small to matter, so that the map inverts.
    left, strengths, right = np.linalg.svd(slopes_km)
    inverses = right.mT @ (
        left.mT / np.maximum(strengths, 1e-4 * radii_km[:, None] / reach)[..., None]
    )
    edges_km = widths_km[:, None, None] * _CAPS
    # The halves of a disc are kept a little apart, lest rounding make its outline cross itself.
    halves_km = np.clip(half_lengths_km, 1e-6 * radii_km, farthest_km + 1e-6 * radii_km)
    edges_km[..., ALONG] += halves_km[:, None] * _ENDS
    polygons = shapely.polygons((edges_km - gaps_km[:, None, :ACROSS]) @ inverses.mT)
    polygons[widths_km == 0] = shapely.Polygon()
    return shapely.intersection(polygons, shapely.box(-reach, -reach, reach, reach))


def forbidden_polygons(
    samples: ConstraintSamples,
    gaps_km: Array,
    slopes_km: Array,
    coast_s: tuple[float, float],
    reach: float,
) -> dict[int, BaseGeometry]:
    """By constraint, the region that it forbids during a coast; a slow one sweeps a sector."""
    movable_km = reach * np.sqrt(2) * np.linalg.norm(slopes_km, axis=(1, 2))
    near = samples.margins_km(gaps_km) < movable_km
    near &= (coast_s[0] < samples.times_s) & (samples.times_s < coast_s[1])
    sided = np.array([len(item.sides) > 1 and not item.failure for item in samples.hazards], bool)
    rows = np.flatnonzero(near & sided[samples.owners])
    sizes_km = samples.radii_km[rows], samples.half_lengths_km[rows]
    polygons = sample_polygons(gaps_km[rows], slopes_km[rows], *sizes_km, reach)
    solid = shapely.area(polygons) > 0
    owners, firsts = np.unique(samples.owners[rows[solid]], return_index=True)
    parts = zip(owners.tolist(), np.split(polygons[solid], firsts[1:]), strict=False)
    return {owner: shapely.union_all(own) if len(own) > 1 else own[0] for owner, own in parts}


def longest_coast(burn_times_s: Array) -> tuple[float, float]:
    """The two burns between which the phasing orbit lies; an empty span if there are no two."""
    times_s = np.sort(burn_times_s)
    if len(times_s) < 2:
        return 0.0, 0.0
    first = int(np.argmax(np.diff(times_s)))
    return float(times_s[first]), float(times_s[first + 1])


def free_cell_sides(
    reference: ReferenceTrajectory, samples: ConstraintSamples, gaps_km: Array, burn_times_s: Array
) -> list[dict[int, Side]]:
    """For the free cells nearest to a solution, the side of each bordering constraint."""
    slopes_km = gap_slopes_km(reference, samples)
    regions = forbidden_polygons(samples, gaps_km, slopes_km, longest_coast(burn_times_s), REACH)
    origin, shapes = shapely.Point(0, 0), list(regions.values())
    if not shapes or not shapely.contains(shapes, origin).any():
        return []
    square = shapely.box(-REACH, -REACH, REACH, REACH)
    cells = shapely.get_parts(square.difference(shapely.union_all(shapes)))
    choices = []
    for cell in sorted((cell for cell in cells if cell.area), key=origin.distance)[:_NEAREST_CELLS]:
        path = shapely.shortest_line(cell, origin)
        moved_km = gaps_km + slopes_km @ np.array(path.coords[0])
        crossed = compress(regions, shapely.distance(shapes, path) < 1e-3 * REACH)
        choices.append({constraint: _side(samples, constraint, moved_km) for constraint in crossed})
    return choices


def _side(samples: ConstraintSamples, constraint: int, gaps_km: Array) -> Side:
    own = np.flatnonzero(samples.owners == constraint)
    offsets_km = samples.from_core(gaps_km[own], own)
    nearest_km = offsets_km[np.argmin(np.linalg.norm(offsets_km, axis=1))]
    return max(samples.hazards[constraint].sides, key=lambda side: side[1] * nearest_km[side[0]])
