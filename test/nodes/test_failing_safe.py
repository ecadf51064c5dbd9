import math
import os
import signal
import subprocess
from pathlib import Path

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Twist
from rig import LONG_LINE, PERIOD
from sensor_msgs.msg import PointCloud2

from agv_fbde_mpc.nodes.common.messages import header

MOUNTED = {"scan_mount": "[0, 0, 0]"}
FAILING_STEP = """
from agv_fbde_mpc import Controller
from agv_fbde_mpc.nodes import mpc_controller
step = Controller.step
Controller.step = lambda self, t, pose, *more: 1 / 0 if pose[0] > 0.6 else step(self, t, pose, *more)
raise SystemExit(mpc_controller.main())
"""


def spoil(topic, path, value):
    def edit(messages):
        *parents, field = path.split(".")
        target = messages[topic]
        for parent in parents:
            target = getattr(target, parent)
        setattr(target, field, value)

    return edit


def test_each_bad_input_brakes_until_it_is_good_again(start):
    rig = start(MOUNTED, lidar={}, world={"movers": [[0, 9, 0.2, 0.01, 0]]}).drive()
    faults = [
        ("odom is stale", lambda messages: messages.pop("odom")),
        ("odom is not finite", spoil("odom", "pose.pose.position.x", math.nan)),
        ("odom is not finite", spoil("odom", "pose.pose.orientation.w", math.inf)),
        ("odom is not finite", spoil("odom", "twist.twist.angular.z", -math.inf)),
        ("in the future", spoil("odom", "header", header(1e9, "odom"))),
        ("scan is stale", lambda messages: messages.pop("scan")),
        ("scan is invalid", spoil("scan", "angle_increment", math.nan)),
        ("scan is invalid", spoil("scan", "range_max", 0.0)),
        ("has no valid range", spoil("scan", "ranges", [math.nan] * 720)),
        ("has no valid range", spoil("scan", "ranges", [0.0] * 720)),
        ("scan: no transform", lambda messages: rig.set_parameters(scan_mount="[]")),
        ("obstacles is stale", lambda messages: messages.pop("obstacles")),
        ("obstacles is invalid", spoil("obstacles", "data", b"\xff" * 40)),
        ("obstacles is invalid", spoil("obstacles", "fields", [])),
        ("no transform from 'attic'", spoil("obstacles", "header.frame_id", "attic")),
    ]
    for reason, edit in faults:
        rig.edit = edit
        rig.stops(reason)
        assert all(tick.command == (0, 0) and tick.status == "BRAKING" for tick in rig.run(0.5))
        rig.edit = lambda messages: None
        rig.set_parameters(**MOUNTED)
        rig.cruise().assert_smooth()


def test_odometry_is_stale_after_its_time_out_and_no_sooner(start):
    rig = start().drive()
    rig.edit = lambda messages: messages.clear()
    assert [tick.status for tick in rig.run(0.4)] == ["TRACKING"] * 6 + ["BRAKING"] * 2


def test_it_says_what_it_waits_for(start):
    rig = start(MOUNTED | {"require_scan": True}, lidar={})
    rig.edit = lambda messages: messages.clear()
    assert rig.tick().values["message"] == "IDLE: waiting for odom, scan, plan"
    rig.send_path()
    rig.until(lambda tick: tick.reason == "waiting for odom")
    rig.edit = lambda messages: messages.pop("scan")
    rig.until(lambda tick: tick.reason == "waiting for scan")
    assert not rig.pose.any()
    rig.edit = lambda messages: None
    rig.cruise()


def test_a_bad_or_empty_path_stops_the_robot_and_the_next_good_one_works(start):
    rig = start()
    for reason, poses, frame in [
        ("cancelled", [], "odom"),
        ("path refused", [[0, 0, 0], [math.nan, 0, 0]], "odom"),
        ("path refused", [[0, 0, 0], [9, 0, math.nan]], "odom"),
        ("path refused", [[0, 0], [math.inf, 0]], "odom"),
        ("path refused: no transform from 'odom' to 'attic'", LONG_LINE, "attic"),
    ]:
        rig.drive([rig.pose, LONG_LINE[1]])
        rig.send_path(poses, frame)
        rig.stops(reason)
        assert [(tick.status, tick.command) for tick in rig.run(1)[-10:]] == [("IDLE", None)] * 10
    rig.drive([rig.pose, LONG_LINE[1]]).assert_smooth()


def test_after_arrival_it_falls_silent_and_lets_others_drive(start):
    rig = start()
    assert all(tick.command is None for tick in rig.run(0.5))
    rig.send_path([[0, 0, 0], [1, 0, 0]])
    rig.until(lambda tick: tick.status == "ARRIVED" and tick.command is None)
    assert rig.commands[-3:] == [Twist()] * 3 and math.dist(rig.pose[:2], (1, 0)) <= 0.05
    rig.pose[:2] = -1, 1
    assert all(tick.command is None for tick in rig.run(1))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_a_zero_command(start, number):
    rig = start(stderr=subprocess.PIPE).drive()
    rig.process.send_signal(number)
    _, err = rig.process.communicate(timeout=30)
    assert rig.process.returncode == 0 and b"Traceback" not in err
    rig.wait(lambda: rig.commands[-1] == Twist())


def test_an_exception_in_the_tick_leaves_a_zero_command(start):
    rig = start(python=["-c", FAILING_STEP], stderr=subprocess.PIPE).drive()
    with pytest.raises(AssertionError, match="the controller has exited"):
        rig.run(5)
    assert rig.process.returncode == 1 and b"ZeroDivisionError" in rig.process.communicate()[1]
    rig.wait(lambda: rig.commands[-1] == Twist())


def test_deactivation_leaves_a_zero_command_and_drops_the_path(start):
    rig = start().drive()
    assert rig.transition("DEACTIVATE")
    rig.wait(lambda: rig.commands[-1] == Twist())
    assert all(tick.command is None for tick in rig.run(0.5))
    assert rig.transition("ACTIVATE")
    assert all(tick.command is None for tick in rig.run(0.5))
    rig.ticks.clear()
    rig.drive().assert_smooth()


def test_jumps_of_the_clock_and_the_pose_cause_no_lurch(start):
    rig = start(MOUNTED, lidar={}).drive()
    for jump in (2 * PERIOD, 1.0, 3600.0, -3650.0, -1.0):
        rig.now += jump
        rig.run(0.5)
        rig.cruise().assert_smooth()
    assert rig.last.values["overruns"] == "3"
    for jump in ([0.0, 0.5, 0.0], [-1.0, 0.0, 0.0], [0.0, 0.0, 2.0]):
        rig.pose[:] += jump
        rig.run(6)
        rig.cruise().assert_smooth()


def test_a_paused_clock_brings_no_commands(start):
    rig = start().drive()
    count, reports = len(rig.commands), rig.listen(DiagnosticArray, "diagnostics")
    rig.wait(lambda: len(reports) >= 2)
    assert len(rig.commands) == count and rig.tick().command[0] > 0.49


def test_it_starts_gently_where_the_base_timed_out_during_a_stall(start):
    rig = start().drive()
    rig.simulator.advance(0, 0, 2.0)
    rig.now += 2.0
    rig.ticks.clear()
    rig.cruise().assert_smooth()


def test_late_and_reordered_odometry_is_not_taken_for_the_present(start):
    rig, held = start().drive([[0, 0, 0], [3, 0, 0]]), []

    def delay(messages):
        held.append(messages["odom"])
        messages["odom"] = held[max(len(held) - (10 if len(held) % 2 else 3), 0)]

    rig.edit = delay
    rig.until("ARRIVED")
    assert not any("odom" in tick.reason for tick in rig.ticks[5:]) and abs(rig.pose[0] - 3) <= 0.05


def test_an_empty_list_clears_the_obstacles(start):
    rig = start({"max_detour": 0}, world={"movers": [[2, 0, 0.3, 0, 0]]})
    rig.send_path()
    rig.until("BLOCKED")
    rig.scenario.world.movers[0, 1] = 9
    rig.edit = lambda messages: messages.update(obstacles=PointCloud2())
    rig.until(lambda tick: rig.pose[0] > 2.5)


def test_it_starts_without_a_home(start):
    """The compile cache is named, only to save a minute here; test_compiled.py covers its fallbacks."""
    cache = os.environ.get("XDG_CACHE_HOME") or str(Path.home() / ".cache")
    env = {name: value for name, value in os.environ.items() if name not in ("HOME", "ROS_HOME", "ROS_LOG_DIR")}
    for more in ({}, {"ROS_HOME": "/dev/null/nowhere"}):
        rig = start(env=env | more | {"XDG_CACHE_HOME": cache}).drive()
        rig.process.terminate()
        assert rig.process.wait(30) == 0
