"""`recheck`: whether a plan stands on new data and, if not, what to fly instead."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from orbits import State
from orbits.time import TimeLike

from ..inputs.screening_files import Paths
from ..model.base import Progress, silent
from ..model.result import Result
from ..model.scenario import Scenario, load_scenario
from .conclusion import result_of
from .decision import chosen_by_label, cost_of_waiting, decide_by_s
from .interruption import limited_budget
from .later_arrival import with_arrival_that_can_be_met
from .recheck_inputs import FlightNews, earlier_flights, gather_saved
from .search import Search
from .situation import DataOptions

_EDITED = (
    "the plan's file breaks its own rules or contradicts itself, so nothing is offered in its "
    "place; restore it, plan again, or take a safe alternative with --choose"
)


def recheck(
    result: Result,
    *,
    alerts: Paths = (),
    catalogs: Paths = (),
    histories: Paths = (),
    clouds: Paths = (),
    secondaries: Paths = (),
    now: TimeLike | None = None,
    state: State | str | Path | None = None,
    flown: Mapping[int, float] | None = None,
    target: str | Path | None = None,
    arrival: TimeLike | None = None,
    scenario: Scenario | str | Path | None = None,
    choose: str | None = None,
    waiting: bool = False,
    ignore: Iterable[int] = (),
    allow_stale: bool = False,
    skip_unreadable: bool = False,
    accept_gaps: bool = False,
    time_limit_s: float | None = None,
    progress: Progress | None = None,
) -> Result:
    """Judge a plan on new data; `previous` is that judgement, and `plan` is what to fly.

    The files add to the plan's own. `state` is a fresh orbit of the chaser: a State, a file, or
    the text "TIME X Y Z VX VY VZ" in EME2000. `flown` gives the share delivered of some burns, by
    number. `target` is a file with the target's new orbit; `arrival` or `scenario` changes the
    profile from here on. `choose` takes an alternative by its label, and `waiting` adds the cost
    of waiting. Bad input raises InputError.
    """
    search = Search(progress or silent, limited_budget(time_limit_s))
    search.progress("reading the catalogue and the alerts")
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
    profile = load_scenario(scenario) if isinstance(scenario, str | Path) else scenario
    news = FlightNews(now, state, dict(flown or {}), target, arrival, profile)
    situation = gather_saved(result, data, news)
    outcome = search.run(situation)
    assert outcome is not None and situation.standing is not None
    advice: list[str] = []
    if choose is not None:
        outcome = chosen_by_label(choose, result, situation, search, outcome)
    elif situation.standing.is_edited:
        outcome, advice = replace(outcome, chosen=outcome.idle), [_EDITED]
    else:
        situation, outcome, advice = with_arrival_that_can_be_met(
            situation,
            outcome,
            search,
            lambda time_s: gather_saved(result, data, replace(news, arrival=time_s)),
        )
    return result_of(
        situation,
        search,
        outcome,
        advice=advice,
        old_arrival_s=result.mission.arrival_s,
        earlier_flights=earlier_flights(result, situation, outcome.chosen.verification.burns),
        decide_by_s=decide_by_s(outcome),
        cost_of_waiting=cost_of_waiting(situation, search, outcome) if waiting else (),
    )
