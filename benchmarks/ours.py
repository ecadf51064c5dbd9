"""Our solver on the controller's model, called alone and in the same way as the peers."""

import time

import numpy as np
from numba import float64

from agv_fbde_mpc.jit import entry, load_entries
from agv_fbde_mpc.mpc.mpc import Mpc
from agv_fbde_mpc.mpc.unicycle import STAGE, Unicycle
from agv_fbde_mpc.parameters.controller import Parameters
from agv_fbde_mpc.solver import alm
from agv_fbde_mpc.solver.exchange import shift
from agv_fbde_mpc.solver.workspace import SOLVE, SolverStatus
from agv_fbde_mpc.vehicle.robot import ROBOT, UNLIMITED, new_robot
from benchmarks.ocp import ABSENT, CIRCLES, CORRIDOR, HIGHEST, LEFT, LOWEST, MARGIN, TARGET, Answer, Problem

COLUMNS = {"target": TARGET, "lowest": LOWEST, "highest": HIGHEST, "margin": MARGIN, "left": LEFT, "corridor": CORRIDOR}


@entry(ROBOT, STAGE, SOLVE, float64[:, ::1], each_tick=True)
def _optimise(robots: np.ndarray, stages: np.ndarray, solves: np.ndarray, matrix: np.ndarray) -> None:
    alm.optimise(Unicycle(robots[0]), stages, solves[0], matrix)


class SolverCall:
    def __init__(self, problem: Problem, algorithm: str = "fast") -> None:
        parameters = Parameters.parse(problem.parameters | {"algorithm": algorithm})
        load_entries()
        self.robot, self.workspace = new_robot(parameters), Mpc(parameters).workspace
        self.workspace.stages["max_acceleration"] = UNLIMITED

    def solve(self, x0: np.ndarray, data: np.ndarray, guess: np.ndarray | None = None) -> Answer:
        robot, stages, solve, matrix = self.robot, self.workspace.stages, self.workspace.solve, self.workspace.matrix
        stages["x"][0, : len(x0)] = x0
        for name, column in COLUMNS.items():
            stages[name] = data[:, column]
        circles = data[:, CIRCLES:].reshape(len(data), -1, 3)
        stages["circle"][:, : circles.shape[1]] = circles
        stages["circles"][1:] = (circles[1:, :, 2] != ABSENT).sum(axis=1)
        if guess is not None:
            stages["u"][:-1], stages["multiplier"] = guess, 0.0

        began = time.perf_counter()
        _optimise(robot, stages, solve, matrix)
        seconds = time.perf_counter() - began
        answer = Answer(stages["u"][:-1].copy(), seconds, solve["status"][0] == SolverStatus.CONVERGED)
        shift(stages)
        return answer
