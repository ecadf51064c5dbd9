"""Whether Nav2 has keep-out zones, and where their mask is published."""

from agv_fbde_mpc.files.nav2.settings import Nav2File, Nav2Settings

MASK_TOPIC = "keepout_filter_mask"


def is_keepout_filter(plugin: Nav2Settings) -> bool:
    return plugin.text("plugin").endswith("KeepoutFilter")


def mask_topic(nav2: Nav2File, mask_given: bool) -> str | None:
    """None if no costmap obeys a mask.

    From Kilted the stock filter is enabled by a placeholder, and has a mask only if the launch is given one.
    """
    for costmap in map(nav2.settings, ("local_costmap", "global_costmap")):
        for plugin in map(costmap.under, costmap.names("filters") + costmap.names("plugins")):
            if is_keepout_filter(plugin):
                enabled = plugin.value("enabled", True)
                if enabled if isinstance(enabled, bool) else mask_given:
                    return _announced_on(nav2, plugin.topic("filter_info_topic", ""))
    return None


def _announced_on(nav2: Nav2File, info_topic: str) -> str:
    """The filter learns the mask's topic from a server, which may have any name, or be set up in another file."""
    for server in nav2.every_node():
        if "mask_topic" in server and server.topic("filter_info_topic", "").lstrip("/") == info_topic.lstrip("/"):
            return server.topic("mask_topic", MASK_TOPIC)
    return MASK_TOPIC
