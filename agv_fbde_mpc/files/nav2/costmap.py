"""The body and the sensors, from the parameters of a Nav2 costmap."""

from collections.abc import Iterator

from agv_fbde_mpc.files.nav2.limits import Carried
from agv_fbde_mpc.files.nav2.settings import Settings
from agv_fbde_mpc.parameters.controller import Parameters

_DEFAULT_LAYERS = ("static_layer", "obstacle_layer", "inflation_layer")
_TOPIC_LISTS = {"LaserScan": "scan_topics", "PointCloud2": "cloud_topics"}


def body(costmap: Settings) -> Iterator[Carried]:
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


def sensors(costmap: Settings) -> Iterator[Carried]:
    sources = list(_marking_sources(costmap))
    if not sources:
        return
    for kind, name in _TOPIC_LISTS.items():
        topics = {source.topic("topic", label): source.origin("topic") for label, of, source in sources if of == kind}
        if topics or kind == "LaserScan":
            yield Carried(name, f"[{', '.join(topics)}]", ", ".join(topics.values()) or "the costmap has no scanner")
    yield Carried("require_scan", True, "the costmap has sensors")
    clouds = [source for _, kind, source in sources if kind == "PointCloud2"]
    for name, widest in (("min_obstacle_height", min), ("max_obstacle_height", max)):
        # Nav2's least height of 0 suits a cloud with no floor in it; ours keeps the floor out either way.
        heights = [(cloud.number(name), cloud.place(name)) for cloud in clouds if name in cloud and cloud.number(name)]
        if heights:
            yield Carried(name, *widest(heights))


def _marking_sources(costmap: Settings) -> Iterator[tuple[str, str, Settings]]:
    """The name, the message type and the parameters of each source that adds obstacles."""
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
                yield name, kind, source
