"""What Nav2 and the controller's node must each be given, for the node to drive in the controller server's place.

That server stays, idle, with its action under another name: the collision monitor, docking and the recoveries all need
its costmap.
"""

import functools
import json
import re
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from agv_fbde_mpc.files.nav2.limits import SIGNS, Carried, smoother_limits, tightest
from agv_fbde_mpc.files.nav2.settings import Nav2File, Nav2Settings
from agv_fbde_mpc.files.nav2.trees import Expand, TreeCopies
from agv_fbde_mpc.files.nav2.zones import FILTERS, SPEED, CostmapFilter, find_mask, speed_scale
from agv_fbde_mpc.files.parameter_file import read_parameter_file
from agv_fbde_mpc.files.printable import printable
from agv_fbde_mpc.files.text_file import FileName, naming
from agv_fbde_mpc.parameters.controller import Parameters

Version = tuple[int, int]
JAZZY, KILTED, LYRICAL = (1, 3), (1, 4), (1, 5)

ACTION = "mpc_follow_path"  # the trees call this, which is ours even where the remapping misses Nav2's server
# Humble remaps an action only part by part. The node's name keeps the rules from Nav2's clients.
SERVER_REMAPPINGS = [
    (f"controller_server:follow_path/_action/{part}", f"nav2_follow_path/_action/{part}")
    for part in ("send_goal", "cancel_goal", "get_result", "feedback", "status")
]
SMOOTHER_INPUT = "cmd_vel_nav"

_NAVIGATOR = "$(find-pkg-share nav2_bt_navigator)"
_TREES = {
    "default_nav_to_pose_bt_xml": "navigate_to_pose_w_replanning_and_recovery.xml",
    "default_nav_through_poses_bt_xml": "navigate_through_poses_w_replanning_and_recovery.xml",
}
# Milliseconds. A tree that misses the acknowledgement of a long path fails without cancelling, and the robot drives on.
_REPLY = 1000
_TIMEOUTS = {"default_server_timeout": _REPLY, "default_cancel_timeout": _REPLY, "wait_for_service_timeout": 5000}
_SMOOTHER_TIMEOUT, _STOCK_SMOOTHER_TIMEOUT = 0.25, 1.0  # seconds


class Launch(NamedTuple):
    """What the launch arguments say."""

    use_sim_time: bool = False
    smoothed: bool = True  # commands pass the velocity smoother
    masks_given: tuple[CostmapFilter, ...] = ()


class Bringup(NamedTuple):
    nav2_file: Path
    robot_file: Path
    topics: dict[str, str]  # Nav2's, by our names for them
    tightened: list[Carried]  # the robot's limits that the velocity smoother lowers


def installed_version(expand: Expand) -> Version:
    manifest = Path(expand(_NAVIGATOR), "package.xml")
    with naming(manifest):
        found = re.search(r"<version[^>]*>\s*(\d+)\.(\d+)", manifest.read_text(encoding="utf-8"))
        if not found:
            raise ValueError("it states no version")
    return int(found[1]), int(found[2])


def derive(nav2_file: FileName, robot_file: FileName, folder: Path, expand: Expand, launch: Launch) -> Bringup:
    """Write both files and the trees into `folder`."""
    version, given = installed_version(expand), read_parameter_file(robot_file)
    with naming(robot_file):  # the node warns of a few names that it does not know
        known = {name: given[name] for name in given if name in Parameters.declarations()}
        if len(known) < len(given) / 2:
            raise ValueError("most of its parameters are not the controller's; `agv-mpc import-nav2` converts Nav2's")
        robot = Parameters.parse(known)
    with naming(nav2_file):
        nav2 = Nav2File(nav2_file)
        navigator, server = nav2.settings("bt_navigator"), nav2.settings("controller_server")
        trees = TreeCopies(folder / "trees", ACTION, _REPLY, expand)
        nav2.update("bt_navigator", _timeouts(navigator) | _trees(navigator, trees, version, expand))
        tightened = _beyond_smoother(robot, nav2.settings("velocity_smoother")) if launch.smoothed else []
        if launch.smoothed:
            nav2.update("velocity_smoother", _smoother_timeout(nav2.settings("velocity_smoother"), robot))
        simulated = launch.use_sim_time
        overrides = {
            "action_name": [ACTION, "follow_path"],
            "autostart": True,
            "use_path_topics": False,
            "enable_stamped_cmd_vel": version >= JAZZY and server.flag("enable_stamped_cmd_vel", version >= KILTED),
            # Humble's bring-up overwrites the file's value, and later ones give way to it.
            "use_sim_time": server.flag("use_sim_time", simulated) if version >= JAZZY else simulated,
        }
        topics = {name: expand(server.topic(f"{name}_topic", name)) for name in ("odom", "speed_limit")}
        # The last of Nav2 to see a command. Humble's bring-up has no monitor, and its smoother writes the same topic.
        topics["cmd_vel_out"] = expand(nav2.settings("collision_monitor").topic("cmd_vel_out_topic", "cmd_vel"))
        for kind in FILTERS:
            if mask := find_mask(nav2, kind, kind in launch.masks_given):
                topics[kind.topic] = expand(mask.topic)
                frame = nav2.settings("global_costmap").text("global_frame", "map")
                defaults = {kind.use_topic: not getattr(robot, kind.file), "global_frame": frame}
                if kind is SPEED and defaults[kind.use_topic]:
                    # Without its scale the mask would give wrong speeds. Nav2's filter still sets `speed_limit`.
                    defaults |= speed_scale(mask.server) if mask.server else {kind.use_topic: False}
                given = defaults | given
    bringup = Bringup(folder / "nav2_params.yaml", folder / "robot_params.yaml", topics, tightened)
    folder.mkdir(parents=True, exist_ok=True)
    bringup.nav2_file.write_text(yaml.safe_dump(nav2.document, sort_keys=False), encoding="utf-8")
    _write_robot(bringup.robot_file, given | overrides | {limit.name: limit.value for limit in tightened})
    return bringup


def _write_robot(file: Path, values: dict[str, Any]) -> None:
    """Under a wildcard, since a node's name would miss in a namespace. Lists become text, and all text is quoted."""
    as_json = functools.partial(json.dumps, ensure_ascii=False, default=str, skipkeys=True)  # YAML also has dates
    flat = {name: as_json(value) if isinstance(value, list) else value for name, value in values.items()}
    stated = {name: value for name, value in flat.items() if value is not None}
    text = as_json({"/**": {"ros__parameters": stated}}, indent=2)
    file.write_text("\n".join(map(printable, text.split("\n"))), encoding="utf-8")  # YAML has the same escapes


def _timeouts(navigator: Nav2Settings) -> dict[str, int]:
    stated = {name: int(navigator.number(name)) for name in _TIMEOUTS if name in navigator}
    return {name: max(stated.get(name, 0), least) for name, least in _TIMEOUTS.items()}


def _smoother_timeout(smoother: Nav2Settings, robot: Parameters) -> dict[str, float]:
    """Until that has passed, the smoother repeats the last command of a controller that has died."""
    stated = smoother.number("velocity_timeout") if "velocity_timeout" in smoother else _STOCK_SMOOTHER_TIMEOUT
    return {"velocity_timeout": min(stated, max(_SMOOTHER_TIMEOUT, 3 / robot.controller_frequency))}


def _trees(navigator: Nav2Settings, trees: TreeCopies, version: Version, expand: Expand) -> dict[str, Any]:
    """From Lyrical, a tree may also be named by its ID, and is then looked for in a list of folders."""
    installed = f"{_NAVIGATOR}/behavior_trees"
    values: dict[str, Any] = {}
    for name, default in _TREES.items():
        tree = expand(navigator.text(name) or f"{installed}/{default}")
        if version < LYRICAL or tree.endswith(".xml"):
            values[name] = str(trees.of_file(Path(tree)))
    if version >= LYRICAL:
        folders = navigator.names("bt_search_directories", installed)
        values["bt_search_directories"] = [str(trees.of_folder(Path(expand(folder)))) for folder in folders]
    return values


def _beyond_smoother(robot: Parameters, smoother: Nav2Settings) -> list[Carried]:
    """Stopping distances are worked out from the limits, so none may be more than the smoother lets through."""
    own = {name: SIGNS[name] * getattr(robot, name) for name in SIGNS}
    unlimited = {name for name in ("ax_max", "ax_min", "az_max") if not own[name]}
    limits = tightest(smoother_limits(smoother))
    return [
        limits[name] for name in SIGNS if name in limits and (name in unlimited or abs(limits[name].value) < own[name])
    ]
