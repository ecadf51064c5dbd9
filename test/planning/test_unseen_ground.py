"""Driving by lidars with real faults. `drive` fails on any contact."""

import math

import numpy as np
import pytest
from driving import NO_PEOPLE, STRAIGHT, TUGGER, arrive, columns, drive, replace_solver

from agv_fbde_mpc.sim.simulator import Outcome

AISLE = [[-1, 1, 12, 1], [-1, -1, 12, -1]]
FRONT = {"mount": [0.45, 0, 0], "field_of_view": math.pi, "beams": 360}
CORNERS = [
    {"mount": [side * 0.45, side * 0.25, yaw], "field_of_view": 1.5 * math.pi, "beams": 540, "frequency": 10}
    for side, yaw in ((1, math.pi / 4), (-1, -3 * math.pi / 4))
]
BACKWARDS = [[0, 0, 0], [-4, 0, 0]]


@pytest.mark.parametrize("reach", [1.2, 2.0])
def test_it_goes_no_faster_than_it_can_stop_within_its_range(reach):
    run = drive(
        [[0, 0], [20, 0]], {"vx_max": 3} | NO_PEOPLE, world={"walls": [[14, -9, 14, 9]]}, lidar={"range_max": reach}
    )
    limit = math.sqrt(2 * (reach - 0.3))
    assert run.outcome is Outcome.BLOCKED and 0.6 * limit < run.trace.column("v").max() < limit


def test_the_check_alone_keeps_it_within_its_range(monkeypatch):
    replace_solver(monkeypatch, lambda: (9, 0))
    run = drive(
        STRAIGHT, {"vx_max": 3} | NO_PEOPLE, world={"walls": [[8, -9, 8, 9]]}, lidar={"range_max": 1.5}, duration=12
    )
    assert run.trace[-1].x > 7 and any("ground that it has seen" in row.reason for row in run.trace)


def test_it_slows_for_a_blind_corner_and_stops_for_what_stands_there():
    walls = [[-1, 0.5, 5.5, 0.5], [5.5, 0.5, 5.5, 6], [-1, -0.5, 6.5, -0.5], [6.5, -0.5, 6.5, 6], [5.5, 1.6, 6.5, 1.6]]
    robot = {
        "vx_max": 2,
        "ax_max": 0.3,
        "wz_max": 4,
        "az_max": 20,
        "centripetal_acceleration_max": 9,
        "comfort_margin": 0,
    }
    assert drive([[0, 0], [6, 0], [6, 5]], robot, world={"walls": walls}, lidar={}).outcome is Outcome.BLOCKED


@pytest.mark.parametrize(("lidar", "speed"), [({"lidar": FRONT}, 0.15), ({"lidar": CORNERS}, 0.4), ({}, 0.4)])
def test_it_creeps_only_where_no_sensor_looks(lidar, speed):
    assert -arrive(BACKWARDS, TUGGER, **lidar).trace.column("v").min() == pytest.approx(speed, abs=0.02)


def test_a_front_scanner_costs_no_time_going_forwards():
    path = [[0, 0], [5, 0], [8, 3]]
    assert arrive(path, TUGGER | NO_PEOPLE, lidar=FRONT).plant.time < arrive(path, TUGGER).plant.time + 1.5


def test_the_rear_scanner_of_two_guards_the_way_back():
    assert (
        arrive(BACKWARDS, TUGGER, world={"circles": [[-2, 0.1, 0.2]]}, lidar=CORNERS).trace.column("clearance").min()
        > 0.1
    )


@pytest.mark.parametrize("barrier", [2, 3.5, 6])
def test_with_a_front_scanner_it_waits_at_a_closed_aisle(barrier):
    run = drive(STRAIGHT, TUGGER, world={"walls": [*AISLE, [barrier, -1, barrier, 1]]}, lidar=FRONT)
    assert run.outcome is Outcome.BLOCKED and abs(np.diff(run.trace.column("yaw"))).sum() < 0.3


@pytest.mark.parametrize("fault", [{"blind": [[1, 9]]}, {"blind": [[1, 9]], "blind_as": "zero"}, {"silent": [[1, 9]]}])
def test_it_stands_while_one_lidar_fails_and_then_goes_on(fault):
    run = arrive(STRAIGHT, TUGGER, world={"walls": AISLE}, lidar=[CORNERS[0], CORNERS[1] | fault])
    assert not run.trace.column("v")[60:180].any() and "laser2" in run.trace[100].reason


@pytest.mark.parametrize("no_return", ["range_max", "zero", "nan"])
@pytest.mark.parametrize("world", [{"walls": AISLE}, {"circles": [[2, 1, 0.3], [6, -1, 0.3]]}], ids=["aisle", "posts"])
def test_whatever_stands_for_no_return_needs_no_setting(no_return, world):
    assert arrive(STRAIGHT, NO_PEOPLE, world=world, lidar={"no_return": no_return, "range_max": 5}).plant.time < 14


@pytest.mark.parametrize("too_close", ["-inf", "zero", "nan"])
@pytest.mark.parametrize("no_return", ["inf", "zero"])
def test_a_door_is_passed_from_memory_inside_range_min(too_close, no_return):
    lidar = {"range_min": 0.7, "too_close": too_close, "no_return": no_return}
    arrive(STRAIGHT, TUGGER, world={"walls": [[5, 0.48, 5, 4], [5, -0.28, 5, -4]]}, lidar=lidar)


@pytest.mark.parametrize("seed", range(6))
def test_dust_causes_no_detour_and_hides_no_pole(seed):
    lidar, run = {"dust": 0.006, "noise": 0.003, "frequency": 10}, {"seed": seed}
    assert abs(arrive(STRAIGHT, world={"walls": AISLE}, lidar=lidar, run=run).trace.column("y")).max() < 0.05
    pole = {"walls": AISLE, "circles": [[5, 0.04 * seed - 0.1, 0.008]]}
    assert arrive(STRAIGHT, world=pole, lidar=lidar, run=run).trace.column("clearance").min() > 0.1


def test_a_detour_is_given_up_if_its_cause_goes_in_time():
    def flash(simulator, controller):
        controller.set_obstacles([[4.5, 0, 0.3]] if 2.5 < simulator.plant.time < 2.7 else [])

    assert abs(arrive(STRAIGHT, after_tick=flash).trace.column("y")).max() < 0.15  # of 0.85


def test_a_jump_of_localisation_in_a_narrow_aisle_touches_no_wall():
    world = {"walls": [[-1, 0.45, 8, 0.45], [-1, -0.45, 8, -0.45]]}
    run = arrive(STRAIGHT, TUGGER, world=world, lidar=FRONT, drive={"jumps": [[4, 0.1, 0.3]]})
    assert columns(run, "clearance").min() > 0.05
