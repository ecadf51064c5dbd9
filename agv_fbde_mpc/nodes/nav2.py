"""What Nav2 expects of its controller server: the `follow_path` action and `speed_limit`."""

import math
from typing import Any

from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.task import Future

from agv_fbde_mpc.nodes.faults import TransformFault
from agv_fbde_mpc.nodes.messages import plan_of
from agv_fbde_mpc.nodes.pilot import Ending, Pilot
from agv_fbde_mpc.tracking.command import Status

try:
    from nav2_msgs.action import FollowPath
    from nav2_msgs.msg import SpeedLimit

    HAS_NAV2 = True
except ImportError:
    HAS_NAV2 = False

# As numbers, since Humble's message has no names for them.
_NONE, _UNKNOWN, _TF_ERROR, _INVALID_PATH, _NO_PROGRESS, _NO_VALID_CONTROL = 0, 100, 102, 103, 105, 106
_ERROR_CODES = {Ending.INVALID_PATH: _INVALID_PATH, Ending.UNKNOWN_FRAME: _TF_ERROR}
_RESULT_TIMEOUT = 10  # seconds; the default keeps every goal for a quarter of an hour


class Nav2Server:
    def __init__(self, node: Any, pilot: Pilot) -> None:
        self._node, self._pilot = node, pilot
        self._goal: Any = None
        self._held_up_for = 0.0
        self._speed_limit = SpeedLimit()
        self._server = ActionServer(
            node,
            FollowPath,
            "follow_path",
            self._await_result,
            goal_callback=lambda _: GoalResponse.ACCEPT if node.is_active else GoalResponse.REJECT,
            handle_accepted_callback=self._start,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            result_timeout=_RESULT_TIMEOUT,
        )
        self._results: dict[bytes, Future] = {}
        node.create_subscription(SpeedLimit, "speed_limit", self._on_speed_limit, 10)

    @property
    def is_busy(self) -> bool:
        return self._goal is not None

    def before_tick(self) -> None:
        if self._goal is not None and self._goal.is_cancel_requested:
            self._pilot.end(Ending.CANCELLED, "the goal was cancelled")
            self.finish(_NONE, "")

    def after_tick(self, period: float) -> None:
        if self._goal is None:
            return
        pilot, command = self._pilot, self._pilot.command
        if pilot.ending is not None:
            arrived = pilot.ending is Ending.ARRIVED
            self.finish(_NONE if arrived else _ERROR_CODES.get(pilot.ending, _UNKNOWN), command.reason, arrived)
            return
        if pilot.pose is not None:
            distance, speed = pilot.controller.report().distance_to_goal, abs(command.v)
            self._goal.publish_feedback(FollowPath.Feedback(distance_to_goal=float(distance), speed=float(speed)))

        held_up = command.status in (Status.BLOCKED, Status.BRAKING) and not pilot.paused
        self._held_up_for = self._held_up_for + period if held_up else 0.0
        if 0 < pilot.controller.parameters.blocked_timeout <= self._held_up_for + 1e-9:
            code = _TF_ERROR if isinstance(pilot.fault, TransformFault) else _NO_VALID_CONTROL
            text = f"gave up after {self._held_up_for:.1f} s: {command.reason}"
            pilot.end(Ending.CANCELLED, text)
            self.finish(_NO_PROGRESS if command.status is Status.BLOCKED else code, text)

    def finish(self, code: int = _UNKNOWN, text: str = "", arrived: bool = False) -> None:
        """End the running goal, if there is one."""
        goal, self._goal = self._goal, None
        if goal is None:
            return
        if goal.is_cancel_requested:
            goal.canceled()
        elif arrived:
            goal.succeed()
        else:
            goal.abort()
        result = FollowPath.Result()
        for field, value in (("error_code", code), ("error_msg", text)):
            if hasattr(result, field):  # the fields differ by release
                setattr(result, field, value)
        self._results[bytes(goal.goal_id.uuid)].set_result(result)

    def apply_speed_limit(self) -> None:
        limit, controller = self._speed_limit, self._pilot.controller
        scale = controller.parameters.vx_max / 100 if limit.percentage else 1.0
        controller.set_speed_limit(limit.speed_limit * scale or None)

    def _start(self, goal: Any) -> None:
        if self._goal is None:
            self._held_up_for = 0.0  # a replacement inherits the wait, or replanning would make it endless
            self._pilot.forget_path()
        self.finish(_NONE, "replaced by a newer goal")
        self._goal = goal
        self._results[bytes(goal.goal_id.uuid)] = Future(executor=self._node.executor)
        goal.execute()
        path = goal.request.path
        if path.poses:
            timed = self._pilot.controller.parameters.use_path_stamps
            self._pilot.follow(plan_of(path.header.frame_id, path.poses), timed)
        else:
            self._pilot.end(Ending.INVALID_PATH, "path refused: it is empty")
        path.poses = []  # the server holds on to the request

    async def _await_result(self, goal: Any) -> Any:
        key = bytes(goal.goal_id.uuid)
        result = await self._results[key]
        del self._results[key]
        return result

    def _on_speed_limit(self, limit: "SpeedLimit") -> None:
        if 0 <= limit.speed_limit < math.inf:
            self._speed_limit = limit
            self.apply_speed_limit()
        else:
            self._node.get_logger().warning(f"speed_limit must be finite and not negative, got {limit.speed_limit}")
