"""Describing: from a situation and what the search found to a Result."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from ..avoidance.active_zones import is_fixed
from ..model.plans import DO_NOTHING, Plan
from ..model.result import Result
from ..optimiser.primer_bound import savings
from ..output.advice import (
    berthed_advice,
    distant_threat_advice,
    horizon_advice,
    plane_advice,
    station_threat_advice,
)
from ..output.plan_records import plan_record, with_bound
from ..output.risk_map import with_risk_map
from ..output.risk_records import risk_trade
from ..output.verdict import conclude
from ..verifier.verification import Verification
from .lower_risk import Trade, risk_spent_m_s
from .search import Outcome, Search
from .situation import Situation
from .strategies import Candidate

CHEAPEST_SAFE = "cheapest safe"


def result_of(situation: Situation, search: Search, outcome: Outcome, **parts: Any) -> Result:
    """The result of offering the outcome's choice; `parts` are more of a Result's fields."""
    search.progress("bounding the cost")
    chosen, idle, standing = outcome.chosen, outcome.idle, situation.standing
    traded = outcome.trade if outcome.trade and outcome.trade.offered is chosen else None
    trade = traded or Trade(chosen, chosen)
    nominal = search.nominal(situation, replace(outcome, chosen=trade.cheapest))
    proven = _proven(outcome)
    records: dict[Candidate, Plan] = {}

    def record(candidate: Candidate, label: str) -> Plan:
        if candidate not in records:
            unavoidable = proven if candidate is chosen else ()
            plan = plan_record(
                label, candidate.verification, candidate.strategy.keeps_scheme, unavoidable
            )
            records[candidate] = with_bound(plan, candidate.iterate, candidate.strategy.freedom)
        return records[candidate].model_copy(update={"label": label})

    if standing:
        label = _label_now(standing.label, idle.verification) if chosen is idle else chosen.label
        parts |= {"previous": record(idle, standing.label), "changed": chosen is not idle}
    else:
        label = "cheapest" if nominal is chosen else "re-aimed"
        label = "safe" if chosen.verification.status == "safe" else label
    advice = [
        *parts.pop("advice", ()),
        *station_threat_advice(idle.verification),
        *_screening_advice(chosen.verification),
        *plane_advice(chosen.verification),
        *(() if standing else _fuel_advice(outcome, nominal)),
    ]
    alternatives = list(_alternatives(outcome, bool(standing)))
    if trade.cheapest is not chosen:
        parts["risk_trade"] = risk_trade(trade.cheapest.verification, chosen.verification)
        if not standing and trade.cheapest.verification.status == "safe":
            alternatives = [
                (one, CHEAPEST_SAFE if one is trade.cheapest else name)
                for one, name in alternatives
            ]
    compared = [record(one, "") for one in (idle if standing else nominal, trade.cheapest)]
    return conclude(
        chosen.verification,
        with_risk_map(record(chosen, label), chosen.iterate, compared),
        risk_spent_m_s=risk_spent_m_s(situation, idle, trade),
        warnings=situation.warnings,
        inputs=situation.inputs,
        nominal=record(nominal, "cheapest"),
        alternatives=tuple(record(*pair) for pair in alternatives),
        advice=tuple(advice),
        now_s=situation.now_s,
        search_ended_by=search.budget.ended_by,
        **parts,
    )


def verified_result(situation: Situation, verification: Verification) -> Result:
    """The result of a verification alone."""
    standing = situation.standing
    assert standing is not None
    plan = plan_record(
        _label_now(standing.label, verification), verification, standing.keeps_scheme, ()
    )
    given: dict[str, Any] = {"warnings": situation.warnings, "inputs": situation.inputs}
    given["advice"] = tuple(_screening_advice(verification))
    return conclude(
        verification, plan, **given, searched=False, nominal=None, now_s=situation.now_s
    )


def _label_now(label: str, verification: Verification) -> str:
    """A stored label, unless it calls a plan safe that no longer is."""
    is_outdated = label in ("safe", CHEAPEST_SAFE) and verification.status != "safe"
    return "as planned" if is_outdated else label


def _screening_advice(verification: Verification) -> Iterator[str]:
    yield from berthed_advice(verification)
    yield from horizon_advice(verification)
    yield from distant_threat_advice(verification)


def _proven(outcome: Outcome) -> Sequence[object]:
    """The threats that come before any burn can act: only of these is it known that none helps."""
    verification, iterate = outcome.chosen.verification, outcome.chosen.iterate
    return [
        threat
        for threat in verification.threats
        if is_fixed(iterate.zone(threat), verification.flight, outcome.first_s)
    ]


def _alternatives(outcome: Outcome, is_recheck: bool) -> Iterator[tuple[Candidate, str]]:
    """Doing nothing, and every way that was found; none unless there was a fault or a choice."""
    idle, candidates = outcome.idle, outcome.candidates
    kinds = {fault.kind for fault in idle.verification.faults}
    if kinds & {"threat", "target"} or (is_recheck and (kinds or candidates)):
        yield idle, DO_NOTHING
        candidates = tuple(one for one in candidates if one is not idle)
    elif len(candidates) < 2:
        return
    yield from ((one, one.label) for one in candidates)


def _fuel_advice(outcome: Outcome, nominal: Candidate) -> Iterator[str]:
    chosen = outcome.chosen
    if not chosen.strategy.keeps_scheme:
        kept = next((one for one in outcome.candidates if one.strategy.keeps_scheme), None)
        if kept is None or kept.verification.faults:
            lacks = "no burns arrive" if kept is None else "no safe plan was found"
            yield f"the flight scheme was left, since {lacks} within it"
        else:
            saving_m_s = kept.cost_m_s - chosen.cost_m_s
            yield f"the flight scheme was left, since that saves {saving_m_s:.2f} m/s"
    yield from savings(nominal.iterate.reference, chosen.strategy.freedom)
