import math

import numpy as np
import pytest
from action_msgs.msg import GoalInfo, GoalStatus
from action_msgs.srv import CancelGoal
from geometry_msgs.msg import Twist
from rclpy.action import ActionClient
from rig import LONG_LINE
from unique_identifier_msgs.msg import UUID

from agv_fbde_mpc.nodes.common.messages import header, path_message

pytest.importorskip("nav2_msgs", reason="nav2_msgs has no wheel; source a ROS 2 installation with Nav2")
from nav2_msgs.action import FollowPath
from nav2_msgs.msg import SpeedLimit

NO_SUCH_GOAL = GoalInfo(goal_id=UUID(uuid=[1] * 16))
FAILING_SERVER = """
from agv_fbde_mpc.nodes import mpc_controller
from agv_fbde_mpc.nodes.nav2 import goal_server
goal_server.path_of = lambda *_: 1 / 0
raise SystemExit(mpc_controller.main())
"""


class Navigator:
    def __init__(self, rig):
        self.rig, self.feedback = rig, []
        self.client = ActionClient(rig.node, FollowPath, "follow_path")
        rig.wait(self.client.server_is_ready)

    def send(self, poses=LONG_LINE, frame="odom"):
        goal = FollowPath.Goal(path=path_message(header(0, frame), np.array(poses, float)))
        self.goal = self.rig.result(self.client.send_goal_async(goal, lambda m: self.feedback.append(m.feedback)))
        if not self.goal.accepted:
            return None
        # The server's thread answers this only after it has handed the goal over, so the next tick starts it.
        self.rig.call(CancelGoal, "follow_path/_action/cancel_goal", goal_info=NO_SUCH_GOAL)
        return self.goal.get_result_async()

    def assert_ends(self, future, status, code):
        self.rig.wait(future.done, lambda: self.rig.run(1))
        assert future.result().status == status
        assert getattr(future.result().result, "error_code", code) == code  # Humble has none


def test_a_goal_is_replaced_and_the_new_one_reached(start):
    rig = start()
    navigator = Navigator(rig)
    first = navigator.send()
    rig.cruise().send_path([])  # as Nav2's planner publishes `plan`, that topic must not disturb a goal
    second = navigator.send([[0, 0, 0], [3, 0, 0]])
    assert all(tick.command[0] > 0.48 for tick in rig.run(1))
    navigator.assert_ends(first, GoalStatus.STATUS_ABORTED, 0)
    navigator.assert_ends(second, GoalStatus.STATUS_SUCCEEDED, 0)
    assert math.dist(rig.pose[:2], (3, 0)) <= 0.05
    assert navigator.feedback[0].distance_to_goal > 29 and navigator.feedback[-1].distance_to_goal < 0.1
    assert max(feedback.speed for feedback in navigator.feedback) == pytest.approx(0.5, abs=0.01)


def test_cancelling_and_bad_goals_stop_the_robot(start):
    rig = start()
    navigator = Navigator(rig)
    future = navigator.send()
    rig.cruise().result(navigator.goal.cancel_goal_async())
    rig.stops("cancelled")
    navigator.assert_ends(future, GoalStatus.STATUS_CANCELED, 0)
    for poses, frame, code in [([], "odom", 103), ([[math.nan, 0]], "odom", 103), (LONG_LINE, "attic", 102)]:
        navigator.send([rig.pose, LONG_LINE[1]])
        rig.cruise()
        navigator.assert_ends(navigator.send(poses, frame), GoalStatus.STATUS_ABORTED, code)
        rig.stops("path refused")


def test_it_gives_up_when_blocked_even_if_the_goal_is_renewed(start):
    rig = start({"max_detour": 0, "obstacles": "[[2, 0, 0.3]]", "blocked_timeout": 2.5})
    navigator = Navigator(rig)
    navigator.send()
    rig.until("BLOCKED")
    for _ in range(2):
        rig.run(1)
        future = navigator.send()
    assert "gave up" in rig.run(1)[-1].reason
    navigator.assert_ends(future, GoalStatus.STATUS_ABORTED, 105)
    rig.edit = lambda messages: messages.clear()
    navigator.assert_ends(navigator.send([[-5, 0]]), GoalStatus.STATUS_ABORTED, 106)


def test_a_held_base_fails_to_make_progress(start):
    rig = start({"blocked_timeout": 2.0}, drive={"held": [[1, 99]]})
    navigator = Navigator(rig)
    future = navigator.send()
    rig.until(lambda tick: "failed to make progress" in tick.reason and "does not move" in tick.reason)
    navigator.assert_ends(future, GoalStatus.STATUS_ABORTED, 105)


def test_a_goal_ends_with_the_node(start):
    rig = start()
    navigator = Navigator(rig)
    future = navigator.send()
    assert rig.cruise().transition("DEACTIVATE")
    navigator.assert_ends(future, GoalStatus.STATUS_ABORTED, 100)
    assert navigator.send() is None and rig.transition("ACTIVATE")
    future = navigator.send()
    rig.cruise().process.terminate()
    assert rig.result(future).status == GoalStatus.STATUS_ABORTED and rig.process.wait(30) == 0
    rig.wait(lambda: rig.commands[-1] == Twist())


def test_an_exception_in_the_servers_thread_stops_the_robot(start):
    rig = start(python=["-c", FAILING_SERVER]).drive()
    Navigator(rig).client.send_goal_async(FollowPath.Goal())
    with pytest.raises(AssertionError, match="the controller has exited"):
        rig.wait(lambda: False, rig.tick)
    assert rig.process.returncode == 1
    rig.wait(lambda: rig.commands[-1] == Twist())


def test_speed_limits(start):
    rig = start().drive()
    publisher = rig.publisher(SpeedLimit, "speed_limit")
    for limit, percentage, speed in [(0.2, False, 0.2), (math.nan, False, 0.2), (60.0, True, 0.3), (0.0, True, 0.5)]:
        publisher.publish(SpeedLimit(speed_limit=limit, percentage=percentage))
        assert rig.run(3)[-1].command[0] == pytest.approx(speed, abs=0.01)
    rig.assert_smooth()
