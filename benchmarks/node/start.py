"""The time from starting the controller's process to its first command that moves the robot.

python -m benchmarks.node.start [--default-discovery]

The first start has an empty cache of its own. The command fails if a start takes 60 s, or the node 300 MB.
"""

import argparse
import os
import resource
import sys
import tempfile
import time

import rclpy
from diagnostic_msgs.msg import DiagnosticArray

from agv_fbde_mpc.nodes.isolation import isolate
from agv_fbde_mpc.nodes.subprocesses import started
from benchmarks.node.robot import Robot
from benchmarks.node.yard import ROBOT, lap, resident_megabytes

MOST_SECONDS, MOST_MEGABYTES = 60, 300


def start_once(cache: str) -> tuple[str, bool]:
    """The figures, and whether they are within the limits."""
    robot, reports = Robot(20.0, lap(300, share=0.5)), []
    robot.create_subscription(DiagnosticArray, "diagnostics", lambda _: reports.append(time.monotonic()), 10)
    began, before = time.monotonic(), resource.getrusage(resource.RUSAGE_CHILDREN)
    with started("mpc_controller", ROBOT, env=os.environ | {"NUMBA_CACHE_DIR": cache}) as controller:
        robot.run_until(lambda: robot.command.linear.x > 0)
        wall, peak = time.monotonic() - began, resident_megabytes(controller.pid, "VmHWM")
        robot.run_until(lambda: bool(reports))
    robot.destroy_node()
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    text = f"moves after {wall:5.1f} s, first diagnostics after {reports[0] - began:.1f} s, at most {peak:.0f} MB"
    return f"{text}; {cpu:5.1f} s of CPU with its children", wall < MOST_SECONDS and peak < MOST_MEGABYTES


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--default-discovery", action="store_true", help="leave DDS's announcements 3 s apart")
    isolate(quick_discovery=not parser.parse_args().default_discovery)
    rclpy.init(args=[])
    with tempfile.TemporaryDirectory() as cache:
        starts = [(name, *start_once(cache)) for name in ("cold", "warm", "warm", "warm")]
    for name, text, _ in starts:
        print(f"{name} cache: {text}")
    print(f"largest process: {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e6:.0f} MB")
    return 0 if all(is_within for *_, is_within in starts) else 1


if __name__ == "__main__":
    sys.exit(main())
