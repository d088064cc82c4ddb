"""What really happened to a flight, from python-sgp4, ERFA and a J2 integrator of its own.

No product code is imported. Times are UTC seconds from 2000-01-01 12:00, with no leap second in
the span. States are in the TEME axes of the flight's start, which turn by 10 m in two days.
"""

import gzip
import math
from datetime import UTC, datetime, timedelta
from functools import cache
from itertools import pairwise
from pathlib import Path

import erfa
import numpy as np
from numba import njit
from sgp4.api import Satrec

MU_KM3_S2, RADIUS_KM, J2 = 398600.4415, 6378.1363, math.sqrt(5) * 4.84165143790815e-4  # EGM2008
DAY_S, NOON_2000 = 86400.0, datetime(2000, 1, 1, 12, tzinfo=UTC)
STATION, FLIGHT_S, AIM_KM = 25544, 179_900.0, np.array([0.0, -2.0, 0.0])
CLEARANCE_KM, ALONG_TRACK_KM = 3.0, 25.0
PUBLISHED_AFTER_S = 10 * 3600.0  # the median delay from a set's epoch to its appearance
LISTED_FOR_S = 5 * DAY_S  # an object with no set for longer has decayed or left the history
TRUSTED_FOR_S = 12 * 3600.0  # a set stands for the truth this far from its epoch
STEP_S = 4.0  # Runge-Kutta then errs by metres in two days
SAMPLE_S = 1200.0  # SGP4 is sampled this often, and J2 bridges the gaps to a few km
FASTEST_KM_S, NEAR_KM = 19.0, 90.0


def seconds(text: str) -> float:
    time = datetime.fromisoformat(text)
    return (time.replace(tzinfo=time.tzinfo or UTC) - NOON_2000).total_seconds()


def iso(time_s: float) -> str:
    return f"{NOON_2000 + timedelta(seconds=time_s):%Y-%m-%dT%H:%M:%SZ}"


class History:
    """Three-line element sets, by object and epoch."""

    def __init__(self, path: Path):
        raw = path.read_bytes()
        lines = (gzip.decompress(raw) if path.suffix == ".gz" else raw).decode().splitlines()
        found = {}
        for index, (first, second) in enumerate(pairwise(lines)):
            if (first[:2], second[:2]) == ("1 ", "2 "):
                record = Satrec.twoline2rv(first, second)
                epoch_s = (record.jdsatepoch - erfa.DJ00 + record.jdsatepochF) * DAY_S
                found[record.satnum, epoch_s] = lines[index - 1], first, second
        keys = sorted(found)
        self.lines = [found[key] for key in keys]
        self.ids, self.epochs_s = (np.array(column) for column in zip(*keys, strict=True))
        self.record = cache(lambda row: Satrec.twoline2rv(*self.lines[row][1:]))
        # Each set is the truth while it is the nearest in time.
        same, middles_s = np.diff(self.ids) == 0, (self.epochs_s[1:] + self.epochs_s[:-1]) / 2
        self.from_s = np.r_[-np.inf, np.where(same, middles_s, -np.inf)]
        self.to_s = np.r_[np.where(same, middles_s, np.inf), np.inf]
        self.from_s = np.maximum(self.from_s, self.epochs_s - TRUSTED_FOR_S)
        self.to_s = np.minimum(self.to_s, self.epochs_s + TRUSTED_FOR_S)
        # Docked craft repeat the station's elements.
        orbits = np.array([lines[2][8:63] for lines in self.lines])
        self.docked = np.unique(self.ids[np.isin(orbits, orbits[self.ids == STATION])])

    def known(self, time_s: float, within_s: float = LISTED_FOR_S) -> np.ndarray:
        """The rows that had been published by a time."""
        ages_s = time_s - self.epochs_s
        return np.flatnonzero((ages_s >= PUBLISHED_AFTER_S) & (ages_s <= within_s))

    def catalog(self, time_s: float) -> np.ndarray:
        """The newest of them for each object."""
        rows = self.known(time_s)
        return rows[np.diff(self.ids[rows], append=-1) != 0]

    def text(self, rows: np.ndarray) -> str:
        return "".join(f"{line}\n" for row in rows for line in self.lines[row])

    def truth(self, norad_id: int, time_s: float) -> int | None:
        """The row that stands for an object at a time."""
        rows = np.arange(*self.ids.searchsorted([norad_id, norad_id + 1]))
        rows = rows[(self.from_s[rows] <= time_s) & (time_s < self.to_s[rows])]
        return int(rows[0]) if len(rows) else None

    def state(self, row: int, time_s: float) -> np.ndarray:
        """NaN where SGP4 fails."""
        error, *state = self.record(row).sgp4_tsince((time_s - self.epochs_s[row]) / 60)
        return np.full(6, np.nan) if error else np.ravel(state)


@njit(cache=True)
def _pull(x, y, z):
    square = x * x + y * y + z * z
    central, oblate = -MU_KM3_S2 / (square * math.sqrt(square)), 1.5 * J2 * RADIUS_KM**2 / square
    inward = central * (1 + oblate * (1 - 5 * z * z / square))
    return inward * x, inward * y, (inward + 2 * central * oblate) * z


@njit(cache=True)
def _step(state, h):
    """One fourth-order Runge-Kutta-Nyström step, in place."""
    x, y, z, u, v, w = state[0], state[1], state[2], state[3], state[4], state[5]
    a, k = _pull(x, y, z), h * h / 8
    b = _pull(x + h / 2 * u + k * a[0], y + h / 2 * v + k * a[1], z + h / 2 * w + k * a[2])
    c = _pull(x + h * u + 4 * k * b[0], y + h * v + 4 * k * b[1], z + h * w + 4 * k * b[2])
    for axis in range(3):
        state[axis] += h * state[3 + axis] + h * h / 6 * (a[axis] + 2 * b[axis])
        state[3 + axis] += h / 6 * (a[axis] + 4 * b[axis] + c[axis])


@njit(cache=True)
def _coast(state, times_s):
    states = np.empty((len(times_s), 6))
    states[0] = state
    for index in range(1, len(times_s)):
        states[index] = states[index - 1]
        _step(states[index], times_s[index] - times_s[index - 1])
    return states


@njit(cache=True)
def _state_at(times_s, states, time_s, state):
    index = max(np.searchsorted(times_s, time_s, "right") - 1, 0)
    for axis in range(6):
        state[axis] = states[index, axis]
    _step(state, time_s - times_s[index])


def rtn(state: np.ndarray) -> np.ndarray:
    """Rows R, T, N."""
    radial, normal = state[:3] / np.linalg.norm(state[:3]), np.cross(state[:3], state[3:])
    normal /= np.linalg.norm(normal)
    return np.array([radial, np.cross(normal, radial), normal])


class Flight:
    """A plan file's start and impulsive burns, flown under J2 as far as the last burn."""

    def __init__(self, start: dict, burns: list[dict]):
        time_s = seconds(start["time"])
        date = erfa.DJ00, time_s / DAY_S
        true_of_date = erfa.pnm06a(*date) @ erfa.bp06(erfa.DJ00, 0.0)[0].T
        self.to_teme = erfa.rz(erfa.gst06a(*date, *date) - erfa.gmst82(*date), true_of_date)
        state = np.r_[self.to_teme @ start["position_km"], self.to_teme @ start["velocity_km_s"]]
        self.burns_s, times_s, states = [seconds(burn["time"]) for burn in burns], [], []
        for burn, burn_s in zip(burns, self.burns_s, strict=True):
            times_s.append(np.linspace(time_s, burn_s, int((burn_s - time_s) / STEP_S) + 2))
            states.append(_coast(state, times_s[-1]))
            time_s, state = burn_s, states[-1][-1].copy()
            state[3:] += np.array(burn["dv_rtn_m_s"]) @ rtn(state) / 1e3
        self.times_s, self.states = np.concatenate(times_s), np.concatenate(states)

    def state(self, time_s: float) -> np.ndarray:
        state = np.empty(6)
        _state_at(self.times_s, self.states, time_s, state)
        return state


@njit(cache=True)
def _dips(times_s, states, from_s, to_s, samples):
    """The samples, and the times, at which an object's distance has just turned to rise."""
    found, ours = [], np.empty(6)
    for index in range(len(samples)):
        theirs, time_s, closing = samples[index].copy(), from_s[index], False
        while time_s < to_s[index] + 20.0:  # the overlap leaves no dip between two samples
            _state_at(times_s, states, time_s, ours)
            square = rate = speed = 0.0
            for axis in range(3):
                gap, drift = theirs[axis] - ours[axis], theirs[3 + axis] - ours[3 + axis]
                square, rate, speed = square + gap * gap, rate + gap * drift, speed + drift * drift
            near = square < (3 * NEAR_KM) ** 2 and square - rate * rate / speed < (NEAR_KM / 2) ** 2
            if closing and rate >= 0 and near:
                found.append((index, time_s))
            step_s = min(max((math.sqrt(square) - NEAR_KM) / FASTEST_KM_S, 8.0), 300.0)
            _step(theirs, step_s)
            time_s, closing = time_s + step_s, rate < 0
    return found


def _samples(history: History, flight: Flight) -> tuple[np.ndarray, ...]:
    """Rows, the starts and ends of their stretches, and their states at the starts."""
    from_s = np.maximum(history.from_s, flight.burns_s[0] - 10.0)
    to_s = np.minimum(history.to_s, flight.burns_s[-1])
    highest_km, parts = np.linalg.norm(flight.states[:, :3], axis=1).max(), []
    for row in np.flatnonzero((from_s < to_s) & ~np.isin(history.ids, history.docked)).tolist():
        record = history.record(row)
        if (record.altp + 1) * RADIUS_KM < highest_km + 60.0:  # room for decay and J2's ripple
            times_s = np.arange(from_s[row], to_s[row], SAMPLE_S)
            errors, *state = record.sgp4_array(np.full(len(times_s), erfa.DJ00), times_s / DAY_S)
            parts.append((np.full(len(times_s), row), times_s, errors, *state))
    rows, times_s, errors, *state = map(np.concatenate, zip(*parts, strict=True))
    columns = rows, times_s, np.minimum(times_s + SAMPLE_S, to_s[rows]), np.hstack(state)
    return tuple(column[errors == 0] for column in columns)


def _nearest(history: History, row: int, flight: Flight, time_s: float, early_km: float):
    """The time and the distance of a pass, with the object up to some way early or late."""
    shift_s = 0.0
    for _ in range(30):
        theirs = history.state(row, time_s + shift_s)
        (gap, rate), velocity = (theirs - flight.state(time_s)).reshape(2, 3), theirs[3:]
        across = velocity - rate * (velocity @ rate) / (rate @ rate)
        most_s = early_km / math.hypot(*velocity)
        moved_s = min(max(shift_s - gap @ across / (across @ across + 1e-9), -most_s), most_s)
        step_s = -(gap + (moved_s - shift_s) * velocity) @ rate / (rate @ rate)
        if not abs(step_s) + abs(moved_s - shift_s) > 1e-4:
            break
        time_s, shift_s = time_s + min(max(step_s, -120.0), 120.0), moved_s
    return time_s, math.hypot(*gap)


def real_threats(history: History, flight: Flight) -> list[dict]:
    """The passes between the first and the last burn whose clearance was too small."""
    rows, *samples = _samples(history, flight)
    threats: list[dict] = []
    for index, time_s in _dips(flight.times_s, flight.states, *samples):
        row = int(rows[index])
        time_s, miss_km = _nearest(history, row, flight, time_s, 0.0)
        first_s = max(history.from_s[row], flight.burns_s[0])
        counts = first_s <= time_s < min(history.to_s[row], flight.burns_s[-1])
        if not (counts and miss_km < CLEARANCE_KM + ALONG_TRACK_KM):
            continue
        norad_id = int(history.ids[row])
        clearance_km = min(miss_km, _nearest(history, row, flight, time_s, ALONG_TRACK_KM)[1])
        seen = any(t["norad_id"] == norad_id and abs(t["time_s"] - time_s) < 60 for t in threats)
        if clearance_km < CLEARANCE_KM and not seen:
            found = {"time_s": time_s, "miss_km": miss_km, "clearance_km": clearance_km}
            threats.append({"norad_id": norad_id, **found})
    return threats


def arrival_error_km(history: History, start: dict, burns: list[dict], arrival_s: float) -> float:
    """How far a flight ends from its aim behind the real station; NaN if no set is near then."""
    row = history.truth(STATION, arrival_s)
    if row is None:
        return math.nan
    # The last burn may be at the arrival itself, where it changes the velocity alone.
    made = [burn for burn in burns if seconds(burn["time"]) < arrival_s]
    flight = Flight(start, [*made, {"time": iso(arrival_s), "dv_rtn_m_s": [0.0, 0.0, 0.0]}])
    station = history.state(row, arrival_s)
    return math.dist(flight.state(arrival_s)[:3], station[:3] + AIM_KM @ rtn(station))


def real_error_km(history: History, row: int, time_s: float) -> tuple[float, float] | None:
    """A set's error in height where it predicted the object to be, and along the track."""
    truth = history.truth(int(history.ids[row]), time_s)
    if truth is None or truth == row:
        return None
    predicted, shift_s = history.state(row, time_s), 0.0
    for _ in range(4):
        real = history.state(truth, time_s + shift_s)
        radial, along, _ = rtn(real) @ predicted[:3]
        shift_s += math.atan2(along, radial) * math.hypot(*real[:3]) / math.hypot(*real[3:])
    height_km = math.hypot(*real[:3]) - math.hypot(*predicted[:3])
    return (height_km, -shift_s * math.hypot(*real[3:])) if math.isfinite(height_km) else None
