import contextlib
import math

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PolygonStamped, PoseStamped, Twist, TwistStamped
from lifecycle_msgs.srv import GetState
from nav_msgs.msg import Path
from rcl_interfaces.srv import DescribeParameters, GetParameters
from rig import LONG_LINE, Probe, values_of
from std_srvs.srv import SetBool
from visualization_msgs.msg import MarkerArray

from agv_fbde_mpc.inputs.messages import seconds
from agv_fbde_mpc.nodes.common.messages import LATCHED, NEWEST, circles_message, header, path_message, pose_message
from agv_fbde_mpc.nodes.subprocesses import started
from agv_fbde_mpc.parameters.controller import Parameters


def state(rig):
    return rig.call(GetState, "mpc_controller/get_state").current_state.label


def get(rig, name):
    return rig.call(GetParameters, "mpc_controller/get_parameters", names=[name]).values[0].double_value


def test_it_activates_itself_and_survives_a_manager(start):
    rig = start()
    assert not rig.transition("CONFIGURE") and state(rig) == "active"
    rig.drive()
    assert rig.transition("ACTIVE_SHUTDOWN") and state(rig) == "finalized"
    rig.wait(lambda: rig.commands[-1] == Twist())


def test_without_autostart_a_path_waits_for_activation(start):
    rig = start({"autostart": False})
    rig.send_path()
    assert state(rig) == "unconfigured" and rig.transition("CONFIGURE")
    assert all(tick.command is None for tick in rig.run(0.5))
    assert rig.transition("ACTIVATE")
    rig.cruise()


def test_stamped_commands_and_best_effort_sensors(start):
    rig = start({"enable_stamped_cmd_vel": True, "require_scan": True, "scan_mount": [0, 0, 0]}, lidar={}, qos=NEWEST)
    head = rig.drive().commands[-1].header
    assert head.frame_id == "base_link" and seconds(head.stamp) == pytest.approx(rig.now)


def test_an_earlier_latched_path_arrives_and_mistakes_are_reported():
    with contextlib.ExitStack() as stack:
        probe = Probe(stack, "latched")
        probe.node.create_publisher(Path, "plan", LATCHED).publish(path_message(header(0), np.array(LONG_LINE)))
        probe.listen(TwistStamped, "cmd_vel")
        reports = probe.listen(DiagnosticArray, "diagnostics")
        stack.enter_context(started("mpc_controller", {"odom_topic": "odom", "scan_topics": "[]"}, "latched"))
        probe.wait(lambda: reports and all(word in reports[-1].status[0].message for word in ("expects", "BRAKING")))
    values = values_of(reports[-1])
    assert values["reason"] == "waiting for odom"
    assert (
        "set enable_stamped_cmd_vel to true" in values["warnings"]
        and "unknown parameter 'odom_topic'" in values["warnings"]
    )


def test_a_path_sent_each_second_causes_no_hiccup(start):
    rig = start()
    rig.publishers["plan"] = rig.publisher(Path, "plan", LATCHED)
    rig.drive()
    for _ in range(4):
        rig.send_path(np.linspace(rig.pose, LONG_LINE[1], 600))
        assert all(tick.command[0] > 0.48 for tick in rig.run(1))


def test_a_goal_pose_sends_the_robot_there(start):
    rig = start()
    rig.publisher(PoseStamped, "goal_pose").publish(
        PoseStamped(header=header(0, "odom"), pose=pose_message(1.0, 1.5, 3.0))
    )
    rig.until("ARRIVED")
    assert math.dist(rig.pose[:2], (1, 1.5)) <= 0.05 and abs(math.remainder(rig.pose[2] - 3, math.tau)) <= 0.05


def test_pause_and_resume(start):
    rig = start().drive()
    assert rig.call(SetBool, "mpc_controller/pause", data=True).success
    rig.stops("paused")
    assert rig.run(1)[-1].command is None
    assert rig.call(SetBool, "mpc_controller/pause", data=False).success
    rig.cruise().assert_smooth()


def test_parameters_change_while_driving(start):
    rig = start().drive()
    assert rig.set_parameters(vx_max=1, time_steps=30, obstacles="[[9, 5, 1]]").successful
    assert all(tick.status == "TRACKING" and tick.command[0] > 0.49 for tick in rig.run(2))
    assert rig.last.command[0] > 0.98 and get(rig, "cruise_speed") == 1 and get(rig, "vx_min") == -0.5

    for bad, reason in [
        ({"wz_max": -1.0}, "wz_max"),
        ({"wz_max": 0}, "wz_max must be 0.001 to 20"),
        ({"wz_max": "fast"}, "wz_max must be a number"),
        ({"wz_max": None}, "cannot be deleted"),
        ({"vx_min": 0.4}, "vx_min must be"),
        ({"footprint": "[[1, 2]"}, "footprint"),
        ({"enable_stamped_cmd_vel": True}, "read-only"),
        ({"use_sim_time": False}, "cannot be changed"),
    ]:
        result = rig.set_parameters(vx_max=0.2, **bad)
        assert not result.successful and reason in result.reason
    assert rig.run(1)[-1].command[0] > 0.98

    assert rig.set_parameters(vx_max=0.3).successful  # the defaults that were shown still follow it
    assert rig.run(3)[-1].command[0] == pytest.approx(0.3, abs=0.01) and get(rig, "cruise_speed") == 0.3
    rig.assert_smooth()


def test_every_parameter_is_described(start):
    declarations = Parameters.declarations()
    names = [name for name in declarations if name != "use_sim_time"]
    descriptors = start().call(DescribeParameters, "mpc_controller/describe_parameters", names=names).descriptors
    for name, descriptor in zip(names, descriptors, strict=True):
        declaration = declarations[name]
        assert descriptor.description.startswith(declaration.description)
        if declaration.kind in (int, float):
            (span,) = descriptor.integer_range or descriptor.floating_point_range
            assert (span.from_value, span.to_value) == (declaration.low, declaration.high)


def test_diagnostics_and_displays(start):
    rig = start({"obstacles": "[[0, 2, 0.5]]", "walls": [0, -3, 9, -3]}).drive()
    kinds = {"prediction": Path, "reference": Path, "footprint": PolygonStamped, "obstacles": MarkerArray}
    heard = {name: rig.listen(kind, f"mpc_controller/{name}") for name, kind in kinds.items()}
    reports = rig.listen(DiagnosticArray, "diagnostics")
    rig.wait(lambda: reports and all(heard.values()), rig.tick)

    values = values_of(reports[-1])
    assert (values["status"], values["level"], values["overruns"]) == ("TRACKING", DiagnosticStatus.OK, "0")
    assert float(values["solve_time"]) > 0 and int(values["iterations"]) >= 0 and float(values["tracking_error"]) < 0.05
    assert float(values["clearance"]) > 0.5
    for name in ("prediction", "reference"):
        assert heard[name][-1].poses[-1].pose.position.x == pytest.approx(rig.pose[0] + 1, abs=0.3)
    corners = np.array([(point.x, point.y) for point in heard["footprint"][-1].polygon.points])
    assert np.hypot(*(corners - rig.pose[:2]).T) == pytest.approx(0.3, abs=0.11)
    assert {round(point.y, 6) for point in heard["obstacles"][-1].markers[0].points} >= {-3, 1.5, 2.5}


@pytest.mark.parametrize("upside_down", [False, True])
def test_a_late_scan_is_placed_by_its_mount_and_the_pose_at_its_time(start, upside_down):
    mount, post = [0.2, -0.1, 0.7], (2.5, 1.0, 0.2)
    parameters = {"scan_mount": mount, "scan_upside_down": upside_down}
    rig, scans = start(parameters, world={"circles": [post]}, lidar={"mount": mount, "field_of_view": 5.0}), []

    def delay(messages):
        scans.append(messages["scan"])
        if upside_down:
            scans[-1].ranges.reverse()
        messages["scan"] = scans[max(len(scans) - 7, 0)]

    rig.edit = delay
    rig.drive().until(lambda tick: rig.pose[0] > 1.9)
    truth = math.dist(rig.pose[:2], post[:2]) - post[2] - 0.3
    assert float(rig.tick().values["clearance"]) == pytest.approx(truth, abs=0.03)


def test_obstacles_in_the_robots_frame_stay_where_they_were_seen(start):
    rig = start().drive()
    seen_from, cloud = (
        rig.pose.copy(),
        circles_message(header(rig.now + 0.05, "base_link"), np.array([[1, 1, 0.2, 0, 0]])),
    )
    rig.publishers["obstacles"].publish(cloud)
    rig.until(lambda tick: rig.pose[0] > seen_from[0] + 1)
    assert float(rig.tick().values["clearance"]) == pytest.approx(0.5, abs=0.03)
