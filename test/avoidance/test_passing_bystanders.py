"""Somebody who stands is only two thin circles to a lidar, and so are two posts."""

import cmath
import math

import numpy as np
import pytest
from driving import STRAIGHT, TUGGER, arrive, columns, drive, moved, reasons

from agv_fbde_mpc import Status

LIDAR = {"noise": 0.01, "frequency": 10}


def standing(*places):
    return {"people": [[[0, x, y]] for x, y in places], "lidar_sees": "legs"}


@pytest.mark.parametrize("body", [None, TUGGER])
def test_it_keeps_well_away_from_the_body_above_standing_legs(body):
    """Where one leg hides the other until late, the gap is smaller."""
    gaps = []
    for turn, y in np.random.default_rng(0).uniform([0, -0.6], [math.tau, 0.6], (10, 2)):
        world = standing(*moved([[5, y]], turn))
        run = arrive(moved(STRAIGHT, turn), body, start=(0, 0, turn), world=world, lidar=LIDAR)
        gaps.append(run.trace.column("clearance").min())
    assert min(gaps) > 0.12 and np.median(gaps) > 0.4


@pytest.mark.parametrize("y", [0.5, 0.8, 1.1])
def test_it_does_not_make_way_for_a_walker_at_a_bystanders_expense(y):
    world = standing((5.5, -y))
    world["people"].append([[0, 11.5, 0.2], [20, -8.5, 0.2]])
    assert arrive(STRAIGHT, world=world, lidar=LIDAR).trace.column("clearance").min() > 0.2


def test_where_it_cannot_keep_away_it_slows_down():
    run = arrive(STRAIGHT, {"max_detour": 0}, world=standing((5, 0.7)), lidar=LIDAR)
    x, y, v = columns(run, "x", "y", "v").T
    assert v[(x > 4.3) & (x < 4.7)].max() < 0.6 and abs(y).max() < 0.03 and run.plant.time < 18


@pytest.mark.parametrize("y", [0.45, 0.5, -0.5])
def test_it_hesitates_short_of_where_a_body_would_be_and_does_not_creep_up_to_it(y):
    run = arrive(STRAIGHT, {"max_detour": 0}, world={"circles": [[4.9, y, 0.05], [5.1, y, 0.05]]}, lidar=LIDAR)
    x, v = columns(run, "x", "v").T
    hesitating = x[(abs(x - 5) < 2) & (v < 0.1)]
    assert len(hesitating) and np.hypot(5 - hesitating, y).min() > 0.6 + 0.08


def test_it_waits_for_somebody_who_stands_in_its_lane_and_names_no_mover():
    run = drive(STRAIGHT, {"max_detour": 0}, duration=15, world=standing((5, 0)), lidar=LIDAR)
    assert set(zip(run.trace.statuses[-60:], reasons(run)[-60:], strict=True)) == {
        (Status.BLOCKED.name, "an obstacle is on the path, and max_detour is 0")
    }


def test_somebody_well_off_the_path_changes_nothing():
    heeded, unheeded = (
        arrive(STRAIGHT, {"person_radius": radius}, world=standing((5, 1.6)), lidar=LIDAR) for radius in (0.3, 0)
    )
    np.testing.assert_array_equal(columns(heeded, "x", "y"), columns(unheeded, "x", "y"))


@pytest.mark.parametrize("seed", range(12))
def test_posts_that_look_like_legs_never_keep_it_from_a_goal(seed):
    """They flank a tight bend in a gap in a wall, or the goal itself."""
    rng = np.random.default_rng(seed)
    gap, turn = rng.uniform(0.42, 0.55), cmath.rect(0.1, rng.uniform(0, math.tau))
    posts = [4 + side * 1j * (gap + 0.1) + leg * turn for side in (-1, 1) for leg in (-1, 1)]
    world = {"circles": [[z.real, z.imag, 0.05] for z in posts], "walls": [[4, y, 4, 5 * y] for y in (-1, 1)]}
    path = [[0, -2], [3.2, -2], [3.2, 0], [4.8, 0], [4.8, 3]] if seed % 2 else [[0, 0, 0], [4, 0, 0]]
    assert arrive(path, start=(*path[0][:2], 0), world=world, lidar=LIDAR).plant.time < 30
