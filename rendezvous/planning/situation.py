"""Gathering: all that a search and a verdict rest on, read once into a frozen value."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from orbits.elements import to_classical
from screening import check_catalog_age

from ..conjunctions.alerted_craft import KnownFlights
from ..conjunctions.cdm_matching import Matched, alert_doubts, match_alerts
from ..conjunctions.environment import ScreeningEnvironment
from ..dynamics.trajectories import aim_state
from ..inputs.alert_files import AlertFiles
from ..inputs.screening_files import Paths
from ..model.alerts import UnplacedAlert
from ..model.input_files import InputFile
from ..model.memory import Memory
from ..model.mission import Mission
from ..model.plans import PlannedBurn
from ..verifier.evidence import Evidence


@dataclass(frozen=True, kw_only=True)
class DataOptions:
    """The files and switches that `plan`, `recheck` and `verify` share."""

    catalogs: Paths | None = None
    alerts: Paths = ()
    histories: Paths = ()
    clouds: Paths = ()
    secondaries: Paths = ()
    ignore: Iterable[int] = ()
    allow_stale: bool = False
    skip_unreadable: bool = False
    accept_gaps: bool = False

    def accepted_in(self, memory: Memory) -> Memory:
        """The memory with what the user accepts now. What was accepted once stays so."""
        update: dict[str, object] = {
            "allow_stale": self.allow_stale or memory.allow_stale,
            "skip_unreadable": self.skip_unreadable or memory.skip_unreadable,
        }
        if self.accept_gaps:
            update |= {
                "covered": "",
                "covered_ephemerides": (),
                "lost_files": (),
                "accept_empty": True,
            }
        return memory.model_copy(update=update)


@dataclass(frozen=True, eq=False)
class StandingPlan:
    """The plan that is being flown."""

    burns: tuple[PlannedBurn, ...]
    """As flown so far; those that can no longer change are `committed`."""
    template: tuple[PlannedBurn, ...]
    """The burns that a new plan holds or re-aims. They differ once the profile has changed."""
    label: str
    keeps_scheme: bool
    defects: tuple[str, ...] = ()
    """Where its file contradicts itself."""
    is_edited: bool = False
    """Whether its file has defects or breaks its own rules, and so cannot be built upon."""

    @property
    def is_reprofiled(self) -> bool:
        """Whether it was made for another arrival or profile."""
        return self.template is not self.burns


@dataclass(frozen=True, eq=False)
class Situation:
    """A mission with its data, and the plan that is being flown if there is one."""

    evidence: Evidence
    inputs: tuple[InputFile, ...]
    warnings: tuple[str, ...]
    standing: StandingPlan | None = None
    now_s: float | None = None
    """The time of a recheck, as the user would give it."""
    alerts_ahead: int = 0

    @property
    def environment(self) -> ScreeningEnvironment:
        """What flights are screened against."""
        return self.evidence.environment

    @property
    def mission(self) -> Mission:
        """What is to be flown."""
        return self.environment.mission

    def with_alerts(
        self, files: AlertFiles, flights: KnownFlights | None, *, accept: bool
    ) -> "Situation":
        """The same with alerts placed against the flights that they may be about."""
        environment, memory = self.environment, self.evidence.memory
        readable = [one for one in memory.unplaced_alerts if not one.is_damaged or one.accepted]
        matched = Matched(list(environment.alerts), readable)
        if flights:
            matched = match_alerts(environment, files.messages, flights, readable)
        known = {one.path for one in matched.unplaced}
        unplaced = matched.unplaced + [
            UnplacedAlert(
                path=str(path.resolve()),
                tca_s=self.mission.arrival_s,
                created_s=self.mission.epoch_s,
                designators=("", ""),
                norad_ids=(None, None),
                reason=reason,
            )
            for path, reason in files.damaged
            if str(path.resolve()) not in known
        ]
        unplaced = [one.model_copy(update={"accepted": accept or one.accepted}) for one in unplaced]
        if tuple(matched.alerts) != environment.alerts:
            environment = replace(environment, alerts=tuple(matched.alerts))
        doubts = alert_doubts(environment, unplaced)
        if not matched.used and not accept:
            doubts += [
                f"{why}, so it is no all-clear; check the file, or leave it out"
                for why in matched.unused
            ]
        memory = memory.model_copy(update={"unplaced_alerts": tuple(unplaced)})
        accepted = (
            f"{one.path} is not used, as accepted: {one.reason}" for one in unplaced if one.accepted
        )
        return replace(
            self,
            evidence=replace(
                self.evidence, environment=environment, memory=memory, unchecked=tuple(doubts)
            ),
            inputs=(*self.inputs, *files.inputs),
            warnings=(*self.warnings, *files.warnings, *matched.warnings, *accepted),
            alerts_ahead=matched.used,
        )


def refuse_stale(environment: ScreeningEnvironment) -> None:
    """Raise InputError if the objects between the two orbits are mostly too old to be flown."""
    mission, screener = environment.mission, environment.screener
    ends = to_classical(np.array([mission.start.state.vector, aim_state(mission)]))
    axes_km, eccentricities, reach_km = ends[:, 0], ends[:, 1], mission.safety.reach_km
    low_km, high_km = (axes_km * (1 - eccentricities)).min(), (axes_km * (1 + eccentricities)).max()
    rows = screener.reaches(low_km - reach_km, high_km + reach_km) & ~environment.exemptions.rows
    matter = screener.catalog.select(rows) if rows.any() else screener.catalog
    span_s = environment.now_s, mission.arrival_s
    check_catalog_age(matter, *span_s, allow_stale=environment.allow_stale)
