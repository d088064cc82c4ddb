"""The orbits that the filters compare: a drifting ellipse, and how far the truth may be from it.

A catalogued object's ellipse is SGP4's mean orbit, with margins that bound its periodic terms.
The primary's is fitted to each stretch of its path, with margins measured from that path.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from sgp4.earth_gravity import wgs72

from orbits.constants import MU_KM3_S2, Array
from orbits.sgp4.orbit import Sgp4Group
from orbits.sgp4.secular_terms import RADIUS_KM, Rows, Secular

from ..tca_search import Intervals
from . import kernels as column
from .primary_samples import PrimarySamples

_KNOT_SPACING_S = 43200.0
_LONGEST_ARC_S = 6000.0  # about one low revolution, over which one ellipse fits the primary
_SAFETY = 1.1  # for terms of second order
_SAG_KM = 2.5  # the most that the radius can pass its samples on the lattice
_LARGEST_ECCENTRICITY = 0.95  # beyond it an object is not filtered, but searched in full
_LARGEST_DECAY = 0.01  # of the semi-major axis between knots
_MOST_RETROGRADE_IN_DEEP_SPACE = np.radians(170)  # SGP4 divides by sin i there


@dataclass(frozen=True, eq=False)
class Envelopes:
    """Mean elements (objects, knots, 6) at even times, and margins (objects, 4) around them."""

    times_s: Array
    knots: Array
    margins: Array
    covered: NDArray[np.bool_]  # whether the theory holds for the object


def risk_intervals(
    arcs: Array, envelopes: Envelopes, radii_km: Array, distance_km: float, last_filter: int
) -> Intervals:
    """The spans that pass the filters up to one of them, for the objects that they cover."""
    covered = np.flatnonzero(envelopes.covered)
    inputs = arcs, envelopes.knots[covered], envelopes.times_s, envelopes.margins[covered]
    limits = radii_km[covered], float(distance_km), last_filter
    room = len(covered) * len(arcs) // 4
    while True:
        objects, spans_s = np.empty(room, np.int64), np.empty((room, 2))
        count = column.apply_filters(*inputs, *limits, objects, spans_s)
        if count <= room:
            return Intervals(covered[objects[:count]], spans_s[:count, 0], spans_s[:count, 1])
        room = count


def catalog_envelopes(
    secular: Secular, group: Sgp4Group, rows: Rows, start_s: float, end_s: float
) -> Envelopes:
    """The envelopes of some rows of a catalogue over a window."""
    count = max(int(np.ceil((end_s - start_s) / _KNOT_SPACING_S)), 2) + 1
    times_s = np.linspace(start_s, max(end_s, start_s + _KNOT_SPACING_S), count)
    minutes = secular.minutes(rows[:, None], times_s)
    with np.errstate(all="ignore"):
        knots = _mean_elements(secular, rows[:, None], minutes)
        deep = np.flatnonzero(secular.deep[rows])
        knots[deep] = _deep_mean_elements(group, rows[deep], minutes[deep], knots[deep])
        margins = _margins(secular, rows, knots)
        axis = knots[:, :, column.AXIS]
        covered = np.isfinite(knots.sum(axis=(1, 2)) + margins.sum(axis=1))
        covered &= np.abs(np.diff(axis)).max(axis=1) < _LARGEST_DECAY * axis.min(axis=1)
        largest_e = knots[:, :, column.ECCENTRICITY].max(axis=1) + margins[:, column.SHAPE_MARGIN]
        covered &= (largest_e < _LARGEST_ECCENTRICITY) & (margins[:, column.SHAPE_MARGIN] < 0.03)
        covered &= (np.diff(knots[:, :, column.LATITUDE]) > 0).all(axis=1)
        covered &= margins[:, column.PHASE_MARGIN] < 1
        covered &= ~secular.deep[rows] | (
            secular.inclination[rows] < _MOST_RETROGRADE_IN_DEEP_SPACE
        )
    return Envelopes(times_s, knots, margins, covered)


def _mean_elements(secular: Secular, rows: Rows, minutes: Array) -> Array:
    knots = np.empty((*minutes.shape, 6))
    factor = secular.axis_factor(rows, minutes)
    knots[..., column.AXIS] = RADIUS_KM * secular.axis[rows] * factor**2
    e = secular.eccentricity_centre[rows] + secular.eccentricity_rate[rows] * minutes
    knots[..., column.ECCENTRICITY] = np.maximum(e, 0)
    knots[..., column.INCLINATION] = secular.inclination[rows]
    node_rate = secular.node_rate[rows] + secular.node_drag[rows] * minutes
    knots[..., column.NODE] = secular.node[rows] + node_rate * minutes
    perigee_rate = secular.perigee_rate[rows] - secular.perigee_drag[rows]
    knots[..., column.PERIGEE] = secular.perigee[rows] + perigee_rate * minutes
    l2, l3, l4, l5 = secular.lead[:, rows]
    rate = secular.anomaly_rate[rows] + secular.perigee_rate[rows]
    rate = rate + minutes * (l2 + minutes * (l3 + minutes * (l4 + minutes * l5)))
    knots[..., column.LATITUDE] = secular.anomaly[rows] + secular.perigee[rows] + rate * minutes
    return knots


def _deep_mean_elements(group: Sgp4Group, rows: Rows, minutes: Array, rough: Array) -> Array:
    """SGP4's own mean elements, with the whole turns of their angles taken from rough ones."""
    values = []
    for row, ages in zip(rows.tolist(), minutes.tolist(), strict=True):
        record = group.record(row)
        for age in ages:
            axis = np.nan if record.sgp4_tsince(age)[0] else record.am * RADIUS_KM
            values += [axis, record.em, record.im, record.Om, record.om, record.om + record.mm]
    knots = np.array(values).reshape(rough.shape)
    angles = slice(column.NODE, None)
    knots[..., angles] = rough[..., angles] + np.unwrap((knots - rough)[..., angles], axis=1)
    return knots


def _margins(secular: Secular, rows: Rows, knots: Array) -> Array:
    """Bounds on all that SGP4 adds to the mean elements, and on their bends between knots."""
    bends = np.abs(np.diff(knots, 2, axis=1)).max(axis=1) / 4  # twice the sag of a parabola
    axis = knots[:, :, column.AXIS].min(axis=1)
    e = knots[:, :, column.ECCENTRICITY].max(axis=1)
    beta2 = 1 - e**2
    p = axis / RADIUS_KM * beta2
    stretch, ripple = secular.short_period_radius(rows, p)
    j2_angle = 0.5 * wgs72.j2 / p**2
    tide = secular.tide[rows]
    # The Sun and Moon turn the plane, the perigee and the mean anomaly by at most these angles.
    tilt = 2 * tide * (3 + 12 * e**2) / np.sqrt(beta2)
    tilt += 2 * np.maximum(-knots[:, :, column.INCLINATION].min(axis=1), 0)
    turn, advance = 22 * tide, 40 * tide
    drag_turn = 2 * np.abs(secular.perigee_swing[rows] * secular.eta[rows])
    drag_turn *= 3 + secular.eta[rows] ** 2

    margins = np.empty((len(rows), 4))
    length_km = ripple * RADIUS_KM + bends[:, column.AXIS] * (1 - e)
    margins[:, column.RADIUS_MARGIN] = stretch + length_km / (axis * (1 - e))
    margins[:, column.SHAPE_MARGIN] = (
        np.abs(secular.eccentricity_swing[rows])
        + secular.eccentricity_tide[rows]
        + bends[:, column.ECCENTRICITY]
        + e * (drag_turn + bends[:, column.PERIGEE])
        + 2e-6  # SGP4 never lets the eccentricity under 1e-6
    )
    margins[:, column.ANGLE_MARGIN] = (
        2.5 * j2_angle + tilt + turn + bends[:, column.NODE] + bends[:, column.INCLINATION]
    )
    frozen = np.abs(secular.frozen_longitude[rows]) / p
    margins[:, column.PHASE_MARGIN] = (
        advance + bends[:, column.LATITUDE] + 1.5 * frozen * (e + margins[:, column.SHAPE_MARGIN])
    )
    return margins * _SAFETY


def primary_arcs(track: PrimarySamples) -> Array:
    """An ellipse for each stretch of a primary's path, cut at its burns (arcs, ELLIPSE_SIZE)."""
    times_s = track.lattice.times_s
    cuts = [0]
    for first, last in pairwise(np.flatnonzero(track.lattice.breaks)):
        count = int(np.ceil((times_s[last] - times_s[first]) / _LONGEST_ARC_S))
        cuts += np.linspace(first, last, count + 1)[1:].astype(int).tolist()
    sizes = np.diff(cuts) + 1  # neighbours share a sample
    owner = np.repeat(np.arange(len(sizes)), sizes)
    nodes = np.arange(len(owner)) - owner
    with np.errstate(all="ignore"):
        arcs = _fit_arcs(times_s[nodes], track.samples[nodes], owner, np.cumsum(sizes) - sizes)
    e = np.hypot(arcs[:, column.EX], arcs[:, column.EY])
    elliptic = np.isfinite(arcs.sum(axis=1)) & (e < _LARGEST_ECCENTRICITY)
    elliptic &= (arcs[:, column.RATE] > 0) & (arcs[:, column.PHASE_SLACK] < 1)
    arcs[~elliptic, column.ANGLE_SLACK] = np.pi  # only the altitude filter applies
    return arcs


def _fit_arcs(times_s: Array, states: Array, owner: Rows, firsts: Rows) -> Array:
    lasts = np.append(firsts[1:], len(owner)) - 1

    def mean(values: Array) -> Array:
        return (np.add.reduceat(values, firsts).T / (lasts - firsts + 1)).T

    def extent(values: Array) -> tuple[Array, Array]:
        """The middle and half the width of each arc's values, between its samples too."""
        low, high = np.minimum.reduceat(values, firsts), np.maximum.reduceat(values, firsts)
        steps = np.abs(np.diff(values, append=0.0))
        steps[lasts] = 0
        return (low + high) / 2, (high - low + np.maximum.reduceat(steps, firsts)) / 2

    positions, velocities = states[:, :3], states[:, 3:]
    radius_km = np.linalg.norm(positions, axis=1)
    directions = positions / radius_km[:, None]
    momentum = np.cross(positions, velocities)
    normal = _unit(mean(momentum))
    x_axis = _unit(np.cross(normal, positions[firsts]))
    axes = np.stack([x_axis, np.cross(normal, x_axis), normal], axis=1)
    shape = mean(np.cross(velocities, momentum) / MU_KM3_S2 - directions)
    ex, ey, _ = np.einsum("nij,nj->in", axes, shape)
    x, y, z = np.einsum("nij,nj->in", axes[owner], directions)
    angle = np.arctan2(y, x)
    cosine, sine = np.cos(angle), np.sin(angle)
    e_cos, e_sin = ex[owner] * cosine + ey[owner] * sine, ex[owner] * sine - ey[owner] * cosine
    inverse_p, inverse_slack = extent(1 / (radius_km * (1 + e_cos)))
    beta = np.sqrt(1 - ex**2 - ey**2)[owner]
    angle = np.unwrap(angle) - 2 * np.arctan2(e_sin, 1 + beta + e_cos) - beta * e_sin / (1 + e_cos)
    rate = (angle[lasts] - angle[firsts]) / (times_s[lasts] - times_s[firsts])
    middle_s = (times_s[firsts] + times_s[lasts]) / 2
    mean_angle, phase_slack = extent(angle - rate[owner] * (times_s - middle_s[owner]))
    lean, lean_slack = extent(np.arcsin(z))
    return np.column_stack(
        [
            axes.reshape(-1, 9),
            inverse_p,
            ex,
            ey,
            mean_angle,
            rate,
            np.minimum.reduceat(radius_km, firsts) - _SAG_KM,
            np.maximum.reduceat(radius_km, firsts) + _SAG_KM,
            inverse_slack * (1 + np.hypot(ex, ey)) + 1e-6 * inverse_p,
            np.abs(lean) + lean_slack + 1e-6,
            phase_slack + 1e-6,
            times_s[firsts],
            times_s[lasts],
        ]
    )


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
