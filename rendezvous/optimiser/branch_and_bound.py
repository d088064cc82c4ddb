"""Branch and bound over the two choices that are not convex.

Each constraint is passed on one side, and each slot holds one burn. A node fixes some sides and
narrows some slots; the relaxation bounds its cost from below.
"""

import heapq
from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import count, islice

import numpy as np
from numpy.typing import NDArray

from orbits.constants import Array

from ..dynamics.linearisation import Rows
from ..dynamics.trajectories import Schedule
from .cone_programme import Solver, solve_direct
from .forbidden_polygons import free_cell_sides
from .keep_out_constraints import ConstraintSamples, Side
from .rounding import Rounding, used_columns
from .socp_relaxation import Cut, Grid, Relaxed, peaks
from .work import WorkMeter, solve_work

# The linear model is good to about this share of the cost, so near-ties are all kept.
NEAR_TIE = 1.5e-3
# Once enough candidates tie, another must be cheaper by this share to be worth a node.
_EQUAL = 1e-4
# A solve takes longer with the square of its cuts, and few of them bind. So past the first number
# the slack ones go, to return if they are broken; and only the second number join at a time.
_FEW_CUTS, _NEW_SIDES = 10, 8
# With the best cost this share above the bound, the search gets this many times its solves.
_WIDE_GAP, _WIDE_EFFORT = 0.01, 12
# With more threats than the first number, among more passes than the second, no tree of their sides
# can be searched to its end.
CROWD, _THRONG = 8, 200
_SLACK_M_S_KM = 1e-6  # a cut that costs less than this for each km does not bind
_NO_HINT = np.empty(0, np.intp)


@dataclass(frozen=True, eq=False)
class Node:
    """Limits (k, 2) on the slots' times, the sides chosen, and the cuts that hold them.

    `fires` says of some slots that they do, or do not, hold a burn: only real burns need spacing.
    """

    limits_s: Array
    sides: dict[int, Side] = field(default_factory=dict)
    cuts: tuple[Cut, ...] = ()
    fires: dict[int, bool] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Leaf:
    """One burn a slot, with its cost and the samples' gaps in the linear model."""

    cost_m_s: float
    schedule: Schedule
    gaps_km: Array


Solved = tuple[Node, Relaxed]


class Tree:
    """The search on one grid. `blockers` counts the constraints that left nodes unsolvable."""

    def __init__(
        self,
        grid: Grid,
        samples: ConstraintSamples,
        ceiling_m_s: float = np.inf,
        meter: WorkMeter | None = None,
    ):
        self.meter = meter or WorkMeter()
        self.grid, self.samples, self.ceiling_m_s = grid, samples, ceiling_m_s
        self.idle_gaps_km, self.carried = grid.linear_gaps(samples)
        self.blockers: Counter[int] = Counter()
        self.leaves: list[Leaf] = []
        self.solves, self.least_m_s, self._crowded = 0, 0.0, False

    def gaps_km(self, relaxed: Relaxed) -> Array:
        """Every sample's gap in a solution."""
        change = self.grid.carried_change(relaxed, self.samples)
        return self.idle_gaps_km + np.matvec(self.carried, change)

    def root(self, solver: Solver = solve_direct) -> Solved | None:
        """The relaxation with no choice made."""
        slots = self.grid.freedom.slots
        limits_s = np.array([(slot.earliest_s, slot.latest_s) for slot in slots]).reshape(-1, 2)
        fires = {k: True for k, slot in enumerate(slots) if slot.min_m_s > 0}
        one_sided = {k: h.sides[0] for k, h in enumerate(self.samples.hazards) if len(h.sides) == 1}
        return (
            self._solve(Node(limits_s, one_sided, (), fires), _NO_HINT, solver) if slots else None
        )

    def search(self, solves: int, wanted: int = 3, solver: Solver = solve_direct) -> list[Leaf]:
        """The cheapest candidates, best first, from about so many solutions of the relaxation.

        `solver` solves the root.
        """
        root, order = self.root(solver), count()
        if root is None:
            return []
        self.least_m_s = root[1].cost_m_s
        entered = self._entered(self.gaps_km(root[1]))
        self._crowded = len(entered) > CROWD and len(self.samples.hazards) > _THRONG
        for seed in self._seeds(root):
            self._dive(seed)
        waiting = [(root[1].cost_m_s, next(order), root)]
        while waiting and self.solves < solves * self._effort() and not self.meter.exhausted:
            cost_m_s, _, solved = heapq.heappop(waiting)
            if cost_m_s >= self._worth_m_s(wanted):
                break
            for left in self._dive(solved):
                heapq.heappush(waiting, (left[1].cost_m_s, next(order), left))
        best = sorted(self.leaves, key=lambda leaf: leaf.cost_m_s)
        return best[: 2 * wanted]

    def _effort(self) -> int:
        """The multiple of its solves: a best cost far above the bound leaves more to be found."""
        best_m_s = min([self.ceiling_m_s, *(leaf.cost_m_s for leaf in self.leaves)])
        total_m_s = best_m_s + self.grid.freedom.held.total_m_s
        has_sides = any(len(constraint.sides) > 1 for constraint in self.samples.hazards)
        if self._crowded:
            return 1
        if has_sides and best_m_s - self.least_m_s > _WIDE_GAP * total_m_s:
            return _WIDE_EFFORT
        return 1 if self.leaves else 3

    def _worth_m_s(self, wanted: int) -> float:
        """The bound at which a node can no longer give a candidate worth polishing."""
        costs = [leaf.cost_m_s for leaf in self.leaves]
        best = min(costs, default=np.inf)
        enough = sum(cost <= best * (1 + NEAR_TIE) for cost in costs) >= wanted
        return min(self.ceiling_m_s, best * (1 - _EQUAL if enough else 1 + NEAR_TIE) + 1e-9)

    def _dive(self, solved: Solved) -> list[Solved]:
        """Follow the cheapest child down to a candidate; returns the children passed by."""
        passed: list[Solved] = []
        while solved[1].cost_m_s < self._worth_m_s(10**6) and not self.meter.exhausted:
            children = sorted(self._children(*solved), key=lambda child: child[1].cost_m_s)
            if not children:
                break
            solved = children[0]
            passed += children[1:]
        return passed

    def _children(self, node: Node, relaxed: Relaxed) -> list[Solved]:
        gaps_km, hint = self.gaps_km(relaxed), relaxed.columns[used_columns(relaxed)]
        entered = [k for k in self._entered(gaps_km) if k not in node.sides]
        node = self._binding(node, relaxed)
        if entered:
            sides = self.samples.hazards[entered[0]].sides
            nodes = [self._beside(node, {entered[0]: side}, gaps_km) for side in sides]
        else:
            nodes = self._halves(node, relaxed, gaps_km)
        children = [child for child in (self._solve(item, hint) for item in nodes) if child]
        if nodes and not children:
            self.blockers.update(entered[:1] * 100 or list(node.sides))
        return children

    def _halves(self, node: Node, relaxed: Relaxed, gaps_km: Array) -> list[Node]:
        """The two halves of a slot that holds several burns; or none, and a candidate is kept."""
        rounding = Rounding(self.grid, relaxed, node.limits_s, self._usable(node))
        schedule = rounding.exact()
        pair = rounding.crowded() if schedule is None else None
        if pair and self.grid.freedom.spacing_s and not all(map(node.fires.get, pair)):
            choices = [
                dict.fromkeys(pair, True),
                *({k: False} for k in pair if k not in node.fires),
            ]
            return [replace(node, fires=node.fires | choice) for choice in choices]
        split = rounding.split() if schedule is None else None
        if split is None:
            self._keep(Leaf(relaxed.cost_m_s, schedule or rounding.nearest(), gaps_km))
            return []
        early_s, late_s = node.limits_s.copy(), node.limits_s.copy()
        early_s[split[0], 1] = late_s[split[0], 0] = split[1]
        return [replace(node, limits_s=early_s), replace(node, limits_s=late_s)]

    def _keep(self, leaf: Leaf) -> None:
        """Candidates whose burns nearly coincide would polish to the same plan."""
        for known in self.leaves:
            shifts_s = np.abs(known.schedule.times_s - leaf.schedule.times_s)
            changes = np.linalg.norm(known.schedule.dv_m_s - leaf.schedule.dv_m_s, axis=1)
            sizes = known.schedule.sizes_m_s
            if np.all((shifts_s < self.grid.step_s) & (changes <= 0.02 * sizes + 1e-6)):
                return
        self.leaves.append(leaf)

    def _entered(self, gaps_km: Array) -> list[int]:
        """The constraints that a solution enters, deepest first."""
        radii_km = self.samples.radii_km[self.samples.starts]
        worst_km = self.samples.worst_km(gaps_km)
        deep = np.flatnonzero(worst_km < -np.minimum(0.02 * radii_km, 0.2))
        return deep[np.argsort(worst_km[deep] / radii_km[deep], kind="stable")].tolist()

    def _binding(self, node: Node, relaxed: Relaxed) -> Node:
        """The node without the cuts that its solution does not press on."""
        if len(node.cuts) <= _FEW_CUTS:
            return node
        pairs = zip(node.cuts, relaxed.multipliers[-len(node.cuts) :], strict=True)
        return replace(node, cuts=tuple(cut for cut, price in pairs if price > _SLACK_M_S_KM))

    def _beside(self, node: Node, sides: dict[int, Side], gaps_km: Array) -> Node:
        """The node that passes these constraints on these sides, the first few by new cuts."""
        cuts, depths_km = list(node.cuts), -self.samples.margins_km(gaps_km)
        for constraint, side in islice(sides.items(), _NEW_SIDES):
            own = np.flatnonzero(self.samples.owners == constraint)
            for row in own[peaks(depths_km[own], -np.inf if len(own) == 1 else 0.0, 3)]:
                normal, height_km = self.samples.half_space(row, gaps_km[row], side)
                felt = self.samples.felt(self.grid.times_s, np.array([row])).T
                slopes = (normal @ self.carried[row]) @ self.grid.sensitivity * felt
                cuts.append(Cut(slopes, height_km - normal @ self.idle_gaps_km[row]))
        return replace(node, sides=node.sides | sides, cuts=tuple(cuts))

    def _solve(self, node: Node, hint: Rows, solver: Solver = solve_direct) -> Solved | None:
        """A node's relaxation, with cuts added until the sides already chosen hold."""
        node = replace(node, limits_s=self._ordered(node))
        usable = self._usable(node)
        firing = [slot for slot, fires in node.fires.items() if fires]
        if (np.diff(node.limits_s) < 0).any() or not usable.any():
            return None
        if not np.isin(firing, self.grid.slots[usable]).all():
            return None
        for remaining in range(11, -1, -1):
            self.solves += 1
            relaxed = self.grid.solve(usable, node.cuts, hint, solver)
            self.meter.spend(solve_work(relaxed, len(self.samples.times_s)))
            if not relaxed.feasible:
                return None
            gaps_km, hint = self.gaps_km(relaxed), relaxed.columns[used_columns(relaxed)]
            broken = {k: node.sides[k] for k in self._entered(gaps_km) if k in node.sides}
            if not broken or not remaining:
                break  # what it still enters is left to the polish
            node = self._beside(self._binding(node, relaxed), broken, gaps_km)
        return node, relaxed

    def _usable(self, node: Node) -> NDArray[np.bool_]:
        """The columns that a node leaves."""
        first_s, last_s = node.limits_s[self.grid.slots].T
        allowed = np.array([node.fires.get(slot, True) for slot in range(len(node.limits_s))])
        return (
            (first_s <= self.grid.times_s)
            & (self.grid.times_s <= last_s)
            & allowed[self.grid.slots]
        )

    def _ordered(self, node: Node) -> Array:
        """Limits narrowed by the burns' order, and by the spacing of those known to fire."""
        limits_s, pairs = node.limits_s.copy(), self.grid.freedom.successions
        spacing_s = max(self.grid.freedom.spacing_s - self.grid.step_s, 0.0)
        gaps_s = [spacing_s * all(map(node.fires.get, pair)) for pair in pairs]
        for (first, second), gap_s in zip(pairs, gaps_s, strict=True):
            limits_s[second, 0] = max(limits_s[second, 0], limits_s[first, 0] + gap_s)
        for (first, second), gap_s in zip(pairs[::-1], gaps_s[::-1], strict=True):
            limits_s[first, 1] = min(limits_s[first, 1], limits_s[second, 1] - gap_s)
        return limits_s

    def _seeds(self, root: Solved) -> list[Solved]:
        """Nodes that settle every side at once, from the plane's nearest free cells."""
        node, relaxed = root
        gaps_km = self.gaps_km(relaxed)
        if not [k for k in self._entered(gaps_km) if k not in node.sides]:
            return []
        used = relaxed.columns[used_columns(relaxed)]
        cells = free_cell_sides(self.grid.reference, self.samples, gaps_km, self.grid.times_s[used])
        worst_km, node = self.samples.worst_km(gaps_km), self._binding(node, relaxed)
        cells = [{k: sides[k] for k in sorted(sides, key=worst_km.item)} for sides in cells]
        seeds = (self._solve(self._beside(node, sides, gaps_km), used) for sides in cells)
        return sorted(filter(None, seeds), key=lambda seed: seed[1].cost_m_s)
