"""The Result of a verified flight: its verdict in words, its grounds, and what a recheck needs."""

from collections.abc import Iterator, Sequence
from typing import Any

from orbits import Catalog, format_time
from orbits.time import short_time

from ..conjunctions.secondaries import CdmSecondary
from ..inputs.operator_ephemerides import FLOWN_ON
from ..model.base import as_stored, counted
from ..model.input_files import InputFile
from ..model.memory import EarlierFlight, Memory
from ..model.mission import StoredElements
from ..model.plans import FLYABLE, Plan
from ..model.result import Result, SkippedObject
from ..verifier.clouds import judged_chances
from ..verifier.verification import Verification
from .advice import geometry, warnings_of
from .assumptions import assumptions
from .plan_records import with_passive_safety
from .risk_records import object_density, risk_sentences

_ENDINGS = {
    "budget": "The search used up its budget",
    "time limit": "The search reached its time limit",
    "interrupt": "The search was interrupted",
}


def conclude(
    verification: Verification,
    plan: Plan,
    *,
    warnings: Sequence[str],
    inputs: Sequence[InputFile],
    searched: bool = True,
    old_arrival_s: float | None = None,
    earlier_flights: tuple[EarlierFlight, ...] | None = None,
    risk_spent_m_s: float | None = None,
    **parts: Any,
) -> Result:
    """The result of flying `plan`; `parts` are the other fields of a Result."""
    environment, mission = verification.environment, verification.mission
    plan, ended_by = with_passive_safety(plan, mission), parts.get("search_ended_by")
    sentences = [_verdict(verification, plan, parts.get("changed"), searched)]
    if old_arrival_s not in (None, mission.arrival_s):
        sentences.append(f"The arrival moves to {short_time(mission.arrival_s)}.")
    if ended_by:
        sentences.append(f"{_ENDINGS[ended_by]}; this is the best verified plan so far.")
    memory = _memory(verification, earlier_flights)
    if risk_spent_m_s is not None:
        memory = memory.model_copy(update={"risk_spent_m_s": risk_spent_m_s})
    skipped = dict.fromkeys((*environment.unreadable, *environment.spent))
    return Result(
        warnings=tuple(dict.fromkeys([*warnings, *warnings_of(verification, plan)])),
        status=verification.status,
        verdict=" ".join([*sentences, *_issuers_disagree(verification), *risk_sentences(plan)]),
        reasons=(*plan.faults, *plan.unchecked),
        plan=plan,
        skipped=tuple(SkippedObject(**vars(record)) for record in skipped),
        attached=environment.exemptions.attached,
        screened_objects=_screened_objects(verification),
        clouds=tuple(
            risk.to_json() | dict(zip(("judged", "judged_high"), judged_chances(risk), strict=True))
            for risk in verification.clouds
        ),
        assumed=assumptions(environment, verification.risk),
        inputs=tuple(dict.fromkeys((*inputs, *_still_wanted(verification)))),
        alerts=environment.alerts,
        coverage=verification.coverage.record,
        screened_until_s=as_stored(environment.until_s),
        geometry=geometry(verification),
        mission=mission,
        object_density=object_density(verification),
        memory=memory,
        **parts,
    )


def _verdict(verification: Verification, plan: Plan, changed: bool | None, searched: bool) -> str:
    cost, against = f"{plan.total_dv_m_s:.2f} m/s", f"screened against {_against(verification)}"
    lead = "The plan must change. The new one" if changed else "The plan"
    if plan.status in FLYABLE and changed is False:
        lead = "The plan stands. It"
    if plan.status == "safe":
        return f"{lead} costs {cost} and has no threat, {against}."
    if plan.status == "unscreened":
        empty = verification.coverage.is_empty
        why = (
            "the data hold no object at its heights" if empty else "no catalogue or alert was given"
        )
        return f"{lead} costs {cost} and is not screened: {why}."
    if plan.status == "incomplete":
        known = f"{lead} costs {cost} and has no known threat, {against}"
        return f"{known}, but not everything could be checked."
    threats = [one for one in plan.conjunctions if one.threat]
    left = f"has {counted(len(threats), 'threat')}" if threats else "is not safe"
    if not searched:
        return f"The plan costs {cost} and {left}, {against}."
    if threats and all(one.unavoidable for one in threats):
        return f"The best plan found costs {cost} and {left} that no allowed burn moves, {against}."
    return f"No safe plan was found in the time given. The best costs {cost} and {left}, {against}."


def _screened_objects(verification: Verification) -> int:
    environment = verification.environment
    numbers = environment.screener.catalog.sets["norad_id"][~environment.exemptions.rows]
    on_ephemerides = (
        one.key
        for one, _ in environment.offered
        if one.source == "ephemeris" and not one.name.endswith(FLOWN_ON)
    )
    return len({*map(str, numbers.tolist()), *on_ephemerides})


def _against(verification: Verification) -> str:
    """How many objects, of what date, and which alerts."""
    environment, coverage, parts = verification.environment, verification.coverage, []
    if coverage.record.epoch_s is not None:
        objects = counted(_screened_objects(verification), "object")
        parts.append(f"{objects} of {format_time(coverage.record.epoch_s)[:10]}")
    if verification.evidence.lost and coverage.was_found_safe:
        parts.append("(in an earlier check) files that are now gone")
    ahead = [one.label for one in environment.alerts if one.state.time_s >= environment.now_s]
    if ahead:
        names = ", ".join(ahead[:5]) + ", …" * (len(ahead) > 5)
        parts.append(f"{counted(len(ahead), 'alert')} ({names})")
    if environment.sources.clouds:
        parts.append(counted(len(environment.sources.clouds), "simulated cloud"))
    against = " and ".join(parts) or "nothing"
    if environment.until_s < environment.mission.arrival_s:
        return f"{against}, the element sets only until {short_time(environment.until_s)}"
    return against


def _issuers_disagree(verification: Verification) -> Iterator[str]:
    """A sentence for each alert that is passed, though its issuer puts it over the limit."""
    environment, most_pc = verification.environment, verification.mission.safety.max_pc
    for alert in environment.alerts:
        ahead = alert.state.time_s >= environment.now_s and alert.about == "chaser"
        own = [
            one
            for one in verification.conjunctions
            if isinstance(one.other, CdmSecondary)
            and one.other.alert == alert
            and one.other.is_own_event(one.time_s)
        ]
        if ahead and (alert.issuer_pc or 0.0) > most_pc and not any(one.threat for one in own):
            theirs = (
                f"The issuer of alert {alert.label} puts it at {alert.issuer_pc:.1e}, over max_pc"
            )
            miss_km, then_km = (
                min((one.approach.miss_km for one in own), default=None),
                alert.reports[-1].miss_km,
            )
            if alert.norad_id in verification.mission.safety.ignore:
                yield f"{theirs}; it is ignored, as asked."
            elif miss_km is not None and abs(miss_km - then_km) < 0.05 + 0.01 * then_km:
                ours = max(one.probability.pc or 0.0 for one in own)
                why = f": {alert.issuer_difference}" if alert.issuer_difference else ""
                yield f"{theirs}, on this very flight; ours is {ours:.1e}{why}."
            else:
                yield f"{theirs}, for the flight that this one replaces; have this one screened."


def _still_wanted(verification: Verification) -> list[InputFile]:
    """The lost files that a later check should look for again."""
    evidence = verification.evidence
    missing = verification.coverage.missing
    return [one for one in evidence.lost if missing or one in evidence.memory.lost_files]


def _memory(
    verification: Verification, earlier_flights: tuple[EarlierFlight, ...] | None
) -> Memory:
    """What a later check needs of this one."""
    memory, coverage = verification.evidence.memory, verification.coverage
    orbits = (one.other.orbit for one in verification.conjunctions)
    near = [orbit.element_set for orbit in orbits if hasattr(orbit, "element_set")]
    kept = Catalog.join(verification.environment.sources.kept).sets
    return memory.model_copy(
        update={
            "earlier_flights": memory.earlier_flights
            if earlier_flights is None
            else earlier_flights,
            "passed_threats": verification.passed,
            "nearby_elements": tuple(dict.fromkeys(map(StoredElements.of, (*kept, *near)))),
            **coverage.remembered,
            "safe_flight": coverage.digest if verification.status == "safe" else None,
        }
    )
