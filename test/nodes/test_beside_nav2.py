"""nav2.launch.py with a real Nav2 and its stock parameters, round the simulator's node."""

import contextlib
import math
import os
import signal
import subprocess

import numpy as np
import pytest
import yaml
from action_msgs.msg import GoalStatus, GoalStatusArray
from ament_index_python.packages import get_package_share_path, get_packages_with_prefixes
from geometry_msgs.msg import PoseStamped
from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from nav_msgs.msg import MapMetaData, OccupancyGrid, Odometry
from rcl_interfaces.srv import GetParameters
from rclpy.action import ActionClient
from rig import Probe

from agv_fbde_mpc.cli import main
from agv_fbde_mpc.nodes.common.messages import LATCHED, header, path_message, pose_message
from agv_fbde_mpc.nodes.subprocesses import started

pytest.importorskip("launch_ros", reason="launch_ros has no wheel; source a ROS 2 installation")
if not os.environ.get("AMENT_PREFIX_PATH") or not {"agv_fbde_mpc", "nav2_bringup"} <= {*get_packages_with_prefixes()}:
    pytest.skip("needs Nav2, and `colcon build` with its install/setup.bash", allow_module_level=True)
from nav2_msgs.action import FollowPath, NavigateToPose

LAUNCH = ["ros2", "launch", "agv_fbde_mpc", "nav2.launch.py"]
WORLD = "path: [[0, 0, 0]]\nworld: {circles: [[1.5, 0.05, 0.2]]}\nlidar: {}\nrun: {until: duration, duration: 1000}\n"


@pytest.fixture
def files(tmp_path, capsys):
    """The launch arguments for Nav2's stock file, fitted to the simulator's frames and topics, and for its import."""
    stock = (get_package_share_path("nav2_bringup") / "params/nav2_params.yaml").read_text()
    for old, new in [("base_footprint", "base_link"), (" /odom", " odom"), ('"/local_costmap', '"local_costmap')]:
        stock = stock.replace(old, new)
    nav2, robot = tmp_path / "nav2.yaml", tmp_path / "robot.yaml"
    nav2.write_text(stock)
    assert main(["import-nav2", str(nav2)]) == 0
    # A name that misses in a namespace, a list that ROS would refuse, and a choice that is the launch file's.
    imported = yaml.safe_load(capsys.readouterr().out)["/**"]["ros__parameters"]
    imported |= {"scan_topics": ["scan"], "obstacles": [[9, 9, 0.5]], "use_path_topics": True}
    robot.write_text(yaml.safe_dump({"mpc_controller": {"ros__parameters": imported}}))
    return [f"params_file:={nav2}", f"robot_params_file:={robot}"]


@pytest.mark.parametrize("namespace", ["", "cart"])
def test_the_navigator_reaches_a_goal_with_this_controller(namespace, files, tmp_path):
    (tmp_path / "world.yaml").write_text(WORLD)
    with contextlib.ExitStack() as stack:
        arguments = files + [f"namespace:={namespace}"] * bool(namespace)
        launch = stack.enter_context(subprocess.Popen([*LAUNCH, *arguments], stdin=subprocess.DEVNULL))
        stack.callback(launch.send_signal, signal.SIGINT)
        probe = Probe(stack, namespace)
        info = MapMetaData(resolution=0.1, width=100, height=100, origin=pose_message(-5.0, -5.0, 0.0))
        floor = OccupancyGrid(header=header(0, "map"), info=info, data=[0] * 10_000)
        probe.node.create_publisher(OccupancyGrid, "map", LATCHED).publish(floor)
        ours = probe.listen(GoalStatusArray, "mpc_follow_path/_action/status", LATCHED)
        theirs = probe.listen(GoalStatusArray, "nav2_follow_path/_action/status", LATCHED)
        odometry = probe.listen(Odometry, "odom")

        names = ["enable_stamped_cmd_vel", "use_path_topics", "require_scan"]
        stamped, path_topics, scan = probe.call(GetParameters, "mpc_controller/get_parameters", names=names).values
        assert scan.bool_value and not path_topics.bool_value
        world = {"scenario": str(tmp_path / "world.yaml"), "enable_stamped_cmd_vel": stamped.bool_value}
        simulator = stack.enter_context(started("agv_simulator", world, namespace))
        states = []
        probe.wait(
            lambda: State.PRIMARY_STATE_ACTIVE in states,
            lambda: states.append(probe.call(GetState, "bt_navigator/get_state").current_state.id),
        )
        client = ActionClient(probe.node, NavigateToPose, "navigate_to_pose")
        probe.wait(client.server_is_ready)
        goal = NavigateToPose.Goal(pose=PoseStamped(header=header(0, "map"), pose=pose_message(3.0, 0.0, 0.0)))
        result = probe.result(probe.result(client.send_goal_async(goal)).get_result_async())

        position = odometry[-1].pose.pose.position
        assert result.status == GoalStatus.STATUS_SUCCEEDED and math.dist((position.x, position.y), (3, 0)) < 0.3

        client = ActionClient(probe.node, FollowPath, "follow_path")
        probe.wait(client.server_is_ready)
        goal = FollowPath.Goal(path=path_message(header(0, "map"), np.array([[3.0, 0, 0], [4, 0, 0]])))
        result = probe.result(probe.result(client.send_goal_async(goal)).get_result_async())
        assert result.status == GoalStatus.STATUS_SUCCEEDED
        assert ours[-1].status_list and not any(message.status_list for message in theirs)
        assert simulator.poll() is None, "contact"
    assert launch.returncode == 0


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ("params_file:=nil", "nil: No such file"),
        ("robot_params_file:=nil", "nil: No such file"),
        ("nav2_launch_file:=nil", "nil is not a file"),
        ("cmd_vel_topic:=no topic", "Nav2 was not started"),
        ("nav2_launch_file:={folder}/broken.launch.py", "division by zero"),
    ],
)
def test_a_failed_start_says_why_and_leaves_nothing_running(argument, message, files, tmp_path):
    (tmp_path / "broken.launch.py").write_text("1 / 0")
    command = [*LAUNCH, *files, argument.format(folder=tmp_path)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, start_new_session=True) as launch:
        output, _ = launch.communicate(timeout=60)
    with pytest.raises(ProcessLookupError):
        os.killpg(launch.pid, signal.SIGINT)
    assert launch.returncode != 0 and message in output
