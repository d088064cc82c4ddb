"""Every local minimum of the distance from a flight to the objects' paths.

Where the planes are well apart these lie at the mutual nodes, two in each lap, and Newton's method
finds them from a Kepler guess. Where the planes nearly agree, the lap is sampled.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orbits.constants import Array
from orbits.sgp4.secular_terms import Rows

from ..errors.set_states import SetStates
from . import geometry as gap
from .chaser_path import ChaserPath

# Sine of 2°. Under it, J2 and the climb of either orbit move the minimum far from the node.
_COPLANAR_SINE = 0.035
# An eccentric orbit climbs through the chaser's height, which moves it further.
_COPLANAR_PER_ECCENTRICITY = 0.1
_GUESS_KM, _GUESS_RAD = 15.0, 0.2  # bounds on the error of a Kepler guess, half a lap away
_LEAST_PERIOD_S = 5300.0  # the lowest orbit, for which those bounds hold; they grow with the period
_NEWTON_STEPS, _SAMPLES, _DEEP_STEP_S = 8, 48, 6 * 3600.0
# Over this long both paths are straight to a few metres, so the last step needs no new states.
_STRAIGHT_S = 1.0


class Minima(NamedTuple):
    """The chaser's time and the object's at each, with the gaps (columns, n) there.

    `bend_km_s` is how fast the distance from the path grows on either side, and `before_s` and
    `after_s` say for how long it does.
    """

    rows: Rows
    ours_s: Array
    theirs_s: Array
    gaps: Array
    bend_km_s: Array
    before_s: Array
    after_s: Array

    @staticmethod
    def join(parts: Sequence["Minima"]) -> "Minima":
        """All of several parts, or none."""
        none = np.empty(0)
        empty = Minima(
            none.astype(int), none, none, np.empty((gap.GAP_COLUMNS, 0)), none, none, none
        )
        return Minima(*(np.concatenate(part, axis=-1) for part in zip(empty, *parts, strict=True)))

    def select(self, which: Array) -> "Minima":
        """Those picked by a mask or by their places."""
        return Minima(*(column[..., which] for column in self))


def find_minima(
    path: ChaserPath, sets: SetStates, rows: Rows, alive_s: Array, radii_km: Array, within_km: float
) -> Minima:
    """The minima that may be within a distance.

    SGP4 flies the rows in `alive_s` (2, n), and they stay between `radii_km` (2, n).
    """
    edges_s, (low_km, high_km) = path.lap_edges_s, path.lap_radii_km
    met = (alive_s[0, :, None] <= edges_s[1:]) & (alive_s[1, :, None] >= edges_s[:-1])
    met &= ~(radii_km[0, :, None] > high_km + within_km)
    met &= ~(radii_km[1, :, None] < low_km - within_km)
    places, laps = np.nonzero(met)  # by row, since SGP4 is quickest on many times of one set
    rows, middles_s = rows[places], (edges_s[:-1] + edges_s[1:]) / 2
    known_s, states = _guiding_states(sets, rows, middles_s[laps], alive_s[:, places])
    nodes, sines = np.empty((4, len(rows), 2)), np.empty(len(rows))
    gap.fill_nodes(path.states(middles_s), laps, states, nodes, sines)
    nodes[1] += known_s[:, None]
    eccentricity = sets.secular.eccentricity[rows]
    apart = sines > np.maximum(_COPLANAR_SINE, _COPLANAR_PER_ECCENTRICITY * eccentricity)
    seeds = _seeds(path, laps[apart], rows[apart], nodes[:, apart], within_km)
    return Minima.join(
        [_at_nodes(path, sets, *seeds), _sampled(path, sets, rows[~apart], laps[~apart])]
    )


def _guiding_states(
    sets: SetStates, rows: Rows, times_s: Array, alive_s: Array
) -> tuple[Array, Array]:
    """The times and states from which to guess, as near to some times as is needed."""
    # A deep-space orbit is slow to compute and slow to turn, so one state serves for some hours.
    coarse_s = (times_s // _DEEP_STEP_S + 0.5) * _DEEP_STEP_S
    known_s = np.clip(np.where(sets.secular.deep[rows], coarse_s, times_s), *alive_s)
    new = (np.diff(rows, prepend=-1) != 0) | (np.diff(known_s, prepend=np.nan) != 0)
    return known_s, sets.teme(rows[new], known_s[new])[np.cumsum(new) - 1]


def _seeds(
    path: ChaserPath, laps: Rows, rows: Rows, nodes: Array, within_km: float
) -> tuple[Array, ...]:
    """Rows, both times and the lap's span, for the nodes that may lie in a lap at a near height."""
    spans_s = np.column_stack([path.lap_edges_s[:-1], path.lap_edges_s[1:]])
    marks_s = np.column_stack([spans_s, spans_s.mean(axis=1)])
    first, last, middle = np.interp(marks_s, path.times_s, path.swept_rad)[laps].T[..., None, None]
    swept = middle + nodes[0, :, :, None] + 2 * np.pi * np.arange(-1, 2)
    row, side, _ = inside = np.nonzero((swept > first - _GUESS_RAD) & (swept < last + _GUESS_RAD))
    ours_s, (theirs_s, radius_km, period_s) = path.time_at(swept[inside]), nodes[1:, row, side]
    theirs_s -= period_s * np.round((theirs_s - ours_s) / period_s)
    # On an eccentric orbit a small error in the node is a large one in height.
    slack_km = _GUESS_KM * (period_s / _LEAST_PERIOD_S) ** 2
    ours_km = np.interp(ours_s, path.times_s, path.radii_km)
    near = np.abs(ours_km - radius_km) < within_km + np.minimum(slack_km, 0.05 * ours_km)
    return rows[row[near]], ours_s[near], theirs_s[near], spans_s[laps[row[near]]]


def _step_s(gaps: Array) -> Array:
    """The chaser's time to the least distance from a path, were both straight."""
    closing = gaps[gap.ABOVE] * gaps[gap.CLIMB] + gaps[gap.BESIDE] * gaps[gap.SLIDE]
    return -closing / (gaps[gap.CLIMB] ** 2 + gaps[gap.SLIDE] ** 2)


def _at_nodes(
    path: ChaserPath, sets: SetStates, rows: Rows, ours_s: Array, theirs_s: Array, spans_s: Array
) -> Minima:
    gaps, active = np.empty((gap.GAP_COLUMNS, len(rows))), np.arange(len(rows))
    for _ in range(_NEWTON_STEPS):
        found = gap.path_gaps(
            path.states(ours_s[active]), sets.teme(rows[active], theirs_s[active])
        )
        step_s = np.clip(_step_s(found), -found[gap.LAP] / 16, found[gap.LAP] / 16)
        their_step_s = found[gap.AHEAD] + found[gap.GAIN] * step_s
        ours_s[active] += step_s
        theirs_s[active] += their_step_s
        found[[gap.ABOVE, gap.BESIDE]] += step_s * found[[gap.CLIMB, gap.SLIDE]]
        gaps[:, active] = found
        active = active[np.maximum(np.abs(step_s), np.abs(their_step_s)) > _STRAIGHT_S]
    own = (ours_s >= spans_s[:, 0]) & (ours_s < spans_s[:, 1])  # the next lap finds the others
    gaps = gaps[:, own]
    bend_km_s, quarter_s = np.hypot(gaps[gap.CLIMB], gaps[gap.SLIDE]), gaps[gap.LAP] / 4
    return Minima(rows[own], ours_s[own], theirs_s[own], gaps, bend_km_s, quarter_s, quarter_s)


def _abreast(path: ChaserPath, sets: SetStates, rows: Rows, ours_s: Array) -> tuple[Array, Array]:
    """When each object is abreast of the chaser's place at a time, and the gaps there."""
    ours, theirs_s, steps_s = path.states(ours_s), ours_s.copy(), np.empty(len(rows))
    for _ in range(2):
        gap.fill_times_abreast(ours, sets.teme(rows, theirs_s), steps_s)
        theirs_s += np.nan_to_num(steps_s)
    gaps = gap.path_gaps(ours, sets.teme(rows, theirs_s))
    return theirs_s + gaps[gap.AHEAD], gaps


def _sampled(path: ChaserPath, sets: SetStates, rows: Rows, laps: Rows) -> Minima:
    """The minima in some laps of some rows, in that order. The ends of a run of laps count too."""
    edges_s = path.lap_edges_s
    starts = (np.diff(rows, prepend=-1) != 0) | (np.diff(laps, prepend=-2) != 1)
    shares = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    times_s = (edges_s[laps, None] + np.diff(edges_s)[laps, None] * shares).ravel()
    runs, rows = np.repeat(np.cumsum(starts), _SAMPLES), np.repeat(rows, _SAMPLES)
    gaps = _abreast(path, sets, rows, times_s)[1]
    squares = gaps[gap.ABOVE] ** 2 + gaps[gap.BESIDE] ** 2
    first, last = np.diff(runs, prepend=-1) != 0, np.diff(runs, append=-1) != 0
    fell, rises = first | (squares < np.roll(squares, 1)), last | (squares <= np.roll(squares, -1))
    lows, highs = np.flatnonzero(fell & rises), np.flatnonzero(first | last | ~(fell | rises))
    early_s = times_s[highs[highs.searchsorted(lows + first[lows]) - 1]]
    late_s = times_s[highs[highs.searchsorted(lows + ~last[lows])]]
    early_s[early_s < edges_s[0] + np.diff(edges_s)[0] / _SAMPLES] = edges_s[0]
    late_s[late_s > edges_s[-1] - np.diff(edges_s)[-1] / _SAMPLES] = edges_s[-1]

    # Newton's method on the squared distance, with the curvature that the samples show.
    centres = lows + first[lows] - last[lows]
    around = centres[:, None] + np.arange(-1, 2)
    slopes = np.diff(squares[around]) / np.diff(times_s[around])
    reach_s = np.ptp(times_s[around], axis=1)
    bend_km2_s2 = np.maximum(np.diff(slopes)[:, 0] / reach_s, 1e-14)
    rows, ours_s, gaps = rows[lows], times_s[lows], gaps[:, lows]
    bounds_s = np.maximum(ours_s - reach_s / 2, early_s), np.minimum(ours_s + reach_s / 2, late_s)
    for _ in range(3):
        rate_km2_s2 = gaps[gap.CLIMB] ** 2 + gaps[gap.SLIDE] ** 2
        step_s = _step_s(gaps) * rate_km2_s2 / np.maximum(bend_km2_s2, rate_km2_s2 / 2)
        ours_s = np.clip(ours_s + np.nan_to_num(step_s), *bounds_s)
        theirs_s, gaps = _abreast(path, sets, rows, ours_s)
    room_s = ours_s - early_s, late_s - ours_s
    return Minima(rows, ours_s, theirs_s, gaps, np.sqrt(bend_km2_s2), *room_s)
