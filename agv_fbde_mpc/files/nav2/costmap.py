"""The body and the sensors, from the parameters of a Nav2 costmap."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from agv_fbde_mpc.files.nav2.limits import Carried
from agv_fbde_mpc.files.nav2.settings import Nav2Settings
from agv_fbde_mpc.parameters.controller import Parameters

_DEFAULT_LAYERS = ("static_layer", "obstacle_layer", "inflation_layer")
_MAX_SOURCES = 100
_TOPIC_LISTS = {"LaserScan": "scan_topics", "PointCloud2": "cloud_topics"}


class ObservationSource(NamedTuple):
    """An observation source that marks obstacles."""

    topic: str
    kind: str  # the message type
    settings: Nav2Settings


def body(costmap: Nav2Settings) -> Iterator[Carried]:
    footprint = costmap.value("footprint")
    if "".join(str(footprint or "").split()) not in ("", "[]"):
        yield Carried("footprint", " ".join(str(footprint).split()), costmap.place("footprint"))
    elif "robot_radius" in costmap:
        yield Carried("robot_radius", costmap.number("robot_radius"), costmap.place("robot_radius"))
    else:
        return
    padding = costmap.number("footprint_padding") if "footprint_padding" in costmap else 0.0
    if padding > Parameters.declarations()["safety_margin"].default:
        yield Carried("safety_margin", padding, costmap.place("footprint_padding"))


def sensors(costmap: Nav2Settings) -> Iterator[Carried]:
    if not (used := sources(costmap)):
        return
    for kind, name in _TOPIC_LISTS.items():
        topics = {source.topic: source.settings.origin("topic") for source in used if source.kind == kind}
        if topics or kind == "LaserScan":
            yield Carried(name, f"[{', '.join(topics)}]", ", ".join(topics.values()) or "the costmap has no scanner")
    yield Carried("require_scan", True, "the costmap has sensors")
    clouds = [source.settings for source in used if source.kind == "PointCloud2"]
    for name, widest in (("min_obstacle_height", min), ("max_obstacle_height", max)):
        # Nav2's least height of 0 suits a cloud with no floor in it; ours keeps the floor out either way.
        heights = [(cloud.number(name), cloud.place(name)) for cloud in clouds if name in cloud and cloud.number(name)]
        if heights:
            yield Carried(name, *widest(heights))


def sources(costmap: Nav2Settings) -> list[ObservationSource]:
    """A name with no settings, beside one that has them, is left over from another robot."""
    listed = list(itertools.islice(_marking_sources(costmap), _MAX_SOURCES + 1))
    if len(listed) > _MAX_SOURCES:
        raise ValueError(f"a costmap has more than the limit of {_MAX_SOURCES} observation_sources")
    return [source for source in listed if not source.settings.is_empty()] or listed


def sensor_warnings(costmap: Nav2Settings) -> Iterator[str]:
    """The file does not tell which sensors are fitted, and to drop one that is would blind the robot."""
    used = sources(costmap)
    topics = {source.topic: None for source in used}
    if left_out := [source.topic for source in _marking_sources(costmap) if source.topic not in topics]:
        yield f"Left out, as observation sources with no settings: {', '.join(left_out)}. Add any that is fitted."
    needed = {source.topic for source in used if _is_required(source.settings)}
    if len(topics) > 1 and (optional := [topic for topic in topics if topic not in needed]):
        yield (
            f"The robot waits for every sensor, while Nav2 drives without any of {', '.join(optional)}. "
            "Delete those that are not fitted from scan_topics and cloud_topics."
        )


def _is_required(source: Nav2Settings) -> bool:
    return "expected_update_rate" in source and source.number("expected_update_rate") > 0


def _marking_sources(costmap: Nav2Settings) -> Iterator[ObservationSource]:
    for layer in map(costmap.under, costmap.names("plugins", *_DEFAULT_LAYERS)):
        if "observation_sources" not in layer or not layer.flag("enabled", True):
            continue
        usual = "PointCloud2" if "SpatioTemporal" in layer.text("plugin") else "LaserScan"
        for name in layer.names("observation_sources"):
            source = layer.under(name)
            kind = source.text("data_type", usual)
            if kind not in _TOPIC_LISTS:
                raise ValueError(f"{source.place('data_type')} must be {' or '.join(_TOPIC_LISTS)}, got {kind!r:.80}")
            if source.flag("marking", True) and source.flag("enabled", True):
                yield ObservationSource(source.topic("topic", name), kind, source)
