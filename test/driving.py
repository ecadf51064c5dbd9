"""Closed-loop runs for the controller's tests, and paths to drive."""

import math

import numpy as np

from agv_fbde_mpc.mpc.mpc import Mpc
from agv_fbde_mpc.planning.navigator import Navigator
from agv_fbde_mpc.planning.reference.reference import NO_LOCAL_PATH, NOT_LOCATED, Reference
from agv_fbde_mpc.planning.reference.targets import new_targets
from agv_fbde_mpc.sim.closed_loop import simulate
from agv_fbde_mpc.sim.scenario import build_scenario
from agv_fbde_mpc.sim.simulator import Outcome
from agv_fbde_mpc.vehicle.trajectory import Trajectory
from benchmarks.soak import find_faults

ROBOT = {"vx_max": 1.0, "vx_min": -0.4, "wz_max": 1.5, "ax_max": 1.0, "az_max": 3.0}
TUGGER = {"footprint": "[[0.45, 0.25], [-0.45, 0.25], [-0.45, -0.25], [0.45, -0.25]]"}
NO_PEOPLE = {"hidden_walker_speed": 0}
STRAIGHT = [[0, 0], [10, 0]]


def drive(path, controller=None, after_tick=None, start=(0, 0, 0), duration=None, **sections):
    """The simulator after a run in which no limit was broken, nothing touched and no arrival falsely claimed."""
    path = path if isinstance(path, dict) else np.asarray(path, float).tolist()
    document = {"path": path, "controller": ROBOT | (controller or {}), **sections}
    document["run"] = {"start": start, "duration": duration} | sections.get("run", {})
    run = simulate(build_scenario(document, "test"), after_tick)
    assert not find_faults(run), find_faults(run)
    return run


def arrive(*arguments, **keywords):
    run = drive(*arguments, **keywords)
    assert run.outcome is Outcome.ARRIVED, run.trace[-1]
    return run


def replace_solver(monkeypatch, command):
    """The solver claims that it is best to keep the v and omega that `command()` gives."""

    def plan(mpc, state, world, targets, *_):
        return Trajectory(targets["time"][1:].copy(), np.full((len(targets) - 1, 2), command(), float))

    monkeypatch.setattr(Mpc, "plan", plan)


def blind_planning(monkeypatch):
    """Planning never stops the robot, so only the safety filter can."""

    def update(navigator, *_, **__):
        return Reference(new_targets(navigator._model.parameters), None, NO_LOCAL_PATH, NOT_LOCATED)

    monkeypatch.setattr(Navigator, "update", update)


def once_at(time, action):
    """An `after_tick` that calls `action` with the controller, once."""
    pending = [action]

    def after_tick(simulator, controller):
        if pending and simulator.plant.time >= time:
            pending.pop()(controller)

    return after_tick


def columns(run, *names):
    return np.column_stack([run.trace.column(name) for name in names])


def line(*corners, spacing=0.05):
    corners = np.array(corners, float)
    stations = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(corners, axis=0).T))])
    wanted = np.union1d(stations, np.linspace(0, stations[-1], math.ceil(stations[-1] / spacing) + 1))
    return np.column_stack([np.interp(wanted, stations, axis) for axis in corners.T])


def with_yaw(points, yaw):
    return np.column_stack([points, np.broadcast_to(yaw, len(points))])


def follows(run, path, corridor):
    """Whether the robot passed every part of the path in order, and never left it."""
    driven, route, reached = columns(run, "x", "y"), line(*np.asarray(path)[:, :2], spacing=corridor / 2), 0
    for point in route:
        near = np.hypot(*(driven[reached:] - point).T) <= corridor
        if not near.any():
            return False
        reached += near.argmax()
    return run.trace.column("tracking_error").max() <= corridor


def moved(poses, turn, mirror=False, shift=(0, 0)):
    """Rows that begin with x, y and perhaps yaw, mirrored in the x axis, turned and shifted."""
    poses = np.array(poses, float)
    poses[:, 1:3] *= -1 if mirror else 1
    points = (poses[:, :2] @ [1, 1j]) * np.exp(1j * turn) + complex(*shift)
    poses[:, 0], poses[:, 1] = points.real, points.imag
    poses[:, 2:3] += turn
    return poses


def reasons(run):
    """Without the obstacle that each may name."""
    return [reason.partition(" (at ")[0] for reason in run.trace.reasons]
