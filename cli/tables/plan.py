"""What `plan` and `recheck` show: the verdict, the burns, the choice, and what is assumed."""

from collections.abc import Iterator
from math import hypot

from rich.console import Group

from rendezvous.analysis.compare import plans_of
from rendezvous.model.plans import FLYABLE, Plan, PlannedBurn, numbered
from rendezvous.model.result import Result, replaced_plan

from .compare import comparison_table, fitted
from .formatting import clock, figure, sentence, status_cell
from .plan_assumptions import (
    alerts_table,
    assumed_table,
    clouds_table,
    coverage_table,
    inputs_table,
    skipped_table,
)
from .plan_conjunctions import conjunction_tables, passive_safety_table
from .plan_decision import deadline_line, trend_tables, waiting_table
from .plan_risk import risk_lines, risk_table, trade_notes
from .table import Table, Toned, as_screen

_FAULTS_SHOWN = 3


def headline(result: Result) -> Toned:
    """The status and, on a recheck, what to do."""
    text, status = result.status.upper(), result.status
    if result.changed and status in FLYABLE:
        return Toned(f"CHANGE THE PLAN: the new one is {text}", "doubt")
    if result.changed is False and status in FLYABLE:
        text += ": the plan stands"
    return status_cell(status, text)


def verdict_lines(result: Result) -> list[str]:
    """The verdict, why it is not `safe`, and the time that a recheck takes for now."""
    lines = [
        result.verdict,
        *risk_lines(result),
        *(f"- {sentence(reason)}" for reason in result.reasons),
    ]
    if result.now_s is not None and result.previous is not None:
        lines.append(f"Now is {clock(result.now_s)} UTC; what came before is history.")
    if result.changed and result.previous and result.previous.faults:
        faults = result.previous.faults
        more = f"; and {len(faults) - _FAULTS_SHOWN} more" * (len(faults) > _FAULTS_SHOWN)
        lines.append(f"To do nothing is unsafe: {'; '.join(faults[:_FAULTS_SHOWN])}{more}.")
    return [*lines, *filter(None, [deadline_line(result)])]


def result_tables(result: Result, width: int, details: bool) -> Group:
    """Everything for the terminal, the verdict first."""
    choice = choice_table(result)
    sections = [
        Table("", notes=[headline(result), *verdict_lines(result)]),
        *plan_tables(result),
        *(fitted(choice, width) if choice else ()),
        *(alternative_tables(result) if details else ()),
        *conjunction_tables(result, details, name_width=max(12, width - 60)),
        *(section for section in further_tables(result, details) if section),
        *filter(
            None, [coverage_table(result), skipped_table(result, details), assumed_table(result)]
        ),
        *([inputs_table(result, digits=12)] if details and result.inputs else ()),
    ]
    return as_screen(sections)


def further_tables(result: Result, details: bool) -> Iterator[Table | None]:
    """What follows the conjunctions; None for a table with nothing to say."""
    yield risk_table(result)
    yield waiting_table(result)
    yield alerts_table(result)
    yield from trend_tables(result)
    yield clouds_table(result)
    yield passive_safety_table(result, details)
    yield Table("Advice", notes=[*map(sentence, result.advice)]) if result.advice else None


def plan_tables(result: Result) -> Iterator[Table]:
    """The burns that are offered and, for an engine of finite thrust, when it runs."""
    plan, mission = result.plan, result.mission
    if plan is None:
        return
    title = f"Burns: {mission.name}" if mission.name else "Burns"
    notes = [_total(plan), *_propellant_left(result), _arrival(plan, mission.arrival_s)]
    if near := plan.closest_to_target:
        where = (
            f"{near.distance_km:,.2f} km"
            if near.distance_km >= 1
            else f"{1000 * near.distance_km:.0f} m"
        )
        notes.append(
            f"Closest to the target: {where} at {near.speed_m_s:,.1f} m/s, {clock(near.time_s)}."
        )
    if result.geometry:
        phase_deg, plane_deg = result.geometry.phase_deg, result.geometry.plane_error_deg
        phase = f"Phase angle {phase_deg:.1f}° at {clock(mission.start_s)[5:16]}"
        notes.append(f"{phase}; plane error {plane_deg:.3f}°.")
    if plan.lower_bound_m_s is not None:
        bound = f"Lower bound {plan.lower_bound_m_s:.3f} m/s"
        notes.append(f"{bound}, in the problem linearised about this plan.")
    if (
        result.status == "safe"
        and result.nominal
        and not result.previous
        and not replaced_plan(result)
    ):
        notes.append("The cheapest plan is clear as it is, so safety costs nothing.")
    yield _burns_table(title, plan, notes)
    yield _firing_table(plan, bool(mission.ground_stations))


def _firing_table(plan: Plan, has_stations: bool) -> Table:
    """When the engine runs, if its thrust is given, and the orbit that each burn leaves."""
    finite = any(burn.duration_s for burn in plan.burns)
    headings = [
        "<#",
        *["<Ignition (UTC)", "Duration s"] * finite,
        "Orbit after, km",
        "Range km",
        "<Light",
    ]
    rows = []
    for number, burn in numbered(plan.burns):
        firing = (
            [clock(burn.lit_s, 1)[5:], figure(burn.duration_s, 1)]
            if burn.dv_m_s
            else ["no burn", ""]
        )
        orbit = f"{figure(burn.perigee_km, 1)} × {figure(burn.apogee_km, 1)}"
        rows.append(
            [
                _number(number, burn),
                *firing * finite,
                orbit,
                figure(burn.range_km, 1),
                burn.view.lighting if burn.view else "",
            ]
        )
    return Table(
        "Engine, and the orbit after each burn" if finite else "After each burn",
        headings,
        rows,
        [*_contacts(plan, has_stations)],
    )


def _contacts(plan: Plan, has_stations: bool) -> Iterator[str]:
    """Who sees each burn and the arrival, and the light then."""
    views = [(f"Burn {number}", burn.view) for number, burn in numbered(plan.burns) if burn.dv_m_s]
    for what, view in [*views, ("The arrival", plan.arrival_view)] if has_stations else ():
        if view:
            seen = f"is seen{' in part' * (not view.in_view)} by {', '.join(view.stations)}"
            yield f"{what} {seen if view.stations else 'is out of ground contact'}."
    if plan.arrival_view:
        light = plan.arrival_view.lighting
        yield f"The arrival is {'sunlit' if light == 'sunlit' else f'in {light}'}."


def alternative_tables(result: Result) -> Iterator[Table]:
    """The burns of every plan that is not the one offered."""
    for column in plans_of(result).plans:
        if column.plan and not column.chosen:
            notes = [_total(column.plan), *map(sentence, column.plan.faults)]
            yield _burns_table(f"Not offered: {column.name}", column.plan, notes)


def _arrival(plan: Plan, arrival_s: float) -> str:
    miss_m, lowest_km = plan.arrival_miss_m, plan.lowest_altitude_km
    if miss_m is None:
        return f"It does not arrive at {clock(arrival_s)}."
    miss = f"{max(miss_m, 0.01):.2f} m" if miss_m < 10 else f"{miss_m:,.0f} m"
    lowest = "" if lowest_km is None else f"; lowest altitude {lowest_km:,.0f} km"
    return f"Arrival {clock(arrival_s)}, {miss} from the aim point{lowest}."


def _total(plan: Plan) -> str:
    spent = "" if plan.propellant_kg is None else f", {plan.propellant_kg:,.2f} kg of propellant"
    return Toned(f"Total {plan.total_dv_m_s:.3f} m/s{spent}.", "strong")


def _number(place: int, burn: PlannedBurn) -> str:
    return f"{place}{'*' * burn.committed}{'+' * burn.is_added}"


def _burns_table(title: str, plan: Plan, notes: list[str]) -> Table:
    has_mass = plan.propellant_kg is not None
    headings = ["<#", "<Time (UTC)", "Rev", "u °", "R", "T", "N", "Δv m/s", *["kg"] * has_mass]
    rows = [
        [
            _number(place, burn),
            clock(burn.time_s),
            str(burn.revolution),
            figure(round(burn.argument_of_latitude_deg, 1) % 360, 1),
            *map(figure, burn.dv_rtn_m_s),
            Toned(figure(burn.dv_m_s), "strong"),
            *[figure(burn.propellant_kg, 1)] * has_mass,
        ]
        for place, burn in numbered(plan.burns)
    ]
    keys = ["* flown, or too near to change"] if any(b.committed for b in plan.burns) else []
    keys += ["+ added"] if any(burn.is_added for burn in plan.burns) else []
    keys = ["   ".join(keys)] if keys else []
    return Table(title, headings, rows, [*keys, *_deliveries(plan), *notes])


def _deliveries(plan: Plan) -> Iterator[str]:
    for number, burn in numbered(plan.burns):
        if asked_m_s := hypot(*burn.commanded_dv_rtn_m_s or ()):
            what = f"delivered {burn.dv_m_s / asked_m_s:.1%} of" if burn.dv_m_s else "was missed:"
            yield f"Burn {number} {what} {asked_m_s:.3f} m/s."


def _propellant_left(result: Result) -> Iterator[str]:
    chaser, plan = result.mission.chaser, result.plan
    if plan and plan.propellant_kg is not None and chaser.propellant_kg is not None:
        left_kg = chaser.propellant_kg - plan.propellant_kg
        yield f"That leaves {left_kg:,.1f} kg, of which {chaser.reserve_kg:g} kg is the reserve."


def choice_table(result: Result) -> Table | None:
    """The plans side by side with what safety costs, unless there is only one."""
    comparison, plan, before = plans_of(result), result.plan, result.previous or result.nominal
    if len(comparison.plans) < 2:
        return None
    notes = []
    if plan and before and replaced_plan(result) and result.status == "safe":
        extra_m_s = plan.total_dv_m_s - before.total_dv_m_s
        if result.risk_trade and not result.previous:
            extra_m_s -= result.risk_trade.extra_dv_m_s
        what = "The change" if result.previous else "Safety"
        verb = "saves" if extra_m_s <= -5e-4 else "costs"
        amount = f"{abs(extra_m_s):.3f}" if abs(extra_m_s) >= 5e-4 else "under 0.001"
        is_first = before == comparison.plans[0].plan or result.previous or plan.keeps_scheme
        over = "" if is_first else " over the cheapest plan that may leave the scheme"
        notes.append(Toned(f"{what} {verb} {amount} m/s{over}.", "strong"))
    title = "Alternatives" if result.previous else "The cheapest plan and the one offered"
    return comparison_table(comparison, title, [*notes, *trade_notes(result)])
