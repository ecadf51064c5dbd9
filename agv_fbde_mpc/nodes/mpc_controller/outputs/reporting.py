"""The node's state goes to the log, to `diagnostics` and to `~/status`."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from agv_fbde_mpc.nodes.common.messages import header
from agv_fbde_mpc.vehicle.command import Status

_QUIET_TIME = 1.0  # seconds before the log repeats a line


class NodeState(NamedTuple):
    status: Status
    reason: str
    level: bytes
    warnings: list[str]
    details: Callable[[], dict[str, Any]]  # called only if somebody listens

    @property
    def summary(self) -> str:
        return self.status.name + (f": {self.reason}" if self.reason else "")


class Reporter:
    def __init__(self, node: Node, complaints: list[str]) -> None:
        self._node, self._complaints = node, complaints
        self._name = node.get_fully_qualified_name().lstrip("/")
        self._diagnostics = node.create_publisher(DiagnosticArray, "diagnostics", 10)
        self._status = node.create_publisher(DiagnosticArray, "~/status", 10)
        self._lines: list[str] = []
        self._logged: dict[str, float] = {}

    def update(self, now: float, state: NodeState, sent: bool | None = None) -> None:
        """`sent` tells whether a command went out; None is for a report between ticks."""
        lines = [state.summary, *state.warnings]
        if lines != self._lines:
            for line in lines:
                if line not in self._lines:
                    self._log(line, is_normal=line == lines[0] and state.level == DiagnosticStatus.OK)
            self._lines = lines
            self._diagnostics.publish(self._report(now, state))
        if self._status.get_subscription_count():
            report = self._report(now, state)
            if sent is not None:
                report.status[0].values.append(KeyValue(key="command_sent", value=str(sent).lower()))
            self._status.publish(report)

    def repeat(self, now: float, state: NodeState) -> None:
        if self._diagnostics.get_subscription_count():
            self._diagnostics.publish(self._report(now, state))

    def _log(self, line: str, is_normal: bool) -> None:
        now = time.monotonic()
        self._logged = {line: when for line, when in self._logged.items() if now - when < _QUIET_TIME}
        if line in self._logged:
            return
        self._logged[line] = now
        if is_normal:  # rclpy ties each line of code to one severity
            self._node.get_logger().info(line)
        else:
            self._node.get_logger().warning(line)

    def _report(self, now: float, state: NodeState) -> DiagnosticArray:
        warnings = "; ".join([*state.warnings, *self._complaints])
        values = {"status": state.status.name, "reason": state.reason, **state.details(), "warnings": warnings}
        status = DiagnosticStatus(
            level=max(state.level, DiagnosticStatus.WARN if warnings else DiagnosticStatus.OK),
            name=self._name,
            message=state.summary + (f" ({warnings})" if warnings else ""),
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
        return DiagnosticArray(header=header(now), status=[status])
