"""A dense interior-point method for small programmes over second-order cones of dimension four.

The search tree solves thousands, each with some tens of unknowns, and a general sparse solver
takes twice as long over them. This is the primal-dual path-following method with Nesterov-Todd
scaling and Mehrotra's corrector, in the symbols of CVXOPT's `conelp`. Clarabel checks it in tests.

    minimise c · x   while each s = (h, 0, 0, 0) − G x has s₀ ≥ |(s₁, s₂, s₃)|
"""

import math

import numpy as np

from orbits.constants import Array
from orbits.jit import inner, kernel, lean_kernel
from orbits.vector3 import Vector, dot, norm, plus, scaled

Cone = tuple[float, Vector]
"""A point's part along the cone's axis, and the rest."""

_MOST_STEPS = 80  # twenty is usual
_GAP = 1e-8  # of the cost; a smaller one drowns in the rounding of the normal equations
_TO_EDGE = 0.99
_S, _Z, _LAMBDA, _W, _Q, _DS, _DZ, _POINTS = range(8)  # the points that each cone has


def solve_cones(costs: Array, cones: Array, heights: Array, start: Array) -> tuple[Array, Array]:
    """The unknowns x (u,) and the multipliers z (4, n), from c, G (u, 4, n) and h (n,).

    `start` must lie strictly inside every cone, as then does the answer.
    """
    points, unknowns = np.zeros((_POINTS, 4, len(heights))), start.copy()
    points[_S] = -cones.transpose(1, 2, 0) @ start
    points[_S, 0] += heights
    # Any multipliers inside the cones will do; large ones spare the first steps a crawl.
    points[_Z, 0] = (1 + np.abs(costs).max()) / points[_S, 0]
    square, vectors = np.empty((len(start), len(start))), np.empty((2, len(start)))
    _follow_path(costs, cones, unknowns, points, np.empty_like(cones), square, vectors)
    return unknowns, points[_Z]


@lean_kernel
def _follow_path(
    costs: Array, cones: Array, x: Array, points: Array, turned: Array, square: Array, room: Array
) -> None:
    residual, dx, unmet = room[0], room[1], 1.0
    for _ in range(_MOST_STEPS):
        gap, cost = _scale(cones, points, turned), 0.0
        for i in range(len(x)):
            residual[i], cost = costs[i] + _product(cones, i, points, _Z), cost + costs[i] * x[i]
        if not gap > 0 or (gap < _GAP * (1e-3 + abs(cost)) and unmet < _GAP / 10):
            return
        _factorise(turned, square)
        length = target = 0.0
        for corrects in range(2):
            _aim(points, target, corrects == 1)
            _direction(turned, square, residual, points, dx)
            length = _length(points)
            target = (1 - length) ** 3 * gap / points.shape[2]
        if not length > 0:
            return
        _advance(points, length)
        for i in range(len(x)):
            x[i] += length * dx[i]
        unmet *= 1 - length


@inner
def _get(points: Array, kind: int, k: int) -> Cone:
    return points[kind, 0, k], (points[kind, 1, k], points[kind, 2, k], points[kind, 3, k])


@inner
def _put(points: Array, kind: int, k: int, head: float, tail: Vector) -> None:
    points[kind, 0, k] = head
    points[kind, 1, k], points[kind, 2, k], points[kind, 3, k] = tail


@inner
def _depth(head: float, tail: Vector) -> float:
    """The hyperbolic norm, which is zero on the cone's surface."""
    return math.sqrt((head - norm(tail)) * (head + norm(tail)))


@inner
def _boost(w: Vector, factor: float, head: float, tail: Vector) -> Cone:
    """A point after the hyperbolic rotation of a vector, times a factor. −w undoes w."""
    w0, along = math.sqrt(1 + dot(w, w)), dot(w, tail)
    return factor * (w0 * head + along), scaled(factor, plus(tail, head + along / (1 + w0), w))


@inner
def _scale(cones: Array, points: Array, turned: Array) -> float:
    """Find W, with W z = W⁻¹ s = λ, and W⁻¹ G. Returns the duality gap."""
    gap = 0.0
    for k in range(points.shape[2]):
        (s0, s1), (z0, z1) = _get(points, _S, k), _get(points, _Z, k)
        s_depth, z_depth, product = _depth(s0, s1), _depth(z0, z1), s0 * z0 + dot(s1, z1)
        twice_gamma = math.sqrt(2 + 2 * product / (s_depth * z_depth))
        w = scaled(1 / twice_gamma, plus(scaled(1 / s_depth, s1), -1 / z_depth, z1))
        beta = math.sqrt(s_depth / z_depth)
        _put(points, _W, k, beta, w)
        head, tail = _boost(w, beta, z0, z1)
        _put(points, _LAMBDA, k, head, tail)
        gap += product + 0 * head  # NaN once rounding has put a point on its cone's surface
        back = scaled(-1.0, w)
        for i in range(len(cones)):
            head, tail = _get(cones, i, k)
            head, tail = _boost(back, 1 / beta, head, tail)
            _put(turned, i, k, head, tail)
    return gap


@kernel(_nrt=False, fastmath=True)  # the sum may be taken in any order, and so four at a time
def _product(first: Array, i: int, second: Array, j: int) -> float:
    total = 0.0
    for k in range(first.shape[2]):
        total += first[i, 0, k] * second[j, 0, k] + first[i, 1, k] * second[j, 1, k]
        total += first[i, 2, k] * second[j, 2, k] + first[i, 3, k] * second[j, 3, k]
    return total


@inner
def _factorise(turned: Array, square: Array) -> None:
    """Cholesky's lower factor of the normal equations. An unknown that rounding hides is held."""
    for i in range(len(square)):
        for j in range(i + 1):
            left = whole = _product(turned, i, turned, j)
            for k in range(j):
                left -= square[i, k] * square[j, k]
            if j < i:
                square[i, j] = left / square[j, j]
            else:
                square[i, i] = math.sqrt(left) if left > 1e-15 * whole else 1e64


@inner
def _aim(points: Array, target: float, corrects: bool) -> None:
    """Solve λ ∘ q = target − λ ∘ λ, less the predicted step's own product if it `corrects`."""
    for k in range(points.shape[2]):
        l0, l1 = _get(points, _LAMBDA, k)
        r0, r1 = target, (0.0, 0.0, 0.0)
        if corrects:
            (a0, a1), (b0, b1) = _get(points, _DS, k), _get(points, _DZ, k)
            r0, r1 = target - a0 * b0 - dot(a1, b1), plus(scaled(-a0, b1), -b0, a1)
        q0 = (l0 * r0 - dot(l1, r1)) / _depth(l0, l1) ** 2
        _put(points, _Q, k, q0 - l0, plus(scaled(1 / l0, r1), -1 - q0 / l0, l1))


@inner
def _direction(turned: Array, square: Array, residual: Array, points: Array, dx: Array) -> None:
    """Newton's step in x and in the scaled s."""
    for i in range(len(dx)):
        dx[i] = residual[i] + _product(turned, i, points, _Q)
        for j in range(i):
            dx[i] += square[i, j] * dx[j]
        dx[i] /= -square[i, i]
    for k in range(points.shape[2]):
        _put(points, _DS, k, 0.0, (0.0, 0.0, 0.0))
    for i in range(len(dx) - 1, -1, -1):
        dx[i] = step = dx[i] / square[i, i]
        for j in range(i):
            dx[j] -= square[i, j] * step
        for row in range(4):
            for k in range(points.shape[2]):
                points[_DS, row, k] -= turned[i, row, k] * step


@inner
def _length(points: Array) -> float:
    """Find the step in the scaled z, and the share of the whole step that stays inside."""
    steepest = _TO_EDGE
    for k in range(points.shape[2]):
        (q0, q1), (s0, s1) = _get(points, _Q, k), _get(points, _DS, k)
        _put(points, _DZ, k, q0 - s0, plus(q1, -1.0, s1))
        l0, l1 = _get(points, _LAMBDA, k)
        per_depth = 1 / _depth(l0, l1)
        for kind in range(_DS, _DZ + 1):
            head, tail = _get(points, kind, k)
            head, tail = _boost(scaled(-per_depth, l1), per_depth, head, tail)
            if math.isnan(head):
                return 0.0
            steepest = max(steepest, norm(tail) - head)
    return _TO_EDGE / steepest


@inner
def _advance(points: Array, length: float) -> None:
    for k in range(points.shape[2]):
        beta, w = _get(points, _W, k)
        for kind, step, sign, factor in ((_S, _DS, 1.0, beta), (_Z, _DZ, -1.0, 1 / beta)):
            head, tail = _get(points, step, k)
            head, tail = _boost(scaled(sign, w), length * factor, head, tail)
            was_head, was_tail = _get(points, kind, k)
            _put(points, kind, k, was_head + head, plus(was_tail, 1.0, tail))
