"""The risk of a whole flight: how it is counted, lowered, limited and shown."""

from math import erf, sqrt

import numpy as np
import pytest

from orbits import Catalog, State
from orbits.fitting.element_sets import element_set_through
from rendezvous import Result, plan, recheck, verify
from rendezvous_cli.plots.eccentricity import eccentricity_figure
from rendezvous_cli.tables.plan import choice_table, verdict_lines
from tools import planting

from .missions import (
    EPOCH_S,
    catalog_file,
    cdm_file,
    faults,
    half_day,
    hit,
    hours,
    scenario,
    threats,
)


def train(result, time_s, first_id=90911):
    """Climbing satellites on one path, 6 s apart and two days old; the fourth meets a plan."""
    vector = planting.crossing_state(planting.chaser_state(result, time_s), faster=1.004).vector
    known = {"bstar": -1e-4, "epoch_s": EPOCH_S - 2 * 86400}
    states = (State(time_s + 6.0 * (place - 3), vector) for place in range(7))
    return Catalog.join(
        [element_set_through(one, n, f"SAT {n}", **known) for n, one in enumerate(states, first_id)]
    )


def with_safety(result, **limits):
    safety = result.mission.safety.model_copy(update=limits)
    return result.model_copy(
        update={"mission": result.mission.model_copy(update={"safety": safety})}
    )


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    return catalog_file(tmp_path_factory.mktemp("train"), train(half_day(), hours(7)))


@pytest.fixture(scope="module")
def lowered(catalog):
    return plan(scenario(safety={"risk_budget_m_s": 0.5}), catalogs=[catalog])


@pytest.fixture(scope="module")
def unlowered(catalog):
    return plan(scenario(safety={"risk_budget_m_s": 0}), catalogs=[catalog])


def test_the_budget_buys_fewer_threats_and_the_cheapest_safe_plan_stays(lowered, catalog):
    cheapest = next(one for one in lowered.alternatives if one.label == "cheapest safe")
    assert (lowered.status, cheapest.status) == ("safe", "safe") and not faults(lowered, catalog)
    assert lowered.plan.expected_threats < cheapest.expected_threats - 0.05
    extra_m_s = lowered.plan.total_dv_m_s - cheapest.total_dv_m_s
    assert extra_m_s == lowered.risk_trade.extra_dv_m_s <= 0.5
    assert any("over the cheapest safe plan" in note for note in choice_table(lowered).notes)
    assert Result.model_validate_json(lowered.to_json()).plan.risk == lowered.plan.risk


def test_the_same_input_gives_the_same_plan(lowered, catalog):
    assert (
        plan(scenario(safety={"risk_budget_m_s": 0.5}), catalogs=[catalog]).plan.burns
        == lowered.plan.burns
    )


def test_no_budget_spends_nothing_and_names_who_carries_the_risk(lowered, unlowered):
    risk = unlowered.plan.risk
    assert unlowered.risk_trade is None and unlowered.status == "safe"
    assert unlowered.plan.expected_threats == lowered.risk_trade.cheapest_expected_threats
    assert sum(risk.by_hour) == pytest.approx(unlowered.plan.expected_threats, abs=1e-3)
    assert risk.peak_s[0] <= hours(7) <= risk.peak_s[1]
    assert all(one.norad_id >= 90911 and one.wants_ephemeris for one in risk.objects)
    assert risk.objects[0].name in verdict_lines(unlowered)[1] and "expect" in unlowered.verdict


def test_the_verifier_counts_the_same_risk_and_a_recheck_leaves_the_plan_standing(unlowered):
    assert verify(unlowered).plan.expected_threats == pytest.approx(unlowered.plan.expected_threats)
    assert recheck(with_safety(unlowered, risk_budget_m_s=0.5)).changed is False


def test_the_budget_is_counted_once_for_the_whole_flight(lowered, tmp_path):
    path = catalog_file(tmp_path, train(lowered, hours(8), 90921))
    fresh = recheck(lowered, catalogs=[path], now=EPOCH_S)
    assert fresh.status == "safe" and fresh.changed and fresh.risk_trade
    assert fresh.memory.risk_spent_m_s <= 0.5
    memory = lowered.memory.model_copy(update={"risk_spent_m_s": 5.0})
    spent = recheck(lowered.model_copy(update={"memory": memory}), catalogs=[path], now=EPOCH_S)
    assert spent.changed and spent.risk_trade is None


def test_passes_beyond_the_horizon_count_toward_the_risk(lowered, catalog):
    near = plan(scenario(safety={"horizon_days": 0.1, "risk_budget_m_s": 0}), catalogs=[catalog])
    assert near.status == "safe" and not threats(near.plan) and threats(lowered.nominal)
    assert near.plan.expected_threats == pytest.approx(lowered.nominal.expected_threats, rel=0.01)
    assert near.plan.total_pc == pytest.approx(lowered.nominal.total_pc, rel=0.2)


def test_max_total_pc_is_a_fault_that_the_search_mends_with_no_budget(unlowered, catalog):
    safety = {"max_total_pc": unlowered.plan.total_pc / 5, "risk_budget_m_s": 0}
    result = plan(scenario(safety=safety), catalogs=[catalog])
    assert result.status == "safe" and result.plan.total_pc <= safety["max_total_pc"]
    assert any("max_total_pc" in fault for one in result.alternatives for fault in one.faults)


def test_an_alert_that_keeps_max_pc_is_still_moved_under_max_total_pc(tmp_path):
    limits = {"alert_clearance_km": 0.0, "max_pc": 0.5}
    alert = cdm_file(tmp_path, hit(half_day(), hours(7), hours(0.1)))
    left = recheck(with_safety(half_day(), **limits), alerts=[alert])
    assert not left.changed and left.plan.total_pc > 1e-4
    moved = recheck(with_safety(half_day(), **limits, max_total_pc=1e-6), alerts=[alert])
    assert moved.changed and moved.status == "safe" and moved.plan.total_pc <= 1e-6
    assert moved.plan.total_dv_m_s < left.plan.total_dv_m_s + 0.1 and not faults(moved)


def test_a_max_pc_far_out_in_the_heavy_tails_is_kept(catalog):
    limits = {"clearance_km": 0, "max_pc": 1e-9, "risk_budget_m_s": 0}
    result = plan(scenario(safety=limits), catalogs=[catalog])
    assert result.nominal.highest_pc > 1e-7
    assert result.status == "safe" and (result.plan.highest_pc or 0.0) <= 1e-9


@pytest.mark.parametrize(("limit", "status"), [({}, "safe"), ({"max_total_pc": 0.1}, "incomplete")])
def test_a_sum_over_objects_that_are_gone_is_not_called_under_its_limit(tmp_path, limit, status):
    far = planting.threat(half_day(), hours(7), miss_km=(5.0, 300.0, 0.0))
    catalog = catalog_file(tmp_path, far)
    planned = plan(scenario(safety=limit), catalogs=[catalog])
    catalog.unlink()
    result = verify(planned)
    assert (planned.status, result.status) == ("safe", status)
    assert any("too low" in warning for warning in result.warnings)
    assert not any("too low" in warning for warning in planned.warnings)


def test_a_threat_past_the_horizon_is_announced(tmp_path):
    catalog = catalog_file(tmp_path, planting.threat(half_day(), hours(7), faster=1.01))
    result = verify(with_safety(half_day(), horizon_days=0.25), catalogs=[catalog])
    assert result.status == "safe"
    assert [line for line in result.advice if "about 1 threat, from 2024-03-01T0" in line]


def test_the_verifier_refuses_a_plan_over_max_total_pc(unlowered):
    result = verify(with_safety(unlowered, max_total_pc=unlowered.plan.total_pc / 2))
    assert result.status == "unsafe" and "max_total_pc" in result.reasons[0]


def test_a_direct_hit_is_a_threat_however_diluted_its_probability(catalog):
    result = plan(scenario(safety={"clearance_km": 0, "risk_budget_m_s": 0}), catalogs=[catalog])
    assert result.nominal.highest_pc < result.mission.safety.max_pc
    assert 90914 in threats(result.nominal) and result.status == "safe"


def test_an_alert_counts_by_its_own_covariance(tmp_path):
    chaser = planting.chaser_state(half_day(), hours(8))
    other = planting.crossing_state(chaser, 100.0, miss_km=(4.0, 0, 0))
    cdm = planting.alert(chaser, other, hours(4), sigmas_km=(1.0, 0.4, 0.03))
    found = verify(half_day(), alerts=cdm_file(tmp_path, cdm)).plan
    # It is 4 km above, give or take 1: a threat if it is one sigma low.
    assert found.expected_threats == pytest.approx((1 - erf(sqrt(0.5))) / 2, abs=0.03)
    assert found.total_pc >= found.highest_pc * (1 - 1e-9)
    direct = verify(half_day(), alerts=cdm_file(tmp_path, hit(half_day(), hours(8), hours(4))))
    assert direct.plan.expected_threats == pytest.approx(1.0, abs=0.02)


def test_a_plan_with_nothing_to_count_states_no_risk():
    assert half_day().plan.expected_threats is None and "expect" not in half_day().verdict


def test_the_map_gives_each_plan_its_own_risk_at_its_own_c(lowered):
    from scipy.interpolate import RegularGridInterpolator

    risk_map = lowered.plan.eccentricity_plane.risk_map
    for one, rows in (
        (lowered.plan, risk_map.expected_threats),
        (lowered.nominal, risk_map.before),
    ):
        grid = [np.linspace(*ends, len(rows)) for ends in (risk_map.y, risk_map.x)]
        x, y = one.eccentricity_plane.path[one.eccentricity_plane.phasing_index]
        found = RegularGridInterpolator(grid, np.array(rows))((y, x))
        assert found == pytest.approx(one.expected_threats, rel=0.15, abs=0.02)
    assert eccentricity_figure(lowered).axes[0].images
