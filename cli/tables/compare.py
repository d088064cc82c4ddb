"""Plans side by side, as a table with a column for each and as CSV with a row for each."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from textwrap import wrap

from orbits.time import format_time
from rendezvous.analysis.compare import ComparedPlan, Comparison
from rendezvous.model.plans import Plan
from rendezvous.output.risk_records import threats_text
from screening.errors.tails import pc_text

from ..console import csv_text
from .formatting import UNKNOWN, conjunction_pc, figure, shortened, status_cell
from .table import Table, Toned

_LABEL_WIDTH, _COLUMN_WIDTH = 20, 12
_FIGURES = ("lower_bound_m_s", "propellant_kg", "least_clearance_km", "highest_pc")


def comparison_table(comparison: Comparison, title: str = "", notes: Sequence[str] = ()) -> Table:
    """The whole table."""
    columns = comparison.plans
    rows = [["Status", *(status_cell(one.status) for one in columns)]]
    if not all(one.chosen for one in columns):
        rows.append(["Offered", *(Toned("yes", "strong") if one.chosen else "" for one in columns)])
    for name in comparison.burn_names:
        rows += _burn_rows(name, columns)
    rows += _figure_rows(columns)
    headings = ["<", *(one.name.lstrip("<") for one in columns)]
    return Table(title, headings, rows, [*notes, *_unexplained(columns)])


def _unexplained(columns: Sequence[ComparedPlan]) -> Iterator[str]:
    """Why a plan that is not offered is unsafe, where no row shows it."""
    for one in columns:
        plan = one.plan
        if plan and plan.faults and not (one.chosen or any(c.threat for c in plan.conjunctions)):
            yield f'"{one.name}" is unsafe: {plan.faults[0]}.'


def _burn_rows(name: str, columns: Sequence[ComparedPlan]) -> Iterator[list[str]]:
    burns = [one.burns().get(name) for one in columns]
    numbers = {burn.number for burn in burns if burn and burn.number}
    name = f"{name.rpartition(' ')[0]} {numbers.pop()}" if len(numbers) == 1 else name
    yield [f"{name.capitalize()}, m/s", *(figure(burn.dv_m_s) if burn else "" for burn in burns)]
    places = [
        f"{burn.revolution}, {round(burn.argument_of_latitude_deg) % 360}°" if burn else ""
        for burn in burns
    ]
    if len(set(places)) > 1:
        yield ["  revolution, u", *places]


def _figure_rows(columns: Sequence[ComparedPlan]) -> Iterator[list[str]]:
    def row(label: str, cell: Callable[[Plan], str]) -> list[str]:
        return [label, *(cell(one.plan) if one.plan else UNKNOWN for one in columns)]

    plans = [one.plan for one in columns if one.plan]
    yield row("Total, m/s", lambda plan: Toned(figure(plan.total_dv_m_s), "strong"))
    yield ["Extra, m/s", *(figure(one.extra_dv_m_s, sign="+") for one in columns)]
    if any(plan.propellant_kg is not None for plan in plans):
        yield row("Propellant, kg", lambda plan: figure(plan.propellant_kg, 2))
    if any(plan.status != "unscreened" for plan in plans):
        yield row("Threats", _threats)
        yield row("Least clearance, km", lambda plan: figure(plan.least_clearance_km, 2))
        yield row("Highest Pc", highest_pc)
    if any(plan.expected_threats is not None for plan in plans):
        yield row("Expected threats", _expected_threats)
        yield row("Total Pc", lambda plan: pc_text(plan.total_pc) if plan.risk else UNKNOWN)
    if any(plan.arrival_miss_m is None or plan.arrival_miss_m > 1 for plan in plans):
        yield row("Arrival miss, m", lambda plan: figure(plan.arrival_miss_m, 1))


def _threats(plan: Plan) -> str:
    count = sum(one.threat for one in plan.conjunctions)
    return UNKNOWN if plan.status == "unscreened" else Toned(str(count), "bad") if count else "0"


def _expected_threats(plan: Plan) -> str:
    return UNKNOWN if plan.expected_threats is None else threats_text(plan.expected_threats)


def highest_pc(plan: Plan) -> str:
    """The probability of a plan's likeliest conjunction, unless some conjunction's is unknown."""
    likeliest = max(
        plan.conjunctions, key=lambda one: 2 if one.pc is None else one.pc, default=None
    )
    return conjunction_pc(likeliest) if likeliest else UNKNOWN


def fitted(section: Table, width: int) -> list[Table]:
    """The table in as many parts as a terminal of this width needs."""
    count, most = len(section.headings) - 1, max(1, (width - _LABEL_WIDTH) // _COLUMN_WIDTH)
    parts = -(-count // most)
    each = -(-count // parts)
    room = max(_COLUMN_WIDTH, (width - _LABEL_WIDTH) // each) - 2
    sections: list[Table] = []
    for first in range(1, count + 1, each):
        kept = slice(first, first + each)
        headings = ["<", *(_stacked(name, room) for name in section.headings[kept])]
        rows = [[row[0], *row[kept]] for row in section.rows if any(row[kept])]
        sections.append(Table("" if sections else section.title, headings, rows))
    return [*sections[:-1], replace(sections[-1], notes=section.notes)]


def _stacked(name: str, width: int) -> str:
    return "\n".join(wrap(shortened(name, 5 * width), width))


def comparison_csv(comparison: Comparison) -> str:
    """A row for each plan, with numbers in full and an empty cell for an unknown."""
    names = comparison.burn_names
    headings = ["name", "file", "status", "offered", "total_dv_m_s", "extra_dv_m_s", *_FIGURES]
    headings += ["threats", "arrival_miss_m"]
    headings += [f"{name.replace(' ', '_')}_{key}" for name in names for key in ("time", "dv_m_s")]
    return csv_text(headings, (_csv_row(one, names) for one in comparison.plans))


def _csv_row(column: ComparedPlan, burn_names: Sequence[str]) -> list[object]:
    plan, burns = column.plan, column.burns()
    row: list[object] = [column.name, column.file, column.status, "yes" if column.chosen else "no"]
    if plan is None:
        return row + [None] * (len(_FIGURES) + 4 + 2 * len(burn_names))
    row += [plan.total_dv_m_s, column.extra_dv_m_s, *(getattr(plan, key) for key in _FIGURES)]
    threats = None if plan.status == "unscreened" else sum(one.threat for one in plan.conjunctions)
    row += [threats, plan.arrival_miss_m]
    for burn in map(burns.get, burn_names):
        row += [format_time(burn.time_s), burn.dv_m_s] if burn else [None, None]
    return row
