"""The robot never sets off unasked, blind, or with limits that the user did not mean."""

import contextlib
import math
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path as PathMessage
from rig import LONG_LINE, Probe, Rig
from sensor_msgs.msg import LaserScan

from agv_fbde_mpc.inputs.old_path import reason_to_wait
from agv_fbde_mpc.nodes.agv_simulator.sensors import transform_message
from agv_fbde_mpc.nodes.common.messages import LATCHED, header, path_message, pose_message
from agv_fbde_mpc.nodes.common.ros_parameters import misspelt
from agv_fbde_mpc.nodes.mpc_controller.inputs.path_topics import PathTopics
from agv_fbde_mpc.nodes.mpc_controller.inputs.subscriptions import Subscriptions
from agv_fbde_mpc.nodes.subprocesses import started
from agv_fbde_mpc.parameters.controller import Parameters

BESIDE = [[-1, 2, 0], [30, 2, 0]]


def latch(probe, poses, stamp=0.0):
    """Published at once, as a script would, without waiting for a reader."""
    publisher = probe.node.create_publisher(PathMessage, "plan", LATCHED)
    publisher.publish(path_message(header(stamp, "odom"), np.array(poses, float)))


def test_a_scan_that_is_advertised_is_awaited_even_after_its_driver_has_died(start):
    rig = start({"scan_mount": "[0, 0, 0]"}, lidar={})
    rig.edit = lambda messages: messages.pop("scan")
    rig.send_path()
    rig.until(lambda tick: tick.reason.startswith("waiting for scan: a publisher has advertised it"))
    rig.node.destroy_publisher(rig.publishers.pop("scan"))
    assert all(tick.command == (0, 0) for tick in rig.run(2)) and not rig.pose.any()
    rig.publishers["scan"], rig.edit = rig.publisher(LaserScan, "scan"), lambda messages: None
    rig.cruise()


def test_without_a_lidar_it_drives_after_discovery_and_brakes_for_one_that_turns_up_silent(start):
    rig = start({"scan_topics": "[scan]"})
    rig.drive().publisher(LaserScan, "scan")
    rig.wait(lambda: "waiting for scan" in rig.last.reason, rig.tick)
    rig.stops("waiting for scan")


def test_discovery_is_awaited_until_the_scans_publisher_is_known_under_its_remapped_name():
    with contextlib.ExitStack() as stack:
        probe = Probe(stack, "remapped", cli_args=["--ros-args", "-r", "scan:=front/scan"])
        inputs = Subscriptions(probe.node, Parameters.parse({}))
        inputs.frames.receive([transform_message(1.0, "odom", "base_link", (0.0, 0.0, 0.0))], 1.0)
        assert inputs.is_discovering()
        Probe(stack, "remapped").publisher(LaserScan, "front/scan")
        probe.wait(lambda: inputs.advertised == ["scan"], inputs.is_discovering)
        assert not inputs.is_discovering()


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        ("vx_mx", "vx_max"),
        ("vx_maks", "vx_max"),
        ("VX-MAX", "vx_max"),
        ("max_vx", "vx_max"),
        ("robotRadius", "robot_radius"),
        ("robot_raduis", "robot_radius"),
        ("scan_topic", "scan_topics"),
        *((name, "") for name in ("robot_base_frame", "odom_topic", "global_frame_id", "footprint_padding", "rate")),
    ],
)
def test_a_near_miss_is_told_from_another_nodes_parameter(name, meant):
    assert misspelt(name, Parameters.declarations()) == meant


def test_after_a_restart_it_carries_on_along_the_latched_path_that_it_stands_on():
    with contextlib.ExitStack() as stack:
        latch(Probe(stack, "midway"), [[-5, 0.1, 0], [2, 0.1, 0]])
        rig = Rig(stack, "midway")
        rig.wait(lambda: "plan" in rig.newest_report()["connected"])
        rig.until("ARRIVED")
    assert math.dist(rig.pose[:2], (2, 0.1)) <= 0.05 and rig.simulator.trace.column("x").min() >= 0


def test_off_an_old_path_it_waits_for_a_new_order_and_an_old_goal_is_none():
    with contextlib.ExitStack() as stack:
        fleet = Probe(stack, "restarted")
        goals = fleet.node.create_publisher(PoseStamped, "goal_pose", LATCHED)
        goals.publish(PoseStamped(header=header(0, "odom"), pose=pose_message(5.0, 0.0, 0.0)))
        latch(fleet, BESIDE)
        rig = Rig(stack, "restarted")
        rig.wait(lambda: goals.get_subscription_count() and "plan" in rig.newest_report()["connected"])
        assert "older than this node, and the robot is 2.0 m off it" in rig.tick().reason
        rig.pose[1] = 2.0  # somebody drives it across the path
        rig.run(1)
        assert not rig.commands and rig.last.status == "IDLE"
        latch(fleet, BESIDE)
        rig.wait(lambda: rig.last.status == "TRACKING", rig.tick)
        rig.cruise()


def test_a_paths_age_is_that_of_its_sending_whatever_its_stamp():
    with contextlib.ExitStack() as stack:
        probe, paths = Probe(stack, "aged"), []
        latch(probe, LONG_LINE, stamp=time.time() + 0.5)
        PathTopics(probe.node, paths.append, paths.append)
        probe.wait(lambda: paths)
        latch(Probe(stack, "aged"), BESIDE, stamp=1.0)
        probe.wait(lambda: len(paths) > 1)
    assert [path.is_old for path in paths] == [True, False]


@pytest.mark.parametrize(
    ("poses", "words"),
    [
        ([[0, 0], [0, 0], [5, 0]], ""),
        ([[-5, 0.25], [5, 0.25]], ""),
        ([[1, 0], [5, 0]], "1.0 m off it"),
        ([[3, 4]], "5.0 m off it"),
        ([[-5, 0], [0.1, 0]], "at its end"),
        ([[0, 0], [5, 0], [5, 5], [0, 0]], "at its end"),
    ],
)
def test_only_a_robot_on_its_way_carries_on(poses, words):
    reason = reason_to_wait(np.array(poses, float), (0.0, 0.0, 0.0))
    assert words in reason if words else not reason


def test_the_path_publisher_serves_a_controller_that_starts_after_a_viewer():
    with contextlib.ExitStack() as stack:
        probe, paths = Probe(stack, "viewed"), []
        shown = probe.listen(PathMessage, "plan")
        stack.enter_context(started("path_publisher", {"path": "doorway"}, "viewed"))
        probe.wait(lambda: shown)
        PathTopics(probe.node, paths.append, paths.append)
        probe.wait(lambda: paths and not paths[-1].is_old)


def test_the_launcher_is_found_behind_a_wrapper(tmp_path):
    """test_launch.py kills the real `ros2 run`, where there is one."""
    search = "from agv_fbde_mpc.nodes.launcher import ancestor_running as a; print(a('starter'), a('no_such_program'))"
    (tmp_path / "starter").write_text('timeout 60 "$@"; true')
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    command = ["sh", tmp_path / "starter", sys.executable, "-c", search]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as starter:
        assert starter.communicate()[0].split() == [str(starter.pid), "None"]
