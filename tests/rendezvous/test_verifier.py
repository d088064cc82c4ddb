"""Ways to get a false all-clear, each by its kind. None may give `safe`."""

import json
import shutil
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from hypothesis.stateful import run_state_machine_as_test

from orbits import Catalog, InputError, State, propagate
from orbits.elements import from_classical
from orbits.fitting.element_sets import element_set_through
from orbits.formats import Ephemeris, oem_text, tle_text
from orbits.frames import rtn_axes
from rendezvous import Result, load_plan, plan, recheck, verify
from rendezvous.avoidance.iterate import Iterate
from rendezvous.dynamics.trajectories import (
    Schedule,
    fly,
    force_model,
    spacecraft,
    target_trajectory,
)
from rendezvous.model.mission import MissionWaypoint
from rendezvous.planning import search
from rendezvous.verifier.clouds import judged_chances
from screening.breakup import Parent, cloud_risk, cloud_text, simulate_explosion
from tests.rendezvous import lives, missions
from tests.rendezvous.missions import EPOCH_S, catalog_file, cdm_file, half_day, hit, hours, threats
from tools import planting


def edited(result, **changes):
    """A result with some keys of its file changed; a key is a path with "__" between its parts."""
    document = json.loads(result.to_json())
    for key, value in changes.items():
        *parents, last = (int(part) if part.isdigit() else part for part in key.split("__"))
        owner = document
        for part in parents:
            owner = owner[part]
        owner[last] = value(owner[last]) if callable(value) else value
    return Result.model_validate(document)


def sets_file(folder, *parts):
    path = catalog_file(folder)
    path.write_text(tle_text(Catalog.join(parts)))
    return path


def circular(axis_km, number, epoch_s=EPOCH_S, name=""):
    state = State(epoch_s, from_classical([axis_km, 0.0, 1.2, number, 0.0, number]))
    return element_set_through(state, number, name)


def station_copy(number, time_s=EPOCH_S, push_m_s=(0, 0, 0)):
    mission = half_day().mission
    flight = propagate(mission.target.state.state, time_s + 1, force_model(mission.forces))
    vector = flight.states(time_s)[0]
    vector[3:] += np.array(push_m_s) @ rtn_axes(vector) / 1000
    return element_set_through(State(time_s, vector), number, f"CRAFT {number}")


def threat_at(time_s, number, epoch_s):
    state = planting.crossing_state(planting.chaser_state(half_day(), time_s), faster=1.01)
    return element_set_through(state, number, "", epoch_s=epoch_s)


def test_lives_of_a_flight_are_never_falsely_safe():
    limits = settings(
        max_examples=20, stateful_step_count=5, suppress_health_check=list(HealthCheck)
    )
    run_state_machine_as_test(lives.FlightLife, settings=limits)
    assert lives.TALLY["safe"] > lives.TALLY["lives"] and lives.TALLY["unsafe"]


# Which orbit stands for an object.


@pytest.mark.parametrize(("epoch_h", "status"), [(4.0, "unsafe"), (-5.0, "safe")])
def test_outside_its_event_an_alert_yields_only_to_newer_elements(epoch_h, status, tmp_path):
    chaser = planting.chaser_state(half_day(), hours(2))
    far = planting.alert(chaser, planting.crossing_state(chaser, miss_km=(30, 0, 0)), hours(0.1))
    known = verify(half_day(), alerts=cdm_file(tmp_path, far))
    catalog = catalog_file(tmp_path, threat_at(hours(8), 90950, hours(epoch_h)))
    assert verify(known, catalogs=catalog, now=hours(5)).status == status


def test_the_set_of_the_day_is_not_hidden_by_a_later_one(tmp_path):
    catalog = catalog_file(tmp_path, threat_at(hours(8), 7, EPOCH_S), circular(6600, 7, hours(300)))
    assert threats(verify(half_day(), catalogs=catalog).plan) == [7]


@pytest.mark.parametrize("covers", [True, False])
def test_an_ephemeris_rules_where_it_has_states(covers, tmp_path):
    harmless = circular(6840, 7).orbit(0)
    span_s = (hours(7), hours(9)) if covers else (hours(2), hours(4))
    sampled = Ephemeris.sample(harmless, *span_s, 60.0)
    path = tmp_path / "operator.oem"
    path.write_text(oem_text(replace(sampled, norad_id=7, object_id="7", name="SEVEN")))
    catalog = catalog_file(tmp_path, threat_at(hours(8), 7, EPOCH_S))
    found = verify(half_day(), catalogs=catalog, secondaries=path)
    assert found.status == ("safe" if covers else "unsafe")


def test_a_threat_on_an_ephemeris_is_avoided(tmp_path):
    sampled = Ephemeris.sample(threat_at(hours(8), 7, EPOCH_S).orbit(0), EPOCH_S, hours(13), 60.0)
    (tmp_path / "fleet").mkdir()
    (tmp_path / "fleet/seven.oem").write_text(oem_text(replace(sampled, name="SEVEN")))
    found = plan(missions.scenario(), secondaries=tmp_path / "fleet")
    assert found.status == "safe"
    assert [one.source for one in found.nominal.conjunctions if one.threat] == ["ephemeris"]
    assert not missions.faults(found, sets_file(tmp_path, threat_at(hours(8), 7, EPOCH_S)))


def test_the_target_flies_on_the_segment_nearest_the_arrival(tmp_path):
    segments = [
        station_copy(5, hours(0)),
        station_copy(5, hours(11)),
        circular(6800, 5, hours(300)),
    ]
    document = missions.HALF_DAY | {"target": {"norad_id": 5}}
    found = plan(missions.scenario(document), catalogs=catalog_file(tmp_path, *segments))
    assert found.mission.target.elements.epoch_s == pytest.approx(hours(11), abs=0.01)


# Who is exempt.


def test_a_craft_that_has_undocked_is_a_threat_by_its_elements_or_by_an_alert(tmp_path):
    docked = verify(half_day(), catalogs=catalog_file(tmp_path, station_copy(5), station_copy(6)))
    assert (docked.status, docked.attached) == ("safe", (5, 6))
    left = sets_file(tmp_path, threat_at(hours(8), 6, hours(1)))
    alert = cdm_file(tmp_path, hit(half_day(), hours(8), hours(1), norad_id=6))
    assert 6 in threats(verify(docked, catalogs=left).plan)
    for result in (docked, edited(docked, mission__target__attached=[6])):
        assert 6 in threats(verify(result, alerts=alert).plan)


@pytest.mark.parametrize("span_h", [(0, 13), (0, 7.9), (8.2, 13), (-3, -0.1)])
def test_an_attached_craft_is_screened_where_its_ephemeris_has_it_away(span_h, tmp_path):
    listed = edited(half_day(), mission__target__attached=[7])
    path = ephemeris_file(tmp_path / "left.oem", threat_at(hours(8), 7, EPOCH_S), span_h)
    found = verify(listed, secondaries=path)
    assert found.status == "unsafe" and any("listed as attached" in w for w in found.warnings)


def test_an_attached_craft_whose_ephemeris_stays_is_exempt(tmp_path):
    listed = edited(half_day(), mission__target__attached=[7])
    mission, path = listed.mission, tmp_path / "docked.oem"
    docked = Ephemeris.sample(target_trajectory(mission), mission.start_s, mission.arrival_s, 60.0)
    path.write_text(oem_text(replace(docked, norad_id=7, object_id="7", name="SEVEN")))
    assert verify(listed, secondaries=path, catalogs=catalog_file(tmp_path)).status == "safe"
    assert verify(half_day(), secondaries=path).status == "unsafe"


def test_an_attached_craft_that_comes_to_the_aim_point_is_a_threat(tmp_path):
    listed = edited(half_day(), mission__target__attached=[7])
    mission, path = listed.mission, tmp_path / "near.oem"
    flight = fly(mission, listed.plan.burns)
    beside = Ephemeris.sample(flight, mission.arrival_s - 300, mission.arrival_s, 30.0)
    path.write_text(oem_text(replace(beside, norad_id=7, object_id="7", name="SEVEN")))
    assert 7 in threats(verify(listed, secondaries=path).plan)


def test_an_alert_with_a_misplaced_chaser_does_not_hide_a_hit_on_the_plan(tmp_path):
    cdm = hit(half_day(), hours(8), hours(1))
    chaser, other = cdm.objects
    higher = chaser.state.vector * np.repeat([1.002, 1.0], 3)
    chaser = replace(chaser, state=replace(chaser.state, vector=higher))
    cdm = replace(cdm, objects=(chaser, other), miss_distance_m=None)
    found = verify(half_day(), alerts=cdm_file(tmp_path, cdm))
    assert (found.status, threats(found.plan)) == ("unsafe", [other.norad_id])
    assert recheck(half_day(), alerts=cdm_file(tmp_path, cdm)).changed


def test_a_plan_that_is_no_longer_safe_loses_that_label(tmp_path):
    safe = edited(half_day(), plan__label="safe")
    found = verify(safe, catalogs=catalog_file(tmp_path, threat_at(hours(8), 7, EPOCH_S)))
    assert (found.status, found.plan.label) == ("unsafe", "as planned")


def test_a_released_object_is_screened(tmp_path):
    catalog = catalog_file(tmp_path, station_copy(5), station_copy(6, push_m_s=(0, 0, 3.5)))
    found = verify(half_day(), catalogs=catalog)
    assert found.attached == (5,) and 6 in threats(found.plan)


@pytest.mark.parametrize("craft", ["target", "chaser"])
def test_a_wrong_number_exempts_nobody(craft, tmp_path):
    misnumbered = edited(half_day(), **{f"mission__{craft}__norad_id": 7})
    found = verify(misnumbered, catalogs=catalog_file(tmp_path, threat_at(hours(8), 7, EPOCH_S)))
    assert threats(found.plan) == [7] and any("norad_id" in text for text in found.warnings)


@pytest.mark.parametrize("form", ["file", "tle"])
def test_a_target_whose_orbit_contradicts_its_number_is_refused(form, tmp_path):
    path = sets_file(tmp_path, station_copy(5))
    orbit = str(path) if form == "file" else path.read_text().splitlines()[-2:]
    document = missions.HALF_DAY | {"target": {form: orbit, "norad_id": 7}}
    with pytest.raises(InputError, match="object 5, not of 7"):
        plan(missions.scenario(document))


# What counts as covered.


def decayed():
    sets = circular(6600, 7, hours(-400)).sets
    sets["bstar"] = 0.1
    return Catalog(sets)


@pytest.mark.parametrize("only", [lambda: station_copy(5), lambda: circular(42164, 7), decayed])
def test_a_catalogue_that_says_nothing_of_the_flights_heights_is_no_all_clear(only, tmp_path):
    path = sets_file(tmp_path, only())
    found = verify(half_day(), catalogs=path)
    assert (found.status, found.coverage.flown) == ("incomplete", 0)
    assert verify(half_day(), catalogs=path, accept_gaps=True).status == "unscreened"


def test_the_age_is_that_of_the_objects_that_matter(tmp_path):
    fresh = [circular(42164, number) for number in (1, 2, 3)]
    found = verify(half_day(), catalogs=sets_file(tmp_path, *fresh, circular(6840, 7, hours(-600))))
    assert found.coverage.median_age_days == pytest.approx(25)
    assert "2024-02-05" in found.verdict and any("2024-02-05" in text for text in found.warnings)
    with pytest.raises(InputError, match="--allow-stale"):
        verify(half_day(), catalogs=sets_file(tmp_path, *fresh, circular(6840, 7, hours(-1000))))


def test_a_catalogue_without_debris_or_six_digit_numbers_is_named(tmp_path):
    satellites = [circular(6840, number, name="SAT") for number in range(1, 61)]
    late = sets_file(tmp_path, circular(42164, 99, hours(24 * 900)))
    said = " ".join(verify(half_day(), catalogs=[sets_file(tmp_path, *satellites), late]).warnings)
    assert "hardly any debris" in said and f"{late} is a TLE file with no six-digit" in said


@pytest.mark.parametrize("overwritten", [False, True])
def test_a_lost_catalogue_covers_the_old_flight_and_no_other(overwritten, tmp_path):
    blind, (avoiding, *_) = lives.first_day(False)[0], lives.first_day(True)
    path = sets_file(tmp_path, circular(6800, 7), circular(6790, 8))
    checked = verify(edited(blind, inputs=[], memory={}), catalogs=path)
    path.unlink()
    if overwritten:
        path.write_text(tle_text(circular(6840, 9)))
    assert checked.status == verify(checked).status == "safe"
    changed = verify(checked.model_copy(update={"plan": avoiding.plan}))
    assert changed.status == verify(changed).status == "incomplete"
    assert (
        verify(changed, catalogs=sets_file(tmp_path, circular(6800, 7), circular(6790, 8))).status
        == "safe"
    )


def test_a_folder_handed_on_finds_its_files_by_hash(tmp_path):
    (mine := tmp_path / "mine").mkdir()
    catalog = catalog_file(mine, threat_at(hours(8), 7, EPOCH_S))
    (mine / "plan.json").write_text(verify(half_day(), catalogs=catalog).to_json())
    catalog.rename(mine / "renamed.txt")
    theirs = shutil.move(mine, tmp_path / "theirs")
    found = verify(load_plan(theirs / "plan.json"))
    assert [one.path for one in found.inputs] == [str(theirs / "renamed.txt")]
    assert found.coverage.flown == 2 and not any("gone" in text for text in found.warnings)


# Alerts.


def harmless_alert(**how):
    chaser = planting.chaser_state(half_day(), hours(6))
    other = planting.crossing_state(chaser, miss_km=(20, 0, 0))
    return planting.alert(chaser, other, hours(0.1), 90951, **how)


def test_an_alert_that_cannot_be_placed_is_remembered_until_it_is_past_or_accepted(tmp_path):
    chaser = State(hours(8), planting.chaser_state(half_day(), hours(8) + 52).vector)
    astray = planting.alert(chaser, planting.crossing_state(chaser), hours(0.1))
    files = [cdm_file(tmp_path, cdm) for cdm in (astray, harmless_alert())]
    found = verify(half_day(), alerts=files, catalogs=catalog_file(tmp_path))
    assert found.status == verify(found).status == "incomplete"
    assert verify(found, now=hours(9)).status == "safe"
    assert verify(verify(found, accept_gaps=True), alerts=files).status == "safe"


def test_an_alert_that_contradicts_its_own_miss_is_incomplete(tmp_path):
    path = cdm_file(tmp_path, harmless_alert())
    lines = path.read_text().splitlines()
    path.write_text("\n".join("MISS_DISTANCE = 40 [m]" if "MISS_DIST" in x else x for x in lines))
    found = verify(half_day(), alerts=path)
    assert found.status == verify(found).status == "incomplete"
    assert "contradicts itself" in found.reasons[0]


def test_the_verdict_says_when_the_issuer_disagrees_and_an_early_alert_is_named(tmp_path):
    found = verify(half_day(), alerts=cdm_file(tmp_path, harmless_alert(pc=4e-3)), now=EPOCH_S)
    assert found.status == "safe" and "4.0e-03, over max_pc, on this very flight" in found.verdict
    assert 4e-3 in [one.issuer_pc for one in found.plan.conjunctions]
    assert any("after now" in text for text in found.warnings)


def test_a_diluted_probability_is_warned_of(tmp_path):
    chaser = planting.chaser_state(half_day(), hours(6))
    other = planting.crossing_state(chaser, miss_km=(0.6, 0, 0))
    path = cdm_file(tmp_path, planting.alert(chaser, other, hours(0.1), sigmas_km=(5, 20, 5)))
    assert verify(half_day(), alerts=path).status == "unsafe"
    found = verify(edited(half_day(), mission__safety__alert_clearance_km=0.5), alerts=path)
    assert found.status == "safe" and any("dilution" in text for text in found.warnings)


def test_a_default_covariance_does_not_earn_the_alerts_own_clearance(tmp_path):
    chaser = planting.chaser_state(half_day(), hours(6))
    other = planting.crossing_state(chaser, miss_km=(0.6, 0, 0))
    cdm = planting.alert(chaser, other, hours(0.1), sigmas_km=(5, 20, 5))
    objects = cdm.objects[0], replace(cdm.objects[1], default_covariance=True)
    path = cdm_file(tmp_path, replace(cdm, objects=objects))
    found = verify(edited(half_day(), mission__safety__alert_clearance_km=0.5), alerts=path)
    assert found.status == "unsafe"


def test_each_plan_is_judged_on_its_own_flight_through_a_cloud(tmp_path, monkeypatch):
    def quick(*arguments, **options):
        return cloud_risk(*arguments, **options, samples=2000)

    monkeypatch.setattr("screening.breakup.cloud_risk", quick)
    old = lives.first_day(False)[0]
    parent = planting.crossing_state(planting.chaser_state(old, EPOCH_S + 9000), 90.0)
    before = propagate(parent, parent.time_s - 120, force_model(old.mission.forces)).final
    cloud = simulate_explosion(Parent("STAGE", before, 1500.0))
    (tmp_path / "cloud.json").write_text(cloud_text(cloud))
    alert = cdm_file(tmp_path, hit(old, EPOCH_S + 5000, EPOCH_S))
    found = recheck(edited(old, inputs=[], memory={}), alerts=alert, clouds=tmp_path / "cloud.json")
    assert "dedicated avoidance" in [one.label for one in found.alternatives]
    for one in found.alternatives:
        flight = fly(old.mission, one.burns)
        risk = quick(
            flight, cloud, EPOCH_S, flight.end_s, 5.0, forces=force_model(old.mission.forces)
        )
        chance, high = judged_chances(risk)
        assert chance > 1.3 * risk.probability or risk.probability > 0.1
        assert any(f"{chance:.1e}" in text for text in one.faults) == (chance > 1e-5)
        assert one.status != "safe" or high <= 1e-5
    assert any("cloud" in text for one in found.alternatives for text in one.faults)


# The rules on the burns.


def burn_time(place):
    return json.loads(half_day().to_json())["plan"]["burns"][place]["time"]


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        (lambda: {"mission__burns__0__max_dv_m_s": 1.0}, "over max_dv_m_s"),
        (lambda: {"mission__burns__0__min_dv_m_s": 90.0}, "under min_dv_m_s"),
        (lambda: {"mission__burns__0__components": "RN"}, "along T"),
        (lambda: {"mission__burns__0__dv_rtn_m_s": [0, 5, 0]}, "dv_rtn_m_s"),
        (lambda: {"mission__burns__3__latest": burn_time(2)}, "outside its window"),
        (lambda: {"mission__no_burn": [[burn_time(0), burn_time(2)]]}, "within no_burn"),
        (lambda: {"mission__operations__min_spacing_s": 4000}, "min_spacing_s"),
        (lambda: {"mission__safety__min_altitude_km": 210}, "sinks"),
        (lambda: {"mission__safety__max_altitude_km": 400}, "climbs"),
        (lambda: {"plan__burns__0__dv_m_s": 0.0}, "states 0.000 m/s"),
        (lambda: {"plan__total_dv_m_s": 1.0, "plan__status": "unsafe", "status": "unsafe"}, None),
    ],
)
def test_no_stored_figure_is_believed_and_every_rule_is_checked(changes, reason):
    found = verify(edited(half_day(), **changes()))
    assert found.plan.total_dv_m_s == pytest.approx(half_day().plan.total_dv_m_s)
    if reason is None:
        assert found.status == "unscreened"
    else:
        assert found.status == "unsafe" and any(reason in text for text in found.reasons)


def test_a_missed_waypoint_is_a_fault():
    waypoint = MissionWaypoint(time_s=hours(9), offset_km=(0, -20, 0))
    mission = half_day().mission.model_copy(update={"waypoints": (waypoint,)})
    assert "waypoint 1" in verify(half_day().model_copy(update={"mission": mission})).reasons[0]


def test_an_edited_plan_is_not_built_upon_and_a_wrong_number_is_bad_input(tmp_path):
    found = recheck(edited(half_day(), plan__burns__0__dv_m_s=0.0))
    assert (found.status, found.changed) == ("unsafe", False)
    (tmp_path / "plan.json").write_text(
        edited(half_day(), plan__burns__0__scenario_burn=9).to_json()
    )
    with pytest.raises(InputError, match="scenario_burn"):
        load_plan(tmp_path / "plan.json")
    with pytest.raises(InputError, match="outside the flight"):
        verify(edited(half_day(), plan__burns__3__time="2024-03-05T00:00:00Z"))


ENGINE = {"mass_kg": 7220.0, "isp_s": 302.0, "thrust_n": 1000.0}
FIRST = {"at": "start + 5000 s", "min_dv_m_s": 20.0}
LATER = [missions.HALF_DAY["burn"][1], *missions.LAST_BURNS]


@pytest.mark.parametrize(
    "tables",
    [
        {
            "burn": [FIRST, *LATER],
            "operations": {"no_burn": [["start + 5010 s", "start + 6000 s"]]},
        },
        {"burn": [FIRST, {"at": "start + 5030 s", "min_dv_m_s": 10.0}, *LATER]},
    ],
)
def test_finite_burns_that_cannot_keep_their_times_are_infeasible(tables):
    found = plan(missions.scenario(chaser=ENGINE, **tables), remedies=False)
    assert found.status == "infeasible" and found.reasons


def test_a_plan_that_needs_more_propellant_than_there_is_is_unsafe():
    def status(propellant_kg):
        craft = {
            "mass_kg": 7220.0,
            "isp_s": 302.0,
            "propellant_kg": propellant_kg,
            "reserve_kg": 50,
        }
        return verify(edited(half_day(), mission__chaser=lambda old: old | craft)).status

    needed_kg = 7220 * -np.expm1(-half_day().plan.total_dv_m_s / (302 * 9.80665))
    assert (status(needed_kg + 49.9), status(needed_kg + 50.1)) == ("unsafe", "unscreened")


# An optimiser that is wrong, and says that it is right.


@cache
def loose_plan():
    return lives.first_day(False)[0]


def first_made():
    return next(burn for burn in loose_plan().plan.burns if burn.dv_m_s > 1)


def with_first_made(**limits):
    burns = [burn.model_dump() for burn in lives.scenario().burn]
    burns[first_made().scenario_burn - 1] |= limits
    return {"burn": burns}


def since_start(time_s):
    return f"start + {time_s - EPOCH_S} s"


WRONGS = {
    "late": lambda: with_first_made(
        window=[since_start(first_made().time_s + s) for s in (-700, -60)]
    ),
    "too large": lambda: with_first_made(max_dv_m_s=first_made().dv_m_s / 2),
    "forbidden": lambda: {
        "operations": {"no_burn": [[since_start(first_made().time_s + s) for s in (-9, 9)]]}
    },
    "collision": dict,
}


@pytest.mark.parametrize("wrong", WRONGS)
def test_no_plan_is_safe_when_the_optimiser_returns_wrong_burns(wrong, tmp_path, monkeypatch):
    """The burns are those of a looser scenario: they arrive, and the search sees no fault."""
    good, schedule = loose_plan(), Schedule.of(loose_plan().plan.burns)
    scenario = type(lives.scenario()).model_validate(
        lives.scenario().model_dump() | WRONGS[wrong]()
    )
    planted = [lives.crossing(good, EPOCH_S + 7000, 7, EPOCH_S, (0, 0, 0))] * (wrong == "collision")

    def flown(environment):
        return Iterate(environment, schedule)

    monkeypatch.setattr(Iterate, "violations", [])
    monkeypatch.setattr(search.Search, "cheapest_flight", lambda _, s, *__: flown(s.environment))
    monkeypatch.setattr(search, "avoid", lambda start, *_, **__: flown(start.environment))
    found = plan(scenario, catalogs=catalog_file(tmp_path, *planted), remedies=False)
    assert found.status == ("unsafe" if wrong == "collision" else "infeasible")
    assert all(one.status == "unsafe" for one in (found.nominal, *found.alternatives) if one)
    assert "no allowed burn" not in found.verdict


def test_a_change_within_the_lead_time_is_a_fault():
    old, new = lives.first_day(False)[0], lives.first_day(True)[0]
    late = edited(new, inputs=[], memory={}).model_copy(
        update={"previous": old.plan, "now_s": first_made().time_s}
    )
    assert any("lead_time_s" in text for text in verify(late).reasons)


def test_orekit_confirms_a_plan_under_the_default_forces(orekit):
    """20×20 gravity and NRLMSISE-00 for half a day, in which drag moves the chaser by 12 km."""
    from tests.orbits import orekit_model

    chaser = {"mass_kg": 7220.0, "drag_area_m2": 12.0}
    document = {key: table for key, table in missions.HALF_DAY.items() if key != "forces"}
    result = plan(missions.scenario(document, chaser=chaser))
    mission, craft = result.mission, spacecraft(result.mission.chaser)
    models = [orekit_model.harmonics(20), orekit_model.drag(craft)]

    def flown(state, burns, models, mass_kg):
        for burn in burns:
            vector = orekit_model.fly(state, burn.time_s, models, mass_kg, tolerance_m=1e-3)
            vector[3:] += np.array(burn.dv_rtn_m_s) @ rtn_axes(vector) / 1000
            state = State(burn.time_s, vector)
        return orekit_model.fly(state, mission.arrival_s, models, mass_kg, tolerance_m=1e-3)

    station = spacecraft(mission.target)
    target = flown(
        mission.target.state.state, (), [models[0], orekit_model.drag(station)], station.mass_kg
    )
    arrived = flown(mission.start.state, result.plan.burns, models, craft.mass_kg)
    miss_km = rtn_axes(target) @ (arrived - target)[:3] - mission.offset_km
    airless = mission.model_copy(
        update={"forces": mission.forces.model_copy(update={"drag": False})}
    )
    drag_km = np.linalg.norm((fly(airless, result.plan.burns).final.vector - arrived)[:3])
    assert np.linalg.norm(miss_km) < 0.01 and drag_km > 10


def ephemeris_file(path, elements, span_h=(0, 13), **details):
    sampled = Ephemeris.sample(elements.orbit(0), *map(hours, span_h), 60.0)
    named = {"norad_id": 7, "name": "SEVEN", "created_s": EPOCH_S} | details
    path.write_text(oem_text(replace(sampled, **named)))
    return path


def test_the_ephemeris_issued_last_rules_in_any_order(tmp_path):
    old = ephemeris_file(tmp_path / "old.oem", circular(6840, 7), (0.5, 13), created_s=hours(0.5))
    new = ephemeris_file(tmp_path / "new.oem", threat_at(hours(8), 7, EPOCH_S), created_s=hours(3))
    for files in ([old, new], [new, old]):
        assert threats(verify(half_day(), secondaries=files).plan) == [7]


def test_an_ephemeris_that_ends_before_a_hit_is_flown_on(tmp_path):
    path = ephemeris_file(tmp_path / "a.oem", threat_at(hours(8), 7, EPOCH_S), (0, 7.9))
    assert verify(half_day(), secondaries=path).status == "unsafe"


def test_an_ephemeris_with_the_chasers_number_and_another_orbit_is_screened(tmp_path):
    path = ephemeris_file(tmp_path / "a.oem", threat_at(hours(8), 7, EPOCH_S))
    assert (
        verify(edited(half_day(), mission__chaser__norad_id=7), secondaries=path).status == "unsafe"
    )


def test_a_folder_of_ephemerides_is_read_again_and_a_lost_hit_is_not_forgotten(tmp_path):
    (folder := tmp_path / "fleet").mkdir()
    ephemeris_file(folder / "eight.oem", circular(6840, 8), norad_id=8)
    found = verify(half_day(), secondaries=folder)
    assert found.status == "safe"
    ephemeris_file(folder / "seven.oem", threat_at(hours(8), 7, EPOCH_S))
    found = verify(found)
    assert found.status == "unsafe"
    ephemeris_file(folder / "seven.oem", circular(6840, 9), norad_id=9)
    assert verify(found).status == "incomplete"


def test_older_elements_do_not_stand_in_for_lost_newer_ones(tmp_path):
    blind, avoiding = lives.first_day(False)[0], lives.first_day(True)[0]
    old, new = (sets_file(tmp_path, circular(6840, 7, hours(at))) for at in (-20, -1))
    checked = verify(edited(blind, inputs=[], memory={}), catalogs=[old, new])
    new.unlink()
    assert verify(checked.model_copy(update={"plan": avoiding.plan})).status == "incomplete"


def test_two_objects_with_no_number_are_two_events(tmp_path):
    def unnamed(cdm):
        other = replace(cdm.objects[1], norad_id=None, designator="UNKNOWN", name="UNKNOWN")
        return cdm_file(tmp_path, replace(cdm, objects=(cdm.objects[0], other)))

    files = unnamed(hit(half_day(), hours(6) - 600, EPOCH_S)), unnamed(harmless_alert())
    found = verify(half_day(), alerts=files)
    assert found.status == "unsafe" and len(verify(found, alerts=files).alerts) == 2


def test_an_alert_about_another_craft_does_not_move_the_time(tmp_path):
    far = State(hours(9), from_classical([7500.0, 0.0, 1.7, 0.0, 0.0, 0.0]))
    foreign = planting.alert(far, planting.crossing_state(far), hours(7), 90952)
    files = [cdm_file(tmp_path, cdm) for cdm in (foreign, hit(half_day(), hours(6), hours(1)))]
    assert verify(half_day(), alerts=files).status == "unsafe"


def test_a_burn_cannot_escape_its_rules_by_losing_its_number():
    assert verify(edited(half_day(), plan__burns__0__scenario_burn=None)).status == "unsafe"
