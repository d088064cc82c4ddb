"""`propagate`: one state flown through coasts and burns."""

import math
from collections.abc import Sequence

import numpy as np

from ..constants import DAY_S, EARTH_RADIUS_KM, MU_KM3_S2, Array
from ..elements import semi_major_axis_km
from ..errors import InputError, PropagationError
from ..forces.atmosphere import TOP_KM
from ..forces.model import PARAMETERS, ForceModel, Spacecraft, check_range
from ..forces.tables import Tables, new_settings, span_tables
from ..frames import altitude_km
from ..time import TimeLike, format_time, parse_time
from ..trajectory import State
from .burns import Burn, BurnArc, Firing, apply_impulse, schedule, undo_impulse
from .dop853_coefficients import STAGES
from .flight import Flight
from .integrator import DENSE_TERMS, FULL, GROUNDED, STALLED, integrate, interpolate

REENTRY_KM = 80.0
MAX_DENSE_BYTES = 2**31
FARTHEST_KM = 5e6  # three times the reach of the Earth's pull against the Sun's
_SPAN_S = 32 * DAY_S  # how much of a flight one set of tables covers
_CALENDAR_S = (-3.2e10, 3.2e10)  # the years 1000 to 3000
_LUNAR_AXIS_KM = 60_000.0  # on larger orbits the Moon can move the perigee quickly
_DEFAULT_FORCES, _DEFAULT_CRAFT = ForceModel(), Spacecraft()


def propagate(
    state: State,
    end_s: TimeLike,
    forces: ForceModel = _DEFAULT_FORCES,
    craft: Spacecraft = _DEFAULT_CRAFT,
    burns: Sequence[Burn] = (),
    *,
    transition: bool = False,
    parameters: Sequence[str] = (),
    exact_transition: bool = False,
    tolerance: float | None = None,
) -> Flight:
    """Fly a state forward or backward to `end_s`, or until it falls below 80 km.

    The state transition matrix feels the central term, J2, drag, the Sun and the Moon, and with
    `exact_transition` every harmonic; burns count as fixed in inertial space. `parameters` names
    the force parameters whose sensitivities are wanted. `tolerance` is the relative error per step.
    """
    names = tuple(parameters)
    if len(set(names)) < len(names) or not set(names) <= set(PARAMETERS):
        raise InputError(
            f"cannot vary {', '.join(names)}; name each once of {', '.join(PARAMETERS)}"
        )
    columns = 6 + len(names) if transition or exact_transition or names else 0
    run = Run(state, parse_time(end_s), forces, craft, np.eye(6, columns), names, tolerance)
    run.settings["exact_gradient"] = exact_transition
    return run.fly(schedule(burns, craft, state.time_s, run.end_s))


def default_tolerance(forces: ForceModel) -> float:
    """Good to about a centimetre after two days in low orbit; short harmonics need finer steps."""
    return 1e-11 * (20 / max(20, forces.degree)) ** 4 if forces.degree > 2 else 1e-10


def check_flight(state: State, end_s: float) -> None:
    """Raise InputError unless a finite state moves around the Earth, between plausible dates."""
    if not all(_CALENDAR_S[0] < time_s < _CALENDAR_S[1] for time_s in (state.time_s, end_s)):
        raise InputError("a flight must lie between the years 1000 and 3000; check its times")
    vector = np.asarray(state.vector, dtype=float)
    if vector.shape != (6,) or not np.isfinite(vector).all():
        raise InputError(f"the state is {state.vector}; give six finite numbers, km and km/s")
    x, y, z, vx, vy, vz = vector.tolist()
    radius, speed = math.hypot(x, y, z), math.hypot(vx, vy, vz)
    if not 0.99 * EARTH_RADIUS_KM < radius < FARTHEST_KM or speed > 100:
        raise InputError(
            f"the state is {radius:.6g} km from the Earth's centre and moves at {speed:.6g} km/s; "
            "check that its units are km and km/s"
        )
    if math.hypot(y * vz - z * vy, z * vx - x * vz, x * vy - y * vx) < 1e-6:
        raise InputError("the state has no motion around the Earth; check its velocity")


def check_still_near(state: State) -> None:
    """Raise PropagationError if a long flight has carried an object away from the Earth."""
    if (radius_km := math.hypot(*state.vector[:3])) >= FARTHEST_KM:
        raise PropagationError(
            f"it has left the Earth: at {format_time(state.time_s)} it is "
            f"{radius_km / 1e6:.1f} million km away"
        )


def perigee_km(vector: Array) -> float:
    """The osculating perigee radius of any conic."""
    x, y, z, vx, vy, vz = vector[:6].tolist()
    parameter = math.hypot(y * vz - z * vy, z * vx - x * vz, x * vy - y * vx) ** 2 / MU_KM3_S2
    inverse_axis = 2 / math.hypot(x, y, z) - (vx * vx + vy * vy + vz * vz) / MU_KM3_S2
    return parameter / (1 + math.sqrt(max(0.0, 1 - parameter * inverse_axis)))


class Run:
    """A flight under way. Its times are seconds from the initial state."""

    def __init__(
        self,
        state: State,
        end_s: float,
        forces: ForceModel,
        craft: Spacecraft,
        variations: Array,
        parameters: tuple[str, ...],
        tolerance: float | None,
    ):
        check_flight(state, end_s)
        tolerance = default_tolerance(forces) if tolerance is None else tolerance
        check_range("tolerance", tolerance, 1e-17, 1e-6)
        self.state, self.end_s, self.forces, self.parameters = state, end_s, forces, parameters
        self.tolerance, self.backward = float(tolerance), end_s < state.time_s
        self.settings = new_settings(forces, craft, parameters)
        self.vector = np.concatenate([state.vector, variations.ravel()], dtype=float)
        self.work = np.zeros((STAGES + 1, len(self.vector)))
        self.time, self.count, self.grounded = 0.0, 0, False
        self.size = 0.05 * math.sqrt(math.hypot(*self.vector[:3]) ** 3 / MU_KM3_S2)
        self.steps, self.dense = np.empty((0, 2)), np.empty((0, DENSE_TERMS, len(self.vector)))
        # Steps grow to about four times the first.
        self._reserve(min(int(abs(end_s - state.time_s) / (3.5 * self.size)), 20_000) + 32)
        self.tables: Tables | None = None
        self.tables_end = 0.0

    def fly(self, firings: Sequence[Firing] = ()) -> Flight:
        """Fly to the end through the firings."""
        self._mark()
        for firing in reversed(firings) if self.backward else firings:
            self._advance(firing.cutoff if self.backward else firing.ignition)
            if not self.grounded:
                self._fire(firing)
        self._advance(self.end_s - self.state.time_s)
        self._mark()
        return self._flight(firings)

    def _reserve(self, rows: int) -> None:
        if rows * DENSE_TERMS * self.vector.nbytes > MAX_DENSE_BYTES:
            raise PropagationError("the flight is too long to hold in memory; fly it in pieces")
        steps, dense = np.empty((rows, 2)), np.empty((rows, *self.dense.shape[1:]))
        steps[: self.count], dense[: self.count] = (
            self.steps[: self.count],
            self.dense[: self.count],
        )
        self.steps, self.dense = steps, dense

    def _mark(self) -> None:
        """Record a step of no length, so that both sides of an impulse at an end can be read."""
        if self.count == len(self.steps):
            self._reserve(self.count + 1)
        self.steps[self.count], self.dense[self.count] = self.time, 0.0
        self.dense[self.count, 0] = self.vector
        self.count += 1

    def _fire(self, firing: Firing) -> None:
        settings, duration = self.settings, firing.cutoff - firing.ignition
        if duration == 0:
            change = undo_impulse if self.backward else apply_impulse
            self.vector[3:6] = change(self.vector, firing.dv_rtn_km_s)
        else:
            before_kg, spent_kg = (
                firing.mass_before_kg,
                firing.mass_before_kg - firing.mass_after_kg,
            )
            mean_kg = -spent_kg / math.log1p(-spent_kg / before_kg) if spent_kg else before_kg
            settings["thrust"] = firing.dv_rtn_km_s * mean_kg / duration
            settings["mass"], settings["mass_time"] = before_kg, firing.ignition
            settings["mass_flow"] = spent_kg / duration
            steered, settings["steered"] = settings["steered"], True
            self._advance(firing.ignition if self.backward else firing.cutoff)
            settings["thrust"], settings["mass_flow"], settings["steered"] = 0.0, 0.0, steered
        settings["mass"] = firing.mass_before_kg if self.backward else firing.mass_after_kg
        if self.forces.drag and not settings["drag"]:
            self.tables = None  # the burn may have brought the perigee into the air

    def _may_meet_air(self) -> bool:
        """False only for a coast that stays far above the air for a whole span of tables."""
        far = not 0 < semi_major_axis_km(self.vector[:6]) < _LUNAR_AXIS_KM
        return far or perigee_km(self.vector) < EARTH_RADIUS_KM + 2 * TOP_KM

    def _current_tables(self) -> Tables:
        thrusting = bool(self.settings["thrust"].any())
        needs_air = thrusting and self.forces.drag and not self.settings["drag"]
        if self.tables is None or self.time == self.tables_end or needs_air:
            epoch_s, end = self.state.time_s, self.end_s - self.state.time_s
            self.tables_end = min(max(end, self.time - _SPAN_S), self.time + _SPAN_S)
            span_s = epoch_s + self.time, epoch_s + self.tables_end
            in_air = thrusting or self._may_meet_air()
            self.tables = span_tables(self.forces, self.settings, epoch_s, span_s, in_air)
        return self.tables

    def _advance(self, until: float) -> None:
        while self.time != until and not self.grounded:
            tables = self._current_tables()
            stop = max(until, self.tables_end) if self.backward else min(until, self.tables_end)
            steps, dense = self.steps[self.count :], self.dense[self.count :]
            status, taken, self.time, self.size = integrate(
                self.vector, (self.time, float(stop)), self.size, self.tolerance, tables,
                self.work, steps, dense,
            )  # fmt: skip
            self.count += taken
            self.grounded = status == GROUNDED
            if status == FULL:
                self._reserve(2 * self.count)
            elif status == STALLED:
                raise PropagationError(
                    f"the flight cannot go on at {format_time(self.state.time_s + self.time)}: "
                    "the forces are too violent; check the craft's mass and areas"
                )

    def _flight(self, firings: Sequence[Firing]) -> Flight:
        epoch_s = self.state.time_s
        steps, dense = self.steps[: self.count], self.dense[: self.count]
        if 4 * self.count < 3 * len(self.steps):  # or the flight would hold on to the spare rows
            steps, dense = steps.copy(), dense.copy()
        reentry = _first_descent(steps, dense)
        reentry_s = None if reentry is None else epoch_s + reentry
        start_s, end_s = sorted((epoch_s, self.end_s if reentry_s is None else reentry_s))
        impulses_s = {epoch_s + f.ignition for f in firings if f.ignition == f.cutoff}
        arcs = [
            BurnArc(epoch_s + f.ignition, f.cutoff - f.ignition, f.mass_before_kg - f.mass_after_kg)
            for f in sorted(firings, key=lambda firing: firing.number)
        ]
        breaks_s = tuple(sorted(time_s for time_s in impulses_s if start_s <= time_s <= end_s))
        return Flight(
            self.state, start_s, end_s, reentry_s, breaks_s, tuple(arcs), self.parameters,
            self.backward, steps, dense,
        )  # fmt: skip


def _first_descent(steps: Array, dense: Array) -> float | None:
    """When the flight first falls below the re-entry height, even between the ends of a step."""
    starts = dense[:, 0, :3]
    low = np.einsum("ij,ij->i", starts, starts) < (EARTH_RADIUS_KM + REENTRY_KM + 60) ** 2
    rows = np.flatnonzero(low[:-1] | low[1:])
    if not len(rows):
        return None
    ends = steps[rows]
    for _ in range(4):  # each pass looks 32 times closer
        times = np.linspace(ends[:, 0], ends[:, 1], 33, axis=1).flatten()
        positions = np.empty((len(times), 3))
        interpolate(steps, dense, rows.repeat(33), times, 0, positions)
        below = np.flatnonzero(altitude_km(positions) < REENTRY_KM)
        if not len(below):
            return None
        first = below[0]
        rows, ends = rows[first // 33, None], times[None, [max(first - 1, 0), first]]
    return float(ends[0, 1])
