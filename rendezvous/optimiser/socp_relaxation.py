"""The convex relaxation: any number of impulses on a grid of times, as a cone programme (SOCP).

Few of the grid's times carry an impulse, so the programme starts with a few columns, and others
join as their primer vector exceeds its limit. This exchange of times is the method of Koenig and
D'Amico, "Fast algorithm for fuel-optimal impulsive control of linear systems with time-varying
cost" (IEEE TAC 2020, arXiv:1804.06099).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from orbits.constants import Array
from orbits.elements import eccentricity_vector

from ..dynamics.linearisation import ReferenceTrajectory, Rows
from ..dynamics.trajectories import Schedule, mass_after_kg, spacecraft
from .boundary_conditions import AFTER_WAYPOINT_S, BoundaryConditions, boundary_conditions
from .burn_constraints import BurnConstraints, Span
from .cone_programme import ConeProgramme, Solver, solve_direct
from .firing_rules import longest_firings_s
from .keep_out_constraints import ConstraintSamples

# Beyond this share of the orbital speed, no linear model is worth solving.
MOST_DV_OF_SPEED = 0.3
# A primer this far over its limit could save the same share of the cost: less than the polish does.
_PRIMER_TOLERANCE = 5e-5
_MOST_EXCHANGES = 30
# A firing with no room at all counts as having this much, so that its share stays finite.
_LEAST_ROOM_M_S = 1e-3


@dataclass(frozen=True, eq=False)
class Cut:
    """One more condition: the sum over the grid of `row` · impulse is at least `height`."""

    row: Array
    height: float


@dataclass(frozen=True, eq=False)
class Relaxed:
    """Impulses at some columns of the grid, each column's primer vector, and the multipliers."""

    cost_m_s: float
    feasible: bool
    columns: Rows
    dv_m_s: Array
    primer: Array
    multipliers: Array
    exchanges: int


def grid_step_s(
    reference: ReferenceTrajectory, freedom: BurnConstraints, per_revolution: int
) -> float:
    """A step that resolves the orbit, its perigee passage and a short flight, within reason."""
    mission = reference.mission
    ends = reference.flight.states([mission.start_s, mission.arrival_s])
    eccentricity = np.linalg.norm(eccentricity_vector(ends), axis=1).max()
    period_s = mission.revolution_s * max(1 - eccentricity, 0.2)
    step_s = min(period_s, mission.arrival_s - mission.start_s) / per_revolution
    covered_s = sum(end - start for slot in freedom.slots for start, end in freedom.spans(slot))
    return float(np.clip(covered_s / (100 * per_revolution), step_s, 3 * step_s))


class Grid:
    """Candidate impulses, a column for each slot and time, and what each does to the conditions."""

    def __init__(
        self,
        reference: ReferenceTrajectory,
        freedom: BurnConstraints,
        per_revolution: int = 48,
        conditions: BoundaryConditions | None = None,
    ):
        self.reference, self.freedom = reference, freedom
        self.conditions = (
            boundary_conditions(reference, freedom.first_s) if conditions is None else conditions
        )
        self.step_s = grid_step_s(reference, freedom, per_revolution)
        times = [self._times(freedom.spans(slot)) for slot in freedom.slots]
        self.times_s = np.concatenate([np.empty(0), *times])
        self.slots = np.repeat(np.arange(len(times)), [len(part) for part in times])
        axes = np.array([slot.axes for slot in freedom.slots]).reshape(-1, 3)
        self.directions = np.reshape([slot.direction for slot in freedom.slots], (-1, 3))[
            self.slots
        ]
        self._fixed = np.flatnonzero(self.directions.any(axis=1))
        distinct_s, places = np.unique(self.times_s, return_inverse=True)
        self.sensitivity = reference.linear.impulse_sensitivity(distinct_s)[places]
        self.sensitivity *= axes[self.slots, None]
        self._changed_s, self._changes = self._without_free_burns()
        readers, felt = self.conditions.readers(reference.linear), self.conditions.felt
        self.matrix = (readers @ self.sensitivity) * felt(self.times_s).T[:, :, None]
        self._rows = np.ascontiguousarray(self.matrix.transpose(1, 0, 2))
        self.wanted = self.conditions.wanted - np.vecdot(
            readers, felt(self._changed_s) @ self._changes
        )
        self.limits_m_s, self.shares = self._size_limits()

    def _times(self, spans: list[Span]) -> Array:
        """Even steps, the spans' ends, the reference's own burns, and both sides of a waypoint."""
        mission, waypoints_s = self.reference.mission, self.conditions.times_s[1:]
        known_s = np.r_[
            self.reference.schedule.times_s, waypoints_s, waypoints_s + AFTER_WAYPOINT_S
        ]
        if mission.chaser.thrust_n:  # the middle of a span has room for the longest firing
            known_s = np.r_[known_s, [sum(span) / 2 for span in self.freedom.allowed_s]]
        origin_s, parts = mission.arrival_s, [np.empty(0)]
        for start_s, end_s in spans:
            steps = np.arange((start_s - origin_s) // self.step_s, (end_s - origin_s) / self.step_s)
            inner_s = np.r_[origin_s + steps * self.step_s, known_s]
            parts += [inner_s[(start_s < inner_s) & (inner_s < end_s)], np.array([start_s, end_s])]
        return np.unique(np.concatenate(parts))

    def _without_free_burns(self) -> tuple[Array, Array]:
        """The times and changes that take the reference's burns away and put the held ones back."""
        flown, held = self.reference.linear.burns, self.freedom.held
        held = held.select(held.times_s >= self.reference.mission.start_s)
        both = Schedule(flown.times_s, -flown.dv_m_s) + held
        return both.times_s, np.matvec(
            self.reference.linear.impulse_sensitivity(both.times_s), both.dv_m_s
        )

    def linear_gaps(self, samples: ConstraintSamples) -> tuple[Array, Array]:
        """Each sample's gap with no free burn, and its derivative by the carried change."""
        carried = samples.weights @ self.reference.linear.element_stm(samples.times_s)
        change = samples.felt(self._changed_s) @ self._changes
        return samples.gaps_km + np.matvec(carried, change), carried

    def carried_change(self, relaxed: Relaxed, samples: ConstraintSamples) -> Array:
        """The change (n, 6) that a solution's impulses have made at each sample."""
        felt = samples.felt(self.times_s[relaxed.columns])
        return felt @ np.matvec(self.sensitivity[relaxed.columns], relaxed.dv_m_s)

    def worth(self, primer: Array) -> Array:
        """What 1 m/s at each column is worth: the primer's length, or its component if fixed."""
        lengths = np.sqrt(np.square(primer) @ np.ones(3))
        lengths[self._fixed] = np.vecdot(primer[self._fixed], self.directions[self._fixed])
        return lengths

    def solve(
        self,
        usable: NDArray[np.bool_],
        cuts: tuple[Cut, ...],
        hint: Rows,
        solver: Solver = solve_direct,
    ) -> Relaxed:
        """The cheapest impulses at the usable columns; `hint` lists columns likely to be used.

        `solver` gives the answer, on the columns that the quick one has chosen.
        """
        rows = np.concatenate([self._rows, *(cut.row[None] for cut in cuts)])
        matrix = rows.transpose(1, 0, 2)
        wanted, equalities = np.r_[self.wanted, [cut.height for cut in cuts]], len(self.wanted)
        joining, columns = self._first_columns(usable, hint), np.empty(0, np.intp)
        exchanges = 0
        while exchanges < _MOST_EXCHANGES and (len(joining) or not exchanges):
            exchanges += 1
            columns = np.union1d(columns, joining)
            sizes = self.shares[columns], self.limits_m_s
            programme = ConeProgramme(
                matrix[columns], wanted, equalities, self.directions[columns], *sizes
            )
            found = solve_direct(programme)
            primer = (found.multipliers @ rows.reshape(len(rows), -1)).reshape(-1, 3)
            excess = self.worth(primer) - 1 - self.shares @ found.size_multipliers
            excess[~usable], excess[columns] = -1.0, np.minimum(excess[columns], 0.0)
            joining = peaks(excess, _PRIMER_TOLERANCE, 8 + 2 * len(self.freedom.slots))
        if solver is not solve_direct:
            found = solver(programme)
            primer = found.multipliers @ matrix
        short = wanted - np.matvec(matrix[columns], found.dv_m_s).sum(axis=0)
        short[equalities:] = np.maximum(short[equalities:], 0.0)
        # The grid's own coarseness leaves a little, which moving the burns takes up.
        spent_m_s = float(np.linalg.norm(found.dv_m_s, axis=1).sum())
        feasible = bool(np.abs(short).max() < 0.02 + 2e-3 * spent_m_s)
        solution = columns, found.dv_m_s, primer, found.multipliers
        return Relaxed(found.cost_m_s, feasible, *solution, exchanges)

    def _first_columns(self, usable: NDArray[np.bool_], hint: Rows) -> Rows:
        chosen = [hint[usable[hint]]]
        for slot in range(len(self.freedom.slots)):
            own = np.flatnonzero(usable & (self.slots == slot))
            count = len(own) if len(own) <= 12 else 4 if len(hint) else 12
            chosen.append(own[np.linspace(0, len(own) - 1, count).astype(int)])
        return np.unique(np.concatenate(chosen))

    def _size_limits(self) -> tuple[Array, Array]:
        """Limits (l,) on sums of sizes, and each column's share (n, l) in each."""
        slots = self.freedom.slots
        own = (self.slots == np.arange(len(slots))[:, None]).astype(float)
        most_m_s = MOST_DV_OF_SPEED * self.reference.coordinates.speed_m_s
        limits = [(most_m_s, np.ones(len(self.slots)))]
        limits += [(slot.max_m_s, own[k]) for k, slot in enumerate(slots) if slot.max_m_s < np.inf]
        limits += [(-slot.min_m_s, -own[k]) for k, slot in enumerate(slots) if slot.min_m_s > 0]
        if self.reference.mission.chaser.thrust_n:
            limits += [limit for limit in self._firing_limits(own) if limit[0] < most_m_s]
        return np.array([size for size, _ in limits]), np.array([share for _, share in limits]).T

    def _firing_limits(self, own: Array) -> Iterator[tuple[float, Array]]:
        """A finite burn is no longer than its allowed span lets it be."""
        mission = self.reference.mission
        craft = spacecraft(mission.chaser)
        # The lightest that the craft gets gives the shortest firings, so no real plan is cut off.
        lightest_kg = float(mass_after_kg(craft, self.reference.schedule.total_m_s))
        m_s2 = (craft.thrust_n or np.inf) / lightest_kg
        room_m_s = np.maximum(
            m_s2 * longest_firings_s(mission, self.freedom, self.times_s), _LEAST_ROOM_M_S
        )
        for columns in own[own.any(axis=1)]:
            widest_m_s = float((room_m_s * columns).max())
            # One impulse that fills its room takes the whole limit. Scaled to keep shares modest.
            scale_m_s = min(widest_m_s, 1.0)
            if room_m_s[columns > 0].min() < self.reference.coordinates.speed_m_s:
                yield scale_m_s, columns * scale_m_s / room_m_s


def peaks(values: Array, least: float, most: int) -> Rows:
    """The places of the highest local maxima that exceed a value."""
    padded = np.concatenate([[-np.inf], values, [-np.inf]])
    found = np.flatnonzero((values > least) & (values >= padded[:-2]) & (values >= padded[2:]))
    return found[np.argsort(-values[found], kind="stable")[:most]]
