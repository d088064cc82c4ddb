"""`plan`: the cheapest burns whose whole flight is safe."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from ..conjunctions.alerted_craft import KnownFlights
from ..conjunctions.environment import ScreeningEnvironment
from ..inputs.alert_files import read_alerts
from ..inputs.method_limits import beyond_method
from ..inputs.operator_ephemerides import prepared
from ..inputs.resolve import resolve
from ..inputs.screening_files import Paths, scenario_inputs, scenario_sources
from ..inputs.target_orbit import with_best_target
from ..model.base import Progress, silent
from ..model.memory import EarlierFlight, Memory
from ..model.mission import ignoring
from ..model.plans import PlannedBurn
from ..model.result import Result
from ..model.scenario import Scenario
from ..verifier.evidence import Evidence
from .conclusion import result_of
from .interruption import limited_budget
from .search import Outcome, Search
from .situation import DataOptions, Situation, refuse_stale


def plan(
    scenario: Scenario,
    *,
    catalogs: Paths | None = None,
    alerts: Paths = (),
    histories: Paths = (),
    clouds: Paths = (),
    secondaries: Paths = (),
    ignore: Iterable[int] = (),
    allow_stale: bool = False,
    skip_unreadable: bool = False,
    accept_gaps: bool = False,
    time_limit_s: float | None = None,
    progress: Progress | None = None,
    remedies: bool = True,
) -> Result:
    """Plan a scenario. `catalogs` replace its catalogue files; the other files add to its own.

    Bad input raises InputError. An unsafe or impossible rendezvous is a Result: read its `status`.
    For an impossible one, `remedies` searches for arrival times and phase angles that would work.
    """
    search = Search(progress or silent, limited_budget(time_limit_s))
    search.progress("reading the catalogue")
    data = DataOptions(
        catalogs=catalogs,
        alerts=alerts,
        histories=histories,
        clouds=clouds,
        secondaries=secondaries,
        ignore=tuple(ignore),
        allow_stale=allow_stale,
        skip_unreadable=skip_unreadable,
        accept_gaps=accept_gaps,
    )
    situation, files = _gather(scenario, data), read_alerts(alerts)
    if reasons := list(beyond_method(situation.mission)):
        return _infeasible(situation, reasons)
    outcome = search.run(situation, classic=False)
    if outcome and (files.messages or files.damaged or files.warnings):
        # An alert is about a flight, so it can be placed only once there is one.
        current = outcome.chosen.iterate.flight
        others = [one.flight for one in search.unscreened.values() if one]
        flights = KnownFlights(current, unadopted=[one for one in others if one is not current])
        situation = situation.with_alerts(files, flights, accept=accept_gaps)
        situation = _remembering(situation, outcome.chosen.verification.burns)
        outcome = search.run(situation, every=True, classic=situation.alerts_ahead > 0)
    if outcome is None or outcome.chosen.shortfall[0]:
        return _infeasible(situation, _obstacles(scenario, situation, search, outcome, remedies))
    too_near = situation.mission.proximity and any(
        one.kind == "target" for one in outcome.chosen.verification.faults
    )
    advice = _obstacles(scenario, situation, search, outcome, remedies) if too_near else ()
    return result_of(situation, search, outcome, advice=advice)


def _remembering(situation: Situation, burns: tuple[PlannedBurn, ...]) -> Situation:
    """With the flight on which the alerts were placed, so that their updates are placed alike."""
    flight, evidence = EarlierFlight(start=situation.mission.start, burns=burns), situation.evidence
    memory = evidence.memory.model_copy(update={"alerted_flight": flight})
    return replace(situation, evidence=replace(evidence, memory=memory))


def _gather(scenario: Scenario, data: DataOptions) -> Situation:
    sources = scenario_sources(
        scenario, data.catalogs, data.histories, data.clouds, data.secondaries
    )
    mission, warnings = resolve(scenario, sources.catalog)
    sources = prepared(sources, ignoring(mission, data.ignore), mission.start_s)
    mission, notes = with_best_target(
        mission, sources.element_sets, sources.ephemerides, mission.start_s
    )
    mission, memory = ignoring(mission, data.ignore), data.accepted_in(Memory())
    environment = ScreeningEnvironment(mission, sources, mission.start_s, (), memory.allow_stale)
    refuse_stale(environment)
    inputs = (*scenario_inputs(scenario), *sources.inputs)
    return Situation(Evidence(environment, memory), inputs, (*warnings, *notes))


def _obstacles(
    scenario: Scenario,
    situation: Situation,
    search: Search,
    outcome: Outcome | None,
    remedies: bool,
) -> list[str]:
    from .infeasibility import explain_infeasible

    search.progress("looking for what would work")
    faults = outcome.chosen.verification.faults if outcome else ()
    broken = [
        f"In the best plan found, {one.text}." for one in faults if one.kind in ("rule", "arrival")
    ]
    catalog, remedies = (
        situation.environment.sources.catalog,
        remedies and not search.budget.exhausted,
    )
    return [*broken, *explain_infeasible(scenario, catalog, situation.mission, remedies=remedies)]


def _infeasible(situation: Situation, reasons: Sequence[str]) -> Result:
    return Result(
        warnings=situation.warnings,
        status="infeasible",
        verdict="No burns were found that reach the target as the scenario asks.",
        reasons=tuple(reasons),
        plan=None,
        nominal=None,
        inputs=situation.inputs,
        mission=situation.mission,
    )
