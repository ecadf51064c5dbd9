"""Bodies of any shape, against the simulator's own geometry."""

import math

import numpy as np
import pytest
from driving import arrive

from agv_fbde_mpc import Controller
from agv_fbde_mpc.sim.world import Body, World

FORKS = [[-0.4, 0.35], [1, 0.35], [1, 0.22], [0.2, 0.22], [0.2, -0.22], [1, -0.22], [1, -0.35], [-0.4, -0.35]]


def clearance(footprint, **obstacles):
    controller = Controller.from_parameters({"footprint": footprint, **obstacles})
    controller.step(0, (0, 0, 0), (0, 0))
    return controller.report().clearance


@pytest.mark.parametrize("seed", range(12))
def test_the_gap_to_a_star_agrees_with_the_simulators_either_way_round(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(5, 14)
    corners = rng.uniform(0.15, 1, count) * np.exp(
        1j * (np.arange(count) + rng.uniform(0, 0.8, count)) * math.tau / count
    )
    footprint = np.column_stack([corners.real, corners.imag])[:: (-1) ** seed]
    signs = set()
    for _ in range(40):
        circle, wall = [*rng.normal(0, 0.6, 2), 0.01], np.tile(rng.normal(0, 0.8, 2), 2) + rng.normal(0, 0.3, 4)
        for ours, theirs in ({"obstacles": [circle]}, {"circles": [circle]}), ({"walls": [wall]},) * 2:
            expected = World.parse(theirs).clearance(Body(footprint.copy(), 0.0), np.zeros((1, 3)), np.zeros(1))
            found = clearance(footprint, **ours)
            assert found == pytest.approx(expected, abs=1e-9) if expected > 0 else found <= 0
            signs.add(expected > 0)
    assert signs == {True, False}


def test_corners_in_no_order_or_repeated_still_mean_their_hull():
    square = [[0.5, 0.5], [-0.5, 0.5], [-0.5, -0.5], [0.5, -0.5]]
    for order in ([0, 2, 1, 3], [0, 1, 3, 2], [0, 1, 2, 3, 0], [0, 0, 1, 2, 3]):
        for place in ([1, 0], [0, 1], [-1, 0], [0, -1]):
            assert clearance([square[i] for i in order], obstacles=[[*place, 0.1]]) == pytest.approx(0.4)


@pytest.mark.parametrize("sensor", [{}, {"lidar": {}}], ids=["listed", "lidar"])
def test_forks_straddle_a_block(sensor):
    run = arrive([[0, 0, 0], [3, 0, 0]], {"footprint": str(FORKS)}, world={"circles": [[3.7, 0.02, 0.1]]}, **sensor)
    assert run.trace[-1].clearance < 0.13
