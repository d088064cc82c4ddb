"""The screen beside astroz, in one run and with the events compared.

Cases: `one` (the ISS for 3 days at 50 km), `direct` (the same without filters), `week` (7 days,
each as a whole process) and `all` (all against all for a day at 5 km, each as a whole process).
"""

import argparse
import json
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from orbits import parse_time
from orbits.constants import DAY_S
from orbits.formats import read_catalog
from screening import Screener, docked_to

from .common import data_folder
from .screen_peer import START, Event, astroz_events

ISS = 25544
_FORMATION_KM_S = 0.01
# A child starts from its parent's peak memory, so a small process stands between the two.
_STOPWATCH = """
import resource, subprocess, sys, time
started = time.perf_counter()
try:
    status = subprocess.run(sys.argv[2:], timeout=float(sys.argv[1]) or None).returncode
except subprocess.TimeoutExpired:
    status = 0
wall_s, used = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
print(wall_s, used.ru_utime + used.ru_stime, used.ru_maxrss / 1024, file=sys.stderr)
sys.exit(status)
"""


@dataclass
class Timed:
    """A run's result and cost; the memory is known for a process only."""

    result: Any
    wall_s: float
    cpu_s: float
    megabytes: float = 0.0

    def __str__(self) -> str:
        memory = f", {self.megabytes:,.0f} MB" if self.megabytes else ""
        return f"{self.wall_s:.3f} s ({self.cpu_s:.3f} s of CPU{memory})"


def timed(work: Callable[[], Any], repeats: int = 1) -> Timed:
    """The quickest of some runs in this process."""
    runs = []
    for _ in range(repeats):
        wall_s, cpu_s = time.perf_counter(), time.process_time()
        result = work()
        runs.append(Timed(result, time.perf_counter() - wall_s, time.process_time() - cpu_s))
    return Timed(result, min(run.wall_s for run in runs), min(run.cpu_s for run in runs))


def timed_process(
    module: str, *arguments: object, python: str = sys.executable, patience_s: float = 0.0
) -> Timed:
    """A whole process, and the JSON that it prints; None if it is stopped after `patience_s`."""
    command = [python, "-m", module, *map(str, arguments)]
    stopwatch = [sys.executable, "-c", _STOPWATCH, str(patience_s)]
    done = subprocess.run([*stopwatch, *command], capture_output=True, text=True)
    if done.returncode and not done.stdout:  # a verdict has an exit status of its own
        sys.exit(f"{module} failed: {done.stderr}")
    return Timed(json.loads(done.stdout or "null"), *map(float, done.stderr.split()[-3:]))


def _leeway_s(event: Event) -> float:
    """The slower a pass, the vaguer its time: minutes, for craft that fly in formation."""
    return 0.1 + 0.5 / max(event[4], 1e-3)


def unmatched(events: list[Event], others: list[Event]) -> list[Event]:
    """The events that the others lack."""
    by_pair = defaultdict(list)
    for first, second, time_s, miss_km, _ in others:
        by_pair[frozenset((first, second))].append((time_s, miss_km))
    return [
        event
        for event in events
        if not any(
            abs(time_s - event[2]) < _leeway_s(event) and abs(miss_km - event[3]) < 0.05
            for time_s, miss_km in by_pair[frozenset(event[:2])]
        )
    ]


def compare(name: str, ours: Timed, theirs: Timed, events: list[Event], left_out: Any) -> None:
    """Print the times and the differences; `left_out` says why we would not report an event."""
    print(f"{name}\n  ours   {ours}\n  theirs {theirs}")
    ratios = theirs.wall_s / ours.wall_s, theirs.cpu_s / ours.cpu_s
    print("  {:.1f} times faster ({:.1f} times less CPU)".format(*ratios))
    missing = defaultdict(list)
    for event in unmatched(theirs.result, events):
        missing[left_out(event)].append(event)
    print(f"  events: {len(events):,} ours, {len(theirs.result):,} theirs")
    extra = unmatched(events, theirs.result)
    for what, some in (
        ("ours alone", extra),
        *((f"theirs alone, {k}", v) for k, v in missing.items()),
    ):
        slow = sum(one[4] < _FORMATION_KM_S for one in some)
        counts = f"  {what}: {len(some):,}, of them {slow:,} in formation"
        print(counts, *(f"such as {one}" for one in some[:1]))


def explainer(path: object, days: float, distance_km: float, attached: Any) -> Any:
    """A function that says why an event of astroz is not one of ours, by python-sgp4."""
    from screening import find_approaches

    start_s = parse_time(START)
    screener = Screener(read_catalog(str(path)), start_s, start_s + days * DAY_S)

    def why(event: Event) -> str:
        if any(event[0] in group and event[1] in group for group in attached):
            return "docked"
        pair, time_s = [screener.trajectory(number) for number in event[:2]], start_s + event[2]
        if not all(orbit.start_s <= time_s <= orbit.end_s for orbit in pair):
            return "after a failure of SGP4"
        window = max(time_s - 600, start_s), min(time_s + 600, screener.end_s)
        near = find_approaches(*pair, *window, distance_km)
        same = (one for one in near if abs(one.tca_s - time_s) < _leeway_s(event))
        found = any(abs(one.miss_km - event[3]) < 0.05 for one in same)
        return "MISSED" if found else "not so in python-sgp4"

    return why


def one_primary(path: Any, direct: bool) -> None:
    """In this process, from elements in memory to the list of approaches."""
    catalog, start_s = read_catalog(path), parse_time(START)

    def screen(filtered: bool = True) -> list[Event]:
        screener = Screener(catalog, start_s, start_s + 3 * DAY_S)
        station = screener.trajectory(ISS)
        own = docked_to(station, screener.catalog)
        found = screener.screen(station, 50.0, exclude=own, filtered=filtered).approaches
        return [
            (ISS, one.norad_id, one.tca_s - start_s, one.miss_km, one.relative_speed_km_s)
            for one in found
        ]

    ours = timed(screen, 8)
    if direct:
        compare(
            "The ISS, 3 days, 50 km, beside our direct scan",
            ours,
            timed(lambda: screen(False)),
            ours.result,
            lambda _: "MISSED",
        )
        return
    why = explainer(path, 3, 50.0, [docked_to(catalog.orbit(catalog.row_of(ISS)), catalog)])
    text = path.read_text()
    theirs = timed(lambda: astroz_events(text, 3, 50.0, ISS))
    compare("The ISS, 3 days, 50 km, beside astroz", ours, theirs, ours.result, why)


def whole_process(path: Any, days: float, distance_km: float, primary: int | None) -> None:
    """Each program from its start to its printed events; ours adds every probability."""
    who = ("--all",) if primary is None else ("--object", primary)
    common = ("screen", "--catalog", path, *who, "--start", START, "--distance-km", distance_km)
    timed_process("rendezvous_cli", *common, "--days", 0.02, "--json")  # compiles
    ours = timed_process("rendezvous_cli", *common, "--days", days, "--json")
    theirs = timed_process("benchmarks.screen_peer", path, days, distance_km, primary or 0)
    start_s = parse_time(START)
    events = [
        (
            one["primary_id"],
            one["norad_id"],
            parse_time(one["tca"]) - start_s,
            one["miss_km"],
            one["relative_speed_km_s"],
        )
        for one in ours.result["conjunctions"]
    ]
    name = f"{'The ISS' if primary else 'All against all'}, {days:g} d, {distance_km:g} km"
    why = explainer(path, days, distance_km, ours.result["attached"])
    compare(f"{name}, whole process, beside astroz", ours, theirs, events, why)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help="by default one, week and all")
    path = data_folder() / "orbits/catalog/2023-10-09.3le"
    cases = {
        "one": lambda: one_primary(path, direct=False),
        "direct": lambda: one_primary(path, direct=True),
        "week": lambda: whole_process(path, 7, 50.0, ISS),
        "all": lambda: whole_process(path, 1, 5.0, None),
    }
    for name in parser.parse_args().cases or ("one", "week", "all"):
        if name not in cases:
            parser.error(f"the cases are {', '.join(cases)}")
        cases[name]()


if __name__ == "__main__":
    main()
