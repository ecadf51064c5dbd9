"""The robot's poses in a bag: from tf where that has them, as in Nav2, and else from the odometry.

Beside an EKF, the odometry topic often holds the wheels' raw estimate, which drifts away from the frame that it names.
"""

from typing import NamedTuple

from agv_fbde_mpc.files.bag_file import messages as ros
from agv_fbde_mpc.files.bag_file.bag import Bag, Message
from agv_fbde_mpc.files.bag_file.transforms import Transforms, transform_topics
from agv_fbde_mpc.geometry.pose import Pose


class StampedPose(NamedTuple):
    stamp: float  # zero means the time of arrival
    frame: str
    pose: Pose


class RobotPoses:
    """One source serves the whole bag, since a change between the two would be a jump."""

    def __init__(self, bag: Bag, odometry: str, frame: str) -> None:
        """`frame` is where the poses will be needed, if anywhere but in the odometry's own."""
        first = bag.first(odometry)
        self._odometry, self.base = odometry, first.child_frame_id.lstrip("/") or "base_link"
        self.transforms, self._tf_topics = Transforms(), transform_topics(bag, odometry)
        self._tf_frame = self._first_to_carry_base(bag, [name for name in (ros.frame_of(first), frame) if name])
        self.is_from_tf, self._stamp = bool(self._tf_frame), 0.0

    def take(self, message: Message) -> StampedPose | None:
        """Give it each message of the odometry and of tf in turn. It returns a pose where that brings a new one."""
        topic, content = message.topic, message.content
        if topic == self._odometry:
            if self.is_from_tf:
                return None
            return StampedPose(ros.stamp_of(content), ros.frame_of(content), ros.pose_of(content))
        self.transforms.take(topic, content)
        before, self._stamp = self._stamp, self.transforms.moved_at(self.base, self._tf_frame)
        if self._stamp not in (0.0, before) and (transform := self.transforms.place(self.base, self._tf_frame)):
            return StampedPose(self._stamp, self._tf_frame, transform.pose)
        return None

    def _first_to_carry_base(self, bag: Bag, frames: list[str]) -> str:
        transforms = Transforms()
        for message in bag.read(self._tf_topics):
            transforms.take(message.topic, message.content)
            for frame in frames:
                if transforms.moved_at(self.base, frame):
                    return frame
        return ""
