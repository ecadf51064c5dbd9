"""Refine each candidate with the MPC, and take the cheapest."""

import math

import numpy as np

from agv_fbde_mpc.avoidance import weights
from agv_fbde_mpc.avoidance.candidate import Candidate
from agv_fbde_mpc.avoidance.deadlock import STANDSTILL
from agv_fbde_mpc.avoidance.samples import Kind
from agv_fbde_mpc.mpc.mpc import Mpc
from agv_fbde_mpc.parameters.controller import Parameters
from agv_fbde_mpc.planning.reference.reference import Reference
from agv_fbde_mpc.solver import SolverStatus
from agv_fbde_mpc.vehicle.command import LINEAR
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.vehicle.trajectory import Trajectory
from agv_fbde_mpc.world.world import World

BETTER = 0.99  # of the cost, below which the other side of an obstacle is taken


class Selector:
    def __init__(self, p: Parameters) -> None:
        self.chosen: Mpc | None = None  # the one whose trajectory won, unless the robot brakes
        self.manoeuvre: Kind | None = None  # that it came from; None for the reference
        self.is_giving_way = False
        self._onward, self._spares = Mpc(p), [Mpc(p), Mpc(p)]  # only the first follows the reference, and stays warm

    def drop_warm_start(self) -> None:
        self._onward.drop_warm_start()

    def forget_choice(self) -> None:
        self.chosen = None
        self.drop_warm_start()

    def best(
        self, candidates: list[Candidate], state: RobotState, world: World, reference: Reference
    ) -> Trajectory | None:
        """None if the robot is to stop, as the reference says."""
        if not candidates:
            return None
        cheapest, winner, best = math.inf, None, None
        for candidate in candidates:
            mpc = self._onward if candidate.manoeuvre is None else self._cold_spare()
            trajectory = None if candidate.targets is None else mpc.plan(state, world, candidate.targets)
            cost = self._cost(candidate, mpc, trajectory) if len(candidates) > 1 else 0.0
            if winner is None or cost < cheapest:
                cheapest, winner, best, self.chosen = cost, candidate, trajectory, mpc
        assert winner
        self.manoeuvre, self.is_giving_way = winner.manoeuvre, False
        if best and winner.manoeuvre is not None:
            self.drop_warm_start()
            speeds = state.motion["command"][0, LINEAR], best.controls[0, LINEAR]
            self.is_giving_way = winner.is_for_mover and max(map(abs, speeds)) < STANDSTILL
        elif best and reference.is_timed:
            return self._try_other_side(state, world, reference.targets) or best
        return best

    def _cold_spare(self) -> Mpc:
        spare = self._spares[self.chosen is self._spares[0]]
        spare.drop_warm_start()
        return spare

    @staticmethod
    def _cost(candidate: Candidate, mpc: Mpc, trajectory: Trajectory | None) -> float:
        assert candidate.score
        return candidate.score(trajectory) + weights.NOT_CONVERGED * bool(trajectory and not _has_converged(mpc))

    def _try_other_side(self, state: RobotState, world: World, targets: np.ndarray) -> Trajectory | None:
        """A timed trajectory says where to be and when, so here the cost that chooses is the solver's own."""
        first, rival = self._onward, self._spares[0]
        if not first.other_side:
            return None
        trajectory = rival.plan(state, world, targets, *first.other_side)
        if not _has_converged(rival) or (_has_converged(first) and not rival.cost < BETTER * first.cost):
            return None
        self._spares[0], self._onward, self.chosen = first, rival, rival
        return trajectory


def _has_converged(mpc: Mpc) -> bool:
    return mpc.status is SolverStatus.CONVERGED
