"""The launch files, where ROS's launch system is installed and this package is built with colcon."""

import contextlib
import os
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
from ament_index_python.packages import get_packages_with_prefixes
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Twist
from nav_msgs.msg import Path as PathMessage
from rcl_interfaces.srv import GetParameters
from rig import LONG_LINE, Probe, values_of

from agv_fbde_mpc.nodes.common.messages import header, path_message
from agv_fbde_mpc.nodes.subprocesses import started

pytest.importorskip("launch_ros", reason="launch_ros has no wheel; source a ROS 2 installation")
if not os.environ.get("AMENT_PREFIX_PATH") or "agv_fbde_mpc" not in get_packages_with_prefixes():
    pytest.skip("needs `colcon build` and its install/setup.bash", allow_module_level=True)

HERE = Path(__file__).parent
TEMPLATE = HERE.parents[1] / "config" / "robot.yaml"
LAUNCH = ["ros2", "launch", "agv_fbde_mpc"]
RUN = ["ros2", "run", "agv_fbde_mpc", "mpc_controller", "--ros-args", "-r", "__ns:=/run"]


def run(*command):
    result = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, timeout=400)
    print(result.stdout)
    return result


def test_the_paper_under_launch_testing():
    assert run("launch_test", HERE / "launched_paper.py").returncode == 0


def test_a_scenario_file_runs_and_ends_by_itself(tmp_path):
    (tmp_path / "short.yaml").write_text(
        "path: [[0, 0], [2, 0]]\nlidar: {mount: [0.1, 0, 0]}\ncontroller:\n"
        "  footprint: [[0.3, 0.2], [0.3, -0.2], [-0.2, 0]]\n  vx_max: 1\n"
    )
    result = run(*LAUNCH, "sim.launch.py", f"scenario:={tmp_path}/short.yaml")
    assert result.returncode == 0 and "arrived" in result.stdout
    assert "Traceback" not in result.stdout and "ERROR" not in result.stdout


@pytest.mark.parametrize(
    ("missing", "arguments"),
    [
        ("nil", ["sim.launch.py", "scenario:=nil"]),
        ("nil", ["controller.launch.py", "params_file:=nil"]),
        ("rviz2", ["sim.launch.py", "rviz:=true"]),
    ],
)
def test_a_launch_that_lacks_something_leaves_nothing_running(missing, arguments):
    if missing in get_packages_with_prefixes():
        pytest.skip(f"{missing} is installed")
    with subprocess.Popen([*LAUNCH, *arguments], stdout=subprocess.PIPE, text=True, start_new_session=True) as launch:
        output, _ = launch.communicate(timeout=60)
    with pytest.raises(ProcessLookupError):
        os.killpg(launch.pid, signal.SIGINT)
    assert launch.returncode != 0 and missing in output


def test_the_template_serves_a_robot_in_a_namespace():
    arguments = [f"params_file:={TEMPLATE}", "namespace:=cart", "cmd_vel_topic:=base/cmd"]
    with contextlib.ExitStack() as stack:
        launch = stack.enter_context(
            subprocess.Popen([*LAUNCH, "controller.launch.py", *arguments], stdin=subprocess.DEVNULL)
        )
        stack.callback(launch.send_signal, signal.SIGINT)
        probe = Probe(stack, "cart")
        probe.listen(Twist, "base/cmd")
        reports = probe.listen(DiagnosticArray, "diagnostics")
        probe.wait(lambda: reports and "cmd_vel" in values_of(reports[-1])["connected"])
        assert values_of(reports[-1])["message"] == "IDLE: waiting for odom, scan, plan"
        assert (
            probe.call(GetParameters, "mpc_controller/get_parameters", names=["vx_max"]).values[0].double_value == 0.3
        )
    assert launch.returncode == 0


def test_a_robot_starts_without_rviz_or_a_home_and_its_node_ends_with_a_killed_launch(tmp_path):
    if "rviz2" in get_packages_with_prefixes():
        pytest.skip("rviz2 is installed")
    command = [*LAUNCH, "controller.launch.py", f"params_file:={TEMPLATE}", "rviz:=true", "namespace:=bare"]
    environment = os.environ | {"ROS_HOME": "/dev/null/nowhere", "ROS_LOG_DIR": str(tmp_path)}
    with contextlib.ExitStack() as stack:
        probe = Probe(stack, "bare")
        reports = probe.listen(DiagnosticArray, "diagnostics")
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE}
        launch = stack.enter_context(subprocess.Popen(command, env=environment | {"PYTHONUNBUFFERED": "1"}, **pipes))
        stack.callback(launch.kill)
        probe.wait(lambda: reports)
        launch.kill()
        assert b"rviz2 is not installed" in launch.communicate()[0]
        probe.wait(lambda: not probe.node.count_publishers("diagnostics"))


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_the_robot_stops_when_ros2_run_is_ended(number):
    with contextlib.ExitStack() as stack:
        probe = Probe(stack, "run")
        commands = probe.listen(Twist, "cmd_vel")
        stack.enter_context(started("agv_simulator", {}, "run"))
        parent = stack.enter_context(subprocess.Popen(RUN, stderr=subprocess.PIPE))
        stack.callback(parent.kill)
        plan, path = probe.publisher(PathMessage, "plan"), path_message(header(0), np.array(LONG_LINE))
        probe.wait(lambda: commands and commands[-1].linear.x > 0, lambda: plan.publish(path))
        parent.send_signal(number)
        parent.communicate(timeout=30)  # the node writes there too, so this waits for its end
        probe.wait(lambda: commands[-1] == Twist())


def test_a_node_that_is_still_starting_ends_with_ros2_run_too():
    shell = ["bash", "-c", '"$@"', "bash", *RUN]
    with contextlib.ExitStack() as stack:
        parent = stack.enter_context(subprocess.Popen(shell, stderr=subprocess.PIPE, start_new_session=True))
        stack.callback(parent.kill)
        children = Path(f"/proc/{parent.pid}/task/{parent.pid}/children")
        Probe(stack, "run").wait(lambda: any(map(is_controller, children.read_text().split())))
        parent.kill()
        assert b"ready" not in parent.communicate(timeout=30)[1]


def is_controller(process):
    with contextlib.suppress(OSError):
        return b"/mpc_controller" in Path(f"/proc/{process}/cmdline").read_bytes()
    return False
