"""Which craft an alert is about, and on which of the flights that are known."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from orbits import Flight, State, Trajectory
from orbits.constants import Array
from orbits.formats import Cdm, CdmObject
from orbits.frames import rtn_axes

from ..model.alerts import Alert
from .environment import ScreeningEnvironment

# How far from a path an alert's object may be, and still be that craft. Drag errs along the track.
_ALONG_KM, _ASIDE_KM, _ASIDE_KM_S = 300.0, 25.0, 0.05
# An alert is about the current flight unless another one is this many times nearer.
_NEARER = 4.0
# An issuer that screens an ephemeris returns its states to within this.
_SAME_EPHEMERIS_KM = 0.1
# An update whose chaser has moved by less than this has not heard of a new plan.
_SAME_CHASER_KM = 1.0


class Match(NamedTuple):
    """The craft that an alert is about, its place in the message, and the path that is meant."""

    about: Literal["chaser", "target"]
    place: int
    path: Trajectory
    is_current: bool = True
    """Whether the path is the one that is now planned."""
    is_update: bool = False
    """Whether an earlier alert of the event had its chaser at the same place on this path."""


class KnownFlights(NamedTuple):
    """The flights that an alert may be about."""

    current: Flight
    earlier: Sequence[Flight] = ()
    """Those that were once the plan."""
    unadopted: Sequence[Flight] = ()
    """Those that were only shown or tried."""


def find_craft(
    environment: ScreeningEnvironment, cdm: Cdm, flights: KnownFlights, known: Sequence[Alert]
) -> Match | None:
    """The chaser by its number, else the chaser or the target by where the objects are."""
    mission, target = environment.mission, environment.target
    own_id, target_id = mission.chaser.norad_id, mission.target.norad_id
    named = own_id is not None and own_id in cdm_numbers(cdm)
    options = [
        match
        for place, craft in enumerate(cdm.objects)
        for match in _chaser_matches(cdm, place, flights, known, environment.quarter_s)
        if (craft.norad_id == own_id if named else _may_be_chaser(environment, craft, match.path))
    ]
    if not named and max(target.start_s, mission.start_s) <= cdm.tca_s <= mission.arrival_s:
        station = {target_id, *environment.exemptions.attached} - {None}
        options += [
            Match("target", place, target)
            for place, craft in enumerate(cdm.objects)
            if (craft.norad_id in station or target_id is None) and is_on_path(target, craft.state)
        ]

    def misfit(match: Match) -> tuple[bool, float]:
        change = cdm.objects[match.place].state.vector - match.path.states(cdm.tca_s)[0]
        apart_km = np.linalg.norm(change.reshape(2, 3), axis=1) @ [1, environment.quarter_s / 2]
        return not match.is_update, (apart_km + 1e-3) * (1.0 if match.is_current else _NEARER)

    return min(options, key=misfit, default=None)


def _chaser_matches(
    cdm: Cdm, place: int, flights: KnownFlights, known: Sequence[Alert], event_s: float
) -> Iterator[Match]:
    """The flights that one object may be on.

    To take an alert for another flight's is to set its geometry aside, so being near is not enough.
    It must repeat that flight's ephemeris or an earlier alert, or predate the two flights' parting.
    """
    state, other = cdm.objects[place].state, cdm.objects[1 - place]
    offsets_km = [
        one.offset_rtn_km
        for one in known
        if (one.about, one.designator) == ("chaser", other.designator)
        and abs(one.state.time_s - cdm.tca_s) < event_s
    ]
    for flight in (flights.current, *flights.earlier, *flights.unadopted):
        if not flight.start_s <= cdm.tca_s <= flight.end_s:
            continue
        offset_km, is_current = offset_rtn_km(flight, state), flight is flights.current
        is_update = any(np.linalg.norm(offset_km - km) < _SAME_CHASER_KM for km in offsets_km)
        was_open = flight in flights.earlier and not _have_parted(flight, flights.current, cdm)
        if is_current or is_update or was_open or np.linalg.norm(offset_km) < _SAME_EPHEMERIS_KM:
            yield Match("chaser", place, flight, is_current, is_update)


def offset_rtn_km(path: Trajectory, state: State) -> Array:
    """A state's position less a path's, in the path's axes."""
    planned = path.states(state.time_s)[0]
    return rtn_axes(planned) @ (state.vector - planned)[:3]


def _have_parted(earlier: Flight, current: Flight, cdm: Cdm) -> bool:
    """Whether tracking could tell two flights apart when an alert was made."""
    time_s = min(cdm.created_s, cdm.tca_s, current.end_s)
    if time_s < max(earlier.start_s, current.start_s):
        return False
    apart_km = (earlier.states(time_s) - current.states(time_s))[0, :3]
    return bool(np.linalg.norm(apart_km) > _SAME_EPHEMERIS_KM)


def cdm_numbers(cdm: Cdm) -> tuple[int | None, int | None]:
    """The catalogue numbers of both objects."""
    return cdm.objects[0].norad_id, cdm.objects[1].norad_id


def is_other_craft(environment: ScreeningEnvironment, craft: CdmObject) -> bool:
    """Whether an object's number shows that it is not the chaser, whose alerts may use a spare."""
    if craft.norad_id in environment.exemptions.attached:
        return True
    listed = craft.norad_id in environment.screener.catalog.sets["norad_id"]
    return listed and environment.mission.chaser.norad_id is not None


def _may_be_chaser(environment: ScreeningEnvironment, craft: CdmObject, flight: Trajectory) -> bool:
    return not is_other_craft(environment, craft) and is_on_path(flight, craft.state)


def is_on_path(path: Trajectory, state: State) -> bool:
    """Whether a state may be that of the craft which flies a path."""
    planned = path.states(state.time_s)[0]
    speed_km_s = np.linalg.norm(planned[3:])
    along_km = (state.vector - planned)[:3] @ planned[3:] / speed_km_s
    time_s = np.clip(state.time_s + along_km / speed_km_s, path.start_s, path.end_s)
    aside = np.linalg.norm((state.vector - path.states(time_s)[0]).reshape(2, 3), axis=1)
    return bool(abs(along_km) < _ALONG_KM and aside[0] < _ASIDE_KM and aside[1] < _ASIDE_KM_S)
