"""What a reader should know of a verified flight beyond its status: warnings and advice."""

from collections.abc import Iterator

import numpy as np

from orbits.constants import DAY_S
from orbits.frames import rtn_axes
from orbits.time import short_time
from screening.probability import maximum_probability

from ..conjunctions.secondaries import object_label
from ..dynamics.trajectories import Schedule, aim_state, flight_times, fly, force_model
from ..inputs.method_limits import long_burns
from ..inputs.scenario_variants import phase_angle_deg
from ..model.base import counted
from ..model.plans import Plan
from ..model.result import Geometry
from ..verifier.verification import Verification

# The plane is named when it takes this share of the cost, and this much.
_PLANE_SHARE, _PLANE_M_S = 0.05, 1.0
# At this age the usual error along the track has outgrown the default margin of 25 km.
_USEFUL_DAYS = 3.0
# Two sets of one station, some days apart, give places and speeds that differ by less than this.
_BESIDE_KM, _BESIDE_KM_S = 30.0, 0.035
# An arrival is held this far from a pass, which a day's errors move by seconds.
_MARGIN_S = 60.0


def geometry(verification: Verification) -> Geometry:
    """The phase angle, and the angle between the planes at arrival were no burn to turn them."""
    mission, schedule = verification.mission, Schedule.of(verification.burns)
    level = fly(mission, Schedule(schedule.times_s, schedule.dv_m_s * [1, 1, 0]))
    normals = rtn_axes(np.array([level.final.vector, aim_state(mission)]))[:, 2]
    error_deg = np.degrees(2 * np.arcsin(np.linalg.norm(normals[0] - normals[1]) / 2))
    return Geometry(phase_deg=phase_angle_deg(mission), plane_error_deg=float(error_deg))


def plane_advice(verification: Verification) -> Iterator[str]:
    """The cost of turning the plane, where that is what costs."""
    schedule = Schedule.of([burn for burn in verification.burns if not burn.committed])
    turning_m_s = schedule.total_m_s - np.linalg.norm(schedule.dv_m_s[:, :2], axis=1).sum()
    if turning_m_s > max(_PLANE_SHARE * schedule.total_m_s, _PLANE_M_S):
        error_deg = geometry(verification).plane_error_deg
        yield (
            f"the plane costs {turning_m_s:,.1f} m/s: it is {error_deg:.2f}° from the target's; "
            "another lift-off time moves the node, and another arrival its drift"
        )


def station_threat_advice(verification: Verification) -> Iterator[str]:
    """Threats that come after the last burn, when the chaser flies beside the station."""
    mission, flight, target = (
        verification.mission,
        verification.flight,
        verification.environment.target,
    )
    last_s = max((burn.time_s for burn in verification.burns if burn.dv_m_s > 0), default=np.inf)
    late = [threat for threat in verification.threats if threat.time_s > last_s]
    if not late or flight.reentry_s is not None:
        return
    times_s = flight_times(mission, 60)
    ranges_km = np.linalg.norm((flight.states(times_s) - target.states(times_s))[:, :3], axis=1)
    joined_s = max(times_s[ranges_km > 2 * mission.safety.reach_km], default=mission.start_s)
    for threat in (
        t for t in late if np.interp(t.time_s, times_s, ranges_km) < mission.safety.reach_km
    ):
        early_s = threat.time_s - _MARGIN_S
        late_s = threat.time_s + mission.arrival_s - joined_s + _MARGIN_S
        yield (
            f"{object_label(threat.other)} passes at {short_time(threat.time_s)}, after the last "
            "burn: it is the station's own conjunction, so tell its team. An arrival before "
            f"{short_time(early_s)} or after {short_time(late_s)} avoids it"
        )


def berthed_advice(verification: Verification) -> Iterator[str]:
    """Threats that keep station with the target: a berthed craft may carry an old set of it."""
    target, named = verification.environment.target, set()
    for threat in verification.threats:
        gap = threat.approach.secondary_state - target.states(threat.time_s)[0]
        apart_km, speed_km_s = np.linalg.norm(gap.reshape(2, 3), axis=1)
        beside = apart_km < _BESIDE_KM and speed_km_s < _BESIDE_KM_S
        if beside and threat.other.source == "catalog" and threat.other.key not in named:
            named.add(threat.other.key)
            yield (
                f"{object_label(threat.other)} flies {apart_km:.1f} km from the target by its "
                "element set. If you know that it is docked there, list it in [target] attached"
            )


def horizon_advice(verification: Verification) -> Iterator[str]:
    """When to look past the horizon, and what is predicted there."""
    environment, mission = verification.environment, verification.mission
    if environment.until_s < mission.arrival_s and verification.risk.is_known:
        crossings, safety = verification.risk.sets.crossings, mission.safety
        sure = crossings.as_predicted(safety.clearance_km, safety.along_track_km, 1e-3).chances()
        beyond_s = crossings.times_s[(sure > 0.5) & (crossings.times_s > environment.until_s)]
        text = f"recheck well before {short_time(environment.until_s)}, the element sets' horizon"
        if len(beyond_s):
            count = counted(len(beyond_s), "threat")
            text += f"; past it, they predict about {count}, from {short_time(beyond_s[0])}"
        yield text


def distant_threat_advice(verification: Verification) -> Iterator[str]:
    """Of threats that are days ahead, that a horizon would help."""
    after_s = verification.environment.now_s + _USEFUL_DAYS * DAY_S
    late = [t for t in verification.threats if t.time_s > after_s and t.other.source == "catalog"]
    if late and verification.mission.safety.horizon_days is None:
        yield (
            f"of its threats, {len(late)} {'is' if len(late) == 1 else 'are'} over "
            f"{_USEFUL_DAYS:g} days ahead, where element sets err by more than the limits. Set "
            f"[safety] horizon_days = {_USEFUL_DAYS:g} to count those only in the risk, and "
            "recheck every day"
        )


def warnings_of(verification: Verification, plan: Plan) -> Iterator[str]:
    """Of the data, of the alerts, and of the flight itself."""
    environment, mission = verification.environment, verification.mission
    yield from environment.sources.warnings
    yield from environment.sources.element_sets.warnings
    yield from environment.exemptions.warnings
    yield from verification.coverage.warnings()
    if reviews := environment.reviews:
        yield from reviews.warnings
        flagged = (review for review in reviews if review.refined or review.next_burn_window_s)
        yield from (f"{review.name or review.norad_id}: {review.note}" for review in flagged)
    yield from force_model(mission.forces).warnings(mission.start_s, mission.arrival_s)
    if environment.unreadable:
        yield f"{counted(len(environment.unreadable), 'record')} could not be read or screened"
    yield from (warning for risk in verification.clouds for warning in risk.warnings)
    yield from _target_alerts(verification)
    yield from _dilution(verification)
    yield from verification.surroundings.warnings()
    yield from long_burns(mission, plan.burns)
    for drift in (drift for drift in plan.passive_safety if drift.inside_keep_out):
        yield (
            f"if burn {drift.burn} fails, the chaser drifts within "
            f"{1000 * drift.distance_km:.0f} m of the target at {short_time(drift.time_s)}"
        )


def _target_alerts(verification: Verification) -> Iterator[str]:
    for alert in verification.environment.alerts:
        if alert.about == "target" and alert.state.time_s >= verification.environment.now_s:
            report = alert.reports[-1]
            chance = max(report.pc or 0.0, report.issuer_pc or 0.0)
            yield (
                f"alert {alert.label} is about the target: {alert.name or alert.designator} passes "
                f"it at {report.miss_km:.2f} km at {short_time(alert.state.time_s)}"
                + f", with a probability of {chance:.1e}" * (chance >= 1e-10)
                + ". If the station dodges, recheck with --target"
            )


def _dilution(verification: Verification) -> Iterator[str]:
    """Passes whose probability is under the limit only because their stated errors are large."""
    most_pc = verification.mission.safety.max_pc
    for one in verification.conjunctions:
        if one.other.states_covariance(one.time_s) and not one.too_likely:
            maximum = maximum_probability(one.encounter)
            if maximum and maximum.diluted and maximum.pc > most_pc:
                yield (
                    f"dilution: with better tracking the probability of {object_label(one.other)} "
                    f"at {short_time(one.time_s)} could rise to {maximum.pc:.2g}"
                )
