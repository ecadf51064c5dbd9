"""The controller's node beside a bare rclpy node, both fed by one simulated robot at the same time.

python -m benchmarks.node.glue [--seconds 30]
"""

import argparse
import contextlib
import math
import tempfile
import time
from pathlib import Path

import numpy as np
import rclpy

from agv_fbde_mpc.nodes.isolation import isolate
from agv_fbde_mpc.nodes.mpc_controller.nav2.server import HAS_NAV2
from agv_fbde_mpc.nodes.subprocesses import started
from benchmarks.node.robot import Robot
from benchmarks.node.yard import ROBOT, cpu_seconds, lap, resident_megabytes

CASES = {"20 Hz": (20.0, ""), "100 Hz": (100.0, ""), "5,000 poses a second on plan": (20.0, "plan")}
if HAS_NAV2:
    CASES["the same as follow_path goals"] = (20.0, "follow_path")  # which the bare node does not get
COLUMNS = ("median ms", "p99 ms", "CPU %", "missed", "MB")


def measure(frequency: float, resend_on: str, seconds: float) -> dict[str, np.ndarray]:
    laps = math.ceil(seconds / 30) + 0.5  # a node does not take up an older path at its end
    robot = Robot(frequency, lap(5000 if resend_on else 1000, share=laps), resend_on)
    with tempfile.TemporaryDirectory() as folder:
        with contextlib.ExitStack() as stack:
            nodes, parameters = {}, ROBOT | {"controller_frequency": frequency}
            for name in ("controller", "bare"):
                python = ["-m", "benchmarks.node.timed", name, f"{folder}/{name}"]
                nodes[name] = stack.enter_context(started(name, parameters, python=python))
            robot.run_until(lambda: robot.command.linear.x > 0.5 and robot.bare_commands > 0)
            began, cpu = time.monotonic(), {name: cpu_seconds(node.pid) for name, node in nodes.items()}
            robot.run_for(seconds)
            ended = time.monotonic()
            used = {
                name: (cpu_seconds(node.pid) - cpu[name], resident_megabytes(node.pid)) for name, node in nodes.items()
            }
        records = {name: np.frombuffer(Path(folder, name).read_bytes()).reshape(-1, 2) for name in nodes}
    robot.destroy_node()
    if robot.simulator.outcome is not None or np.ptp(robot.simulator.trace.column("x")) < min(seconds / 5, 10):
        raise RuntimeError("the robot did not drive its lap, so the figures would mean nothing")
    if resend_on == "follow_path" and sum(goal.done() and goal.result().accepted for goal in robot.goals) < seconds - 2:
        raise RuntimeError("the goals were not accepted, so the figures would mean nothing")

    rows = {}
    for name, (cpu_time, megabytes) in used.items():
        sent, latency = records[name][(records[name][:, 0] > began) & (records[name][:, 0] < ended)].T
        missed = (np.round(np.diff(sent - latency) * frequency) - 1).sum()
        median, p99 = 1e3 * np.percentile(latency, [50, 99])
        rows[name] = np.array([median, p99, 100 * cpu_time / (ended - began), missed, megabytes])
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seconds", type=float, default=30.0, help="for each case")
    seconds = parser.parse_args().seconds
    isolate(quick_discovery=False)  # its announcements would add to both nodes' CPU, and flatter the ratio
    rclpy.init(args=[])
    results = {case: measure(frequency, resend_on, seconds) for case, (frequency, resend_on) in CASES.items()}

    print("Times run from when a tick is due until its command has been published.")
    for case, rows in results.items():
        print(f"\n{case:<32}" + "".join(f"{column:>11}" for column in COLUMNS))
        for name, row in rows.items():
            print(
                f"  {name:<30}" + "".join(f"{x:>11.{digits}f}" for x, digits in zip(row, (2, 2, 1, 0, 0), strict=True))
            )
        print(f"  {'ratio':<30}" + "".join(f"{x:>11.2f}" for x in rows["controller"][:3] / rows["bare"][:3]))


if __name__ == "__main__":
    main()
