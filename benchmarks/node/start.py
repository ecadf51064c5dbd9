"""The time from starting the controller's process to its first command that moves the robot.

python -m benchmarks.node.start [--default-discovery]
"""

import argparse
import os
import tempfile
import time

import rclpy

from agv_fbde_mpc.nodes.isolation import isolate
from agv_fbde_mpc.nodes.subprocesses import started
from benchmarks.node.robot import Robot
from benchmarks.node.yard import ROBOT, cpu_seconds, lap, resident_megabytes


def start_once(cache: str) -> str:
    robot, began = Robot(20.0, lap(300)), time.monotonic()
    with started("mpc_controller", ROBOT, env=os.environ | {"NUMBA_CACHE_DIR": cache}) as controller:
        robot.run_until(lambda: robot.command.linear.x > 0)
        wall, cpu, megabytes = time.monotonic() - began, cpu_seconds(controller.pid), resident_megabytes(controller.pid)
    robot.destroy_node()
    return f"{wall:6.2f} s, {cpu:6.2f} s of CPU, {megabytes:.0f} MB resident"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--default-discovery", action="store_true", help="leave DDS's announcements 3 s apart")
    isolate(quick_discovery=not parser.parse_args().default_discovery)
    rclpy.init(args=[])
    with tempfile.TemporaryDirectory() as cache:
        lines = [f"{name} cache {start_once(cache)}" for name in ("cold", "warm", "warm", "warm")]
    print("\n".join(lines))


if __name__ == "__main__":
    main()
