"""Everything that one mission must keep clear of, ready to screen any of its flights against."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from orbits import Catalog, Flight, Spacecraft, Trajectory
from orbits.catalog import Skipped
from orbits.constants import DAY_S
from orbits.formats import Ephemeris
from orbits.propagation.coast import Coast
from screening import Approach, Screener, find_approaches
from screening.best_orbit import OrbitOffer, Span, with_refined_orbits
from screening.errors.model import ErrorModel
from screening.flight_risk.traffic import Traffic
from screening.probability import assumed_radius_m

from ..dynamics.trajectories import force_model, spacecraft, target_trajectory
from ..inputs.operator_ephemerides import spans_undocked
from ..inputs.screening_files import Sources
from ..model.alerts import Alert
from ..model.mission import Mission
from .exemptions import Exemptions, find_exemptions
from .secondaries import CdmSecondary, EphemerisSecondary, Secondary, alert_key

if TYPE_CHECKING:
    from screening.manoeuvres import ObjectReview
    from screening.manoeuvres.histories.review import Reviews

# Under this offset, an alert's object and its corrected place are the same thing to avoid.
_SAME_PLACE_KM = 0.05


@dataclass(frozen=True, eq=False)
class ScreeningEnvironment:
    """The data at one time, with each object on its best orbit. Each event has one alert."""

    mission: Mission
    sources: Sources
    now_s: float
    alerts: tuple[Alert, ...] = ()
    allow_stale: bool = False

    @property
    def quarter_s(self) -> float:
        """A quarter revolution: how far one pass reaches each way."""
        return self.mission.revolution_s / 4

    @property
    def first_s(self) -> float:
        """Where screening starts; a slow pass may outlast its closest approach."""
        return max(self.mission.start_s, self.now_s - self.quarter_s)

    @property
    def until_s(self) -> float:
        """Later passes of element sets are no conjunctions."""
        horizon_s = (self.mission.safety.horizon_days or np.inf) * DAY_S
        return min(self.mission.arrival_s, self.now_s + horizon_s)

    @property
    def window_s(self) -> Span:
        """A clearance looks a quarter revolution away, and the object may be as late again."""
        return self.first_s - 2 * self.quarter_s, self.mission.arrival_s + 2 * self.quarter_s

    def without_secondaries(self) -> "ScreeningEnvironment":
        """The target alone, for the cheapest flight with other objects ignored."""
        return ScreeningEnvironment(self.mission, Sources(), self.now_s)

    @cached_property
    def target(self) -> Trajectory:
        """The target's flight, over no more than is known of it."""
        mission, target = self.mission, self.mission.target
        if target.state is None:
            return target_trajectory(mission)
        span_s = mission.start_s, mission.arrival_s
        return Coast(target.state.state, force_model(mission.forces), spacecraft(target), span_s)

    @cached_property
    def reviews(self) -> "Reviews | None":
        """What the histories show of their objects' manoeuvres."""
        if not self.sources.histories:
            return None
        from screening.manoeuvres import review_history

        history, span_s = Catalog.join(self.sources.histories), (self.now_s, self.mission.arrival_s)
        return review_history(history, *span_s, catalog=self.sources.catalog)

    @cached_property
    def _reviews(self) -> dict[int | None, "ObjectReview"]:
        return {review.norad_id: review for review in self.reviews or ()}

    @cached_property
    def element_sets(self) -> Catalog:
        """Every set that was given, with orbits refined after a burn."""
        return with_refined_orbits(self.sources.element_sets, self.reviews or ())

    @cached_property
    def screener(self) -> Screener:
        """The sets that rule at some time, prepared for screening. It may have no rows."""
        return Screener(self.element_sets, *self.window_s, self._offers)

    @cached_property
    def errors(self) -> ErrorModel:
        """The errors of the screener's rows. An object with a history has its own record."""
        histories = self.sources.histories
        return ErrorModel(self.screener.catalog, Catalog.join(histories) if histories else None)

    @cached_property
    def traffic(self) -> Traffic:
        """The same rows, prepared for finding where a flight crosses their paths."""
        return Traffic(self.screener, self.errors)

    @cached_property
    def exemptions(self) -> Exemptions:
        """Who is not screened."""
        return find_exemptions(self.mission, self.target, self.element_sets, self.screener.catalog)

    @cached_property
    def _offers(self) -> list[OrbitOffer]:
        offers = [
            OrbitOffer.of_ephemeris(one, self.element_sets) for one in self.sources.ephemerides
        ]
        for alert in self.alerts:
            key = alert_key(alert) if alert.norad_id is None else alert.norad_id
            event_s = alert.state.time_s - self.quarter_s, alert.state.time_s + self.quarter_s
            offers.append(OrbitOffer(key, alert.created_s, (event_s,), is_alert=True))
        return offers

    @cached_property
    def offered(self) -> list[tuple[Secondary, list[Span]]]:
        """The objects on ephemerides and on alerts' states, with the spans that each rules."""
        given: list[Ephemeris | Alert] = [*self.sources.ephemerides, *self.alerts]
        found: list[tuple[Secondary, list[Span]]] = []
        for one, offer, spans in zip(
            given, self._offers, self.screener.best.offer_spans_s, strict=True
        ):
            if isinstance(one, Alert):
                found += [(other, spans) for other in self._alerted(one)]
            elif offer.key not in self.exemptions.by_number:
                found.append((self._on_ephemeris(one, offer), spans))
            elif away := spans_undocked(one, offer.key, self.mission):
                shared = ((max(a, c), min(b, d)) for a, b in spans for c, d in away)
                found.append((self._on_ephemeris(one, offer), [(a, b) for a, b in shared if a < b]))
        return found

    def _on_ephemeris(self, ephemeris: Ephemeris, offer: OrbitOffer) -> EphemerisSecondary:
        number = offer.key if isinstance(offer.key, int) else None
        place = self.sources.ephemerides.index(ephemeris) + 1
        return EphemerisSecondary(
            key=f"ephemeris {place}" if number is None else str(number),
            norad_id=number,
            name=ephemeris.name,
            orbit=ephemeris,
            radius_m=assumed_radius_m(ephemeris.name) + self.mission.chaser.radius_m,
            epoch_s=offer.known_s,
        )

    def _alerted(self, alert: Alert) -> Iterator[CdmSecondary]:
        if alert.norad_id in self.mission.safety.ignore:
            return
        craft = Spacecraft(
            mass_kg=1.0, drag_area_m2=alert.drag_area_over_mass_m2_kg, drag_coefficient=1.0
        )
        # The offset may be the plan's error or the issuer's, so the object may be at either place.
        moved = np.linalg.norm(alert.offset_rtn_km) > _SAME_PLACE_KM
        overtaken = alert.offset_start_s != self.mission.start_s or alert.about == "target"
        for as_reported in (False, True)[: 1 + bool(moved)]:
            state = (alert.reported_state if as_reported else alert.state).state
            yield CdmSecondary(
                key=alert_key(alert) + " as reported" * as_reported,
                norad_id=alert.norad_id,
                name=alert.name,
                orbit=Coast(state, force_model(self.mission.forces), craft, self.window_s),
                radius_m=alert.radius_m,
                epoch_s=alert.created_s,
                review=self._reviews.get(alert.norad_id),
                alert=alert,
                event_half_s=self.quarter_s,
                assume_covariance=self.mission.safety.assume_alert_covariance,
                as_reported=as_reported,
                second_place=as_reported and not overtaken,
            )

    @cached_property
    def _secondaries(self) -> dict[int, Secondary]:
        return {}

    def secondary(self, row: int) -> Secondary:
        """The object of one of the screener's rows."""
        if row not in self._secondaries:
            orbit = self.screener.orbit(row)
            number, name, review = orbit.norad_id, orbit.name, self._reviews.get(orbit.norad_id)
            known = self.radius_m(row), orbit.epoch_s, review, row, self.errors
            self._secondaries[row] = Secondary(str(number), number, name, orbit, *known)
        return self._secondaries[row]

    def radius_m(self, row: int) -> float:
        """The sum of a row's radius and the chaser's."""
        name = str(self.screener.catalog.sets["name"][row])
        return assumed_radius_m(name) + self.mission.chaser.radius_m

    def find(self, key: str, time_s: float) -> Secondary | None:
        """The object that a key stands for at a time, if it is still to be avoided."""
        for other, spans in self.offered:
            if other.key == key and any(first_s <= time_s < last_s for first_s, last_s in spans):
                return other
        first_s, last_s = self.screener.best.spans_s.T
        own = self.screener.catalog.sets["norad_id"] == (int(key) if key.isdigit() else -1)
        rows = np.flatnonzero(own & ~self.exemptions.rows & (first_s <= time_s) & (time_s < last_s))
        return self.secondary(int(rows[0])) if len(rows) else None

    def approaches(
        self, flight: Flight, distance_km: float
    ) -> Iterator[tuple[Secondary, Approach]]:
        """Every approach under a distance, which is wider for an object that may manoeuvre."""
        if flight.end_s < self.first_s:
            return
        screener, wanted = self.screener, ~self.exemptions.rows
        reviewed = np.isin(
            screener.catalog.sets["norad_id"], [r.norad_id for r in self.reviews or ()]
        )
        singly = list(self.offered)
        for row in np.flatnonzero(wanted & reviewed).tolist():
            if any(self.secondary(row).extra_keep_out_km(flight.end_s)):
                first_s, last_s = screener.best.spans_s[row]
                singly.append((self.secondary(row), [(first_s, min(last_s, self.until_s))]))
                wanted[row] = False
        if wanted.any():
            for row, approach in screener.screen_rows(flight, distance_km, np.flatnonzero(wanted)):
                if self._counts(approach):
                    yield self.secondary(row), approach
        yield from self.approaches_of(singly, flight, distance_km)

    def approaches_of(
        self, others: Iterable[tuple[Secondary, list[Span]]], flight: Flight, distance_km: float
    ) -> Iterator[tuple[Secondary, Approach]]:
        """The same for some objects one by one, each within its spans."""
        for other, spans in others:
            reach_km = distance_km + sum(other.extra_keep_out_km(flight.end_s))
            for first_s, last_s in spans:
                span_s = max(first_s, self.first_s), min(last_s, flight.end_s)
                if span_s[0] <= span_s[1]:
                    yield from (
                        (other, one)
                        for one in find_approaches(flight, other.orbit, *span_s, reach_km)
                    )

    def _counts(self, approach: Approach) -> bool:
        """Whether a pass of an element set lies between history and the horizon."""
        slow = approach.relative_speed_km_s * self.quarter_s < 10 * self.mission.safety.reach_km
        return self.first_s <= approach.tca_s <= self.until_s + slow * self.quarter_s

    @property
    def unreadable(self) -> list[Skipped]:
        """The records that could not be read, unless their objects do not matter."""
        records = self.sources.element_sets.unreadable
        return [record for record in records if record.norad_id not in self.exemptions.by_number]

    @property
    def spent(self) -> list[Skipped]:
        """The objects whose SGP4 fails."""
        return [
            one for one in self.screener.skipped if one.norad_id not in self.exemptions.by_number
        ]
