"""The `follow_path` action's server, on a thread and a node of its own.

rclpy builds a dozen objects for each pose of a goal before anyone sees it, which on a long path takes several ticks.
"""

import inspect
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

from action_msgs.msg import GoalStatus, GoalStatusArray
from nav2_msgs.action import FollowPath
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.task import Future

from agv_fbde_mpc.inputs.messages import ReceivedPath, path_of
from agv_fbde_mpc.nodes.common.messages import LATCHED

_RESULT_TIMEOUT = 10  # seconds; the default keeps every goal for a quarter of an hour
_SWITCH_INTERVAL = 0.0005  # seconds that the tick waits for the interpreter, each time that it asks for it
_LINGER = 0.2  # seconds for the last result to get out
_OTHER_SERVER = (
    "another server, such as Nav2's controller_server, is driving a follow_path goal, with none of this controller's "
    "limits and checks; start Nav2 with nav2.launch.py, or send the goal to a name in action_name that is ours alone"
)


class GoalServer:
    """The public methods are for the tick's thread. Only `close` waits for the server's."""

    def __init__(self, owner: Node, actions: Iterable[str], accepts_goals: Callable[[], bool]) -> None:
        name = f"{owner.get_name()}_actions"
        self._node = Node(
            name,
            cli_args=["--ros-args", "-r", f"__node:={name}"],  # outranks a renaming that is meant for the owner
            namespace=owner.get_namespace(),
            parameter_overrides=[Parameter("use_sim_time", value=False)],
            start_parameter_services=False,
        )
        self._accepted: deque[tuple[Any, ReceivedPath]] = deque()
        self._replies: deque[Callable[[], None]] = deque()
        self._outcomes: dict[bytes, Future] = {}
        self._has_replies = self._node.create_guard_condition(lambda: None)
        self._servers = [
            ActionServer(
                self._node,
                FollowPath,
                action,
                self._await_result,
                goal_callback=lambda _: GoalResponse.ACCEPT if accepts_goals() else GoalResponse.REJECT,
                handle_accepted_callback=self._accept,
                cancel_callback=lambda _: CancelResponse.ACCEPT,
                result_timeout=_RESULT_TIMEOUT,
            )
            for action in actions
        ]
        self._own_goals: deque[bytes] = deque(maxlen=100)
        self._node.create_subscription(
            GoalStatusArray, "follow_path/_action/status", self._warn_of_other_server, LATCHED
        )
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self._node)
        self._open, self._replied_at = True, 0.0
        self._thread = threading.Thread(target=self._serve, daemon=True)
        sys.setswitchinterval(_SWITCH_INTERVAL)
        self._thread.start()

    @property
    def is_alive(self) -> bool:
        return self._thread.is_alive()

    def new_goals(self) -> Iterator[tuple[Any, ReceivedPath]]:
        while self._accepted:
            yield self._accepted.popleft()

    def give_feedback(self, goal: Any, feedback: Any) -> None:
        self._reply(partial(goal.publish_feedback, feedback))

    def end(self, goal: Any, code: int, text: str, arrived: bool) -> None:
        self._reply(partial(self._end, goal, code, text, arrived))

    def close(self) -> None:
        if time.monotonic() - self._replied_at < _LINGER:
            time.sleep(_LINGER)
        self._open = False
        self._has_replies.trigger()
        self._thread.join()
        self._node.destroy_node()

    def _reply(self, send: Callable[[], None]) -> None:
        self._replies.append(send)
        self._replied_at = time.monotonic()
        self._has_replies.trigger()

    def _serve(self) -> None:
        while self._open:
            self._executor.spin_once()
            while self._replies:
                self._replies.popleft()()

    def _accept(self, goal: Any) -> None:
        self._outcomes[bytes(goal.goal_id.uuid)] = Future(executor=self._executor)
        self._own_goals.append(bytes(goal.goal_id.uuid))
        goal.execute()
        path = goal.request.path
        self._accepted.append((goal, path_of(path.header.frame_id, path.poses)))
        path.poses = []  # the server holds on to the request

    def _warn_of_other_server(self, statuses: GoalStatusArray) -> None:
        running = (goal.goal_info for goal in statuses.status_list if goal.status == GoalStatus.STATUS_EXECUTING)
        if any(bytes(info.goal_id.uuid) not in self._own_goals for info in running):
            self._node.get_logger().warning(_OTHER_SERVER, throttle_duration_sec=10)

    def _end(self, goal: Any, code: int, text: str, arrived: bool) -> None:
        result = _filled(FollowPath.Result, error_code=code, error_msg=text)
        self._outcomes[bytes(goal.goal_id.uuid)].set_result((result, arrived))

    async def _await_result(self, goal: Any) -> Any:
        """The goal ends and gets its result in one turn of the executor.

        Humble counts the result's time-out from a goal's start, so a long goal expires at the next turn, and rclpy
        raises if a result comes after that.
        """
        key = bytes(goal.goal_id.uuid)
        result, arrived = await self._outcomes[key]
        del self._outcomes[key]
        end = goal.canceled if goal.is_cancel_requested else goal.succeed if arrived else goal.abort
        if inspect.signature(end).parameters:  # where it takes the result, it would otherwise send an empty one
            end(result)
        else:
            end()
        return result


def _filled(kind: type, **fields: Any) -> Any:
    """The fields differ by release, so those that the message lacks are left out."""
    return kind(**{name: value for name, value in fields.items() if hasattr(kind, name)})
