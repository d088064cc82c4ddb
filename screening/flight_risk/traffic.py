"""A catalogue prepared for a window, to find any flight's crossings in."""

from collections.abc import Iterable
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from orbits.constants import EARTH_RADIUS_KM, J2, Array
from orbits.parallel import run_all
from orbits.sgp4.secular_terms import RADIUS_KM, Rows
from orbits.trajectory import Trajectory

from ..approaches import check_distance, covered_spans
from ..errors.model import ErrorModel
from ..errors.set_states import SetStates
from ..screener import Screener
from . import geometry as gap
from .chaser_path import ChaserPath
from .crossing_search import Minima, Reach, find_minima
from .crossings import Crossings

# Crossings further off than this hold about a twentieth of the risk, much the same in every plan.
FAR_SIGMAS = 6.0
_LAPS_A_TASK = 100_000  # objects times laps; bounds the memory of a long flight


class Traffic:
    """Rows are those of `screener.catalog`, and each counts over the span that it rules there.

    `errors` must be a model of that same catalogue; give one to use a history.
    """

    def __init__(self, screener: Screener, errors: ErrorModel | None = None):
        self.screener, self.errors = screener, errors or ErrorModel(screener.catalog)
        if len(self.errors.catalog) != len(screener.catalog):
            raise ValueError("the error model is not that of the screener's own catalogue")
        self._sets = SetStates(screener.secular, screener.group)
        self._first_s = np.maximum(screener.lifetimes.start_s, screener.start_s)
        self._last_s = np.minimum(screener.lifetimes.end_s, screener.end_s)

    def crossings(
        self,
        trajectory: Trajectory,
        *,
        within_km: float = 40.0,
        exclude_rows: Iterable[int] = (),
        spans_s: ArrayLike | None = None,
        delay_s: float = np.inf,
    ) -> Crossings:
        """Wherever a flight comes within a distance of an object's path, whatever the timing.

        `spans_s` (rows, 2) narrows each row's span. For a search, `within_km` should be some 20 km
        more than the greatest change of height. A search that changes the timing by no more than
        `delay_s` is spared most crossings that would still be over FAR_SIGMAS early or late.
        """
        check_distance(within_km)
        screener, first_s, last_s = self.screener, self._first_s, self._last_s
        if spans_s is not None:
            from_s, to_s = np.asarray(spans_s, float).T
            first_s, last_s = np.maximum(first_s, from_s), np.minimum(last_s, to_s)
        wanted = first_s < last_s
        wanted[list(exclude_rows)] = False
        late_s = np.full(len(wanted), delay_s) + (self._vague_s if delay_s < np.inf else 0.0)
        reach = Reach(
            np.array([first_s, last_s]), np.array([screener.low_km, screener.high_km]), late_s
        )
        parts = []
        for span_s in covered_spans(trajectory, screener.start_s, screener.end_s):
            if span_s[0] < span_s[1]:
                path = ChaserPath(trajectory, *span_s)
                radii_km = path.radii_km.min() - within_km, path.radii_km.max() + within_km
                rows = np.flatnonzero(wanted & screener.reaches(*radii_km))
                search = partial(self._crossings_of, path, reach, float(within_km))
                # Dealt out like cards, since neighbouring rows are often one constellation.
                count = 1 + len(rows) * len(path.lap_edges_s) // _LAPS_A_TASK
                parts += run_all(search, [rows[first::count] for first in range(count)])
        return Crossings.join(parts or [self._described(Minima.join([]))])

    @cached_property
    def _vague_s(self) -> Array:
        """How early or late each row may be, at whichever end of the window it is older."""
        rows, secular = np.arange(len(self._first_s)), self.screener.secular
        ends_s = self.screener.start_s, self.screener.end_s
        oldest_s = np.where(secular.epoch_s < sum(ends_s) / 2, *ends_s[::-1])
        with np.errstate(all="ignore"):
            _, offsets_km, spreads_km = self.errors.forecast(rows, oldest_s)
            speeds_km_s = RADIUS_KM * secular.axis * secular.motion / 60
        return (np.abs(offsets_km[:, 1]) + FAR_SIGMAS * spreads_km[:, 1]) / speeds_km_s

    def _crossings_of(
        self, path: ChaserPath, reach: Reach, within_km: float, rows: Rows
    ) -> Crossings:
        with np.errstate(all="ignore"):  # a set that has run away gives NaN, and goes
            found = find_minima(path, self._sets, rows, reach, within_km)
            kept = np.hypot(found.gaps[gap.ABOVE], found.gaps[gap.BESIDE]) < within_km
            kept &= np.isfinite(found.gaps.sum(axis=0) + found.theirs_s)
        first_s, last_s = reach.alive_s[:, found.rows]
        kept &= (found.ours_s >= first_s) & (found.ours_s <= last_s)
        return self._described(found.select(kept))

    def _described(self, found: Minima) -> Crossings:
        above, beside, climb, slide, _, gain, speed, lap_s = found.gaps
        # The gap's direction is square to the chaser's motion past the path. Where there is next to
        # no such motion, it is that of the offset itself.
        moving = np.hypot(climb, slide) > found.bend_km_s / 2
        upward = np.where(moving, slide, above + 1e-12)
        lift = np.abs(upward) / np.hypot(upward, np.where(moving, climb, beside))
        return Crossings(
            found.rows,
            self.screener.catalog.sets["norad_id"][found.rows],
            found.ours_s,
            np.copysign(np.hypot(above, beside), above),
            lift,
            (found.ours_s - found.theirs_s) * speed,
            *self.errors.forecast(found.rows, found.ours_s),
            speed,
            speed * lap_s,
            speed * (1 - gain),
            found.bend_km_s,
            np.c_[found.before_s, found.after_s],
        )

    def density(self, heights_km: ArrayLike, time_s: float | None = None) -> Array:
        """The mean number of objects in each km of height, between each two of some heights.

        Heights are over the equatorial radius, and each orbit is its mean ellipse at `time_s`.
        """
        screener, secular = self.screener, self.screener.secular
        time_s = screener.start_s if time_s is None else time_s
        edges_km = np.asarray(heights_km, float) + EARTH_RADIUS_KM
        ruling = (self._first_s <= time_s) & (time_s <= self._last_s)
        rows = np.flatnonzero(ruling & screener.reaches(edges_km[0], edges_km[-1]))
        factor = secular.axis_factor(rows, secular.minutes(rows, time_s))
        # SGP4's mean radius, with J2's steady term and J3's shift of the eccentricity vector.
        axis = secular.axis[rows] * factor**2
        axis_km = RADIUS_KM * (axis - 0.75 * J2 * secular.oblateness[rows] / axis)
        shape = secular.eccentricity[rows] * np.exp(1j * secular.perigee[rows])
        e = np.maximum(np.abs(shape + 1j * secular.frozen[rows] / axis), 1e-9)
        anomalies = (np.arccos(np.clip((1 - at_km / axis_km) / e, -1, 1)) for at_km in edges_km)
        below = [(anomaly - e * np.sin(anomaly)).sum() / np.pi for anomaly in anomalies]
        return np.diff(below) / np.diff(edges_km)
