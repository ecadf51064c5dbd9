"""Choose the tick's plan: refine each proposal with the solver, and take the cheapest."""

import math

import numpy as np

from agv_fbde_mpc.control.drafts import Kind
from agv_fbde_mpc.control.fan import FAN, PLANS
from agv_fbde_mpc.control.manoeuvre import MANOEUVRE, set_targets
from agv_fbde_mpc.control.mpc import Mpc
from agv_fbde_mpc.control.patience import Patience
from agv_fbde_mpc.control.proposals import propose, weigh_plan
from agv_fbde_mpc.control.standoff import STANDSTILL, Standoff
from agv_fbde_mpc.geometry.pose import YAW
from agv_fbde_mpc.parameters.controller import Parameters
from agv_fbde_mpc.planning.navigator import Navigator
from agv_fbde_mpc.planning.road import BEHIND, ROAD
from agv_fbde_mpc.planning.targets import new_targets
from agv_fbde_mpc.solver import SolverStatus
from agv_fbde_mpc.world.movers import MOVER
from agv_fbde_mpc.world.surroundings import Surroundings

ON_COURSE, ALIGNED = 0.12, 0.2  # metres and radians from which the course's own targets take over again
ARRIVING = 0.06  # metres from the goal within which the robot finishes, whoever comes
STRANDED = 1.0  # seconds at a standstill with no mover in the way, after which they do so anyway
UNSOLVED = 5.0  # seconds of cost for a plan that the solver could not finish
BETTER = 0.99  # of the cost, below which the side changes
_ON_COURSE = -1


class Choice:
    def __init__(self, p: Parameters) -> None:
        self.plan = self._onward = Mpc(p)  # the one that was chosen, and the one that follows the course's targets
        self.has_left_course = self.is_giving_way = False
        self.is_settled = False  # on the course's own plan, with nobody to watch
        self._spares = [Mpc(p), Mpc(p)]
        self._targets = new_targets(self.plan.stages["dt"])
        self._road, self._near = np.zeros(1, ROAD), np.zeros(0, MOVER)
        self._best, self._trials, self._fan = (
            np.zeros(len(Kind), MANOEUVRE),
            np.zeros(PLANS, MANOEUVRE),
            np.zeros(1, FAN),
        )
        self._last, self._stranded, self._standoff, self._patience = _ON_COURSE, 0.0, Standoff(), Patience()

    def drop_warm_start(self) -> None:
        self._onward.drop_warm_start()

    def choose(
        self,
        robot: np.ndarray,
        motion: np.ndarray,
        world: Surroundings,
        navigator: Navigator,
        targets: np.ndarray | None,
    ) -> bool:
        """Make `plan`. Without `targets` the course says to stand, and False means that no plan is better."""
        self.is_giving_way, movers, bystanders = False, world.movers, self._patience.heeded(motion, world.bystanders)
        if len(movers) or self._standoff.is_watching:
            movers = self._standoff.expect(robot, motion, movers)
        has_choice = len(movers) or self.has_left_course or (len(bystanders) and targets is not None)
        self.is_settled = not (has_choice or self._standoff.is_watching)
        has_road = has_choice and navigator.lay_road(self._road)
        if has_road and self._choose_among_people(robot, motion, world, movers, bystanders, targets):
            return self.has_left_course or targets is not None
        self.plan, self._last, self.has_left_course = self._onward, _ON_COURSE, False
        if targets is None:
            return False
        if self.plan.plan(robot, motion, world, targets) and navigator.is_timed:
            self.try_other_side(robot, motion, world, targets)
        return True

    def try_other_side(self, robot: np.ndarray, motion: np.ndarray, world: Surroundings, targets: np.ndarray) -> None:
        """A trajectory says where to be and when, so here the cost that chooses is the solver's own."""
        rival = self._spares[0]
        rival.plan(robot, motion, world, targets, *self.plan.other_side)
        if _is_solved(rival) and (not _is_solved(self.plan) or rival.solve["cost"] < BETTER * self.plan.solve["cost"]):
            self._spares[0], self.plan, self._onward = self.plan, rival, rival

    def _choose_among_people(
        self,
        robot: np.ndarray,
        motion: np.ndarray,
        world: Surroundings,
        movers: np.ndarray,
        bystanders: np.ndarray,
        targets: np.ndarray | None,
    ) -> bool:
        """False if there is nothing to choose."""
        if len(self._near) < len(movers):
            self._near = np.zeros(2 * len(movers), MOVER)
        setting = robot, motion, world.room, self._road, world.scene, bystanders
        count, is_in_way, is_uneasy = propose(
            *setting, movers, self._near, self.plan.stages[:0], self._fan, self._trials, self._best, self._last
        )
        is_standing = abs(motion["command"][0, 0]) < STANDSTILL
        self._stranded = self._stranded + motion["elapsed"].item() if is_standing and not is_in_way else 0.0
        if is_uneasy and self.has_left_course and not is_in_way:
            self._patience.spend(robot[0], motion[0], self._road[0])
        is_on_course = not self.has_left_course or self._is_on_course(motion)
        is_clear = is_on_course and not (is_in_way or is_uneasy)
        if is_clear or self._is_arriving() or self._stranded > STRANDED:
            return False

        cheapest, chosen, near = math.inf, -1, self._near[:count]
        for kind, cost in enumerate(self._best["cost"].tolist()):
            if cost == math.inf:
                continue
            if kind == Kind.ONWARD and is_on_course:
                mpc = self._onward
                if targets is not None:
                    mpc.plan(robot, motion, world, targets)
            else:
                mpc = self._spares[self.plan is self._spares[0]]
                set_targets(robot, motion, self._road, world.views, self._best, kind, self._targets)
                mpc.drop_warm_start()
                mpc.plan(robot, motion, world, self._targets)
            if mpc is not self._onward or targets is not None:
                cost = weigh_plan(*setting, near, mpc.stages, self._fan, self._best, kind)
                cost += UNSOLVED * (not _is_solved(mpc))
            if chosen < 0 or cost < cheapest:
                self.plan, cheapest, chosen = mpc, cost, kind
        if chosen < 0:
            return False
        self.has_left_course = self.plan is not self._onward
        self._last = chosen if self.has_left_course else _ON_COURSE
        if self.has_left_course:
            self._onward.drop_warm_start()
            self.is_giving_way = is_in_way and is_standing and abs(self.plan.stages["u"][0, 0]) < STANDSTILL
        return True

    def _is_arriving(self) -> bool:
        road = self._road[0]
        return bool(road["stops_at_goal"] and math.hypot(road["stop"], road["aside"]) < ARRIVING)

    def _is_on_course(self, motion: np.ndarray) -> bool:
        road, yaw = self._road[0], motion["start"][0, YAW]
        return bool(abs(road["aside"]) < ON_COURSE and abs(yaw - road["yaw"][BEHIND]) < ALIGNED)


def _is_solved(mpc: Mpc) -> bool:
    return bool(mpc.solve["status"].item() == SolverStatus.CONVERGED.value)
