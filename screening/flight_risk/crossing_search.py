"""Every local minimum of the distance from a flight to the objects' paths.

Where the planes are well apart these lie at the mutual nodes, two in each lap, and Newton's method
finds them from a Kepler guess. Where the planes nearly agree, the lap is sampled.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orbits.constants import Array
from orbits.sgp4.secular_terms import Rows

from ..errors.set_states import SetStates
from . import geometry as gap
from .chaser_path import ChaserPath

# Sine of 2°. Under it, J2 and the climb of either orbit move the minimum far from the node.
_COPLANAR_SINE = 0.035
# An eccentric orbit climbs through the chaser's height, which moves it further.
_COPLANAR_PER_ECCENTRICITY = 0.1
_PHASE_KM = 1000.0  # what eccentricity and a tilt of some degrees add to the distance at one time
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


class Reach(NamedTuple):
    """By row: when SGP4 flies it (2, n), its radii (2, n), and how early or late it may count."""

    alive_s: Array
    radii_km: Array
    late_s: Array


def find_minima(
    path: ChaserPath, sets: SetStates, rows: Rows, reach: Reach, within_km: float
) -> Minima:
    """The minima that may be within a distance, for some of the rows of `reach`."""
    edges_s, (low_km, high_km) = path.lap_edges_s, path.lap_radii_km
    (first_s, last_s), (least_km, most_km) = (
        reach.alive_s[:, rows, None],
        reach.radii_km[:, rows, None],
    )
    met = (first_s <= edges_s[1:]) & (last_s >= edges_s[:-1])
    met &= ~((least_km > high_km + within_km) | (most_km < low_km - within_km))
    places, laps = np.nonzero(met)  # by row, since SGP4 is quickest on many times of one set
    rows, middles_s = rows[places], (edges_s[:-1] + edges_s[1:]) / 2
    known_s, states = _guiding_states(sets, rows, middles_s[laps], reach.alive_s[:, rows])
    sines = np.maximum(_COPLANAR_SINE, _COPLANAR_PER_ECCENTRICITY * sets.secular.eccentricity[rows])
    guides, nodes = np.c_[states, known_s, sines, reach.late_s[rows]], np.empty((len(rows), 3, 2))
    gap.fill_nodes(path.laps, path.by_angle, np.ascontiguousarray(laps), guides, within_km, nodes)
    seeded, _ = seeds = np.nonzero(np.isfinite(nodes[..., 0]))
    spans_s, flat = edges_s[laps[seeded, None] + [0, 1]], np.isinf(nodes[:, 0, 0])
    apart = _at_nodes(path, sets, rows[seeded], nodes[seeds][:, 0], nodes[seeds][:, 1], spans_s)
    flat[flat] = _may_meet(path.laps[laps[flat], :6], states[flat], reach.late_s[rows[flat]])
    return Minima.join([apart, _sampled(path, sets, rows[flat], laps[flat])])


def _may_meet(ours: Array, theirs: Array, late_s: Array) -> NDArray[np.bool_]:
    """Whether objects in nearly the chaser's plane come near its phase, from states at mid-lap."""
    apart_km = np.linalg.norm((ours - theirs)[:, :3], axis=1)
    speeds_km_s = np.linalg.norm(np.array([ours, theirs])[..., 3:], axis=2)
    # Craft on like orbits drift three times as fast as their speeds differ, for half a lap.
    drift_km = (
        3 * np.pi * np.linalg.norm(ours[:, :3], axis=1) * np.abs(np.diff(speeds_km_s.T)[:, 0])
    )
    opposed = (
        np.vecdot(np.cross(ours[:, :3], ours[:, 3:]), np.cross(theirs[:, :3], theirs[:, 3:])) < 0
    )
    return opposed | ~(apart_km > _PHASE_KM + drift_km / speeds_km_s[0] + late_s * speeds_km_s[1])


def _guiding_states(
    sets: SetStates, rows: Rows, times_s: Array, alive_s: Array
) -> tuple[Array, Array]:
    """The times and states from which to guess, as near to some times as is needed."""
    # A deep-space orbit is slow to compute and slow to turn, so one state serves for some hours.
    coarse_s = (times_s // _DEEP_STEP_S + 0.5) * _DEEP_STEP_S
    known_s = np.clip(np.where(sets.secular.deep[rows], coarse_s, times_s), *alive_s)
    new = (np.diff(rows, prepend=-1) != 0) | (np.diff(known_s, prepend=np.nan) != 0)
    return known_s, sets.teme(rows[new], known_s[new])[np.cumsum(new) - 1]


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
