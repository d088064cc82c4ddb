"""One run of SLSQP (sequential quadratic programming, from scipy) on a local model.

Its line searches ask for values four times as often as for derivatives, so the two are computed
apart, and all that does not change within a run is multiplied out beforehand.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

from orbits.constants import Array

from ..dynamics.linearisation import Rows
from ..dynamics.trajectories import Schedule
from .firing_rules import LocalRules
from .local_kernels import fill_clearances
from .local_model import REACH_RAD, LocalModel

# Sizes are rounded off below this share of the cost, so that a burn may shrink to nothing.
SMOOTHING = 2e-5
# SLSQP starts from a unit Hessian, which suits a cost of about this size.
_COST = 100.0
# A miss that is under the first (m/s) counts as met, and is then dropped if the burns can hardly
# move it (the second): so a plan with fewer unknowns than conditions may still stand.
_MET_M_S, _WEAK = 2e-3, 2e-4
# Margins in time are counted in this many seconds, which makes them as steep as those in km.
_TIME_UNIT_S = 100.0


class _Values(NamedTuple):
    steps: Array
    dv_m_s: Array
    sizes_m_s: Array
    by_steps: Array
    """The derivatives (k, 6, 4) of the burns' changes of initial state."""
    by_changes: Array
    """Those (n, k, 6) of the clearances, by these changes."""
    miss: Array
    margins: Array


class LocalProblem:
    """The unknowns are steps in each free burn's R, T, N and time, scaled to a curvature of 1.

    With `nudge`, the cost is the length of the step, and no burn grows from zero.
    """

    def __init__(self, model: LocalModel, rules: LocalRules, rows: Rows, *, nudge: bool):
        self.model, self.rules, self.nudge, self.evaluations = model, rules, nudge, 0
        slots, burns = rules.freedom.slots, model.burns
        self.unit_m_s = max(burns.total_m_s, 0.01) / _COST
        self.free = np.column_stack([[slot.axes for slot in slots], rules.movable]).astype(bool)
        fixed = rules.idle | [slot.fixed_m_s is not None for slot in slots]
        self.free[fixed | (nudge & (burns.sizes_m_s == 0)), :3] = False
        # Turning a burn of size s by δ costs δ²/2s; moving it costs about a tenth of s a rad².
        shares = burns.sizes_m_s / self.unit_m_s + _COST * SMOOTHING
        scales = np.empty((len(slots), 4))
        scales[:, :3] = self.unit_m_s * np.sqrt(shares)[:, None]
        scales[:, 3] = model.reaches_s / REACH_RAD / np.sqrt(0.1 * shares + 1)
        self.scales = scales[self.free]
        self._to_steps = np.diag(scales.ravel())[:, self.free.ravel()]
        self._miss_readers = model.miss_readers.reshape(len(model.miss), -1) / self.unit_m_s
        self._idle_miss = (
            model.miss / self.unit_m_s - self._miss_readers @ model.own_changes.ravel()
        )
        self._keep_out(rows)
        self._linear = self._linear_margins()
        self._last: tuple[bytes, _Values] | None = None
        self._last_slopes: tuple[bytes, Array] | None = None

    def _keep_out(self, rows: Rows) -> None:
        """Choose the samples that are constraints, and find their gaps with no free burn."""
        model, samples = self.model, self.model.samples
        self._gap_readers = model.gap_readers[rows]
        self._leads_s = samples.until_s[rows, None] - model.burns.times_s
        self._shares = samples.shares(model.burns.times_s, rows)
        own_km = np.matvec(
            self._gap_readers, (self._leads_s > 0) * self._shares @ model.own_changes
        )
        sizes = samples.radii_km[rows], samples.half_lengths_km[rows], samples.signs[rows]
        self._capsules = np.column_stack([model.gaps_km[rows] - own_km, *sizes])

    def _linear_margins(self) -> tuple[Array, Array, Array]:
        """The rules on time and on size: factors by delay and by size, and constants."""
        rules, count = self.rules, len(self.free)
        rows = list(rules.margins / _TIME_UNIT_S)
        for k, slot in enumerate(rules.freedom.slots):
            for sign, limit_m_s in ((1.0, slot.min_m_s), (-1.0, slot.max_m_s)):
                if 0 < limit_m_s < np.inf:
                    rows.append(np.zeros(2 * count + 1))
                    rows[-1][[count + k, -1]] = sign * np.array([1, -limit_m_s]) / self.unit_m_s
        matrix = np.reshape(rows, (-1, 2 * count + 1))
        matrix = matrix[
            matrix[:, :-1][:, np.r_[rules.movable, self.free[:, :3].any(axis=1)]].any(axis=1)
        ]
        by_delay, by_size = matrix[:, :count], matrix[:, count:-1]
        return (
            by_delay,
            by_size,
            matrix[:, -1] + by_delay @ (self.model.burns.times_s - rules.burns.times_s),
        )

    def _values(self, unknowns: Array) -> _Values:
        key = unknowns.tobytes()
        if self._last is None or self._last[0] != key:
            self.evaluations += 1
            steps = (self._to_steps @ unknowns).reshape(-1, 4)
            dv_m_s, (changes, by_steps) = (
                self.model.burns.dv_m_s + steps[:, :3],
                self.model.changes(steps),
            )
            sizes_m_s = np.sqrt(np.vecdot(dv_m_s, dv_m_s))
            by_delay, by_size, constants = self._linear
            felt, rules = (self._leads_s > steps[:, 3]) * self._shares, len(constants)
            margins, by_changes = np.empty(rules + len(felt)), np.empty((*felt.shape, 6))
            margins[:rules] = constants + by_delay @ steps[:, 3] + by_size @ sizes_m_s
            fill_clearances(
                self._capsules, self._gap_readers, felt, changes, margins[rules:], by_changes
            )
            miss = self._idle_miss + self._miss_readers @ changes.ravel()
            self._last = key, _Values(steps, dv_m_s, sizes_m_s, by_steps, by_changes, miss, margins)
        return self._last[1]

    def _change_slopes(self, unknowns: Array) -> Array:
        """The derivatives (6k, n) of the burns' changes of initial state."""
        key = unknowns.tobytes()
        if self._last_slopes is None or self._last_slopes[0] != key:
            slopes = self._values(unknowns).by_steps
            by_unknown = slopes @ self._to_steps.reshape(len(slopes), 4, -1)
            self._last_slopes = key, by_unknown.reshape(6 * len(slopes), -1)
        return self._last_slopes[1]

    def _size_slopes(self, dv_m_s: Array, sizes_m_s: Array) -> Array:
        """The derivatives (k, n) of the burns' sizes."""
        by_unknown = self._to_steps.reshape(len(dv_m_s), 4, -1)[:, :3]
        return np.vecmat(dv_m_s / (sizes_m_s[:, None] + 1e-15), by_unknown)

    def _margin_slopes(self, unknowns: Array) -> Array:
        values, (by_delay, by_size, _) = self._values(unknowns), self._linear
        slopes = by_delay @ self._to_steps[3::4]
        slopes += by_size @ self._size_slopes(values.dv_m_s, values.sizes_m_s)
        by_change = values.by_changes.reshape(-1, 6 * len(values.steps))
        return np.concatenate([slopes, by_change @ self._change_slopes(unknowns)])

    def _smooth_sizes_m_s(self, unknowns: Array) -> Array:
        return np.hypot(self._values(unknowns).sizes_m_s, _COST * SMOOTHING * self.unit_m_s)

    def _cost(self, unknowns: Array) -> float:
        if self.nudge:
            return float(unknowns @ unknowns) / 2
        return math.fsum(self._smooth_sizes_m_s(unknowns)) / self.unit_m_s

    def _cost_slopes(self, unknowns: Array) -> Array:
        if self.nudge:
            return unknowns.copy()
        slopes = self._size_slopes(self._values(unknowns).dv_m_s, self._smooth_sizes_m_s(unknowns))
        return slopes.sum(axis=0) / self.unit_m_s

    def _independent_rows(self, start: Array) -> Array:
        """Combinations of the conditions, without those that the burns cannot move."""
        slopes = self._miss_readers @ self._change_slopes(start)
        left, strengths, _ = np.linalg.svd(slopes, full_matrices=False)
        met = np.abs(self._values(start).miss @ left) * self.unit_m_s < _MET_M_S
        return left.T[strengths > np.where(met, _WEAK, 1e-8)]

    def _bounds(self, trust: float) -> Bounds:
        room = np.full((*self.free.shape, 2), [-np.inf, np.inf])
        reach_s = trust * self.model.reaches_s[:, None]
        delays_s = self.rules.limits_s - self.model.burns.times_s[:, None]
        room[:, 3] = np.clip(delays_s, -reach_s, reach_s)
        return Bounds(*(room[self.free] / self.scales[:, None]).T)

    def solve(self, trust: float, coarseness: float) -> Schedule | None:
        """The burns, within a share of the model's reach; None if they break a condition."""
        start = np.zeros(len(self.scales))
        if not len(start):
            return self._checked(start)
        mix, values = self._independent_rows(start), self._values
        readers = mix @ self._miss_readers
        misses = {
            "fun": lambda x: mix @ values(x).miss,
            "jac": lambda x: readers @ self._change_slopes(x),
        }
        margins = {"fun": lambda x: values(x).margins, "jac": self._margin_slopes}
        most, tolerance = (15, 1e-7) if self.nudge else (80, 2e-5 * coarseness)
        found = minimize(
            self._cost,
            start,
            jac=self._cost_slopes,
            method="SLSQP",
            bounds=self._bounds(trust),
            constraints=[{"type": "eq", **misses}, {"type": "ineq", **margins}],
            options={"maxiter": most, "ftol": tolerance},
        ).x
        return self._checked(found)

    def _checked(self, found: Array) -> Schedule | None:
        values = self._values(found)
        # What a stalled run leaves, the next model takes up; 5 mm/s is half the tolerance.
        slack = 1e-3 if self.nudge else 0.1
        met = np.abs(values.miss).max() < slack + 5e-3 / self.unit_m_s
        if not (met and values.margins.min(initial=0) > -slack):
            return None
        times_s = self.model.burns.times_s + values.steps[:, 3]
        return Schedule(np.clip(times_s, *self.rules.limits_s.T), values.dv_m_s)
