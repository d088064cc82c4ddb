"""Waypoints, the ceiling, fixed vectors and finite burns, confirmed by an independent flight."""

import tomllib
from itertools import pairwise

import erfa
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from rendezvous import Scenario, plan
from rendezvous.avoidance.budget import Budget
from rendezvous.inputs.resolve import resolve
from rendezvous.optimiser.burn_constraints import mission_freedom
from rendezvous.optimiser.cone_programme import ConeProgramme, solve_direct, solve_with_cvxpy
from rendezvous.optimiser.solve import cheapest
from rendezvous_cli.examples import bundled_folder
from tests.rendezvous import missions
from tests.rendezvous.independent import FLATTENING, MU_KM3_S2, RADIUS_KM, rtn
from tests.rendezvous.missions import EPOCH, HALF_DAY, LAST_BURNS, STATION, faults, flown

ENGINE = {"mass_kg": 7220.0, "thrust_n": 1000.0, "isp_s": 302.0}


def height_over_the_targets_path_km(flight, time_s):
    """The chaser's radius less the target's as it passes the same place."""
    chaser, target = flight.states(time_s)[0], flight.environment.target
    passed_s = brentq(lambda t: rtn(target(t)[0])[1] @ chaser[:3], time_s - 600, time_s + 600)
    return np.linalg.norm(chaser[:3]) - np.linalg.norm(target(passed_s)[0, :3])


def offset_from_target(flight, time_s):
    """Position in km and velocity in m/s, in the target's rotating axes."""
    target = flight.environment.target(time_s)[0]
    gap = flight.states(time_s)[0] - target
    spin = np.cross(target[:3], target[3:]) / (target[:3] @ target[:3])
    return rtn(target) @ gap[:3], 1000 * rtn(target) @ (gap[3:] - np.cross(spin, gap[:3]))


def test_the_bundled_approach_holds_its_coelliptic_orbits_and_passes_its_waypoint():
    document = tomllib.loads((bundled_folder() / "coelliptic-approach.toml").read_text())
    document["chaser"]["epoch"] = EPOCH
    document |= {"target": {"epoch": EPOCH, "elements": STATION}, "forces": HALF_DAY["forces"]}
    result = plan(Scenario.model_validate(document | {"catalog": {}}))
    flight, (far, near, point) = flown(result), result.mission.waypoints
    assert not faults(result) and result.plan.lower_bound_m_s > 0.99 * result.plan.total_dv_m_s
    for waypoint, held_s in ((far, result.mission.revolution_s), (near, 3500.0)):
        times_s = waypoint.time_s - missions.EPOCH_S + np.linspace(0.1, held_s, 12)
        heights_km = np.array([height_over_the_targets_path_km(flight, t) for t in times_s])
        # Orbits of one eccentricity e differ in height by 1 ± e times their axes' difference.
        assert heights_km == pytest.approx(waypoint.coelliptic_km, rel=0.0025)
        chaser, target = flight.states(times_s[0])[0], flight.environment.target(times_s[0])[0]
        passed_s = times_s[0] + rtn(target)[1] @ chaser[:3] / np.linalg.norm(target[3:])
        abreast = flight.environment.target(passed_s)[0]
        radius_over_axis = 2 - np.linalg.norm(abreast[:3]) * (abreast[3:] @ abreast[3:]) / MU_KM3_S2
        assert heights_km[0] == pytest.approx(waypoint.coelliptic_km * radius_over_axis, abs=0.010)
        # The node drifts by 0.1 km in the time that the target takes to pass the same place.
        assert abs(rtn(abreast)[2] @ chaser[:3]) < 0.1
    offset_km, _ = offset_from_target(flight, point.time_s - missions.EPOCH_S)
    assert np.linalg.norm(offset_km - point.offset_km) < 0.010


@pytest.mark.parametrize("engine", [{}, ENGINE], ids=["impulses", "finite"])
def test_a_hold_point_is_reached_at_rest(engine):
    hold = {"time": "arrival - 1.5 rev", "offset_km": [0, -20, 0], "velocity_m_s": [0, 0, 0]}
    windows = [("2.8", "1.5")] * 2 + [("1.3", "0.8"), ("0.7", "0")]
    late = [{"window": [f"arrival - {a} rev", f"arrival - {b} rev"]} for a, b in windows]
    burns = [{"window": ["start", "start + 1.5 rev"]}] * 2 + late
    result = plan(missions.scenario(burn=burns, waypoint=[hold], chaser=engine))
    time_s = result.mission.waypoints[0].time_s - missions.EPOCH_S
    offset_km, velocity_m_s = offset_from_target(flown(result), time_s + 1e-4)
    assert np.linalg.norm(offset_km - [0, -20, 0]) < 0.010 and np.linalg.norm(velocity_m_s) < 0.01
    assert not faults(result)


def test_a_waypoint_that_no_burn_can_reach_gives_no_flight():
    early = {"time": "start + 0.2 rev", "coelliptic_km": -100.0}
    mission = resolve(missions.scenario(waypoint=[early]))[0]
    assert cheapest(mission, mission_freedom(mission)) is None


def test_a_ceiling_binds_and_raises_the_bound():
    """The chaser is ahead, so it must climb; the cheapest way is one tall ellipse."""
    document = HALF_DAY | {
        "chaser": {"epoch": EPOCH, "elements": STATION | {"true_anomaly_deg": 16.0}},
        "burn": [{"window": ["start", "arrival"]}] * 4,
    }

    def highest_km(result):
        flight = flown(result)
        return erfa.gc2gde(RADIUS_KM, FLATTENING, flight.states(flight.grid(10.0))[:, :3])[2].max()

    arrival = {"time": "start + 3.1 rev"}
    free = plan(missions.scenario(document, arrival=arrival))
    ceiling_km = highest_km(free) - 8
    held = plan(
        missions.scenario(document, arrival=arrival, safety={"max_altitude_km": ceiling_km})
    )
    # The product measures height over the ellipsoid to about 100 m.
    assert not faults(held) and ceiling_km - 1 < highest_km(held) < ceiling_km + 0.1
    assert free.plan.total_dv_m_s < held.plan.lower_bound_m_s <= held.plan.total_dv_m_s


def test_a_fixed_vector_is_flown_at_the_best_time_in_its_window():
    def cost_with(timing):
        fixed = {"dv_rtn_m_s": [0.0, -2.0, 0.5]} | timing
        scenario = missions.scenario(burn=[*HALF_DAY["burn"][:2], fixed, *LAST_BURNS])
        return plan(scenario)

    result = cost_with({"window": ["start + 3 rev", "start + 4 rev"]})
    assert result.plan.burns[2].dv_rtn_m_s == (0.0, -2.0, 0.5) and not faults(result)
    assert result.plan.lower_bound_m_s > missions.half_day().plan.total_dv_m_s + 2
    assert result.plan.total_dv_m_s < cost_with({"at": "start + 3.5 rev"}).plan.total_dv_m_s + 1e-3


def finite(first_burns, quiet=(), spacing_s=0.0):
    """The firings, in seconds from the start, of the cheapest flight; None if there is none."""
    later = [{"window": ["start + 7000 s", "start + 14000 s"]}] * 2
    spans = [[f"start + {a} s", f"start + {b} s"] for a, b in quiet]
    rules = {"no_burn": spans, "min_spacing_s": spacing_s}
    burns = [*first_burns, *later, *LAST_BURNS]
    mission = resolve(missions.scenario(burn=burns, chaser=ENGINE, operations=rules))[0]
    found = cheapest(mission, mission_freedom(mission))
    if found is None:
        return None
    start_s = mission.start_s
    arcs = zip(found.schedule.times_s, found.flight.burn_arcs, strict=True)
    return [
        (t - start_s, a.ignition_s - start_s, a.ignition_s + a.duration_s - start_s)
        for t, a in arcs
    ]


def test_finite_burns_keep_their_windows_and_stay_out_of_quiet_spans():
    """20 m/s take 144 s."""
    quiet, least = [(5010, 6000)], {"min_dv_m_s": 20.0}
    assert finite([{"window": ["start + 4950 s", "start + 5005 s"]} | least], quiet) is None
    centre_s, _, cutoff_s = finite(
        [{"window": ["start + 4930 s", "start + 5005 s"]} | least], quiet
    )[0]
    assert 4930 <= centre_s <= 5005 and 5000 < cutoff_s <= 5010


def test_firings_do_not_overlap_and_only_the_flights_ends_move_them():
    least = {"min_dv_m_s": 20.0}
    assert finite([{"at": "start + 5000 s"} | least, {"at": "start + 5030 s"} | least]) is None
    firings = finite([{"at": "start"} | least, {"window": ["start", "start + 300 s"]} | least])
    assert firings[0][:2] == (0.0, 0.0)
    made = [firing for firing in firings if firing[2] > firing[1]]
    assert all(first[2] <= second[1] for first, second in pairwise(made))
    assert [centre for centre, _, _ in made[1:]] == pytest.approx(
        [(a + b) / 2 for _, a, b in made[1:]], abs=1e-3
    )


def test_a_burn_of_zero_size_needs_no_room():
    crowded = [
        {"at": "start + 5000 s", "min_dv_m_s": 5.0},
        {"at": "start + 5030 s"},
        {"at": "start + 6500 s"},
    ]
    firings = finite(crowded, [(6400, 6600)], spacing_s=600.0)
    assert [cutoff > ignition for _, ignition, cutoff in firings[:3]] == [True, False, False]


@pytest.mark.parametrize("seed", range(4))
def test_the_compiled_solver_solves_the_programme_that_cvxpy_states(seed):
    random = np.random.default_rng(seed)
    directions, own = np.zeros((30, 3)), np.arange(30) < 5
    directions[own] = [0.6, 0.8, 0.0]
    shares = np.column_stack([np.ones(30), own, -1.0 * own])
    wanted = np.r_[random.normal(0, 10, 6), 8.0, -50.0]
    programme = ConeProgramme(
        random.normal(size=(30, 8, 3)), wanted, 6, directions, shares, np.array([1e3, 3.0, -2.0])
    )
    stated, direct = solve_with_cvxpy(programme), solve_direct(programme)
    assert direct.cost_m_s == pytest.approx(stated.cost_m_s, rel=1e-6)
    for ours, theirs in zip(direct[1:], stated[1:], strict=True):
        assert ours == pytest.approx(theirs, abs=2e-3)


@given(st.integers(0, 2**32), st.integers(1, 40), st.integers(0, 25))
def test_the_compiled_solver_costs_the_same_when_rows_differ_in_scale_or_cannot_be_met(
    seed, count, cuts
):
    random = np.random.default_rng(seed)
    scales = 10 ** random.uniform(-1, 2.5, 6 + cuts)
    matrix = random.normal(size=(count, 6 + cuts, 3)) * scales[:, None] * [0, 1, 1]
    limits = np.ones((count, 1)), np.array([random.choice([5.0, 2000.0])])
    wanted = random.normal(0, 3, 6 + cuts) * scales
    programme = ConeProgramme(matrix, wanted, 6, np.zeros((count, 3)), *limits)
    direct = solve_direct(programme)
    assert direct.cost_m_s == pytest.approx(solve_with_cvxpy(programme).cost_m_s, rel=1e-5)


def test_a_step_that_the_budget_cannot_finish_ends_the_search_before_it_begins():
    budget = Budget(work=10)
    assert budget.affords(10) and not budget.exhausted
    assert not budget.affords(11) and budget.ended_by == "budget" and budget.spent == 0


def test_a_budget_says_what_ended_it():
    spent, late, stopped = Budget(work=5), Budget(time_limit_s=0.0), Budget()
    assert not spent.exhausted and not stopped.exhausted and spent.ended_by is None
    spent.spend(5)
    stopped.interrupt()
    ends = [(budget.exhausted, budget.ended_by) for budget in (spent, late, stopped)]
    assert ends == [(True, "budget"), (True, "time limit"), (True, "interrupt")]
