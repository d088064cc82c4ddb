"""Gathering for a saved plan: its files, the time, the burns as flown, the target, the profile."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

import numpy as np

from orbits import Flight, InputError, State, format_time, parse_time
from orbits.errors import located
from orbits.formats import CdmObject
from orbits.time import TimeLike, short_time

from ..conjunctions.alerted_craft import KnownFlights, is_on_path
from ..conjunctions.environment import ScreeningEnvironment
from ..dynamics.trajectories import fly, target_trajectory
from ..inputs.alert_files import AlertFiles, Message, read_alerts
from ..inputs.fresh_state import given_state, restarted, usable_state
from ..inputs.initial_orbits import file_orbit
from ..inputs.operator_ephemerides import prepared
from ..inputs.plan_files import PlanFiles, reread
from ..inputs.profile_change import arrival_time_s, with_arrival_at, with_profile
from ..inputs.screening_files import SCREENING_KINDS, Sources, input_file, scenario_sources
from ..inputs.target_orbit import with_best_target, with_target_orbit
from ..model.base import as_stored
from ..model.input_files import InputFile
from ..model.memory import EarlierFlight, Memory
from ..model.mission import Mission, StoredState, ignoring
from ..model.plans import PlannedBurn, numbered
from ..model.result import Result
from ..model.scenario import Scenario
from ..verifier.burn_rules import broken_rules, late_changes
from ..verifier.coverage import flight_digest
from ..verifier.evidence import Evidence
from ..verifier.flown_burns import contradictions, fly_burns
from .as_flown import Burns, as_shown_by, with_reported
from .situation import DataOptions, Situation, StandingPlan, refuse_stale

# A late alert may be about any of these; a flight has far fewer changes of plan.
_MOST_EARLIER_FLIGHTS = 20


@dataclass(frozen=True)
class FlightNews:
    """What has happened to the flight itself since the plan was made."""

    now: TimeLike | None = None
    state: State | str | Path | None = None
    flown: Mapping[int, float] = field(default_factory=dict)
    target: str | Path | None = None
    arrival: TimeLike | None = None
    scenario: Scenario | None = None


@dataclass(eq=False)
class _Log:
    """The files read and the warnings given while a situation is gathered."""

    inputs: list[InputFile]
    warnings: list[str] = field(default_factory=list)


def gather_saved(result: Result, data: DataOptions, news: FlightNews) -> Situation:
    """The situation of a saved plan on new data; raises InputError."""
    if result.plan is None:
        raise InputError("this result is infeasible and has no burns to check; plan again")
    files, alerts = PlanFiles(result), _alerts(result, data)
    added = Sources.read(data.catalogs or (), data.histories, data.clouds, data.secondaries)
    added = Sources.join(scenario_sources(news.scenario), added) if news.scenario else added
    found = reread(result, added)
    log = _Log([files.current(one) for one in result.inputs if one.kind not in SCREENING_KINDS])
    planned = _with_weather(ignoring(result.mission, data.ignore), files, log)
    burns = _stored_burns(planned, result)
    profile = _profile(planned, news, log)
    now_s = choose_now_s(result, profile, news.now, _about_flight(alerts, planned, burns))
    flown, burns, now_s = _as_flown(planned, profile, burns, result, news, now_s, log)
    mission = profile.model_copy(
        update={"start": flown.start, "start_revolution": flown.start_revolution}
    )
    mission = _with_target(mission, files, news, now_s, log)
    found = replace(found, sources=prepared(found.sources, mission, max(now_s, mission.start_s)))
    mission, notes = with_best_target(
        mission, found.sources.element_sets, found.sources.ephemerides, now_s
    )
    log.warnings += notes
    is_reprofiled = profile.burns != planned.burns or profile.arrival_s != planned.arrival_s
    memory = _memory(result, now_s).model_copy(update={"lost_files": found.unnamed})
    memory = data.accepted_in(memory)
    environment = ScreeningEnvironment(
        mission, found.sources, max(now_s, mission.start_s), result.alerts, memory.allow_stale
    )
    changeable_s = max(now_s + mission.operations.lead_time_s, mission.start_s)
    standing = _standing(
        result, planned, burns, environment, changeable_s, is_reprofiled, news.scenario is None
    )
    evidence = Evidence(environment, memory, (), found.lost, standing.burns, changeable_s)
    situation = Situation(
        evidence, (*log.inputs, *found.sources.inputs), tuple(log.warnings), standing, now_s
    )
    flights = _flights(result, mission, standing.burns) if alerts.messages else None
    situation = situation.with_alerts(alerts, flights, accept=data.accept_gaps)
    refuse_stale(situation.environment)
    return situation


def _stored_burns(mission: Mission, result: Result) -> Burns:
    assert result.plan is not None
    for place, burn in enumerate(result.plan.burns, 1):
        if not mission.epoch_s <= burn.time_s <= mission.arrival_s:
            problem = f"{short_time(burn.time_s)} lies outside the flight; restore the plan's file"
            raise InputError(problem, place=f"plan.burns[{place}].time")
    return fly_burns(mission, result.plan.burns)[1]


def _alerts(result: Result, data: DataOptions) -> AlertFiles:
    """The alerts given, with those that an earlier check could not place."""
    given = read_alerts(data.alerts)
    paths = {str(one.path.resolve()) for one in given.messages} | {
        str(p.resolve()) for p, _ in given.damaged
    }
    waiting = [Path(one.path) for one in result.memory.unplaced_alerts if one.path not in paths]
    again = read_alerts([path for path in waiting if path.is_file()], named=False)
    messages = sorted((*again.messages, *given.messages), key=lambda one: one.cdm.created_s)
    return replace(given, messages=tuple(messages), damaged=(*again.damaged, *given.damaged))


def _with_weather(mission: Mission, files: PlanFiles, log: _Log) -> Mission:
    """The mission with its file of space weather where it now lies."""
    for record in (one for one in log.inputs if one.kind == "space_weather"):
        if (found := files.find(record)) is None:
            problem = "the plan's space weather is gone, so it cannot be flown again"
            raise InputError(f"{problem}; put the file beside the plan", record.path)
        log.warnings += [f"{record.path} has changed; it is used as it is now"] * (found != record)
        log.inputs[log.inputs.index(record)] = found
        forces = mission.forces.model_copy(update={"space_weather": found.path})
        return mission.model_copy(update={"forces": forces})
    return mission


def _profile(mission: Mission, news: FlightNews, log: _Log) -> Mission:
    if news.scenario is not None:
        mission = with_profile(mission, news.scenario)
        log.inputs += [input_file("scenario", path) for path in filter(None, [news.scenario.path])]
    if news.arrival is not None:
        mission = with_arrival_at(mission, arrival_time_s(mission, news.arrival))
    if mission.arrival_s <= mission.start_s:
        raise InputError(f"the arrival, {short_time(mission.arrival_s)}, is past; give a later one")
    return mission


def choose_now_s(
    result: Result, mission: Mission, now: TimeLike | None, messages: Sequence[Message]
) -> float:
    """The time of a check; raises InputError if the flight is over by then.

    By default it is the clock if that lies within the flight, else the newest alert's creation,
    else the epoch. That never runs back from an earlier recheck, whose flown burns stay flown.
    """
    if now is None:
        clock_s = parse_time(datetime.fromtimestamp(time.time(), UTC))
        created_s = [one.cdm.created_s for one in messages]
        created_s += [alert.created_s for alert in result.alerts]
        known_s = [time_s for time_s in created_s if time_s < mission.arrival_s]
        known_s = [clock_s] if mission.epoch_s <= clock_s < mission.arrival_s else known_s
        now = float(max(*known_s, mission.epoch_s, result.now_s or -np.inf))
    if (now_s := as_stored(parse_time(now))) >= mission.arrival_s:
        raise InputError(
            f"now, {format_time(now_s)}, is not before the arrival, "
            f"{format_time(mission.arrival_s)}; the flight is over, so check the time, or give a "
            "later --arrival"
        )
    return now_s


def _about_flight(alerts: AlertFiles, mission: Mission, burns: Burns) -> list[Message]:
    """The messages that may set the time: one about another craft must not make a hit history."""
    flight, own_id = fly(mission, burns), mission.chaser.norad_id

    def is_ours(craft: CdmObject) -> bool:
        if own_id is not None and craft.norad_id == own_id:
            return True
        return flight.start_s <= craft.state.time_s <= flight.end_s and is_on_path(
            flight, craft.state
        )

    return [one for one in alerts.messages if any(map(is_ours, one.cdm.objects))]


def _as_flown(
    mission: Mission,
    profile: Mission,
    burns: Burns,
    result: Result,
    news: FlightNews,
    now_s: float,
    log: _Log,
) -> tuple[Mission, Burns, float]:
    """The mission from its newest state, the burns as delivered, and the time that implies."""
    state = None
    if news.state is not None:
        state, records, notes = given_state(news.state, mission, now_s, burns)
        state = usable_state(profile, state)
        log.inputs, log.warnings = log.inputs + records, [*log.warnings, *notes]
    known_s = state.time_s if state else mission.start_s
    if known_s > max(now_s, mission.epoch_s):
        log.warnings += [f"now is moved to {short_time(known_s)}, the time of the state"] * (
            news.now is not None
        )
        now_s = known_s
    burns = with_reported(burns, news.flown, now_s)
    if state is not None:
        earlier = [
            one.model_copy(update={"burns": _numbered(one.burns)})
            for one in result.memory.earlier_flights
        ]
        burns, said = as_shown_by(state, mission, burns, earlier, news.flown)
        log.warnings += said
    burns = fly_burns(mission, burns)[1]
    longest = mission.model_copy(update={"arrival_s": max(mission.arrival_s, profile.arrival_s)})
    return profile if state is None else restarted(longest, burns, state), burns, now_s


def _numbered(burns: Burns) -> Burns:
    return tuple(burn.model_copy(update={"number": number}) for number, burn in numbered(burns))


def _with_target(
    mission: Mission, files: PlanFiles, news: FlightNews, now_s: float, log: _Log
) -> Mission:
    """The mission with the target's new file, or with its own file as it is now."""
    old = next((one for one in reversed(log.inputs) if one.kind == "target"), None)
    path = None if news.target is None else Path(news.target)
    is_short = target_trajectory(mission).end_s < mission.arrival_s
    if path is None and old is not None:
        if (found := files.find(old)) is None:
            log.warnings.append(f"the target's file {old.path} is gone; the plan's copy is used")
        elif found.sha256 != old.sha256 or mission.arrival_s != files.result.mission.arrival_s:
            log.warnings += [f"the target's file {old.path} has changed; the aim follows it"] * (
                found.sha256 != old.sha256
            )
            path = Path(found.path)
    if path is None and is_short and news.scenario and news.scenario.target.file:
        path = news.scenario.locate(news.scenario.target.file)
    if path is not None:
        orbit = file_orbit(path, mission.target.norad_id)
        with located(path):
            mission = with_target_orbit(mission, orbit, now_s)
        log.inputs = [one for one in log.inputs if one.kind != "target"] + [
            input_file("target", path)
        ]
        log.warnings += orbit.warnings
    if (end_s := target_trajectory(mission).end_s) < mission.arrival_s:
        problem = f"the target's ephemeris ends at {short_time(end_s)}, before the arrival"
        raise InputError(f"{problem}; give a longer one with --target")
    return mission


def _memory(result: Result, now_s: float) -> Memory:
    """The result's memory, less an all-clear that did not reach the span now asked about."""
    assert result.plan is not None
    memory, then_s = result.memory, result.now_s or result.mission.start_s
    safe_flight = memory.safe_flight
    if memory.covered is None and result.status == "safe":  # a file that keeps no digest
        safe_flight = flight_digest(result.mission, result.plan.burns)
    if max(now_s, result.mission.start_s) < then_s or (
        result.mission.safety.horizon_days and now_s > then_s
    ):
        safe_flight = None
    return memory.model_copy(update={"safe_flight": safe_flight})


def _standing(
    result: Result,
    planned: Mission,
    burns: Burns,
    environment: ScreeningEnvironment,
    changeable_s: float,
    is_reprofiled: bool,
    same_burns: bool,
) -> StandingPlan:
    assert result.plan is not None
    stored = fly_burns(planned, result.plan.burns)[1]
    defects = [*contradictions(result.plan.burns, stored)]
    if result.previous is not None and result.now_s is not None:
        offered_s = result.now_s + planned.operations.lead_time_s
        defects += late_changes(result.previous.burns, stored, offered_s)
    alone = replace(environment.without_secondaries(), mission=planned)
    then = Evidence(alone, changeable_s=changeable_s)
    is_edited = bool(defects) or any(one.kind == "rule" for one in broken_rules(stored, then))
    burns = tuple(b.model_copy(update={"committed": b.lit_s < changeable_s}) for b in burns)
    plan = result.plan
    if not is_reprofiled:
        return StandingPlan(burns, burns, plan.label, plan.keeps_scheme, tuple(defects), is_edited)
    template = _template(burns, planned, environment.mission, changeable_s, same_burns)
    kept = {burn.command: burn for burn in template if burn.committed}
    burns = tuple(burn for burn in burns if burn.time_s <= environment.mission.arrival_s)
    burns = tuple(kept.get(b.command) or b.left_behind() for b in burns)
    return StandingPlan(burns, template, plan.label, True, tuple(defects))


def _template(
    burns: Burns, old: Mission, new: Mission, changeable_s: float, same_burns: bool
) -> Burns:
    """The committed burns, and one of no size for each burn of a new profile that lies ahead."""

    def stays(burn: PlannedBurn) -> bool:
        place = (burn.scenario_burn or 0) - 1
        return 0 <= place < len(new.burns) and old.burns[place] == new.burns[place]

    held = [b if stays(b) else b.left_behind() for b in burns if b.committed]
    done = {burn.scenario_burn for burn in held}
    names = {b.scenario_burn: b.number for b in burns if same_burns and not b.committed}
    spare = count(max(burn.number or 0 for burn in burns) + 1)
    ahead = (
        PlannedBurn.commanding(
            np.clip(rule.at_s or rule.earliest_s, changeable_s, rule.latest_s),
            (0, 0, 0),
            place,
            names.get(place) or next(spare),
        )
        for place, rule in enumerate(new.burns, 1)
        if place not in done and rule.latest_s > changeable_s
    )
    return *held, *ahead


def _flights(result: Result, mission: Mission, burns: Burns) -> KnownFlights:
    """The flights that an alert may be about."""

    def flown(start: StoredState, burns: Burns) -> Flight:
        return fly(mission.model_copy(update={"start": start}), burns)

    memory, start = result.memory, result.mission.start
    earlier = [flown(start, result.plan.burns)] if result.plan else []
    earlier += [flown(one.start, one.burns) for one in reversed(memory.earlier_flights)]
    unadopted = [flown(start, result.nominal.burns)] if result.nominal else []
    if alerted := memory.alerted_flight:
        unadopted.append(flown(alerted.start, alerted.burns))
    return KnownFlights(fly(mission, burns), earlier, unadopted)


def earlier_flights(
    result: Result, situation: Situation, offered: Burns
) -> tuple[EarlierFlight, ...]:
    """The flights that a later alert or state may belong to, once some burns are offered."""
    assert result.plan is not None and situation.standing is not None
    standing, mission = situation.standing, situation.mission
    flights = list(result.memory.earlier_flights)
    replaced = ((result.mission.start, result.plan.burns), (mission.start, standing.burns))
    for start, burns in replaced:
        key = start, [burn.command for burn in burns]
        known = [(one.start, [burn.command for burn in one.burns]) for one in flights]
        if key not in (*known, (mission.start, [burn.command for burn in offered])):
            flights.append(EarlierFlight(start=start, burns=burns))
    if standing.is_reprofiled:
        flights = [one.model_copy(update={"same_profile": False}) for one in flights]
    return tuple(flights[-_MOST_EARLIER_FLIGHTS:])
