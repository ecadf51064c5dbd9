"""The tree of frames, from the newest transform of each.

Not tf2's buffer, which takes the highest stamp for the newest: one transform from the future hides all that follow.
"""

import functools
import math
from collections.abc import Iterable
from typing import Any

from agv_fbde_mpc.inputs.faults import TransformFault
from agv_fbde_mpc.inputs.stamps import Newest
from agv_fbde_mpc.inputs.transform import IDENTITY, SAME_FRAME, PlanarTransform, Transform


class Joint(Newest):
    """A frame in its parent.

    AMCL stamps its transform ahead by its own `transform_tolerance`, which may be anything. So a stamp may lead the
    clock by as much as the one before did. One that suddenly leads by more is from before a rewind of the clock.
    """

    def __init__(self, child: str) -> None:
        super().__init__()
        self.child, self.parent, self.is_static = child, "", False
        self._postdating = math.inf

    def receive(self, message: Any, now: float) -> bool:
        stamp, ahead = self.stamp, self.stamp - min(self.taken_at, now) if self.message else math.inf
        is_newest = super().receive(message, now)
        if self.stamp != stamp:
            self._postdating = ahead
        return is_newest

    def transform(self, now: float, tolerance: float) -> Transform:
        name = f"the transform from {self.child!r} to {self.parent!r}"
        if not self.is_static:
            self.check(name, now, tolerance, self._postdating, TransformFault)
        try:
            return Transform.of_message(self.message.transform.translation, self.message.transform.rotation)
        except ValueError as error:
            raise TransformFault(f"{name} is invalid: {error}") from None


class Frames:
    def __init__(self, why_none: str = "") -> None:
        """`why_none` says why no transform can come, if that is so."""
        self.why_none = why_none
        self._joints: dict[str, Joint] = {}

    def receive(self, transforms: Iterable[Any], now: float, is_static: bool = False) -> None:
        for message in transforms:
            child, parent = message.child_frame_id.lstrip("/"), message.header.frame_id.lstrip("/")
            if not child or not parent or child == parent:
                continue
            if is_static or child not in self._joints:  # a static one's stamp means nothing
                self._joints[child] = Joint(child)
            joint = self._joints[child]
            if joint.receive(message, now):
                joint.parent, joint.is_static = parent, is_static

    def note_tick(self, now: float) -> None:
        for joint in self._joints.values():
            joint.note_tick(now)

    def locate(self, frame: str, within: str, now: float, tolerance: float) -> PlanarTransform:
        """The newest pose of `frame`. An empty name stands for the other frame."""
        return SAME_FRAME if frame == within else self.transform(frame, within, now, tolerance).in_plane(frame, within)

    def transform(self, frame: str, within: str, now: float, tolerance: float) -> Transform:
        """The same in space."""
        up, down = self._chain(frame, within)
        steps = [joint.transform(now, tolerance) for joint in up]
        steps += [joint.transform(now, tolerance).inverse() for joint in down]
        return functools.reduce(Transform.then, steps) if steps else IDENTITY

    def is_fixed_to(self, frame: str, other: str) -> bool:
        """Whether static transforms alone join the two."""
        try:
            return all(joint.is_static for joints in self._chain(frame, other) for joint in joints)
        except TransformFault:
            return False

    def moves_in(self, frame: str, other: str) -> bool:
        """Whether the two are joined, and not by static transforms alone."""
        try:
            return any(not joint.is_static for joints in self._chain(frame, other) for joint in joints)
        except TransformFault:
            return False

    def first_moving_joint(self, frame: str) -> Joint | None:
        """On the way up from `frame`."""
        joints = list(self._ancestry(frame.lstrip("/")).values())[-1]
        return next((joint for joint in joints if not joint.is_static), None)

    def ancestors(self, frame: str) -> list[str]:
        return list(self._ancestry(frame.lstrip("/")))[1:]

    def root_of(self, frame: str) -> str:
        return list(self._ancestry(frame.lstrip("/")))[-1]

    def _chain(self, frame: str, within: str) -> tuple[list[Joint], list[Joint]]:
        """The joints from `frame` up to the nearest common ancestor, and from there down to `within`."""
        frame, within = frame.lstrip("/"), within.lstrip("/")
        if not frame or not within:
            return [], []
        down = self._ancestry(within)
        for ancestor, up in self._ancestry(frame).items():
            if ancestor in down:
                return up, down[ancestor][::-1]
        cause = f": {self.why_none}" * bool(self.why_none)
        raise TransformFault(f"no transform from {frame!r} to {within!r}{cause}")

    def _ancestry(self, frame: str) -> dict[str, list[Joint]]:
        """The frame and its ancestors, each with the joints that lead up to it. A loop ends where it closes."""
        ancestry: dict[str, list[Joint]] = {frame: []}
        while (joint := self._joints.get(frame)) and joint.parent not in ancestry:
            ancestry[joint.parent] = [*ancestry[frame], joint]
            frame = joint.parent
        return ancestry
