"""The hindsight test: plan flights on the element sets of their day, and judge them by later ones.

    python benchmarks/hindsight.py CACHE --column ours
    python benchmarks/hindsight.py CACHE --column release --python OTHER_VENV/bin/python
    python benchmarks/hindsight.py CACHE --column rechecked --recheck-h 12

Each run plans what its column still lacks, then reports every column in the cache; with no
--column it only reports. To plan a column again, delete its folder. The default dates follow the
weeks on which the error model was fitted.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from common import data_folder
from hindsight_truth import AIM_KM, DAY_S, FLIGHT_S, STATION, History, iso, seconds

PHASES_DEG = 170.0, 340.0
GOLDEN = (5**0.5 - 1) / 2  # spreads the phase angles evenly over any run of flights


@dataclass(frozen=True)
class Case:
    start_s: float
    phase_deg: float

    @property
    def name(self) -> str:
        return f"{iso(self.start_s).replace(':', '')}-{self.phase_deg:.1f}"

    def scenario(self) -> dict:
        """Soyuz in two days under J2; burns 1 and 2 have a revolution each, 3 and 4 have ±0.2."""
        insertion = {"perigee_km": 200.0, "apogee_km": 242.0, "phase_deg": self.phase_deg}
        return {
            "format": 1,
            "chaser": {"epoch": iso(self.start_s), "insertion": insertion},
            "target": {"norad_id": STATION},
            "arrival": {
                "time": f"start + {FLIGHT_S:.0f} s",
                "offset_km": AIM_KM.tolist(),
                "velocity_m_s": [0.0, 2.0, 0.0],
            },
            "burn": [
                {"window": ["start + 1.9 rev", "start + 2.9 rev"], "components": "TN"},
                {"window": ["start + 2.9 rev", "start + 3.9 rev"], "components": "TN"},
                {"window": ["arrival - 1.2 rev", "arrival - 0.8 rev"]},
                {"window": ["arrival - 0.7 rev", "arrival - 0.3 rev"]},
            ],
            "operations": {"min_spacing_s": 600.0},
            "forces": {"gravity": "J2", "drag": False},
        }


def cases(first: str, last: str, count: int) -> list[Case]:
    """Flights that start at even steps from one date to another."""
    step_s, (low, high) = (seconds(last) - seconds(first)) / max(count - 1, 1), PHASES_DEG
    return [
        Case(round(seconds(first) + n * step_s), round(low + (high - low) * (n * GOLDEN % 1), 1))
        for n in range(count)
    ]


def job(history: History, case: Case, options: argparse.Namespace, folder: Path) -> dict:
    """Write the files that were known before and during a flight, and say how to plan it."""

    def written(name: str, rows) -> str:
        (folder / name).write_text(history.text(rows))
        return str(folder / name)

    step_s = round(3600 * options.recheck_h)
    times_s = [case.start_s + s for s in range(step_s, int(FLIGHT_S), step_s)] if step_s else []
    past = history.known(case.start_s, options.history_days * DAY_S)
    return {
        "scenario": case.scenario(),
        "catalog": written("start.3le", history.catalog(case.start_s)),
        "histories": [written("history.3le", past)] if len(past) else [],
        "rechecks": [(iso(t), written(f"{t}.3le", history.catalog(t))) for t in times_s],
    }


def plan_column(history: History, flights: list[Case], options: argparse.Namespace) -> None:
    """Plan the flights that the cache lacks, one after another in one worker."""
    column = (options.cache / options.column).resolve()
    column.mkdir(parents=True, exist_ok=True)
    command = [options.python, str(Path(__file__).resolve().with_name("hindsight_worker.py"))]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as worker:
        for case in flights:
            if (out := column / f"{case.name}.json").exists():
                continue
            with tempfile.TemporaryDirectory() as folder:
                order = {**job(history, case, options, Path(folder)), "out": str(out)}
                print(json.dumps(order), file=worker.stdin, flush=True)
                if not worker.stdout.readline():
                    sys.exit(f"The planner stopped on flight {case.name}.")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    add = parser.add_argument
    add("cache", type=Path, help="the folder that keeps the plans and their counts")
    add("--column", help="the name under which to keep this run's plans")
    add("--python", default=sys.executable, help="the Python whose planner is tested")
    add("--history", type=Path, help="three-line element sets; by default the reference data's")
    add("--first", default="2026-06-27", help="the start of the first flight")
    add("--last", default="2026-07-11T12:00", help="the start of the last")
    add("--flights", type=int, default=100)
    add("--every", type=int, default=1, help="take only every Nth of those flights")
    add("--recheck-h", type=float, default=0.0, help="recheck on a new catalogue this often")
    add("--history-days", type=float, default=0.0, help="give the planner this much history too")
    add("--no-report", action="store_true")
    options = parser.parse_args()
    path = options.history or data_folder() / "orbits/history/low_2026-06-02_07-14.3le.gz"
    history = History(path)
    flights = cases(options.first, options.last, options.flights)[:: options.every]
    if flights[-1].start_s + FLIGHT_S > history.epochs_s.max():
        sys.exit(f"The history ends at {iso(history.epochs_s.max())}, before the last flight does.")
    if options.column:
        plan_column(history, flights, options)
    if not options.no_report:
        from hindsight_report import report

        report(history, flights, options.cache)


if __name__ == "__main__":
    main()
