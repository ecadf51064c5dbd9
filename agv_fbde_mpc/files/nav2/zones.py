"""Whether Nav2 has keep-out or speed zones, where their masks are published, and what a speed mask's values mean."""

from typing import Any, NamedTuple

from agv_fbde_mpc.files.nav2.settings import Nav2File, Nav2Settings


class CostmapFilter(NamedTuple):
    plugin: str
    topic: str  # our name for its mask's
    zones: str  # what they are called
    use_topic: str  # our two parameters for its mask
    file: str


KEEP_OUT = CostmapFilter("KeepoutFilter", "keepout_filter_mask", "keep-out", "use_keepout_topic", "keepout_file")
SPEED = CostmapFilter("SpeedFilter", "speed_filter_mask", "speed", "use_speed_mask_topic", "speed_mask_file")
FILTERS = KEEP_OUT, SPEED
_SPEED_UNITS = {1: "percent", 2: "m/s"}  # by the server's `type`


class Mask(NamedTuple):
    topic: str
    server: Nav2Settings | None  # that describes it, unless that is set up in another file


def is_obeyed_filter(plugin: Nav2Settings) -> bool:
    return plugin.text("plugin").endswith(tuple(kind.plugin for kind in FILTERS))


def find_mask(nav2: Nav2File, kind: CostmapFilter, is_given: bool) -> Mask | None:
    """None if no costmap obeys one.

    From Kilted a stock filter is enabled by a placeholder, and has a mask only if the launch is given one.
    """
    for costmap in map(nav2.settings, ("local_costmap", "global_costmap")):
        for plugin in map(costmap.under, costmap.names("filters") + costmap.names("plugins")):
            if plugin.text("plugin").endswith(kind.plugin):
                enabled = plugin.value("enabled", True)
                if enabled if isinstance(enabled, bool) else is_given:
                    server = _info_server(nav2, plugin.topic("filter_info_topic", ""))
                    return Mask(server.topic("mask_topic", kind.topic) if server else kind.topic, server)
    return None


def speed_scale(server: Nav2Settings) -> dict[str, Any]:
    """Our parameters for it. What the server leaves out has Nav2's default."""
    if (kind := server.number("type")) not in _SPEED_UNITS:
        raise ValueError(f"{server.place('type')} must be 1 or 2 for a speed filter, got {kind:g}")
    return {
        "speed_mask_unit": _SPEED_UNITS[int(kind)],
        "speed_mask_base": server.number("base") if "base" in server else 0.0,
        "speed_mask_multiplier": server.number("multiplier") if "multiplier" in server else 1.0,
    }


def _info_server(nav2: Nav2File, info_topic: str) -> Nav2Settings | None:
    """The filter learns the mask's topic from a server, which may have any name."""
    for server in nav2.every_node():
        if "mask_topic" in server and server.topic("filter_info_topic", "").lstrip("/") == info_topic.lstrip("/"):
            return server
    return None
