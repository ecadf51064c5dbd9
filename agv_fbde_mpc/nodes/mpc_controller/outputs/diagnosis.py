"""What the control loop has to say of itself."""

import math
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus

from agv_fbde_mpc.inputs.supervisor import Ending, Supervisor
from agv_fbde_mpc.nodes.mpc_controller.inputs.cmd_vel_out import CmdVelOut
from agv_fbde_mpc.nodes.mpc_controller.inputs.subscriptions import Subscriptions
from agv_fbde_mpc.nodes.mpc_controller.outputs.cmd_vel import CmdVel
from agv_fbde_mpc.nodes.mpc_controller.outputs.reporting import NodeState
from agv_fbde_mpc.vehicle.command import Status

_LARGE_OFFSET = 0.08  # metres; a skid-steer's pivot wanders by less


class Diagnosis:
    def __init__(self, supervisor: Supervisor, inputs: Subscriptions, cmd_vel: CmdVel, cmd_vel_out: CmdVelOut) -> None:
        self.overruns = 0
        self.why_not_ticking = ""
        self.input_warnings: list[str] = []  # while it does not drive
        self._mismatch = ""  # with a reader of cmd_vel
        self._offset = ""  # of the pose from the axle
        self._supervisor, self._inputs, self._cmd_vel, self._cmd_vel_out = supervisor, inputs, cmd_vel, cmd_vel_out

    def check_setup(self) -> None:
        """Too slow for each tick."""
        self._mismatch = self._cmd_vel.mismatch()
        is_off = math.hypot(*self._supervisor.controller.estimate().pose_offset) > _LARGE_OFFSET
        self._offset = "the pose is not at the centre of the axle; see pose_offset_x and pose_offset_y" * is_off

    def state(self) -> NodeState:
        detection = self._supervisor.perception.detection_warning * (not self._supervisor.may_rest)
        found = self._mismatch, "safety_stop is true" * self._inputs.safety_stop, self._offset, detection
        warnings = [*self.input_warnings, *filter(None, found)]
        return NodeState(self._supervisor.command.status, self._reason(), self._level(), warnings, self._details)

    def _reason(self) -> str:
        supervisor = self._supervisor
        reason = self.why_not_ticking or supervisor.command.reason
        if reason or supervisor.ending is not Ending.NONE_YET:
            return reason
        sensors = ["odom"] * (self._inputs.odom.message is None) + supervisor.perception.range_sensors.missing()
        orders = "plan" if supervisor.controller.parameters.use_path_topics else "follow_path"
        return f"waiting for {', '.join([*sensors, orders])}"

    def _level(self) -> bytes:
        supervisor = self._supervisor
        if supervisor.fault or supervisor.ending in (Ending.INVALID_PATH, Ending.UNKNOWN_FRAME):
            return DiagnosticStatus.ERROR
        held_up = supervisor.command.status in (Status.BLOCKED, Status.BRAKING) and not supervisor.may_rest
        return DiagnosticStatus.WARN if held_up or supervisor.ending is Ending.OLD_PATH else DiagnosticStatus.OK

    def _details(self) -> dict[str, Any]:
        supervisor, stepped = self._supervisor, self._supervisor.pose is not None
        report, progress = supervisor.controller.report(), supervisor.controller.progress()
        obstruction = supervisor.controller.obstruction() if stepped else None
        figures = {
            "solve_time": supervisor.solve_time,
            "tracking_error": report.tracking_error,
            "clearance": report.clearance,
            "distance_to_goal": report.distance_to_goal,
            "time_to_goal": progress.time_to_goal,
        }
        estimate, tracks = supervisor.controller.estimate(), supervisor.controller.tracks() if stepped else []
        learnt = {
            **dict(zip(("gain_v", "gain_omega"), estimate.gain, strict=True)),
            **{name: getattr(estimate, name) for name in ("delay", "lag", "lead_doubt", "margin")},
            **dict(zip(("deadband_v", "deadband_omega"), estimate.deadband, strict=True)),
            **dict(zip(("pose_offset_x", "pose_offset_y"), estimate.pose_offset, strict=True)),
            **dict(zip(("position_noise", "yaw_noise"), estimate.pose_noise, strict=True)),
        }
        connected = self._inputs.heard() + ["plan"] * (supervisor.ending is not Ending.NONE_YET)
        connected += ["cmd_vel"] * self._cmd_vel.is_connected + ["cmd_vel_out"] * self._cmd_vel_out.is_heard
        return {
            "solver_status": getattr(report.solver_status, "name", report.solver_status) if stepped else "",
            "iterations": report.iterations if stepped else 0,
            **{key: f"{value if stepped else math.nan:.6g}" for key, value in figures.items()},
            **{key: f"{value:.3g}" for key, value in learnt.items()},
            "path_index": progress.index,
            "obstruction": "{:.2f} {:.2f} {} {:.1f}".format(*obstruction) if obstruction else "",
            "tracks": len(tracks),
            "fastest_track": f"{max((math.hypot(*track.velocity) for track in tracks), default=0.0):.3g}",
            "bystanders": len(supervisor.controller.bystanders()) if stepped else 0,
            "overruns": self.overruns,
            "connected": " ".join(connected),
        }
