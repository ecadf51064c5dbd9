"""The controller's state, for the log, for `diagnostics` and for `~/status`."""

import math
import time

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from agv_fbde_mpc.nodes.common.messages import header
from agv_fbde_mpc.nodes.controller.cmd_vel import CmdVel
from agv_fbde_mpc.nodes.controller.supervisor import Ending, Supervisor
from agv_fbde_mpc.vehicle.command import Status

_QUIET_TIME = 1.0  # seconds before the log repeats a line


class Reporter:
    def __init__(self, node: Node, supervisor: Supervisor, cmd_vel: CmdVel, complaints: list[str]) -> None:
        self.overruns = 0
        self.hindrance = ""  # why the node does not tick
        self._node, self._supervisor, self._cmd_vel, self._complaints = node, supervisor, cmd_vel, complaints
        self._name = node.get_fully_qualified_name().lstrip("/")
        self._diagnostics = node.create_publisher(DiagnosticArray, "diagnostics", 10)
        self._status = node.create_publisher(DiagnosticArray, "~/status", 10)
        self._mismatch = ""
        self._summary = ""
        self._logged: dict[str, float] = {}

    def after_tick(self, now: float, sent: bool | None) -> None:
        """`sent` tells whether a command went out; None is for a report while the clock stands still."""
        summary = self._summarise()
        if summary != self._summary:
            self._summary = summary
            self._log(summary)
            self._diagnostics.publish(self._report(now))
        if self._status.get_subscription_count():
            report = self._report(now)
            if sent is not None:
                report.status[0].values.append(KeyValue(key="command_sent", value=str(sent).lower()))
            self._status.publish(report)

    def every_second(self, now: float) -> None:
        mismatch = self._cmd_vel.mismatch()
        if mismatch and mismatch != self._mismatch:
            self._node.get_logger().warning(mismatch)
        self._mismatch = mismatch
        if self._diagnostics.get_subscription_count():
            self._diagnostics.publish(self._report(now))

    def _summarise(self) -> str:
        command, parameters = self._supervisor.command, self._supervisor.controller.parameters
        reason = self.hindrance or command.reason
        if not reason and self._supervisor.ending is Ending.NONE_YET:
            sensors = self._supervisor.perception.range_sensors.missing()
            missing = ", ".join([*["odom"] * ("odom" not in self._connected()), *sensors, "plan"])
            reason = f"waiting for {missing if parameters.use_path_topics else missing.replace('plan', 'follow_path')}"
        return command.status.name + (f": {reason}" if reason else "")

    def _connected(self) -> list[str]:
        perception = self._supervisor.perception
        heard = [s.topic for s in (perception.odom, perception.obstacles) if s.message is not None]
        heard[1:1] = perception.range_sensors.heard()
        return (
            heard
            + ["plan"] * (self._supervisor.ending is not Ending.NONE_YET)
            + ["cmd_vel"] * self._cmd_vel.is_connected
        )

    def _level(self) -> bytes:
        supervisor = self._supervisor
        if supervisor.fault or supervisor.ending in (Ending.INVALID_PATH, Ending.UNKNOWN_FRAME):
            return DiagnosticStatus.ERROR
        held_up = supervisor.command.status in (Status.BLOCKED, Status.BRAKING) and not supervisor.may_rest
        return DiagnosticStatus.WARN if held_up else DiagnosticStatus.OK

    def _log(self, summary: str) -> None:
        now = time.monotonic()
        self._logged = {line: when for line, when in self._logged.items() if now - when < _QUIET_TIME}
        if summary in self._logged:
            return
        self._logged[summary] = now
        if self._level() == DiagnosticStatus.OK:  # rclpy ties each line of code to one severity
            self._node.get_logger().info(summary)
        else:
            self._node.get_logger().warning(summary)

    def _report(self, now: float) -> DiagnosticArray:
        supervisor, stepped = self._supervisor, self._supervisor.pose is not None
        report = supervisor.controller.report()
        warnings = "; ".join(filter(None, [self._mismatch, *self._complaints]))
        figures = {
            "solve_time": supervisor.solve_time,
            "tracking_error": report.tracking_error,
            "clearance": report.clearance,
            "distance_to_goal": report.distance_to_goal,
        }
        estimate, tracks = supervisor.controller.estimate(), supervisor.controller.tracks() if stepped else []
        learnt = {
            **dict(zip(("gain_v", "gain_omega"), estimate.gain, strict=True)),
            **{name: getattr(estimate, name) for name in ("delay", "lag", "lead_doubt", "margin")},
            **dict(zip(("deadband_v", "deadband_omega"), estimate.deadband, strict=True)),
            **dict(zip(("position_noise", "yaw_noise"), estimate.pose_noise, strict=True)),
        }
        values = {
            "status": supervisor.command.status.name,
            "reason": supervisor.command.reason,
            "solver_status": getattr(report.solver_status, "name", report.solver_status) if stepped else "",
            "iterations": report.iterations if stepped else 0,
            **{key: f"{value if stepped else math.nan:.6g}" for key, value in figures.items()},
            **{key: f"{value:.3g}" for key, value in learnt.items()},
            "tracks": len(tracks),
            "fastest_track": f"{max((math.hypot(*track.velocity) for track in tracks), default=0.0):.3g}",
            "overruns": self.overruns,
            "connected": " ".join(self._connected()),
            "warnings": warnings,
        }
        status = DiagnosticStatus(
            level=max(self._level(), DiagnosticStatus.WARN if warnings else DiagnosticStatus.OK),
            name=self._name,
            message=self._summarise() + (f" ({warnings})" if warnings else ""),
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
        return DiagnosticArray(header=header(now), status=[status])
