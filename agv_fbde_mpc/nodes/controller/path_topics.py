"""Paths from `plan` and goals from `goal_pose`."""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.node import Node

from agv_fbde_mpc.nodes.common.messages import LATCHED, ReceivedPath, decode_path, path_of


class PathTopics:
    def __init__(
        self, node: Node, on_path: Callable[[ReceivedPath], None], on_goal: Callable[[ReceivedPath], None]
    ) -> None:
        self._on_path = on_path
        self._awaiting_twin: deque[tuple[bool, int]] = deque(maxlen=8)
        # No one reader gets both a latched path from before the start and a volatile one, so there are two.
        node.create_subscription(Path, "plan", partial(self._receive, False), 1, raw=True, event_callbacks=None)
        node.create_subscription(Path, "plan", partial(self._receive, True), LATCHED, raw=True)
        node.create_subscription(
            PoseStamped, "goal_pose", lambda goal: on_goal(path_of("", [goal])._replace(is_goal=True)), 1
        )

    def _receive(self, latched: bool, data: Any) -> None:
        """A latching writer reaches both readers. The second copy could undo a newer path, so it is dropped."""
        content = hash(data)
        if (not latched, content) in self._awaiting_twin:
            self._awaiting_twin.remove((not latched, content))
        else:
            self._awaiting_twin.append((latched, content))
            self._on_path(decode_path(data))
