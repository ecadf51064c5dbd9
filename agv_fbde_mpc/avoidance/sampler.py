"""Propose the tick's candidates: only the reference while nobody is near, and otherwise the best manoeuvres too."""

import math
from functools import partial

import numpy as np

from agv_fbde_mpc.avoidance.agents import gather_agents
from agv_fbde_mpc.avoidance.candidate import Candidate
from agv_fbde_mpc.avoidance.deadlock import DeadlockBreaker
from agv_fbde_mpc.avoidance.frenet import BEHIND, FRENET_FRAME, build_frame
from agv_fbde_mpc.avoidance.manoeuvre import set_targets
from agv_fbde_mpc.avoidance.samples import Kind
from agv_fbde_mpc.avoidance.search import NO_MANOEUVRE, Situation, new_population, score_trajectory, search
from agv_fbde_mpc.geometry.pose import YAW
from agv_fbde_mpc.parameters.controller import Parameters
from agv_fbde_mpc.planning.progress_checker import Recovery
from agv_fbde_mpc.planning.reference.reference import Reference
from agv_fbde_mpc.planning.reference.targets import new_targets
from agv_fbde_mpc.vehicle.command import LINEAR, Status
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.vehicle.trajectory import Trajectory
from agv_fbde_mpc.world.tracking.movers import MOVER
from agv_fbde_mpc.world.world import World

ON_PATH, ALIGNED = 0.12, 0.2  # metres and radians from which the reference takes over again
ARRIVING = 0.06  # metres from the goal within which the robot finishes, whoever comes
PASSING_LENGTH = 3.0  # metres for which no way is made for bystanders or phantoms, once they have held it up


class Sampler:
    def __init__(self, p: Parameters) -> None:
        self._frame, self._agents, self._population = np.zeros(1, FRENET_FRAME), np.zeros(0, MOVER), new_population()
        self._targets = {kind: new_targets(p) for kind in Kind}
        self._deadlock, self._to_pass = DeadlockBreaker(), 0.0

    def propose(self, state: RobotState, world: World, reference: Reference, driven: Kind | None) -> list[Candidate]:
        """`driven` is the manoeuvre under way. A blocked robot may still make way; at any other stop it brakes."""
        if reference.stop and reference.stop.status is not Status.BLOCKED:
            return []
        onward = Candidate(None if reference.stop else reference.targets)
        people = self._deadlock.expected(state, world.people, reference.checker)
        if self._to_pass > 0.0:
            self._to_pass -= abs(state.motion["command"][0, LINEAR]) * state.motion["elapsed"].item()
        is_moving = len(world.movers) or len(people) > len(world.people)
        has_choice = is_moving or driven is not None or (len(people) and not reference.stop)
        if not (has_choice and len(reference.local_path)):
            return [onward]
        build_frame(state, world, reference.progress, reference.local_path, self._frame)
        if len(self._agents) < len(people):
            self._agents = np.zeros(2 * len(people), MOVER)
        agents = self._agents[: gather_agents(state, self._frame, people, self._to_pass <= 0.0, self._agents)]
        if driven is None and not len(agents):
            return [onward]
        return self._sample(Situation(state, world, self._frame, agents), reference, onward, driven) or [onward]

    def _sample(
        self, situation: Situation, reference: Reference, onward: Candidate, driven: Kind | None
    ) -> list[Candidate]:
        """Empty if there is nothing to choose."""
        state, best = situation.state, self._population.best
        meets_mover, meets_other = search(situation, self._population, NO_MANOEUVRE if driven is None else driven)
        checker, is_for_nobody = reference.checker, not (meets_mover or meets_other)
        is_for_bystander = meets_other and driven is not None and not meets_mover
        if checker.is_due(Recovery.PASS_BYSTANDERS, is_for_bystander):
            self._to_pass = PASSING_LENGTH
            checker.restart(Recovery.PASS_BYSTANDERS)
        is_on_path = driven is None or self._is_on_path(state)
        is_clear = is_on_path and is_for_nobody
        if checker.is_due(Recovery.DROP_MANOEUVRE, is_for_nobody) or is_clear or self._is_arriving():
            return []

        candidates = []
        for kind in map(Kind, np.flatnonzero(best["cost"] != math.inf).tolist()):
            score = partial(self._score, situation, kind)
            if kind is Kind.ONWARD and is_on_path:
                candidates.append(Candidate(onward.targets, None, score, meets_mover))
            else:
                set_targets(state, situation.world, reference.deviation, self._frame, best, kind, self._targets[kind])
                candidates.append(Candidate(self._targets[kind], kind, score, meets_mover))
        return candidates

    def _score(self, situation: Situation, kind: Kind, trajectory: Trajectory | None) -> float:
        """With no trajectory, the cost of the manoeuvre alone."""
        best, batch = self._population.best, self._population.batch
        if trajectory is None:
            return float(best["cost"][kind])
        return score_trajectory(situation, best, kind, trajectory.times, trajectory.controls, batch)

    def _is_arriving(self) -> bool:
        frame = self._frame[0]
        return bool(frame["stops_at_goal"] and math.hypot(frame["stop"], frame["aside"]) < ARRIVING)

    def _is_on_path(self, state: RobotState) -> bool:
        frame, yaw = self._frame[0], state.motion["start"][0, YAW]
        return bool(abs(frame["aside"]) < ON_PATH and abs(yaw - frame["yaw"][BEHIND]) < ALIGNED)
