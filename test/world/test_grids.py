"""Maps and keep-out masks as obstacles."""

import cmath
import itertools
import math

import numpy as np
import pytest
from driving import ROBOT, STRAIGHT, TUGGER, arrive, columns, drive, once_at
from sites import LIDAR, RESOLUTION, floor, painted, travel

from agv_fbde_mpc import Controller, Status
from agv_fbde_mpc.parameters.occupancy import check_occupancy
from agv_fbde_mpc.sim.simulator import Outcome
from agv_fbde_mpc.world.static import grid as grid_module
from agv_fbde_mpc.world.static.grid import Grid

MASK_ORIGIN = (-2, -4, 0)


def distance_to_capsules(capsules, place):
    starts, lengths = capsules[:, :2] @ [1, 1j], capsules[:, 2:4] @ [1, 1j]
    return abs(starts + ((place - starts) / lengths).real.clip(0, 1) * lengths - place).min()


def keeping_out(*boxes):
    """An `after_tick` that sets a mask with these boxes of x0, y0, x1, y1."""
    cells = painted(np.zeros((160, 1200), np.int8), *(np.add(box, (2, 4, 2, 4)) for box in boxes))
    return once_at(0.0, lambda controller: controller.set_keep_out(cells, RESOLUTION, MASK_ORIGIN))


@pytest.mark.parametrize("seed", range(10))
def test_the_outline_is_as_far_as_the_nearest_solid_square(seed, monkeypatch):
    monkeypatch.setattr(grid_module, "TILE", 7)
    rng = np.random.default_rng(seed)
    cells = np.kron(rng.random((9, 12)) < 0.25, np.ones((2, 3), np.int8)) * np.int8(100)
    resolution, origin = rng.uniform(0.03, 0.6), (*rng.uniform(-9, 9, 2), rng.uniform(-3, 3))
    grid = (Grid.of_map if seed % 2 else Grid.of_mask)(check_occupancy(cells, resolution, origin))
    padded = np.pad(cells > 0, 1, constant_values=seed % 2)
    squares, whole = np.argwhere(padded)[:, ::-1] - 0.5, np.vstack([*grid.outlines()])
    edges = sum(np.diff(padded, axis=axis).sum() for axis in (0, 1))
    assert np.hypot(*whole[:, 2:4].T).sum() == pytest.approx(edges * resolution)
    for at in rng.uniform(0, cells.shape[::-1], (40, 2)):
        place = complex(*origin[:2]) + complex(*at) * cmath.rect(resolution, origin[2])
        expected = np.hypot(*(abs(squares - at) - 0.5).clip(0).T).min() * resolution
        assert grid.is_solid(place) == (expected == 0)
        for capsules in (whole, grid.outline_near(place, expected + 1e-9)) if expected else ():
            assert distance_to_capsules(capsules, place) == pytest.approx(expected)


def test_walls_that_overlapped_the_body_count_again_once_it_has_left():
    controller, ticks = Controller.from_parameters({}), itertools.count()
    controller.set_map(floor(8, 8), RESOLUTION, (0, 0, 0))
    controller.set_goal((6, 4))
    for x, least, most in ((0.2, 0.3, 9), (3.0, 2.5, 9), (0.5, 0.14, 0.2)):
        for _ in range(10):
            controller.set_points([[7, 7]])  # only a robot with a sensor overrules its map
            controller.step(0.05 * next(ticks), (x, 4, 0), (0, 0))
        assert least < controller.report().clearance < most


@pytest.mark.parametrize("value", [-1, 0, 100])
def test_a_grid_of_one_value_is_no_trouble(value):
    controller = Controller.from_parameters({})
    controller.set_keep_out(np.full((3, 3), value), 1.0, (5, 5, 0))
    controller.set_map(np.full((3, 3), value), 1.0, (-1.5, -1.5, 0))
    controller.set_goal((0.5, 0, 0))
    command = [controller.step(0.05 * tick, (0, 0, 0), (0, 0)) for tick in range(9)][-1]
    assert command.status is (Status.BLOCKED if value else Status.TRACKING)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, 0], 0.1, (0, 0, 0)), "rows and columns"),
        (([[0, 0], [0]], 0.1, (0, 0, 0)), "rows and columns"),
        ((np.zeros((2, 2), bool), 0.1, (0, 0, 0)), "rows and columns"),
        (([[0, 255]], 0.1, (0, 0, 0)), "got 255"),
        (([[0, math.nan]], 0.1, (0, 0, 0)), "got nan"),
        (([[0, 0.9]], 0.1, (0, 0, 0)), "fractions"),
        (([[0]], 0, (0, 0, 0)), "resolution"),
        (([[0]], "0.1", (0, 0, 0)), "resolution"),
        (([[0]], 0.1, (0, 0)), "origin"),
        ((np.broadcast_to(np.int8(0), (10_001, 10_000)), 0.1, (0, 0, 0)), "at most 100,000,000 cells"),
    ],
)
@pytest.mark.parametrize("setter", ["set_map", "set_keep_out"])
def test_a_bad_grid_is_refused(setter, arguments, message):
    with pytest.raises(ValueError, match=message):
        getattr(Controller.from_parameters({}), setter)(*arguments)


@pytest.mark.parametrize("side", [1, -1])
def test_a_detour_takes_the_longer_side_rather_than_enter_a_zone(side):
    zone = (20, 0.7, 30, 3) if side > 0 else (20, -3, 30, -0.7)
    world = {"circles": [[25, -0.2 * side, 0.6]]}
    run = arrive([[0, 0], [32, 0]], TUGGER, keeping_out(zone), world=world, lidar=LIDAR)
    assert (side * run.trace.column("y")).max() < 0.2


def test_a_swerve_round_a_walker_keeps_out_of_the_zones():
    world = {"movers": [[10, 0.3, 0.3, -0.8, 0]]}
    assert arrive(STRAIGHT, world=world).trace.column("y").min() < -0.55
    run = arrive(STRAIGHT, after_tick=keeping_out((-2, -4, 20, -0.6)), world=world)
    assert run.trace.column("y").min() >= -0.3


@pytest.mark.parametrize("speed", [0.5, 4.0])
def test_a_path_through_a_zone_ends_before_it(speed):
    run = drive([[0, 0], [50, 0]], {"vx_max": speed, "ax_max": 0.5}, keeping_out((30, -4, 31, 4)))
    assert run.outcome is Outcome.BLOCKED and 28 < run.trace.column("x").max() < 29.7


def test_a_robot_inside_a_zone_says_so_until_the_mask_goes():
    controller = Controller.from_parameters(ROBOT)
    controller.set_path(STRAIGHT)
    controller.step(0.0, (0, 0, 0), (0, 0))
    controller.set_keep_out(np.full((4, 4), 100), 1.0, (-2, -2, 0))
    assert "inside a keep-out zone" in controller.step(0.05, (0, 0, 0), (0, 0)).reason
    controller.set_keep_out(np.full((4, 4), 99), 1.0, (-2, -2, 0))
    assert controller.step(0.1, (0, 0, 0), (0, 0)).status is Status.TRACKING


@pytest.mark.parametrize("as_mask", [True, False])
def test_a_way_leads_round_a_zone(as_mask):
    cells, polygon = floor(12, 8), "[[[4, -1], [8, -1], [8, 5], [4, 5]]]"
    zone = {"keep_out": painted(0 * cells, (4, 0, 8, 5))} if as_mask else {"controller": {"keepout_zones": polygon}}
    run = travel(cells, [1, 1, 0], [11, 1, 0], **zone)
    x, y = columns(run, "x", "y").T
    assert run.outcome is Outcome.ARRIVED and y[(x > 4) & (x < 8)].min() > 5.3
