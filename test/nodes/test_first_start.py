"""A first start: one more small entry stands for all that a cold cache lacks, and compiles when the test lets it."""

import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Twist
from lifecycle_msgs.srv import GetState
from lifeline import HOLDING, lifeline
from nav_msgs.msg import Path as PathMessage
from rig import LONG_LINE, Probe, Rig, values_of
from std_srvs.srv import SetBool

from agv_fbde_mpc.jit.cache import cache_root
from agv_fbde_mpc.nodes.common.messages import circles_message, header, path_message
from agv_fbde_mpc.nodes.subprocesses import started

UNCACHED = """
import os, sys, time, numba
from agv_fbde_mpc.jit import entry

entry(numba.float64)(lambda x: x)
if sys.argv[0].endswith("child.py"):
    {holding}
    while not os.path.exists({gate!r}):
        time.sleep(0.05)
"""
# A second folder of the package, which the children find in the same way.
EXTENDING = "import agv_fbde_mpc; agv_fbde_mpc.__path__.append({folder!r})"
PROGRAM = "import agv_fbde_mpc.uncached; from agv_fbde_mpc.nodes.mpc_controller import main; raise SystemExit(main())"
LAUNCHER = "from agv_fbde_mpc.nodes.subprocesses import started\nwith started('mpc_controller', {}, 'tied'): input()"


@pytest.fixture
def cold(tmp_path):
    """Options for a controller whose child holds the lifeline `alive`, and compiles once the file `gate` exists."""
    holding = HOLDING.format(str(tmp_path / "alive"))
    (tmp_path / "uncached.py").write_text(UNCACHED.format(holding=holding, gate=str(tmp_path / "gate")))
    (tmp_path / "sitecustomize.py").write_text(EXTENDING.format(folder=str(tmp_path)))
    warm = cache_root()
    (tmp_path / "cache" / warm.name).mkdir(parents=True)
    for folder in warm.iterdir():
        (tmp_path / "cache" / warm.name / folder.name).symlink_to(folder)
    path = os.pathsep.join([str(tmp_path), str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH", "")])
    environment = os.environ | {"PYTHONPATH": path, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    return {"python": ["-c", PROGRAM], "env": environment}


def test_it_answers_while_it_compiles_and_keeps_all_that_it_is_told(cold, tmp_path):
    with contextlib.ExitStack() as stack:
        rig = Rig(stack, "first", is_warm=False, **cold)
        reports = rig.listen(DiagnosticArray, "diagnostics")
        rig.wait(lambda: reports)
        assert values_of(reports[-1])["message"] == "IDLE: compiling, 0% done"
        assert rig.call(GetState, "mpc_controller/get_state").current_state.label == "active"
        assert rig.set_parameters(vx_max=0.3).successful and not rig.set_parameters(vx_min=0.4).successful
        assert rig.call(SetBool, "mpc_controller/pause", data=True).success
        rig.publishers["obstacles"].publish(circles_message(header(0, "odom"), np.array([[0, 1, 0.2, 0, 0]])))
        rig.send_path()
        rig.wait(lambda: values_of(reports[-1])["connected"] == "obstacles plan")
        assert "the path is kept" in values_of(reports[-1])["message"] and not rig.commands

        (tmp_path / "gate").touch()
        rig.wait_until_ready()
        assert rig.run(0.2)[-1].reason == "paused"
        rig.call(SetBool, "mpc_controller/pause", data=False)
        assert float(rig.until("TRACKING").values["clearance"]) == pytest.approx(0.5, abs=0.01)
        assert rig.run(1.5)[-1].command[0] == pytest.approx(0.3, abs=0.01)


def test_a_deactivation_drops_the_kept_path_and_a_signal_ends_the_children(cold, tmp_path):
    with contextlib.ExitStack() as stack:
        next_sign = stack.enter_context(lifeline(tmp_path / "alive"))
        rig = Rig(stack, "ended", is_warm=False, stderr=subprocess.PIPE, **cold)
        reports = rig.listen(DiagnosticArray, "mpc_controller/status")
        rig.send_path()
        rig.wait(lambda: reports and values_of(reports[-1])["connected"] == "plan")
        assert rig.transition("DEACTIVATE")
        rig.wait(lambda: values_of(reports[-1])["connected"] == "")
        assert next_sign()
        rig.process.terminate()
        _, log = rig.process.communicate(timeout=30)
        assert rig.process.returncode == 0 and b"Traceback" not in log and not next_sign()


def test_a_warm_start_does_not_speak_of_compiling_and_stops_the_robot_when_its_launcher_is_killed():
    with contextlib.ExitStack() as stack:
        probe = Probe(stack, "tied")
        commands = probe.listen(Twist, "cmd_vel")
        stack.enter_context(started("agv_simulator", {}, "tied"))
        pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
        launcher = stack.enter_context(subprocess.Popen([sys.executable, "-c", LAUNCHER], **pipes))
        plan, path = probe.publisher(PathMessage, "plan"), path_message(header(0), np.array(LONG_LINE))
        probe.wait(lambda: commands and commands[-1].linear.x > 0, lambda: plan.publish(path))
        launcher.send_signal(signal.SIGKILL)
        _, log = launcher.communicate(timeout=30)  # the node writes there too, so this waits for its end
        probe.wait(lambda: commands[-1] == Twist())
    assert b"ready" in log and b"compil" not in log


@pytest.mark.parametrize("program", ["agv_simulator", "mpc_controller", "path_publisher"])
def test_without_ros_a_program_names_the_remedy(program):
    hiding = f"import sys, runpy; sys.modules['rclpy'] = None; runpy.run_module('agv_fbde_mpc.nodes.{program}')"
    environment = {name: value for name, value in os.environ.items() if name != "ROS_DISTRO"}
    run = subprocess.run([sys.executable, "-c", hiding], env=environment, capture_output=True, text=True)
    assert run.returncode == 2 and "setup.bash" in run.stderr and "Traceback" not in run.stderr
