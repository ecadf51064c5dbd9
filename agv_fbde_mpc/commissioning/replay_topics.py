"""Which of a bag's topics a replay reads."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from agv_fbde_mpc.files.bag_file import Bag
from agv_fbde_mpc.files.bag_file import messages as ros
from agv_fbde_mpc.files.bag_file.transforms import transform_topics
from agv_fbde_mpc.inputs.maps import TOPIC_PARAMETERS
from agv_fbde_mpc.parameters.controller import Parameters

_OPTIONAL = {
    "obstacles": ros.CLOUD,
    "detected_goal": ros.POSE,
    "safety_stop": ros.BOOL,
    "speed_limit": ros.SPEED_LIMIT,
    **dict.fromkeys(TOPIC_PARAMETERS, ros.GRID),
}


class Topics(NamedTuple):
    odometry: str
    commands: list[str]  # none or one
    ranges: list[str]  # of scans and of clouds
    paths: list[str]  # of plans and of goals
    transforms: list[str]
    others: dict[str, str]  # the node's names for them, by topic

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
        clouds = [topic for name in p.cloud_topics for topic in bag.topics([ros.CLOUD], name)[:1]]
        others = {topic: name for name, kind in _OPTIONAL.items() for topic in bag.topics([kind], name)[:1]}
        others = {topic: name for topic, name in others.items() if getattr(p, TOPIC_PARAMETERS.get(name, ""), True)}
        commands, transforms = chosen("cmd_vel", *ros.COMMANDS), transform_topics(bag, odometry)
        return cls(odometry, commands, scans + clouds, paths, transforms, others)

    def all(self) -> list[str]:
        return [self.odometry, *self.commands, *self.ranges, *self.paths, *self.transforms, *self.others]

    def without_missing_maps(self) -> dict[str, bool]:
        """The parameters that keep a replay from waiting for them."""
        return {parameter: False for name, parameter in TOPIC_PARAMETERS.items() if name not in self.others.values()}

    def remarks(self, bag: Bag, p: Parameters) -> Iterator[str]:
        """What makes the replay differ from the robot's run."""
        if not self.ranges:
            yield "the bag has no scans"
        if not self.commands:
            yield "the bag has no cmd_vel, so the controller takes the motion for the answer to its own commands"
        missing = [name for name in p.cloud_topics if not bag.topics([ros.CLOUD], name)]
        missing += [
            name for name, used in TOPIC_PARAMETERS.items() if getattr(p, used) and name not in self.others.values()
        ]
        yield from (f"the bag has no {name}, which the robot had" for name in missing)
