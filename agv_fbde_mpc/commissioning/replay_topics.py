"""Which of a bag's topics a replay reads."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from agv_fbde_mpc.files.bag_file import Bag
from agv_fbde_mpc.files.bag_file import messages as ros
from agv_fbde_mpc.files.bag_file.transforms import transform_topics
from agv_fbde_mpc.parameters.controller import Parameters

_NOT_REPLAYED = ("obstacles", "speed_limit", "map", "keepout_filter_mask", "speed_filter_mask")


class Topics(NamedTuple):
    odometry: str
    commands: list[str]  # none or one
    scans: list[str]
    paths: list[str]  # of plans and of goals
    transforms: list[str]

    @classmethod
    def of(cls, bag: Bag, p: Parameters, given: Mapping[str, str | None], needs_path: bool) -> "Topics":
        """`given` holds the user's choices, by the topic's usual name."""

        def chosen(name: str, *types: str, usual: str = "") -> list[str]:
            if not (given.get(name) or usual or bag.topics(types)):
                return []
            return [bag.choose(types, given.get(name) or usual, f"--{name.replace('_', '-')}-topic", name)]

        odometry = bag.choose([ros.ODOMETRY], given.get("odom"), "--odom-topic", "odom")
        if given.get("scan") or p.scan_topics == ("scan",):
            scans = chosen("scan", ros.SCAN)
        else:
            scans = [topic for name in p.scan_topics for topic in chosen("scan", ros.SCAN, usual=name)]
        paths = []
        if needs_path:  # by name alone, since a controller's predictions are paths too
            paths = bag.topics([ros.POSE], "goal_pose")[:1]
            if given.get("plan") or bag.topics([ros.PATH], "plan") or not paths:
                try:
                    paths += chosen("plan", ros.PATH, usual="plan")
                except ValueError as error:
                    raise ValueError(f"{error}; name the path with --plan-topic, or give one with --path") from None
        return cls(odometry, chosen("cmd_vel", *ros.COMMANDS), scans, paths, transform_topics(bag, odometry))

    def all(self) -> list[str]:
        return [self.odometry, *self.commands, *self.scans, *self.paths, *self.transforms]

    def remarks(self, bag: Bag, p: Parameters) -> Iterator[str]:
        """What makes the replay differ from the robot's run."""
        if not self.scans:
            yield "the bag has no scans"
        if not self.commands:
            yield "the bag has no cmd_vel, so the controller takes the motion for the answer to its own commands"
        for name in (*p.cloud_topics, *_NOT_REPLAYED):
            yield from (f"{topic} is not replayed" for topic in bag.topics(bag.types.values(), name))
