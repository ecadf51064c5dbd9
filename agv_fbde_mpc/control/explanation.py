"""Why the robot is not getting on, and what is in its way."""

import math

from agv_fbde_mpc.planning.navigator import NO_PROGRESS
from agv_fbde_mpc.planning.reference.reference import Reference
from agv_fbde_mpc.vehicle.command import Command, Status, Stop
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.world.model import WorldModel
from agv_fbde_mpc.world.obstruction import Obstruction

GIVING_WAY = Stop(Status.BLOCKED, "giving way to a moving obstacle")
NEAR = 0.3  # metres beyond the safety margin within which an obstacle can be what stops the robot


class Explainer:
    def __init__(self, state: RobotState, model: WorldModel) -> None:
        self.obstruction: Obstruction | None = None
        self._state, self._model = state, model
        self._named: Obstruction | None = None  # in the reason

    def explain(self, command: Command, reference: Reference, hold: Stop | None, is_giving_way: bool) -> Command:
        """Give a command the first reason that the robot has."""
        stop = hold
        if not (stop or command.reason):
            stop = reference.stop or (GIVING_WAY if is_giving_way else None)
            stop = stop or (NO_PROGRESS if reference.checker.is_overdue else None)
        command = command._replace(status=stop.status, reason=stop.reason) if stop else command
        if command.status is not Status.BLOCKED or hold:
            self.obstruction, self._named = None, self._named if command.reason else None
            return command
        found = self.obstruction = self._find(reference, stop is GIVING_WAY)
        if not found:
            return command
        self._named = self._named if self._named and self._named.reads_as(found) else found
        return command._replace(reason=f"{command.reason} ({self._named})")

    def _find(self, reference: Reference, is_for_mover: bool) -> Obstruction | None:
        state, progress, pose = self._state, reference.progress[0], self._state.pose
        reach = state.robot["safety_margin"].item() + NEAR
        if is_for_mover:
            return self._model.obstruction(state, pose, math.inf, is_moving=True)
        if len(reference.local_path) and progress["is_obstructed"]:
            point = reference.local_path[progress["blocked"]]
            pose, reach = (float(point["x"]), float(point["y"]), float(point["yaw"])), point["safety_margin"] + NEAR
        fixed = self._model.obstruction(state, pose, reach, is_moving=False)
        return fixed or self._model.obstruction(state, state.pose, reach, is_moving=True)
