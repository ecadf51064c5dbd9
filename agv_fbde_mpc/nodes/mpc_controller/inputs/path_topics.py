"""Paths from `plan` and goals from `goal_pose`."""

import time
import zlib
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.node import Node

from agv_fbde_mpc.inputs.messages import ReceivedPath, path_of
from agv_fbde_mpc.nodes.common.dated_subscription import DatedSubscription
from agv_fbde_mpc.nodes.common.messages import LATCHED, decode_path

_CLOCK_SKEW = 1.0  # seconds; a publisher whose clock leads by more cannot show that its path is new


class _Delivery(NamedTuple):
    latched: bool  # which reader got it
    sent_at: float
    digest: int


class PathTopics:
    def __init__(
        self, node: Node, on_path: Callable[[ReceivedPath], None], on_goal: Callable[[ReceivedPath], None]
    ) -> None:
        self._on_path, self._on_goal = on_path, on_goal
        self._began = time.time()
        self._has_new_order = False
        self._awaiting_duplicate: deque[_Delivery] = deque(maxlen=8)
        # No one reader gets both a latched path from before the start and a volatile one, so there are two.
        DatedSubscription(node, Path, "plan", partial(self._receive, False), 1, event_callbacks=None)
        DatedSubscription(node, Path, "plan", partial(self._receive, True), LATCHED)
        # Volatile, so that a goal from before the start never comes.
        node.create_subscription(PoseStamped, "goal_pose", self._receive_goal, 1)

    def _receive(self, latched: bool, data: memoryview, sent_at: float) -> None:
        """A latching writer reaches both readers. The second copy could undo a newer path, so it is dropped.

        The header's stamp says nothing of a path's age: it may be zero, simulated, or from when the path was stored.
        """
        if latched and not self._began <= sent_at <= time.time() + _CLOCK_SKEW:
            if not self._has_new_order:  # if it is new after all, its volatile copy will show that
                self._on_path(decode_path(data)._replace(is_old=True))
        elif (first := _Delivery(not latched, sent_at, zlib.crc32(data))) in self._awaiting_duplicate:
            self._awaiting_duplicate.remove(first)
        else:
            self._awaiting_duplicate.append(first._replace(latched=latched))
            self._has_new_order = True
            self._on_path(decode_path(data))

    def _receive_goal(self, goal: PoseStamped) -> None:
        self._has_new_order = True
        self._on_goal(path_of("", [goal])._replace(is_goal=True))
