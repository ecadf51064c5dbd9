"""Where one frame lies in another, by the newest of a bag's transforms."""

import math
from typing import Any, NamedTuple

import numpy as np

from agv_fbde_mpc.files.bag_file.bag import Bag
from agv_fbde_mpc.files.bag_file.messages import ODOMETRY, TRANSFORMS, stamp_of
from agv_fbde_mpc.geometry.pose import Pose


def transform_topics(bag: Bag, topic: str) -> list[str]:
    """Those in the nearest namespace around `topic`: robots that each have a tf topic name their frames alike."""
    around = [name for name in bag.topics([TRANSFORMS]) if topic.startswith(name[: name.rfind("/") + 1])]
    if not around and len(bag.topics([ODOMETRY])) < 2:
        return bag.topics([TRANSFORMS])
    return list({name.rpartition("/")[2]: name for name in sorted(around, key=len)}.values())


class StampedTransform(NamedTuple):
    pose: Pose
    is_upside_down: bool
    stamp: float  # of the oldest transform in the chain; infinite if all are static


class _Link(NamedTuple):
    parent: str
    transform: Any
    stamp: float


class Transforms:
    def __init__(self) -> None:
        self._links: dict[str, _Link] = {}  # by child

    def take(self, topic: str, message: Any) -> None:
        for link in message.transforms:
            stamp = math.inf if topic.endswith("tf_static") else stamp_of(link) or math.inf
            child, parent = link.child_frame_id.lstrip("/"), link.header.frame_id.lstrip("/")
            self._links[child] = _Link(parent, link.transform, stamp)

    def place(self, frame: str, within: str) -> StampedTransform | None:
        """None if nothing joins the two so far. An empty name stands for the other frame."""
        if not (chain := self._chain(frame, within)):
            return None
        up, down = chain
        matrix = self._product(down, inverse=True) @ self._product(up)
        pose = float(matrix[0, 3]), float(matrix[1, 3]), math.atan2(matrix[1, 0], matrix[0, 0])
        stamp = min((self._links[name].stamp for name in up + down), default=math.inf)
        return StampedTransform(pose, matrix[2, 2] < 0, stamp)

    def moved_at(self, frame: str, within: str) -> float:
        """The stamp of the chain's first transform that is not static, or zero. Localisation further up may lag."""
        up, down = self._chain(frame, within) or ([], [])
        return next(filter(math.isfinite, (self._links[name].stamp for name in up + down[::-1])), 0.0)

    def _chain(self, frame: str, within: str) -> tuple[list[str], list[str]] | None:
        """The frames from each of the two up to, but without, the first that they share."""
        up, down = self._ancestry(frame or within), self._ancestry(within or frame)
        shared = next((name for name in up if name in down), None)
        return None if shared is None else (up[: up.index(shared)], down[: down.index(shared)])

    def _ancestry(self, frame: str) -> list[str]:
        frames = [frame]
        while frames[-1] in self._links and self._links[frames[-1]].parent not in frames:
            frames.append(self._links[frames[-1]].parent)
        return frames

    def _product(self, children: list[str], inverse: bool = False) -> np.ndarray:
        product = np.eye(4)
        for child in children:
            product = _matrix(self._links[child].transform) @ product
        return np.linalg.inv(product) if inverse and children else product


def _matrix(transform: Any) -> np.ndarray:
    """Rodrigues' formula in the quaternion's parts."""
    shift, q = transform.translation, transform.rotation
    cross = np.array([[0, -q.z, q.y], [q.z, 0, -q.x], [-q.y, q.x, 0]])
    matrix = np.eye(4)
    matrix[:3, :3] += 2 * (q.w * cross + cross @ cross) / ((q.x * q.x + q.y * q.y + q.z * q.z + q.w * q.w) or 1.0)
    matrix[:3, 3] = shift.x, shift.y, shift.z
    return matrix
