import contextlib
import math
import subprocess

import numpy as np
import pytest
from action_msgs.msg import GoalInfo, GoalStatus
from action_msgs.srv import CancelGoal
from geometry_msgs.msg import Twist
from rcl_interfaces.msg import Log
from rclpy.action import ActionClient, ActionServer
from rclpy.duration import Duration
from rclpy.task import Future
from rig import LONG_LINE, Probe, Rig
from std_msgs.msg import Bool
from unique_identifier_msgs.msg import UUID

from agv_fbde_mpc.files.nav2.bringup import ACTION, SERVER_REMAPPINGS
from agv_fbde_mpc.nodes.common.messages import LATCHED, header, path_message

pytest.importorskip("nav2_msgs", reason="nav2_msgs has no wheel; source a ROS 2 installation with Nav2")
from nav2_msgs.action import FollowPath
from nav2_msgs.msg import SpeedLimit

NO_SUCH_GOAL = GoalInfo(goal_id=UUID(uuid=[1] * 16))
FAILING_SERVER = """
from agv_fbde_mpc.nodes import mpc_controller
from agv_fbde_mpc.nodes.mpc_controller.nav2 import goal_server
goal_server.path_of = lambda *_: 1 / 0
raise SystemExit(mpc_controller.main())
"""
# Humble may expire a long goal at any turn of the executor after its end. This does so at the very first.
HASTY_SERVER = """
import asyncio
from agv_fbde_mpc.nodes import mpc_controller
from agv_fbde_mpc.nodes.mpc_controller.nav2 import goal_server
goal_server._RESULT_TIMEOUT = 0
serve = goal_server.GoalServer._serve

def expire_before_each_turn(self):
    server, turn = self._servers[0], self._executor.spin_once
    expired = lambda: server._handle.expire_goals(len(server._goal_handles)) if server._goal_handles else ()
    self._executor.spin_once = lambda: (asyncio.run(server._execute_expire_goals(expired())), turn())
    serve(self)

goal_server.GoalServer._serve = expire_before_each_turn
raise SystemExit(mpc_controller.main())
"""


class Navigator:
    def __init__(self, rig, action="follow_path"):
        self.rig, self.action, self.feedback = rig, action, []
        self.client = ActionClient(rig.node, FollowPath, action)
        rig.wait(self.client.server_is_ready)

    def send(self, poses=LONG_LINE, frame="odom"):
        goal = FollowPath.Goal(path=path_message(header(0, frame), np.array(poses, float)))
        self.goal = self.rig.result(self.client.send_goal_async(goal, lambda m: self.feedback.append(m.feedback)))
        if not self.goal.accepted:
            return None
        # The server's thread answers this only after it has handed the goal over, so the next tick starts it.
        self.rig.call(CancelGoal, f"{self.action}/_action/cancel_goal", goal_info=NO_SUCH_GOAL)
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
    feedback = [getattr(message, "tracking_feedback", message) for message in navigator.feedback]
    assert feedback[0].distance_to_goal > 29 and feedback[-1].distance_to_goal < 0.1
    assert max(message.speed for message in feedback) == pytest.approx(0.5, abs=0.01)


@pytest.mark.skipif(not hasattr(FollowPath.Feedback, "tracking_feedback"), reason="needs Lyrical's nav2_msgs")
def test_the_tracking_feedback(start):
    rig = start()
    navigator = Navigator(rig)
    navigator.send([[-1, -0.3, 0], [-0.5, -0.3, 0], [4, -0.3, 0], [4, 3, 0]])
    rig.wait(lambda: navigator.feedback, rig.tick)
    first = navigator.feedback[0].tracking_feedback
    assert (first.header.frame_id, first.current_path_index, first.robot_pose.pose.position.y) == ("odom", 1, 0)
    assert (first.position_tracking_error, first.distance_to_goal) == pytest.approx((0.3, 5))
    assert first.remaining_path_length == pytest.approx(7.3, abs=0.3) and first.header.stamp.sec == 100


def test_a_goal_that_outlasts_the_result_timeout_gets_its_result_under_any_name(start):
    rig = start({"action_name": "drive"}, python=["-c", HASTY_SERVER])
    navigator = Navigator(rig, "drive")
    for poses, status, code in [([], GoalStatus.STATUS_ABORTED, 103), ([[0.5, 0, 0]], GoalStatus.STATUS_SUCCEEDED, 0)]:
        future = navigator.send(poses)
        rig.call(CancelGoal, "drive/_action/cancel_goal", goal_info=NO_SUCH_GOAL)  # lets the result's request arrive
        navigator.assert_ends(future, status, code)


def serve_as_well(rig, stack, remappings=()):
    """Another server of `follow_path`, in a node that is named as Nav2's. Returns the goals that it gets."""
    rules = [word for rule in remappings for word in ("-r", ":=".join(rule))]
    node, goals = Probe(stack, rig.node.get_namespace(), "controller_server", cli_args=["--ros-args", *rules]).node, []

    async def drive_for_ever(goal):
        goals.append(goal)
        await Future()

    ActionServer(node, FollowPath, "follow_path", drive_for_ever)
    rig.executor.add_node(node)
    return goals


def test_beside_nav2_both_names_of_the_action_lead_here():
    with contextlib.ExitStack() as stack:
        rig = Rig(stack, "both", {"action_name": [ACTION, "follow_path"]}, stderr=subprocess.PIPE)
        theirs = serve_as_well(rig, stack, SERVER_REMAPPINGS)
        rig.wait(ActionClient(rig.node, FollowPath, "nav2_follow_path").server_is_ready)
        trees, client = Navigator(rig, ACTION), Navigator(rig)
        first = trees.send()
        rig.cruise()
        second = client.send([[0, 0, 0], [1, 0, 0]])
        trees.assert_ends(first, GoalStatus.STATUS_ABORTED, 0)
        client.assert_ends(second, GoalStatus.STATUS_SUCCEEDED, 0)
        rig.process.terminate()
        assert not theirs and b"another server" not in rig.process.communicate(timeout=30)[1]


def test_a_goal_that_another_server_drives_is_logged():
    with contextlib.ExitStack() as stack:
        rig = Rig(stack, "rival", {"action_name": ACTION})
        theirs, log = serve_as_well(rig, stack), rig.listen(Log, "/rosout", LATCHED)
        Navigator(rig).send()
        rig.wait(lambda: theirs and any("is driving a follow_path goal" in line.msg for line in log))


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


def test_a_goal_outlasts_a_safety_stop_even_one_that_silences_the_odometry(start):
    rig = start({"blocked_timeout": 1.0})
    navigator, switch = Navigator(rig), rig.publisher(Bool, "safety_stop")
    future = navigator.send([[0, 0, 0], [2, 0, 0]])
    rig.cruise().set_safety_stop(switch, True)
    rig.run(2)
    rig.edit = lambda messages: messages.clear()
    assert all(tick.command == (0, 0) for tick in rig.run(2))
    rig.edit = lambda messages: None
    rig.set_safety_stop(switch, False)
    navigator.assert_ends(future, GoalStatus.STATUS_SUCCEEDED, 0)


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


def test_a_speed_limit_from_before_the_start_holds_until_any_writer_lifts_it(start):
    with contextlib.ExitStack() as stack:
        zone = Probe(stack, "zone").node.create_publisher(SpeedLimit, "speed_limit", LATCHED)
        zone.publish(SpeedLimit(speed_limit=0.2))
        rig = Rig(stack, "zone")
        rig.wait(lambda: zone.get_subscription_count() == 2 and zone.wait_for_all_acked(Duration(seconds=1)))
        rig.send_path()
        assert max(tick.command[0] for tick in rig.run(3) if tick.command) == pytest.approx(0.2, abs=0.01)
        rig.publisher(SpeedLimit, "speed_limit").publish(SpeedLimit())
        rig.cruise()


@pytest.mark.parametrize("qos", [10, LATCHED], ids=["volatile", "latched"])
def test_speed_limits(start, qos):
    rig = start().drive()
    publisher = rig.publisher(SpeedLimit, "speed_limit", qos)
    for limit, percentage, speed in [(0.2, False, 0.2), (math.nan, False, 0.2), (60.0, True, 0.3), (0.0, True, 0.5)]:
        publisher.publish(SpeedLimit(speed_limit=limit, percentage=percentage))
        assert rig.run(3)[-1].command[0] == pytest.approx(speed, abs=0.01)
    rig.assert_smooth()
