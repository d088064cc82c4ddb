"""`plan`, `recheck` and `compare` as a user runs them, and the folder that they save."""

import csv
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from orbits.formats import read_cdm, read_oem, read_opm
from rendezvous import load_plan
from tests.rendezvous import missions
from tests.rendezvous.missions import cdm_file, flown, half_day, hit, hours
from tools.planting import threat

SCENARIO = Path(__file__).parents[1] / "rendezvous/format-1/scenario.toml"
HOSTILE = "=[red]<script>x</script>"


@pytest.fixture(scope="module")
def saved(run, tmp_path_factory):
    """A folder with a scenario, a catalogue that holds a threat, and the plan around it."""
    folder = tmp_path_factory.mktemp("saved")
    entry = threat(half_day(), hours(6))
    entry.sets["name"] = HOSTILE
    shutil.move(missions.catalog_file(folder, entry), folder / "catalog.3le")
    text = SCENARIO.read_text().replace("Half a day", "=1+1 [bold]<b>\\u001b[31m")
    (folder / "scenario.toml").write_text(text)
    return folder, run("plan", folder / "scenario.toml", "--out", folder / "plan")


def test_the_verdict_comes_first_and_the_tables_fit(saved):
    _, result = saved
    lines = result.stdout.splitlines()
    assert result.status == 0 and lines[0] == "SAFE" and "against 2 objects" in result.stdout
    assert max(map(len, lines)) <= 80
    assert "THREAT" in result.stdout and "Safety costs" in result.stdout
    assert (
        "[bold]<b>" in result.stdout and "=[red]" in result.stdout and "\x1b" not in result.stdout
    )


def test_json_is_the_plan_file_and_has_the_promised_keys(run, saved):
    folder, _ = saved
    document = run("plan", folder / "scenario.toml", "--json").json
    assert document == json.loads((folder / "plan/plan.json").read_text())
    assert {"format", "warnings", "status", "plan", "nominal", "alternatives", "skipped"} <= set(
        document
    )
    plan = document["nominal"]
    assert {"label", "total_dv_m_s", "lower_bound_m_s", "arrival_miss_m"} <= set(plan)
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{6}Z", plan["burns"][0]["time"])
    keys = "norad_id name tca miss_km relative_speed_km_s pc clearance_km threat"
    assert set(keys.split()) <= set(document["alternatives"][0]["conjunctions"][0])


def test_the_saved_messages_hold_the_plan(saved):
    folder = saved[0] / "plan"
    result, ephemeris = load_plan(folder / "plan.json"), read_oem(folder / "trajectory.oem")
    assert len(ephemeris.segments) == 5 and len(read_opm(folder / "burns.opm").manoeuvres) == 4
    times_s = [1000.5, 20000.5, 44000.5]
    ours = ephemeris.states([result.mission.start_s + time_s for time_s in times_s])
    assert ours == pytest.approx(flown(result).states(times_s), abs=0.01)
    assert read_cdm(folder / "threat-1-before.cdm").objects[1].norad_id == 90901


def test_the_report_shows_in_a_browser_with_names_as_text(saved, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        pytest.skip("needs Chromium")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync --dump-dom"
    flags += " --disable-background-networking --disable-component-update"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    page = (saved[0] / "plan/report.html").as_uri()
    command = [browser, *flags.split(), f"--user-data-dir={tmp_path}", page]
    dom = subprocess.run(command, capture_output=True, text=True, check=True, timeout=300).stdout
    assert "SAFE" in dom and dom.count("<svg") >= 5 and "<script" not in dom
    assert "&lt;script&gt;" in dom and not re.search(r'(src|href)="(?!#|data:)', dom)


def test_recheck_works_from_another_folder_and_says_by_its_status(
    run, saved, tmp_path, monkeypatch
):
    shutil.copy(saved[0] / "plan/plan.json", tmp_path)
    monkeypatch.chdir(tmp_path)
    old = load_plan("plan.json")
    assert run("recheck", "plan.json").status == 0
    alert = cdm_file(tmp_path, hit(old, hours(8), hours(0.1)))
    result = run("recheck", "plan.json", "--cdm", alert, "--json")
    assert result.status == 3 and result.json["previous"]["status"] == "unsafe"
    Path("new.json").write_text(result.stdout)
    assert run("recheck", "new.json").status == 0
    assert run("recheck", "plan.json", "--cdm", alert, "--now", "2024-03-01T07:58:00Z").status == 1
    assert run("compare", "plan.json", "new.json", "--csv", "both.csv").status == 0
    rows = list(csv.DictReader(Path("both.csv").read_text(encoding="utf-8-sig").splitlines()))
    totals_m_s = old.plan.total_dv_m_s, result.json["plan"]["total_dv_m_s"]
    assert [float(row["total_dv_m_s"]) for row in rows] == pytest.approx(totals_m_s)


def test_compare_writes_markdown_and_no_formula(run, saved, tmp_path):
    shutil.copy(saved[0] / "plan/plan.json", tmp_path / "=cmd.json")
    files = tmp_path / "=cmd.json", saved[0] / "plan"
    assert "'=cmd" in run("compare", *files, "--csv", "-").stdout
    assert "| Total, m/s" in run("compare", *files, "--markdown", "-").stdout


@pytest.mark.parametrize(
    ("spoil", "says"),
    [
        (lambda text: text[: len(text) // 2], "line"),
        (lambda text: '{"name": "something else"}', "not a plan"),
        (lambda text: text.replace('"format": 1', '"format": 9'), "format"),
        (lambda text: text.replace('"dv_rtn_m_s"', '"dv"', 1), "plan.burns[1].dv"),
    ],
)
def test_a_spoilt_plan_is_named_and_nothing_is_overwritten(spoil, says, run, saved, tmp_path):
    path = saved[0] / "plan/plan.json"
    before = path.read_text()
    (tmp_path / "bad.json").write_text(spoil(before))
    result = run("recheck", tmp_path / "bad.json", "--out", path.parent)
    assert result.status == 2 and "bad.json" in result.stderr and says in result.stderr
    assert not result.stdout and path.read_text() == before


def test_the_table_says_why_a_plan_with_no_threat_is_unsafe(run, saved):
    folder, _ = saved
    result = run("recheck", folder / "plan", "--flown", "1=0.99", "--now", "2024-03-01T06:00:00Z")
    assert '"do nothing" is unsafe: it misses the aim point' in result.stdout
