"""How dangerous each of many passes is: distance less three sigma, and probability.

Most passes are fast and straight, and get the 2-D probability all at once, with heavy tails for
element sets. The few that are slow, or whose given uncertainty is long enough to curve, go one by
one to the 3-D method.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from orbits.constants import Array
from orbits.trajectory import State

from ..all_pairs.search import Passes
from ..approaches import misses_and_speeds
from ..errors.tails import BRIEF_KM_S, element_set_pc
from ..probability.assumed import assumed_sigmas_batch_km, orbital_covariance
from ..probability.covariance import covariance_fault, uncertainty
from ..probability.encounter import Encounter
from ..probability.hard_body import assumed_radius_m
from ..probability.pc_2d import pc_2d_batch
from ..tca_search import Indices
from .objects import Population

_BRIEF_RAD = 0.05  # of a turn, spent in crossing three sigma
_FLAT = 0.1  # the sag of the longest sigma along the orbit, over the shortest
_FAR_SIGMAS = 8.0
_SMALL_SPHERE = 0.1  # of the shortest sigma
_ROLES = "primary", "secondary"
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Summed position covariances (n, 3, 3), and for each side whether its own was given."""

    covariances: Array
    of_sets: Array  # the part that is the error model's, and has heavy tails
    given: NDArray[np.bool_]  # (2, n)

    @staticmethod
    def of(population: Population, passes: Passes) -> "Uncertainty":
        ours, theirs = (_side(population, passes, role) for role in _ROLES)
        return Uncertainty(ours[0] + theirs[0], ours[1] + theirs[1], np.array([ours[2], theirs[2]]))

    def sigmas_km(self, passes: Passes) -> Array:
        """The sigma of each miss distance: that along the line between the two objects."""
        offset = (passes["secondary_state"] - passes["primary_state"])[:, :3]
        offset[~offset.any(axis=1)] = 1.0
        variance = np.einsum("ni,nij,nj->n", offset, self.covariances, offset)
        return np.sqrt(variance / np.sum(offset**2, axis=1))


def _given(population: Population, row: int, time_s: float, vector: Array) -> State | None:
    source = population.covariances.get(row)
    state = State(time_s, vector, source(time_s) if source else None)
    return None if state.covariance is None or covariance_fault(state) else state


def _sigmas_km(population: Population, rows: Indices, times_s: Array, states: Array) -> Array:
    """The error model's sigmas for element sets, and the published ones for trajectories."""
    sigmas_km, listed = np.empty((len(rows), 3)), rows < population.listed
    sigmas_km[listed] = population.errors.sigmas_km(rows[listed], times_s[listed])
    ages_s = times_s - population.epochs_s[rows]
    sigmas_km[~listed] = assumed_sigmas_batch_km(states[~listed], ages_s[~listed])
    return sigmas_km


def _side(population: Population, passes: Passes, role: str) -> tuple[Array, Array, Array]:
    """The fields of Uncertainty. An orbit refined after a burn has its own error and a set's."""
    rows, states, times_s = passes[role], passes[f"{role}_state"], passes["tca_s"]
    sigmas_km = _sigmas_km(population, rows, times_s, states)
    along, normal = states[:, 3:], np.cross(states[:, :3], states[:, 3:])
    axes = np.stack([np.cross(along, normal), along, normal], axis=1)
    axes *= (sigmas_km / np.linalg.norm(axes, axis=2))[:, :, None]
    covariances, given = axes.transpose(0, 2, 1) @ axes, np.zeros(len(rows), bool)
    of_sets = covariances * (rows < population.listed)[:, None, None]
    for index in np.flatnonzero(np.isin(rows, list(population.covariances))):
        if state := _given(population, rows[index], times_s[index], states[index]):
            covariances[index], given[index] = of_sets[index] + uncertainty(state).position, True
    return covariances, of_sets, given


def largest_sigmas_km(population: Population) -> Array:
    """For each row, a bound on its sigma in any direction, all through the window."""
    screener, sigmas_km = population.screener, np.zeros(len(population))
    # The class of an orbit near a border changes around it, so several times are tried.
    for time_s in np.linspace(screener.start_s, screener.end_s, 5):
        rows = np.arange(population.listed)
        born_s, gone_s = population.spans_around(rows, np.zeros(len(rows)))
        rows, times_s = rows[born_s <= gone_s], np.clip(time_s, born_s, gone_s)[born_s <= gone_s]
        sigmas_km[rows] = np.fmax(sigmas_km[rows], _assumed_km(population, rows, times_s))
    for row in {*population.trajectories, *population.covariances}:
        for span in population.spans(row):
            times_s = np.linspace(*span, 200)
            assumed_km = _assumed_km(population, np.full(len(times_s), row), times_s)
            source = population.covariances.get(row, lambda _: None)
            given = (one for one in map(source, times_s.tolist()) if one is not None)
            traces = (np.sqrt(np.abs(np.trace(one[:3, :3]))) for one in given)
            of_set_km = np.nanmax(assumed_km) if row < population.listed else 0.0
            sigmas_km[row] = np.nanmax(
                [sigmas_km[row], *assumed_km, *np.hypot([*traces], of_set_km)]
            )
    return 1.1 * sigmas_km


def _assumed_km(population: Population, rows: Indices, times_s: Array) -> Array:
    states, largest_km = population.states(rows, times_s), np.full(len(rows), np.nan)
    known = np.isfinite(states[:, 0])
    sigmas_km = _sigmas_km(population, rows[known], times_s[known], states[known])
    largest_km[known] = sigmas_km.max(axis=1, initial=0)
    return largest_km


def assumed_radii_m(population: Population, rows: Indices) -> Array:
    """The radius that each row's name suggests."""
    distinct, inverse = np.unique(rows, return_inverse=True)
    return np.array([*map(assumed_radius_m, population.names[distinct])])[inverse]


def probabilities(
    population: Population, passes: Passes, spread: Uncertainty, radii_m: Array
) -> tuple[Array, Array, NDArray[np.object_]]:
    """Each pass's probability, its maximum over the size of the covariance, and the method."""
    relative, covariances = passes["secondary_state"] - passes["primary_state"], spread.covariances
    miss_km, speed = misses_and_speeds(passes["primary_state"], passes["secondary_state"])
    pc, max_pc = np.full((2, len(passes)), np.nan)
    least_km, _, most_km = np.sqrt(np.maximum(np.linalg.eigvalsh(covariances), 1e-12)).T
    moving = speed > 0
    batch = relative[moving], covariances[moving], radii_m[moving]
    pc[moving], max_pc[moving] = pc_2d_batch(*batch), _maxima(*batch, least_km[moving])
    heavy = moving & spread.of_sets.any(axis=(1, 2))
    others = (covariances - spread.of_sets)[heavy]
    pc[heavy] = element_set_pc(relative[heavy], spread.of_sets[heavy], radii_m[heavy], others)
    methods = np.full(len(passes), "2d", object)

    radius_km, rate = np.linalg.norm(passes["primary_state"].reshape(-1, 2, 3), axis=2).T
    lasting = 3 * most_km * rate / radius_km > _BRIEF_RAD * speed
    curved = most_km**2 / (2 * radius_km) > _FLAT * least_km
    near = miss_km - radii_m / 1e3 < _FAR_SIGMAS * most_km
    brief = heavy & (speed > BRIEF_KM_S)
    slow = np.flatnonzero((lasting | curved) & near & ~brief | ~moving)
    sigmas_km = [
        _sigmas_km(
            population, passes[role][slow], passes["tca_s"][slow], passes[f"{role}_state"][slow]
        )
        for role in _ROLES
    ]
    for index, both_km in zip(slow, np.stack(sigmas_km, axis=1), strict=True):
        pc[index], methods[index] = _one_by_one(population, passes[index], both_km, radii_m[index])
    return pc, np.where(np.isnan(max_pc), np.nan, np.fmax(max_pc, pc)), methods


def _one_by_one(
    population: Population, one: np.void, sigmas_km: Array, radius_m: float
) -> tuple[float, str]:
    from ..probability.methods import collision_probability
    from .slow_passes import small_body_pc

    time_s, states = float(one["tca_s"]), []
    for role, own_km in zip(_ROLES, sigmas_km, strict=True):
        row, vector = int(one[role]), one[f"{role}_state"].copy()
        covariance = orbital_covariance(vector, tuple(own_km))
        if given := _given(population, row, time_s, vector):
            covariance = given.covariance + covariance * (row < population.listed)
        states.append(State(time_s, vector, covariance))
    encounter = Encounter(states[0], states[1], float(radius_m))
    # Given covariances deserve the full integral; the error model's are not known so well.
    assumed = not population.covariances.keys() & {one["primary"], one["secondary"]}
    if assumed and (pc := small_body_pc(encounter)):
        return pc, "3d"
    result = collision_probability(encounter)
    return np.nan if result.pc is None else result.pc, result.method


def _maxima(relative: Array, covariances: Array, radii_m: Array, least_km: Array) -> Array:
    """`maximum_probability` for many straight passes.

    A small sphere peaks where the miss is √2 sigma; for the others the scale is searched for.
    """
    offset, rate = relative[:, :3], relative[:, 3:]
    offset = offset - rate * (np.sum(offset * rate, axis=1) / np.sum(rate**2, axis=1))[:, None]
    vectors = np.stack([offset, rate], axis=2)
    form = vectors.transpose(0, 2, 1) @ np.linalg.solve(covariances + 1e-12 * np.eye(3), vectors)
    scales = np.sqrt(np.maximum(form[:, 0, 0] - form[:, 0, 1] ** 2 / form[:, 1, 1], 1e-20) / 2)

    def scaled(which: Indices, scale: Array) -> Array:
        resized = covariances[which] * scale[:, None, None] ** 2
        return pc_2d_batch(relative[which], resized, radii_m[which])

    maxima, missing = np.ones(len(scales)), np.linalg.norm(offset, axis=1) > radii_m / 1e3
    maxima[missing] = scaled(np.flatnonzero(missing), scales[missing])
    large = np.flatnonzero(missing & (radii_m / 1e3 > _SMALL_SPHERE * scales * least_km))
    low, high = np.log(scales[large] / 50), np.log(2 * scales[large])
    for _ in range(12 if len(large) else 0):
        inner = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
        lower, upper = (scaled(large, np.exp(point)) for point in inner)
        low, high = np.where(upper >= lower, [inner[0], high], [low, inner[1]])
        maxima[large] = np.max([maxima[large], lower, upper], axis=0)
    return maxima
