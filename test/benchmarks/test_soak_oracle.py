"""The soak's worlds and its oracle, on cases whose answer is plain."""

import math

import numpy as np
import pytest
import yaml

from agv_fbde_mpc.sim.scenario import build_scenario
from agv_fbde_mpc.sim.world import Body
from benchmarks.soak_oracle import SLACK, find_way
from benchmarks.soak_worlds import random_scenario

CART = {"footprint": "[[0.7, 0.25], [-0.2, 0.25], [-0.2, -0.25], [0.7, -0.25]]"}
DEAD_END = [[-1, 0.4, 1.2, 0.4], [-1, -0.4, 1.2, -0.4], [1.2, -0.4, 1.2, 0.4]]


def door(width, middle=0.0):
    return [[2, middle + width / 2, 2, 9], [2, middle - width / 2, 2, -9]]


@pytest.mark.parametrize(
    ("controller", "walls", "goal", "exists"),
    [
        (CART, door(0.7), [4, 0], True),
        (CART, door(0.64), [4, 0], False),
        ({"robot_radius": 0.3}, door(0.7), [4, 0], False),
        (CART, door(0.8, 1.5), [4, 0], True),
        (CART | {"max_detour": 1.2}, door(0.8, 1.5), [4, 0], False),
        (CART, DEAD_END, [-3, 0], True),
        (CART | {"vx_min": 0}, DEAD_END, [-3, 0], False),
        (CART, [[3.5, 0.6, 4.5, 0.6]], [4, 0, -math.pi / 2], True),
        (CART, [[3.5, 0.6, 4.5, 0.6]], [4, 0, math.pi / 2], False),
    ],
)
def test_a_way_depends_on_the_body_the_detour_reversing_and_the_goal(controller, walls, goal, exists):
    path = [[0] * len(goal), goal]
    document = {"controller": controller, "path": path, "world": {"walls": walls}, "run": {"start": [0, 0, 0]}}
    assert (find_way(build_scenario(document, "test")) is not None) == exists


def test_a_way_that_is_found_can_be_driven():
    found = 0
    for seed in range(12, 24):
        scenario = build_scenario(yaml.safe_load(yaml.safe_dump(random_scenario(seed))), "test")
        if (way := find_way(scenario)) is None:
            continue
        found += 1
        p, way[:, 2] = scenario.parameters, np.unwrap(way[:, 2])
        assert way[0] == pytest.approx(scenario.run.start)
        assert way[-1, :2] == pytest.approx(scenario.poses[-1, :2])
        moves = (np.diff(way[:-1, :2], axis=0) @ [1, 1j]) * np.exp(-1j * way[:-2, 2])  # in the robot's frame
        assert np.abs(moves.imag).max() < 1e-9
        assert p.vx_min < 0 or moves.real.min() > -1e-9
        dense = np.linspace(way[:-1], way[1:], 30, axis=1).reshape(-1, 3).copy(order="C")
        assert scenario.world.clearance(Body.of(p), dense, np.zeros(len(dense))) >= p.safety_margin + SLACK
    assert 5 < found < 12
