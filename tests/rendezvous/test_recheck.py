"""Rechecks after alerts, fresh states and changed files."""

from dataclasses import replace

import numpy as np
import pytest

from orbits import InputError, State, format_time
from orbits.formats import Opm, opm_text
from orbits.frames import rtn_axes
from rendezvous import export_messages, load_plan, plan, recheck, verify
from tests.rendezvous import missions
from tests.rendezvous.missions import (
    catalog_file,
    cdm_file,
    faults,
    flown,
    half_day,
    hit,
    hours,
    threats,
)
from tools.planting import chaser_state, crossing_state, threat


def clearance_km(result, cdm, which="plan"):
    flight = flown(result, which)
    time_s = cdm.tca_s - result.mission.start_s
    return flight.state_clearance_km(cdm.objects[1].state.vector, time_s)


def moved(item, change):
    return replace(item, state=replace(item.state, vector=item.state.vector + change))


@pytest.fixture(scope="module")
def mended(tmp_path_factory):
    """The half-day plan after an alert that came between burns 2 and 3."""
    cdm = hit(half_day(), hours(8), hours(3.5))
    path = cdm_file(tmp_path_factory.mktemp("alert"), cdm)
    return recheck(half_day(), alerts=path), cdm, path


@pytest.mark.parametrize(("created", "most_m_s"), [(0.5, 0.1), (16, 1.0)])
def test_a_direct_hit_on_a_two_day_plan_is_cleared_cheaply(created, most_m_s, tmp_path):
    old = missions.two_days()
    cdm = hit(old, hours(30), hours(created))
    new = recheck(old, alerts=cdm_file(tmp_path, cdm))
    assert (new.status, new.changed, new.now_s) == ("safe", True, hours(created))
    assert threats(new.previous) == [90950] and clearance_km(new, cdm, "previous") < 0.1
    assert not faults(new) and clearance_km(new, cdm) > 3
    assert new.plan.total_dv_m_s < old.plan.total_dv_m_s + most_m_s
    costs = {plan.label: plan.total_dv_m_s for plan in new.alternatives}
    assert costs["do nothing"] == old.plan.total_dv_m_s
    assert costs["dedicated avoidance"] > new.plan.total_dv_m_s


def test_flown_burns_stay_and_nothing_is_added_within_the_lead_time(mended):
    new, old = mended[0], half_day()
    for before, after in zip(old.plan.burns[:2], new.plan.burns, strict=False):
        assert (after.time_s, after.dv_rtn_m_s) == (before.time_s, before.dv_rtn_m_s)
    assert all(burn.time_s >= hours(3.5) + 600 for burn in new.plan.burns[2:])


def test_a_plan_that_stands_is_returned_unchanged_and_keeps_its_alert(mended, tmp_path):
    new, _, path = mended
    (tmp_path / "plan.json").write_text(new.to_json())
    for alerts in ((), path):
        again = recheck(load_plan(tmp_path / "plan.json"), alerts=alerts)
        assert (again.status, again.changed, again.alerts) == ("safe", False, new.alerts)
        assert again.plan.burns == new.plan.burns


def test_a_later_alert_about_the_old_plan_is_placed_against_the_old_plan(mended, tmp_path):
    new, cdm, _ = mended
    later = replace(cdm, created_s=cdm.created_s + 60, message_id="LATER")
    again = recheck(new, alerts=cdm_file(tmp_path, later))
    assert not again.changed and [alert.message_id for alert in again.alerts] == ["LATER"]
    assert np.linalg.norm(again.alerts[0].offset_rtn_km) < 0.01


def test_the_chaser_may_come_second_and_far_from_the_plan(tmp_path):
    cdm = hit(half_day(), hours(8), hours(0.1))
    change = np.r_[[0.3, 8.0, 0.2] @ rtn_axes(cdm.objects[0].state.vector), 0, 0, 0]
    shifted = replace(cdm, objects=tuple(moved(item, change) for item in cdm.objects[::-1]))
    new = recheck(half_day(), alerts=cdm_file(tmp_path, shifted, xml=True))
    before = next(item for item in new.previous.conjunctions if item.threat)
    assert before.norad_id == 90950 and before.miss_km < 0.06 and new.status == "safe"
    assert new.alerts[0].offset_rtn_km == pytest.approx([0.3, 8.0, 0.2], abs=0.01)
    assert any("relative geometry is believed" in warning for warning in new.warnings)


def test_an_alert_near_a_flight_that_was_never_adopted_is_about_the_plan(mended, tmp_path):
    new, _, _ = mended
    planned = new.model_copy(update={"memory": half_day().memory, "alerts": ()})
    shown = planned.model_copy(update={"nominal": half_day().plan})
    cdm = hit(half_day(), hours(10), hours(3.6), norad_id=90951)
    gap = cdm.objects[0].state.vector - chaser_state(new, cdm.tca_s).vector
    assert np.linalg.norm(gap[:3]) > 2

    def verdict(share):
        objects = tuple(moved(item, share * gap) for item in cdm.objects)
        return verify(shown, alerts=cdm_file(tmp_path, replace(cdm, objects=objects)))

    assert any("another plan" in warning for warning in verdict(0.0).warnings)
    nearly = verdict(0.1)
    assert min(one.miss_km for one in nearly.plan.conjunctions if one.threat) < 0.1


def test_a_replaced_plan_claims_no_alert_made_after_the_flights_parted(mended, tmp_path):
    new, _, _ = mended
    on_old = hit(half_day(), hours(10), hours(9), norad_id=90951)
    gap = on_old.objects[0].state.vector - chaser_state(new, on_old.tca_s).vector
    near_old = replace(on_old, objects=tuple(moved(item, 0.1 * gap) for item in on_old.objects))
    late, early = (
        verify(new, alerts=cdm_file(tmp_path, replace(near_old, created_s=created_s)))
        for created_s in (hours(9), hours(1))
    )
    assert min(one.miss_km for one in late.plan.conjunctions if one.threat) < 0.1
    assert any("another plan" in warning for warning in early.warnings)


def test_an_update_of_a_displaced_alert_is_placed_as_the_first_was(tmp_path):
    cdm = hit(half_day(), hours(8), hours(0.1))
    change = np.r_[[0.0, 20.0, 0.0] @ rtn_axes(cdm.objects[0].state.vector), 0, 0, 0]
    first, update = (
        replace(cdm, objects=tuple(moved(one, share * change) for one in cdm.objects), **more)
        for share, more in ((1.0, {}), (1.002, {"created_s": hours(0.2), "message_id": "NEXT"}))
    )
    planned = plan(missions.scenario(), alerts=cdm_file(tmp_path, first))
    assert verify(planned, alerts=cdm_file(tmp_path, update)).status == "safe"


def test_the_newest_alert_replaces_older_ones_and_the_catalogue(tmp_path):
    old = half_day()
    first = hit(old, hours(8), hours(0.1))
    clear = crossing_state(first.objects[0].state, 100, miss_km=(20, 0, 0), faster=1.01)
    objects = (
        first.objects[0],
        moved(first.objects[1], clear.vector - first.objects[1].state.vector),
    )
    newest = replace(first, objects=objects, created_s=hours(0.2))
    catalog = catalog_file(tmp_path, threat(old, hours(8), 90950))
    files = [cdm_file(tmp_path, cdm) for cdm in (newest, first)]
    new = recheck(old, alerts=files, catalogs=catalog)
    assert (new.status, new.changed, len(new.alerts)) == ("safe", False, 1)


@pytest.mark.parametrize("kind", ["past", "foreign"])
def test_an_alert_that_says_nothing_of_the_flight_ahead_is_no_all_clear(kind, tmp_path):
    cdm = hit(half_day(), hours(5), hours(1))
    if kind == "foreign":
        change = np.r_[cdm.objects[0].state.vector[:3] * 0.03, 0, 0, 0]
        cdm = replace(cdm, objects=tuple(moved(item, change) for item in cdm.objects))
    now = hours(6 if kind == "past" else 1)
    new = recheck(half_day(), alerts=cdm_file(tmp_path, cdm), now=now)
    assert (new.status, new.changed) == ("incomplete", False)
    assert ("is past" if kind == "past" else "not about this flight") in new.reasons[0]


def test_an_event_that_the_plan_has_met_becomes_history(mended, tmp_path):
    new, _, path = mended
    again = recheck(new, alerts=path, now=hours(8.5), catalogs=catalog_file(tmp_path))
    assert again.status == "safe" and any("is past" in warning for warning in again.warnings)
    assert recheck(new, alerts=path, now=hours(8.5)).status == "incomplete"


def test_an_alert_without_covariances_is_never_safe(tmp_path):
    cdm = hit(half_day(), hours(8), hours(0.1))
    change = np.r_[10 * rtn_axes(cdm.objects[0].state.vector)[0], 0, 0, 0]
    other = moved(cdm.objects[1], change)
    other = replace(other, state=replace(other.state, covariance=None))
    alert = cdm_file(tmp_path, replace(cdm, objects=(cdm.objects[0], other)))
    new = recheck(half_day(), alerts=alert)
    assert new.status == "incomplete" and "cannot be computed" in new.reasons[0]


def test_an_alert_inside_the_lead_time_is_unsafe(tmp_path):
    alert = cdm_file(tmp_path, hit(half_day(), hours(6), hours(6) - 300))
    new = recheck(half_day(), alerts=alert)
    assert (new.status, new.changed) == ("unsafe", False)
    assert new.plan.conjunctions[0].unavoidable


@pytest.mark.parametrize("form", ["state", "text", "opm"])
def test_a_fresh_state_is_retargeted(form, tmp_path):
    planned = chaser_state(half_day(), hours(4))
    error = np.r_[0.05, -0.1, 0.02, 2e-4 * rtn_axes(planned.vector)[1]]
    given = state = State(planned.time_s, planned.vector + error)
    if form == "text":
        given = " ".join([format_time(state.time_s), *map(str, state.vector)])
    elif form == "opm":
        given = tmp_path / "state.opm"
        given.write_text(opm_text(Opm(name="CHASER", object_id="1", state=state)))
    new = recheck(half_day(), state=given, now=hours(4), catalogs=catalog_file(tmp_path))
    assert new.previous.arrival_miss_m > 5000 and new.previous.status == "unsafe"
    assert (new.status, new.changed) == ("safe", True) and not faults(new)
    assert new.plan.total_dv_m_s < half_day().plan.total_dv_m_s + 2


def test_our_own_ephemeris_as_the_fresh_state_changes_nothing(tmp_path):
    path = tmp_path / "trajectory.oem"
    path.write_text(export_messages(half_day())["trajectory.oem"])
    for now_s in (hours(5), half_day().plan.burns[1].time_s):
        new = recheck(half_day(), state=path, now=now_s)
        assert not new.changed and new.plan.arrival_miss_m < 10


def test_a_catalogue_that_is_gone_or_changed_is_named(tmp_path):
    catalog = catalog_file(tmp_path)
    old = plan(missions.scenario(), catalogs=catalog)
    catalog.write_text(catalog_file(tmp_path, threat(old, hours(7))).read_text())
    new = recheck(old)
    assert new.changed and any("has changed" in warning for warning in new.warnings)
    catalog.unlink()
    alert = cdm_file(tmp_path, hit(old, hours(8), hours(0.1)))
    new = recheck(old, alerts=alert)
    assert new.status == "incomplete" and any("is gone" in warning for warning in new.warnings)


def test_a_time_after_arrival_and_a_far_state_are_refused():
    with pytest.raises(InputError, match="the flight is over"):
        recheck(half_day(), now=hours(20))
    with pytest.raises(InputError, match="from the plan"):
        recheck(half_day(), state=State(hours(4), chaser_state(half_day(), hours(4.5)).vector))
