"""Robots that each run this controller, and have to get past each other."""

import math

import numpy as np
import pytest
from driving import ROBOT

from agv_fbde_mpc import Controller, Status
from agv_fbde_mpc.sim.lidar import Lidar
from agv_fbde_mpc.sim.world import World

AISLE = [[-12, y, 12, y] for y in (-1.2, 1.2)]


def drive_fleet(paths, walls=(), seconds=60, parameters=None, by_lidar=False):
    """The robots' places at each tick, until all have arrived. Unless they see each other by lidar, they are told."""
    controllers = [Controller.from_parameters(ROBOT | {"walls": walls} | (parameters or {})) for _ in paths]
    for controller, path in zip(controllers, paths, strict=True):
        controller.set_path(path)
    poses = np.array([[*path[0], math.atan2(*np.subtract(path[1], path[0])[::-1])] for path in paths])
    speeds, places = np.zeros((len(paths), 2)), []
    lidar, rng = Lidar.parse({"noise": 0.01}), np.random.default_rng(0)
    for tick, t in enumerate(np.arange(0, seconds, 0.05)):
        headings = np.column_stack([np.cos(poses[:, 2]), np.sin(poses[:, 2])])
        circles, commands = np.column_stack([poses[:, :2], np.full(len(paths), 0.3), speeds[:, :1] * headings]), []
        for k, controller in enumerate(controllers):
            others = np.delete(circles, k, axis=0)
            if not by_lidar:
                controller.set_obstacles(others)
            elif tick % 2 == 0:
                seen = World.parse({"walls": walls, "circles": others[:, :3]}).obstacles_at(t)
                controller.set_scan(
                    lidar.ranges(poses[k], seen, rng), lidar.angles[0], lidar.step, 0.02, lidar.range_max
                )
            commands.append(controller.step(t, poses[k], speeds[k]))
        if all(command.status is Status.ARRIVED for command in commands):
            return np.array(places)
        speeds = np.array([[command.v, command.omega] for command in commands])
        poses = poses + 0.05 * np.column_stack([speeds[:, :1] * headings, speeds[:, 1]])
        places.append(poses[:, :2] @ [1, 1j])
        assert (abs(places[-1] - places[-1][:, None]) + np.eye(len(paths))).min() > 0.6
    pytest.fail(f"a deadlock: {commands}")


def mean_arrival(places):
    """In seconds."""
    return 0.05 * (abs(places - places[-1]) < 0.3).argmax(axis=0).mean()


def queues(seed, length):
    """The paths of two that meet head on. The first of each goes the furthest."""
    backs, rng = 4 + 1.5 * np.arange(length), np.random.default_rng(seed)
    return [
        [[-way * (back + rng.uniform(-0.2, 0.2)), 0], [way * goal, 0]]
        for way in (1, -1)
        for back, goal in zip(backs, backs[::-1], strict=True)
    ]


@pytest.mark.parametrize("count", [2, 4, 6])
def test_robots_swap_places_across_a_circle(count):
    starts = 4 * np.exp(1j * math.tau * np.arange(count) / count)
    drive_fleet([[[z.real, z.imag], [-z.real, -z.imag]] for z in starts], seconds=25)


@pytest.mark.parametrize(("count", "keep_to", "mirror"), [(10, "right", 1), (12, "left", -1), (14, "right", 1)])
def test_many_robots_that_converge_circle_one_way_and_tie_no_knot(count, keep_to, mirror):
    starts = 4.5 * np.exp(1j * math.tau * np.arange(count) / count) + np.random.default_rng(0).normal(0, 0.1, count)
    places = drive_fleet([[[z.real, z.imag], [-z.real, -z.imag]] for z in starts], parameters={"keep_to": keep_to})
    windings = np.diff(np.unwrap(np.angle(places), axis=0)[[0, -1]], axis=0)
    assert np.mean(mirror * windings > 0) > 0.8 and mean_arrival(places) < 14  # 9 s alone


def test_two_robots_that_meet_head_on_each_make_way_to_the_right():
    """How they share the room in one meeting is chance, as the first to move spares the other."""
    shares = []
    for x in (3.7, 3.9, 4.0, 4.2, 4.5, 5.0):
        rightward = drive_fleet([[[x, 0], [-x, 0]], [[-x, 0], [x, 0]]], seconds=25).imag * [1, -1]
        shares.append(rightward.max(axis=0))
        assert rightward.min() > -0.1 and shares[-1].min() > 0.1
    assert np.mean(shares, axis=0).min() > 0.3


def test_two_queues_always_pass_in_an_aisle_and_mostly_each_on_its_right():
    ways, sides = np.repeat([1, -1], 3), []
    for seed in range(6):
        places = drive_fleet(queues(seed, 3), AISLE)
        sides += list(ways * places.imag[abs(places.real).argmin(axis=0), range(6)])
    assert np.mean(np.array(sides) < 0) > 0.75


@pytest.mark.parametrize(("keep_to", "mirror"), [("right", 1), ("left", -1)])
def test_queues_that_see_only_each_others_first_robot_seldom_jam_an_aisle(keep_to, mirror):
    ways, seconds, sides = np.repeat([1, -1], 4), [], []
    for seed in range(4):
        places = drive_fleet(queues(seed, 4), AISLE, 90, {"keep_to": keep_to}, by_lidar=True)
        seconds.append(mean_arrival(places))
        sides += list(mirror * ways * places.imag[abs(places.real).argmin(axis=0), range(8)])
    assert np.mean(seconds) < 25 and np.mean(np.array(sides) < 0) > 0.75  # an empty aisle takes 13 s


@pytest.mark.parametrize(("keep_to", "mirror"), [("right", 1), ("left", -1)])
def test_robots_that_cross_and_see_each_other_late_seldom_mirror_each_others_dodges(keep_to, mirror):
    seconds = []
    for seed in range(12):
        one, other = np.random.default_rng(seed).uniform(3.75, 4.25, 2)
        paths = [[[-one, 0], [4, 0]], [[0, -mirror * other], [0, mirror * 4]]]
        seconds.append(0.05 * len(drive_fleet(paths, parameters={"keep_to": keep_to}, by_lidar=True)))
    assert np.mean(seconds) < 11.8  # 9.3 s alone


@pytest.mark.parametrize("head_start", [0, 0.5])
def test_two_robots_take_turns_at_a_door(head_start):
    places = drive_fleet([[[head_start - 4, 0], [4, 0]], [[4, 0], [-4, 0]]], [[0, 0.5, 0, 6], [0, -0.5, 0, -6]])
    assert abs(places.imag[abs(places.real) < 0.1]).max() < 0.2


@pytest.mark.parametrize("seed", range(6))
def test_of_two_robots_that_have_met_in_a_passage_one_backs_out(seed):
    rng = np.random.default_rng(seed)
    half, turn = rng.uniform(0.8, 1.5), np.exp(1j * rng.uniform(0, math.tau))
    corners = np.array([-half + 3j, -half + 0.48j, half + 0.48j, half + 3j])
    walls = np.array([[side[k], side[k + 1]] for side in (corners, corners.conj()) for k in range(3)])
    paths = np.array([[-half - 0.2, 5], [half + rng.uniform(0, 0.4), -5]])
    drive_fleet((turn * paths).view(float).reshape(2, 2, 2).tolist(), (turn * walls).view(float).tolist())
