"""Operators' ephemerides made ready for one flight: misnumbered ones named, short ones flown on."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from orbits import Spacecraft, State
from orbits.constants import DAY_S
from orbits.formats import Ephemeris
from orbits.propagation.coast import Coast
from orbits.time import short_time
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
# Two predictions of one station agree to about this. A craft that is further off may have left.
_UNDOCKED_KM = 5.0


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
        exempt = {mission.chaser.norad_id, mission.target.norad_id, *mission.target.attached}
        gaps: Iterable[Span] = ()
        if number is None or number not in {*exempt, *mission.safety.ignore}:
            gaps = _unknown_spans(ephemeris, number, sources, (now_s, mission.arrival_s))
        elif away := spans_undocked(ephemeris, number, mission):
            warnings.append(
                f"object {number} is listed as attached, but its ephemeris is over "
                f"{_UNDOCKED_KM:g} km from the target at {short_time(away[0][0])}; it is screened "
                "wherever it is so far"
            )
            # Its element sets are exempt, so they know nothing of it once the ephemeris has ended.
            left = away[-1][1] == ephemeris.end_s
            gaps = [(max(now_s, ephemeris.end_s), mission.arrival_s)] * left
        ephemerides += filter(None, (_continuation(ephemeris, gap, mission) for gap in gaps))
    return replace(sources, ephemerides=tuple(ephemerides), warnings=(*sources.warnings, *warnings))


def spans_undocked(ephemeris: Ephemeris, number: object, mission: Mission) -> list[Span]:
    """When the ephemeris of a craft that is listed as attached shows it away from the target."""
    never = mission.chaser.norad_id, mission.target.norad_id, *mission.safety.ignore
    if number not in mission.target.attached or number in never:
        return []
    target, spans = target_trajectory(mission), list[Span]()
    for first_s, last_s in covered_spans(ephemeris, mission.start_s, mission.arrival_s):
        times_s = np.linspace(first_s, last_s, 2 + int((last_s - first_s) / _STEP_S))
        gaps_km = (ephemeris.states(times_s) - target.states(times_s))[:, :3]
        far = np.linalg.norm(gaps_km, axis=1) > _UNDOCKED_KM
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


def _unknown_spans(
    ephemeris: Ephemeris, number: int | None, sources: Sources, span_s: Span
) -> Iterator[Span]:
    """The parts of a flight that it leaves out, unless its object is known better."""
    made_s, sets = issued_s(ephemeris), sources.element_sets.sets
    if (sets["epoch_s"][sets["norad_id"] == number] >= made_s).any():
        return
    own = [one for one in sources.ephemerides if number is not None and one.norad_id == number]
    if any(issued_s(one) > made_s or covered_spans(one, *span_s) == [span_s] for one in own):
        return
    edges_s = [span_s[0], *np.ravel(covered_spans(ephemeris, *span_s)), span_s[1]]
    yield from ((a, b) for a, b in zip(edges_s[::2], edges_s[1::2], strict=True) if b - a > 1.0)


def _continuation(ephemeris: Ephemeris, gap_s: Span, mission: Mission) -> Ephemeris | None:
    """The nearest state flown over a gap. It is screened beside any element set, not instead."""
    edges_s = np.ravel(covered_spans(ephemeris, -np.inf, np.inf))
    earlier_s = edges_s[edges_s <= gap_s[0]]
    edge_s = float(earlier_s[-1] if len(earlier_s) else edges_s[0])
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
