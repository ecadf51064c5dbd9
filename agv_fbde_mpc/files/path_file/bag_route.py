"""A path from a bag: the poses that the robot drove through, or a Path that was published."""

from array import array
from collections.abc import Iterator
from typing import Any

import numpy as np

from agv_fbde_mpc.files.bag_file import Bag, open_bag
from agv_fbde_mpc.files.bag_file import messages as ros
from agv_fbde_mpc.files.bag_file.robot_poses import RobotPoses
from agv_fbde_mpc.files.bag_file.transforms import Transforms, transform_topics
from agv_fbde_mpc.files.path_file.columns import TOO_MANY, Columns
from agv_fbde_mpc.files.text_file import FileName
from agv_fbde_mpc.geometry.pose import ORIGIN, Pose, compose
from agv_fbde_mpc.parameters.shapes import MAX_POSES

_TYPES = (ros.ODOMETRY, ros.POSE, ros.POSE_WITH_COVARIANCE, ros.PATH)

Framed = Iterator[tuple[float, Any, str]]  # a time, a message or a pose, and the name of its frame
Placed = Iterator[tuple[float, Any, Pose]]  # the same, with where that frame lies
RoutePoses = Iterator[tuple[float, Pose, bool]]  # each pose's time, the pose, and whether it has a heading


def read(file: FileName, topic: str | None, frame: str | None, key: str | None) -> Columns:
    with open_bag(file) as bag:
        topic = bag.choose(_TYPES, topic, "the option topic (--topic)")
        if key is not None and bag.types[topic] != ros.PATH:
            raise ValueError(f"the option key chooses among paths, and {topic} has none")
        numbers, has_heading = array("d"), False
        for t, pose, is_headed in _route(bag, topic, (frame or "").lstrip("/"), key):
            if len(numbers) == 4 * MAX_POSES:
                raise ValueError(f"{topic} has {TOO_MANY}")
            numbers.extend((t, *pose))
            has_heading = is_headed
    roles = ("t", "x", "y", "yaw")[: 3 + has_heading]
    values = dict(zip(roles, np.frombuffer(numbers).reshape(-1, 4).T, strict=False))
    return Columns(values, {"t": "s", "x": "m", "y": "m", "yaw": "rad"}, lambda row: f"pose {row + 1} of {topic}")


def _route(bag: Bag, topic: str, frame: str, key: str | None) -> RoutePoses:
    tf_topics = transform_topics(bag, topic)
    if bag.types[topic] == ros.ODOMETRY and (robot := RobotPoses(bag, topic, frame)).is_from_tf:
        found = ((new.stamp, new.pose, new.frame) for new in map(robot.take, bag.read(tf_topics)) if new)
        for t, pose, origin in _placed(found, robot.transforms, topic, frame):
            yield t, compose(origin, pose), True
        return
    transforms = Transforms()
    placed = _placed(_messages(bag, topic, tf_topics if frame else [], transforms), transforms, topic, frame)
    for arrival, message, origin in _poses_of_path(placed, topic, key) if bag.types[topic] == ros.PATH else placed:
        yield ros.stamp_of(message) or arrival, compose(origin, ros.pose_of(message)), ros.has_heading(message)


def _messages(bag: Bag, topic: str, tf_topics: list[str], transforms: Transforms) -> Framed:
    for message in bag.read([topic, *tf_topics]):
        if message.topic == topic:
            yield message.arrival, message.content, ros.frame_of(message.content)
        else:
            transforms.take(message.topic, message.content)


def _placed(framed: Framed, transforms: Transforms, topic: str, frame: str) -> Placed:
    """What comes before the first transform into `frame` is left out."""
    own, is_joined = "", False
    for t, content, named in framed:
        before, own = own, named or own
        if not frame and before not in ("", own):
            raise ValueError(f"{topic} changes its frame from {before} to {own}; choose one with the option frame")
        placement = transforms.place(own, frame) if frame else None
        if placement or not frame:
            is_joined = True
            yield t, content, placement.pose if placement else ORIGIN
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
