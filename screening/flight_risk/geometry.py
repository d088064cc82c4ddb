"""Kernels on pairs of states: where two paths come nearest, whenever each object gets there."""

import math

import numpy as np

from orbits.constants import MU_KM3_S2, Array
from orbits.jit import inner, kernel
from orbits.sgp4.secular_terms import Rows
from orbits.vector3 import Vector, cross, dot, norm, plus, scaled, split

_GUESS_KM, _GUESS_RAD = 15.0, 0.2  # bounds on the error of a Kepler guess, half a lap away
_LEAST_AXIS_KM = 6570.0  # of the lowest orbit, for which the first holds
# Columns of `fill_gaps`.
ABOVE, BESIDE, CLIMB, SLIDE, AHEAD, GAIN, SPEED, LAP, GAP_COLUMNS = range(9)


@inner
def _unit(vector: Vector) -> Vector:
    return scaled(1 / norm(vector), vector)


@inner
def _mean_anomaly(cosine: float, sine: float, beta: float) -> float:
    """The mean anomaly less the true one, from e cos ν, e sin ν and √(1 − e²)."""
    return -2 * math.atan(sine / (1 + beta + cosine)) - beta * sine / (1 + cosine)


@inner
def _reach(position: Vector, velocity: Vector, toward: Vector) -> tuple[float, float]:
    """On a Kepler orbit: the time to a direction in its plane, and the period."""
    momentum, radius = cross(position, velocity), norm(position)
    size = norm(momentum)
    parameter = size * size / MU_KM3_S2
    cosine, sine = parameter / radius - 1, dot(position, velocity) * size / (radius * MU_KM3_S2)
    x, y = dot(position, toward), dot(cross(position, toward), momentum) / size
    per_length = 1 / math.sqrt(x * x + y * y)
    there = (cosine * x - sine * y) * per_length, (sine * x + cosine * y) * per_length
    beta = math.sqrt(1 - cosine * cosine - sine * sine)
    rate = size * beta**3 / parameter**2
    angle = math.atan2(y, x) + _mean_anomaly(*there, beta) - _mean_anomaly(cosine, sine, beta)
    return angle / rate, 2 * math.pi / rate


@kernel
def fill_nodes(
    laps: Array, path: Array, numbers: Rows, guides: Array, within_km: float, nodes: Array
) -> None:
    """Guess where each object's path crosses the chaser's plane in one lap, at a near height.

    A row of `laps` is the chaser's state at mid-lap, and the angles swept by its start, middle and
    end. `path` has rows of time, radius and step, at even steps of that angle. A row of
    `guides` is the object's state, its time, the least sine between the planes at which a guess
    holds, and the most seconds by which it may be early or late. `nodes` (n, 3, 2) gets the
    chaser's and the object's time at each, or NaN; infinity where the planes are too near.
    """
    for row in range(len(guides)):
        lap = numbers[row]
        (position, velocity), (other, other_velocity) = split(laps, lap), split(guides, row)
        normal = _unit(cross(position, velocity))
        momentum = cross(other, other_velocity)
        node, parameter_km = cross(normal, _unit(momentum)), dot(momentum, momentum) / MU_KM3_S2
        shape = plus(scaled(1 / MU_KM3_S2, cross(other_velocity, momentum)), -1.0, _unit(other))
        # On an eccentric orbit a small error in the node is a large one in height.
        slack_km = _GUESS_KM * (parameter_km / (1 - dot(shape, shape)) / _LEAST_AXIS_KM) ** 3
        sine, first_rad = norm(node), laps[lap, 6] - _GUESS_RAD
        angle = laps[lap, 7] + math.atan2(dot(cross(position, node), normal), dot(position, node))
        half_turns = math.floor((angle - first_rad) / math.pi)
        for place in range(3):
            nodes[row, place, 0] = math.nan if sine > guides[row, 7] else math.inf
            swept_rad, side = (
                angle + (place - half_turns) * math.pi,
                1.0 - 2 * ((place - half_turns) % 2),
            )
            if not (sine > guides[row, 7] and swept_rad < laps[lap, 8] + _GUESS_RAD):
                continue
            ours_s, ours_km = _along(path, swept_rad)
            toward = scaled(side / sine, node)
            if not abs(ours_km - parameter_km / (1 + dot(shape, toward))) < within_km + min(
                slack_km, 0.05 * ours_km
            ):
                continue
            theirs_s, period_s = _reach(other, other_velocity, toward)
            late_s = guides[row, 6] + theirs_s - ours_s
            late_s -= period_s * math.floor(late_s / period_s + 0.5)
            slack_s = period_s * _GUESS_RAD / (2 * math.pi) * (0.1 + guides[row, 7] / sine)
            if abs(late_s) < guides[row, 8] + slack_s:
                nodes[row, place, 0], nodes[row, place, 1] = ours_s, ours_s + late_s


@inner
def _along(path: Array, swept_rad: float) -> tuple[float, float]:
    place = min(max(swept_rad / path[0, 2], 0.0), len(path) - 1.0)
    row = min(int(place), len(path) - 2)
    early, late = row + 1 - place, place - row
    time_s = early * path[row, 0] + late * path[row + 1, 0]
    return time_s, early * path[row, 1] + late * path[row + 1, 1]


@kernel
def fill_times_abreast(ours: Array, theirs: Array, steps_s: Array) -> None:
    """The time that each object needs to come abreast of the chaser's place, forward or back."""
    for row in range(len(ours)):
        position, velocity = split(theirs, row)
        steps_s[row] = _reach(position, velocity, split(ours, row)[0])[0]


@kernel
def fill_gaps(ours: Array, theirs: Array, gaps: Array) -> None:
    """The chaser against each object's path, from states that are nearly abreast (columns, n).

    ABOVE and BESIDE are its distances from the path in km, and CLIMB and SLIDE their rates. AHEAD
    is the time that the object needs to come exactly abreast, and GAIN the rate of that time as the
    chaser flies on. SPEED and LAP are the object's speed and period.
    """
    for row in range(len(ours)):
        chaser, chaser_velocity = split(ours, row)
        position, velocity = split(theirs, row)
        speed, radius = norm(velocity), norm(position)
        ahead_s = dot(plus(chaser, -1.0, position), velocity) / speed**2
        gravity = scaled(-MU_KM3_S2 / radius**3, position)
        position = plus(plus(position, ahead_s, velocity), ahead_s**2 / 2, gravity)
        velocity = plus(velocity, ahead_s, gravity)
        along, normal = _unit(velocity), _unit(cross(position, velocity))
        up, offset = cross(along, normal), plus(chaser, -1.0, position)
        above = dot(offset, up)
        gaps[ABOVE, row], gaps[BESIDE, row] = above, dot(offset, normal)
        gaps[CLIMB, row], gaps[SLIDE, row] = dot(chaser_velocity, up), dot(chaser_velocity, normal)
        gaps[AHEAD, row], gaps[SPEED, row] = ahead_s, speed
        gaps[GAIN, row] = dot(chaser_velocity, along) / (speed - above * dot(gravity, up) / speed)
        axis = 1 / (2 / radius - speed**2 / MU_KM3_S2)
        gaps[LAP, row] = 2 * math.pi * math.sqrt(axis**3 / MU_KM3_S2)


def path_gaps(ours: Array, theirs: Array) -> Array:
    """`fill_gaps` as a function."""
    gaps = np.empty((GAP_COLUMNS, len(ours)))
    fill_gaps(ours, theirs, gaps)
    return gaps
