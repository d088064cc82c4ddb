"""The four filters: altitude, in plane, out of plane and phase.

Over one arc of the primary (about a revolution) each orbit is a fixed ellipse with margins. Both
angles, θ1 and θ2, are counted from the mutual node. With I the angle between the planes, the
angle ψ between the two positions obeys, exactly,

    sin²(ψ/2) = cos²(I/2) sin²((θ1 − θ2)/2) + sin²(I/2) sin²((θ1 + θ2)/2)

so nothing is assumed about the line of nodes, and a coplanar pair simply keeps every angle. The
in-plane filter compares 1/r, which is a pure sinusoid of θ at any eccentricity.
"""

from math import acos, asin, atan2, ceil, cos, floor, hypot, pi, sin, sqrt

import numpy as np
from numpy.typing import NDArray
from sgp4.earth_gravity import wgs72

from orbits.constants import Array
from orbits.jit import inner, kernel

FILTERS = ("altitude", "in plane", "out of plane", "phase")
ALTITUDE, IN_PLANE, OUT_OF_PLANE, PHASE = range(4)

# The columns of a knot of mean elements; LATITUDE is the mean argument of latitude.
AXIS, ECCENTRICITY, INCLINATION, NODE, PERIGEE, LATITUDE = range(6)
# The columns of an object's margins: a fraction of the radius, a change of the eccentricity
# vector, an angle off the ellipse, and an angle of mean motion along it.
RADIUS_MARGIN, SHAPE_MARGIN, ANGLE_MARGIN, PHASE_MARGIN = range(4)
# The columns of an ellipse: two axes in its plane and the normal, its shape, its mean angle at
# mid-arc with the rate, its range of radius, and its margins in 1/r, direction and mean angle.
X_AXIS, Y_AXIS, NORMAL = 0, 3, 6
INVERSE_P, EX, EY, MEAN_ANGLE, RATE, LOW, HIGH = range(9, 16)
INVERSE_SLACK, ANGLE_SLACK, PHASE_SLACK, START, END = range(16, 21)
ELLIPSE_SIZE = 21

_TURN = 2 * pi
_FROZEN_KM = -0.5 * wgs72.j3oj2 * wgs72.radiusearthkm  # J3 adds this × sin i / p to e_y
_WIDEST_ANGLE = 0.5  # beyond this ψ the geometry rules nothing out
_PIECE = 0.15  # wide intervals are timed in pieces of at most this angle


@kernel
def apply_filters(
    arcs: Array,
    knots: Array,
    knot_times_s: Array,
    margins: Array,
    radii_km: Array,
    distance_km: float,
    last_filter: int,
    objects: NDArray[np.int64],
    spans_s: Array,
) -> int:
    """Write the spans of time that pass the filters up to one of them; return how many there are.

    `radii_km` (n, 2) bound each object over the whole window. Spans that do not fit the two output
    arrays are counted but not written.
    """
    count, ellipse = 0, np.empty(ELLIPSE_SIZE)
    for index in range(len(knots)):
        before, low_km, high_km = count, radii_km[index, 0], radii_km[index, 1]
        for number in range(len(arcs)):
            if max(low_km - arcs[number, HIGH], arcs[number, LOW] - high_km) > distance_km:
                continue
            arc = arcs[number]
            if _place(knots[index], knot_times_s, margins[index], arc, distance_km, ellipse):
                count = _compare(arc, ellipse, distance_km, last_filter, spans_s, count)
        for slot in range(before, min(count, len(objects))):
            objects[slot] = index
    return count


@inner
def _place(
    knots: Array, times_s: Array, margins: Array, arc: Array, distance_km: float, ellipse: Array
) -> bool:
    """Fill in an object's ellipse for an arc, unless the altitude filter removes it."""
    spacing_s, half_s = times_s[1] - times_s[0], (arc[END] - arc[START]) / 2
    place = (arc[START] + half_s - times_s[0]) / spacing_s
    knot = min(int(place), len(knots) - 2)
    weight, reach = place - knot, half_s / spacing_s
    axis, axis_step = _between(knots, knot, AXIS, weight)
    e, e_step = _between(knots, knot, ECCENTRICITY, weight)
    inclination, inclination_step = _between(knots, knot, INCLINATION, weight)
    node, node_step = _between(knots, knot, NODE, weight)
    perigee, perigee_step = _between(knots, knot, PERIGEE, weight)
    latitude, latitude_step = _between(knots, knot, LATITUDE, weight)

    sin_i, cos_i = sin(inclination), cos(inclination)
    frozen = _FROZEN_KM * sin_i / (axis * (1 - e * e))
    shape = margins[SHAPE_MARGIN] + reach * (
        abs(e_step) + e * abs(perigee_step + node_step * cos_i) + abs(frozen * node_step)
    )
    ex, ey = e * cos(perigee), e * sin(perigee) + frozen
    e = sqrt(ex * ex + ey * ey)
    fraction = margins[RADIUS_MARGIN] + reach * abs(axis_step) / axis
    ellipse[LOW] = axis * (1 - e - shape) * (1 - fraction)
    ellipse[HIGH] = axis * (1 + e + shape) * (1 + fraction)
    if ellipse[LOW] - arc[HIGH] > distance_km or arc[LOW] - ellipse[HIGH] > distance_km:
        return False

    sin_node, cos_node = sin(node), cos(node)
    _put(ellipse, X_AXIS, cos_node, sin_node, 0.0)
    _put(ellipse, Y_AXIS, -sin_node * cos_i, cos_node * cos_i, sin_i)
    _put(ellipse, NORMAL, sin_node * sin_i, -cos_node * sin_i, cos_i)
    _put(ellipse, INVERSE_P, 1 / (axis * (1 - e * e)), ex, ey)
    # The node's drift is partly motion along the orbit; only the rest tilts the plane.
    ellipse[MEAN_ANGLE], ellipse[RATE] = latitude, (latitude_step + node_step * cos_i) / spacing_s
    swept, e = reach * abs(node_step), e + shape
    tilt = swept * (abs(sin_i) + swept) + reach * abs(inclination_step)
    inverse = shape + (1 + e) * (fraction / (1 - fraction) + 2 * e * shape / (1 - e * e))
    ellipse[INVERSE_SLACK] = inverse * ellipse[INVERSE_P]
    ellipse[ANGLE_SLACK] = margins[ANGLE_MARGIN] + tilt
    ellipse[PHASE_SLACK] = margins[PHASE_MARGIN] + 2 * shape / (1 - e)
    return True


@inner
def _compare(
    arc: Array, ellipse: Array, distance_km: float, last_filter: int, spans_s: Array, count: int
) -> int:
    """Add the spans in which the primary's arc and an ellipse may be within the distance."""
    nearest_km = max(arc[LOW], ellipse[LOW])
    radii_km2 = nearest_km * max(nearest_km - distance_km, min(arc[LOW], ellipse[LOW]))
    half_psi = distance_km / (2 * sqrt(radii_km2))
    half_psi += half_psi**3 / 5 + (arc[ANGLE_SLACK] + ellipse[ANGLE_SLACK]) / 2 + 1e-6
    if last_filter == ALTITUDE or not 2 * half_psi < _WIDEST_ANGLE:
        return _add(spans_s, count, arc[START], arc[END])
    our_node, their_node, sin_tilt, cos_tilt = _mutual_node(arc, ellipse)
    if last_filter == PHASE and _out_of_step(
        arc, ellipse, their_node - our_node, half_psi, cos_tilt
    ):
        return count

    # At any approach θ2 is within `lag` of θ1, or of −θ1 if the two go opposite ways.
    sense = 1.0 if cos_tilt >= 0 else -1.0
    lag = 2 * asin(half_psi / sqrt((1 + abs(cos_tilt)) / 2))
    centre, inner, outer = _in_plane(
        arc, ellipse, our_node, their_node, sense, lag, distance_km / radii_km2
    )
    if inner > outer:
        return count
    window = pi / 2  # around each node, where the primary is near the other plane
    if last_filter >= OUT_OF_PLANE and sin_tilt > 2 * half_psi:
        window = asin(2 * half_psi / sin_tilt)
    for case in range(4):
        node, side = pi * (case // 2), 2 * (case % 2) - 1
        middle = _wrap(centre + side * (inner + outer) / 2 - node)
        first = max(middle - (outer - inner) / 2, -window) + node
        last = min(middle + (outer - inner) / 2, window) + node
        pieces = ceil((last - first) / _PIECE) if last_filter == PHASE else int(last > first)
        for piece in range(pieces):
            half = (last - first) / pieces / 2
            angle = first + (2 * piece + 1) * half
            ours = _passages(arc, our_node + angle, half)
            theirs = (0.0, np.inf, 1.0)
            if last_filter == PHASE:
                theirs = _passages(ellipse, their_node + sense * angle, half + lag)
            count = _add_meetings(spans_s, count, arc[START], arc[END], ours, theirs)
    return count


@inner
def _mutual_node(ours: Array, theirs: Array) -> tuple[float, float, float, float]:
    """The node's angle in each plane, and the sine and cosine of the angle between the planes."""
    across_x, across_y = _dot(ours, X_AXIS, theirs, NORMAL), _dot(ours, Y_AXIS, theirs, NORMAL)
    sin_tilt, cos_tilt = sqrt(across_x**2 + across_y**2), _dot(ours, NORMAL, theirs, NORMAL)
    if sin_tilt < 1e-8:  # one plane: any direction in it serves as the node
        node = atan2(_dot(ours, X_AXIS, theirs, Y_AXIS), _dot(ours, X_AXIS, theirs, X_AXIS))
        return 0.0, node, sin_tilt, cos_tilt
    node = atan2(-_dot(theirs, X_AXIS, ours, NORMAL), _dot(theirs, Y_AXIS, ours, NORMAL))
    return atan2(across_x, -across_y), node, sin_tilt, cos_tilt


@inner
def _out_of_step(
    arc: Array, ellipse: Array, node_gap: float, half_psi: float, cos_tilt: float
) -> bool:
    """The quick phase test: the angles from the mutual node, θ1 and θ2, differ all the arc."""
    sine = half_psi / sqrt(max(1 + cos_tilt, 1e-12) / 2)
    if sine > 0.7:
        return False
    our_e, their_e = sqrt(arc[EX] ** 2 + arc[EY] ** 2), sqrt(ellipse[EX] ** 2 + ellipse[EY] ** 2)
    allowed = 2 * sine * (1 + sine * sine / 4) + arc[PHASE_SLACK] + ellipse[PHASE_SLACK]
    allowed += 2 * our_e * (1 + our_e**2) + 2 * their_e * (1 + their_e**2)  # true less mean angle
    allowed += abs(ellipse[RATE] - arc[RATE]) * (arc[END] - arc[START]) / 2
    return abs(_wrap(ellipse[MEAN_ANGLE] - arc[MEAN_ANGLE] - node_gap)) > allowed


@inner
def _in_plane(
    ours: Array,
    theirs: Array,
    our_node: float,
    their_node: float,
    sense: float,
    lag: float,
    allowed: float,
) -> tuple[float, float, float]:
    """The radii can be close only where θ1 is between `inner` and `outer` from `centre`."""
    our_x, our_y = _shape_from(ours, our_node)
    their_x, their_y = _shape_from(theirs, their_node)
    allowed += ours[INVERSE_SLACK] + theirs[INVERSE_SLACK] + lag * hypot(their_x, their_y)
    gap, x, y = theirs[INVERSE_P] - ours[INVERSE_P], their_x - our_x, sense * their_y - our_y
    swing = hypot(x, y) + 1e-30
    if abs(gap) - swing > allowed:
        return 0.0, 1.0, 0.0
    inner = acos(max(min((allowed - gap) / swing, 1.0), -1.0))
    return atan2(y, x), inner, acos(max(min((-allowed - gap) / swing, 1.0), -1.0))


@inner
def _shape_from(ellipse: Array, node: float) -> tuple[float, float]:
    """The eccentricity vector over p, counted from the mutual node."""
    x, y = ellipse[EX] * ellipse[INVERSE_P], ellipse[EY] * ellipse[INVERSE_P]
    return x * cos(node) + y * sin(node), y * cos(node) - x * sin(node)


@inner
def _passages(ellipse: Array, angle: float, half: float) -> tuple[float, float, float]:
    """When an object is within `half` of an angle: a time from mid-arc, ± a time, each period."""
    first = _mean_angle(angle - half, ellipse[EX], ellipse[EY])
    last = _mean_angle(angle + half, ellipse[EX], ellipse[EY])
    middle = _wrap((first + last) / 2 - ellipse[MEAN_ANGLE])
    rate = ellipse[RATE]
    return middle / rate, ((last - first) / 2 + ellipse[PHASE_SLACK]) / rate, _TURN / rate


@inner
def _mean_angle(angle: float, ex: float, ey: float) -> float:
    """The mean argument of latitude at a true one, with the same whole turns."""
    beta = sqrt(1 - ex * ex - ey * ey)
    e_cos, e_sin = ex * cos(angle) + ey * sin(angle), ex * sin(angle) - ey * cos(angle)
    return angle - 2 * atan2(e_sin, 1 + beta + e_cos) - beta * e_sin / (1 + e_cos)


@inner
def _add_meetings(
    spans_s: Array,
    count: int,
    start_s: float,
    end_s: float,
    ours: tuple[float, float, float],
    theirs: tuple[float, float, float],
) -> int:
    """Add the times within an arc at which two repeating passages overlap."""
    half_s, middle_s = (end_s - start_s) / 2, (start_s + end_s) / 2
    for our_turn in _turns(ours, -half_s, half_s):
        time_s = ours[0] + our_turn * ours[2]
        early, late = max(time_s - ours[1], -half_s), min(time_s + ours[1], half_s)
        if 2 * theirs[1] >= theirs[2]:
            count = _add(spans_s, count, middle_s + early, middle_s + late)
            continue
        for their_turn in _turns(theirs, early, late):
            time_s = theirs[0] + their_turn * theirs[2]
            first, last = max(time_s - theirs[1], early), min(time_s + theirs[1], late)
            count = _add(spans_s, count, middle_s + first, middle_s + last)
    return count


@inner
def _turns(passage: tuple[float, float, float], early_s: float, late_s: float) -> range:
    time_s, half_s, period_s = passage
    first = ceil((early_s - time_s - half_s) / period_s)
    return range(first, floor((late_s - time_s + half_s) / period_s) + 1)


@inner
def _add(spans_s: Array, count: int, start_s: float, end_s: float) -> int:
    if count < len(spans_s):
        spans_s[count, 0], spans_s[count, 1] = start_s, end_s
    return count + 1


@inner
def _between(knots: Array, knot: int, column: int, weight: float) -> tuple[float, float]:
    step = knots[knot + 1, column] - knots[knot, column]
    return knots[knot, column] + weight * step, step


@inner
def _put(ellipse: Array, column: int, x: float, y: float, z: float) -> None:
    ellipse[column], ellipse[column + 1], ellipse[column + 2] = x, y, z


@inner
def _dot(first: Array, at: int, second: Array, other: int) -> float:
    return (
        first[at] * second[other]
        + first[at + 1] * second[other + 1]
        + first[at + 2] * second[other + 2]
    )


@inner
def _wrap(angle: float) -> float:
    return angle - _TURN * floor(angle / _TURN + 0.5)
