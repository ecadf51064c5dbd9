"""The robot slows where somebody could step out, and nowhere else."""

import numpy as np
import pytest
from driving import NO_PEOPLE, TUGGER, arrive, columns

PATH, LIDAR = [[0, 0], [14, 0]], {"noise": 0.01, "frequency": 10}
IN_LANE = TUGGER | {"max_detour": 0}
DOOR = {"walls": [[-2, 0.7, 7, 0.7], [8, 0.7, 20, 0.7]]}
PALLETS = [[[x, 0.7], [x + 1.1, 0.7], [x + 1.1, 1.9], [x, 1.9]] for x in np.arange(-2, 20, 1.25)]
LOAD = [[x, y, 0.02] for x in (-0.3, 0.7) for y in (-0.47, 0.47)]


def least_speed(run):
    x, v = columns(run, "x", "v").T
    return v[(x > 2) & (x < 12)].min()


@pytest.mark.parametrize(
    "world",
    [
        pytest.param({}, id="an open floor"),
        pytest.param({"walls": [[-2, y, 20, y] for y in (-0.6, 0.6)]}, id="plain walls"),
        pytest.param({"circles": [[x, y, 0.05] for x in range(1, 14, 3) for y in (-0.8, 0.8)]}, id="rack legs"),
        pytest.param({"polygons": PALLETS}, id="gaps too narrow to walk through"),
    ],
)
@pytest.mark.parametrize("lidar", [{}, {"field_of_view": np.pi, "mount": [0.45, 0, 0]}], ids=["all round", "front"])
def test_where_nobody_can_step_out_it_keeps_its_speed(world, lidar):
    assert least_speed(arrive(PATH, TUGGER, world=world, lidar=LIDAR | lidar)) > 0.97


def test_one_scanner_sees_into_the_shadows_that_a_load_casts_for_another():
    body = {"footprint": "[[0.85, 0.55], [-0.4, 0.55], [-0.4, -0.55], [0.85, -0.55]]"}
    mounts = [0.8, 0.4, 0.785], [-0.4, -0.4, -2.356]
    lidars = [LIDAR | {"mount": mount, "field_of_view": 4.71, "parts": LOAD} for mount in mounts]
    assert least_speed(arrive(PATH, body, world={"walls": [[-2, -1.3, 20, -1.3]]}, lidar=lidars)) > 0.97


def test_it_slows_for_a_door_by_itself_and_the_safety_filter_need_not():
    run = arrive(PATH, IN_LANE, world=DOOR, lidar=LIDAR)
    assert 0.25 < least_speed(run) < 0.6 and not any(run.trace.reasons)
    assert abs(np.diff(run.trace.column("cmd_v"), 2)).max() / 0.05**2 < 8


def test_where_it_may_it_keeps_wide_of_the_door_and_loses_less():
    wide, in_lane = (arrive(PATH, body, world=DOOR, lidar=LIDAR) for body in (TUGGER, IN_LANE))
    assert wide.trace.column("y").min() < -0.2 and wide.plant.time < in_lane.plant.time - 0.3


@pytest.mark.parametrize(("site", "zone", "is_slow"), [(0, None, False), (1.4, 0, False), (0, 1.4, True)])
def test_the_site_or_a_zone_says_whether_there_are_people(site, zone, is_slow):
    zones = [] if zone is None else [{"polygon": [[3, -1], [11, -1], [11, 1], [3, 1]], "hidden_walker_speed": zone}]
    run = arrive(PATH, IN_LANE | {"hidden_walker_speed": site, "zones": zones}, world=DOOR, lidar=LIDAR)
    assert (least_speed(run) < 0.97) == is_slow and not any(run.trace.reasons)


def test_a_timed_trajectory_gives_up_its_timing_at_the_door():
    assert least_speed(arrive({"poses": PATH, "times": [0, 16]}, IN_LANE, world=DOOR, lidar=LIDAR)) < 0.6


def test_with_only_a_front_lidar_it_reverses_slowly_over_ground_that_it_has_seen():
    path, body, lidar = [[0, 0, 0], [4, 0, 0], [2.5, 0, 0]], TUGGER | {"vx_min": -1}, {"field_of_view": np.pi}
    wary, free = (arrive(path, body | site, lidar=lidar).trace.column("v").min() for site in ({}, NO_PEOPLE))
    assert -0.3 < wary < -0.2 and free < -0.5
