"""A full driving problem: a rectangular cart with acceleration limits drives 30 m past 30 posts, from rest to rest.

The controller drives once, and each tick's optimal control problem is recorded: start, targets, bounds, corridor and
the circles picked for each stage. Every solver then gets those problems in order, and CasADi's model judges its plans.
"""

from typing import Any, NamedTuple

import casadi
import numpy as np

from agv_fbde_mpc import Controller
from agv_fbde_mpc.parameters.controller import Parameters
from agv_fbde_mpc.sim.closed_loop import simulate
from agv_fbde_mpc.sim.scenario import Scenario, build_scenario
from agv_fbde_mpc.solver import SolverStatus
from benchmarks.ocp import ABSENT, CIRCLES, CORRIDOR, HIGHEST, LEFT, LOWEST, MARGIN, TARGET, Answer, Problem, transcribe
from benchmarks.ours import COLUMNS
from benchmarks.results import Run

BACK, FRONT, SIDE = -0.2, 0.7, 0.25
CART = {"vx_max": 1.0, "wz_max": 1.5, "wz_min": -1.5, "ax_max": 1.0, "az_max": 3.0, "time_steps": 40}
CART["footprint"] = str([[FRONT, SIDE], [BACK, SIDE], [BACK, -SIDE], [FRONT, -SIDE]])


class Tick(NamedTuple):
    x0: np.ndarray
    data: np.ndarray
    u: np.ndarray  # the controller's own plan
    converged: bool


def driving_scenario() -> Scenario:
    """Posts line a winding path on both sides. Most reach into the comfort margin, and every sixth is in the way."""
    rng, x = np.random.default_rng(0), np.linspace(0, 30, 301)
    along, radii = np.linspace(2.5, 27.5, 30), rng.uniform(0.1, 0.25, 30)
    aside = (radii + rng.uniform(0.35, 0.7, 30)) * np.resize([1, 1, -1, -1, 1, -1, -1], 30)
    aside[3::6] *= 0.4
    posts = np.column_stack([along, np.sin(along / 3) + aside, radii])
    path = np.column_stack([x, np.sin(x / 3)])
    return build_scenario({"controller": CART, "path": path.tolist(), "world": {"circles": posts.tolist()}}, "driving")


def driving_problem(circles: int) -> Problem:
    p = Parameters.parse(CART)
    dt = p.model_dt

    def stage(k: int, x: Any, u: Any, row: Any) -> tuple:
        weights = [p.position_weight, p.position_weight, p.yaw_weight, p.vx_weight, p.wz_weight]
        errors, cost, c = casadi.vertcat(x[:3], u) - row[TARGET], 0, [casadi.SX(0, 1)]
        for i in range(5 if k < p.time_steps else 3):
            cost += weights[i] * errors[i] ** 2
        outside = (row[CORRIDOR] - casadi.dot(row[LEFT], x[:2])) * casadi.DM([1, -1])
        cost += p.comfort_weight * casadi.sumsqr(casadi.fmax(outside, 0))
        if k < p.time_steps:
            change, most = u - x[3:], dt * casadi.DM([p.ax_max, p.az_max])
            cost += p.az_weight * (change[1] / dt) ** 2
            c += [change - most, -change - most]
        for i in range(CIRCLES, CIRCLES + 3 * circles if k else 0, 3):
            gap = _distance_to_body(row[i] - x[0], row[i + 1] - x[1], x[2]) - row[i + 2]
            c.append(row[MARGIN] - gap)
        heading = x[2] + dt * u[1] / 2
        pose = x[:3] + dt * casadi.vertcat(u[0] * casadi.cos(heading), u[0] * casadi.sin(heading), u[1])
        return casadi.vertcat(pose, u), cost, casadi.vertcat(*c)

    return Problem(CART, 5, circles, stage, alpaqa_penalty=10)


def _distance_to_body(dx: Any, dy: Any, yaw: Any) -> Any:
    ahead = casadi.fabs(casadi.cos(yaw) * dx + casadi.sin(yaw) * dy - (FRONT + BACK) / 2) - (FRONT - BACK) / 2
    aside = casadi.fabs(casadi.cos(yaw) * dy - casadi.sin(yaw) * dx) - SIDE
    return casadi.if_else(casadi.fmin(ahead, aside) > 0, casadi.hypot(ahead, aside), casadi.fmax(ahead, aside))


class Recording:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.ticks, self._solved = scenario, [], []
        outcome = simulate(scenario, self._record).outcome
        if not outcome.success:
            raise RuntimeError(f"the drive ended as {outcome.value}")
        # The peers' problems have a fixed size: the most circles that any stage had.
        circles = max((tick.data[:, CIRCLES + 2 :: 3] != ABSENT).sum(axis=1).max() for tick in self.ticks)
        self.ticks = [tick._replace(data=tick.data[:, : CIRCLES + 3 * circles]) for tick in self.ticks]
        self.problem = driving_problem(int(circles))
        nlp = transcribe(self.problem, single_shooting=True).nlp
        self._evaluate = casadi.Function("evaluate", [nlp["x"], nlp["p"]], [nlp["f"], casadi.mmax(nlp["g"])])

    def _record(self, _simulator: Any, controller: Controller) -> None:
        self._solved.append(controller.report().solver_status is not None)
        if not self._solved[-1]:
            return
        stages, origin = controller._selector.chosen.workspace.stages, controller.prediction()[0, :2]
        circles = stages["circle"] + [*origin, 0]
        circles[np.arange(circles.shape[1]) >= stages["circles"][:, None]] = (-5.0, 5.0, ABSENT)
        data = np.hstack([np.zeros((len(stages), CIRCLES)), circles.reshape(len(stages), -1)])
        for name, column in COLUMNS.items():
            data[:, column] = stages[name]
        data[:, :2] += origin
        data[:, CORRIDOR] += (data[:, LEFT] @ origin)[:, None]
        converged = controller.report().solver_status == SolverStatus.CONVERGED
        self.ticks.append(Tick(stages["x"][0] + [*origin, 0, 0, 0], data, stages["u"][:-1].copy(), converged))

    def drive(self) -> Run:
        """The controller's own run, with all that a step does."""
        seconds = simulate(self.scenario).trace.column("solve_time")[self._solved]
        return self._judge([Answer(tick.u, s, tick.converged) for tick, s in zip(self.ticks, seconds, strict=True)])

    def replay(self, solver: Any) -> Run:
        """At the start, and after a failure, the solver gets the controller's plan as its guess."""
        answers = []
        for tick in self.ticks:
            answers.append(solver.solve(tick.x0, tick.data, None if answers and answers[-1].converged else tick.u))
        return self._judge(answers)

    def evaluate(self, tick: Tick, u: np.ndarray) -> tuple[float, float]:
        """A plan's cost, and its worst violation."""
        cost, worst = map(float, self._evaluate(u.ravel(), np.append(tick.x0, tick.data)))
        beyond = [tick.data[:-1, LOWEST] - u[:, 0], u[:, 0] - tick.data[:-1, HIGHEST], abs(u[:, 1]) - CART["wz_max"]]
        return cost, max(worst, np.max(beyond), 0.0)

    def _judge(self, answers: list[Answer]) -> Run:
        solved = [self.evaluate(tick, a.u) for tick, a in zip(self.ticks, answers, strict=True) if a.converged]
        costs, violations = np.transpose(solved)
        seconds = np.array([answer.seconds for answer in answers[1:]])
        return Run(seconds, costs.mean(), violations.max(), len(answers) - len(solved))
