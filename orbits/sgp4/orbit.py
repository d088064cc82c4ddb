"""Element sets flown with SGP4 (python-sgp4, WGS-72): one at a time, or many together."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sgp4.api import SGP4_ERRORS, WGS72, Satrec

from ..constants import DAY_S, Array
from ..errors import PropagationError
from ..frames import convert
from ..time import format_time, to_calendar

_SGP4_ORIGIN_ORDINAL = 711857  # 1949-12-31
_FIELDS = (
    "epoch_s",
    "bstar",
    "eccentricity",
    "arg_perigee_rad",
    "inclination_rad",
    "mean_anomaly_rad",
    "mean_motion_rad_min",
    "raan_rad",
)
# After a decay SGP4 fails for longer than the object lived, and then reports success again with
# meaningless positions. These ages, from ten minutes to a century, cannot step over that.
_PROBE_AGES_S = 600.0 * 1.3 ** np.arange(60)
# No orbit reaches twice its semi-major axis; past this, the drag terms have run away.
_MOST_AXES = 2.5


def _record(epoch_s: float, bstar: float, *elements: float) -> Satrec:
    day, microseconds = to_calendar(epoch_s)
    epoch_days = day.toordinal() - _SGP4_ORIGIN_ORDINAL + microseconds / (DAY_S * 1e6)
    record = Satrec()
    # The catalogue number stays out here: the propagator cannot hold one above 339999.
    record.sgp4init(WGS72, "i", 0, epoch_days, bstar, 0.0, 0.0, *elements)
    return record


def failure_reason(code: int) -> str:
    """What one of SGP4's error codes means."""
    if code == 6:
        return "it has decayed"
    return SGP4_ERRORS.get(code, "the result is not finite")


class Sgp4Orbit:
    """The Trajectory of a row of a Catalog, optionally held to the span in which it is valid."""

    breaks_s: tuple[float, ...] = ()

    def __init__(self, element_set: np.void, start_s: float = -np.inf, end_s: float = np.inf):
        self.element_set = element_set
        self.norad_id = int(element_set["norad_id"])
        self.name = str(element_set["name"])
        self.epoch_s = float(element_set["epoch_s"])
        self.start_s, self.end_s = start_s, end_s
        self.record = _record(*(float(element_set[field]) for field in _FIELDS))
        self._probed_s = [0.0, 0.0]  # the ages, before and after the epoch, known to be sound

    def __reduce__(self) -> tuple[type, tuple[np.void, float, float]]:
        return Sgp4Orbit, (self.element_set, self.start_s, self.end_s)

    def teme_states(self, times_s: ArrayLike) -> tuple[NDArray[np.uint8], Array]:
        """SGP4's error codes and its TEME states (n, 6), unchecked."""
        days = (np.atleast_1d(times_s) - self.epoch_s) / DAY_S
        codes, positions, velocities = self.record.sgp4_array(
            np.full(len(days), self.record.jdsatepoch), self.record.jdsatepochF + days
        )
        return codes, np.concatenate([positions, velocities], axis=1)

    def states(self, times_s: ArrayLike) -> Array:
        """EME2000 states (n, 6)."""
        return convert(self.checked_teme_states(times_s), times_s, "TEME", "EME2000")

    def checked_teme_states(self, times_s: ArrayLike) -> Array:
        """TEME states (n, 6); raises PropagationError where SGP4 fails or has failed before."""
        times = np.atleast_1d(times_s).astype(float)
        states = self._checked(times, self.start_s, self.end_s)
        ends_s = times.min(initial=self.epoch_s), times.max(initial=self.epoch_s)
        for side, way in enumerate((-1, 1)):
            age_s = way * (ends_s[side] - self.epoch_s)
            if age_s > self._probed_s[side]:
                count = min(_PROBE_AGES_S.searchsorted(age_s), len(_PROBE_AGES_S) - 1)
                self._checked(self.epoch_s + way * _PROBE_AGES_S[:count], -np.inf, np.inf)
                self._probed_s[side] = _PROBE_AGES_S[count]
        return states

    def _checked(self, times: Array, start_s: float, end_s: float) -> Array:
        codes, states = self.teme_states(times)
        furthest_km = _MOST_AXES * self.record.a * self.record.radiusearthkm
        is_far = np.vecdot(states[:, :3], states[:, :3]) > furthest_km**2
        outside = (times < start_s) | (times > end_s) | is_far
        failed = (codes != 0) | outside | ~np.isfinite(states.sum(axis=1))
        if failed.any():
            first = int(np.argmax(failed))
            reason = "its elements are spent" if outside[first] else failure_reason(codes[first])
            raise PropagationError(
                f"SGP4 fails for object {self.norad_id} at {format_time(times[first])}: "
                f"{reason}; use newer elements"
            )
        return states


class Sgp4Group:
    """Many element sets, each initialised on first use and flown to times of its own."""

    def __init__(self, sets: NDArray[np.void]):
        self._elements = np.column_stack([sets[field] for field in _FIELDS])
        self._records: dict[int, Satrec] = {}

    def __getstate__(self) -> dict[str, object]:
        return {"_elements": self._elements, "_records": {}}

    def record(self, row: int) -> Satrec:
        """The propagator of one row."""
        if row not in self._records:
            self._records[row] = _record(*self._elements[row].tolist())
        return self._records[row]

    def teme_states(self, rows: NDArray[np.int64], times_s: Array) -> Array:
        """The TEME state (n, 6) of each row at its time; NaN where SGP4 fails."""
        codes, states = self.flown(rows, times_s)
        states[codes != 0] = np.nan
        return states

    def flown(self, rows: NDArray[np.int64], times_s: Array) -> tuple[NDArray[np.uint8], Array]:
        """SGP4's error code and TEME state of each row at its time, unchecked."""
        codes, states = np.empty(len(rows), np.uint8), np.empty((len(rows), 6))
        if len(rows) == 0:
            return codes, states
        order = np.argsort(rows, kind="stable")
        rows = rows[order]
        edges = np.flatnonzero(np.diff(rows, prepend=-1, append=-1))
        records = [self.record(row) for row in rows[edges[:-1]].tolist()]
        counts = np.diff(edges)
        whole = np.repeat([record.jdsatepoch for record in records], counts)
        fraction = np.repeat([record.jdsatepochF for record in records], counts)
        fraction += (times_s[order] - self._elements[rows, 0]) / DAY_S
        parts = [
            record.sgp4_array(whole[first:last], fraction[first:last])
            for record, first, last in zip(
                records, edges[:-1].tolist(), edges[1:].tolist(), strict=True
            )
        ]
        codes[order], states[order, :3], states[order, 3:] = map(
            np.concatenate, zip(*parts, strict=True)
        )
        return codes, states
