"""The controller's geometry, and the safety filter, against the simulator's own geometry."""

import math

import numpy as np
import pytest
from driving import ROBOT, STRAIGHT, TUGGER, blind_planning, drive, replace_solver

from agv_fbde_mpc import Controller
from agv_fbde_mpc.geometry.pose import ORIGIN
from agv_fbde_mpc.jit import load_entries
from agv_fbde_mpc.parameters.controller import Parameters
from agv_fbde_mpc.safety.filter import SafetyFilter
from agv_fbde_mpc.sim.closed_loop import simulate
from agv_fbde_mpc.sim.scenario import build_scenario
from agv_fbde_mpc.sim.world import Body, World
from agv_fbde_mpc.vehicle.command import Status
from agv_fbde_mpc.vehicle.estimator import Estimator
from agv_fbde_mpc.vehicle.robot import new_robot
from agv_fbde_mpc.vehicle.trajectory import Trajectory
from agv_fbde_mpc.world.model import WorldModel
from benchmarks.soak_movers import SuddenMovers


def random_body(rng):
    if rng.random() < 0.3:
        return {"robot_radius": rng.uniform(0, 0.5)}
    angles = np.sort(rng.uniform(0, math.tau, rng.integers(3, 9)))
    corners = np.column_stack([np.cos(angles), np.sin(angles)]) * rng.uniform(0.2, 0.7, 2) + [rng.uniform(0, 0.3), 0]
    return {"footprint": corners.tolist()}


@pytest.mark.parametrize("seed", range(20))
def test_the_clearance_agrees_with_the_simulators(seed):
    rng = np.random.default_rng(seed)
    circles = np.column_stack([rng.uniform(-15, 15, (40, 2)), rng.uniform(0, 1, 40) ** 3])
    walls, points = np.tile(rng.uniform(-15, 15, (8, 2)), 2) + rng.normal(0, 2, (8, 4)), rng.uniform(-15, 15, (99, 2))
    controller = Controller.from_parameters(random_body(rng) | {"obstacles": circles, "walls": walls, "scan_memory": 0})
    world = World.parse({"circles": np.vstack([circles, np.column_stack([points, np.full(99, 1e-9)])]), "walls": walls})
    compared = 0
    for pose in rng.uniform(-16, 16, (60, 3)):
        expected = world.clearance(Body.of(controller.parameters), pose[None], np.zeros(1))
        controller.set_points(points)
        controller.step(0, pose, (0, 0))
        if expected > 1e-6:
            assert controller.report().clearance == pytest.approx(expected, abs=1e-7)
            compared += 1
    assert compared > 30


def steer(monkeypatch, v, omega):
    replace_solver(monkeypatch, lambda: (v, omega))


@pytest.mark.parametrize("seed", range(30))
def test_a_solver_that_drives_at_a_thin_obstacle_is_stopped_short(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    speed = rng.uniform(0.5, 3)
    robot = {"vx_max": speed, "ax_max": speed * rng.uniform(0.5, 3), "controller_frequency": rng.choice([5, 20])}
    robot |= random_body(rng) | {"model_delay": rng.uniform(0, 0.5)}
    steer(monkeypatch, speed, rng.normal(0, 0.05) * speed)
    blind_planning(monkeypatch)
    run = drive(STRAIGHT, robot, duration=20, world={"walls": [[5, -9, 5.3, 9]]})
    assert 0.0075 <= run.trace.column("clearance").min() < 0.3
    assert run.trace[-1].status == "BLOCKED" and "could not stop" in run.trace[-1].reason


@pytest.mark.parametrize("seed", range(20))
def test_whatever_the_solver_says_the_robot_is_at_rest_before_a_mover_touches_it(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    steer(monkeypatch, 1.0, 0.0)
    velocity, meeting = rng.uniform(0.3, 1.5) * np.exp(1j * rng.uniform(0.8, 5.5)), rng.uniform(5, 6)
    start = 5 - meeting * velocity
    world = {"movers": [[start.real, start.imag, 0.3, velocity.real, velocity.imag]]}
    run = simulate(build_scenario({"path": STRAIGHT, "controller": ROBOT, "world": world, "run": {"duration": 9}}, ""))
    assert "BRAKING" in run.trace.statuses
    assert all(row.cmd_v == 0 for row in run.trace if row.clearance < 0)


@pytest.mark.parametrize("seed", range(24))
def test_braking_for_movers_that_appear_and_turn_never_ends_in_a_wall(seed):
    rng = np.random.default_rng(seed)
    left, right = rng.permutation([rng.uniform(0.6, 0.9), rng.uniform(0.6, 3)])
    robot = (TUGGER if seed % 2 else {}) | {"ax_max": rng.uniform(0.3, 0.6)}
    world = {"walls": [[-5, left, 25, left], [-5, -right, 25, -right]]}
    run = drive([[0, 0], [20, 0]], robot, SuddenMovers(seed, 12), duration=12, world=world)
    assert run.trace.column("clearance").min() > 0.005


@pytest.mark.parametrize("has_crept_nearer", [False, True])
def test_a_command_inside_a_learnt_deadband_passes_only_if_it_is_safe_with_or_without_its_turn(has_crept_nearer):
    load_entries()
    rng, verdicts = np.random.default_rng(0), set()
    for gap, slant, v, omega in rng.uniform((0.002, 0.05, 0.1, -0.45), (0.02, 0.5, 0.45, 0), (200, 4)):
        corner, along = complex(0.45, 0.25 + gap), np.exp(-1j * slant)
        walls = np.array([[corner - along, corner + along]]).view(float)
        p = Parameters.parse(TUGGER | {"ax_max": 10, "az_max": 10, "walls": walls})
        state, safety = Estimator(new_robot(p)).update(0, ORIGIN, (0.0, 0.0), ORIGIN), SafetyFilter(p.time_steps)
        trajectory = Trajectory(p.model_dt * np.arange(1, p.time_steps + 1), np.full((p.time_steps, 2), (v, omega)))
        safety.filter(state, WorldModel(Parameters.parse({})).update(state, None), trajectory)  # so far it had room
        case = state.motion["usual"]
        case["deadband"], case["overrun"], state.motion["is_at_rest"] = 0.5, 0.0, not has_crept_nearer
        sent, _, status, _ = safety.filter(state, WorldModel(p).update(state, None), trajectory)
        verdicts.add(status)
        straight_on = np.array([[0.05 * sent, 0, 0]])
        assert World.parse({"walls": walls}).clearance(Body.of(p), straight_on, np.zeros(1)) > 0
    assert verdicts == {Status.TRACKING, Status.BLOCKED}


def test_the_tail_that_swings_out_counts(monkeypatch):
    steer(monkeypatch, 0, 1.5)
    body = {"footprint": "[[0.2, 0.2], [-1, 0.2], [-1, -0.2], [0.2, -0.2]]"}
    run = drive(STRAIGHT, body, duration=5, world={"circles": [[-0.3, -0.9, 0.001]]})
    assert run.trace[-1].yaw > 0.8 and run.trace[-1].clearance < 0.1


@pytest.mark.parametrize("v", [math.nan, math.inf])
def test_a_plan_that_is_not_finite_brakes_within_the_limit_and_says_why(monkeypatch, v):
    controller = Controller.from_parameters(ROBOT)
    controller.set_path(STRAIGHT)
    controller.step(0, (1, 0, 0), (1, 0))
    steer(monkeypatch, v, 0)
    command = controller.step(0.05, (1.05, 0, 0), (1, 0))
    assert command.v == pytest.approx(0.95) and "solver" in command.reason
    monkeypatch.undo()
    resumed = [controller.step(t, (1 + t, 0, 0), (0.95, 0)).v for t in (0.1, 0.15)]
    assert resumed[1] > resumed[0] >= command.v


def test_v_does_not_wait_for_omega_if_the_arc_leads_into_something(monkeypatch):
    controller = Controller.from_parameters(ROBOT | {"ax_max": 3.0, "az_max": 1.0, "robot_radius": 0.2})
    blind_planning(monkeypatch)
    replace_solver(monkeypatch, lambda: (0.4, 1.0))
    controller.set_path(STRAIGHT)
    pose, command = np.zeros(3), (0.4, 1.0)
    for tick in range(44):
        if tick == 40:
            controller.set_obstacles([[pose[0] + 0.4 * math.cos(pose[2]), pose[1] + 0.4 * math.sin(pose[2]), 0.1]])
        command = controller.step(0.05 * tick, pose, command)[:2]
        pose += 0.05 * np.array([command[0] * math.cos(pose[2]), command[0] * math.sin(pose[2]), command[1]])
    assert command[0] == 0 and command[1] > 0.7
