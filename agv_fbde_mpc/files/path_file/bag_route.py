"""A path from a bag: the poses that the robot drove through, or a Path that was published."""

from array import array
from collections.abc import Iterator
from typing import Any

import numpy as np

from agv_fbde_mpc.files.bag_file import Bag, open_bag
from agv_fbde_mpc.files.bag_file import messages as ros
from agv_fbde_mpc.files.bag_file.transforms import Transforms
from agv_fbde_mpc.files.path_file.columns import MAX_POSES, TOO_MANY, Columns
from agv_fbde_mpc.files.text_file import FileName
from agv_fbde_mpc.geometry.pose import ORIGIN, Pose, compose

_TYPES = (ros.ODOMETRY, ros.POSE, ros.POSE_WITH_COVARIANCE, ros.PATH)

Placed = Iterator[tuple[float, Any, Pose]]  # a message's arrival, its content, and where its frame lies


def read(file: FileName, topic: str | None, frame: str | None, key: str | None) -> Columns:
    with open_bag(file) as bag:
        topic = bag.choose(_TYPES, topic, "the option topic (--topic)")
        placed = _placed(bag, topic, frame)
        if bag.types[topic] == ros.PATH:
            placed = _poses_of_path(placed, topic, key)
        elif key is not None:
            raise ValueError(f"the option key chooses among paths, and {topic} has none")
        numbers, has_heading = array("d"), False
        for arrival, message, origin in placed:
            if len(numbers) == 4 * MAX_POSES:
                raise ValueError(f"{topic} has {TOO_MANY}")
            numbers.extend((ros.stamp_of(message) or arrival, *compose(origin, ros.pose_of(message))))
            has_heading = ros.has_heading(message)
    roles = ("t", "x", "y", "yaw")[: 3 + has_heading]
    values = dict(zip(roles, np.frombuffer(numbers).reshape(-1, 4).T, strict=False))
    return Columns(values, {"t": "s", "x": "m", "y": "m", "yaw": "rad"}, lambda row: f"pose {row + 1} of {topic}")


def _placed(bag: Bag, topic: str, frame: str | None) -> Placed:
    """What comes before the first transform into `frame` is left out."""
    transforms, own, is_joined = Transforms(), "", False
    for message in bag.read([topic, *(bag.topics([ros.TRANSFORMS]) if frame else [])]):
        if message.topic != topic:
            transforms.take(message.topic, message.content)
            continue
        before, own = own, ros.frame_of(message.content) or own
        if not frame and before not in ("", own):
            raise ValueError(f"{topic} changes its frame from {before} to {own}; choose one with the option frame")
        placement = transforms.place(own, frame.lstrip("/")) if frame else None
        if placement or not frame:
            is_joined = True
            yield message.arrival, message.content, placement.pose if placement else ORIGIN
    if not is_joined:
        raise ValueError(f"the bag has no transform from {own!r} to {frame!r}; record tf and tf_static too")


def _poses_of_path(placed: Placed, topic: str, key: str | None) -> Placed:
    """A path that is sent again counts once. `key` is the number of one, from 1, or `last`."""
    count, previous, chosen = 0, None, None
    for arrival, path, origin in placed:
        poses = ros.poses_of(path.poses)
        if len(poses) and (previous is None or not np.array_equal(poses, previous)):
            count, previous = count + 1, poses
            if key in (None, "last", str(count)):
                chosen = [(arrival, pose, origin) for pose in path.poses]
    if not count:
        raise ValueError(f"the paths on {topic} have no poses")
    if chosen is None or (count > 1 and key is None):
        raise ValueError(f"{topic} has {count} different paths; set the option key (--key) to 1 to {count}, or last")
    return iter(chosen)
