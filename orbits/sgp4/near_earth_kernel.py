"""Compiled near-Earth SGP4 positions, which tell all-against-all where and when to look.

Source: Spacetrack Report 3 as revised in AIAA 2006-6753. It is tested against python-sgp4, which
holds the GIL and so cannot use a second core, and which still gives every reported state.
`secular_terms` gives the report's symbol for each term.
"""

from math import factorial, sqrt

import numpy as np
from sgp4.earth_gravity import wgs72

from ..constants import Array
from ..jit import kernel, lean_kernel
from ..two_body.kepler import nudged
from .secular_terms import RADIUS_KM, Rows, Secular

_J2 = wgs72.j2
_SETTLED_RAD = 1e-4  # leaves e / 2 times its square: centimetres, for one Newton step fewer
_LONGEST_STEP_RAD = 0.7  # Newton's method overshoots near the perigee of an eccentric orbit
# Taylor's series of the sine, highest term first; within 45° it is good to 2e-14.
_SINE_SERIES = tuple((-1.0) ** n / factorial(2 * n + 1) for n in reversed(range(7)))
_HALF_STEP_S = 0.05  # the chord's middle is then 1 cm under the arc
_RUN = 64  # the times of one set that are flown together, within the first cache
_AXIS, _EX, _EY, _NODE, _MEAN, _ECCENTRIC = range(6)  # the rows of one object's elements
_inlined = kernel(inline="always")  # a loop is vectorised only if it calls nothing
_SCALARS = (
    "epoch_s",
    "axis",
    "inclination",
    "cos_i",
    "sin_i",
    "node",
    "node_rate",
    "node_drag",
    "perigee",
    "perigee_rate",
    "perigee_drag",
    "perigee_swing",
    "anomaly",
    "anomaly_rate",
    "eta",
    "eccentricity_centre",
    "eccentricity_rate",
    "eccentricity_swing",
    "frozen",
    "frozen_longitude",
    "tide",
)
_TERMS = np.dtype([*((name, float) for name in _SCALARS), ("shrink", float, 4), ("lead", float, 4)])


def terms_by_object(secular: Secular) -> np.ndarray:
    """The secular terms as one record per object, which is how kernels read them."""
    terms = np.empty(len(secular.epoch_s), _TERMS)
    for name in _TERMS.names or ():
        terms[name] = getattr(secular, name).T
    return terms


@kernel
def fill_positions(terms: np.ndarray, rows: Rows, times_s: Array, positions: Array) -> None:
    """Write the TEME positions of some rows at times (times, rows) into (times, 3, rows).

    Deep-space objects are passed over, and failures go unmarked.
    """
    count = len(times_s)
    minutes, elements, found = np.empty(count), np.empty((6, count)), np.empty((3, count))
    for place in range(len(rows)):
        one = terms[rows[place]]
        if one.tide > 0:
            continue
        for index in range(count):
            minutes[index] = (times_s[index, place] - one.epoch_s) / 60
        _fill_elements(one, minutes, elements)
        _solve_kepler(elements)
        _fill_track(one, elements, found)
        for index in range(count):
            for axis in range(3):
                positions[index, axis, place] = found[axis, index]


@kernel
def fill_states(terms: np.ndarray, rows: Rows, times_s: Array, states: Array) -> None:
    """Write the TEME state (n, 6) of each row at its time, from the positions on either side.

    Neighbours of one row are flown together, which is several times quicker. Deep-space objects
    are passed over.
    """
    minutes, first = np.empty(2 * _RUN), 0
    element_room, position_room = np.empty(12 * _RUN), np.empty(6 * _RUN)
    while first < len(rows):
        one, count = terms[rows[first]], 0
        while count < _RUN and first + count < len(rows) and rows[first + count] == rows[first]:
            age_s = times_s[first + count] - one.epoch_s
            minutes[2 * count] = (age_s - _HALF_STEP_S) / 60
            minutes[2 * count + 1] = (age_s + _HALF_STEP_S) / 60
            count += 1
        if not one.tide > 0:
            elements = element_room[: 12 * count].reshape(6, 2 * count)
            found = position_room[: 6 * count].reshape(3, 2 * count)
            _fill_elements(one, minutes[: 2 * count], elements)
            _solve_kepler(elements)
            _fill_track(one, elements, found)
            for index in range(count):
                for axis in range(3):
                    early, late = found[axis, 2 * index], found[axis, 2 * index + 1]
                    states[first + index, axis] = (early + late) / 2
                    states[first + index, 3 + axis] = (late - early) / (2 * _HALF_STEP_S)
        first += count


@_inlined
def _sin_cos(angle: float) -> tuple[float, float]:
    """From a quarter of the angle. Unlike the C library's, these run four to an instruction."""
    quarter = _wrapped(angle) / 4
    a, b, c, d, e, f, g = _SINE_SERIES
    x = quarter * quarter
    sine = quarter * (g + x * (f + x * (e + x * (d + x * (c + x * (b + x * a))))))
    sine, cosine = 2 * sine * sqrt(1 - sine * sine), 1 - 2 * sine * sine
    return 2 * sine * cosine, 1 - 2 * sine * sine


@lean_kernel
def _fill_elements(one: np.record, times: Array, elements: Array) -> None:
    """The secular and long-period terms, at some minutes from the epoch."""
    at_epoch = (1 + one.eta * _sin_cos(one.anomaly)[1]) ** 3
    for index in range(len(times)):
        minutes = times[index]
        elements[_NODE, index], elements[_MEAN, index] = _mean_angles(one, minutes)
        elements[_AXIS, index] = one.axis * (1 - minutes * _cubic(one.shrink, minutes)) ** 2
    for index in range(len(times)):
        minutes = times[index]
        anomaly = one.anomaly + one.anomaly_rate * minutes
        shift = one.perigee_drag * minutes
        shift += one.perigee_swing * ((1 + one.eta * _sin_cos(anomaly)[1]) ** 3 - at_epoch)
        e = one.eccentricity_centre + one.eccentricity_rate * minutes
        e = max(e - one.eccentricity_swing * _sin_cos(anomaly + shift)[0], 1e-6)
        sine, cosine = _sin_cos(one.perigee + one.perigee_rate * minutes - shift)
        inverse_p = 1 / (elements[_AXIS, index] * (1 - e * e))
        elements[_EX, index], elements[_EY, index] = e * cosine, e * sine + one.frozen * inverse_p
        elements[_MEAN, index] += one.frozen_longitude * inverse_p * e * cosine


@lean_kernel
def _solve_kepler(elements: Array) -> None:
    """Newton's method on mean = F − ex sin F + ey cos F, for all the times together."""
    for index in range(elements.shape[1]):
        elements[_ECCENTRIC, index] = elements[_MEAN, index]
    for _ in range(60):
        unsettled = 0
        for index in range(elements.shape[1]):
            ex, ey, guess = elements[_EX, index], elements[_EY, index], elements[_ECCENTRIC, index]
            sine, cosine = _sin_cos(guess)
            step = elements[_MEAN, index] - guess + ex * sine - ey * cosine
            step /= 1 - ex * cosine - ey * sine
            elements[_ECCENTRIC, index] += max(-_LONGEST_STEP_RAD, min(_LONGEST_STEP_RAD, step))
            unsettled += abs(step) >= _SETTLED_RAD
        if not unsettled:
            return


@lean_kernel
def _fill_track(one: np.record, elements: Array, found: Array) -> None:
    for index in range(elements.shape[1]):
        found[0, index], found[1, index], found[2, index] = _position(one, elements, index)


@_inlined
def _position(one: np.record, elements: Array, index: int) -> tuple[float, float, float]:
    """The position, with the short-period terms."""
    axis, ex, ey = elements[_AXIS, index], elements[_EX, index], elements[_EY, index]
    sine, cosine = _sin_cos(elements[_ECCENTRIC, index])
    beta2, distance = 1 - ex * ex - ey * ey, 1 - ex * cosine - ey * sine
    bulge = (ex * sine - ey * cosine) / (1 + sqrt(beta2))
    sin_u, cos_u = (sine - ey - ex * bulge) / distance, (cosine - ex + ey * bulge) / distance

    sin_2u, cos_2u, cos2 = 2 * sin_u * cos_u, 1 - 2 * sin_u * sin_u, one.cos_i**2
    length = 0.5 * _J2 / (axis * beta2)
    angle = length / (axis * beta2)
    radius = axis * distance * (1 - 1.5 * angle * sqrt(beta2) * (3 * cos2 - 1))
    radius = RADIUS_KM * (radius + 0.5 * length * (1 - cos2) * cos_2u)
    sin_u, cos_u = nudged(sin_u, cos_u, -0.25 * angle * (7 * cos2 - 1) * sin_2u)
    sin_i, cos_i = nudged(one.sin_i, one.cos_i, 1.5 * angle * one.cos_i * one.sin_i * cos_2u)
    sin_node, cos_node = _sin_cos(elements[_NODE, index] + 1.5 * angle * one.cos_i * sin_2u)
    along, across = radius * cos_u, radius * sin_u * cos_i
    x, y = along * cos_node - across * sin_node, along * sin_node + across * cos_node
    return x, y, radius * sin_u * sin_i


@_inlined
def _mean_angles(one: np.record, minutes: float) -> tuple[float, float]:
    """The node and the mean argument of latitude."""
    node = one.node + minutes * (one.node_rate + one.node_drag * minutes)
    rate = one.anomaly_rate + one.perigee_rate + minutes * _cubic(one.lead, minutes)
    return node, one.anomaly + one.perigee + rate * minutes


@_inlined
def _cubic(terms: Array, x: float) -> float:
    return terms[0] + x * (terms[1] + x * (terms[2] + x * terms[3]))


@kernel
def fill_companions(terms: np.ndarray, tilts: Array, pairs: Rows) -> int:
    """Write the pairs that may be docked at the second one's epoch, and count them.

    The records are sorted by inclination, which may differ by the second one's `tilts`. The Sun,
    the Moon and resonances are not flown, so deep space gets wide and growing tolerances.
    """
    count, inclinations = 0, terms["inclination"].copy()
    for second in range(len(terms)):
        entry = terms[second]
        first = second
        while first > 0 and inclinations[first - 1] > entry.inclination - tilts[second]:
            first -= 1
        while first < len(terms) and inclinations[first] < entry.inclination + tilts[second]:
            if first != second and _alongside(terms[first], entry):
                if count < len(pairs):
                    pairs[count, 0], pairs[count, 1] = first, second
                count += 1
            first += 1
    return count


@kernel
def _alongside(other: np.record, entry: np.record) -> bool:
    minutes = (entry.epoch_s - other.epoch_s) / 60
    allowed = 0.02 + (0.05 + 2e-6 * abs(minutes)) * (other.tide + entry.tide > 0)
    node, latitude = _mean_angles(other, minutes)
    node_gap = _wrapped(node - entry.node)
    if abs(node_gap) * entry.sin_i > 2 * allowed:
        return False
    lead = latitude - entry.anomaly - entry.perigee + (node_gap if entry.cos_i > 0 else -node_gap)
    return abs(_wrapped(lead)) < allowed + abs(node_gap) * (1 - abs(entry.cos_i))


@_inlined
def _wrapped(angle: float) -> float:
    return angle - 2 * np.pi * np.floor(angle / (2 * np.pi) + 0.5)
