"""Whether two convex parts come within a margin while one slides along a line.

Gilbert, Johnson and Keerthi's distance algorithm on the Minkowski difference, with the line added
to it: the swept volume is tested whole. A part is a row of a table: the hull of some vertices,
widened by a disc (which makes a cylinder of a line) and by a ball (a sphere of a point).
"""

import math

from orbits.constants import Array
from orbits.jit import kernel
from orbits.vector3 import Vector, along_axes, cross, dot, plus, scaled

Rotation = tuple[Vector, Vector, Vector]
# The columns of a part; AXIS and CENTRE take three each. BOUND is the radius about CENTRE.
FIRST, LAST, BALL, DISC, BOUND, AXIS, CENTRE, PART_WIDTH = 0, 1, 2, 3, 4, 5, 8, 11


@kernel
def into(rows: Rotation, a: Vector) -> Vector:
    """The parts of a vector along three axes."""
    return dot(rows[0], a), dot(rows[1], a), dot(rows[2], a)


@kernel
def out_of(rows: Rotation, a: Vector) -> Vector:
    """The vector that has these parts along three axes."""
    return along_axes(a, rows[0], rows[1], rows[2])


@kernel(inline="always")
def vector_at(table: Array, row: int, column: int) -> Vector:
    """Three numbers of a table's row."""
    return table[row, column], table[row, column + 1], table[row, column + 2]


@kernel
def support(parts: Array, vertices: Array, part: int, toward: Vector) -> Vector:
    """The point of a part, without its ball, that lies furthest in a direction."""
    best, furthest = 0, -math.inf
    for vertex in range(int(parts[part, FIRST]), int(parts[part, LAST])):
        height = dot(vector_at(vertices, vertex, 0), toward)
        if height > furthest:
            best, furthest = vertex, height
    point = vector_at(vertices, best, 0)
    if parts[part, DISC] > 0:
        axis = vector_at(parts, part, AXIS)
        across = cross(axis, cross(toward, axis))
        length = math.sqrt(dot(across, across))
        if length > 0:
            point = plus(point, parts[part, DISC] / length, across)
    return point


@kernel
def _on_edge(a: Vector, b: Vector) -> Vector:
    edge = plus(b, -1.0, a)
    length = dot(edge, edge)
    return plus(a, max(0.0, min(1.0, -dot(a, edge) / length)), edge) if length > 0 else a


@kernel
def _on_face(a: Vector, b: Vector, c: Vector) -> Vector:
    """The point of a triangle nearest the origin, given that it is not on the edge from b to c."""
    normal = cross(plus(b, -1.0, a), plus(c, -1.0, a))
    least = min(dot(cross(a, b), normal), dot(cross(b, c), normal), dot(cross(c, a), normal))
    if least > 0:
        return scaled(dot(a, normal) / dot(normal, normal), normal)
    first, second = _on_edge(a, b), _on_edge(a, c)
    return first if dot(first, first) < dot(second, second) else second


@kernel
def _encloses(a: Vector, b: Vector, c: Vector, d: Vector) -> bool:
    """Whether the origin lies strictly inside a tetrahedron that is not flat."""
    ab, cd = cross(a, b), cross(c, d)
    p, q, r, s = dot(b, cd), -dot(a, cd), dot(d, ab), -dot(c, ab)
    flat = 1e-14 * (dot(a, a) + dot(b, b) + dot(c, c) + dot(d, d)) ** 1.5
    return min(p, q, r, s) > flat or max(p, q, r, s) < -flat


@kernel
def swept_within(
    parts: Array,
    vertices: Array,
    fixed: int,
    moving: int,
    turn: Rotation,
    start: Vector,
    sweep: Vector,
    margin: float,
) -> bool:
    """Whether the moving part, with axes `turn`, comes within a margin from `start` over `sweep`.

    False is always proved by a separating plane; a case too close to settle counts as contact.
    """
    margin += parts[fixed, BALL] + parts[moving, BALL]
    nearest = a = b = c = (1.0, 0.0, 0.0)
    for step in range(64):
        other = out_of(turn, support(parts, vertices, moving, into(turn, nearest)))
        other = plus(plus(other, 1.0, start), 1.0 if dot(sweep, nearest) > 0 else 0.0, sweep)
        new = plus(support(parts, vertices, fixed, scaled(-1.0, nearest)), -1.0, other)
        if dot(new, nearest) > margin * math.sqrt(dot(nearest, nearest)):
            return False
        if step == 0:
            nearest = a = b = c = new
        elif _encloses(new, a, b, c):
            return True
        else:
            # Keep the face through the new point that is nearest the origin.
            ab, bc, ca = _on_face(new, a, b), _on_face(new, b, c), _on_face(new, c, a)
            if dot(ab, ab) <= min(dot(bc, bc), dot(ca, ca)):
                nearest, a, b, c = ab, new, a, b
            elif dot(bc, bc) <= dot(ca, ca):
                nearest, a = bc, new
            else:
                nearest, a, b = ca, new, a
        if dot(nearest, nearest) <= margin * margin:
            return True
    return True
