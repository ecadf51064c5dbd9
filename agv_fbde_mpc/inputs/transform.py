"""Where a frame lies in another: in space, and on the floor."""

import math
from typing import Any, NamedTuple

import numpy as np

from agv_fbde_mpc.geometry.pose import ORIGIN, Pose
from agv_fbde_mpc.inputs.faults import TransformFault
from agv_fbde_mpc.parameters.shapes import MAX_COORDINATE

_LEVEL = math.cos(math.radians(30))
_QUATERNION_SLACK = 0.01  # for one that was typed with two decimals


class PlanarTransform(NamedTuple):
    pose: Pose
    upside_down: bool = False


class Transform(NamedTuple):
    shift: np.ndarray
    rotation: np.ndarray

    @classmethod
    def of_angles(cls, x: float, y: float, z: float, roll: float, pitch: float, yaw: float) -> "Transform":
        (cr, sr), (cp, sp), (cy, sy) = ((math.cos(angle), math.sin(angle)) for angle in (roll, pitch, yaw))
        rotation = [
            [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr],
            [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr],
            [-sp, cp * sr, cp * cr],
        ]
        return cls(np.array([x, y, z]), np.array(rotation))

    @classmethod
    def of_message(cls, shift: Any, q: Any) -> "Transform":
        length = math.hypot(q.x, q.y, q.z, q.w)
        if not (math.hypot(shift.x, shift.y, shift.z) < MAX_COORDINATE and abs(length - 1) < _QUATERNION_SLACK):
            raise ValueError("it is not finite, or its quaternion's length is not 1")
        x, y, z, w = q.x / length, q.y / length, q.z / length, q.w / length
        rotation = [
            [0.5 - y * y - z * z, x * y - z * w, x * z + y * w],
            [x * y + z * w, 0.5 - x * x - z * z, y * z - x * w],
            [x * z - y * w, y * z + x * w, 0.5 - x * x - y * y],
        ]
        return cls(np.array([shift.x, shift.y, shift.z]), 2 * np.array(rotation))

    def then(self, outer: "Transform") -> "Transform":
        return Transform(outer.shift + outer.rotation @ self.shift, outer.rotation @ self.rotation)

    def inverse(self) -> "Transform":
        return Transform(-self.shift @ self.rotation, self.rotation.T)

    def in_plane(self, frame: str, within: str) -> PlanarTransform:
        (cos, _, _), (sin, _, _), (_, _, up) = self.rotation.tolist()
        if abs(up) < _LEVEL:
            raise TransformFault(f"the frame {frame!r} is not level in {within!r}")
        x, y, _ = self.shift.tolist()
        return PlanarTransform((x, y, math.atan2(sin, cos)), up < 0)


SAME_FRAME = PlanarTransform(ORIGIN)
IDENTITY = Transform(np.zeros(3), np.eye(3))
