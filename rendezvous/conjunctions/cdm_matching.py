"""Where a CDM is matched: whose alert it is, which flight it means, and where its object is."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from operator import attrgetter

import numpy as np

from orbits import Flight, InputError, State
from orbits.constants import Array
from orbits.elements import semi_major_axis_km
from orbits.formats import Cdm, CdmObject
from orbits.frames import rtn_axes, rtn_state_rotation
from orbits.time import short_time
from screening.probability import Encounter, collision_probability, encounter_radius
from screening.probability.covariance import covariance_fault
from screening.probability.issuer import issuer_difference

from ..inputs.alert_files import Message
from ..inputs.initial_orbits import check_orbit
from ..model.alerts import Alert, AlertReport, UnplacedAlert
from ..model.base import as_stored
from ..model.mission import StoredState
from .alerted_craft import (
    KnownFlights,
    Match,
    cdm_numbers,
    find_craft,
    is_on_path,
    is_other_craft,
    offset_rtn_km,
)
from .environment import ScreeningEnvironment
from .secondaries import alert_key

# An object off the path may still be a chaser that has missed a burn or is wrongly predicted.
_LIKE_PLANE_RAD, _LIKE_INCLINATION_RAD, _LIKE_SIZE_KM = np.radians(5), np.radians(0.5), 300.0
_LIKE_RANGE_KM = 2000.0
# Two orbit determinations of one object agree in plane far better than this.
_SAME_PLANE_RAD = np.radians(0.2)
# Cd·A/m of a typical satellite, for an alert that gives none.
_DEFAULT_DRAG_M2_KG = 0.02
# An offset under a tenth of a kilometre is the issuer's own propagation.
_NOTED_OFFSET_KM = 0.1


@dataclass(eq=False)
class Matched:
    """The newest alert of each event, and what became of the messages."""

    alerts: list[Alert]
    unplaced: list[UnplacedAlert]
    warnings: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)
    """Why some files that were named one by one say nothing of the flight ahead."""
    used: int = 0


def match_alerts(
    environment: ScreeningEnvironment,
    messages: Sequence[Message],
    flights: KnownFlights,
    unplaced: Sequence[UnplacedAlert] = (),
) -> Matched:
    """Add messages to the environment's alerts."""
    matched = Matched(list(environment.alerts), list(unplaced))
    for message in messages:
        matched.warnings += message.cdm.warnings
        if match := find_craft(environment, message.cdm, flights, matched.alerts):
            _take(matched, environment, message, match)
        else:
            _set_aside(matched, environment, message, flights.current)
    matched.alerts.sort(key=lambda alert: (alert.state.time_s, alert_key(alert)))
    return matched


def _take(
    matched: Matched, environment: ScreeningEnvironment, message: Message, match: Match
) -> None:
    cdm, mission = message.cdm, environment.mission
    other = cdm.objects[1 - match.place]
    matched.unplaced = [
        one for one in matched.unplaced if not _settles(one, cdm, match, environment)
    ]
    if _is_target_itself(environment, other):
        matched.warnings.append(
            f"{message} is between the chaser and the target; keep_out_km rules"
        )
        return
    alert = _told_apart(_placed(message, match, environment), matched.alerts)
    met = any(_same_event(known, alert, environment.quarter_s) for known in environment.alerts)
    _keep_newest(matched, alert, message, environment.quarter_s, match.is_current)
    if cdm.tca_s < environment.now_s:
        past = f"{message} is past: its closest approach was at {short_time(cdm.tca_s)}"
        matched.warnings.append(past)
        # An event that the plan has already met is history, not a wrong file.
        matched.unused += [past] * (message.named and not met)
        return
    matched.used += 1
    if not match.is_current:
        matched.warnings.append(
            f"{message} fits an earlier or another plan, not this one; its object is screened "
            "against this flight, and the issuer should screen this flight too"
        )
    if cdm.created_s > environment.now_s + 1e-3:
        matched.warnings.append(
            f"{message} was created at {short_time(cdm.created_s)}, after now "
            f"({short_time(environment.now_s)}); it is used, but check the time"
        )
    if alert.norad_id in mission.safety.ignore:
        matched.warnings.append(f"{message}: object {alert.norad_id} is ignored, as asked")


def _is_target_itself(environment: ScreeningEnvironment, other: CdmObject) -> bool:
    target, time_s = environment.target, other.state.time_s
    own = [one.norad_id for one in environment.exemptions.objects if one.reason == "target"]
    if other.norad_id not in own or not target.start_s <= time_s <= target.end_s:
        return False
    return is_on_path(target, other.state)


def _settles(
    unplaced: UnplacedAlert, cdm: Cdm, match: Match, environment: ScreeningEnvironment
) -> bool:
    """Whether a message that could be placed is about the same event as one that could not."""
    same = cdm.objects[1 - match.place].designator in unplaced.designators
    near = abs(unplaced.tca_s - cdm.tca_s) < environment.quarter_s
    return same and near and match.about == "chaser" and cdm.created_s > unplaced.created_s - 1e-3


def _set_aside(
    matched: Matched, environment: ScreeningEnvironment, message: Message, flight: Flight
) -> None:
    cdm, mission, when = message.cdm, environment.mission, short_time(message.cdm.tca_s)
    names = " nor ".join(item.name or item.designator for item in cdm.objects)
    why = f"neither {names} is on the chaser's path at {when}"
    if cdm.tca_s > mission.arrival_s:
        why = f"its closest approach, {when}, is after the arrival"
    elif cdm.tca_s < environment.now_s:
        start = ", before the flight starts" * (cdm.tca_s < mission.epoch_s)
        why = f"its closest approach, {when}, is past{start}"
    may_be_ours = cdm.tca_s >= environment.now_s and any(
        _resembles_chaser(environment, craft, flight) for craft in cdm.objects
    )
    superseded = any(
        alert.designator in (item.designator for item in cdm.objects)
        and abs(alert.state.time_s - cdm.tca_s) < environment.quarter_s
        and alert.created_s > cdm.created_s
        and alert.about == "chaser"
        for alert in matched.alerts
    )
    if may_be_ours and not superseded:
        record = UnplacedAlert(
            path=str(message.path.resolve()),
            tca_s=as_stored(cdm.tca_s),
            created_s=as_stored(cdm.created_s),
            designators=(cdm.objects[0].designator, cdm.objects[1].designator),
            norad_ids=cdm_numbers(cdm),
            reason=why,
        )
        matched.unplaced = _with_record(matched.unplaced, record)
        if cdm.tca_s <= mission.arrival_s:
            return
    note = f"{message} is not about this flight: {why}"
    matched.warnings.append(note)
    matched.unused += [note] * message.named


def _with_record(unplaced: list[UnplacedAlert], record: UnplacedAlert) -> list[UnplacedAlert]:
    """A message that comes again is listed once, and stays accepted if it was."""
    key = attrgetter("designators", "tca_s", "created_s")
    accepted = any(one.accepted for one in unplaced if key(one) == key(record))
    others = [one for one in unplaced if key(one) != key(record)]
    return [*others, record.model_copy(update={"accepted": accepted})]


def _resembles_chaser(environment: ScreeningEnvironment, craft: CdmObject, flight: Flight) -> bool:
    """Whether an object that is not on the flight might be the chaser all the same."""
    own_id = environment.mission.chaser.norad_id
    if own_id is not None and craft.norad_id == own_id:
        return True
    if is_other_craft(environment, craft):
        return False
    time_s = float(np.clip(craft.state.time_s, flight.start_s, flight.end_s))
    states = np.array([craft.state.vector, flight.states(time_s)[0]])
    normals, axes_km = rtn_axes(states)[:, 2], semi_major_axis_km(states)
    if not abs(axes_km[0] - axes_km[1]) < _LIKE_SIZE_KM:
        return False
    in_plane = normals[0] @ normals[1] > np.cos(_LIKE_PLANE_RAD)
    listed = craft.norad_id in environment.screener.catalog.sets["norad_id"]
    if listed or (own_id is not None and craft.norad_id is not None):
        return bool(in_plane and np.linalg.norm((states[0] - states[1])[:3]) < _LIKE_RANGE_KM)
    return bool(in_plane or np.ptp(np.arccos(normals[:, 2])) < _LIKE_INCLINATION_RAD)


def _usable_covariance(state: State) -> Array | None:
    return None if covariance_fault(state) else state.covariance


def _placed(message: Message, match: Match, environment: ScreeningEnvironment) -> Alert:
    """The alert, with its object as far from the path as it is from the alert's own craft."""
    cdm, time_s, mission = message.cdm, as_stored(message.cdm.tca_s), environment.mission
    craft, other = cdm.objects[match.place], cdm.objects[1 - match.place]
    planned = match.path.states(cdm.tca_s)[0]
    into_rtn, planned_rtn = rtn_state_rotation(craft.state.vector), rtn_state_rotation(planned)
    turn, covariance = planned_rtn.T @ into_rtn, _usable_covariance(other.state)
    vector = planned + turn @ (other.state.vector - craft.state.vector)
    placed = State(time_s, vector, None if covariance is None else turn @ covariance @ turn.T)
    try:
        check_orbit(placed, lowest_km=-np.inf)
    except InputError as error:
        raise InputError(str(error), message.path, other.name or other.designator) from None
    own, drag_m2_kg = _usable_covariance(craft.state), other.drag_area_over_mass_m2_kg
    body = mission.chaser if match.about == "chaser" else mission.target
    radius_m, radius_source = encounter_radius(cdm, own=(match.place, body.radius_m))
    report = _report(cdm, radius_m)
    return Alert(
        message_id=cdm.message_id,
        created_s=report.created_s,
        norad_id=other.norad_id,
        designator=other.designator,
        name=other.name,
        state=StoredState.of(placed),
        reported_state=StoredState.of(replace(other.state, time_s=time_s, covariance=covariance)),
        offset_rtn_km=offset_rtn_km(match.path, craft.state).tolist(),
        offset_start_s=match.path.start_s if match.about == "chaser" else mission.start_s,
        chaser_covariance_rtn=None if own is None else (into_rtn @ own @ into_rtn.T).tolist(),
        radius_m=radius_m,
        radius_source=radius_source,
        drag_area_over_mass_m2_kg=_DEFAULT_DRAG_M2_KG if drag_m2_kg is None else max(drag_m2_kg, 0),
        default_covariance=other.default_covariance,
        about=match.about,
        issuer_pc=cdm.pc,
        issuer_difference=issuer_difference(cdm, report.pc, radius_m),
        contradiction=cdm.miss_contradiction,
        reports=(report,),
    )


def _report(cdm: Cdm, radius_m: float) -> AlertReport:
    first, second = (item.state for item in cdm.objects)
    return AlertReport(
        message_id=cdm.message_id,
        created_s=as_stored(cdm.created_s),
        miss_km=float(np.linalg.norm((first.vector - second.vector)[:3])),
        pc=collision_probability(Encounter(first, second, radius_m)).pc,
        issuer_pc=cdm.pc,
    )


def _told_apart(alert: Alert, known: Sequence[Alert]) -> Alert:
    """Objects with no number may all be called UNKNOWN: one in another plane gets another name."""
    if alert.norad_id is not None:
        return alert
    normal = rtn_axes(alert.reported_state.state.vector)[2]
    for place in count(1):
        named = alert.model_copy(update={"name": alert.name + f" ({place})" * (place > 1)})
        namesakes = (one for one in known if alert_key(one) == alert_key(named))
        normals = [rtn_axes(one.reported_state.state.vector)[2] for one in namesakes]
        if all(normal @ other > np.cos(_SAME_PLANE_RAD) for other in normals):
            break
    return named


def _same_event(first: Alert, second: Alert, within_s: float) -> bool:
    near = abs(first.state.time_s - second.state.time_s) < within_s
    return near and (alert_key(first), first.about) == (alert_key(second), second.about)


def _precedence(report: AlertReport) -> tuple[float, float]:
    """The newest rules; of two made at once, the nearer."""
    return report.created_s, -report.miss_km


def _keep_newest(
    matched: Matched, alert: Alert, message: Message, event_s: float, is_current: bool
) -> None:
    same = [known for known in matched.alerts if _same_event(known, alert, event_s)]
    reports = sorted({one for known in (*same, alert) for one in known.reports}, key=_precedence)
    kept = max(same, key=lambda known: known.created_s, default=alert)
    if kept.created_s > alert.created_s or reports[-1] != alert.reports[0]:
        matched.warnings.append(f"{message} is replaced by a newer alert of the same event")
    # Given again, an alert keeps the offset that was worked out against the plan it was about.
    elif kept is alert or alert.reports[0] not in kept.reports:
        kept = alert
        matched.warnings += _remarks(alert, message, is_current)
    others = (known for known in matched.alerts if known not in same)
    matched.alerts = [*others, kept.model_copy(update={"reports": tuple(reports)})]


def _remarks(alert: Alert, message: Message, is_current: bool) -> list[str]:
    remarks, offset_km = [], float(np.linalg.norm(alert.offset_rtn_km))
    if offset_km > _NOTED_OFFSET_KM:
        parts = (f"{axis} {km:+.2f}" for axis, km in zip("RTN", alert.offset_rtn_km, strict=True))
        remarks.append(
            f"{message} puts the {alert.about} {offset_km:.2f} km from "
            f"{'the' if is_current else 'that other'} plan ({', '.join(parts)} km); "
            "its relative geometry is believed, and its object is "
            "also avoided where it was reported"
        )
    if alert.chaser_covariance_rtn is None and alert.about == "chaser":
        remarks.append(f"{message} has no covariance for the chaser; that of [errors] is used")
    return remarks


def alert_doubts(environment: ScreeningEnvironment, unplaced: Sequence[UnplacedAlert]) -> list[str]:
    """Why the alerts of the flight ahead are no all-clear, each with its remedy."""
    mission, doubts = environment.mission, []
    for one in unplaced:
        ahead = environment.now_s <= one.tca_s <= mission.arrival_s
        if one.is_damaged and not one.accepted:
            doubts.append(f"an alert cannot be read ({one.reason}); fetch it again, or remove it")
        elif ahead and not one.accepted and not {*one.norad_ids} & {*mission.safety.ignore}:
            doubts.append(
                f"{one.path} may be about this flight, but cannot be placed: {one.reason}. Give a "
                "fresh --state, set the chaser's norad_id, or accept the gap with --accept-gaps"
            )
    for alert in environment.alerts:
        ahead = alert.state.time_s >= environment.now_s
        if alert.contradiction and ahead and alert.norad_id not in mission.safety.ignore:
            doubts.append(
                f"alert {alert.label} contradicts itself: {alert.contradiction}; ask its issuer "
                "for a new one, or --ignore the object"
            )
    return doubts
