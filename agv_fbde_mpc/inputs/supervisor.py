"""What the robot does at a tick: follow the path, or brake and say why."""

import cmath
import enum
import math
import time
from typing import Any, NamedTuple

import numpy as np

from agv_fbde_mpc.control.controller import Controller
from agv_fbde_mpc.geometry.pose import ORIGIN, YAW, Pose, X, Y, compose
from agv_fbde_mpc.inputs.faults import Fault, TransformFault
from agv_fbde_mpc.inputs.maps import needs_map_frame
from agv_fbde_mpc.inputs.messages import ReceivedPath
from agv_fbde_mpc.inputs.old_path import reason_to_wait
from agv_fbde_mpc.inputs.perception import Perception
from agv_fbde_mpc.vehicle.command import Command, Status

_TRANSFORM_GRACE = 3.0  # seconds for a new path's frame to show up
_LAST_STRETCH = 0.3  # metres
_UNMOVED = 0.001  # metres and radians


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
    placed_at: Pose | None = None  # where its frame lay in the controller's, once that has taken it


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
        self._speed_limit: Any = None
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
            self._take(self._order, ORIGIN, path.frame)

    def _take(self, order: _Order, placed_at: Pose, frame: str) -> None:
        poses = order.path.poses if placed_at == ORIGIN else _moved(order.path.poses, placed_at)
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
            self.frame, self._order = frame, order._replace(placed_at=placed_at)
            if order.placed_at is None:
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

    def brake(self, now: float, reason: str) -> None:
        self.command, self.pose = self.controller.brake(now, reason), None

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
            grace = 0.0 if self.perception.frames.why_none else _TRANSFORM_GRACE
            if not self._frame_found and abs(now - self._frame_missing_since) >= grace:
                self.end(Ending.UNKNOWN_FRAME, f"path refused: {fault}")
            raise
        self._frame_found = True
        return pose

    def _take_in_map_frame(self, now: float) -> None:
        """An order that a map or a mask bears on waits for them, and then follows its own frame within theirs."""
        order, p = self._order, self.controller.parameters
        if not order or (order.placed_at and not needs_map_frame(order.path, p) and self._is_in_own_frame(order)):
            return
        self.perception.maps.check(order.path)
        if self._must_place(order, now):
            self._take(order, self.perception.frame_of_path(order.path, p.global_frame, now), p.global_frame)
        if self.ending:
            raise Fault(self._ending_text)

    def _is_in_own_frame(self, order: _Order) -> bool:
        return self.frame == order.path.frame

    def _must_place(self, order: _Order, now: float) -> bool:
        """A new goal on a map costs a search, so its frame is followed only over the last stretch."""
        p = self.controller.parameters
        if order.placed_at is None or self.frame != p.global_frame:
            return True
        is_trip = order.path.is_goal and (p.use_map_topic or p.map_file)
        if is_trip and not self.controller.progress().distance_to_goal < _LAST_STRETCH:
            return False
        end = float(order.path.poses[-1, X]), float(order.path.poses[-1, Y]), 0.0
        old, new = (
            compose(at, end) for at in (order.placed_at, self.perception.frame_of_path(order.path, self.frame, now))
        )
        if is_trip:
            return math.dist(old[:YAW], new[:YAW]) > p.xy_goal_tolerance / 2
        return math.dist(old, new) > _UNMOVED

    def set_speed_limit(self, message: Any = None) -> None:
        """A nav2_msgs/SpeedLimit. Without one the last is applied again, since a percentage follows `vx_max`."""
        if message is not None and not 0 <= message.speed_limit < math.inf:
            raise ValueError(f"speed_limit must be finite and not negative, got {message.speed_limit}")
        if limit := message or self._speed_limit:
            self._speed_limit, scale = limit, self.controller.parameters.vx_max / 100 if limit.percentage else 1.0
            self.controller.set_speed_limit(limit.speed_limit * scale or None)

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


def _moved(poses: np.ndarray, frame: Pose) -> np.ndarray:
    places = (poses[:, :YAW] @ [1, 1j]) * cmath.exp(1j * frame[YAW]) + complex(frame[X], frame[Y])
    return np.column_stack([places.real, places.imag, poses[:, YAW:] + frame[YAW]])
