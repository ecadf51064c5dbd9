"""The robot's recent poses as tf has them. They outrank the odometry's own, which may be the raw input of an EKF."""

import contextlib
import math
from collections import deque
from typing import NamedTuple

from agv_fbde_mpc.geometry.pose import Pose, coast
from agv_fbde_mpc.inputs.faults import TransformFault
from agv_fbde_mpc.inputs.frames import Frames
from agv_fbde_mpc.inputs.odometry import HISTORY, OdomBuffer, nearest_in_time


class _TfSample(NamedTuple):
    stamp: float  # on the node's clock
    pose: Pose


class TfPoses:
    def __init__(self, frames: Frames, odom: OdomBuffer) -> None:
        self._frames, self._odom = frames, odom
        self.frame = ""  # that the poses are in; empty while tf does not move the robot
        self._history: deque[_TfSample] = deque(maxlen=HISTORY)

    def reaches(self, frame: str) -> bool:
        return bool(self.frame) and self._frames.moves_in(self._odom.base_frame, frame)

    def note_tick(self, now: float) -> None:
        """Keep the newest pose. Whether it may be used is asked later, of the frames."""
        base, frame = self._odom.base_frame, ""
        if joint := self._frames.first_moving_joint(base):
            # That joint may be only the suspension's, so the odometry's frame is taken if it lies above.
            frame = self._odom.frame if self._odom.frame in self._frames.ancestors(joint.child) else joint.parent
        if frame != self.frame:
            self.frame = frame
            self._history.clear()
        if joint:
            with contextlib.suppress(TransformFault):
                pose = self._frames.locate(base, frame, now, math.inf).pose
                while self._history and self._history[-1].stamp >= joint.taken_at:
                    self._history.pop()
                self._history.append(_TfSample(joint.taken_at, pose))

    def pose_at(self, t: float) -> Pose:
        """From the nearest pose, by the odometry's twist. `t` is on the odometry's clock."""
        offset = self._odom.clock_offset
        nearest = nearest_in_time(self._history, t - offset)
        duration = t - offset - nearest.stamp
        twist = self._odom.sample_at(t - duration / 2)
        return coast(nearest.pose, twist.v, twist.omega, duration)
