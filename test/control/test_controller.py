"""The controller's interface: bad input, changes while driving, and a solver that gives up."""

import math

import numpy as np
import pytest
from driving import ROBOT, STRAIGHT, arrive, columns, drive, once_at

from agv_fbde_mpc import Controller, Status
from agv_fbde_mpc.parameters.shapes import MAX_OBSTACLES, MAX_POSES
from agv_fbde_mpc.world.sensing.readings import MAX_POINTS

POSE, VELOCITY = (1.0, 0.0, 0.0), (1.0, 0.0)


@pytest.fixture
def at_speed():
    controller = Controller.from_parameters(ROBOT)
    controller.set_path(STRAIGHT)
    assert controller.step(0, POSE, VELOCITY).v == pytest.approx(1)
    return controller


def test_with_no_path_it_is_idle():
    assert Controller.from_parameters({}).step(0, (0, 0, 0), (0, 0))[:3] == (0, 0, Status.IDLE)


@pytest.mark.parametrize("bad", [math.nan, math.inf, -1e300])
@pytest.mark.parametrize("where", range(5))
def test_a_measurement_that_is_not_finite_brakes_until_a_good_one_comes(at_speed, bad, where):
    state = np.array([*POSE, *VELOCITY])
    state[where] = bad
    command = at_speed.step(0.05, state[:3], state[3:])
    assert command.status is Status.BRAKING and "finite" in command.reason and command.v == pytest.approx(0.95)
    assert at_speed.step(0.1, POSE, VELOCITY).status is Status.TRACKING


@pytest.mark.parametrize("t", [-1e6, 0, 1e9, math.nan])
@pytest.mark.parametrize("pose", [POSE, (1, 0.8, 0), (1, 0, 3), (500, -70, 1)])
def test_a_jump_of_the_clock_or_the_pose_causes_no_lurch(at_speed, t, pose):
    command = at_speed.step(t, pose, VELOCITY)
    assert command.v >= 0.95 - 1e-6 and abs(command.omega) <= 0.15 + 1e-6


@pytest.mark.parametrize(
    ("call", "arguments", "cause"),
    [
        ("set_path", ([[0, 0], [1, math.nan]],), "path: .*finite"),
        ("set_path", ([1, 2, 3, 4],), "path: expected rows"),
        ("set_path", ([[0, 0], [1]],), "path: expected rows"),
        ("set_path", (np.zeros((MAX_POSES + 1, 2)),), "at most 1,000,000"),
        ("set_path", (STRAIGHT, [0]), "one for each"),
        ("set_path", (STRAIGHT, [1, 1]), "not later"),
        ("set_obstacles", ([[0, 0, -1]],), "obstacles: .*radius"),
        ("set_obstacles", ([[0, 0, math.inf]],), "obstacles: .*finite"),
        ("set_obstacles", (np.ones((MAX_OBSTACLES + 1, 3)),), "at most 1000"),
        ("set_points", (np.zeros((5, 3)),), "points: expected rows"),
        ("set_points", (np.zeros((MAX_POINTS + 1, 2)),), "at most 100000"),
        ("set_speed_limit", (0,), "above 0"),
        ("update_parameters", ({"vx_max": 0.1, "wz_max": -1},), "wz_max must be"),
        ("step", (0, (0, 0), (0, 0)), "pose: expected 3"),
        ("step", (0, POSE, "fast"), "velocity: expected 2"),
    ],
)
def test_bad_input_is_refused_with_its_cause_and_nothing_is_lost(at_speed, call, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        getattr(at_speed, call)(*arguments)
    assert at_speed.step(0.05, POSE, VELOCITY).v == pytest.approx(1)


def test_returns_that_are_not_finite_or_on_the_body_are_left_out(at_speed):
    at_speed.set_points([[math.nan, 0], [math.inf, -math.inf], [1.2, 0.1], [1, 2]])
    assert at_speed.step(0.05, POSE, VELOCITY).v == pytest.approx(1)
    assert at_speed.report().clearance == pytest.approx(1.7)


def test_the_callers_arrays_may_be_reused(at_speed):
    path, circles, points = np.array(STRAIGHT, float), np.array([[5.0, 3, 1]]), np.array([[5.0, -3]])
    at_speed.set_path(path), at_speed.set_obstacles(circles), at_speed.set_points(points)
    path[:], circles[:, :2], points[:] = -5, (1.5, 0), (1.5, 0)
    assert at_speed.step(0.05, POSE, VELOCITY).v == pytest.approx(1)


def test_each_list_of_obstacles_replaces_the_last_and_adds_to_the_parameter():
    controller = Controller.from_parameters({"obstacles": [0, 3, 0.7]})
    for circles, clearance in ([[1, 0, 0.2]], 0.5), ([[2, 0, 0.2]], 1.5), ([], 2.0):
        controller.set_obstacles(circles)
        controller.step(0, (0, 0, 0), (0, 0))
        assert controller.report().clearance == pytest.approx(clearance)


@pytest.mark.parametrize(
    "change", [{"time_steps": 25}, {"algorithm": "paper", "time_steps": 10}, {"yaw_weight": 3}, {"robot_radius": 0.5}]
)
def test_parameters_change_while_driving_with_no_halt(change):
    run = arrive(STRAIGHT, after_tick=once_at(3, lambda controller: controller.update_parameters(change)))
    assert run.trace.column("cmd_v")[40:160].min() > 0.99


def test_a_speed_limit_is_reached_within_the_braking_limit():
    run = arrive(STRAIGHT, after_tick=once_at(3, lambda controller: controller.set_speed_limit(0.4)))
    assert run.trace.column("cmd_v")[80:].max() == pytest.approx(0.4, abs=1e-3)


def test_the_plan_itself_keeps_to_the_limits():
    def check(simulator, controller):
        if len(plan := controller.prediction()):
            steps = np.diff(plan, axis=0) / 0.05
            v, omega = np.hypot(*steps[:, :2].T), steps[:, 2]
            worst.append([abs(np.diff(v)).max() / 0.05, abs(np.diff(omega)).max() / 0.15, (v + 0.3 * abs(omega)).max()])

    worst = []
    arrive([[0, 0], [3, 0], [4, 2]], {"wheel_speed_max": 1.0, "wheel_separation": 0.6}, check, start=(0, 0.25, 0.3))
    assert np.max(worst, axis=0) == pytest.approx([1, 1, 1], abs=0.01)


def test_a_solver_with_too_few_iterations_touches_nothing():
    run = drive(STRAIGHT, {"max_iterations": 1}, duration=30, world={"circles": [[3, 0, 0.5], [6, 0.3, 0.5]]})
    assert run.trace[-1].x > 1 and np.isfinite(columns(run, "cmd_v", "cmd_omega")).all()
