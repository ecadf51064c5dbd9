"""What the robot does at a tick: follow the path, or brake and say why."""

import enum
import time
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.control.controller import Controller
from agv_fbde_mpc.geometry.pose import Pose
from agv_fbde_mpc.nodes.common.faults import Fault, TransformFault
from agv_fbde_mpc.nodes.common.frames import HAS_TF2
from agv_fbde_mpc.nodes.common.messages import ReceivedPath
from agv_fbde_mpc.nodes.mpc_controller.inputs.maps import needs_map_frame
from agv_fbde_mpc.nodes.mpc_controller.inputs.old_path import reason_to_wait
from agv_fbde_mpc.nodes.mpc_controller.inputs.perception import Perception
from agv_fbde_mpc.vehicle.command import Command, Status

_TRANSFORM_GRACE = 3.0 if HAS_TF2 else 0.0  # seconds for a new path's frame to show up


class Ending(enum.Enum):
    """Why there is no path to follow."""

    NONE_YET = enum.auto()
    ARRIVED = enum.auto()
    CANCELLED = enum.auto()
    INVALID_PATH = enum.auto()
    UNKNOWN_FRAME = enum.auto()
    OLD_PATH = enum.auto()


class _Order(NamedTuple):
    path: ReceivedPath
    timed: bool
    is_taken: bool = False  # by the controller


class Supervisor:
    def __init__(self, controller: Controller, perception: Perception) -> None:
        self.controller, self.perception = controller, perception
        self.paused = False
        self.ending: Ending | None = Ending.NONE_YET  # None while there is a path
        self.frame = ""
        self.command = Command(0.0, 0.0, Status.IDLE, "")  # the newest, and what went into it:
        self.fault: Fault | None = None
        self.pose: Pose | None = None  # None unless the controller took a step
        self.solve_time = 0.0
        self._ending_text = ""
        self._order: _Order | None = None
        self._old_poses: np.ndarray | None = None  # of an old path, until the robot has been found on it
        self._frame_found = False
        self._frame_missing_since: float | None = None

    @property
    def may_rest(self) -> bool:
        return self.ending is not None or self.paused

    def follow(self, path: ReceivedPath, timed: bool = False) -> None:
        if path.is_old and (self.ending is not Ending.NONE_YET or not len(path.poses)):
            return
        if not len(path.poses):
            self.end(Ending.CANCELLED, "cancelled by an empty path")
            return
        if self.ending is not None or not self._order or path.frame != self._order.path.frame:
            self._frame_found, self._frame_missing_since = False, None
        self.ending, self._order = None, _Order(path, timed)
        if not needs_map_frame(path, self.controller.parameters):
            self._take(self._order, path.poses, path.frame)

    def _take(self, order: _Order, poses: np.ndarray, frame: str) -> None:
        if frame != self.frame:
            self.forget_path()  # the same numbers are another path now
        try:
            if order.path.is_goal:
                self.controller.set_goal(poses[0], wait=False)
            else:
                self.controller.set_path(poses, order.path.stamps if order.timed else None)
        except ValueError as error:
            self.end(Ending.INVALID_PATH, f"path refused: {error}")
        else:
            self.frame, self._order = frame, order._replace(is_taken=True)
            self._old_poses = poses if order.path.is_old else None

    def end(self, ending: Ending, text: str) -> None:
        self.forget_path()
        self.ending, self._ending_text = ending, text

    def forget_path(self) -> None:
        self.controller.set_path(np.empty((0, 2)))

    def halt(self) -> None:
        """The base is at rest, though not by the controller's braking."""
        self.controller.halt()
        self.command, self.pose = self.command._replace(v=0.0, omega=0.0), None

    def rejoin(self, now: float) -> None:
        """After a gap in the commands the base may have timed out. Carry on only if it has kept moving."""
        try:
            motion, last = self.perception.motion(now), self.command
        except Fault:
            self.halt()
            return
        if abs(motion.v) + abs(motion.omega) < abs(motion.v - last.v) + abs(motion.omega - last.omega):
            self.halt()

    def decide(self, now: float) -> Command:
        self.fault, self.pose = None, None
        self.perception.maps.feed(self.controller)
        self.controller.set_safety_stop(self.perception.safety_stop)
        self.controller.set_paused(self.may_rest)
        if not self.may_rest or (self.command.v and self.controller.parameters.jerk_max):
            try:
                self.command = self._stop_gently(now) if self.may_rest else self._drive(now)
                return self.command
            except Fault as fault:
                self.fault = fault
        self.command = self._stop(now)
        return self.command

    def _drive(self, now: float) -> Command:
        motion = self.perception.motion(now)
        pose = self._locate(now)
        if self._old_poses is not None and not self.perception.safety_stop:
            # Asked only once: a robot that somebody drives across the path must not set off.
            reason, self._old_poses = reason_to_wait(self._old_poses, pose), None
            if reason:
                self.end(Ending.OLD_PATH, reason)
                return self._stop(now)
        began = time.perf_counter()
        self.perception.feed_controller(now)
        command = self.controller.step(now, pose, (motion.v, motion.omega), self.perception.odometry(now))
        self.pose, self.solve_time = pose, time.perf_counter() - began
        if fault := self.controller.sensor_fault():
            self.fault = Fault(fault)
        if command.status is Status.ARRIVED and not (command.v or command.omega):
            # For good: stepping on would fight whoever drives the robot away.
            self.ending, self._ending_text = Ending.ARRIVED, ""
        return command

    def _locate(self, now: float) -> Pose:
        try:
            self._take_in_map_frame(now)
            pose = self.perception.locate(now, self.frame)
        except TransformFault as fault:
            if self._frame_missing_since is None or self.perception.safety_stop:
                self._frame_missing_since = now
            if not self._frame_found and abs(now - self._frame_missing_since) >= _TRANSFORM_GRACE:
                self.end(Ending.UNKNOWN_FRAME, f"path refused: {fault}")
            raise
        self._frame_found = True
        return pose

    def _take_in_map_frame(self, now: float) -> None:
        """An order that a map or a mask bears on waits for them, and for the transform into their frame."""
        order, p = self._order, self.controller.parameters
        if not order or (order.is_taken and not needs_map_frame(order.path, p)):
            return
        self.perception.maps.check(order.path)
        if not order.is_taken or self.frame != p.global_frame:
            self._take(order, self.perception.transform_path(order.path, p.global_frame, now), p.global_frame)
        if self.ending:
            raise Fault(self._ending_text)

    def _stop_gently(self, now: float) -> Command:
        """It takes longer than `brake`, so the robot keeps looking."""
        motion, pose = self.perception.motion(now), self.perception.locate(now, self.frame)
        self.perception.feed_controller(now)
        command = self.controller.step(now, pose, (motion.v, motion.omega), self.perception.odometry(now))
        return command._replace(status=Status.BRAKING, reason=self._ending_text if self.ending else "paused")

    def _stop(self, now: float) -> Command:
        if self.ending is Ending.ARRIVED:
            return Command(0.0, 0.0, Status.ARRIVED, "")
        reason = self._ending_text if self.ending else "paused" if self.paused else str(self.fault)
        if self.ending and not (self.command.v or self.command.omega):
            return Command(0.0, 0.0, Status.IDLE, reason)
        return self.controller.brake(now, reason)._replace(status=Status.BRAKING, reason=reason)
