"""Drive the real node over DDS while messages are dropped, delayed and reordered.

python -m benchmarks.node.soak [--minutes 30] [--seed 0]
"""

import argparse
import collections
import sys
import time
from typing import Any

import numpy as np
import rclpy
from nav_msgs.msg import Path
from rclpy.executors import SingleThreadedExecutor

from agv_fbde_mpc.nodes.agv_simulator.node import AgvSimulator
from agv_fbde_mpc.nodes.common.messages import LATCHED, header, path_message
from agv_fbde_mpc.nodes.isolation import isolate
from agv_fbde_mpc.nodes.subprocesses import started
from agv_fbde_mpc.sim.scenario import Scenario
from benchmarks.node.yard import ROBOT, lap, resident_megabytes, yard

DROPPED, LATE, LATEST = 0.1, 0.2, 5  # shares of the messages, and the longest delay in ticks
OUTAGE, LONGEST_OUTAGE = 1 / 1200, 40  # chance a tick that a topic falls silent, and for how many ticks
MAX_GROWTH = 2.0  # megabytes after the first tenth of the run
TICKS_A_SECOND = 20


class Network:
    """Stands between the simulated sensors and their publishers."""

    def __init__(self, sensors: Any, rng: np.random.Generator) -> None:
        self.counts: collections.Counter = collections.Counter()
        self._sensors, self._rng, self._tick = sensors, rng, 0
        self._due: dict[int, list[dict]] = collections.defaultdict(list)
        self._silent_until: dict[str, int] = collections.defaultdict(int)

    def read(self, stamp: float) -> list[dict]:
        self._tick += 1
        for topic, message in self._sensors.read(stamp).items():
            if self._rng.random() < OUTAGE:
                self._silent_until[topic] = self._tick + self._rng.integers(10, LONGEST_OUTAGE + 1)
                self.counts["outages"] += 1
            luck = self._rng.random()
            if luck < DROPPED or self._tick < self._silent_until[topic]:
                self.counts["dropped"] += 1
                continue
            delay = int(self._rng.integers(1, LATEST + 1)) if luck < DROPPED + LATE else 0
            self.counts["late" if delay else "on time"] += 1
            self._due[self._tick + delay].append({topic: message})
        due = self._due.pop(self._tick, [])
        return [due[i] for i in self._rng.permutation(len(due))]

    def publish(self, batches: Any) -> None:
        for batch in [batches] if isinstance(batches, dict) else batches:
            self._sensors.publish(batch)


class Soak(AgvSimulator):
    """Sends half a lap, again each second, and the other half on arrival."""

    def __init__(self, minutes: float, seed: int) -> None:
        self._duration = 60 * minutes
        super().__init__()
        self.sensors = self.network = Network(self.sensors, np.random.default_rng(seed))
        self.legs = 0
        self._plan = self.create_publisher(Path, "plan", LATCHED)
        self._halves = [path_message(header(0, "odom"), lap(150, 0.5, start)) for start in (0.0, 0.5)]
        self._plan.publish(self._halves[0])

    def load(self) -> Scenario:
        return yard(self._duration, movers=([-2.5, 0, 0.2, 0.001, 0],))  # it keeps off the lane

    def advance(self, duration: float) -> None:
        super().advance(duration)
        trace, leg = self.simulator.trace, self._halves[self.legs % 2]
        goal = leg.poses[-1].pose.position
        if trace.statuses[-1] == "ARRIVED" and abs(self.simulator.plant.pose[0] - goal.x) < 0.1:
            self.legs += 1
            self._plan.publish(self._halves[self.legs % 2])
        elif len(trace) % TICKS_A_SECOND == 0:
            self._plan.publish(leg)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--minutes", type=float, default=30.0, help="simulated time")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()

    isolate()
    rclpy.init(args=["--ros-args", "-p", "lockstep:=true"])
    soak, executor, memory, began = Soak(arguments.minutes, arguments.seed), SingleThreadedExecutor(), [], time.time()
    executor.add_node(soak)
    trace = soak.simulator.trace
    with started("mpc_controller", ROBOT | {"use_sim_time": True}) as controller:
        while soak.exit_code is None and controller.poll() is None:
            executor.spin_once()
            if len(trace) > len(memory) * arguments.minutes * 6 * TICKS_A_SECOND or soak.exit_code is not None:
                memory.append(resident_megabytes(controller.pid))  # at each tenth of the run

    p = soak.simulator.scenario.parameters
    changes = [np.abs(np.diff(trace.column(name))).max() * TICKS_A_SECOND for name in ("cmd_v", "cmd_omega")]
    checks = {
        "no contact": soak.exit_code == 0,
        "no crash": controller.returncode == 0,
        "within the acceleration limits": changes[0] <= p.ax_max + 1e-6 and changes[1] <= p.az_max + 1e-6,
        "flat memory": len(memory) > 2 and memory[-1] - memory[1] < MAX_GROWTH,
        "a half lap a minute or more": soak.legs >= int(arguments.minutes),
    }
    print(f"{'half laps':<17}{soak.legs}, in {time.time() - began:.0f} s of wall time")
    print(f"{'messages':<17}" + ", ".join(f"{count} {fate}" for fate, count in soak.network.counts.most_common()))
    print(f"{'ticks':<17}" + ", ".join(f"{n} {name}" for name, n in collections.Counter(trace.statuses).most_common()))
    print(f"{'resident (MB)':<17}" + " ".join(f"{megabytes:.1f}" for megabytes in memory))
    for name, passed in checks.items():
        print(f"{'passed' if passed else 'FAILED':<17}{name}")
    return 0 if all(checks.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
