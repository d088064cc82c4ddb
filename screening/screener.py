"""One trajectory against a whole catalogue."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from orbits.catalog import Catalog, Skipped
from orbits.constants import MU_KM3_S2, Array
from orbits.errors import InputError
from orbits.frames import convert
from orbits.parallel import run_all
from orbits.sgp4.failure_times import Lifetimes, find_lifetimes
from orbits.sgp4.orbit import Sgp4Group, Sgp4Orbit
from orbits.sgp4.secular_terms import Secular
from orbits.time import TimeLike, format_time
from orbits.trajectory import Trajectory

from .approaches import Approach, check_distance, covered_spans, misses_and_speeds, parse_window
from .best_orbit import OrbitOffer, best_orbits
from .filters.envelopes import catalog_envelopes, primary_arcs, risk_intervals
from .filters.kernels import HIGH, LOW, PHASE
from .filters.primary_samples import PrimarySamples
from .tca_search import Indices, Intervals, PairSearch

_ARCS_AT_ONCE = 500_000  # objects times arcs; bounds the memory of a long window


@dataclass(frozen=True, eq=False)
class Screening:
    """The approaches in time order, and the objects that SGP4 cannot fly through the window."""

    approaches: tuple[Approach, ...]
    skipped: tuple[Skipped, ...]


class Screener:
    """A catalogue prepared for a window, to screen any number of trajectories against.

    At each time an object flies on its set of the nearest epoch, so `catalog` may keep several
    rows for it; where one of `offers` rules instead, it is left out. An object is gone from its
    first SGP4 failure and is listed in `skipped`; its approaches before that still count.
    """

    def __init__(
        self,
        catalog: Catalog,
        start_s: TimeLike,
        end_s: TimeLike,
        offers: Sequence[OrbitOffer] = (),
    ):
        self.start_s, self.end_s = parse_window(start_s, end_s)
        self.best = best_orbits(catalog, (self.start_s, self.end_s), offers)
        self.catalog = self.best.catalog
        self._ids = self.catalog.sets["norad_id"].copy()
        self.group = Sgp4Group(self.catalog.sets)
        self.secular = Secular(self.catalog.sets)
        self._failures = find_lifetimes(self.secular, self.group, self.start_s, self.end_s)
        self.lifetimes = _within(self._failures, self.best.spans_s)
        self.skipped = tuple(
            Skipped(int(self._ids[row]), reason) for row, reason in self.lifetimes.reasons.items()
        )
        born_s = np.maximum(self.lifetimes.start_s, self.start_s)
        gone_s = np.minimum(self.lifetimes.end_s, self.end_s)
        self.alive = born_s <= gone_s
        born_s, gone_s = (np.where(self.alive, ends_s, self.start_s) for ends_s in (born_s, gone_s))
        ages = (self.secular.minutes(slice(None), times_s) for times_s in (born_s, gone_s))
        self.low_km, self.high_km, _ = self.secular.radius_bounds(slice(None), *ages)

    def trajectory(self, norad_id: int) -> Sgp4Orbit:
        """An object's trajectory, with `start_s` and `end_s` at the failures of its elements.

        An end is infinite if nothing fails between the epoch and that end of the window.
        """
        return self.orbit(self.catalog.row_of(norad_id))

    def orbit(self, row: int) -> Sgp4Orbit:
        """The trajectory of one row, as far as SGP4 can fly it, whichever span it rules."""
        span = float(self._failures.start_s[row]), float(self._failures.end_s[row])
        return Sgp4Orbit(self.catalog.sets[row], *span)

    def reaches(self, low_km: float, high_km: float) -> NDArray[np.bool_]:
        """Whether each row may come between two radii; one that cannot be flown, at its epoch."""
        sets = self.catalog.sets
        axis_km = np.cbrt(MU_KM3_S2 * (60 / sets["mean_motion_rad_min"]) ** 2)
        least_km = np.where(self.alive, self.low_km, axis_km * (1 - sets["eccentricity"]))
        most_km = np.where(self.alive, self.high_km, axis_km * (1 + sets["eccentricity"]))
        return ~((least_km > high_km) | (most_km < low_km))

    def screen(
        self,
        primary: Trajectory,
        distance_km: float,
        *,
        exclude: Iterable[int] = (),
        only: Iterable[int] | None = None,
        filtered: bool = True,
    ) -> Screening:
        """Every local minimum of distance under `distance_km`, where the primary has states.

        `exclude` and `only` take catalogue numbers.
        With `filtered=False` every object is scanned over the whole window, to the same result.
        """
        excluded = set(exclude)
        wanted = ~np.isin(self._ids, list(excluded))
        rows = np.flatnonzero(wanted if only is None else wanted & np.isin(self._ids, list(only)))
        found = self.screen_rows(primary, distance_km, rows, filtered=filtered)
        skipped = tuple(record for record in self.skipped if record.norad_id not in excluded)
        return Screening(tuple(approach for _, approach in found), skipped)

    def screen_rows(
        self, primary: Trajectory, distance_km: float, rows: Indices, *, filtered: bool = True
    ) -> list[tuple[int, Approach]]:
        """The approaches of some rows, each with its row."""
        check_distance(distance_km)
        return [
            found
            for track in self._tracks(primary)
            for found in self._screen_track(track, rows[self.alive[rows]], distance_km, filtered)
        ]

    def spans_at_risk(
        self, primary: Trajectory, distance_km: float, rows: Indices, last_filter: int
    ) -> tuple[Intervals, Intervals]:
        """What passes the filters up to one of them, and what only the altitude filter covers."""
        rows = rows[self.alive[rows]]
        parts = [self._filter(t, rows, distance_km, last_filter) for t in self._tracks(primary)]
        return Intervals.join([p for p, _ in parts]), Intervals.join([u for _, u in parts])

    def _tracks(self, primary: Trajectory) -> list[PrimarySamples]:
        spans = covered_spans(primary, self.start_s, self.end_s)
        if not spans:
            raise InputError(
                f"the primary has no states from {format_time(self.start_s)} to "
                f"{format_time(self.end_s)}; choose a window that it covers"
            )
        return [PrimarySamples(primary, *span) for span in spans]

    def _screen_track(
        self, track: PrimarySamples, rows: Indices, distance_km: float, filtered: bool
    ) -> list[tuple[int, Approach]]:
        def separation(pairs: Indices, times_s: Array) -> Array:
            return self.group.teme_states(pairs, times_s)[:, :3] - track.positions(times_s)

        if filtered:
            intervals = Intervals.join([*self._filter(track, rows, distance_km, PHASE)])
        else:
            intervals = Intervals.whole(rows, track.start_s, track.end_s)
        search = PairSearch(separation, track.lattice, distance_km, self.lifetimes.of)
        return self._approaches(track, *search.search(intervals), distance_km)

    def _filter(
        self, track: PrimarySamples, rows: Indices, distance_km: float, last_filter: int
    ) -> tuple[Intervals, Intervals]:
        if track.start_s == track.end_s:
            return Intervals.join([]), Intervals.whole(rows, track.start_s, track.end_s)
        arcs = primary_arcs(track)
        low_km, high_km = arcs[:, LOW].min() - distance_km, arcs[:, HIGH].max() + distance_km
        rows = rows[~((self.low_km[rows] > high_km) | (self.high_km[rows] < low_km))]

        def filtered(batch: Indices) -> tuple[Intervals, Intervals]:
            envelopes = catalog_envelopes(self.secular, self.group, batch, self.start_s, self.end_s)
            radii_km = np.column_stack([self.low_km[batch], self.high_km[batch]])
            spans = risk_intervals(arcs, envelopes, radii_km, distance_km, last_filter)
            uncovered = Intervals.whole(batch[~envelopes.covered], track.start_s, track.end_s)
            return replace(spans, pairs=batch[spans.pairs]), uncovered

        parts = run_all(filtered, np.array_split(rows, len(rows) * len(arcs) // _ARCS_AT_ONCE + 1))
        return Intervals.join([p for p, _ in parts]), Intervals.join([u for _, u in parts])

    def _approaches(
        self, track: PrimarySamples, rows: Indices, times_s: Array, distance_km: float
    ) -> list[tuple[int, Approach]]:
        if len(rows) == 0:
            return []
        order = np.lexsort((rows, times_s))
        rows, times_s = rows[order], times_s[order]
        ours = track.trajectory.states(times_s)
        theirs = convert(self.group.teme_states(rows, times_s), times_s, "TEME", "EME2000")
        miss_km, speed_km_s = misses_and_speeds(ours, theirs)
        sets = self.catalog.sets
        columns = (
            self._ids[rows].tolist(),
            sets["name"][rows].tolist(),
            times_s.tolist(),
            miss_km.tolist(),
            speed_km_s.tolist(),
            ours,
            theirs,
            sets["epoch_s"][rows].tolist(),
        )
        approaches = (Approach(*values) for values in zip(*columns, strict=True))
        return [
            pair
            for pair in zip(rows.tolist(), approaches, strict=True)
            if pair[1].miss_km < distance_km
        ]


def _within(failures: Lifetimes, spans_s: Array) -> Lifetimes:
    """Lifetimes cut to the spans that the rows rule. A failure outside its span is no loss."""
    first_s, last_s = spans_s.T
    lost = ((failures.start_s > first_s) | (failures.end_s < last_s)) & (first_s <= last_s)
    reasons = {row: reason for row, reason in failures.reasons.items() if lost[row]}
    return Lifetimes(
        np.maximum(failures.start_s, first_s), np.minimum(failures.end_s, last_s), reasons
    )
