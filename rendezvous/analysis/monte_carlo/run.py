"""`disperse`: a plan flown many times with errors, its later burns re-targeted each time."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Integral
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orbits import InputError
from orbits.constants import Array
from orbits.frames import altitude_km
from orbits.parallel import Executor

from ...conjunctions.environment import ScreeningEnvironment
from ...dynamics.chaser_covariance import LinearDispersion
from ...dynamics.retargeting import Guidance, relative_axes
from ...dynamics.trajectories import Schedule, fly, lowest_times
from ...inputs.screening_files import Paths
from ...model.base import validate
from ...model.mission import Mission
from ...model.plans import numbered
from ...model.result import Result
from ...model.scenario import Errors, Scenario
from ...planning.plan import plan
from ...planning.recheck_inputs import FlightNews, gather_saved
from ...planning.situation import DataOptions
from ...verifier.verification import verify_burns
from .neighbours import FARTHEST_KM, Neighbours, target_exposure
from .result import Chance, Dispersion
from .trial import Envelope, Simulator, Trials, TrialStates

FEWEST_SAMPLES, MOST_SAMPLES = 10, 100_000
# Trials go to the cores this many at a time, however many there are, so the answer is the same.
_BATCH = 25
_ALL_LOST = "the chaser was lost in every trial; check the sizes in [errors]"


def disperse(
    subject: Scenario | Result,
    *,
    catalogs: Paths | None = None,
    allow_stale: bool = False,
    samples: int = 500,
    seed: int = 0,
    errors: Mapping[str, float] | None = None,
    progress: Callable[[str], None] | None = None,
) -> Dispersion:
    """The Monte Carlo of a plan, or of a scenario once it is planned; raises InputError.

    `catalogs` replace a scenario's files and add to a plan's. `errors` replace some of the
    `[errors]` for the trials alone: the plan stays as it is.
    """
    check_trials(samples, seed, errors)
    if isinstance(subject, Scenario):
        subject = plan(subject, catalogs=catalogs, allow_stale=allow_stale, progress=progress)
        catalogs = None
    if subject.plan is None:
        raise InputError(f"there is no plan to disperse. {' '.join(subject.reasons)}")
    changed = Errors(**dict(subject.mission.errors) | dict(errors or {}))
    mission = subject.mission.model_copy(update={"errors": changed})
    environment, warnings = _environment(subject, mission, catalogs, allow_stale)
    simulator = Simulator(Guidance(mission, Schedule.of(subject.plan.burns)))
    streams = np.random.SeedSequence(seed).spawn(samples)
    batches = [streams[first : first + _BATCH] for first in range(0, samples, _BATCH)]
    say = progress or (lambda _: None)
    flying = Executor(progress=lambda share: say(f"Flying the trials: {share:.0%}"))
    flown = [trials for trials in flying.map(simulator.fly, batches) if len(trials.dv_m_s)]
    if not flown:
        raise InputError(_ALL_LOST)
    run = _Run(environment, simulator, Envelope.join([trials.envelope for trials in flown]))
    screening = Executor(progress=lambda share: say(f"Screening the trials: {share:.0%}"))
    outcomes = _Outcomes(
        *map(np.concatenate, zip(*screening.map(run.outcomes, flown), strict=True))
    )
    return run.summary(outcomes, subject, samples, seed, warnings)


def check_trials(samples: int, seed: int, errors: Mapping[str, float] | None) -> None:
    """Refuse a count, a seed or errors that cannot be used, before anything is planned."""
    if not isinstance(samples, Integral) or not FEWEST_SAMPLES <= samples <= MOST_SAMPLES:
        raise InputError(f"samples is {samples}; give {FEWEST_SAMPLES} to {MOST_SAMPLES:,}")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"the seed is {seed}; give a whole number from 0")
    validate(Errors, dict(errors or {}), None)


def _environment(
    result: Result, mission: Mission, catalogs: Paths | None, allow_stale: bool
) -> tuple[ScreeningEnvironment, list[str]]:
    """All that the plan was screened against and the new catalogues, with what to warn of."""
    assert result.plan is not None
    news = FlightNews(now=result.now_s or mission.start_s)
    situation = gather_saved(result, DataOptions(catalogs=catalogs, allow_stale=allow_stale), news)
    coverage = verify_burns(result.plan.burns, situation.evidence).coverage
    for record in (
        situation.evidence.lost if coverage.missing else situation.evidence.memory.lost_files
    ):
        raise InputError(
            f"the plan's {record.kind} file cannot be read, so threats would be undercounted; put "
            "it back, give a catalogue with --catalog, or plan again",
            record.path,
        )
    environment = replace(situation.environment, mission=mission)
    warnings = [*result.warnings, *environment.sources.warnings, *coverage.warnings()]
    if environment.unreadable:
        count, first = len(environment.unreadable), environment.unreadable[0].reason
        warnings.append(f"{count:,} record(s) cannot be read and are not followed: {first}")
    if environment.sources.clouds:
        warnings.append("the chance of a threat leaves out the plan's break-up clouds")
    return environment, list(dict.fromkeys(warnings))


class _Outcomes(NamedTuple):
    """A row for each trial that was not lost."""

    sizes_m_s: Array
    arrival_misses: Array
    clearances_km: Array
    threats: NDArray[np.bool_]
    inside_keep_out: NDArray[np.bool_]
    too_low: NDArray[np.bool_]
    limited: NDArray[np.bool_]


class _Run:
    """What every trial is measured against."""

    def __init__(self, environment: ScreeningEnvironment, simulator: Simulator, envelope: Envelope):
        self.environment, self.mission = environment, (mission := environment.mission)
        self.guidance, self.stray_km = simulator.guidance, float(envelope.stray_km.max())
        self.flight = fly(mission, self.guidance.schedule)
        self.arrived = self.flight.states(mission.arrival_s)[0]
        self.near = Neighbours(environment, self.flight, self.guidance, envelope)
        self.target = target_exposure(environment, self.flight, self.stray_km)
        lows_s = lowest_times(mission, self.flight)
        parts = self.near.exposure.times_s, self.target.times_s, lows_s[lows_s >= environment.now_s]
        self._splits = np.cumsum([len(part) for part in parts])
        times_s = np.concatenate([*parts, [mission.arrival_s]])
        self._states = TrialStates(simulator, self.flight, times_s)

    def outcomes(self, trials: Trials) -> _Outcomes:
        """What became of some trials."""
        states, safety = self._states.of(trials), self.mission.safety
        kept = np.isfinite(states).all(axis=(1, 2))
        at_others, at_target, at_lows, arrived = np.split(states[kept], self._splits, axis=1)
        lows_km = altitude_km(at_lows.reshape(-1, 6)).reshape(at_lows.shape[:2])
        return _Outcomes(
            np.linalg.norm(trials.dv_m_s[kept], axis=2),
            1000 * (arrived[:, 0] - self.arrived) @ relative_axes(self.arrived).T,
            *self.near.judged(at_others),
            np.any(self.target.clearances(at_target).distances_km < safety.keep_out_km, axis=1),
            np.any(lows_km < safety.min_altitude_km, axis=1),
            trials.limited[kept],
        )

    def summary(
        self, found: _Outcomes, result: Result, samples: int, seed: int, warnings: list[str]
    ) -> Dispersion:
        """The trials gathered into a result."""
        assert result.plan is not None
        mission, flown = self.mission, len(found.limited)
        if not flown:
            raise InputError(_ALL_LOST)
        screened = bool(len(self.environment.screener.catalog) or self.environment.offered)
        (root,) = LinearDispersion(self.guidance).roots(self.flight, np.array([mission.arrival_s]))
        burns = sorted(numbered(result.plan.burns), key=lambda pair: pair[1].time_s)
        return Dispersion(
            mission=mission,
            status=result.status,
            samples=samples,
            seed=seed,
            planned=self.guidance.linear.burns,
            burn_sizes_m_s=found.sizes_m_s,
            arrival_misses=found.arrival_misses,
            linear_sigmas=1000 * np.linalg.norm(relative_axes(self.arrived) @ root, axis=1),
            conjunctions=self.near.conjunctions(found.clearances_km, found.threats),
            any_threat=Chance.of(found.threats.sum(axis=1) > 0) if screened else None,
            inside_keep_out=Chance.of(found.inside_keep_out) if mission.keeps_out else None,
            under_min_altitude=Chance.of(found.too_low),
            size_limited=Chance.of(found.limited),
            lost=Chance.of(np.arange(samples) >= flown),
            warnings=(*warnings, *self._doubts(samples - flown, screened)),
            burn_numbers=tuple(number for number, burn in burns if burn.time_s >= mission.start_s),
        )

    def _doubts(self, lost: int, screened: bool) -> list[str]:
        unchecked = []
        if lost:
            unchecked.append(
                f"the chaser re-entered or left orbit in {lost:,} trials, which the other figures "
                "leave out"
            )
        if screened and self.stray_km > FARTHEST_KM:
            unchecked.append(
                f"the chaser strays by up to {self.stray_km:,.0f} km, but only objects within "
                f"{FARTHEST_KM:g} km of the plan are followed, so threats are "
                "undercounted; add a burn of no size in mid-flight as a correction"
            )
        return unchecked
