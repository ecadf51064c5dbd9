"""What Nav2 expects of its controller server: the `follow_path` action and `speed_limit`."""

from typing import Any

from agv_fbde_mpc.inputs.faults import TransformFault
from agv_fbde_mpc.inputs.messages import ReceivedPath
from agv_fbde_mpc.inputs.supervisor import Ending, Supervisor
from agv_fbde_mpc.nodes.common.messages import LATCHED
from agv_fbde_mpc.vehicle.command import Status

try:
    from nav2_msgs.msg import SpeedLimit

    from agv_fbde_mpc.nodes.mpc_controller.nav2.feedback import Feedback
    from agv_fbde_mpc.nodes.mpc_controller.nav2.goal_server import GoalServer

    HAS_NAV2 = True
except ImportError:
    HAS_NAV2 = False

# As numbers, since Humble's message has no names for them.
_NONE, _UNKNOWN, _TF_ERROR, _INVALID_PATH, _NO_PROGRESS, _NO_VALID_CONTROL = 0, 100, 102, 103, 105, 106
_ERROR_CODES = {Ending.INVALID_PATH: _INVALID_PATH, Ending.UNKNOWN_FRAME: _TF_ERROR}


class Nav2Server:
    def __init__(self, node: Any, supervisor: Supervisor) -> None:
        self._node, self._supervisor = node, supervisor
        self._goal: Any = None
        self._held_up_for = 0.0
        self._server = GoalServer(node, supervisor.controller.parameters.action_name, lambda: node.is_active)
        # No one reader gets both a latched limit from before the start and a volatile one. A limit may come twice.
        for qos in (10, LATCHED):
            node.create_subscription(SpeedLimit, "speed_limit", self._on_speed_limit, qos)

    @property
    def is_busy(self) -> bool:
        return self._goal is not None

    def before_tick(self) -> None:
        if not self._server.is_alive:
            raise RuntimeError("the follow_path server has failed")
        for goal, path in self._server.new_goals():
            self._start(goal, path)
        if self._goal is not None and self._goal.is_cancel_requested:
            self._supervisor.end(Ending.CANCELLED, "the goal was cancelled")
            self._finish(_NONE, "")

    def after_tick(self, period: float) -> None:
        if self._goal is None:
            return
        supervisor, command = self._supervisor, self._supervisor.command
        if supervisor.ending is not None:
            arrived = supervisor.ending is Ending.ARRIVED
            self._finish(_NONE if arrived else _ERROR_CODES.get(supervisor.ending, _UNKNOWN), command.reason, arrived)
            return
        if supervisor.pose is not None:
            distance = supervisor.controller.report().distance_to_goal
            feedback = self._feedback.message(self._node, supervisor.pose, float(distance), float(abs(command.v)))
            self._server.give_feedback(self._goal, feedback)

        is_told_to_wait = supervisor.paused or supervisor.perception.safety_stop
        held_up = command.status in (Status.BLOCKED, Status.BRAKING) and not is_told_to_wait
        self._held_up_for = self._held_up_for + period if held_up else 0.0
        if 0 < supervisor.controller.parameters.blocked_timeout <= self._held_up_for + 1e-9:
            code = _TF_ERROR if isinstance(supervisor.fault, TransformFault) else _NO_VALID_CONTROL
            text = f"gave up after {self._held_up_for:.1f} s: {command.reason}"
            text = f"failed to make progress, and {text}" if command.status is Status.BLOCKED else text
            supervisor.end(Ending.CANCELLED, text)
            self._finish(_NO_PROGRESS if command.status is Status.BLOCKED else code, text)

    def abort_all(self, reason: str) -> None:
        self._finish(_UNKNOWN, reason)
        for goal, _ in self._server.new_goals():
            self._server.end(goal, _UNKNOWN, reason, arrived=False)

    def close(self) -> None:
        self._server.close()

    def _start(self, goal: Any, path: ReceivedPath) -> None:
        if self._goal is None:
            self._held_up_for = 0.0  # a replacement inherits the wait, or replanning would make it endless
            self._supervisor.forget_path()
        self._finish(_NONE, "replaced by a newer goal")
        self._goal, self._feedback = goal, Feedback(path)
        if len(path.poses):
            self._supervisor.follow(path, self._supervisor.controller.parameters.use_path_stamps)
        else:
            self._supervisor.end(Ending.INVALID_PATH, "path refused: it is empty")

    def _finish(self, code: int, text: str, arrived: bool = False) -> None:
        """End the running goal, if there is one."""
        goal, self._goal = self._goal, None
        if goal is not None:
            self._server.end(goal, code, text, arrived)

    def _on_speed_limit(self, limit: "SpeedLimit") -> None:
        try:
            self._supervisor.set_speed_limit(limit)
        except ValueError as error:
            self._node.get_logger().warning(str(error))
