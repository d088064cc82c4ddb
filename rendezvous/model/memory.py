"""What a later check needs of an earlier one."""

from typing import Annotated

from pydantic import Field

from .alerts import UnplacedAlert
from .base import Instant, Record
from .input_files import InputFile
from .mission import StoredElements, StoredState
from .plans import PlannedBurn


class EarlierFlight(Record):
    """A plan that was replaced; a late alert may still be about it."""

    start: StoredState
    burns: tuple[PlannedBurn, ...]
    same_profile: bool = True
    """Whether its burns are those of the mission's present scenario and arrival."""


class PassedThreat(Record):
    """A threat once found, which `radial_only` keeps above or below the path."""

    key: str
    time_s: Instant = Field(alias="time")


class CoveredEphemeris(Record):
    """An ephemeris that was screened, by its object's number or name."""

    key: str
    issued_s: Instant = Field(alias="issued")
    end_s: Instant = Field(alias="end")


class Memory(Record):
    """What a later recheck needs beside the mission, the plan and the alerts."""

    earlier_flights: tuple[EarlierFlight, ...] = ()
    alerted_flight: EarlierFlight | None = None
    """The flight on which `plan` placed its alerts, before it avoided them."""
    passed_threats: tuple[PassedThreat, ...] = ()
    nearby_elements: tuple[StoredElements, ...] = ()
    """The objects of the conjunctions, still avoided if their catalogue is lost."""
    allow_stale: bool = False
    skip_unreadable: bool = False
    covered: Annotated[str, Field(pattern=r"^(\d{1,12}:-?\d{1,12}(,|$))*$")] | None = None
    """The screened objects near the flight's heights, as "number:seconds from the epoch,…"."""
    covered_ephemerides: tuple[CoveredEphemeris, ...] = ()
    ephemeris_folders: tuple[str, ...] = ()
    lost_files: tuple[InputFile, ...] = ()
    """Files that are gone, and whose objects `covered` cannot name."""
    safe_flight: str | None = None
    """A digest of the flight and limits last found safe, while all of those were at hand."""
    unplaced_alerts: tuple[UnplacedAlert, ...] = ()
    accept_empty: bool = False
    risk_spent_m_s: Annotated[float, Field(ge=0)] = 0.0
    """How much of `risk_budget_m_s` the flight has used."""
