"""Stands in for the control loop during compilation and discovery, and keeps what is asked of it meanwhile."""

from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus

from agv_fbde_mpc.inputs.messages import ReceivedPath
from agv_fbde_mpc.nodes.common.compilation import Compilation
from agv_fbde_mpc.nodes.mpc_controller.inputs.subscriptions import Subscriptions
from agv_fbde_mpc.nodes.mpc_controller.loop import ControlLoop
from agv_fbde_mpc.nodes.mpc_controller.outputs.map_files import MapFiles
from agv_fbde_mpc.nodes.mpc_controller.outputs.reporting import NodeState, Reporter
from agv_fbde_mpc.parameters.controller import Parameters
from agv_fbde_mpc.vehicle.command import Status


class Waiting:
    def __init__(self, given: dict[str, Any], inputs: Subscriptions, reporter: Reporter, map_files: MapFiles) -> None:
        self._compilation, self._map_files = Compilation(), map_files
        self._given, self._inputs, self._reporter = dict(given), inputs, reporter
        self._path: ReceivedPath | None = None
        self._timed = self._paused = False

    def is_over(self) -> bool:
        return self._compilation.is_done() and not self._inputs.is_discovering()

    def hand_over(self, loop: ControlLoop) -> None:
        loop.pause(self._paused)
        if self._path:
            loop.follow(self._path, self._timed)

    def follow(self, path: ReceivedPath, timed: bool) -> None:
        self._path = path if len(path.poses) else None
        self._timed = timed

    def pause(self, paused: bool) -> None:
        self._paused = paused

    def resume(self) -> None:
        pass

    def stop(self, reason: str) -> None:
        self._path = None

    def update_parameters(self, changes: dict[str, Any]) -> Parameters:
        parameters = Parameters.parse(self._given | changes)
        self._map_files.show(parameters)  # refuses a bad one
        self._given |= changes
        return parameters

    def close(self) -> None:
        pass

    def every_second(self, now: float) -> None:
        self._reporter.repeat(now, self._state())

    def tick(self, now: float) -> None:
        if now:  # zero until a simulated clock has started
            self._inputs.note_tick(now)
        self._reporter.update(now, self._state())

    def _state(self) -> NodeState:
        is_compiled = self._compilation.is_done()
        level = DiagnosticStatus.OK if is_compiled else DiagnosticStatus.WARN
        reason = "discovering sensors and tf" if is_compiled else self._compilation.progress
        reason += "; the path is kept for afterwards" * bool(self._path)
        connected = self._inputs.heard() + ["plan"] * bool(self._path)
        return NodeState(Status.IDLE, reason, level, [], lambda: {"connected": " ".join(connected)})
