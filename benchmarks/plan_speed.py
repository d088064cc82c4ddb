"""`plan` and `recheck` as whole processes beside release f219e50, in one run: Linux or macOS.

    python -m venv /tmp/release
    /tmp/release/bin/pip install "git+file://$PWD@f219e50"
    python -m benchmarks.plan_speed /tmp/release/bin/python [CASE...] [--scenario FILE]...

Cases: `plan`, `recheck`, `first` (with nothing compiled) and `tenfold` (objects, and alerts).
Each scenario file is planned once by both. The release writes the two-day scenario and the plan
that is rechecked, so that both get the same input.
"""

import argparse
import os
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from orbits.formats import cdm_text, read_catalog, tle_text
from rendezvous import load_plan
from tests.rendezvous.missions import hit
from tools import planting

from .common import data_folder
from .screen_scale import multiplied
from .screen_speed import Timed, timed_process

SCENARIO, NO_BUDGET = "soyuz-two-day.toml", "no-budget.toml"


@dataclass(frozen=True)
class Contest:
    """The release's Python, the runs of which the quickest counts, and the wait for any one."""

    python: str
    repeats: int
    patience_s: float

    def run(self, *arguments: object, release: bool = False) -> Timed:
        who = {"python": self.python} if release else {}
        return timed_process(
            "rendezvous_cli", *arguments, "--json", patience_s=self.patience_s, **who
        )

    def both(self, name: str, *arguments: object, repeats: int | None = None) -> Timed:
        """Print both versions' runs, made in turn so that a slow spell falls on both."""
        turns = range(repeats or self.repeats)
        runs = [[self.run(*arguments, release=who) for who in (False, True)] for _ in turns]
        ours, theirs = (min(own, key=lambda run: run.wall_s) for own in zip(*runs, strict=True))
        print(f"{name}\n  ours    {described(ours)}\n  release {described(theirs)}")
        print(f"  {theirs.wall_s / ours.wall_s:.2f} times as fast", flush=True)
        return ours


def write_released_plan(python: str, catalog: Path) -> None:
    """The release's two-day scenario, the catalogue that it names, and its plan, in this folder."""
    example = [python, "-m", "rendezvous_cli", "example", Path(SCENARIO).stem]
    subprocess.run(example, check=True, capture_output=True)
    Path("catalog.3le").write_bytes(catalog.read_bytes())
    timed_process("rendezvous_cli", "plan", SCENARIO, "--out", ".", "--json", python=python)


def described(run: Timed) -> str:
    """The time, the verdict, and the cost of the plan offered and of the cheapest safe one."""
    if run.result is None:
        return f"no answer after {run.wall_s:.0f} s"
    if (offered := run.result["plan"]) is None:
        return f"{run}: {run.result['status']}"
    threats = sum(one["threat"] for one in offered["conjunctions"])
    safe = [one for one in (offered, *run.result["alternatives"]) if one["status"] == "safe"]
    least = f", cheapest safe {min(one['total_dv_m_s'] for one in safe):.4f}" if safe else ""
    cost = f"{offered['total_dv_m_s']:.4f} m/s{least}"
    return f"{run}: {offered['status']}, {threats} threats, {cost}"


def plans(contest: Contest) -> None:
    contest.both("The two-day plan", "plan", SCENARIO)
    # The release has no such key, and spends nothing on risk.
    Path(NO_BUDGET).write_text(Path(SCENARIO).read_text() + "[safety]\nrisk_budget_m_s = 0\n")
    runs = (contest.run("plan", NO_BUDGET) for _ in range(contest.repeats))
    print(f"  ours with risk_budget_m_s = 0: {described(min(runs, key=lambda run: run.wall_s))}")


def rechecks(contest: Contest) -> None:
    result = load_plan("plan.json")
    hour_s = result.mission.epoch_s + 3600 * np.arange(50.0)
    for when, created_s in (("before burn 1", hour_s[1]), ("after burn 2", hour_s[16])):
        Path("hit.cdm").write_text(cdm_text(hit(result, hour_s[30], created_s)))
        contest.both(
            f"A recheck with a direct hit, {when}", "recheck", "plan.json", "--cdm", "hit.cdm"
        )


def first_run(contest: Contest) -> None:
    os.environ["NUMBA_CACHE_DIR"] = os.path.abspath("compiled")
    contest.both("The two-day plan, with nothing compiled", "plan", SCENARIO, repeats=1)
    del os.environ["NUMBA_CACHE_DIR"]


def alert_options(count: int) -> list[str]:
    """Alerts all along the phasing orbit: one in ten a direct hit, and the others km off."""
    result, random, options = load_plan("plan.json"), np.random.default_rng(0), []
    for number, hours in enumerate(np.linspace(12, 44, count)):
        chaser = planting.chaser_state(result, round(result.mission.epoch_s + 3600 * hours))
        above_km = random.choice([-1, 1]) * random.uniform(4, 20) if number % 10 != 5 else 0.02
        how = {"miss_km": (above_km, 0.03, 0.02), "faster": 1.01}
        other = planting.crossing_state(chaser, random.uniform(30, 150), **how)
        alert = planting.alert(chaser, other, result.mission.epoch_s + 3600, 91000 + number)
        Path(f"{number}.cdm").write_text(cdm_text(alert))
        options += ["--cdm", f"{number}.cdm"]
    return options


def tenfold(contest: Contest) -> None:
    Path("large.3le").write_text(tle_text(multiplied(read_catalog("catalog.3le"), 10)))
    few = contest.run("plan", SCENARIO)
    many = contest.both(
        "Ten times the objects", "plan", SCENARIO, "--catalog", "large.3le", repeats=1
    )
    growth(few, many)
    few = contest.both("10 alerts", "recheck", "plan.json", *alert_options(10), repeats=1)
    growth(few, contest.both("100 alerts", "recheck", "plan.json", *alert_options(100), repeats=1))


def growth(few: Timed, many: Timed) -> None:
    time, memory = many.wall_s / few.wall_s, many.megabytes / max(few.megabytes, 1)
    print(f"  ours grew {time:.1f} times in time, and {memory:.1f} in memory", flush=True)


def main() -> None:
    cases = {"plan": plans, "recheck": rechecks, "first": first_run, "tenfold": tenfold}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("python", type=os.path.abspath, help="a Python that has the release")
    parser.add_argument("cases", nargs="*", help="by default all, unless a scenario is given")
    parser.add_argument("--scenario", type=os.path.abspath, action="append", default=[])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--patience-s", type=float, default=120.0)
    options = parser.parse_args()
    if not set(options.cases) <= set(cases):
        parser.error(f"the cases are {', '.join(cases)}")
    contest = Contest(options.python, options.repeats, options.patience_s)
    catalog = data_folder().resolve() / "orbits/catalog/2026-08-22-active-plus-debris.3le"
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)  # or the release would import this checkout
        write_released_plan(options.python, catalog)
        contest.run("plan", SCENARIO)  # compiles
        for name in options.cases or (() if options.scenario else cases):
            cases[name](contest)
        for path in options.scenario:
            contest.both(Path(path).name, "plan", path, repeats=1)


if __name__ == "__main__":
    main()
