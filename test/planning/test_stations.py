"""Missed stops, docking by a marker, and chargers."""

import math
import re

import numpy as np
import pytest
from driving import ROBOT, TUGGER, arrive, columns, drive, once_at
from sites import corners

from agv_fbde_mpc import Controller, Status
from agv_fbde_mpc.sim.simulator import Outcome

LANE, IN_LANE = [[0, 0, 0], [5, 0, 0]], TUGGER | {"max_detour": 0}
PRECISE = IN_LANE | {"xy_goal_tolerance": 0.007, "yaw_goal_tolerance": 0.012, "model_delay": 0.1}
REAL = {"lag": 0.08, "drift": [0.005, 0.01], "scatter": 0.03}
CHARGER = {"polygons": [corners(-3.9, -0.25, -3.44, 0.25)]}
CONTACT = {"zones": [{"polygon": corners(-4, -0.45, -3.3, 0.45), "contact": True}]}


def swing(run):
    return math.degrees(abs(run.trace.column("yaw")).max())


@pytest.mark.parametrize("miss", [(0, 0.08), (0, -0.2), (0.3, 0), (0.15, 0.1), (-0.15, 0.1), (0.6, -0.06)])
def test_a_missed_stop_is_corrected_within_the_lane(miss):
    assert swing(arrive(LANE, IN_LANE, drive={"jumps": [[6.3, *miss]]})) < 20


def test_it_backs_up_to_a_goal_that_it_could_not_stop_for():
    cut_short = once_at(4, lambda controller: controller.set_path([[0, 0, 0], [3.5, 0, 0]]))
    run = drive([[0, 0], [9, 0]], IN_LANE, after_tick=cut_short, run={"until": "duration"}, duration=9)
    assert run.trace.column("x").max() > 3.8 and abs(run.trace[-1].x - 3.5) < 0.05 and swing(run) < 1


def test_after_a_few_tries_it_reports_the_miss_that_remains():
    def shove(simulator, controller):
        """Localisation jumps aside whenever the robot is about to stop at the goal."""
        jumps, row = simulator.scenario.drive.jumps, simulator.trace[-1]
        if row.x > 4.97 and row.v > 0 and row.t > jumps[jumps[:, 0] < 1e6, 0].max(initial=0) + 2:
            jumps[(jumps[:, 0] == 1e6).argmax(), 0] = row.t

    jumps = [[1e6, 0, 0.08 * (-1) ** i] for i in range(12)]
    run = drive(LANE, IN_LANE, after_tick=shove, drive={"jumps": jumps})
    assert (
        run.outcome is Outcome.BLOCKED
        and re.search("missed the goal by [78]. mm", run.trace[-1].reason)
        and swing(run) < 20
    )
    assert (np.diff(np.sign(run.trace.column("cmd_v").round(1))) < 0).sum() == 7  # a stop, and three tries


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("gear", [1, -1])
def test_it_docks_to_10_mm_and_1_degree_though_it_loses_the_marker(gear, seed):
    shift = np.random.default_rng(seed).uniform(-1, 1, 3) * [0.1, 0.1, 0.04]
    marker = {"shift": shift.tolist(), "range_min": 0.5 * (seed % 2)}
    run = drive([[0, 0, 0], [5 * gear, 0, 0]], PRECISE, marker=marker, drive=REAL, run={"seed": seed})
    miss, turn = run.goal_error()
    assert run.trace[-1].status == "ARRIVED" and miss < 0.01 and turn < math.radians(1) and swing(run) < 15


@pytest.mark.parametrize("seed", range(3))
def test_it_docks_6_cm_before_a_conveyor_that_a_noisy_lidar_sees(seed):
    world, lidar = {"polygons": [corners(5.51, -0.5, 7, 0.5)]}, {"noise": 0.01, "mount": [0.45, 0, 0]}
    run = arrive(LANE, PRECISE, marker={}, drive=REAL, world=world, lidar=lidar, run={"seed": seed})
    assert run.trace.column("clearance").min() > 0.045


def test_a_detection_far_from_the_paths_end_is_refused():
    assert not Controller.from_parameters(ROBOT).set_detected_goal((1, 0, 0))
    taken = []

    def detect(simulator, controller):
        to_go = 5 - simulator.plant.pose[0]
        taken.extend(
            controller.set_detected_goal(pose) for pose in [(to_go, 0.7, 0), (to_go, 0, 0.6), (to_go - 1, 0, 0)]
        )

    arrive(LANE, PRECISE, after_tick=detect)
    assert not any(taken)


def test_one_wild_detection_changes_nothing():
    def mislead(controller):
        assert controller.set_detected_goal((5 - controller.prediction()[0, 0], 0.3, 0))

    assert abs(arrive(LANE, PRECISE, marker={}, after_tick=once_at(5, mislead)).trace.column("y")).max() < 0.01


@pytest.mark.parametrize(("pose", "age"), [((1, 0), 0), ((math.nan, 0, 0), 0), ((1, 0, 0), -1), ((1, 0, 0), 5)])
def test_a_bad_detection_is_named(pose, age):
    with pytest.raises(ValueError, match="age" if age else "detected goal"):
        Controller.from_parameters(ROBOT).set_detected_goal(pose, age)


def test_it_backs_on_to_a_charger_slowly_and_leaves_it():
    sections = {"world": CHARGER, "lidar": {"noise": 0.01}, "marker": {}, "run": {"contact_tolerance": 0.02}}
    run = arrive([[0, 0, 0], [-3, 0, 0]], PRECISE | CONTACT, next_paths=[[[-3, 0, 0], [0, 0, 0]]], **sections)
    clearance, v = columns(run, "clearance", "v").T
    assert clearance.min() < 0 and abs(v[clearance < 0.1]).max() < 0.1 and run.trace[-1].x > -0.01
    assert drive([[0, 0, 0], [-3, 0, 0]], PRECISE, **sections).outcome is Outcome.BLOCKED


def test_a_robot_that_only_passes_a_contact_zone_touches_nothing_in_it():
    run = drive([[0, 0, 0], [-6, 0, 0]], IN_LANE | CONTACT, world=CHARGER, lidar={})
    assert run.trace[-1].status == Status.BLOCKED.name and run.trace[-1].clearance > 0.1
