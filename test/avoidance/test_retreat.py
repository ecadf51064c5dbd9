"""Turning round and driving back down the road, when people leave no way past."""

import math

import numpy as np
import pytest
from driving import STRAIGHT, arrive, columns, drive, line, moved

BEND = np.vstack(
    [[[-6, 2.5]], [2.5 * np.array([math.sin(a) - 1, math.cos(a)]) for a in np.linspace(0, math.pi / 2, 12)], [[0, -9]]]
)


def row_of_people(x, speed, halts_at):
    """They fill the road, walk towards x = 0, and halt for good at that time."""
    return [[x, y, 0.25, -speed, 0, 0, halts_at] for y in np.arange(-2.4, 2.5, 0.8)]


def distance_from(path, run):
    return abs((columns(run, "x", "y") @ [1, 1j])[:, None] - line(*path) @ [1, 1j]).min(axis=1)


@pytest.mark.parametrize("seed", range(6))
def test_it_retreats_from_a_row_of_people_that_is_too_fast_to_back_away_from(seed):
    rng = np.random.default_rng(seed)
    speed = rng.uniform(0.7, 0.95)
    movers = row_of_people(12, speed, 9.5 / speed)
    run = drive([[0, 0], [14, 0]], {"vx_min": rng.choice([0, -0.2])}, duration=16, world={"movers": movers})
    x, yaw = columns(run, "x", "yaw").T
    assert run.trace.column("clearance").min() > 0.1
    assert x.max() - x[-1] > 1.5 and np.cos(yaw).min() < -0.8


@pytest.mark.parametrize("max_detour", [0.0, 1.0, 2.0])
def test_it_makes_way_no_further_than_max_detour_behind_the_start_of_its_path(max_detour):
    """The row stops short of where the robot can get to, but nothing tells it so."""
    movers = row_of_people(5, 0.35, (4.2 + max_detour) / 0.35)
    run = drive(STRAIGHT, {"max_detour": max_detour}, duration=22, world={"movers": movers})
    assert run.trace.column("x").min() < -0.5 * max_detour
    assert distance_from(STRAIGHT, run).max() < max(max_detour, 0.2) + 0.1


@pytest.mark.parametrize("mirror", [False, True])
def test_it_backs_off_along_a_bend_and_comes_back_along_it(mirror):
    """Somebody comes up the last straight, and leaves it where the bend begins."""
    path, sign = moved(BEND, 0, mirror), -1 if mirror else 1
    walk = [[0, 0, -12 * sign], [11, 0, -5 * sign], [29, 0, 1.3 * sign], [33, 4, 1.3 * sign]]
    world = {"people": [walk], "lidar_sees": "bodies"}
    run = arrive(path, {"max_detour": 0}, start=(*path[0], 0), duration=70, world=world, lidar={"frequency": 10})
    t, x = columns(run, "t", "x").T
    assert x[t > 20].min() < -0.5 and distance_from(path, run).max() < 0.3
    assert run.trace.column("tracking_error").max() < 0.3


@pytest.mark.parametrize("speed", [0.7, 0.9])
def test_it_does_not_turn_round_in_an_aisle(speed):
    movers = [[12, y, 0.25, -speed, 0, 0, 6.5 / speed] for y in (-0.8, 0, 0.8)]
    run = drive(
        [[0, 0], [14, 0]], duration=12, world={"movers": movers, "walls": [[-8, y, 22, y] for y in (-1.2, 1.2)]}
    )
    assert np.cos(run.trace.column("yaw")).min() > -0.7
