"""Operators' ephemerides made ready for one flight: misnumbered ones named, short ones flown on."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from orbits import Spacecraft, State
from orbits.constants import DAY_S, Array
from orbits.formats import Ephemeris
from orbits.propagation.coast import Coast
from screening.approaches import covered_spans
from screening.best_orbit import Span, catalog_number_of, issued_s

from ..dynamics.trajectories import force_model, target_trajectory
from ..model.mission import Mission
from .initial_orbits import are_like_orbits
from .screening_files import Sources

FLOWN_ON = ", flown on"
# Longer than this, a state flown with guessed drag says less than any element set would.
_LONGEST_S = 3 * DAY_S
_STEP_S = 60.0
# An attached craft has left once it is this share of the aim point's distance from the target, so
# that it is screened wherever it could meet the chaser; but within the least and the most, in km.
_UNDOCKED_SHARE, _UNDOCKED_KM = 0.5, (0.1, 5.0)


def prepared(sources: Sources, mission: Mission, now_s: float) -> Sources:
    """The sources with each ephemeris checked, and continued where nothing newer is known."""
    ephemerides, warnings = [], []
    for ephemeris in sources.ephemerides:
        number = catalog_number_of(ephemeris, sources.element_sets)
        if craft := _falsely_claimed(ephemeris, number, mission):
            warnings.append(
                f"the ephemeris {ephemeris.name} has the {craft}'s number but another orbit, so it "
                f"is screened like any other; check the {craft}'s norad_id"
            )
            ephemeris, number = replace(ephemeris, norad_id=None, object_id=""), None
        ephemerides.append(ephemeris)
        if number in _never_screened(mission):
            continue
        attached, span_s = number in mission.target.attached, (now_s, mission.arrival_s)
        if _is_replaced(ephemeris, number, sources, span_s, by_sets=not attached):
            continue
        gaps = [
            gap
            for gap in _uncovered_spans(ephemeris, span_s)
            if not attached or _is_away(ephemeris, np.array([_edge_s(ephemeris, gap)]), mission)[0]
        ]
        ephemerides += filter(None, (_continuation(ephemeris, gap, mission) for gap in gaps))
        if attached and (gaps or spans_undocked(ephemeris, number, mission)):
            warnings.append(
                f"object {number} is listed as attached, but its ephemeris has it over "
                f"{_undocked_km(mission):.2g} km from the target, and it is screened there. If it "
                "is docked, the target's orbit or this ephemeris is wrong"
            )
    return replace(sources, ephemerides=tuple(ephemerides), warnings=(*sources.warnings, *warnings))


def _never_screened(mission: Mission) -> set[int | None]:
    return {mission.chaser.norad_id, mission.target.norad_id, *mission.safety.ignore} - {None}


def _undocked_km(mission: Mission) -> float:
    return float(np.clip(_UNDOCKED_SHARE * np.linalg.norm(mission.offset_km), *_UNDOCKED_KM))


def _is_away(ephemeris: Ephemeris, times_s: Array, mission: Mission) -> NDArray[np.bool_]:
    """Whether it is not at the target at each time, or not known to be."""
    target = target_trajectory(mission)
    known = np.abs(times_s - mission.start_s) < _LONGEST_S + mission.arrival_s - mission.start_s
    spans_s = np.reshape(covered_spans(target, -np.inf, np.inf), (-1, 2, 1))
    known &= ((spans_s[:, 0] <= times_s) & (times_s <= spans_s[:, 1])).any(axis=0)
    away = ~known
    if known.any():
        gaps_km = (ephemeris.states(times_s[known]) - target.states(times_s[known]))[:, :3]
        away[known] = np.linalg.norm(gaps_km, axis=1) > _undocked_km(mission)
    return away


def spans_undocked(ephemeris: Ephemeris, number: object, mission: Mission) -> list[Span]:
    """When the ephemeris of a craft that is listed as attached shows it away from the target."""
    if number not in mission.target.attached or number in _never_screened(mission):
        return []
    spans = list[Span]()
    for first_s, last_s in covered_spans(ephemeris, mission.start_s, mission.arrival_s):
        times_s = np.linspace(first_s, last_s, 2 + int((last_s - first_s) / _STEP_S))
        far = _is_away(ephemeris, times_s, mission)
        edges = np.flatnonzero(np.diff(np.r_[False, far[:-1] | far[1:], False]))
        spans += zip(times_s[edges[::2]].tolist(), times_s[edges[1::2]].tolist(), strict=True)
    return spans


def _falsely_claimed(ephemeris: Ephemeris, number: int | None, mission: Mission) -> str | None:
    """The craft whose number an ephemeris has, if it is plainly on another orbit."""
    if number is None or not (
        spans := covered_spans(ephemeris, mission.start_s, mission.arrival_s)
    ):
        return None
    time_s = spans[0][0]
    stated = ephemeris.states(time_s)[0]
    if number == mission.target.norad_id and not mission.target.follows_catalog:
        return (
            None
            if are_like_orbits(stated, target_trajectory(mission).states(time_s)[0])
            else "target"
        )
    if number != mission.chaser.norad_id:
        return None
    # By then the chaser's plane lies between its first one, which has drifted, and the target's.
    ours = (mission.start.state.vector, target_trajectory(mission).states(time_s)[0])
    return None if any(are_like_orbits(stated, one) for one in ours) else "chaser"


def _is_replaced(
    ephemeris: Ephemeris, number: int | None, sources: Sources, span_s: Span, *, by_sets: bool
) -> bool:
    """Whether its object is known better where it ends. An attached craft's sets do not count."""
    made_s, sets = issued_s(ephemeris), sources.element_sets.sets
    if by_sets and (sets["epoch_s"][sets["norad_id"] == number] >= made_s).any():
        return True
    own = (one for one in sources.ephemerides if one is not ephemeris and one.norad_id == number)
    return number is not None and any(
        issued_s(one) > made_s or covered_spans(one, *span_s) == [span_s] for one in own
    )


def _uncovered_spans(ephemeris: Ephemeris, span_s: Span) -> Iterator[Span]:
    edges_s = [span_s[0], *np.ravel(covered_spans(ephemeris, *span_s)), span_s[1]]
    yield from ((a, b) for a, b in zip(edges_s[::2], edges_s[1::2], strict=True) if b - a > 1.0)


def _edge_s(ephemeris: Ephemeris, gap_s: Span) -> float:
    """The time of its last state before a gap, or else of its first."""
    edges_s = np.ravel(covered_spans(ephemeris, -np.inf, np.inf))
    earlier_s = edges_s[edges_s <= gap_s[0]]
    return float(earlier_s[-1] if len(earlier_s) else edges_s[0])


def _continuation(ephemeris: Ephemeris, gap_s: Span, mission: Mission) -> Ephemeris | None:
    """The nearest state flown over a gap. It is screened beside any element set, not instead."""
    edge_s = _edge_s(ephemeris, gap_s)
    reach_s = max(gap_s[0], edge_s - _LONGEST_S), min(gap_s[1], edge_s + _LONGEST_S)
    if reach_s[0] >= reach_s[1]:
        return None
    state = State(edge_s, ephemeris.states(edge_s)[0])
    coast = Coast(state, force_model(mission.forces), Spacecraft(), reach_s)
    first_s, last_s = max(reach_s[0], coast.start_s), min(reach_s[1], coast.end_s)
    if last_s - first_s < 1.0:
        return None
    step_s = min(_STEP_S, (last_s - first_s) / 8)
    name = ephemeris.name + f" ({ephemeris.norad_id})" * (ephemeris.norad_id is not None)
    sampled = Ephemeris.sample(coast, first_s, last_s, step_s, name + FLOWN_ON)
    return replace(sampled, created_s=min(issued_s(ephemeris), edge_s))
