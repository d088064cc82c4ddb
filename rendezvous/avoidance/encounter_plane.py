"""Brief passes as arrays, each in its encounter plane: the plane across the relative velocity."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orbits import Flight, Trajectory
from orbits.constants import Array
from screening.clearance import are_brief, brief_clearances
from screening.clearance_kernel import PARALLEL_SINE
from screening.errors.tails import heavy_distance

from ..dynamics.linearisation import Rows
from ..optimiser.keep_out_constraints import ALONG

# A pass this far outside its zone is measured where the two paths cross, however late the object
# would have to be, since that is where a new timing would meet it.
_FAR_KM = 20.0
# The kernel's coast strays from an object's own orbit by metres in this time; beyond it, a pass
# within this distance of its zone is measured again on that orbit.
_COASTED_S, _NEAR_KM = 10.0, 3.0
_CIRCLE = np.exp(2j * np.pi * np.arange(24) / 24).view(float).reshape(-1, 2)


class Crossings(NamedTuple):
    """The passes that are brief: our states at some times, and the objects' `shifts_s` later."""

    rows: Rows
    times_s: Array
    shifts_s: Array
    ours: Array
    theirs: Array


def crossing_points(
    flight: Flight,
    orbits: Sequence[Trajectory],
    times_s: Array,
    theirs: Array,
    radii_km: Array,
    along_km: Array,
) -> Crossings:
    """Where each pass is nearest to a flight, from the objects' states at times near it."""
    ours = flight.states(np.clip(times_s, flight.start_s, flight.end_s))
    rows = np.flatnonzero(
        are_brief(ours, theirs, radii_km + along_km) & (times_s >= flight.start_s)
    )
    times_s, ours, theirs, radii_km, along_km = (
        column[rows] for column in (times_s, ours, theirs, radii_km, along_km)
    )
    reach_s = np.array([flight.start_s, flight.end_s]) - times_s[:, None]
    speeds = np.linalg.norm(theirs[:, 3:], axis=1)
    sines = np.linalg.norm(np.cross(ours[:, 3:], theirs[:, 3:]), axis=1) / speeds**2
    far = np.linalg.norm((ours - theirs)[:, :3], axis=1) > radii_km + along_km + _FAR_KM
    found = brief_clearances(
        ours, theirs, np.where(far & (sines > PARALLEL_SINE), np.inf, along_km), reach_s
    )
    late_km = np.abs(found.shift_s) * speeds
    if (back := (along_km + 1e-3 < late_km) & (late_km < along_km + _FAR_KM)).any():
        again = brief_clearances(ours[back], theirs[back], along_km[back], reach_s[back])
        for column, values in zip(found, again, strict=True):
            column[back] = values
    times_s, coasted_s = times_s + found.step_s, found.step_s + found.shift_s
    near = np.linalg.norm(found.gap_km, axis=1) < radii_km + _NEAR_KM
    near &= np.abs(found.shift_s) * speeds < along_km + _FAR_KM
    for k in np.flatnonzero(near & (np.abs(coasted_s) > _COASTED_S)):
        orbit, time_s = orbits[rows[k]], times_s[k] + found.shift_s[k]
        if orbit.start_s <= time_s <= orbit.end_s:
            found.theirs[k] = orbit.states(time_s)[0]
    # The flight's own states follow any burn that the kernel coasted through.
    return Crossings(rows, times_s, found.shift_s, flight.states(times_s), found.theirs)


def capsule_axes(ours: Array, theirs: Array) -> Array:
    """Rows over and along in each encounter plane, and a row of zeros, (n, 3, 3).

    "Over" is normal to both velocities and points up; "along" is the way that a late object moves.
    """
    closing, velocity = ours[:, 3:] - theirs[:, 3:], theirs[:, 3:]
    over = np.cross(closing, velocity)
    parallel = np.linalg.norm(over, axis=1) < 1e-6 * np.vecdot(velocity, velocity)
    if parallel.any():
        over[parallel] = np.cross(closing, np.cross(ours[:, :3], closing))[parallel]
    over *= np.copysign(1 / np.linalg.norm(over, axis=1), np.vecdot(over, ours[:, :3]))[:, None]
    along = np.cross(over, closing) / np.linalg.norm(closing, axis=1, keepdims=True)
    return np.stack([over, along, np.zeros_like(over)], axis=1)


def probability_discs(
    axes: Array,
    radii_km: Array,
    halves_km: Array,
    covariances_km2: Array,
    bodies_km: Array,
    most_pc: Array,
    heavy: NDArray[np.bool_],
) -> Iterator[tuple[int, Array, float]]:
    """For each pass whose Pc limit reaches beyond its capsule: its row, a stretch and a radius.

    With the density constant over the hard body (Alfriend and others 1999, as in Orekit's
    Alfriend1999), Pc = R² exp(−m²/2) / (2 σ₁ σ₂), where m is the Mahalanobis distance. So a limit
    on Pc is an ellipse, and the stretch (3, 3) makes it a disc. Heavy tails widen it.
    """
    planes = axes[:, :2]
    # The hard body's own variance, R²/4, keeps the formula right when it is as large as the errors.
    own_km2 = np.eye(2) * bodies_km[:, None, None] ** 2 / 4
    variances, directions = np.linalg.eigh(planes @ covariances_km2 @ planes.mT + own_km2)
    with np.errstate(invalid="ignore", divide="ignore"):
        sigmas_km = np.sqrt(variances)
        shares = 2 * sigmas_km.prod(axis=1) * most_pc / bodies_km**2
        distances = np.fmax(
            np.sqrt(-2 * np.log(shares)), np.where(heavy, heavy_distance(shares), np.nan)
        )
        edges_km = np.abs((_CIRCLE * (distances[:, None] * sigmas_km)[:, None]) @ directions.mT)
    edges_km[..., ALONG] = np.maximum(edges_km[..., ALONG] - halves_km[:, None], 0.0)
    beyond = np.linalg.norm(edges_km, axis=2).max(axis=1) >= 0.98 * radii_km
    for row in np.flatnonzero(beyond & (variances[:, 0] > 0)).tolist():
        stretch = np.zeros((3, 3))
        stretch[:2, :2] = (directions[row] / sigmas_km[row] * sigmas_km[row, 0]).T
        yield row, stretch, float(distances[row] * sigmas_km[row, 0])
