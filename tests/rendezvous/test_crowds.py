"""Skies with more threats than can be passed one by one, and threats that no burn should chase."""

from functools import partial

import numpy as np
import pytest

from orbits import Catalog, State
from orbits.catalog import ELEMENT_SET
from orbits.constants import MU_KM3_S2
from orbits.fitting.element_sets import element_set_through
from rendezvous import plan, verify
from rendezvous.avoidance.budget import Budget
from rendezvous.dynamics.trajectories import target_trajectory
from rendezvous.planning import interruption
from tools import planting

from .missions import (
    EPOCH_S,
    HALF_DAY,
    TWO_DAYS,
    catalog_file,
    faults,
    half_day,
    hours,
    scenario,
    threats,
)


def shell(radius_km, count):
    """Objects on circles within 3 km of a radius, in random planes."""
    random, sets = np.random.default_rng(1), np.zeros(count, ELEMENT_SET)
    sets["norad_id"], sets["name"], sets["epoch_s"] = 50_000 + np.arange(count), "SAT", EPOCH_S
    radii_km = radius_km + random.uniform(-3, 3, count)
    sets["mean_motion_rad_min"] = 60 * np.sqrt(MU_KM3_S2 / radii_km**3)
    sets["inclination_rad"] = random.uniform(1.1, 1.8, count)
    sets["raan_rad"], sets["mean_anomaly_rad"] = random.uniform(0, 2 * np.pi, (2, count))
    return Catalog(sets)


def test_dozens_of_threats_in_a_thin_shell_are_cleared_together(tmp_path):
    states = [planting.chaser_state(half_day(), hours(t)).vector for t in np.linspace(5, 6.5, 20)]
    lowest_km = np.linalg.norm(np.array(states)[:, :3], axis=1).min()
    catalog = catalog_file(tmp_path, shell(lowest_km, 4500))
    result = plan(scenario(safety={"clearance_km": 15.0}), catalogs=[catalog])
    assert len(threats(result.nominal)) > 20
    assert result.status == "safe" and not faults(result)
    assert result.plan.total_dv_m_s < result.nominal.total_dv_m_s + 3


def test_a_real_crowd_is_left_for_an_emptier_orbit(data, monkeypatch):
    monkeypatch.setattr(interruption, "Budget", partial(Budget, work=10_000))
    catalog, said = data / "orbits/catalog/2026-08-22-active-plus-debris.3le", []
    start = {"epoch": "target", "insertion": {**TWO_DAYS["chaser"]["insertion"], "phase_deg": 240}}
    document = TWO_DAYS | {"chaser": start, "target": {"norad_id": 25544}}
    result = plan(
        scenario(document, safety={"clearance_km": 15.0}), catalogs=[catalog], progress=said.append
    )
    assert any("emptier" in line for line in said) and result.search_ended_by == "budget"
    assert len(threats(result.plan)) < len(threats(result.nominal)) / 3
    assert result.plan.total_dv_m_s < result.nominal.total_dv_m_s + 0.6


def test_a_threat_that_keeps_station_with_the_target_may_be_a_berthed_craft(tmp_path):
    planned = plan(scenario(target={"norad_id": 25544}))
    arrival_s = planned.mission.arrival_s
    vector = target_trajectory(planned.mission).states(arrival_s - 0.3)[0]
    craft = element_set_through(State(arrival_s, vector), 90001, "CARGO")
    result = verify(planned, catalogs=[catalog_file(tmp_path, craft)])
    assert result.status == "unsafe"
    assert [line for line in result.advice if "CARGO" in line and "[target] attached" in line]


@pytest.mark.parametrize("day", [2.5, 3.5])
def test_a_horizon_is_advised_only_for_threats_that_are_days_ahead(tmp_path, day):
    long = plan(scenario(HALF_DAY, arrival={"time": "start + 4 d"}))
    catalog = catalog_file(tmp_path, planting.threat(long, hours(24 * day)))
    result = verify(long, catalogs=[catalog])
    assert result.status == "unsafe"
    assert any("horizon_days" in line for line in result.advice) == (day > 3)


def test_a_share_of_the_budget_ends_one_search_and_not_the_next():
    budget = Budget(work=100.0)
    with budget.only(0.3):
        budget.spend(40.0)
        assert budget.exhausted
    assert not budget.exhausted
    with budget.only(1.0):
        budget.spend(60.0)
        assert budget.exhausted
    assert budget.ended_by == "budget"
