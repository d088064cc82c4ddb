"""What a decision rests on: the deadline, the cost of waiting, and the trend of each event."""

from collections.abc import Iterator

from rendezvous.model.result import Result
from screening.errors.tails import pc_text

from .formatting import UNKNOWN, chance, clock, figure, object_label, status_cell
from .table import Table, Toned


def deadline_line(result: Result) -> Toned | None:
    """By when the offered plan must be commanded."""
    if result.decide_by_s is None:
        return None
    left_min = (result.decide_by_s - (result.now_s or result.decide_by_s)) / 60
    left = f"in {left_min / 60:.1f} h" if left_min >= 90 else f"in {left_min:.0f} min"
    # Rounded down, so that the time shown is never too late.
    when = clock(result.decide_by_s - 0.5)
    return Toned(f"Decide by {when} UTC ({left if left_min >= 0.5 else 'at once'}).", "strong")


def waiting_table(result: Result) -> Table | None:
    """The best plan that is left at each time of command."""
    if not result.cost_of_waiting:
        return None
    rows = [
        [
            clock(one.command_s - 0.5),
            status_cell(one.status),
            figure(one.extra_dv_m_s, sign="+"),
            str(one.threats),
            figure(one.least_clearance_km, 2),
            UNKNOWN if one.highest_pc is None else pc_text(one.highest_pc),
        ]
        for one in result.cost_of_waiting
    ]
    headings = ["<Commanded (UTC)", "<Status", "Extra m/s", "Threats", "Clearance km", "Highest Pc"]
    note = "Each row is a verified plan that leaves everything before its command as it was."
    return Table("The cost of waiting", headings, rows, [note])


def trend_tables(result: Result) -> Iterator[Table]:
    """The messages of each event ahead that has several, or an issuer's probability."""
    for alert in result.alerts:
        ahead = alert.state.time_s >= (result.now_s or result.mission.start_s)
        if not ahead or (len(alert.reports) < 2 and alert.issuer_pc is None):
            continue
        rows = [
            [
                clock(one.created_s)[:16],
                figure(one.miss_km),
                chance(one.pc),
                UNKNOWN if one.issuer_pc is None else chance(one.issuer_pc),
            ]
            for one in alert.reports
        ]
        title = f"Alerts of {object_label(alert.norad_id, alert.name)}, {clock(alert.state.time_s)}"
        notes = [f"They differ: {alert.issuer_difference}."] * bool(alert.issuer_difference)
        yield Table(title, ["<Issued (UTC)", "Miss km", "Our Pc", "Issuer's Pc"], rows, notes)
