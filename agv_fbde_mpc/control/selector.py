"""Refine each candidate with the MPC, and take the cheapest.

Each side of an obstacle is a candidate: the reference for the side that the detour's search has chosen, the sampler's
manoeuvres for either side of an agent, and on a timed trajectory the side that the solver has not tried.
"""

import math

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
        cheapest, winner, best, queue = math.inf, None, None, list(candidates)
        for candidate in queue:
            is_reference = candidate.manoeuvre is None and not any(candidate.guess)
            mpc = self._onward if is_reference else self._cold_spare()
            targets = candidate.targets
            trajectory = None if targets is None else mpc.plan(state, world, targets, *candidate.guess)
            if is_reference and trajectory and reference.is_timed and mpc.other_side:
                queue.append(Candidate(targets, guess=mpc.other_side))
            cost = _cost(candidate, mpc, trajectory) if len(queue) > 1 else 0.0
            if winner is None or cost < cheapest:
                cheapest, winner, best, self.chosen = cost, candidate, trajectory, mpc
        assert winner and self.chosen
        self.manoeuvre, self.is_giving_way = winner.manoeuvre, False
        if any(winner.guess):
            self._spares[self._spares.index(self.chosen)], self._onward = self._onward, self.chosen
        elif best and winner.manoeuvre is not None:
            self.drop_warm_start()
            speeds = state.motion["command"][0, LINEAR], best.controls[0, LINEAR]
            self.is_giving_way = winner.is_for_mover and max(map(abs, speeds)) < STANDSTILL
        return best

    def _cold_spare(self) -> Mpc:
        spare = self._spares[self.chosen is self._spares[0]]
        spare.drop_warm_start()
        return spare


def _cost(candidate: Candidate, mpc: Mpc, trajectory: Trajectory | None) -> float:
    """The critics'. A timed trajectory says where to be and when, so there it is the solver's own."""
    has_converged = mpc.status is SolverStatus.CONVERGED
    if candidate.score:
        return candidate.score(trajectory) + weights.NOT_CONVERGED * bool(trajectory and not has_converged)
    return mpc.cost / (BETTER if any(candidate.guess) else 1.0) if has_converged else math.inf
