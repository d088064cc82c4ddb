"""What a catalogue alone says of a set's errors: tables by height, drag, shape and age.

Each table is linear between its knots and level beyond them. tools/fit_error_model.py fills them.
"""

import re
from functools import cache, lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, hstack

from orbits.constants import DAY_S, Array
from orbits.sgp4.secular_terms import RADIUS_KM, Rows, Secular

# The columns of every table: the logarithms of the three sigmas about the set's own prediction;
# those of the radial and along-track sigmas about the likeliest place; and the share of the
# predicted decay that thrust undoes, which gives that place.
SIGMAS, SPREADS, UNDONE, COLUMNS = slice(0, 3), slice(3, 5), 5, 6

PERIGEES_KM = np.array([200.0, 250, 280, 310, 325, 340, 350, 358, 366, 385, 410, 425, 445])
DECAYS_KM_DAY = np.array([-10.0, -3, -1, -0.3, -0.08, 0.02, 0.08, 0.2, 0.4, 0.7, 1.2, 2, 4, 10])
ECCENTRICITIES = np.array([1e-4, 3e-4, 6e-4, 1.5e-3, 5e-3])
# Under the first age two sets share most of their tracking, and so hide each other's errors.
AGES_DAYS = np.array([0.25, 0.5, 1.0, 2.0, 4.0, 7.0])
# Past the last age, a steady unknown force: the height errs as the age, the timing as its square.
_LATE_POWERS = np.array([1.0, 2.0, 1.0, 1.0, 2.0, 0.0])
COEFFICIENTS = Path(__file__).with_name("coefficients.npz")

_INERT = re.compile(r"\bDEB\b|DEBRIS|COOLANT|NEEDLES|\bR/B\b|ROCKET BODY|\b[AP]KM\b|^TBA\b")
_ELECTRIC = re.compile(r"STARLINK|KUIPER|ONEWEB|RASSVET|QIANFAN|HULIANWANG|GUOWANG")
_CLIMBING_KM_DAY = 0.05  # air lifts nothing, and a fit's noise is smaller than this


@cache
def fitted() -> dict[str, Array]:
    """The shipped coefficients."""
    with np.load(COEFFICIENTS) as tables:
        return dict(tables)


def _hats(values: Array, knots: Array) -> tuple[Rows, Array]:
    """The two knots (n, 2) around each value, and their weights."""
    place = np.interp(np.nan_to_num(values), knots, np.arange(len(knots)))
    lower = np.minimum(place.astype(int), len(knots) - 2)
    return np.c_[lower, lower + 1], np.c_[lower + 1 - place, place - lower]


def _matrix(columns: Rows, weights: Array, width: int) -> csr_array:
    count, each = columns.shape
    return csr_array(
        (weights.ravel(), columns.ravel(), each * np.arange(count + 1)), (count, width)
    )


def age_terms(ages_s: Array) -> tuple[csr_array, Array, Array]:
    """Weights on the table of ages, the logarithm of the age within it, and the rest of that."""
    knots = np.log(AGES_DAYS)
    logarithm = np.log(np.maximum(np.abs(ages_s) / DAY_S, AGES_DAYS[0]))
    within = np.minimum(logarithm, knots[-1])
    return _matrix(*_hats(within, knots), len(knots)), within, logarithm - within


class Classes:
    """Each set's kind, and its place in the tables."""

    def __init__(self, sets: NDArray[np.void], secular: Secular):
        self.secular = secular
        self.perigee_km = (secular.axis * (1 - secular.eccentricity) - 1) * RADIUS_KM
        # B* and the height give the rate of the mean motion, and so this.
        self.decay_km_day = 2 * secular.shrink[0] * secular.axis * RADIUS_KM * DAY_S / 60
        kinds = np.array([*map(_kind, sets["name"].tolist())], "U8")
        self.inert, self.nameless = kinds == "inert", kinds == "nameless"
        climbing = (self.decay_km_day < -_CLIMBING_KM_DAY) & ~self.inert
        # Most low satellites thrust, so one without a name is taken to.
        self.thrusting = (kinds == "electric") | climbing | self.nameless

    def weights(self, rows: Rows) -> tuple[csr_array, csr_array]:
        """Weights on the tables of the level at one day, and on that of the power of the age."""
        heights, by_height = _hats(self.perigee_km[rows], PERIGEES_KM)
        decays, by_decay = _hats(self.decay_km_day[rows], DECAYS_KM_DAY)
        cells = (heights[:, :, None] * len(DECAYS_KM_DAY) + decays[:, None]).reshape(-1, 4)
        by_cell = (by_height[:, :, None] * by_decay[:, None]).reshape(-1, 4)
        shapes = _hats(self.secular.eccentricity[rows], ECCENTRICITIES)
        level = (
            _matrix(cells, by_cell, len(PERIGEES_KM) * len(DECAYS_KM_DAY)),
            _matrix(*shapes, len(ECCENTRICITIES)),
        )
        return hstack(level, format="csr"), _matrix(decays, by_decay, len(DECAYS_KM_DAY))

    def columns(self, rows: Rows, ages_s: Array, tables: dict[str, Array]) -> Array:
        """The tables' columns (n, COLUMNS) for some sets at some ages."""
        distinct, inverse = np.unique(rows, return_inverse=True)
        (level, power), (ages, within, beyond) = self.weights(distinct), age_terms(ages_s)
        thrusting = self.thrusting[distinct, None]

        def looked_up(weights: csr_array, name: str, thrusts: Array) -> Array:
            return np.where(thrusts, weights @ tables[name][1], weights @ tables[name][0])

        found = looked_up(level, "level", thrusting)[inverse]
        found += looked_up(power, "power", thrusting)[inverse] * within[:, None]
        return found + looked_up(ages, "age", thrusting[inverse]) + beyond[:, None] * _LATE_POWERS

    def drag_offsets_km(self, rows: Rows, ages_s: Array) -> Array:
        """Where each object would be without its B*: how much higher, and further ahead (n, 2)."""
        secular, minutes = self.secular, ages_s / 60
        l2, l3, l4, l5 = secular.lead[:, rows]
        lead = minutes**2 * (l2 + minutes * (l3 + minutes * (l4 + minutes * l5)))
        fall = 1 - secular.axis_factor(rows, minutes) ** 2
        return RADIUS_KM * secular.axis[rows, None] * np.c_[fall, -lead]


@lru_cache(maxsize=2**16)
def _kind(name: str | None) -> str:
    plain = (name or "").strip().upper()
    if not plain or plain.isdigit():
        return "nameless"
    return "inert" if _INERT.search(plain) else "electric" if _ELECTRIC.search(plain) else "other"
