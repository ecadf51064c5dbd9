"""Others stop or slow the base: a safety stop, and a collision monitor between the node and the base."""

import contextlib
import math

import pytest
from geometry_msgs.msg import Twist, TwistStamped, Vector3
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rig import PERIOD, Probe, Rig
from std_msgs.msg import Bool
from std_srvs.srv import SetBool

from agv_fbde_mpc.nodes.common.messages import LATCHED, NEWEST
from agv_fbde_mpc.nodes.mpc_controller.inputs.cmd_vel_out import CmdVelOut

BEST_EFFORT_LATCHED = QoSProfile(
    depth=1, reliability=ReliabilityPolicy.BEST_EFFORT, durability=DurabilityPolicy.TRANSIENT_LOCAL
)


def twist(v, omega):
    return Twist(linear=Vector3(x=float(v)), angular=Vector3(z=float(omega)))


def gain(rig):
    return float(rig.last.values["gain_v"])


def test_a_safety_stop_holds_for_any_time_and_the_robot_resumes_from_rest():
    with contextlib.ExitStack() as stack:
        switch = Probe(stack, "guarded").node.create_publisher(Bool, "safety_stop", LATCHED)
        switch.publish(Bool(data=True))  # before the node's start
        rig = Rig(stack, "guarded")
        rig.wait(lambda: "safety_stop is true" in rig.newest_report()["warnings"])
        rig.send_path()
        rig.until("BLOCKED")
        assert not rig.pose.any()
        rig.set_safety_stop(switch, False)
        rig.cruise()

        for qos, duration in ((10, 12.0), (NEWEST, 0.3), (BEST_EFFORT_LATCHED, 0.3)):
            switch = rig.publisher(Bool, "safety_stop", qos)
            rig.set_safety_stop(switch, True)
            assert {(tick.command, tick.status) for tick in rig.run(duration)} == {((0, 0), "BLOCKED")}
            assert "safety stop" in rig.last.reason and gain(rig) == pytest.approx(1, abs=0.02)
            rig.ticks.clear()
            rig.set_safety_stop(switch, False)
            rig.cruise().assert_smooth()


def test_a_base_that_was_given_up_on_is_tried_again_when_the_user_resumes(start):
    rig = start().drive()
    rig.relay = lambda command: (0, 0)
    rig.until(lambda tick: "resume" in tick.reason and tick.command == (0, 0), within=120)
    rig.relay = lambda command: command
    assert all(tick.command == (0, 0) for tick in rig.run(1))
    assert rig.call(SetBool, "mpc_controller/pause", data=False).success
    rig.cruise()


def test_a_collision_monitor_is_not_taken_for_the_drive(start):
    rig, ratio = start({"enable_stamped_cmd_vel": True}), 1.0
    out = rig.publisher(TwistStamped, "cmd_vel_out")

    def monitor(command):
        passed = twist(ratio * command[0], ratio * command[1])
        out.publish(TwistStamped(twist=passed))
        return passed.linear.x, passed.angular.z

    rig.relay = monitor
    assert len(rig.drive().ticks) < 1.5 / PERIOD and "cmd_vel_out" in rig.last.values["connected"]
    ratio, before = 0.5, rig.pose[0]
    rig.run(5)
    assert gain(rig) == pytest.approx(1, abs=0.05) and rig.pose[0] - before > 1

    ratio = 0.0
    rig.run(2)
    rig.relay = lambda command: (0, 0)  # the monitor falls silent
    assert "set to zero" in rig.run(8)[-1].reason and rig.last.status == "BLOCKED"
    ratio, rig.relay, rig.ticks = 1.0, monitor, rig.ticks[-1:]
    assert rig.tick().command[0] < 0.1
    rig.cruise()


def overrides(messages, was_sent=True):
    """While the commands ramp up by 0.1 a tick. None is a tick without a message."""
    with contextlib.ExitStack() as stack:
        out = CmdVelOut(Probe(stack, "relayed").node, stamped=False)
        for tick, v in enumerate(messages):
            if v is not None:
                out._receive(twist(v, 0))
            override = out.override(tick * PERIOD, (0.1 * tick, 0.0), was_sent)
            yield override and override[0]


def test_only_a_change_of_the_command_is_an_override():
    late = [0, 0, 0.1, 0.1, 0.25, None, 0.6]
    assert set(overrides(late)) == {None}
    assert list(overrides([*late, 0.2, None, 0.9]))[-3:] == [0.2, 0.2, None]
    assert list(overrides([*late, 0.2, *[None] * 6]))[-1] is None
    assert list(overrides([*late, 0, *[None] * 60]))[-1] == 0
    assert set(overrides([*late, float("nan"), 1e9])) == {None}
    assert set(overrides([*late, 0.2], was_sent=False)) == {None}


def test_a_pose_ahead_of_the_axle_is_named(start):
    def move_ahead(messages):
        position = messages["odom"].pose.pose.position
        position.x, position.y = position.x + 0.2 * math.cos(rig.pose[2]), position.y + 0.2 * math.sin(rig.pose[2])

    rig = start()
    rig.edit = move_ahead
    rig.send_path([[0.2, 0, 0], [0.2, 0, 1.5]])
    rig.until("ARRIVED")
    rig.wait(lambda: "axle" in rig.newest_report()["warnings"])
    assert float(rig.last.values["pose_offset_x"]) == pytest.approx(0.2, abs=0.02)
