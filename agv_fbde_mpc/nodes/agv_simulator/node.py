"""The simulator's node, on the wall clock or in lockstep with the controller."""

import dataclasses
import math
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Twist, TwistStamped
from rclpy.node import Node

from agv_fbde_mpc.files.text_file import naming
from agv_fbde_mpc.inputs.messages import seconds
from agv_fbde_mpc.jit import load_entries
from agv_fbde_mpc.nodes.agv_simulator.pacing import Lockstep, WallClock
from agv_fbde_mpc.nodes.agv_simulator.sensors import SimulatedSensors
from agv_fbde_mpc.nodes.common.qos_events import WithoutQosEvents
from agv_fbde_mpc.nodes.common.ros_parameters import RosParameters
from agv_fbde_mpc.parameters.declaration import ParameterSet, declare
from agv_fbde_mpc.sim.scenario import Scenario, build_scenario, load_scenario
from agv_fbde_mpc.sim.simulator import Simulator
from agv_fbde_mpc.sim.summary import summarise
from agv_fbde_mpc.sim.trace import write_trace

_EMPTY_FLOOR = {"path": [[0, 0, 0]], "run": {"until": "duration", "duration": 1e9}}


@dataclasses.dataclass(frozen=True, eq=False)
class SimulatorParameters(ParameterSet):
    scenario: str = declare("", "A shipped scenario or a file. Without one, an empty floor.", read_only=True)
    lockstep: bool = declare(False, "Publish `/clock`, and wait for the controller at each tick.", read_only=True)
    real_time_factor: float = declare(0.0, "Top pace of a lockstep run; 0 is none.", "", (0, 1000), read_only=True)
    exit_at_end: bool = declare(True, "Exit when the run is over.", read_only=True)
    output_dir: str = declare("", "A folder for `trace.csv` and `summary.json`.", read_only=True)
    enable_stamped_cmd_vel: bool = declare(False, "Read `TwistStamped` in place of `Twist`.", read_only=True)
    cmd_vel_timeout: float = declare(
        0.5, "Stop when no command has come for this long.", "s", (0.01, 60), read_only=True
    )


class AgvSimulator(WithoutQosEvents, Node):
    def __init__(self) -> None:
        super().__init__("agv_simulator")
        self.exit_code: int | None = None
        self._p = p = RosParameters(self, SimulatorParameters).initial
        if p.output_dir:
            with naming(p.output_dir):
                Path(p.output_dir).mkdir(parents=True, exist_ok=True)
        scenario = self.load()
        load_entries(lambda progress: self.get_logger().info(progress, throttle_duration_sec=10))
        self.simulator = Simulator(scenario)
        self.sensors = SimulatedSensors(self, self.simulator)
        self._command, self._commanded_at = (0.0, 0.0), -math.inf
        self._status: dict[str, str] = {}  # the controller's newest
        self._ticks = 0
        self._reported = False
        self.create_subscription(TwistStamped if p.enable_stamped_cmd_vel else Twist, "cmd_vel", self._on_command, 10)
        self.create_subscription(DiagnosticArray, "mpc_controller/status", self._on_status, 10)
        period = 1 / self.simulator.scenario.parameters.controller_frequency
        self._pace = Lockstep(self, period, p.real_time_factor) if p.lockstep else WallClock(self, period)

    def load(self) -> Scenario:
        return load_scenario(self._p.scenario) if self._p.scenario else build_scenario(_EMPTY_FLOOR, "empty floor")

    def advance(self, duration: float) -> None:
        """Let time pass under the newest command."""
        simulator, status = self.simulator, self._status
        timed_out = simulator.plant.time - self._commanded_at > self._p.cmd_vel_timeout
        v, omega = (0.0, 0.0) if timed_out else self._command
        solve_time = float(status.pop("solve_time", math.nan))
        simulator.advance(v, omega, duration, status.get("status", ""), status.get("reason", ""), solve_time)
        if simulator.outcome is not None:
            self.close()
            if self._p.exit_at_end:
                self.exit_code = 0 if simulator.outcome.success else 1

    def close(self) -> None:
        if self._reported or not len(self.simulator.trace):
            return
        self._reported = True
        summary = dataclasses.replace(summarise(self.simulator), ticks=self._ticks)
        print(summary.text(), flush=True)
        if self._p.output_dir:
            write_trace(self.simulator.trace, Path(self._p.output_dir, "trace.csv"))
            Path(self._p.output_dir, "summary.json").write_text(summary.json() + "\n", encoding="utf-8")

    def _on_command(self, message: Any) -> None:
        twist = getattr(message, "twist", message)
        command = twist.linear.x, twist.angular.z
        self._pace.before_command()
        self._command = command if math.isfinite(sum(command)) else (0.0, 0.0)
        self._commanded_at = self.simulator.plant.time
        self._pace.after_command()

    def _on_status(self, message: DiagnosticArray) -> None:
        status = {item.key: item.value for entry in message.status for item in entry.values}
        if "command_sent" in status:
            self._status = status
            self._ticks += status["status"] != "IDLE"
        self._pace.on_status(seconds(message.header.stamp), status)
