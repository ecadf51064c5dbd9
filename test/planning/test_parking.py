"""Goals that are too near an obstacle, and bases that do not come to rest at once."""

import math

import pytest
from driving import ROBOT, TUGGER, arrive, drive

from agv_fbde_mpc import Controller, Status
from agv_fbde_mpc.sim.simulator import Outcome

LOOSE = TUGGER | {"xy_goal_tolerance": 0.25, "yaw_goal_tolerance": 0.25}
LISTED_OR_SEEN = pytest.mark.parametrize("sensor", [{}, {"lidar": {}}], ids=["listed", "lidar"])


@LISTED_OR_SEEN
@pytest.mark.parametrize("gap", [0.02, -0.08])
@pytest.mark.parametrize("path", [[[0, 0, 0], [4, 0, 0]], [[0, 0], [4, 0]]], ids=["yaw", "any yaw"])
@pytest.mark.parametrize("side", ["ahead", "beside"])
def test_it_parks_at_the_nearest_pose_where_it_fits(side, path, gap, sensor):
    wall = [4.45 + gap, -2, 4.45 + gap, 2] if side == "ahead" else [3, 0.25 + gap, 6, 0.25 + gap]
    run = arrive(path, LOOSE, world={"walls": [wall]}, duration=14, **sensor)
    assert run.trace.column("clearance").min() > 0.02 and run.goal_error()[0] < 0.13 - gap


def test_it_does_not_claim_to_have_arrived_beyond_the_tolerance():
    assert drive([[0, 0, 0], [4, 0, 0]], LOOSE, world={"walls": [[4.15, -3, 4.15, 3]]}).outcome is Outcome.BLOCKED


def test_a_base_that_creeps_on_has_not_arrived():
    controller = Controller.from_parameters(ROBOT)
    controller.set_path([[0, 0, 0]])
    yaws = [0.04 * (1 - math.exp(-tick / 20)) for tick in range(80)]
    statuses = [controller.step(0.05 * tick, (0, 0, yaw), (0, 0)).status for tick, yaw in enumerate(yaws)]
    assert statuses[-1] is Status.ARRIVED and yaws[statuses.index(Status.ARRIVED)] > 0.025
