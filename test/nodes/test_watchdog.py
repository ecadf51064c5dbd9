"""On the wall clock: a node that is held up by its input goes on sending, and brakes."""

import contextlib
import os

import numpy as np
import pytest
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry, Path
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.parameter import Parameter
from rig import LIMITS, LONG_LINE, PERIOD, Probe

from agv_fbde_mpc.nodes.common.messages import header, now_of, path_message
from agv_fbde_mpc.nodes.subprocesses import started


@pytest.fixture
def probe():
    with contextlib.ExitStack() as stack:
        stack.enter_context(started("mpc_controller", LIMITS | {"scan_topics": "[]", "odom_timeout": 2.0}, "watched"))
        yield Probe(stack, "watched")


def test_while_a_map_file_is_read_the_robot_brakes_within_its_limits_and_then_drives_on(probe, tmp_path):
    commands, odometry = probe.listen(Twist, "cmd_vel", 1000), probe.publisher(Odometry, "odom")

    def speeds():
        return np.array([0.0] + [command.linear.x for command in commands])

    def report():
        message = Odometry(header=header(now_of(probe.node), "odom"), child_frame_id="base_link")
        message.pose.pose.position.x, message.twist.twist.linear.x = PERIOD * speeds().sum(), speeds()[-1]
        odometry.publish(message)

    probe.node.create_timer(PERIOD / 2, report)
    probe.publisher(Path, "plan").publish(path_message(header(0, "odom"), np.array(LONG_LINE)))
    client = probe.node.create_client(SetParametersAtomically, "mpc_controller/set_parameters_atomically")
    probe.wait(lambda: speeds()[-1] > 0.45 and client.service_is_ready())

    os.mkfifo(pipe := tmp_path / "map.yaml")  # reading it takes until somebody writes
    change = Parameter("map_file", value=str(pipe)).to_parameter_msg()
    answer = client.call_async(SetParametersAtomically.Request(parameters=[change]))
    probe.wait(lambda: not speeds()[-5:].any())
    assert not answer.done()
    pipe.write_text("no map")
    assert not probe.result(answer).result.successful
    probe.wait(lambda: speeds()[-1] > 0.45)
    assert abs(np.diff(speeds())).max() <= PERIOD * LIMITS["ax_max"] + 1e-6
