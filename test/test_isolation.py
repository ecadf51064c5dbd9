"""A simulation is not heard beyond this computer, whatever the shell has set up for the real robot."""

import importlib.util
import os
import subprocess
import sys
from pathlib import Path

import pytest

from agv_fbde_mpc.nodes.isolation import isolate

FOR_THE_ROBOT = {
    "ROS_STATIC_PEERS": "127.0.0.2",
    "ROS_DISCOVERY_SERVER": "127.0.0.2:11811",
    "ROS2_EASY_MODE": "127.0.0.2",
    "FASTDDS_ENVIRONMENT_FILE": "servers.json",
    "FASTDDS_BUILTIN_TRANSPORTS": "LARGE_DATA",
    "FASTDDS_DEFAULT_PROFILES_FILE": "peers.xml",
    "FASTRTPS_DEFAULT_PROFILES_FILE": "peers.xml",
    "RMW_IMPLEMENTATION": "rmw_zenoh_cpp",
    "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
    "ROS_DOMAIN_ID": "101",
}
# Fast DDS tells hosts apart by the start of this prefix, so a process on loopback can stand for a robot.
ANOTHER_HOST = """<profiles><participant profile_name="robot" is_default_profile="true"><rtps>
<prefix>44.53.01.5f.45.50.52.4f.53.49.4d.41</prefix>
<builtin><discovery_config>
<leaseAnnouncement><sec>0</sec><nanosec>100000000</nanosec></leaseAnnouncement>
</discovery_config></builtin>
</rtps></participant></profiles>"""
NODE = """
import sys, time, rclpy
rclpy.init()
node = rclpy.create_node(sys.argv[1])
print(flush=True)
for awaited in sys.stdin:
    deadline = time.monotonic() + 30
    while not set(awaited.split()) <= set(node.get_node_names()) and time.monotonic() < deadline:
        time.sleep(0.02)
    print(*sorted(node.get_node_names()), flush=True)
"""


@pytest.fixture(autouse=True)
def own_environment():
    usual = dict(os.environ)
    yield
    os.environ.clear()
    os.environ.update(usual)


@pytest.mark.parametrize("quick", [True, False])
def test_no_setting_for_the_robot_is_left(quick):
    os.environ.update(FOR_THE_ROBOT)
    isolate(quick_discovery=quick)
    assert not FOR_THE_ROBOT.items() & os.environ.items()
    assert os.environ["SKIP_DEFAULT_XML_FILE"] == "1"
    assert "FILTER_DIFFERENT_HOST" in Path(os.environ["FASTDDS_DEFAULT_PROFILES_FILE"]).read_text()


@pytest.mark.skipif(not importlib.util.find_spec("rclpy"), reason="needs ROS 2")
def test_a_robot_that_calls_from_another_host_is_not_answered(tmp_path):
    def node(name, environment):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
        process = subprocess.Popen([sys.executable, "-c", NODE, name], env=environment, **pipes)
        assert process.stdout.readline() == "\n"
        return process

    def seen_by(process, awaited):
        print(awaited, file=process.stdin)
        return process.stdout.readline().split()

    os.environ["RMW_IMPLEMENTATION"] = "rmw_zenoh_cpp"
    isolate()
    (tmp_path / "robot.xml").write_text(ANOTHER_HOST)
    profiles = [name for name in os.environ if name.endswith("PROFILES_FILE")]
    plain = {name: value for name, value in os.environ.items() if name not in profiles}
    with (
        node("simulation", os.environ) as simulation,
        node("robot", plain | dict.fromkeys(profiles, str(tmp_path / "robot.xml"))) as robot,
        node("listener", plain) as listener,
    ):
        assert seen_by(listener, "robot simulation") == ["listener", "robot", "simulation"]
        assert seen_by(robot, "listener") == ["listener", "robot"]
        assert seen_by(simulation, "listener") == ["listener", "simulation"]
