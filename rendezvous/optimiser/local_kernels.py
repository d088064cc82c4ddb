"""What SLSQP asks of a local model at each step, compiled: the burns' effects and the clearances.

A step of a burn is its change in R, T and N, and its delay.
"""

import math

from orbits.constants import Array
from orbits.jit import lean_kernel


@lean_kernel
def fill_changes(
    series: Array, correction: Array, burns: Array, steps: Array, changes: Array, slopes: Array
) -> None:
    """Write each burn's change of initial state (k, 6), and its derivatives (k, 6, 4) by the step.

    `series` (k, p, 6, 3) is the change for 1 m/s, in powers of the delay over a reach. A row of
    `burns` is R, T, N and that reach. `correction` (k, 6, 4) is added, times the step.
    """
    for k in range(len(steps)):
        share = steps[k, 3] / burns[k, 3]
        for row in range(6):
            change = by_delay = 0.0
            for axis in range(3):
                effect = rate = 0.0
                for power in range(series.shape[1] - 1, -1, -1):  # Horner's rule
                    rate = rate * share + effect
                    effect = effect * share + series[k, power, row, axis]
                dv_m_s = burns[k, axis] + steps[k, axis]
                change += effect * dv_m_s + correction[k, row, axis] * steps[k, axis]
                by_delay += rate * dv_m_s / burns[k, 3]
                slopes[k, row, axis] = effect + correction[k, row, axis]
            changes[k, row] = change + correction[k, row, 3] * steps[k, 3]
            slopes[k, row, 3] = by_delay + correction[k, row, 3]


@lean_kernel
def fill_clearances(
    capsules: Array, readers: Array, felt: Array, changes: Array, margins: Array, slopes: Array
) -> None:
    """Write how far each sample is outside its capsule, and the derivatives (n, k, 6) by changes.

    A row of `capsules` is the gap with no change (over, along, across), then the radius, the half
    length and the sign. `readers` (n, 3, 6) turn a change into a gap, and each sample feels a share
    (n, k) of each change.
    """
    for n in range(len(capsules)):
        over, along, across = capsules[n, 0], capsules[n, 1], capsules[n, 2]
        for row in range(6):
            change = 0.0
            for k in range(len(changes)):
                change += felt[n, k] * changes[k, row]
            over += readers[n, 0, row] * change
            along += readers[n, 1, row] * change
            across += readers[n, 2, row] * change
        along -= min(max(along, -capsules[n, 4]), capsules[n, 4])
        distance = math.sqrt(over * over + along * along + across * across) + 1e-12
        margins[n] = capsules[n, 5] * (distance - capsules[n, 3])
        for row in range(6):
            outward = over * readers[n, 0, row] + along * readers[n, 1, row]
            outward = (outward + across * readers[n, 2, row]) * capsules[n, 5] / distance
            for k in range(len(changes)):
                slopes[n, k, row] = felt[n, k] * outward
