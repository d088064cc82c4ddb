"""What a verdict rests on: the alerts, the clouds, the files, and what was assumed or skipped."""

from orbits.constants import DAY_S
from rendezvous.model.result import Result

from .formatting import UNKNOWN, chance, clock, counted, figure, object_label, sentence, shortened
from .table import Table

SKIPPED_SHOWN = 3
_EXEMPTIONS = {
    "target": "as the target",
    "chaser": "as the chaser",
    "docked": "as they follow the target's own orbit",
    "attached": "as listed in attached",
    "ignored": "as asked",
}


def alerts_table(result: Result) -> Table | None:
    """Each alert, and how far its chaser lies from the plan's."""
    if not result.alerts:
        return None
    rows = [
        [
            shortened(object_label(alert.norad_id, alert.name), 21)
            + "†" * (alert.about == "target"),
            clock(alert.created_s)[5:16],
            clock(alert.state.time_s)[5:],
            *map(figure, alert.offset_rtn_km),
        ]
        for alert in result.alerts
    ]
    headings = ["<Object", "<Issued", "<Closest (UTC)", "ΔR km", "ΔT km", "ΔN km"]
    note = "Δ is the alert's chaser less that of the plan that it is about, not the miss."
    key = ["† about the target, not the chaser"] * any(a.about == "target" for a in result.alerts)
    return Table("Alerts kept with the plan", headings, rows, [*key, note])


def clouds_table(result: Result) -> Table | None:
    """The risk from each simulated break-up."""
    if not result.clouds:
        return None
    rows = [
        [
            shortened(str(risk.get("name", UNKNOWN)), 18),
            figure(risk.get("min_size_m"), 3),
            chance(risk.get("judged", risk.get("probability"))),
            f"{chance(risk.get('low'))} to {chance(risk.get('judged_high', risk.get('high')))}",
            next((peak["time"][5:19].replace("T", " ") for peak in risk.get("peaks", ())), UNKNOWN),
        ]
        for risk in result.clouds
    ]
    headings = ["<Break-up", "Over, m", "Probability", "Interval", "<Worst (UTC)"]
    note = "These fragments are not tracked, and cannot be dodged one by one. A young cloud's "
    note += "figures are raised by what the method is known to miss."
    return Table("Simulated clouds", headings, rows, [note])


def coverage_table(result: Result) -> Table | None:
    """How many objects reach the flight's heights, what is known of them, and who is exempt."""
    coverage = result.coverage
    if coverage is None or not (result.screened_objects or coverage.exempt or coverage.missing):
        return None
    low_km, high_km = coverage.heights_km
    reach = f"At the flight's heights, {low_km:,.0f} to {high_km:,.0f} km"
    notes = [f"{reach}: {counted(coverage.reaching, 'object')}, {coverage.flown:,} flown."]
    if coverage.median_age_days is not None:
        ages = f"{coverage.median_age_days:.1f} days in the median"
        ages += f", {coverage.oldest_age_days:.1f} at most"
        notes.append(f"Their age is {ages}; debris: {coverage.debris:,}.")
    if coverage.missing:
        notes.append(
            f"Covered earlier, and in no file as new now: {counted(coverage.missing, 'object')}."
        )
    for reason, words in _EXEMPTIONS.items():
        numbers = [str(one.norad_id) for one in coverage.exempt if one.reason == reason]
        notes += [f"Exempt, {words}: {', '.join(numbers)}."] if numbers else []
    return Table("Coverage", notes=notes)


def skipped_table(result: Result, details: bool, hint: str = "shown by --details") -> Table | None:
    """What was not screened, and why."""
    shown = result.skipped if details else result.skipped[:SKIPPED_SHOWN]
    notes = [f"{one.norad_id or 'A record'}: {one.reason}" for one in shown]
    if more := len(result.skipped) - len(shown):
        notes.append(f"And {more:,} more, {hint}.")
    skipped = f": {counted(len(result.skipped), 'record')}" if result.skipped else ""
    return Table(f"Not screened{skipped}", notes=notes) if notes else None


def assumed_table(result: Result) -> Table:
    """The limits, and every value that the user did not give."""
    safety = result.mission.safety
    limits = (
        f"{safety.clearance_km:g} km clear of objects up to {safety.along_track_km:g} km early or "
        f"late{', above or below' * safety.radial_only}; Pc at most {safety.max_pc:g}; "
        f"{safety.min_altitude_km:g} km high; {safety.keep_out_km:g} km from the target"
    )
    rows = [
        [sentence(key.replace("_", " "))[:-1], text]
        for key, text in {"limits": limits, **result.assumed}.items()
    ]
    return Table("Assumed", ["<", "<"], rows)


def inputs_table(result: Result, digits: int) -> Table:
    """Each file with its hash, and its age at the time of the result."""
    now_s = result.mission.start_s if result.now_s is None else result.now_s
    rows = [
        [
            one.kind,
            one.path,
            "" if one.objects is None else f"{one.objects:,}",
            "" if one.epoch_s is None else clock(one.epoch_s)[:16],
            "" if one.epoch_s is None else _age(now_s - one.epoch_s),
            one.sha256[:digits],
        ]
        for one in result.inputs
    ]
    headings = ["<Kind", "<File", "Objects", "<Epoch (UTC)", "Age", "<SHA-256"]
    note = f"Ages are at {clock(now_s)} UTC; a catalogue's epoch is its median."
    return Table("Inputs", headings, rows, [note])


def _age(age_s: float) -> str:
    return f"{age_s / 3600:z.1f} h" if abs(age_s) < 2 * DAY_S else f"{age_s / DAY_S:,.1f} d"
