"""An object that may hit the chaser: its path, its size, and how well its place is known."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from orbits import State, Trajectory
from orbits.constants import Array
from orbits.formats import Ephemeris
from orbits.frames import rtn_state_rotation
from orbits.propagation.coast import Coast
from screening.errors.model import ErrorModel
from screening.probability import assumed_covariance
from screening.probability.covariance import covariance_fault

from ..model.alerts import Alert

if TYPE_CHECKING:
    from screening.manoeuvres import ObjectReview


@dataclass(frozen=True, eq=False)
class Secondary:
    """A catalogued object. `radius_m` is the sum of its radius and the chaser's."""

    key: str
    norad_id: int | None
    name: str
    orbit: Trajectory
    radius_m: float
    epoch_s: float
    review: "ObjectReview | None" = None
    row: int | None = None
    """Its row in the screener and in `errors`, if it flies on an element set."""
    errors: ErrorModel | None = None

    @property
    def source(self) -> Literal["catalog", "alert", "history", "ephemeris"]:
        """Where its orbit comes from."""
        return "history" if self.review and self.review.refined else "catalog"

    def covariance(self, time_s: float, vector: Array) -> Array | None:
        """Its covariance at a time when it has this state."""
        if self.review and self.review.refined:
            return self.review.covariance_at(time_s)
        if self.errors and self.row is not None:
            return self.errors.covariance(self.row, time_s, vector)
        return assumed_covariance(vector, abs(time_s - self.epoch_s))

    def states_covariance(self, time_s: float) -> bool:
        """Whether its owner or an alert's issuer gives its covariance for a time."""
        return False

    def chaser_covariance(self, time_s: float, vector: Array) -> Array | None:
        """The chaser's covariance, if this object's source gives one for that time."""
        return None

    def extra_keep_out_km(self, time_s: float) -> tuple[float, float]:
        """More clearance and more along-track margin, for a burn that it may make."""
        return self.review.extra_keep_out_km(time_s) if self.review else (0.0, 0.0)

    def note(self, time_s: float) -> str | None:
        """What a reader should know about it."""
        flagged = self.review and (self.review.refined or any(self.extra_keep_out_km(time_s)))
        return self.review.note if self.review and flagged else None


@dataclass(frozen=True, eq=False, kw_only=True)
class EphemerisSecondary(Secondary):
    """An object on its operator's ephemeris."""

    orbit: Ephemeris

    @property
    def source(self) -> Literal["ephemeris"]:
        """Where its orbit comes from."""
        return "ephemeris"

    def states_covariance(self, time_s: float) -> bool:
        """Whether the ephemeris has a usable covariance then."""
        state = State(time_s, self.orbit.states(time_s)[0], self.orbit.covariance_at(time_s))
        return not covariance_fault(state)

    def covariance(self, time_s: float, vector: Array) -> Array | None:
        """The operator's; without one, that of an element set of the same age."""
        if self.states_covariance(time_s):
            return self.orbit.covariance_at(time_s)
        return super().covariance(time_s, vector)


@dataclass(frozen=True, eq=False, kw_only=True)
class CdmSecondary(Secondary):
    """An object flown from an alert's state."""

    orbit: Coast
    alert: Alert
    event_half_s: float
    assume_covariance: bool
    as_reported: bool = False
    second_place: bool = False
    """Whether it is the less likely of an object's two places, and is shown only as a threat."""

    @property
    def source(self) -> Literal["alert"]:
        """Where its orbit comes from."""
        return "alert"

    def covariance(self, time_s: float, vector: Array) -> Array | None:
        """The alert's, carried to a time; without one, an element set's if that is allowed."""
        if self.orbit.state.covariance is None and self.assume_covariance:
            return super().covariance(time_s, vector)
        return self.orbit.covariance_at(time_s)

    def states_covariance(self, time_s: float) -> bool:
        """Whether the alert has one from tracking."""
        return self.orbit.state.covariance is not None and not self.alert.default_covariance

    def is_own_event(self, time_s: float) -> bool:
        """Whether a pass of the chaser is the one that the alert is about."""
        near = abs(time_s - self.alert.state.time_s) <= self.event_half_s
        return near and self.alert.about == "chaser"

    def chaser_covariance(self, time_s: float, vector: Array) -> Array | None:
        """The alert's, for its own event."""
        stated = self.alert.chaser_covariance_rtn
        if stated is None or not self.is_own_event(time_s):
            return None
        rotation = rtn_state_rotation(vector)
        return rotation.T @ np.array(stated) @ rotation

    def note(self, time_s: float) -> str | None:
        """What a reader should know about it."""
        if self.second_place:
            return "where the alert reported it, in case the plan is right and its chaser is not"
        if self.as_reported:
            return "where the alert reported it, since the chaser's state is newer than the alert's"
        return super().note(time_s)


def object_label(other: Secondary) -> str:
    """An object's name and number, for a sentence."""
    if other.norad_id is None or not other.name:
        return other.name or f"object {other.key}"
    return f"{other.name} ({other.norad_id})"


def alert_key(alert: Alert) -> str:
    """What tells an alert's object from others, with or without a catalogue number."""
    return f"{alert.designator} {alert.name}" if alert.norad_id is None else str(alert.norad_id)
