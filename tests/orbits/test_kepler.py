import numpy as np
import pytest
from hypothesis import given

from orbits import ForceModel, State, elements, propagate
from orbits.frames import rtn_state_rotation
from orbits.two_body import kepler
from orbits.two_body.local_elements import LocalElements
from tests.orbits.test_elements import ORBITS


@given(ORBITS)
def test_the_kernels_agree_with_the_arrays(orbit):
    vector, own, axes = elements.from_classical(orbit), np.empty(6), np.empty((3, 3))
    assert kepler.own_elements(vector, own, axes) == pytest.approx(orbit[1], abs=1e-12)
    later = LocalElements(vector).states([0, 0, 0, 0, 0, own[0] * 1000.0])
    assert kepler.kepler_state(own, axes, 1000.0) == pytest.approx(later, abs=1e-9 * orbit[0])


def test_the_element_jacobian_inverts_the_partials():
    vector = elements.from_classical([7000, 0.05, 3.1, 1, 2, np.pi])
    local = LocalElements(vector)
    product = local.element_jacobian(vector[None])[0] @ local.partials()
    assert product == pytest.approx(np.diag([-7000 * 2 / 3, 1, 1, 1, 1, 1]), abs=1e-4)


@given(ORBITS)
def test_compiled_elements_and_their_derivatives_are_those_of_the_arrays(orbit):
    vector, turned = elements.from_classical(orbit), elements.from_classical([7e3, 0, 0.3, 1, 2, 3])
    turn = rtn_state_rotation(turned) @ rtn_state_rotation(vector)
    local, scale = LocalElements(vector, turn), np.array([orbit[0], 1, 1, 1, 1, 1])

    def differences(ours, theirs):
        return np.c_[(ours - theirs)[:, :5], elements.wrap_angle((ours - theirs)[:, 5])] / scale

    steps = 1e-6 * np.diag(np.repeat(np.linalg.norm(vector.reshape(2, 3), axis=1), 3))
    ahead, behind = (elements.to_equinoctial((vector + s * steps) @ turn.T) for s in (1, -1))
    assert differences(local.elements(vector + steps), ahead) == pytest.approx(0, abs=1e-11)
    predicted = 2 * steps @ local.element_jacobian(vector[None])[0].T / scale
    assert predicted == pytest.approx(differences(ahead, behind), rel=1e-5, abs=1e-11)


def test_secular_rates_agree_with_a_flight_under_j2():
    start = State(0.0, elements.from_classical([8000, 0.1, 0.6, 1, 2, 0]))
    times_s = np.linspace(0, 3e5, 3000)
    flight = propagate(start, times_s[-1], forces=ForceModel(gravity="J2", drag=False))
    flown = elements.to_classical(flight.states(times_s))
    axis_km, eccentricity, inclination = flown[:, :3].mean(axis=0)
    node, perigee = np.polyfit(times_s, np.unwrap(flown[:, 3:5], axis=0), 1)[0]
    longitudes = np.unwrap(elements.to_equinoctial(flight.states(times_s))[:, 5])
    motion = np.sqrt(398600.4415 / axis_km**3)
    anomaly = np.polyfit(times_s, longitudes, 1)[0] - node - perigee - motion
    rates = kepler.j2_secular_rates(axis_km, eccentricity, np.cos(inclination))
    assert np.array(rates) * motion == pytest.approx([node, perigee, anomaly], rel=0.01)
