"""A flight's crossings of objects' paths, and the risk that they carry."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from orbits.constants import Array
from orbits.parallel import run_all
from orbits.sgp4.secular_terms import Rows

from . import chances as column

_PAIRS_A_TASK = 250_000  # flights times crossings: a few milliseconds, to outweigh a thread


@dataclass(frozen=True, eq=False)
class Crossings:
    """Arrays by crossing, in time order. A crossing is a least distance from an object's path.

    `gap_km` is that distance, positive when the chaser is above. It grows by `lift` for each km
    of added height: 1 unless the paths are nearly parallel or steep. `lead_km` is how far the
    object has gone past that place when the chaser is there. Both are as the element set predicts.
    """

    rows: Rows
    norad_ids: Rows
    times_s: Array
    gap_km: Array
    lift: Array
    lead_km: Array
    sigmas_km: Array  # (n, 3), with the next two as in `Forecast`
    offsets_km: Array
    spreads_km: Array
    speed_km_s: Array  # the object's
    lap_km: Array  # that speed times its period
    gain_km_s: Array  # the rate of the lead
    bend_km_s: Array  # how fast the chaser leaves the path, on either side
    room_s: Array  # (n, 2): for how long it does, before and after

    def __len__(self) -> int:
        return len(self.rows)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """All of one or more parts, in time order."""

        def whole(name: str) -> Any:
            return np.concatenate([getattr(part, name) for part in parts])

        order = np.lexsort((whole("rows"), whole("times_s")))
        return cls(*(whole(field.name)[order] for field in fields(cls)))

    def select(self, which: ArrayLike) -> Self:
        """The crossings picked by a mask or by their places."""
        return type(self)(*(getattr(self, field.name)[which] for field in fields(self)))

    def threats(
        self, clearance_km: float, along_track_km: float, blur_km: ArrayLike = 0.0
    ) -> "Threats":
        """The chances of a pass within a clearance, with the object up to some way early or late.

        `blur_km` is a sigma of the chaser's own, in height and along the track: (2,) or (n, 2).
        """
        place_km, spreads_km = self.offsets_km, np.hypot(self.spreads_km, blur_km)
        table = self._table(clearance_km, along_track_km, place_km, spreads_km)
        return Threats(table, np.arange(len(self)))

    def expected_threats(self, clearance_km: float, along_track_km: float) -> float:
        """The mean number of threats that the flight will really meet."""
        return float(self.threats(clearance_km, along_track_km).chances().sum())

    def pc(self, radii_m: ArrayLike, blur_km: ArrayLike = 0.0) -> Array:
        """Each crossing's collision probability, for summed radii (n,) or one for all.

        It rests on the sigmas about each set's own prediction, as a listed conjunction's does.
        """
        sigmas_km, out = np.hypot(self.sigmas_km[:, :2], blur_km), np.empty(len(self))
        column.fill_collisions(
            self.as_predicted(np.divide(radii_m, 1e3), 0.0, sigmas_km).table, out
        )
        return out

    def as_predicted(
        self, clearance_km: Array | float, along_track_km: float, sigmas_km: ArrayLike
    ) -> "Threats":
        """Like `threats`, but about each set's own prediction, and with the sigmas given."""
        place_km = np.zeros((len(self), 2))
        table = self._table(
            clearance_km, along_track_km, place_km, place_km + np.asarray(sigmas_km)
        )
        return Threats(table, np.arange(len(self)))

    def total_pc(self, radii_m: ArrayLike) -> float:
        """The chance of any collision."""
        with np.errstate(divide="ignore"):
            return float(0.0 - np.expm1(np.log1p(-self.pc(radii_m)).sum()))

    def by_object(self, values: Array) -> tuple[Rows, Array]:
        """Catalogue numbers and their sums of some values by crossing, the largest first."""
        norad_ids, owner = np.unique(self.norad_ids, return_inverse=True)
        sums = np.bincount(owner, values)
        order = np.argsort(-sums, kind="stable")
        return norad_ids[order], sums[order]

    def by_time(self, values: Array, edges_s: ArrayLike) -> Array:
        """The sums of some values by crossing, between each two times."""
        return np.histogram(self.times_s, np.asarray(edges_s), weights=values)[0]

    def _table(
        self, clearance_km: Array | float, along_km: float, place_km: Array, spreads_km: Array
    ) -> Array:
        """The kernels' table. The keep-out volume becomes a box of the same cross-section."""
        gain_km_s, cross_km = np.abs(self.gain_km_s), self.sigmas_km[:, 2]
        inside_s = np.pi / 4 * clearance_km / self.bend_km_s
        before_s, after_s = np.minimum(self.room_s.T, inside_s)
        # However slow the pass, the sphere itself is this long.
        half_km = np.hypot(gain_km_s * (before_s + after_s) / 2, np.pi / 4 * clearance_km)
        # An error across the object's plane moves the crossing along both paths.
        slip = gain_km_s * np.minimum(cross_km / self.bend_km_s, self.room_s.mean(axis=1))
        table = np.empty((len(self), column.COLUMNS))
        table[:, column.GAP] = self.gap_km - self.lift * place_km[:, 0]
        table[:, column.LIFT], table[:, column.CLEARANCE] = self.lift, clearance_km
        radial_km, level = self.lift * spreads_km[:, 0], np.maximum(1 - self.lift**2, 0)
        table[:, column.GAP_SIGMA] = np.sqrt(radial_km**2 + level * cross_km**2)
        table[:, column.LEAD] = self.lead_km + place_km[:, 1]
        table[:, column.LEAD] += self.gain_km_s * (after_s - before_s) / 2
        table[:, column.SPEED], table[:, column.LAP] = self.speed_km_s, self.lap_km
        table[:, column.LEAD_SIGMA] = np.hypot(spreads_km[:, 1], slip)
        table[:, column.WINDOW] = along_km + half_km
        return table


@dataclass(frozen=True, eq=False)
class Threats:
    """The chance of a threat at each crossing, as a smooth function of changes to the flight.

    `raised_km` is how much higher the chaser is at the place of each crossing, and `delay_s` how
    much later it gets there. `places` are those of its crossings among all of the flight's.
    """

    table: Array
    places: Rows

    def __len__(self) -> int:
        return len(self.places)

    def with_slopes(self, raised_km: ArrayLike = 0.0, delay_s: ArrayLike = 0.0) -> Array:
        """Rows (3, n): the chances, their slopes per km raised, and per second of delay."""
        changes = (np.full(len(self), change, float) for change in (raised_km, delay_s))
        out = np.empty((3, len(self)))
        column.fill_threats(self.table, next(changes), next(changes), out)
        return out

    def chances(self, raised_km: ArrayLike = 0.0, delay_s: ArrayLike = 0.0) -> Array:
        """The chances (n,), whose sum is the expected number of threats."""
        return self.with_slopes(raised_km, delay_s)[0]

    def select(self, which: ArrayLike) -> "Threats":
        """Those picked by a mask or by their places here."""
        return Threats(self.table[np.asarray(which)], self.places[np.asarray(which)])

    def at_points(
        self,
        km_per_unit: ArrayLike,
        s_per_unit: ArrayLike,
        points: ArrayLike,
        far_sigmas: float = np.inf,
    ) -> Array:
        """The expected threats (m,) at points (m, k ≤ 6), from each coordinate's effects (n, k)."""
        at = np.array(points, float, ndmin=2)
        count, effects, changes = (
            at.shape[1],
            np.zeros((len(self), 2, 7)),
            np.zeros((len(at), 1, 6)),
        )
        effects[:, 0, 1 : 1 + count], effects[:, 1, 1 : 1 + count] = km_per_unit, s_per_unit
        changes[:, 0, :count] = at
        # Each point is one burn, made before every crossing.
        return self.after_burns(
            np.ones(len(self)), effects, np.zeros((len(at), 1)), changes, far_sigmas
        )

    def after_burns(
        self, times_s: Array, effects: Array, burns_s: Array, changes: Array, far_sigmas: float
    ) -> Array:
        """The expected threats (m,) of flights whose burns at times (m, k) make changes (m, k, 6).

        At the crossings' times, `effects` (n, 2, 7) give the height and the delay: a constant, and
        factors of the earlier changes' sum. Crossings over `far_sigmas` away count for nothing.
        """
        order, out = np.argsort(burns_s, axis=1), np.empty(len(burns_s))
        carried = np.zeros((len(burns_s), burns_s.shape[1] + 1, 6))
        carried[:, 1:] = np.take_along_axis(changes, order[..., None], axis=1).cumsum(axis=1)
        table, lines = (
            np.ascontiguousarray(self.table),
            column.lines(self.table, effects, far_sigmas),
        )
        firsts = np.zeros((len(burns_s), burns_s.shape[1] + 2), np.intp)
        firsts[:, 1:-1] = times_s.searchsorted(np.sort(burns_s, axis=1), "right")
        firsts[:, -1] = len(self)

        def fill(part: slice) -> None:
            column.fill_after_burns(table, lines, firsts[part], carried[part], out[part])

        size = max(_PAIRS_A_TASK // max(len(self), 1), 1)
        run_all(fill, [slice(first, first + size) for first in range(0, len(out), size)])
        return out

    def reachable(
        self,
        raised_km: ArrayLike,
        delay_s: ArrayLike,
        tolerance: float = 0.01,
        most: int | None = None,
    ) -> "Threats":
        """Only the crossings that matter while the changes are no larger than these.

        Those left out add up to at most `tolerance` expected threats, whatever the changes;
        unless more than `most` are left, when only those that can matter most are kept.
        """
        table, lap_km = self.table.copy(), self.table[:, column.LAP]
        lead_km = np.abs((table[:, column.LEAD] + lap_km / 2) % lap_km - lap_km / 2)
        gap_km = np.abs(table[:, column.GAP]) - np.abs(table[:, column.LIFT] * raised_km)
        table[:, column.GAP] = np.maximum(gap_km, 0)
        table[:, column.LEAD] = np.maximum(lead_km - np.abs(table[:, column.SPEED] * delay_s), 0)
        worst = Threats(table, self.places).chances()
        order = np.argsort(worst)
        return self.select(np.sort(order[np.cumsum(worst[order]) > tolerance][::-1][:most]))
