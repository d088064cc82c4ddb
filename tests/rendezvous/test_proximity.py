import json
import re
from functools import cache

import numpy as np
import pytest

from rendezvous import plan
from rendezvous.conjunctions.environment import ScreeningEnvironment
from rendezvous.dynamics.trajectories import target_trajectory
from rendezvous.inputs.profile_change import with_profile
from rendezvous.inputs.screening_files import scenario_sources
from rendezvous.model.mission import StoredSegment
from rendezvous.model.proximity import Proximity
from rendezvous.verifier.evidence import Evidence
from rendezvous.verifier.verification import verify_burns

from .independent import Flight, rtn
from .independent_drifts import least_scaled
from .missions import HALF_DAY, scenario

BRAKED = [*HALF_DAY["burn"], {"at": "arrival", "min_dv_m_s": 3.0}]
BEHIND = {"offset_km": [0.0, -3.0, 0.0], "velocity_m_s": [0.0, 0.5, 0.0]}


@cache
def braked():
    """A flight, planned with no rules, whose last burn stops it 3 km behind the target."""
    return plan(scenario(arrival=BEHIND, burn=BRAKED))


def checked(result, now_s=None, changes=(), **rules):
    mission = result.mission.model_copy(update={"proximity": Proximity(**rules), **dict(changes)})
    sources = scenario_sources(scenario(), None, (), (), ())
    environment = ScreeningEnvironment(mission, sources, now_s or mission.start_s, (), False)
    return verify_burns(result.plan.burns, Evidence(environment))


def texts(verification):
    assert {fault.kind for fault in verification.faults} <= {"target"}
    return " | ".join(fault.text for fault in verification.faults)


def with_sphere(result, radius_km):
    return {"safety": result.mission.safety.model_copy(update={"keep_out_km": radius_km})}


def test_a_hit_between_any_few_fractions_is_found_and_is_real():
    result = braked()
    document, sphere = json.loads(result.to_json()), with_sphere(result, 0.05)
    assert least_scaled(document, [0.05] * 3, 6, np.linspace(0, 1, 11))[-1].min() > 1
    verification = checked(result, changes=sphere, free_drift_h=6)
    assert verification.status == "unsafe"
    percent = float(re.search(r"if burn 5 stops at ([\d.]+)%", texts(verification))[1])
    near = percent / 100 + np.linspace(-5e-4, 5e-4, 11)
    assert least_scaled(document, [0.05] * 3, 6, near)[-1].min() < 1


@pytest.mark.parametrize(("size", "enters"), [(0.99, False), (1.01, True)])
def test_the_edge_of_the_ellipsoid_is_where_brute_force_puts_it(size, enters):
    result, shape = braked(), np.array([1.0, 2.0, 1.0])
    verification = checked(
        result, ellipsoid_km=(*(size * brute_force_size() * shape),), free_drift_h=0.2
    )
    assert ("the drift is inside the approach ellipsoid" in texts(verification)) == enters


@cache
def brute_force_size():
    document = json.loads(braked().to_json())
    return least_scaled(document, [1.0, 2.0, 1.0], 0.2, np.linspace(0, 1, 41), 1.0).min()


def independent_relative(result, before_s):
    flight = Flight(json.loads(result.to_json()))
    times_s = flight.environment.arrival_s - before_s
    offsets = [
        [rtn(theirs) @ (ours - theirs)[:3] for ours, theirs in zip(*pair, strict=True)]
        for pair in (
            (flight.states(t), flight.environment.target(t)) for t in (times_s, times_s - 0.01)
        )
    ]
    return np.array(offsets[0]), 1e5 * np.linalg.norm(np.subtract(*offsets), axis=1)


def test_the_flight_itself_keeps_out_of_the_ellipsoid_and_under_the_speed_limit():
    result = braked()
    shape, before_s = np.array([20.0, 1.0, 1.0]), np.arange(1e-3, 6000, 2.0)
    offsets_km, speeds_m_s = independent_relative(result, before_s)
    nearest_s = before_s[np.linalg.norm(offsets_km / shape, axis=1).argmin()]
    finer_km, _ = independent_relative(result, np.abs(nearest_s + np.linspace(-2, 2, 401)))
    size = np.linalg.norm(finer_km / shape, axis=1).min()
    fastest_m_s = speeds_m_s[np.linalg.norm(offsets_km, axis=1) < 6].max()
    for factor, broken in ((0.98, False), (1.02, True)):
        found = checked(result, ellipsoid_km=(*(factor * size * shape),), free_drift_h=0)
        assert ("it is inside the approach ellipsoid" in texts(found)) == broken
        found = checked(
            result, max_speed_m_s=fastest_m_s / factor, speed_range_km=6, free_drift_h=0
        )
        assert ("over max_speed_m_s" in texts(found)) == broken


def test_an_aim_inside_the_ellipsoid_leaves_the_sphere_to_keep_clear():
    verification = checked(braked(), ellipsoid_km=(4, 8, 4), free_drift_h=6)
    assert "keep-out sphere" in texts(verification) and "ellipsoid" not in texts(verification)
    assert any("not outside the approach" in text for text in verification.surroundings.warnings())


def test_a_burn_that_has_been_made_cannot_fail():
    result = braked()
    now_s = result.plan.burns[3].time_s + 1
    wide = checked(result, changes=with_sphere(result, 2.5), free_drift_h=6)
    assert "if burn 4" in texts(wide)
    later = texts(checked(result, now_s, with_sphere(result, 2.5), free_drift_h=6))
    assert "if burn 4" not in later and "if burn 5" in later


def test_a_target_whose_ephemeris_ends_is_flown_on_and_that_is_said():
    result = braked()
    mission = result.mission
    times_s = np.arange(mission.start_s, mission.arrival_s + 120, 60.0)
    states = target_trajectory(mission).states(times_s)
    segment = StoredSegment(times_s=times_s.tolist(), states=states.tolist())
    target = mission.target.model_copy(update={"state": None, "ephemeris": (segment,)})
    verification = checked(result, changes={"target": target}, free_drift_h=6)
    assert "if burn 5 stops" in texts(verification)
    assert max(fault.time_s for fault in verification.faults) > times_s[-1]
    assert any("ephemeris ends at" in text for text in verification.surroundings.warnings())


def test_the_rules_are_stored_and_follow_a_new_profile():
    ruled = scenario(proximity={"free_drift_h": 3.0})
    assert with_profile(braked().mission, ruled).proximity.free_drift_h == 3
    with pytest.raises(ValueError, match="go together"):
        scenario(proximity={"max_speed_m_s": 3.0})
