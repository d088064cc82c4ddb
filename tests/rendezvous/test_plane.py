"""The geometry of the eccentricity plane: published regions, and what holds for any threat."""

import numpy as np
import pytest
import shapely
from hypothesis import assume, given
from hypothesis import strategies as st
from shapely import affinity

from rendezvous import forbidden_ring, plan
from rendezvous.optimiser.forbidden_polygons import REACH, sample_polygons
from rendezvous.output.eccentricity_plane import lens
from tests.rendezvous import missions
from tests.rendezvous.independent import MU_KM3_S2
from tools.planting import threat, time_at_angle

AXIS_KM = 6660.0
angles_deg = st.floats(0, 360)
clearances_km = st.floats(1, 10)
heights_km = st.floats(-20, 20)
points = st.tuples(*[st.floats(-0.9 * REACH, 0.9 * REACH)] * 2).map(np.array)


def toward(angle_deg):
    return np.array([np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg))])


def orbit_radius_km(axis_km, point, angle_deg):
    return axis_km * (1 - point @ point) / (1 + point @ toward(angle_deg))


def polygon(angle_deg, height_km, clearance_km, along_km=25.0):
    """In linear motion the point e lowers the chaser by a e·u, and advances it by 2 a e×u."""
    x, y = toward(angle_deg)
    slopes_km = AXIS_KM * np.array([[-x, -y], [2 * y, -2 * x], [0, 0]])
    sample = np.array([height_km, 0, 0]), slopes_km, clearance_km, along_km
    return sample_polygons(*(np.array([part], float) for part in sample), REACH)[0]


def test_the_published_whole_region():
    point = np.array([0.3, 0.0])
    radius_km = orbit_radius_km(10000, point, 30)
    assert radius_km == pytest.approx(7223.325, abs=1e-3)
    ring = forbidden_ring(10000, radius_km, 30, 600)
    assert ring.contains(shapely.Point(point))
    for edge, published in zip(
        (ring.exterior, *ring.interiors), (0.6688337, 0.6088337), strict=True
    ):
        from_centre = np.array(edge.coords) + (1 - published) * toward(30)
        assert np.linalg.norm(from_centre, axis=1) == pytest.approx(published, abs=2e-7)


@pytest.mark.parametrize("angle_deg", [0, 45, 90, 135])
def test_the_published_soyuz_regions_are_strips_that_turn_about_c(angle_deg):
    c = 0.005 * toward(135 - 358)
    ring = forbidden_ring(AXIS_KM, orbit_radius_km(AXIS_KM, c, angle_deg), angle_deg, 3.0)
    normal, along = toward(angle_deg), toward(angle_deg + 90)
    chord = ring.intersection(shapely.LineString([c - 0.002 * normal, c + 0.002 * normal]))
    assert chord.length == pytest.approx(2 * 3 / AXIS_KM, rel=0.01)
    assert chord.centroid.distance(shapely.Point(c)) < 1e-6
    assert ring.contains(shapely.LineString([c - 0.005 * along, c + 0.005 * along]))


@given(points, angles_deg, heights_km, clearances_km)
def test_a_point_is_in_the_ring_exactly_when_its_orbit_is_too_near(point, angle, height, clearance):
    gap_km = abs(orbit_radius_km(AXIS_KM, point, angle) - AXIS_KM - height)
    assume(abs(gap_km / clearance - 1) > 0.01)
    ring = forbidden_ring(AXIS_KM, AXIS_KM + height, angle, clearance)
    assert ring.contains(shapely.Point(point)) == (gap_km < clearance)


@given(angles_deg, heights_km, clearances_km, st.floats(0, 40), st.integers(0, 999))
def test_a_point_is_in_a_polygon_exactly_when_it_violates_the_clearance(
    angle, height, clearance, along, seed
):
    trials = np.random.default_rng(seed).uniform(-0.99 * REACH, 0.99 * REACH, (2000, 2))
    over_km = height - AXIS_KM * trials @ toward(angle)
    ahead_km = -2 * AXIS_KM * trials @ toward(angle + 90)
    gaps_km = np.hypot(over_km, np.maximum(np.abs(ahead_km) - along, 0))
    inside = shapely.contains_xy(polygon(angle, height, clearance, along), *trials.T)
    clear_of_edge = np.abs(gaps_km / clearance - 1) > 0.01
    assert np.array_equal(inside[clear_of_edge], (gaps_km < clearance)[clear_of_edge])


@given(angles_deg, heights_km, clearances_km)
def test_regions_turn_with_u0_and_grow_with_the_clearance(angle, height, clearance):
    region, level = polygon(angle, height, clearance), polygon(0, height, clearance)
    turned = affinity.rotate(level, angle, origin=(0, 0))
    assert region.symmetric_difference(turned).area < 1e-6 * region.area
    assert polygon(angle, height, 1.1 * clearance).contains(region)


@given(st.floats(0.004, 0.02), st.floats(0.004, 0.02), points, st.integers(0, 999))
def test_the_cost_of_transverse_burns_is_flat_across_the_lens(first, second, k, seed):
    """Each pair of burns is solved for its two angles, and flown in the linear model."""
    region = lens(np.zeros(2), first, k, second)
    # The discs overlap, since their radii sum to more than k's length. A lens is convex.
    corners = np.array(region.exterior.coords)
    weights = np.random.default_rng(seed).dirichlet(np.full(len(corners), 0.05), 20)
    for c in weights @ corners:
        cost = 0.0
        for rise, change in ((first, c), (second, k - c)):
            way = change / np.linalg.norm(change)
            kicks = (rise + np.linalg.norm(change) * np.array([1, -1])) / 4
            assert 2 * kicks @ [way, -way] == pytest.approx(change)
            cost += np.abs(kicks).sum()
        assert cost == pytest.approx((first + second) / 2)


def test_the_planner_reaches_the_cost_of_the_lens_and_lands_in_it():
    burns = [{"window": ["start", "start + 1.5 rev"]}] * 2
    burns += [{"window": ["arrival - 1.5 rev", "arrival"]}] * 2
    burns = [burn | {"components": "T"} for burn in burns]
    result = plan(missions.scenario(burn=burns, forces={"gravity": "point"}))
    speeds_m_s = 1000 * np.sqrt(MU_KM3_S2 / np.array([6378.1363 + 221, 6796]))
    assert result.plan.total_dv_m_s == pytest.approx(-np.diff(speeds_m_s)[0], rel=2e-3)
    plane = result.plan.eccentricity_plane
    assert shapely.Polygon(plane.lens).distance(shapely.Point(plane.path[2])) < 1e-4


@pytest.mark.parametrize("angle_deg", [30, 135])
def test_a_plans_own_region_holds_the_old_c_and_not_the_new(angle_deg, tmp_path):
    blind = missions.half_day()
    entry = threat(blind, time_at_angle(blind, angle_deg, 6), crossing_deg=90, faster=1.02)
    result = plan(missions.scenario(), catalogs=missions.catalog_file(tmp_path, entry))

    def forbidding(record):
        plane = record.eccentricity_plane
        c = shapely.Point(plane.path[plane.phasing_index])
        return [r for r in plane.regions if any(shapely.Polygon(p).contains(c) for p in r.polygons)]

    assert [r.angle_deg for r in forbidding(result.alternatives[0])] == pytest.approx(
        [angle_deg], abs=0.1
    )
    assert not forbidding(result.plan)
