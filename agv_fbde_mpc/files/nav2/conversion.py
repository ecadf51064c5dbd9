"""Our parameters from Nav2's, and an account of what has no counterpart."""

import re
import shlex
from collections.abc import Iterator
from typing import NamedTuple

from agv_fbde_mpc.files.nav2 import costmap
from agv_fbde_mpc.files.nav2.limits import SIGNS, Carried, is_known, plugin_limits, smoother_limits, tightest
from agv_fbde_mpc.files.nav2.settings import ASSUMED, Nav2File, Nav2Settings
from agv_fbde_mpc.files.nav2.zones import FILTERS, find_mask, is_obeyed_filter
from agv_fbde_mpc.files.text_file import FileName, naming
from agv_fbde_mpc.parameters.controller import Parameters

_ANY_YAW = 7.0
# What a robot must be asked for where the file is silent. One name of each group will do.
_ESSENTIAL = (("vx_max",), ("wz_max",), ("ax_max",), ("az_max",), ("footprint", "robot_radius"), ("scan_topics",))


class Conversion(NamedTuple):
    carried: list[Carried]
    to_check: list[str]
    left: dict[str, list[str]]  # the names that were not carried over, by node


def convert(file: FileName, controller: str | None = None) -> Conversion:
    """`controller` is one of `controller_plugins`."""
    with naming(file):
        nav2 = Nav2File(file)
        if not nav2.has("controller_server"):
            raise ValueError("found no parameters for controller_server")
        names = ("controller_server", "local_costmap", "global_costmap", "velocity_smoother")
        server, local, whole, smoother = map(nav2.settings, names)
        kind, plugin = _controller(server, controller)
        limits = plugin_limits(kind, plugin)
        limits += smoother_limits(smoother) if nav2.has("velocity_smoother") else []
        sensing = local if costmap.sources(local) else whole
        carried = [
            *_limits(tightest(limits)),
            *(list(costmap.body(local)) or costmap.body(whole)),
            *costmap.sensors(sensing),
            *_following(server, plugin),
        ]
        _validate(carried)
        to_check = [*_warnings(kind, plugin, server, local), *costmap.sensor_warnings(sensing), *_missing(carried)]
        to_check += [
            f"Nav2 may have {kind.zones} zones. nav2.launch.py sees to them; otherwise set {kind.use_topic}."
            for kind in FILTERS
            if find_mask(nav2, kind, is_given=True)
        ]
    left = {"controller_server": server.unread(), "local_costmap": local.unread()}
    return Conversion(carried, to_check, {node: unread for node, unread in left.items() if unread})


def _controller(server: Nav2Settings, chosen: str | None) -> tuple[str, Nav2Settings]:
    """The class and the parameters of the plugin that follows the path."""
    listed = server.names("controller_plugins", "FollowPath")
    name = chosen or (listed[0] if len(listed) == 1 else "FollowPath")
    if name not in listed:
        raise ValueError(f"{server.place('controller_plugins')} has {listed}, not {name!r}; name one with --controller")
    plugin = server.under(name)
    kind = _class_of(plugin.text("plugin", "DWBLocalPlanner"))
    if kind != "RotationShimController":
        return kind, plugin
    if "primary_controller" in plugin:
        return _class_of(plugin.text("primary_controller")), plugin
    primary = plugin.under("primary_controller")  # from Lyrical
    return _class_of(primary.text("plugin")), primary


def _class_of(plugin: str) -> str:
    return re.split("::|/", plugin)[-1]


def _limits(limits: dict[str, Carried]) -> Iterator[Carried]:
    """`wz_min` follows `wz_max` unless it is stated."""
    if {"wz_min", "wz_max"} <= limits.keys() and -limits["wz_min"].value >= limits["wz_max"].value:
        del limits["wz_min"]
    return (limits[name] for name in SIGNS if name in limits)


def _following(server: Nav2Settings, plugin: Nav2Settings) -> Iterator[Carried]:
    goal = _first_plugin(server, "goal_checker")
    progress = _first_plugin(server, "progress_checker")
    ignores_yaw = _class_of(goal.text("plugin")) == "PositionGoalChecker"
    if ignores_yaw:
        yield Carried("yaw_goal_tolerance", _ANY_YAW, goal.place("plugin"))
    for name, settings, key in [
        ("xy_goal_tolerance", goal, "xy_goal_tolerance"),
        *([] if ignores_yaw else [("yaw_goal_tolerance", goal, "yaw_goal_tolerance")]),
        ("blocked_timeout", progress, "movement_time_allowance"),
        ("controller_frequency", server, "controller_frequency"),
        ("model_delay", plugin, "model_delay_vx"),
    ]:
        if key in settings:
            yield Carried(name, settings.number(key), settings.place(key))
    if (name := "enable_stamped_cmd_vel") in server:
        yield Carried(name, server.flag(name, False), server.place(name))


def _first_plugin(server: Nav2Settings, role: str) -> Nav2Settings:
    """Humble names a single progress checker."""
    listed = server.names(f"{role}_plugins") or server.names(f"{role}_plugin") or [role]
    return server.under(listed[0])


def _validate(carried: list[Carried]) -> None:
    for name, value, source in carried:
        with naming(source):
            Parameters.declarations()[name].check(name, value)
    Parameters.parse({one.name: one.value for one in carried})


def _warnings(kind: str, plugin: Nav2Settings, server: Nav2Settings, local: Nav2Settings) -> Iterator[str]:
    if not is_known(kind):
        yield f"{kind or 'The controller'} is not MPPI, RPP or DWB. Only limits with the usual names were read from it."
    model = plugin.text("motion_model")
    model = plugin.under(model).text("plugin", model).lower()
    if "ackermann" in model:
        raise ValueError(f"{plugin.place('motion_model')} is Ackermann, but this controller turns on the spot")
    if "omni" in model or ("max_vel_y" in plugin and plugin.number("max_vel_y")):
        yield "Nav2 moves this robot sideways. This controller drives it as a differential one."
    yield "Stopping distances follow from ax_max and ax_min. Measure them loaded: Nav2's examples state far too much."
    frame = local.text("robot_base_frame", "base_link")
    yield f"The body is measured from {frame}. That and the odometry's child frame must be at the drive axle's centre."
    if (topic := server.topic("odom_topic", "odom")) != "odom":
        argument = f"odom_topic:={shlex.quote(topic)}"
        yield f"Odometry is on {topic}. nav2.launch.py sees to that; controller.launch.py needs {argument}."
    layers = {name: local.under(name) for name in local.names("plugins") + local.names("filters")}
    unseen = [
        name for name, layer in layers.items() if "observation_sources" not in layer and not is_obeyed_filter(layer)
    ]
    if unseen := [name for name in unseen if "Inflation" not in layers[name].text("plugin")]:
        yield f"The controller reads sensors and no costmap, so it does not see {', '.join(unseen)}."


def _missing(carried: list[Carried]) -> Iterator[str]:
    found = {item.name for item in carried}
    if assumed := [item.name for item in carried if ASSUMED in item.source]:
        yield f"The file leaves {', '.join(assumed)} to Nav2's defaults, and so they were taken."
    if missing := [" or ".join(group) for group in _ESSENTIAL if found.isdisjoint(group)]:
        yield f"The file does not give {', '.join(missing)}. State them, or the defaults apply."
