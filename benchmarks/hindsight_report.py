"""The hindsight test's tables, from the plans in its cache."""

import json
import math
import tempfile
import zlib
from collections import defaultdict
from itertools import pairwise
from pathlib import Path

import hindsight_truth as truth
import numpy as np
from hindsight_truth import DAY_S, Flight, History, seconds

THRUSTING = "STARLINK", "KUIPER"  # by name alone, so that the product's own classes play no part
AGES_DAYS = 0.0, 1.0, 1.5, 2.0, 3.0, 8.0


def kinds_of_plan(outcome: dict) -> dict[str, tuple[dict, dict]]:
    """The start and the plan for each row of the table."""
    start, offered = outcome["start"], outcome["plan"]
    shown = [one for one in (offered, outcome["nominal"], *outcome["alternatives"]) if one]
    safe = [one for one in shown if one["status"] == "safe"] or [offered]
    kinds = {
        "threats ignored": (start, outcome["nominal"] or offered),
        "cheapest safe": (start, min(safe, key=lambda one: one["total_dv_m_s"])),
        "offered": (start, offered),
    }
    if rechecked := outcome.get("rechecked"):
        kinds["rechecked"] = rechecked["start"], rechecked["plan"]
    return kinds


class AsTrajectory:
    """The test's own flight, between its first and last burns, for the product's library."""

    def __init__(self, flight: Flight):
        from orbits import parse_time

        self.flight, whole_s = flight, round(flight.burns_s[0])
        self.offset_s = parse_time(truth.iso(whole_s)) - whole_s
        self.start_s, *breaks_s, self.end_s = (t + self.offset_s for t in flight.burns_s)
        self.breaks_s = tuple(breaks_s)

    def states(self, times_s) -> np.ndarray:
        teme = np.array([self.flight.state(t - self.offset_s) for t in np.atleast_1d(times_s)])
        return (teme.reshape(-1, 3) @ self.flight.to_teme).reshape(-1, 6)


def library_threats(history: History, start_s: float, flight: Flight) -> float:
    """What this version's library expects of a flight whose planner did not say."""
    from orbits.formats import read_catalog
    from screening import Screener
    from screening.flight_risk.traffic import Traffic

    rows, trajectory = history.catalog(start_s), AsTrajectory(flight)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "known.3le")
        path.write_text(history.text(rows[~np.isin(history.ids[rows], history.docked)]))
        traffic = Traffic(Screener(read_catalog(path), trajectory.start_s, trajectory.end_s))
    return traffic.crossings(trajectory).expected_threats(truth.CLEARANCE_KM, truth.ALONG_TRACK_KM)


def judged(history: History, start: dict, plan: dict, cache: Path) -> dict:
    """A plan's real threats and expected ones; flights are flown and screened only once."""
    key = zlib.crc32(json.dumps([start, plan["burns"], len(history.ids)]).encode())
    path = cache / "judged" / f"{start['time'].replace(':', '')}-{key:08x}.json"
    found = json.loads(path.read_text()) if path.exists() else {}
    unstated = plan["expected_threats"] is None
    if not found or (unstated and "expected" not in found):
        flight = Flight(start, plan["burns"])
        found = {"threats": truth.real_threats(history, flight)}
        if unstated:
            found["expected"] = library_threats(history, seconds(start["time"]), flight)
        path.parent.mkdir(exist_ok=True)
        path.with_suffix(".part").write_text(json.dumps(found))
        path.with_suffix(".part").replace(path)
    return found if unstated else {**found, "expected": plan["expected_threats"]}


def threats_table(history: History, outcomes: list[dict], cache: Path) -> None:
    rows = defaultdict(list)
    for outcome in outcomes:
        kinds = kinds_of_plan(outcome)
        for kind, (start, plan) in kinds.items():
            found = judged(history, start, plan, cache)
            near = sum(one["miss_km"] < truth.CLEARANCE_KM for one in found["threats"])
            extra_m_s = plan["total_dv_m_s"] - kinds["threats ignored"][1]["total_dv_m_s"]
            safe = plan["status"] == "safe"
            # A rechecked plan expects only what is left of the flight.
            expected = np.nan if kind == "rechecked" else found["expected"]
            rows[kind].append((safe, len(found["threats"]), near, expected, extra_m_s))
    heading = "  Plan             Safe  Threats (flights)  Under 3 km  Expected"
    print(f"{heading}  Extra m/s: median, mean, most")
    for kind, values in rows.items():
        safe, threats, near, expected, extra_m_s = np.array(values).T
        print(
            f"  {kind:16}{safe.sum():5.0f}{threats.sum():9.0f} ({np.sum(threats > 0):3})"
            f"{near.sum():16.0f}{expected.sum():10.1f}{np.median(extra_m_s):19.3f}"
            f"{extra_m_s.mean():6.2f}{extra_m_s.max():6.2f}"
        )


def arrival_table(history: History, outcomes: list[dict]) -> None:
    """How far the flights end from the real station, which drifts and is reboosted."""
    errors_km = defaultdict(list)
    for outcome in outcomes:
        arrival_s = seconds(outcome["start"]["time"]) + truth.FLIGHT_S
        for kind, (start, plan) in kinds_of_plan(outcome).items():
            if kind in ("offered", "rechecked"):
                error_km = truth.arrival_error_km(history, start, plan["burns"], arrival_s)
                errors_km[kind] += [error_km] * math.isfinite(error_km)
    print("  Km from the real aim point: median, nine in ten, most; over 20 km")
    for kind, found in errors_km.items():
        figures = "".join(f"{km:8.1f}" for km in np.percentile(found or [np.nan], [50, 90, 100]))
        print(f"  {kind:16}{figures}{sum(km > 20 for km in found):5} of {len(found)}")


def calibration_table(history: History, outcomes: list[dict]) -> None:
    """How often the objects in the offered plans' conjunctions were within the sigmas stated."""
    rows = []
    for outcome in outcomes:
        known = history.catalog(seconds(outcome["start"]["time"]))
        row_of = dict(zip(history.ids[known].tolist(), known.tolist(), strict=True))
        for one in outcome["plan"]["conjunctions"]:
            row, time_s = row_of.get(one["norad_id"]), seconds(one["tca"])
            error_km = None if row is None else truth.real_error_km(history, row, time_s)
            if error_km is not None and one["sigma_rtn_km"]:
                thrusts = any(name in history.lines[row][0] for name in THRUSTING)
                age_days = (time_s - history.epochs_s[row]) / DAY_S
                rows.append((thrusts, age_days, *(np.abs(error_km) < one["sigma_rtn_km"][:2])))
    thrusts, ages_days, *inside = np.reshape(rows, (-1, 4)).T
    spans = [*pairwise(AGES_DAYS), (AGES_DAYS[0], AGES_DAYS[-1])]
    print("  Percent within one sigma, radial/along (count), by age in days")
    print(" " * 11, *(f"{f'{low:g}-{high:g}':>13}" for low, high in spans))
    for name, kind in (("thrusting", 1), ("other", 0)):
        groups = (
            (thrusts == kind) & (ages_days >= low) & (ages_days < high) for low, high in spans
        )
        cells = (
            "{:.0f}/{:.0f} ({})".format(*(100 * axis[g].mean() for axis in inside), g.sum())
            if g.any()
            else "none"
            for g in groups
        )
        print(f"  {name:9}", *(f"{cell:>13}" for cell in cells))


def report(history: History, flights: list, cache: Path) -> None:
    """The tables for every column. Compare columns only if they hold the same flights."""
    for column in sorted(path for path in cache.glob("*") if path.name != "judged"):
        paths = (column / f"{case.name}.json" for case in flights)
        tried = [json.loads(path.read_text()) for path in paths if path.exists()]
        outcomes = [outcome for outcome in tried if outcome["plan"]]
        failed = f", {len(tried) - len(outcomes)} with no plan" * (len(tried) > len(outcomes))
        print(f"{column.name}: {len(outcomes)} of {len(flights)} flights{failed}")
        if outcomes:
            print(f"  {np.mean([one['cpu_s'] for one in outcomes]):.1f} CPU seconds a flight")
            threats_table(history, outcomes, cache)
            arrival_table(history, outcomes)
            calibration_table(history, outcomes)
