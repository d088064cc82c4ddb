"""`elements.to_equinoctial` compiled, with its derivatives, for a search's thousands of calls.

The derivatives follow by the chain rule from those of the angular momentum r × v, the eccentricity
vector and the energy. They are tested against central differences.
"""

import math

from ..constants import MU_KM3_S2, Array
from ..jit import inner, lean_kernel
from ..vector3 import Vector, cross, dot, norm, plus, scaled, split


@inner
def _plane(position: Vector, velocity: Vector) -> tuple[float, float, Vector, Vector, Vector]:
    """The two elements of tilt, the plane's axes, and the eccentricity vector."""
    momentum = cross(position, velocity)
    per_length = 1 / (norm(momentum) + momentum[2])
    hx, hy = -momentum[1] * per_length, momentum[0] * per_length
    scale = 1 / (1 + hx * hx + hy * hy)
    x_axis = scaled(scale, (1 + hx * hx - hy * hy, 2 * hx * hy, -2 * hy))
    y_axis = scaled(scale, (2 * hx * hy, 1 - hx * hx + hy * hy, 2 * hx))
    shape = plus(scaled(1 / MU_KM3_S2, cross(velocity, momentum)), -1 / norm(position), position)
    return hx, hy, x_axis, y_axis, shape


@inner
def _in_plane(
    position: Vector, x_axis: Vector, y_axis: Vector, shape: Vector
) -> tuple[float, float, float, float, float]:
    """The eccentricity's two parts, the radius, and the true longitude's cosine and sine."""
    radius = norm(position)
    cos, sin = dot(position, x_axis) / radius, dot(position, y_axis) / radius
    return dot(shape, x_axis), dot(shape, y_axis), radius, cos, sin


@lean_kernel
def fill_equinoctial(states: Array, elements: Array) -> None:
    """Write the elements (n, 6); the mean longitude of an open orbit is NaN."""
    for row in range(len(states)):
        position, velocity = split(states, row)
        hx, hy, x_axis, y_axis, shape = _plane(position, velocity)
        ex, ey, radius, cos, sin = _in_plane(position, x_axis, y_axis, shape)
        root = math.sqrt(1 - ex * ex - ey * ey)
        e_cos, e_sin = ex * cos + ey * sin, ex * sin - ey * cos
        lag = 2 * math.atan2(e_sin, 1 + root + e_cos) + root * e_sin / (1 + e_cos)
        elements[row, 0] = 1 / (2 / radius - dot(velocity, velocity) / MU_KM3_S2)
        elements[row, 1], elements[row, 2], elements[row, 3], elements[row, 4] = ex, ey, hx, hy
        elements[row, 5] = math.atan2(sin, cos) - lag


@lean_kernel
def fill_equinoctial_jacobians(states: Array, jacobians: Array) -> None:
    """Write the derivatives (n, 6, 6) of the elements by the states."""
    for row in range(len(states)):
        position, velocity = split(states, row)
        hx, hy, x_axis, y_axis, shape = _plane(position, velocity)
        ex, ey, radius, cos, sin = _in_plane(position, x_axis, y_axis, shape)
        root, momentum = math.sqrt(1 - ex * ex - ey * ey), cross(position, velocity)
        axis, size = 1 / (2 / radius - dot(velocity, velocity) / MU_KM3_S2), norm(momentum)
        # The slopes of the mean longitude by the true one, and by the eccentricity vector.
        near = 1 + ex * cos + ey * sin
        by_true, swing = root**3 / near**2, root * (1 + near) / near**2
        steady = 1 / (1 + root) + root / near**2
        by_ex = -swing * sin - steady * ey
        by_ey = swing * cos + steady * ex
        for column in range(6):
            shift = 1.0 * (column == 0), 1.0 * (column == 1), 1.0 * (column == 2)
            kick = 1.0 * (column == 3), 1.0 * (column == 4), 1.0 * (column == 5)
            rise = dot(position, shift) / radius
            turn = plus(cross(shift, velocity), 1.0, cross(position, kick))
            growth = dot(momentum, turn) / size + turn[2]
            d_hx = (-turn[1] - hx * growth) / (size + momentum[2])
            d_hy = (turn[0] - hy * growth) / (size + momentum[2])
            spin = 2 * (hy * d_hx - hx * d_hy) / (1 + hx * hx + hy * hy)  # of the plane's axes
            bend = scaled(1 / MU_KM3_S2, plus(cross(kick, momentum), 1.0, cross(velocity, turn)))
            bend = plus(plus(bend, -1 / radius, shift), rise / radius**2, position)
            d_ex, d_ey = dot(bend, x_axis) + spin * ey, dot(bend, y_axis) - spin * ex
            d_true = (cos * dot(shift, y_axis) - sin * dot(shift, x_axis)) / radius - spin
            gain = rise / radius**2 + dot(velocity, kick) / MU_KM3_S2
            jacobians[row, 0, column] = 2 * axis * axis * gain
            jacobians[row, 1, column], jacobians[row, 2, column] = d_ex, d_ey
            jacobians[row, 3, column], jacobians[row, 4, column] = d_hx, d_hy
            jacobians[row, 5, column] = by_true * d_true + by_ex * d_ex + by_ey * d_ey
