"""Which scan points count. The robot is a point at the origin, so its clearance is the nearest point's range."""

import math

import numpy as np
import pytest
from driving import STRAIGHT, drive

from agv_fbde_mpc import Controller
from agv_fbde_mpc.sim.simulator import Outcome

AHEAD, ALL_ROUND = (0, 0, 0, 0.5), (0, 0, 0, math.pi)


def clearance_after(seconds, first, later, view, pose=(0, 0, 0)):
    controller = Controller.from_parameters({"robot_radius": 0, "scan_memory": 2})
    for k in range(round(seconds * 10) + 1):
        controller.set_points(later if k else first, view=view)
        controller.step(k / 10 + 2 * bool(k), pose if k else (0, 0, 0), (0, 0))  # after a pause, it is no jump
    return controller.report().clearance


def test_a_point_that_is_seen_to_have_gone_is_forgotten_at_once():
    assert clearance_after(0.1, [[1, 0]], [[3, 0]], AHEAD) == pytest.approx(3)
    assert clearance_after(0.1, [[1, 0]], [], AHEAD) == math.inf


@pytest.mark.parametrize(("seconds", "clearance"), [(1.8, 1), (2.2, 3)])
def test_a_point_out_of_view_is_kept_for_scan_memory(seconds, clearance):
    assert clearance_after(seconds, [[0, 1]], [[3, 0]], AHEAD) == pytest.approx(clearance)


@pytest.mark.parametrize(("seconds", "clearance"), [(19, 0.5), (21, 1.5)])
def test_a_point_behind_another_is_kept_ten_times_as_long(seconds, clearance):
    assert clearance_after(seconds, [[2, 0]], [[1, 0]], ALL_ROUND, pose=(2.5, 0, 0)) == pytest.approx(clearance)


def test_without_a_view_the_scans_themselves_tell_it():
    ring = 4 * np.column_stack([np.cos(np.arange(63) / 10), np.sin(np.arange(63) / 10)])
    assert clearance_after(0.1, [*ring, [-1, 0]], ring, None) == pytest.approx(4)


def test_a_robot_that_has_seen_both_sides_closed_stops_trying_them():
    box = [[4, -0.7, 4, 0.7], [4, 0.7, 6, 0.7], [4, -0.7, 6, -0.7], [6, -4, 6, 4]]
    assert drive(STRAIGHT, world={"walls": box}, lidar={}, duration=90).outcome is Outcome.BLOCKED
