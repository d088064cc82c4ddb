"""3-vectors as tuples, for kernels that allocate nothing.

The smooth forces use arithmetic alone (a root is `** 0.5`), so that the 128-bit integrator can
run the same functions on symbols.
"""

from typing import Any

from .jit import inner

Vector = tuple[float, float, float]


@inner
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner
def norm(a: Vector) -> float:
    return dot(a, a) ** 0.5


@inner
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inner
def scaled(factor: float, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@inner
def plus(a: Vector, factor: float, b: Vector) -> Vector:
    """a + factor · b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@inner
def along_axes(parts: Vector, x: Vector, y: Vector, z: Vector) -> Vector:
    """The vector that has these parts along three axes."""
    return plus(plus(scaled(parts[0], x), parts[1], y), parts[2], z)


@inner
def split(states: Any, row: int) -> tuple[Vector, Vector]:
    """The position and the velocity in a row of states."""
    position = states[row, 0], states[row, 1], states[row, 2]
    return position, (states[row, 3], states[row, 4], states[row, 5])
