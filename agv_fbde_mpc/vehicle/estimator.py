"""Where the robot is, how its drive responds, and from both where the next command will find it.

The rest of the controller works with the robot's own speeds. The estimator scales the limits by the drive's gains for
it, and divides each command by them.
"""

import math
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.geometry.pose import Pose
from agv_fbde_mpc.vehicle import drive, stall
from agv_fbde_mpc.vehicle.command import Command, Status, Stop
from agv_fbde_mpc.vehicle.command_log import DURATION
from agv_fbde_mpc.vehicle.detected_goal import DetectedGoal
from agv_fbde_mpc.vehicle.estimation import LONGEST_TICK, MEMORY, RECOVERY_TIME, record_command, update_state
from agv_fbde_mpc.vehicle.motion import MOTION
from agv_fbde_mpc.vehicle.state import RobotState

LEAST_SHARE = 0.1  # of a command; where less reaches the base, the next one falls back to it
_NOT_FINITE = Stop(Status.BRAKING, "the time, pose, velocity or odometry is not finite")


class Estimate(NamedTuple):
    """What has been learnt about the drive and the pose."""

    gain: tuple[float, float]  # the share of the commanded v and ω that the base delivers
    delay: float  # seconds from a command to its effect, with `model_delay`
    lag: float  # the time constant with which the speeds follow, in seconds
    lead_doubt: float  # seconds by which the two may add up to more
    deadband: tuple[float, float]  # the v and ω below which the base does not move
    pose_noise: tuple[float, float]  # standard deviations in metres and radians
    margin: float  # `safety_margin`, and the metres by which the pose and its prediction may be wrong
    pose_offset: tuple[float, float]  # metres ahead and to the left of the point that the robot turns about


class Estimator:
    def __init__(self, stated: np.ndarray) -> None:
        self.state, self._memory = RobotState(stated.copy(), np.zeros(1, MOTION)), np.zeros(1, MEMORY)
        self.fault: Stop | None = None  # what was wrong with the last measurement
        self.hold: Stop | None = None  # what kept the base from moving then
        self.must_wait = False  # with a command of zero, because of that
        self.detected_goal = DetectedGoal()
        self._motion, memory = self.state.motion, self._memory
        self._motion["t"], self._motion["resting"] = math.nan, 1e9
        self._stated, self._drive, self._log = memory["stated"], memory["drive"], memory["log"]
        self._filter, self._model = memory["filter"], memory["model"]
        self._stall, self._probing = memory["stall"], memory["probing"]
        self._drive[:], self._log["rows"][..., DURATION] = drive.new_drive(), LONGEST_TICK
        self.restate(stated)

    def update(self, t: float, pose: Pose, twist: tuple[float, float], odometry: Pose) -> RobotState:
        is_usable, is_held, self.must_wait = update_state(self.state, self._memory, t, pose, twist, odometry)
        self.fault = None if is_usable else _NOT_FINITE
        self.hold = Stop(Status.BLOCKED, self._why_held()) if is_held else None
        self.detected_goal.update(self.state)
        return self.state

    def note_detection(self, seen: Pose, age: float) -> None:
        self.detected_goal.add(seen, age)
        self._model["is_docking"] = True

    def record(self, command: Command) -> Command:
        """Note a command in the robot's own speeds, and return the one to send for it."""
        v, omega = record_command(self.state, self._memory, command.v, command.omega)
        return Command(v, omega, command.status, command.reason)

    def as_sent(self, commands: np.ndarray) -> np.ndarray:
        """Rows of the robot's own v and ω, as `record` would return them."""
        return commands / self._drive["gain"]

    def restate(self, stated: np.ndarray) -> None:
        self._stated[:] = self.state.robot[:] = stated
        self._drive["top"] = stated[0]["vx_max"], max(stated[0]["wz_max"], -stated[0]["wz_min"])

    def take_over(self) -> None:
        """Begin a new path. A robot that somebody else has set moving carries on from its speed."""
        stated, motion, learnt = self._stated[0], self._motion[0], self._drive[0]
        if motion["resting"] < motion["latency"] + 4 * motion["lag"] + 0.5:
            return
        has_watched = self._filter[0]["ticks"] * stated["period"] > 2 * drive.SMOOTHING
        velocity = learnt["speed"] if has_watched else motion["twist"]
        noise = 4 * np.sqrt(self._filter[0]["noise"]) / drive.SMOOTHING * has_watched
        low, high = np.array([[min(stated["vx_min"], 0.0), stated["wz_min"]], [stated["vx_max"], stated["wz_max"]]])
        if (abs(velocity) > np.maximum(0.1 * high, 0.05) + noise).any():
            self._assume_steady((velocity / learnt["gain"]).clip(low, high))
            motion["resting"] = 0.0

    def halt(self) -> None:
        self._assume_steady(np.zeros(2))
        self._model["distrust"] = RECOVERY_TIME

    def set_safety_stop(self, stopped: bool) -> None:
        if stopped and not self._model[0]["safety_stop"]:
            self.halt()
        self._model["safety_stop"] = stopped

    def note_sent(self, v: float, omega: float) -> None:
        log, model = self._log[0], self._model[0]
        log["rows"][log["newest"], :DURATION] = v, omega
        sent, asked = stall.metres(v, omega), stall.metres(*model["asked"])
        model["is_vetoed"] = not sent and (asked > 0 or model["is_vetoed"])
        if sent < LEAST_SHARE * asked:
            model["asked"] *= sent / (LEAST_SHARE * asked)

    def note_order(self, is_same_goal: bool) -> None:
        """Paths to one goal that keep coming are a planner's, and no reason to try a held base again."""
        probe = self._probing[0]
        if not is_same_goal:
            self.detected_goal, self._model["is_docking"] = DetectedGoal(), False
        if not is_same_goal and self._motion["is_at_rest"].item():  # the order may start from the localised pose
            self._motion["pending_correction"] = 0.0
        if not is_same_goal or (probe["has_given_up"] and not probe["is_replanned"]):
            self.resume()
        elif probe["is_active"]:
            probe["is_replanned"] = True

    def resume(self) -> None:
        if self._probing[0]["has_given_up"]:
            self._stall["breakaway"] = 0.0  # a load may have made it harder to move
        self._probing[:], self._model["reckoned"] = 0, 0.0

    def _why_held(self) -> str:
        model, probe = self._model[0], self._probing[0]
        if model["safety_stop"]:
            return "the safety stop is on"
        if not probe["is_active"]:
            return "the commands are set to zero on their way to the base"
        reason = "the base does not move when it is told to"
        reason = "the wheels turn, but the robot does not move" if probe["wheels_spin"] else reason
        return reason + "; it waits for a new order or a resume" * bool(probe["has_given_up"])

    def estimate(self) -> Estimate:
        learnt = self._drive[0]
        return Estimate(
            tuple(learnt["gain"].tolist()),
            float(self._stated[0]["model_delay"] + learnt["delay"]),
            float(learnt["lag"]),
            float(learnt["latency_uncertainty"]),
            tuple(learnt["deadband"].tolist()),
            tuple(np.sqrt(self._filter[0]["noise"]).tolist()),
            float(self.state.robot[0]["safety_margin"]),
            tuple(self._motion[0]["offset"].tolist()),
        )

    def _assume_steady(self, sent: np.ndarray) -> None:
        self._log["rows"][..., :DURATION] = self._model["asked"] = sent
        self._motion["command"] = self._model["speed"] = sent * self._drive["gain"]
        self._motion["acceleration"] = self._model["acceleration"] = 0.0
        drive.assume_steady(self._drive[0], sent)
