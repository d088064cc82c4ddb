import json
import tomllib

import erfa
import numpy as np
import pytest

from orbits.frames import convert
from rendezvous import Scenario, plan
from rendezvous.avoidance.iterate import Iterate
from rendezvous.avoidance.keep_out_zones import KeepOutZone
from rendezvous.avoidance.loop import avoid
from rendezvous.avoidance.proximity_zones import broken_proximity_rules
from rendezvous.conjunctions.environment import ScreeningEnvironment
from rendezvous.dynamics.trajectories import fly
from rendezvous.dynamics.visibility import burn_view
from rendezvous.inputs.resolve import resolve
from rendezvous.inputs.screening_files import Sources
from rendezvous.model.base import silent
from rendezvous.model.plans import PlannedBurn
from rendezvous.optimiser.burn_constraints import mission_freedom
from rendezvous.optimiser.solve import cheapest, refine
from rendezvous.planning.infeasibility import explain_infeasible
from rendezvous.verifier.evidence import Evidence
from rendezvous.verifier.verification import verify_burns
from rendezvous_cli.examples import bundled_folder

from .independent_drifts import least_scaled
from .missions import HALF_DAY, faults, half_day, scenario

ELLIPSOID_KM = [1.0, 2.0, 1.0]
AHEAD = {"offset_km": [0.0, 2.2, 0.8], "velocity_m_s": [0.0, -1.0, 0.0]}
FAR_APPROACH = [*HALF_DAY["burn"][:2], {"window": ["arrival - 1.2 rev", "arrival - 0.3 rev"]}]


def least(result, hours, fractions=9):
    document = json.loads(result.to_json())
    return least_scaled(document, ELLIPSOID_KM, hours, np.linspace(0, 1, fractions), 20.0).min()


@pytest.mark.parametrize(
    "name", ["soyuz-two-day", "soyuz-two-orbit", "progress-four-orbit", "coelliptic-approach"]
)
def test_no_drift_of_a_bundled_flight_enters_the_ellipsoid_in_a_day(name):
    given = tomllib.loads((bundled_folder() / f"{name}.toml").read_text())
    station = {"file": str(bundled_folder() / "catalog.3le"), "norad_id": 25544}
    changes = {"target": station, "catalog": {}, "forces": {"gravity": "J2", "drag": False}}
    result = plan(Scenario.model_validate(given | changes))
    assert result.mission.proximity.ellipsoid_km == (1, 2, 1)
    assert (result.status, faults(result)) == ("unscreened", [])
    assert least(result, 24) > 1


def optimised(burns, arrival, rules, step):
    """The cheapest flight with the rules ignored, and a step's answer under them, as verified."""
    mission = resolve(scenario(arrival=arrival, burn=burns, proximity=rules))[0]
    freedom, environment = (
        mission_freedom(mission, in_scheme=False),
        ScreeningEnvironment(mission, Sources(), mission.start_s),
    )
    free = cheapest(mission, freedom)
    zones = list(broken_proximity_rules(environment, free.schedule, free.flight, mission.start_s))
    ruled = step(free, freedom, KeepOutZone.measure(zones, free.flight))
    for one in (free, ruled):
        rows = enumerate(
            zip(one.schedule.times_s.tolist(), one.schedule.dv_m_s.tolist(), strict=True), 1
        )
        burns = [
            PlannedBurn.commanding(time_s, tuple(dv), number, number)
            for number, (time_s, dv) in rows
        ]
        yield " | ".join(fault.text for fault in verify_burns(burns, Evidence(environment)).faults)


def avoided(free, freedom, _):
    """A step may move the fast part to where it was not sampled, so this takes several."""
    environment = ScreeningEnvironment(free.mission, Sources(), free.mission.start_s)
    start = Iterate(environment, free.schedule, free.flight)
    return avoid(start, freedom, silent, 1.0, lambda _: False)


def test_the_optimiser_makes_a_flight_passively_safe():
    braking = [{"at": f"arrival - {before_s} s", "min_dv_m_s": 3.0} for before_s in (300, 20)]
    rules = {"ellipsoid_km": ELLIPSOID_KM, "free_drift_h": 3.0}
    free, ruled = optimised(
        [*FAR_APPROACH, *braking], AHEAD | {"offset_km": [0, 2.3, 0.3]}, rules, refine
    )
    assert "the drift is inside the approach ellipsoid" in free and ruled == ""


BRAKING = [
    *HALF_DAY["burn"],
    {"window": ["arrival - 900 s", "arrival - 60 s"]},
    {"at": "arrival"},
]


# Many flights are equally cheap here, and a centimetre decides which of them is the first.
@pytest.mark.parametrize("ahead_km", [0.5, 0.50003])
def test_the_optimiser_brakes_for_the_speed_limit(ahead_km):
    rules = {"max_speed_m_s": 3.0, "speed_range_km": 2.0, "free_drift_h": 0.0}
    free, ruled = optimised(BRAKING, {"offset_km": [0, ahead_km, 0]}, rules, avoided)
    assert "over max_speed_m_s" in free and ruled == ""


def test_a_fast_entry_is_slowed_for_as_long_as_the_way_in_takes():
    rules = {"max_speed_m_s": 1.0, "speed_range_km": 3.0, "free_drift_h": 0.0}
    arrival = {"offset_km": [0, 1, 0], "velocity_m_s": [0, -0.5, 0]}
    burns = [*HALF_DAY["burn"], {"at": "arrival", "min_dv_m_s": 10.0}]
    mission = resolve(scenario(arrival=arrival, burn=burns, proximity=rules))[0]
    free = cheapest(mission, mission_freedom(mission, in_scheme=False))
    environment = ScreeningEnvironment(mission, Sources(), mission.start_s)
    (zone,) = broken_proximity_rules(environment, free.schedule, free.flight, mission.start_s)
    (slow,) = (one for one in zone.hazards(free.flight) if one.sign < 0)
    assert mission.arrival_s - slow.times_s[0] > 2000  # 2 km at 1 m/s


def test_a_plan_goes_round_the_ellipsoid():
    arrival, rules = {"offset_km": [0, -2.5, 0]}, {"ellipsoid_km": [2, 2.2, 2], "free_drift_h": 0}
    assert plan(scenario(arrival=arrival, proximity=rules)).status == "unscreened"


def station_under(result, time_s):
    state = fly(result.mission, result.plan.burns).states(time_s)[0]
    fixed_m = 1000 * convert(state, time_s, "EME2000", "ITRF")[:3]
    longitude_deg, latitude_deg = np.degrees(erfa.gc2gd(1, fixed_m)[:2]).tolist()
    return {"name": "dish", "latitude_deg": latitude_deg, "longitude_deg": longitude_deg}


def test_a_burn_moves_into_view():
    free = half_day()
    station = station_under(free, free.plan.burns[0].time_s + 700)
    burns = [
        HALF_DAY["burn"][0] | {"in_view": True, "min_dv_m_s": 5.0},
        HALF_DAY["burn"][1],
        {"at": "arrival - 1 rev"},
        {"at": "arrival - 0.5 rev"},
    ]
    engine = {"mass_kg": 7220.0, "isp_s": 302.0, "thrust_n": 2950.0}
    result = plan(scenario(burn=burns, ground_station=[station], chaser=engine))
    assert (result.status, faults(result)) == ("unscreened", [])
    before, after = (
        burn_view(result.mission, fly(one.mission, one.plan.burns), one.plan.burns[0])
        for one in (free, result)
    )
    assert after.in_view and not before.in_view and result.plan.burns[0].dv_m_s > 1


@pytest.mark.parametrize(
    ("arrival", "rules", "words"),
    [
        ({"offset_km": [0, 0.1, 0]}, {}, "aim point is inside the keep-out sphere"),
        (
            AHEAD | {"velocity_m_s": [0, 0.05, 0]},
            {"ellipsoid_km": ELLIPSOID_KM},
            "From the aim point the chaser drifts into the approach ellipsoid",
        ),
        (AHEAD, {"max_speed_m_s": 0.5, "speed_range_km": 3}, "arrive slower or farther out"),
    ],
)
def test_an_arrival_that_breaks_the_rules_by_itself_is_named(arrival, rules, words):
    given = scenario(arrival=arrival, proximity=rules)
    assert words in " ".join(explain_infeasible(given, None, resolve(given)[0]))
