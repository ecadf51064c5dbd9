"""What the controller makes of particular kinds of path, and of paths that come while it drives."""

import math

import numpy as np
import pytest
from driving import ROBOT, STRAIGHT, arrive, columns, drive, follows, line, once_at, with_yaw

from agv_fbde_mpc import Controller, Status
from agv_fbde_mpc.parameters.shapes import MAX_POSES

LAPS = np.linspace(0, 2 * math.tau, 300)
QUARTER = np.linspace(0, math.pi / 2, 40)
INTO_A_BAY = np.vstack(
    [with_yaw(line((0, 0), (2, 0)), 0), with_yaw(np.column_stack([2 - np.sin(QUARTER), np.cos(QUARTER) - 1]), QUARTER)]
)


def reversed_distance(run):
    return -run.trace.column("cmd_v").clip(max=0).sum() / 20


@pytest.mark.parametrize(
    "path",
    [
        pytest.param(np.column_stack([np.sin(LAPS), 1 - np.cos(LAPS)]), id="two laps"),
        pytest.param([[0, 0], [3, 0], [3, 2], [1.5, 2], [1.5, -2]], id="a crossing"),
        pytest.param([[0, 0], [3, 0], [0, 0], [3, 0]], id="out and back"),
        pytest.param([[0, 0], [3, 0], [3, 0.3], [0, 0.3], [0, 0.6], [3, 0.6]], id="close rows"),
    ],
)
def test_a_path_that_meets_itself_is_driven_whole_and_in_order(path):
    assert follows(arrive(path), path, 0.25)


@pytest.mark.parametrize("goal", [[1.5, 1, -1], [0, 0.25, 0], [-0.2, 0, 0], [0, 0, 3], [0, 0, 0], [-2, 0.5]])
@pytest.mark.parametrize("vx_min", [0, -0.4])
def test_one_pose_is_a_goal(goal, vx_min):
    assert arrive([goal], {"vx_min": vx_min}).plant.time < 12


@pytest.mark.parametrize("start", [(0, 0, 3.1), (-3, 4, 1), (1, -2, -2)])
def test_a_start_far_off_or_facing_away_misses_none_of_the_path(start):
    driven = columns(arrive([[0, 0], [4, 0]], start=start), "x", "y")
    assert max(np.hypot(*(driven - point).T).min() for point in line((0, 0), (4, 0))) < 0.25


def test_credible_yaws_ask_for_reversing():
    assert reversed_distance(arrive(INTO_A_BAY)) == pytest.approx(math.pi / 2, abs=0.05)
    assert reversed_distance(arrive(INTO_A_BAY[:, :2])) < 1e-6
    assert reversed_distance(arrive(INTO_A_BAY, {"vx_min": 0})) == 0


def test_a_grid_planners_zero_yaws_do_not():
    path = with_yaw(line((0, 0), (-3, 0.5), (-5, 0)), 0)
    assert reversed_distance(arrive(path, start=(0, 0, 3))) < 1e-6


def test_a_turn_on_the_spot_is_made_on_the_spot():
    path = np.vstack([with_yaw(line((0, 0), (2, 0)), 0), with_yaw(line((2, 0), (2, 2)), math.pi / 2)])
    assert follows(arrive(path), path, 0.04)


def test_it_slows_for_a_bend():
    v, omega = columns(arrive([[0, 0], [4, 0], [4, 4]], {"centripetal_acceleration_max": 0.3}), "cmd_v", "cmd_omega").T
    assert v.max() == pytest.approx(1, abs=0.01)
    assert (v * omega).max() < 0.3 * 1.25  # the reference keeps to it, and feedback adds a little


@pytest.mark.parametrize("acceleration", [0.1, 0.5, 3])
def test_it_starts_at_once_and_stops_without_overshoot(acceleration):
    run = arrive(STRAIGHT, {"ax_max": acceleration})
    assert run.trace.column("x").max() < 10.01
    assert run.plant.time < 1.1 * (10 + 1 / acceleration) + 1.5


@pytest.mark.parametrize("speed", [0.05, 0.3, 1, 2])
@pytest.mark.parametrize("flaws", [{"lag": 0.25}, {"lag": 0.1, "noise": 0.003}, {"delay": 0.35}, {"delay": 0.05}])
def test_a_drive_that_differs_from_its_stated_delay_does_not_weave(speed, flaws):
    robot = {"vx_max": speed, "vx_min": 0, "ax_max": speed, "model_delay": 0.2}
    run = arrive([[0, 0], [20 * speed, 0]], robot, start=(0, 0.05 * speed, 0.1), drive=flaws)
    yaw = run.trace.column("yaw")[len(run.trace) // 2 : -40]
    assert abs(yaw).max() < 0.04


@pytest.mark.parametrize(
    ("spacing", "noise", "cell"), [(0.005, 0.02, 0), (0.05, 0.05, 0), (0.2, 0.05, 0), (0.02, 0, 0.1), (0.02, 0, 0.25)]
)
def test_a_rough_path_costs_hardly_any_time(spacing, noise, cell):
    clean = line((0, 0), (10, 3), spacing=spacing)
    rough = np.round(clean / cell) * cell if cell else clean + np.random.default_rng(0).normal(0, noise, clean.shape)
    assert arrive(rough, start=(0, 0, 0.3)).plant.time < 1.1 * arrive(clean, start=(0, 0, 0.3)).plant.time


def test_it_stays_arrived_under_noise():
    document = {"run": {"start": [0, 0, 0], "duration": 40, "until": "duration"}, "drive": {"noise": 0.015}}
    run = drive([[0, 0, 0], [2, 0.3, 1]], **document)
    first = run.trace.statuses.index("ARRIVED")
    assert first < 300 and set(run.trace.statuses[first:]) == {"ARRIVED"}
    assert not columns(run, "cmd_v", "cmd_omega")[first:].any()


@pytest.mark.parametrize("whole", [True, False])
def test_a_path_sent_again_each_second_changes_nothing(whole):
    path = line((0, 0), (4, 0), (4, 3), (1, 3))

    def resend(simulator, controller):
        if len(simulator.trace) % 20 == 0:
            nearest = np.hypot(*(path - simulator.plant.pose[:2]).T).argmin()
            controller.set_path(path[0 if whole else nearest :].copy())

    assert (columns(arrive(path, after_tick=resend), "cmd_v") == columns(arrive(path), "cmd_v")).all()


def test_a_path_planned_afresh_each_second_causes_no_hiccup():
    def replan(simulator, controller):
        if len(simulator.trace) % 20 == 0:
            controller.set_path(line(np.round(simulator.plant.pose[:2] / 0.05) * 0.05, (10, 0.3)))

    speeds = arrive([[0, 0], [10, 0.3]], after_tick=replan).trace.column("cmd_v")
    assert speeds[40:180].min() > 0.97


def test_an_empty_path_cancels_within_the_limits():
    run = drive(STRAIGHT, after_tick=once_at(3, lambda controller: controller.set_path([])), duration=6)
    assert run.trace[-1].status == "IDLE" and run.trace[-1].cmd_v == 0


def test_a_new_path_after_arrival_starts_anew():
    controller = Controller.from_parameters(ROBOT)
    controller.set_path([[0, 0]])
    assert [controller.step(k / 20, (0, 0, 0), (0, 0)).status for k in range(20)][-1] is Status.ARRIVED
    controller.set_path([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])
    command = controller.step(1, (0, 0, 0), (0, 0))
    assert command.status is Status.TRACKING and command.v > 0


def test_a_timed_trajectory_is_kept_to_the_clock():
    times = np.arange(0, 12, 0.1)
    angles = 1.5 * (1 - np.cos(math.pi * times / times[-1]))
    poses = np.column_stack([2 * np.sin(angles), 2 - 2 * np.cos(angles)])
    run = arrive({"poses": poses.tolist(), "times": times.tolist()}, {"model_delay": 0.1})
    assert run.trace.column("tracking_error").max() < 0.02


def test_the_longest_path_drives_like_a_short_one():
    def first_commands(count):
        controller = Controller.from_parameters(ROBOT)
        x = np.arange(count) * 0.05
        controller.set_path(np.column_stack([x, 0.3 * np.sin(x)]))
        return [controller.step(k / 20, (0.01 * k, 0, 0), (0.2, 0))[:2] for k in range(10)]

    np.testing.assert_allclose(first_commands(MAX_POSES), first_commands(1000), atol=2e-3)
