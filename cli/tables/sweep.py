"""What `rendezvous sweep` prints, from its JSON."""

from collections.abc import Mapping
from typing import Any

from screening.errors.tails import pc_text

from .formatting import stamp, status_cell
from .table import Screen, Table, Toned, as_screen, paragraph

Document = Mapping[str, Any]
_HEADINGS = {
    "phase_deg": "Phase, °",
    "flight_time_s": "<Arrival (UTC)",
    "clearance_km": "Asked, km",
}
_REASONS = 3


def sweep_table(document: Document, details: bool) -> Screen:
    """The cheapest point first, then every point, then why some cannot be flown."""
    key, best = document["quantity"], document["best"]
    headings = "<Status", "Δv, m/s", "For safety", "Avoided", "Clearance, km", "Pc"
    rows = [_row(key, point, point == best) for point in document["points"]]
    verdict = "None of these can be flown safely."
    if best:
        verdict = f"Cheapest: {best['total_dv_m_s']:.3f} m/s, {best['status']}, {_at(key, best)}."
    heading = paragraph(verdict, *filter(None, [document["name"]]))
    points = Table("", (_HEADINGS[key], *headings), rows)
    return as_screen([heading, points, paragraph("", *_reasons(document, details))])


def _row(key: str, point: Document, best: bool) -> list[str]:
    known = point["total_dv_m_s"] is not None and point["threats_avoided"] is not None
    return [
        Toned(_value(key, point), "strong") if best else _value(key, point),
        status_cell(point["status"]),
        _cell(point["total_dv_m_s"], ".3f"),
        _cell(point["total_dv_m_s"] - point["nominal_dv_m_s"] if known else None, "z.3f"),
        _cell(point["threats_avoided"], "d"),
        _cell(point["least_clearance_km"], ".2f"),
        "" if point["highest_pc"] is None else pc_text(point["highest_pc"]),
    ]


def _reasons(document: Document, details: bool) -> list[str]:
    key, points = document["quantity"], document["points"]
    lines = [f"{_value(key, one)}: {one['reason']}" for one in points if one["reason"]]
    if len(lines) > _REASONS and not details:
        lines[_REASONS:] = [f"{len(lines) - _REASONS} more reasons; see --details."]
    return lines


def _value(key: str, point: Document) -> str:
    if key == "flight_time_s":
        return stamp(point["arrival"])[5:]
    return f"{point[key]:.6g}"


def _at(key: str, point: Document) -> str:
    if key == "flight_time_s":
        return f"arriving at {point['arrival'][:19]}Z"
    form = "at a phase angle of {}°" if key == "phase_deg" else "with a clearance of {} km"
    return form.format(_value(key, point))


def _cell(value: float | None, form: str) -> str:
    return "" if value is None else format(value, form)
