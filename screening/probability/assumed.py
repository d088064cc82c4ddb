"""The published errors of an element set, for when only its orbit and its age are known.

Errors at epoch are those of Flohrer, Krag and Klinkrad (2008, 2009), as quoted second-hand.
Along-track growth is within the published 1-3 km a day, and the other axes grow a tenth as fast.
The figures for eccentric orbits are this project's own round numbers. They are far too small for
a low satellite that thrusts; `screening.errors` measures those, and blends into these.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from orbits.constants import DAY_S, EARTH_RADIUS_KM, MU_KM3_S2, Array
from orbits.errors import InputError
from orbits.frames import cross

# Radial, along-track and cross-track sigma at epoch, km.
_EPOCH_SIGMAS_KM = np.array(
    [
        (0.067, 0.118, 0.075),  # perigee under 800 km, inclined under 30°
        (0.107, 0.308, 0.169),  # the same, 30 to 60°
        (0.115, 0.517, 0.137),  # the same, over 60°
        (0.102, 0.471, 0.126),  # perigee under 2,000 km
        (0.073, 0.131, 0.054),  # under 30,000 km
        (0.359, 0.432, 0.086),  # higher
        (2.0, 4.0, 1.5),  # eccentricity from 0.1
    ]
)
_INCLINATIONS_RAD = np.radians([30.0, 60.0])
_PERIGEES_KM = np.array([350.0, 800.0, 2000.0, 30000.0])
# Along-track, below each of those perigees and above the last; an eccentric orbit takes the first.
_GROWTH_KM_DAY = np.array([3.0, 1.5, 1.0, 1.0, 1.0])
_GROWTH_BY_AXIS = np.array([0.1, 1.0, 0.1])


def assumed_sigmas_batch_km(state_vectors: ArrayLike, ages_s: ArrayLike) -> Array:
    """`assumed_sigmas_km` (n, 3) for states (n, 6) and their ages (n,)."""
    x, y, z, vx, vy, vz = np.asarray(state_vectors, dtype=float).T
    if not np.isfinite(ages_s).all():
        raise InputError("the age of the elements is not a finite number; give it in seconds")
    polar, equatorial = x * vy - y * vx, np.hypot(y * vz - z * vy, z * vx - x * vz)
    parameter = (polar**2 + equatorial**2) / MU_KM3_S2
    if not ((parameter > 0) & np.isfinite(parameter)).all():
        raise InputError("the state is not an orbit; give a position in km and a velocity in km/s")
    inverse_axis = 2 / np.sqrt(x * x + y * y + z * z) - (vx * vx + vy * vy + vz * vz) / MU_KM3_S2
    eccentricity = np.sqrt(np.maximum(0.0, 1 - parameter * inverse_axis))
    perigee_km = parameter / (1 + eccentricity) - EARTH_RADIUS_KM
    return published_sigmas_km(perigee_km, eccentricity, np.arctan2(equatorial, polar), ages_s)


def published_sigmas_km(
    perigee_km: Array, eccentricity: Array, inclination_rad: Array, ages_s: ArrayLike
) -> Array:
    """The same from the orbits' elements."""
    height = _PERIGEES_KM.searchsorted(perigee_km, "right")
    tilt = _INCLINATIONS_RAD.searchsorted(inclination_rad, "right")
    is_eccentric = eccentricity >= 0.1
    orbit_class = np.where(is_eccentric, -1, np.where(height < 2, tilt, height + 1))
    grown_km = _GROWTH_KM_DAY[np.where(is_eccentric, 0, height)] * ages_s / DAY_S
    return np.hypot(_EPOCH_SIGMAS_KM[orbit_class], grown_km[..., None] * _GROWTH_BY_AXIS)


def assumed_sigmas_km(state_vector: ArrayLike, age_s: float) -> tuple[float, float, float]:
    """Radial, along-track and cross-track sigma of an element set `age_s` from its epoch."""
    radial, along, across = assumed_sigmas_batch_km(state_vector, age_s).tolist()
    return radial, along, across


def assumed_covariance(state_vector: ArrayLike, age_s: float) -> Array:
    """The (6, 6) EME2000 covariance of an element set of this orbit class and age."""
    vector = np.asarray(state_vector, dtype=float)
    return orbital_covariance(vector, assumed_sigmas_km(vector, age_s))


def orbital_covariance(vector: Array, sigmas_km: tuple[float, float, float]) -> Array:
    """A covariance with these radial, along-track and cross-track sigmas that keeps its shape.

    It is the sum of six independent errors that an orbit can really have, so velocity errors go
    with position errors: an object that runs early has also turned further toward the Earth.
    """
    radial_km, along_km, cross_km = sigmas_km
    position, velocity = vector[:3], vector[3:]
    radius, speed = math.hypot(*position), math.hypot(*velocity)
    gravity = -MU_KM3_S2 / radius**3 * position
    rate = math.sqrt(MU_KM3_S2 / radius**3)
    along, normal = velocity / speed, cross(position, velocity)
    normal /= math.hypot(*normal)
    up = cross(along, normal)
    errors = np.zeros((6, 6))
    errors[0, :3], errors[0, 3:] = along_km * along, along_km / speed * gravity  # early or late
    # Eccentricity, in its two phases: higher and slower at equal energy, or climbing.
    errors[1, :3], errors[1, 3:] = radial_km * up, radial_km * (gravity @ up) / speed * along
    errors[2, 3:] = radial_km * rate * up
    errors[3, :3], errors[4, 3:] = cross_km * normal, cross_km * rate * normal  # the plane
    errors[5, 3:] = 0.05 * radial_km * rate * along  # semi-major axis: a tenth of the radial error
    return errors.T @ errors
