"""Paths as a fleet manager sends them, and what the controller tells of its progress."""

import math

import numpy as np
import pytest
from driving import NO_PEOPLE, ROBOT, STRAIGHT, arrive, columns, drive, line, once_at, with_yaw

from agv_fbde_mpc import Controller, Status
from agv_fbde_mpc.sim.closed_loop import simulate
from agv_fbde_mpc.sim.scenario import build_scenario

LAP = [[0, 0], [4, 0], [4, 3], [0, 3], [0, 0]]


def after(first, changes, duration=60, **sections):
    """A run in which a path is sent at each of some times. It ends when the robot has arrived after the last."""
    pending = sorted(changes.items())

    def send(simulator, controller):
        while pending and simulator.plant.time >= pending[0][0]:
            controller.set_path(pending.pop(0)[1])

    run = {"until": "duration", "duration": duration, "start": [0, 0, 0]}
    scenario = build_scenario({"path": np.asarray(first).tolist(), "controller": ROBOT, "run": run, **sections}, "")
    has_arrived = lambda run: run.plant.time > max(changes) + 0.1 and run.trace.statuses[-1] == "ARRIVED"  # noqa: E731
    return simulate(scenario, send, should_stop=has_arrived)


def ends_at(run, goal):
    return run.trace.statuses[-1] == "ARRIVED" and math.dist(run.plant.pose[:2], goal) < 0.05


def test_a_path_that_grows_on_its_second_lap_keeps_its_progress():
    order = [*LAP, [3.5, 0]]
    run = after(order, {21: [*order, [9, 0]]})
    assert ends_at(run, (9, 0)) and run.plant.time < 31 and run.trace.column("y")[440:].max() < 0.3


@pytest.mark.parametrize("sent_at", [0, 2, 4.5])
@pytest.mark.parametrize("yaws", [(None, None), (0, None), (None, 0), (0, 0)])
def test_a_path_from_the_end_of_this_one_is_appended_with_no_slowing(yaws, sent_at):
    parts = line([0, 0], [5, 0]), line([5, 0], [9, 0])
    first, second = (part if yaw is None else with_yaw(part, yaw) for part, yaw in zip(parts, yaws, strict=True))
    run = after(first, {sent_at: second})
    x, v = columns(run, "x", "v").T
    assert ends_at(run, (9, 0)) and v[(x > 2) & (x < 8)].min() > 0.97


def test_an_appended_path_keeps_the_corner_and_the_gear_of_the_first():
    first = [[0, 0, 0], [-4, 0, 0]]
    run = after(first, {1: [[-4, 0], [-4, 3]], 2: [[-4, 0], [-4, 3]], 3: [[-4, 0], [-4, 5]], 4: [[-4, 5], [-2, 6]]})
    lane = line([0, 0], [-4, 0], [-4, 5], [-2, 6]) @ [1, 1j]
    gaps = abs(columns(run, "x", "y") @ [1, 1j] - lane[:, None])
    assert ends_at(run, (-2, 6)) and max(gaps.min(axis=0).max(), gaps.min(axis=1).max()) < 0.1
    assert run.trace.column("v")[40:120].max() < -0.3


def test_a_detour_outlasts_a_longer_order():
    world = {"circles": [[4, 0, 0.6]]}
    run = after(
        STRAIGHT, {t: [[0, 0], [10 + t, 0]] for t in (2, 3, 4, 5)}, world=world, lidar={}, controller=ROBOT | NO_PEOPLE
    )
    x, v = columns(run, "x", "v").T
    assert ends_at(run, (15, 0)) and v[(x > 1) & (x < 12)].min() > 0.95 and run.trace.column("clearance").min() > 0.2


def test_an_order_that_grows_after_the_robot_has_stopped_goes_on_from_there():
    run = after(LAP, {25: [*LAP, [0, -3]]})
    assert ends_at(run, (0, -3)) and run.plant.time < 31


def test_a_planners_path_from_beside_the_goal_is_not_appended():
    run = after([[0, 0], [4, 0], [4, 2], [2, 2], [2, 0.02]], {2.6: [[2, 0], [3, 0]]})
    assert ends_at(run, (3, 0)) and run.trace.column("y").max() < 0.1


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("shakes", ["the goal", "every pose"])
def test_a_path_that_is_sent_again_and_again_with_jitter_arrives(shakes, seed):
    rng, path = np.random.default_rng(seed), line([0, 0], [4, 0], [6, 2])
    share = np.linspace(0, 1, len(path))[:, None] if shakes == "the goal" else 1
    size = (1, 2) if shakes == "the goal" else path.shape
    run = after(path, {0.1 * i: path + share * rng.normal(0, 0.003, size) for i in range(120)})
    assert ends_at(run, (6, 2)) and set(run.trace.statuses[200:]) == {"ARRIVED"}


@pytest.mark.parametrize("seed", range(4))
def test_progress_tells_the_pose_reached_and_the_time_to_go(seed):
    rng, told = np.random.default_rng(seed), []
    path = line(*np.cumsum([[0, 0], [3, 0], *rng.uniform(-4, 4, (3, 2))], axis=0), spacing=0.25)
    zones = [{"polygon": [[1, -1], [2, -1], [2, 1], [1, 1]], "speed": 0.3}]
    run = arrive(path, {"zones": zones}, after_tick=lambda _, controller: told.append(controller.progress()))
    arrival, indices = run.trace.statuses.index("ARRIVED"), [progress.index for progress in told]
    left = 0.05 * (arrival - np.arange(arrival))
    assert (abs([progress.time_to_goal for progress in told[:arrival]] - left) < 1 + 0.12 * left).all()
    assert np.hypot(*(path[indices] - columns(run, "x", "y")).T).max() < 0.5 and indices[-1] == len(path) - 1


def test_progress_counts_in_the_newest_path_and_is_unknown_without_one():
    assert math.isnan(Controller.from_parameters(ROBOT).progress().time_to_goal)
    told, append = [], once_at(1, lambda controller: controller.set_path([[4, 0], [5, 0], [6, 0], [7, 0]]))

    def note(simulator, controller):
        append(simulator, controller)
        told.append(controller.progress())

    run = drive([[0, 0], [4, 0]], after_tick=note, run={"until": "duration"}, duration=10)
    x, indices = run.trace.column("x")[25:], np.array([progress.index for progress in told[25:]])
    assert (indices[x < 4.8] == 0).all() and (indices[abs(x - 5.5) < 0.3] == 1).all() and indices[-1] == 3
    assert told[25].distance_to_goal == pytest.approx(7 - x[0], abs=0.1) and run.trace[-1].status == Status.ARRIVED.name
