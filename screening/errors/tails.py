"""The heavy tails of element-set errors: Student's t with two degrees of freedom.

A small share of errors, those of burns that nothing foretold, follow the same law on a far larger
scale. In all, one error in 14 is over 3 sigma and one in 300 over 30, where a Gaussian has none.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from orbits.constants import Array
from orbits.jit import inner

from ..probability.pc_2d import pc_2d_batch

ONE_SIGMA = math.erf(math.sqrt(0.5))  # the share of errors within one sigma
T_SCALE = math.sqrt((1 - ONE_SIGMA**2) / 2) / ONE_SIGMA  # the t's scale, in sigmas
WILD_SHARE, WILD_SCALE = 0.02, 15.0  # these match the measured shares over 10 and 30 sigma
KINDS = (1 - WILD_SHARE, 1.0), (WILD_SHARE, WILD_SCALE)
# Successive sets share SGP4's own error, so comparing them cannot show it. This is about the
# published radial error of a fresh low set.
SHARED_ERROR_KM = 0.1
# The tails were measured to about 30 sigma, where the probability of a close pass is near this.
LEAST_PC = 1e-8
# A faster pass counts as brief, however long the error along the track. That error only slides each
# object along its own path, and at like speeds both paths curve away from their tangents alike.
BRIEF_KM_S = 0.3

# This t is a Gaussian whose precision is exponentially distributed. These nodes, even in the
# logarithm of the precision, integrate over that to a few percent as far out as 1,000 sigma.
_STEP = 1.25
_PRECISIONS = np.exp(np.arange(1.5, -17.0, -_STEP))
_WEIGHTS = sum(
    share * _STEP * scale**2 * _PRECISIONS * np.exp(-(scale**2) * _PRECISIONS)
    for share, scale in KINDS
)


@inner
def chance_within(gap: float, half_width: float, sigma: float) -> tuple[float, float]:
    """The chance that a gap with a t error is truly within a half-width of 0, and its slope."""
    spread = 2 * (T_SCALE * sigma) ** 2
    high, low = gap + half_width, gap - half_width
    per_high, per_low = 1 / math.sqrt(spread + high * high), 1 / math.sqrt(spread + low * low)
    chance = max(high * per_high - low * per_low, 0.0) / 2
    return chance, spread * (per_high**3 - per_low**3) / 2


def element_set_pc(
    relative_states: ArrayLike,
    set_covariances: ArrayLike,
    radii_m: ArrayLike,
    other_covariances: ArrayLike = 0.0,
) -> Array:
    """The collision probability of brief passes, with the arguments of `pc_2d_batch`.

    `set_covariances` (n, 3, 3) are those of element sets, and get heavy tails; any others, such as
    the chaser's, stay Gaussian. The result is never under the Gaussian one.
    """
    heavy = np.asarray(set_covariances, dtype=float)
    light = np.asarray(other_covariances, dtype=float)
    fixed = light + SHARED_ERROR_KM**2 * np.eye(3)
    # The Gaussian one goes first, so that an error names its row.
    widths = (T_SCALE**2 / _PRECISIONS)[:, None, None, None]
    summed = np.concatenate([(light + heavy)[None], fixed + widths * heavy]).reshape(-1, 3, 3)
    count = len(_PRECISIONS) + 1
    radii = np.tile(radii_m, count) if np.ndim(radii_m) else radii_m
    found = pc_2d_batch(np.tile(relative_states, (count, 1)), summed, radii).reshape(count, -1)
    return np.clip(_WEIGHTS @ found[1:], found[0], 1.0)


def heavy_distance(shares: Array) -> Array:
    """At how many sigmas an element set's density in a plane is a share of a Gaussian's peak.

    It is NaN for a share that the density never reaches.
    """
    distances = np.geomspace(0.01, 1e5, 200)
    densities = sum(
        share / (scale * T_SCALE) ** 2 / (1 + (distances / (scale * T_SCALE)) ** 2 / 2) ** 2
        for share, scale in KINDS
    )
    return np.exp(np.interp(-np.log(shares), -np.log(densities), np.log(distances), left=np.nan))


def pc_text(pc: float | None) -> str:
    """A probability that rests on element sets: one digit, and only a bound far out in the tail."""
    if pc is None or math.isnan(pc):
        return "unknown"
    return f"<{LEAST_PC:.0e}" if pc < LEAST_PC else f"{pc:.0e}"
