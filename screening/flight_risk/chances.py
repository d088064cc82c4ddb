"""Kernels: the chance that a crossing is a threat, and that it is a collision."""

import math
from typing import Any

import numpy as np

from orbits.constants import Array
from orbits.jit import inner, kernel
from orbits.sgp4.secular_terms import Rows

from ..errors.tails import KINDS, SHARED_ERROR_KM, T_SCALE, chance_within

# Columns of the table that the threat kernels read. Gaps are from the object's likeliest place.
GAP, LIFT, GAP_SIGMA, CLEARANCE, LEAD, SPEED, LAP, LEAD_SIGMA, WINDOW, COLUMNS = range(10)


@inner
def _threat(table: Array, row: int, gap_km: float, lead_km: float) -> tuple[float, float, float]:
    """The chance that both gaps are within their limits; its slopes by height and by delay."""
    lap_km = table[row, LAP]
    lead_km -= lap_km * math.floor(lead_km / lap_km + 0.5)  # the object comes round again
    chance = per_km = per_s = 0.0
    for share, scale in KINDS:
        near, nearer = chance_within(gap_km, table[row, CLEARANCE], scale * table[row, GAP_SIGMA])
        sigma_km = scale * table[row, LEAD_SIGMA]
        met, sooner = chance_within(lead_km, table[row, WINDOW], sigma_km)
        anywhere = min(2 * table[row, WINDOW] / lap_km, 1.0)
        # The tails that reach past half a lap are spread evenly round it.
        met += anywhere * (1 - chance_within(0.0, lap_km / 2, sigma_km)[0])
        chance += share * near * met
        per_km += share * nearer * met * table[row, LIFT]
        per_s += share * near * sooner * table[row, SPEED]
    return chance, per_km, per_s


@kernel
def fill_threats(table: Array, raised_km: Array, delay_s: Array, out: Array) -> None:
    """Write the chances and both slopes (3, n)."""
    for row in range(len(table)):
        gap_km = table[row, GAP] + table[row, LIFT] * raised_km[row]
        lead_km = table[row, LEAD] + table[row, SPEED] * delay_s[row]
        out[0, row], out[1, row], out[2, row] = _threat(table, row, gap_km, lead_km)


def lines(table: Array, effects: Array, far_sigmas: float) -> Array:
    """What `fill_after_burns` reads of every crossing (2, 9, n), laid out for four at a time.

    For the gap and for the lead: a constant, six factors, the size beyond which it counts for
    nothing, and the size at which it comes round again.
    """
    found = np.empty((2, 9, len(table)))
    found[:, :7] = effects.transpose(1, 2, 0) * table.T[[LIFT, SPEED], None]
    found[:, 0] += table.T[[GAP, LEAD]]
    found[:, 7] = table.T[[CLEARANCE, WINDOW]] + far_sigmas * table.T[[GAP_SIGMA, LEAD_SIGMA]]
    found[0, 8], found[1, 8] = np.inf, table[:, LAP]
    return found


@kernel(fastmath={"contract"})
def fill_after_burns(table: Array, lines: Array, firsts: Rows, carried: Array, out: Array) -> None:
    """Write the summed chances of m flights with k burns.

    `carried` (m, k + 1, 6) is the change made before the first burn and after each, and `firsts`
    (m, k + 2) are the crossings at which each begins to act.
    """
    gaps_km, beyond_km = np.empty((2, len(table))), np.empty((2, len(table)))
    for flight in range(len(out)):
        for made in range(carried.shape[1]):
            first, end = np.uint64(firsts[flight, made]), np.uint64(firsts[flight, made + 1])
            for k in range(2):
                _fill_moved(lines[k], carried[flight, made], first, end, gaps_km[k], beyond_km[k])
        total = 0.0
        for row in range(len(table)):
            if max(beyond_km[0, row], beyond_km[1, row]) < 0:
                total += _threat(table, row, gaps_km[0, row], gaps_km[1, row])[0]
        out[flight] = total


@inner
def _fill_moved(
    line: Array, change: Array, first: Any, end: Any, gaps_km: Array, beyond_km: Array
) -> None:
    a, b, c, d, e, f = change[0], change[1], change[2], change[3], change[4], change[5]
    for row in range(first, end):
        gap_km = line[0, row] + a * line[1, row] + b * line[2, row] + c * line[3, row]
        gaps_km[row] = gap_km = gap_km + d * line[4, row] + e * line[5, row] + f * line[6, row]
        beyond_km[row] = min(abs(gap_km), abs(line[8, row] - abs(gap_km))) - line[7, row]


@kernel
def fill_collisions(table: Array, out: Array) -> None:
    """Write the probabilities, from a table whose clearances are the summed radii.

    For a brief pass this is `element_set_pc` with a small sphere: its cross-section times the
    density. A slow pass sweeps a window so long that the density across the path alone counts.
    """
    for row in range(len(table)):
        gap_km, lead_km, window_km = table[row, GAP], table[row, LEAD], table[row, WINDOW]
        across_km, along_km = table[row, GAP_SIGMA], table[row, LEAD_SIGMA]
        squared = (gap_km / across_km) ** 2 + (lead_km / along_km) ** 2
        gaussian, heavy = math.exp(-squared / 2) / (across_km * along_km), 0.0
        for share, scale in KINDS:
            first_km = math.sqrt((scale * T_SCALE * across_km) ** 2 + SHARED_ERROR_KM**2)
            second_km = math.sqrt((scale * T_SCALE * along_km) ** 2 + SHARED_ERROR_KM**2)
            squared = (gap_km / first_km) ** 2 + (lead_km / second_km) ** 2
            heavy += share / (first_km * second_km * (1 + squared / 2) ** 2)
        area_km2 = 4 * table[row, CLEARANCE] * window_km
        brief = min(area_km2 * max(gaussian, heavy) / (2 * math.pi), 1.0)
        out[row] = brief if window_km < along_km / 2 else _threat(table, row, gap_km, lead_km)[0]
