"""The paper's experiment: 160 ticks along a line at 2.3 m/s, past three circles, on the model's own Euler steps."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import casadi
import numpy as np
import yaml

from agv_fbde_mpc import Controller
from agv_fbde_mpc.solver import SolverStatus
from benchmarks.ocp import Problem
from benchmarks.results import Run

DT, TICKS, SPEED = 0.05, 160, 2.3
START = (0.0, -1.0, 0.0)
OBSTACLES = np.array([(3.0, 0.0, 0.61), (6.1, -1.0, 0.81), (10.0, 0.4, 1.02)])
LOW, HIGH = np.array([2.0, -1.5]), np.array([2.35, 1.0])


def paper_problem(horizon: int) -> Problem:
    def stage(k: int, x: Any, u: Any, row: Any) -> tuple:
        cost = (x[0] - row[0]) ** 2 + x[1] ** 2 + x[2] ** 2
        if k < horizon:
            cost += 1.1 * (u[0] - SPEED) ** 2 + 0.1 * u[1] ** 2
        c = casadi.vertcat(*(r**2 - (x[0] - a) ** 2 - (x[1] - b) ** 2 for a, b, r in OBSTACLES))
        x_next = x + DT * casadi.vertcat(u[0] * casadi.cos(x[2]), u[0] * casadi.sin(x[2]), u[1])
        return x_next, cost, c if k else casadi.SX(0, 1)

    config = yaml.safe_load((Path(__file__).parents[1] / "config/paper.yaml").read_text())
    parameters = config["mpc_controller"]["ros__parameters"] | {"time_steps": horizon}
    return Problem(parameters, 3, len(OBSTACLES), stage, alpaqa_penalty=300)


def data_at(tick: int, horizon: int) -> np.ndarray:
    data = np.tile([0, 0, 0, SPEED, 0, LOW[0], HIGH[0], 0, 0, 0, -1, 1, *OBSTACLES.ravel()], (horizon + 1, 1))
    data[:, 0] = SPEED * DT * (tick + np.arange(horizon + 1))
    return data


def first_guess(horizon: int) -> np.ndarray:
    """A weave between the circles. Straight ahead lies the centre of one, and the side would be left to chance."""
    yaws = np.interp(DT * SPEED * np.arange(horizon + 1), [3, 4, 5.5, 6.5, 7.5, 9, 10], [0, 0.4, 0.4, 0, -0.3, -0.3, 0])
    return np.column_stack([np.full(horizon, SPEED), np.diff(yaws) / DT])


def drive_solver(solver: Any, horizon: int, pause: Callable[[], None] | None = None) -> tuple[Run, np.ndarray]:
    def tick(n: int, pose: np.ndarray, _velocity: np.ndarray) -> tuple:
        answer = solver.solve(pose, data_at(n, horizon), None if n else first_guess(horizon))
        return answer.u[0], answer.seconds, answer.converged

    return _closed_loop(tick, pause)


def drive_controller(parameters: dict, pause: Callable[[], None] | None = None) -> tuple[Run, np.ndarray]:
    controller = Controller.from_parameters(parameters)
    times = DT * np.arange(TICKS + parameters["time_steps"] + 200)
    controller.set_path(np.outer(times, [SPEED, 0, 0]), times)

    def tick(n: int, pose: np.ndarray, velocity: np.ndarray) -> tuple:
        began = time.perf_counter()
        command = controller.step(n * DT, pose, velocity)
        seconds = time.perf_counter() - began
        return (
            np.array([command.v, command.omega]),
            seconds,
            controller.report().solver_status == SolverStatus.CONVERGED,
        )

    return _closed_loop(tick, pause)


def _closed_loop(tick: Callable, pause: Callable[[], None] | None) -> tuple[Run, np.ndarray]:
    """The run, and its rows of x, y, θ, v, ω."""
    pose, u, rows = np.array(START), np.array([SPEED, 0.0]), []
    for n in range(TICKS):
        if pause:
            pause()
        u, seconds, converged = tick(n, pose, u)
        rows.append([*pose, *u, seconds, converged])
        pose = pose + DT * np.array([u[0] * math.cos(pose[2]), u[0] * math.sin(pose[2]), u[1]])
    table = np.array(rows)
    x, y, yaw, v, omega, seconds, converged = table.T
    cost = np.sum((x - SPEED * DT * np.arange(TICKS)) ** 2 + y**2 + yaw**2 + 1.1 * (v - SPEED) ** 2 + 0.1 * omega**2)
    depth = max((r - np.hypot(x - a, y - b)).max() for a, b, r in OBSTACLES)
    violation = max(depth, (LOW - table[:, 3:5]).max(), (table[:, 3:5] - HIGH).max(), 0.0)
    return Run(seconds[1:], cost, violation, int(np.sum(converged == 0))), table[:, :5]
