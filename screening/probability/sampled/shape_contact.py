"""Contact between two shapes in their attitudes, for draws whose bounding spheres meet.

Time is cut into pieces in which the motion is a straight slide, to within a margin that covers the
bend of the path and the turning of both bodies. A piece that is clear by its margin is passed;
one that is not is shortened until the margin is too small to matter. Each pair of parts is tested
by bounding spheres, then axis-aligned boxes, then GJK, all swept. Lengths are in km.
"""

import math

import numpy as np

from orbits.constants import Array
from orbits.jit import kernel
from orbits.two_body.kepler import Six, kepler_state
from orbits.vector3 import Vector, cross, dot, plus, scaled

from ..equinoctial_errors import Pair
from .gjk import (
    AXIS,
    BALL,
    BOUND,
    CENTRE,
    DISC,
    FIRST,
    LAST,
    PART_WIDTH,
    Rotation,
    into,
    out_of,
    support,
    swept_within,
    vector_at,
)
from .shapes import Shape
from .sphere_contact import bend_km, difference, draw_elements, safe_step_s

# Shapes count as touching when nearer than this fraction of their bounding radii.
TOLERANCE = 1e-4
_IDENTITY = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


@kernel
def _unit(a: Vector) -> Vector:
    return scaled(1 / math.sqrt(dot(a, a)), a)


@kernel
def _body_axes(state: Six, orbital: bool, attitude: Array, time: float) -> Rotation:
    """A body's axes in EME2000. `attitude` rows: its axes in their frame, and its spin vector."""
    x, y = vector_at(attitude, 0, 0), vector_at(attitude, 1, 0)
    spin = vector_at(attitude, 3, 0)
    rate = math.sqrt(dot(spin, spin))
    if orbital:
        radial = _unit((state[0], state[1], state[2]))
        normal = _unit(cross(radial, (state[3], state[4], state[5])))
        frame = (radial, cross(normal, radial), normal)
        x, y = out_of(frame, x), out_of(frame, y)
    elif rate > 0:
        pole, sin, versine = _unit(spin), math.sin(rate * time), 1 - math.cos(rate * time)
        x = plus(plus(x, sin, cross(pole, x)), versine, cross(pole, cross(pole, x)))
        y = plus(plus(y, sin, cross(pole, y)), versine, cross(pole, cross(pole, y)))
    return x, y, cross(x, y)


@kernel
def _fill_box(parts: Array, vertices: Array, part: int, turn: Rotation, boxes: Array) -> None:
    """The box (low, high) round a part whose axes are `turn`."""
    for axis in range(3):
        toward = (turn[0][axis], turn[1][axis], turn[2][axis])
        for side in range(2):
            sign = 2.0 * side - 1
            point = support(parts, vertices, part, scaled(sign, toward))
            boxes[part, side, axis] = dot(point, toward) + sign * parts[part, BALL]


@kernel
def _boxes_meet(
    boxes: Array, fixed: int, moving: int, start: Vector, sweep: Vector, margin: float
) -> bool:
    enter, leave = 0.0, 1.0
    for axis in range(3):
        low = boxes[fixed, 0, axis] - boxes[moving, 1, axis] - start[axis] - margin
        high = boxes[fixed, 1, axis] - boxes[moving, 0, axis] - start[axis] + margin
        pace = sweep[axis] if sweep[axis] != 0 else 1e-300
        enter = max(enter, min(low / pace, high / pace))
        leave = min(leave, max(low / pace, high / pace))
    return enter <= leave


@kernel
def _parts_meet(
    parts: Array,
    vertices: Array,
    split: int,
    boxes: Array,
    turn: Rotation,
    start: Vector,
    sweep: Vector,
    margin: float,
) -> bool:
    """Whether any of the secondary's parts (from `split` on) sweeps near any of the primary's."""
    length = max(dot(sweep, sweep), 1e-300)
    for moving in range(split, len(parts)):
        centre, boxed = plus(start, 1.0, out_of(turn, vector_at(parts, moving, CENTRE))), False
        for fixed in range(split):
            apart = plus(centre, -1.0, vector_at(parts, fixed, CENTRE))
            apart = plus(apart, max(0.0, min(1.0, -dot(apart, sweep) / length)), sweep)
            if math.sqrt(dot(apart, apart)) > parts[fixed, BOUND] + parts[moving, BOUND] + margin:
                continue
            if not boxed:
                _fill_box(parts, vertices, moving, turn, boxes)
                boxed = True
            if _boxes_meet(boxes, fixed, moving, start, sweep, margin) and swept_within(
                parts, vertices, fixed, moving, turn, start, sweep, margin
            ):
                return True
    return False


@kernel
def _contacts(
    means: Array,
    factors: Array,
    axes: Array,
    times: Array,
    draws: Array,
    parts: Array,
    vertices: Array,
    split: int,
    bodies: Array,
    attitudes: Array,
    out: Array,
) -> None:
    """`bodies` rows: bounding radius, lever of a turn, 1 if in the orbital frame, spin rate."""
    elements, boxes = np.empty((2, 6)), np.empty((len(parts), 2, 3))
    for part in range(split):
        _fill_box(parts, vertices, part, _IDENTITY, boxes)
    radius = bodies[0, 0] + bodies[1, 0]
    for index in range(len(draws)):
        rate = draw_elements(means, factors, draws, index, elements)
        # The orbital frame turns at most √2 times as fast as a circular orbit at perigee.
        turning = bodies[0, 1] * (1.42 * rate * bodies[0, 2] + bodies[0, 3])
        turning += bodies[1, 1] * (1.42 * rate * bodies[1, 2] + bodies[1, 3])
        time, piece = times[0], math.inf
        while time < times[2] and not out[index]:
            first = kepler_state(elements[0], axes[0], time)
            second = kepler_state(elements[1], axes[1], time)
            square, product, speed_square = difference(first, second)
            distance, speed = math.sqrt(square), math.sqrt(speed_square)
            if distance > 1.05 * radius:
                time += safe_step_s(square, product, speed_square, rate, radius)
                continue
            piece = min(piece, 2.2 * radius / speed, 0.5 / rate, times[2] - time)
            margin = bend_km(distance, speed, rate, piece) + turning * piece
            own = _body_axes(first, bodies[0, 2] > 0, attitudes[index, 0], time)
            other = _body_axes(second, bodies[1, 2] > 0, attitudes[index, 1], time)
            turn = (into(own, other[0]), into(own, other[1]), into(own, other[2]))
            start = into(own, (second[0] - first[0], second[1] - first[1], second[2] - first[2]))
            pace = into(own, (second[3] - first[3], second[4] - first[4], second[5] - first[5]))
            sweep = scaled(piece, pace)
            if not _parts_meet(parts, vertices, split, boxes, turn, start, sweep, margin):
                time, piece = time + piece, 2 * piece
            elif margin <= TOLERANCE * radius:
                out[index] = True
            else:
                piece /= 4


def part_table(shapes: tuple[Shape, Shape]) -> tuple[Array, Array]:
    """The parts of both shapes as rows for GJK, and their vertices."""
    parts = [part for shape in shapes for part in shape.parts]
    table, first = np.zeros((len(parts), PART_WIDTH)), 0
    for row, part in zip(table, parts, strict=True):
        centre_m = part.vertices_m.mean(axis=0)
        row[FIRST], row[LAST] = first, first + len(part.vertices_m)
        row[[BALL, DISC, BOUND]] = (
            np.array([part.ball_m, part.disc_m, part.reach_m(centre_m)]) / 1e3
        )
        row[AXIS : AXIS + 3], row[CENTRE : CENTRE + 3] = part.axis, centre_m / 1e3
        first += len(part.vertices_m)
    return table, np.concatenate([part.vertices_m for part in parts]) / 1e3


def _attitudes(shape: Shape, count: int, generator: np.random.Generator) -> Array:
    """For each draw (count, 4, 3): the body's axes at closest approach, and its spin vector."""
    attitudes = np.zeros((count, 4, 3))
    attitudes[:, :3] = shape.axes
    if shape.attitude == "tumbling":
        x, y, pole = generator.standard_normal((3, count, 3))
        y = np.cross(x, y)
        for row, vector in enumerate((x, y, np.cross(x, y), pole)):
            attitudes[:, row] = vector / np.linalg.norm(vector, axis=1, keepdims=True)
        attitudes[:, 3] *= shape.spin_rad_s
    return attitudes


def _body_row(shape: Shape) -> list[float]:
    # Turning a ball about its own centre moves nothing.
    lever_m = max(part.reach_m(np.zeros(3)) - part.ball_m for part in shape.parts)
    spin_rad_s = shape.spin_rad_s if shape.attitude == "tumbling" else 0.0
    return [shape.radius_m / 1e3, lever_m / 1e3, shape.attitude == "orbital", spin_rad_s]


def shape_contacts(
    pair: Pair,
    shapes: tuple[Shape, Shape],
    times_s: Array,
    draws: Array,
    generator: np.random.Generator,
) -> np.ndarray:
    """Whether the shapes touch, for each draw."""
    attitudes = np.stack([_attitudes(shape, len(draws), generator) for shape in shapes], axis=1)
    bodies, out = np.array([_body_row(shape) for shape in shapes]), np.zeros(len(draws), bool)
    split = len(shapes[0].parts)
    _contacts(*pair, times_s, draws, *part_table(shapes), split, bodies, attitudes, out)
    return out
