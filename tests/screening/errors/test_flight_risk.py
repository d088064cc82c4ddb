"""A flight's crossings and their risk, against brute force."""

import numpy as np
import pytest
from scipy.spatial import KDTree

from orbits import Burn, Catalog, ForceModel, State, propagate
from orbits.constants import EARTH_RADIUS_KM
from orbits.elements import from_classical
from orbits.fitting.element_sets import element_set_through
from orbits.frames import rtn_axes
from screening import Screener, screen_catalog
from screening.errors import tails
from screening.flight_risk.traffic import Traffic
from tests.screening import attacks
from tests.screening.samples import EPOCH_S, synthetic

START_S = EPOCH_S + 86400.0
END_S = START_S + 12000.0
OWN = synthetic(6738.0, 0.002, 0.9)


def prepared(catalog, start_s, end_s):
    return Traffic(Screener(catalog, start_s, end_s))


@pytest.fixture(scope="module")
def flight():
    start = State(START_S, from_classical([6738.0, 0.003, 0.9, 0.0, 1.0, 0.0]))
    burns = [Burn(START_S + 4000.0, (0.0, 0.005, 0.003))]
    return propagate(start, END_S, ForceModel(gravity="J2", drag=False), burns=burns)


@pytest.fixture(scope="module")
def mixed(flight):
    """Inclined, near-coplanar, head-on, eccentric and deep-space orbits through those heights."""
    random = np.random.default_rng(1)
    tilts = np.r_[random.uniform(0.1, 3.0, 8), 0.9 + random.uniform(-0.03, 0.03, 5), np.pi - 0.9]
    nodes = np.r_[random.uniform(0, 6.3, 8), 0.085 + random.uniform(-0.02, 0.02, 5), np.pi - 0.09]
    angles = random.uniform(0, 6.3, (2, 14))
    round_ones = synthetic(random.uniform(6730, 6750, 14), 0.001, tilts, nodes, *angles, 2e-4)
    eccentric = []
    for number, faster in enumerate((1.03, 1.1, 1.25, 1.31), 20):
        state = flight.states(START_S + 2000.0 * (number - 19))[0]
        velocity = (
            faster * (np.array([0.03, 0.6, 0.8]) @ rtn_axes(state)) * np.linalg.norm(state[3:])
        )
        late = State(START_S + 2000.0 * (number - 19) + 400, np.r_[1.001 * state[:3], velocity])
        eccentric.append(element_set_through(late, number, "ECCENTRIC"))
    return Catalog.join([round_ones, *eccentric])


def test_a_search_is_spared_only_crossings_that_no_change_of_timing_brings_near(flight):
    random = np.random.default_rng(2)
    tilts = np.r_[random.uniform(0.1, 3.0, 1500), 0.9 + random.uniform(-0.05, 0.05, 500)]
    nodes = np.r_[random.uniform(0, 6.3, 1500), random.uniform(0.0, 0.15, 500)]
    angles = random.uniform(0, 6.3, (2, 2000))
    crowd = synthetic(random.uniform(6720, 6770, 2000), 0.002, tilts, nodes, *angles, 2e-4)
    traffic = prepared(crowd, START_S, END_S)
    every, some = traffic.crossings(flight), traffic.crossings(flight, delay_s=60.0)
    lead_km = np.abs((every.lead_km + every.lap_km / 2) % every.lap_km - every.lap_km / 2)
    near = lead_km < 60.0 * every.speed_km_s + 5 * every.spreads_km[:, 1]
    assert near.sum() > 100 and len(some) < len(every) / 3
    for row, time_s in zip(every.rows[near], every.times_s[near], strict=True):
        assert np.abs(some.times_s[some.rows == row] - time_s).min(initial=np.inf) < 60.0


def test_every_least_distance_from_a_path_is_found_whatever_the_timing(flight, mixed):
    found = prepared(mixed, START_S, END_S).crossings(flight, within_km=60.0)
    checked = 0
    for row in range(len(mixed)):
        own, orbit = found.select(found.rows == row), mixed.orbit(row)
        # Each crossing is where it is said to be, and no instant nearby is nearer the path.
        for time_s, gap_km, lead_km, speed, gain in zip(
            own.times_s, own.gap_km, own.lead_km, own.speed_km_s, own.gain_km_s, strict=True
        ):
            theirs_s = time_s - lead_km / speed
            apart_km = np.linalg.norm((flight.states(time_s) - orbit.states(theirs_s))[0, :3])
            assert apart_km == pytest.approx(abs(gap_km), abs=0.03), (row, gain)
        # Brute force: in each stretch, the nearest point of the lap that the object is then on.
        period_s = 2 * np.pi * 60 / mixed.sets["mean_motion_rad_min"][row]
        for first_s in np.arange(START_S + 100, END_S - 1100, 1000.0):
            times_s, lap_s = (
                first_s + np.arange(1000.0),
                np.arange(-0.4 * period_s, 0.4 * period_s, 4),
            )
            ours, path = flight.states(times_s)[:, :3], orbit.states(first_s + 500 + lap_s)
            distances_km, places = KDTree(path[:, :3]).query(ours, distance_upper_bound=50.0)
            best = distances_km.argmin()
            if distances_km[best] < 50.0 and 0 < places[best] < len(path) - 1:
                near = np.abs(own.times_s - times_s[best]) < period_s / 4
                assert np.abs(own.gap_km[near]).min(initial=np.inf) < distances_km[best] + 0.3, row
                checked += 1
    assert checked > 60 and set(found.rows) == set(range(len(mixed)))


def planted(kind, miss_km):
    time_s = START_S + 3000.0
    other = attacks.plant(OWN.orbit(0), kind, time_s, miss_km, np.random.default_rng(3), 2)
    other.sets["name"] = "STARLINK-1"
    return other, time_s


@pytest.mark.parametrize("kind", ["crossing", "coplanar", "slow", "head-on"])
def test_the_chance_of_a_threat_is_that_of_sampled_errors(kind):
    other, time_s = planted(kind, 2.5)
    span_s = time_s - 1200, time_s + 1200
    found = prepared(other, *span_s).crossings(OWN.orbit(0))
    threats = found.threats(3.0, 25.0, blur_km=(1.0, 20.0))
    random, count = np.random.default_rng(0), 4000
    scales = tails.T_SCALE * np.where(random.random(count) < tails.WILD_SHARE, tails.WILD_SCALE, 1)
    errors_km = random.standard_t(2, (2, count)) * scales
    errors_km *= np.hypot(found.spreads_km[0], (1.0, 20.0))[:, None]
    higher_km, ahead_km = errors_km + found.offsets_km[0][:, None]
    # The chaser against the object's path, in that path's own curved axes.
    times_s = np.unique(np.r_[np.arange(*span_s, 4.0), time_s + np.arange(-40, 40, 0.1)])
    ours, theirs_s = OWN.orbit(0).states(times_s)[:, :3], times_s.copy()
    for _ in range(8):
        position, velocity = np.hsplit(other.orbit(0).states(theirs_s), 2)
        theirs_s += np.vecdot(ours - position, velocity) / np.vecdot(velocity, velocity)
    above_km = np.linalg.norm(ours, axis=1) - np.linalg.norm(position, axis=1)
    beside_km2 = np.sum((ours - position) ** 2, axis=1) - above_km**2
    lead_km = (times_s - theirs_s) * np.linalg.norm(velocity, axis=1)
    short_km = np.maximum(np.abs(lead_km + ahead_km[:, None]) - 25.0, 0)
    squares = (above_km - higher_km[:, None]) ** 2 + beside_km2 + short_km**2
    met = (squares.min(axis=1) < 9).mean()
    # An object that stays alongside has several crossings, and each counts.
    assert threats.chances().max() < 1.15 * met and threats.chances().sum() > 0.85 * met
    assert len(found) == 1 or kind != "crossing"


def test_a_crossing_s_probability_is_the_screen_s():
    other, time_s = planted("crossing", 1.0)
    span_s = time_s - 600, time_s + 600
    found = prepared(other, *span_s).crossings(OWN.orbit(0))
    fresh = OWN.orbit(0)
    fresh.covariance_at = lambda _: 1e-8 * np.eye(6)
    (one,) = screen_catalog(other, *span_s, 5.0, ephemerides=[fresh]).conjunctions
    assert found.total_pc(one["radius_m"]) == pytest.approx(one["pc"], rel=0.1)


def test_the_search_s_function_predicts_another_flight_and_has_its_own_slopes():
    random = np.random.default_rng(0)
    angles = np.arccos(random.uniform(-0.3, 0.3, 400)), *random.uniform(0, 6.3, (3, 400))
    shell = synthetic(random.normal(6745, 3, 400), 1e-4, *angles, bstar=1e-3)
    shell.sets["name"] = "STARLINK"
    traffic, late = prepared(shell, START_S, END_S), Catalog(OWN.sets.copy())
    late.sets["epoch_s"] += 20.0
    late.sets["eccentricity"] += 1e-3
    before, after = (traffic.crossings(one.orbit(0), within_km=80.0) for one in (OWN, late))
    places, delay_s = OWN.orbit(0).states(before.times_s)[:, :3], np.zeros(len(before))
    for _ in range(4):
        position, velocity = np.hsplit(late.orbit(0).states(before.times_s + delay_s), 2)
        delay_s += np.vecdot(places - position, velocity) / np.vecdot(velocity, velocity)
    raised_km = np.linalg.norm(position, axis=1) - np.linalg.norm(places, axis=1)
    threats, real = before.threats(3.0, 25.0), after.expected_threats(3.0, 25.0)
    chances, per_km, per_s = threats.with_slopes(raised_km, delay_s)
    assert chances.sum() == pytest.approx(real, rel=0.03)
    assert threats.chances().sum() != pytest.approx(real, rel=0.1)
    for slope, (km, s) in ((per_km, (1e-4, 0)), (per_s, (0, 1e-4))):
        change = threats.chances(raised_km + km, delay_s + s) - chances
        assert slope == pytest.approx(change / 1e-4, abs=2e-3 * np.abs(slope).max())
    effects = np.c_[raised_km, 0 * delay_s], np.c_[0 * delay_s, delay_s]
    assert threats.at_points(*effects, [[1, 1]]) == pytest.approx([chances.sum()])
    few = threats.reachable(raised_km, delay_s, tolerance=0.01)
    left_out = chances.sum() - few.chances(raised_km[few.places], delay_s[few.places]).sum()
    assert 0 < left_out < 0.01 and len(few) < len(threats) / 2
    assert before.by_object(chances)[1].sum() == pytest.approx(chances.sum())
    assert before.by_time(chances, [START_S, END_S]) == pytest.approx([chances.sum()])


def test_rows_count_only_in_their_spans_and_not_when_excluded(flight, mixed):
    mixed = mixed.select(range(14))
    twice = Catalog.join([mixed, mixed])
    twice.sets["epoch_s"][len(mixed) :] = 2 * (START_S + 6000) - mixed.sets["epoch_s"]
    traffic = prepared(twice, START_S, END_S)
    found = traffic.crossings(flight, exclude_rows=[0])
    older = traffic.screener.catalog.sets["epoch_s"][found.rows] == EPOCH_S
    assert 0 < older.sum() < len(found)
    assert (older == (found.times_s < START_S + 6000)).all()
    assert 0 not in found.rows and 0 in traffic.crossings(flight).rows
    none = traffic.crossings(flight, spans_s=np.zeros((len(twice), 2)))
    assert len(none) == none.expected_threats(3.0, 25.0) == none.total_pc(10.0) == 0
    assert len(prepared(Catalog.join([]), START_S, END_S).crossings(flight)) == 0


def test_the_density_by_height_is_that_of_sampled_orbits(mixed):
    edges_km, times_s = np.arange(320.0, 401.0, 20.0), EPOCH_S + np.arange(0, 40000, 20.0)
    states = np.concatenate([mixed.orbit(row).states(times_s) for row in range(len(mixed))])
    counts = np.histogram(np.linalg.norm(states[:, :3], axis=1) - EARTH_RADIUS_KM, edges_km)[0]
    density = prepared(mixed, EPOCH_S, END_S).density(edges_km)
    assert 20 * density == pytest.approx(counts / len(times_s), abs=0.4)
