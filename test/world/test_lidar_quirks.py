"""Whole runs with what ordinary lidars and odometry do."""

import math

import numpy as np
import pytest
from driving import NO_PEOPLE, STRAIGHT, TUGGER, arrive, drive

from agv_fbde_mpc.sim.simulator import Outcome

HALL = [[-2, -2, 40, -2], [-2, 2, 40, 2], [-2, -2, -2, 2]]
CRATE = {"walls": HALL, "circles": [[7, 0, 0.2]]}
CORNERS = [{"mount": [0.45 * end, 0.25 * end, yaw], "field_of_view": 4.712} for end, yaw in ((1, 0.785), (-1, -2.356))]
QUIRKS = {
    "a varying count": {"beam_jitter": 2},
    "a slow clockwise sweep": {"clockwise": True, "sweep_time": 0.1},
    "posts on the robot": {"parts": [[-0.3, 0.15, 0.02], [-0.3, -0.15, 0.02]]},
    "a masked rear": {"masked": [[2.5, -2.5]]},
    "lost beams": {"dropout": 0.1},
}
QUIRKS["all of them"] = {key: value for quirk in QUIRKS.values() for key, value in quirk.items()}


@pytest.mark.parametrize("quirk", QUIRKS)
def test_a_walker_is_tracked_and_nothing_else(quirk):
    world, tracks = CRATE | {"people": [[[0, 11, 0.9], [14, -1, 0.9]]]}, []
    lidar = {"noise": 0.01, "frequency": 10} | QUIRKS[quirk]
    run = arrive(STRAIGHT, TUGGER | NO_PEOPLE, lambda _, c: tracks.extend(c.tracks()), world=world, lidar=lidar)
    assert len(tracks) > 60 and max(abs(track.points[:, 1] - 0.9).max() for track in tracks) < 0.5
    assert run.plant.time < 20


@pytest.mark.parametrize("seed", range(3))
def test_a_loads_legs_at_the_footprints_very_edge_are_no_obstacles(seed):
    legs = [[x, y, 0.02] for x in (0.35, -0.35) for y in (0.33, -0.33)]
    robot = {"footprint": [[0.5, 0.35], [-0.5, 0.35], [-0.5, -0.35], [0.5, -0.35]], "max_detour": 0}
    lidars, near = [corner | {"parts": legs, "noise": 0.01, "frequency": 10} for corner in CORNERS], []

    def look(_, controller):
        near.extend(point for point in controller.points() if abs(point[1]) < 0.5 and point[0] > -1.5)

    arrive([[0, 0], [3, 0]], robot, look, world={"walls": HALL}, lidar=lidars, run={"seed": seed})
    assert not near


def test_a_post_just_beside_the_body_is_seen_though_the_lidar_sees_the_robot_too():
    robot = {"footprint": [[0.5, 0.35], [-0.5, 0.35], [-0.5, -0.35], [0.5, -0.35]], "max_detour": 0}
    lidar, seen = {"parts": [[0.35, 0.33, 0.02]], "noise": 0.002}, []
    world = {"walls": HALL, "circles": [[0.0, 0.39, 0.02]]}
    drive(STRAIGHT, robot, lambda _, c: seen.append(c.points()), world=world, lidar=lidar, run={"duration": 0.2})
    assert np.hypot(seen[-1][:, 0], seen[-1][:, 1] - 0.37).min() < 0.01


@pytest.mark.parametrize("seed", range(4))
def test_a_crate_that_loses_most_beams_is_passed(seed):
    arrive(STRAIGHT, world=CRATE, lidar={"dropout": 0.8, "frequency": 10}, run={"seed": seed})


@pytest.mark.parametrize(
    ("lidar", "reason"),
    [
        ({"frozen": [[3, 99]], "noise": 0.005}, "is frozen"),
        ({"blind": [[3, 99]], "blind_sectors": [[-0.5, 0.5]], "no_return": "zero", "blind_as": "zero"}, "gone blind"),
    ],
)
def test_a_lidar_that_fails_but_keeps_sending_stops_the_robot(lidar, reason):
    world = {"walls": HALL, "circles": [[15, 0, 0.2]]}
    run = drive([[0, 0], [20, 0]], world=world, lidar=lidar | {"frequency": 10}, duration=25)
    assert reason in run.trace[-1].reason and run.plant.pose[0] < 8


def test_a_mask_is_not_free_ground():
    run = drive(STRAIGHT, world={"walls": HALL}, lidar={"masked": [[-0.5, 0.5]]}, duration=10)
    assert run.trace.column("v").max() < 0.2


@pytest.mark.parametrize("speed", [0.3, 1.0])
def test_a_wall_that_is_passed_edge_on_is_no_blind_sector(speed):
    door = [[5, side * 0.5, 5, side * 6] for side in (-1, 1)]
    run = arrive(STRAIGHT, {"vx_max": speed}, world={"walls": door}, lidar={"frequency": 10, "noise": 0.01})
    assert not any("blind" in row.reason for row in run.trace)


@pytest.mark.parametrize("y", np.linspace(-0.2, 0.2, 7))
def test_a_thin_pole_between_coarse_beams_is_not_hit(y):
    drive(STRAIGHT, world={"walls": HALL, "circles": [[6.1, y, 0.008]]}, lidar={"beams": 360, "frequency": 10})


@pytest.mark.parametrize(("beams", "width", "is_slowed"), [(360, None, True), (360, 0, False), (1080, None, False)])
def test_the_speed_is_one_at_which_the_beams_find_such_a_pole_in_time(beams, width, is_slowed):
    robot = {"vx_max": 1.5, "min_obstacle_width": width}
    run = arrive(STRAIGHT, robot, world={"walls": HALL}, lidar={"beams": beams})
    assert (run.trace.column("v").max() < 1.4) == is_slowed


def test_two_corner_scanners_with_drifting_odometry_pass_a_narrow_aisle():
    walls, tracks = [[1, y, 9, y] for y in (-0.42, 0.42)], []
    lidars = [lidar | {"noise": 0.005, "frequency": 10} for lidar in CORNERS]
    sections = {"world": {"walls": walls}, "lidar": lidars, "drive": {"drift": [0.02, 0.02]}}
    run = arrive(STRAIGHT, TUGGER, lambda _, controller: tracks.extend(controller.tracks()), **sections)
    assert not tracks and math.dist(run.plant.pose[:2], STRAIGHT[-1]) < 0.06


def test_a_dead_end_that_stays_closed_is_no_reason_to_drive_to_and_fro():
    run = drive(STRAIGHT, {"map_memory": 5}, world={"walls": [*HALL, [6, -2, 6, 2]]}, lidar={}, duration=60)
    assert run.outcome is Outcome.BLOCKED and np.ptp(run.trace.column("x")[-400:]) < 0.01


def test_an_empty_floor_on_which_the_lidar_sees_only_the_robot_is_no_frozen_scan():
    arrive(STRAIGHT, TUGGER, lidar=QUIRKS["posts on the robot"])


def test_what_passes_into_a_mask_has_not_vanished():
    lidar = QUIRKS["a masked rear"] | {"no_return": "nan", "range_max": 4}
    arrive(STRAIGHT, {"invalid_range_means": "no_return"}, world={"circles": [[3, 1, 0.2]]}, lidar=lidar)


@pytest.mark.parametrize("seed", range(4))
def test_it_waits_before_a_black_barrier(seed):
    world, lidar = {"walls": [[3, -1, 3, 1]]}, {"beams": 360, "dropout": 0.9, "frequency": 10, "noise": 0.003}
    run = drive(STRAIGHT, TUGGER | {"max_detour": 0.3}, world=world, lidar=lidar, duration=25, run={"seed": seed})
    assert run.trace[-1].status == "BLOCKED" and np.ptp(run.trace.column("x")[-200:]) < 0.1
