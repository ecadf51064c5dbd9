"""What an onlooker sees: pace, gentle curves, and a speed that rises and falls once."""

import numpy as np
import pytest
from driving import NO_PEOPLE, STRAIGHT, arrive, columns, drive, once_at
from sites import box_body, corners

from agv_fbde_mpc.sim.closed_loop import simulate
from agv_fbde_mpc.sim.scenario import load_scenario

AGV = box_body(1.2, 0.8, axle=-0.2) | {"vx_max": 1.5, "ax_max": 0.5, "ax_min": -0.8, "wz_max": 1.0, "az_max": 1.0}
LONG, PALLET = [[0, 0], [20, 0]], {"polygons": [corners(10, -0.4, 11.2, 0.4)]}


def speed_travel(run):
    """All changes of the speed together, over the least that a start and a stop need."""
    v = run.trace.column("cmd_v")
    return abs(np.diff(v)).sum() / (2 * v.max() - 2 * min(v.min(), 0))


def top_jerk(run):
    return abs(np.diff(run.trace.column("cmd_v"), 2)).max() / 0.05**2


@pytest.mark.parametrize("seed", range(3))
def test_a_pallet_costs_one_gentle_curve(seed):
    lidar = {"noise": 0.01, "frequency": 10, "beams": 1440}
    run = arrive(LONG, AGV | NO_PEOPLE, world=PALLET, lidar=lidar, run={"seed": seed})
    assert run.plant.time < arrive(LONG, AGV).plant.time + 0.7 and speed_travel(run) < 1.05
    assert run.trace.column("clearance").min() > 0.2 and abs(run.trace.column("omega")).max() < 0.35


@pytest.mark.parametrize("name", ["warehouse", "doorway"])
def test_the_speed_of_a_bundled_scenario_does_not_saw(name):
    assert speed_travel(simulate(load_scenario(name, {"controller": NO_PEOPLE}))) < 1.15


def test_the_speed_in_a_tight_lane_follows_how_well_the_robot_tracks():
    lane, speeds = {"walls": [[2, y, 9, y] for y in (-0.49, 0.49)]}, []
    for faults in ({}, {"jumps": [[t / 2, 0, 0.02 * (-1) ** t] for t in range(1, 30)]}):
        x, v = columns(arrive(STRAIGHT, AGV | {"vx_max": 1.0}, world=lane, drive=faults), "x", "cmd_v").T
        speeds.append(v[abs(x - 6) < 1].mean())
    assert speeds[0] > 0.97 and 0.3 < speeds[1] < 0.85


@pytest.mark.parametrize(
    "sections",
    [
        pytest.param({"path": LONG, "world": PALLET, "lidar": {"noise": 0.01}}, id="a detour"),
        pytest.param({"path": [[0, 0], [8, 0], [8, 6]]}, id="a corner"),
        pytest.param({"path": [[0, 0, 0], [5, 0, 0], [2, 0, 0]]}, id="a cusp"),
        pytest.param({"path": {"poses": LONG, "times": [0, 20]}}, id="timed"),
        pytest.param({"path": LONG, "world": {"walls": [[12, -9, 12, 9]]}}, id="a closed way"),
        pytest.param(
            {"path": LONG, "after_tick": once_at(5, lambda c: c.set_path([])), "duration": 10}, id="cancelled"
        ),
        pytest.param(
            {"path": LONG, "after_tick": once_at(5, lambda c: c.set_paused(True)), "duration": 10}, id="paused"
        ),
    ],
)
def test_it_keeps_a_jerk_limit(sections):
    run = drive(**sections, controller=AGV | {"jerk_max": 0.8})
    assert top_jerk(run) < 0.8 * 1.01 and run.trace.column("cmd_v").max() > 0.9 and run.trace[-1].cmd_v == 0


def test_the_jerk_limit_gives_way_to_a_stop_that_cannot_wait():
    def step_in(controller):
        controller.set_obstacles([[controller.prediction()[0, 0] + 2.65, 0, 0.3]])

    run = drive(LONG, AGV | {"jerk_max": 0.5, "max_detour": 0}, after_tick=once_at(6, step_in), duration=10)
    assert top_jerk(run) > 5 and run.trace[-1].x - run.trace[120].x < 1.55


def test_a_loose_goal_tolerance_saves_time():
    path, loose = [[0, 0, 0], [5, 0, 0], [5, 0, 0.12]], {"xy_goal_tolerance": 0.25, "yaw_goal_tolerance": 0.25}
    assert arrive(path, AGV | loose).plant.time < arrive(path, AGV).plant.time - 0.5
