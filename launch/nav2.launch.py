"""A stock Nav2, with this controller driving. Further arguments, such as `map` or `slam`, go to Nav2's launch file."""

import tempfile
from functools import partial
from pathlib import Path

from ament_index_python.packages import get_packages_with_prefixes
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    LogInfo,
    OpaqueFunction,
    TimerAction,
)
from launch.conditions import IfCondition
from launch.frontend.parse_substitution import parse_substitution
from launch.logging import launch_config
from launch.substitutions import LaunchConfiguration
from launch.utilities import perform_substitutions
from launch_ros.actions import Node, PushRosNamespace, SetRemap
from launch_ros.ros_adapters import get_ros_node

from agv_fbde_mpc.files.nav2.bringup import (
    ACTION,
    LYRICAL,
    SERVER_REMAPPINGS,
    SMOOTHER_INPUT,
    Launch,
    derive,
    installed_version,
)
from agv_fbde_mpc.files.nav2.zones import KEEP_OUT, SPEED
from agv_fbde_mpc.files.text_file import as_path
from agv_fbde_mpc.nodes.launcher import tied_to_this_process

STOCK = "$(find-pkg-share nav2_bringup)"
ARGUMENTS = (
    ("robot_params_file", None, "The controller's parameters. `agv-mpc import-nav2` makes them from Nav2's."),
    ("params_file", "", "Nav2's parameters. By default, those of nav2_bringup."),
    ("nav2_launch_file", "", "By default nav2_bringup's navigation_launch.py, or bringup_launch.py with map or slam."),
    ("namespace", "", "Namespace of the robot."),
    ("use_sim_time", "false", "If true, take the time from /clock."),
    ("cmd_vel_topic", SMOOTHER_INPUT, "Where Nav2's controller server sends its commands."),
)
POLL_PERIOD = 0.25  # seconds


def start(context: LaunchContext) -> list:
    if "nav2_bt_navigator" not in get_packages_with_prefixes():
        raise ValueError("Nav2 is not installed, or not sourced. Without Nav2, use controller.launch.py")
    given = context.launch_configurations
    robot_file = given["robot_params_file"]
    nav2_file = given["params_file"] or expand(context, f"{STOCK}/params/nav2_params.yaml")
    folder = Path(tempfile.mkdtemp(prefix="nav2_", dir=launch_config.log_dir))
    launch = Launch(
        use_sim_time=is_on(context, "use_sim_time"),
        smoothed=given["cmd_vel_topic"] == SMOOTHER_INPUT,
        masks_given=tuple(
            kind
            for kind, name in ((KEEP_OUT, "keepout"), (SPEED, "speed"))
            if given.get(f"{name}_mask") and is_on(context, f"use_{name}_zones", default="true")
        ),
    )
    bringup = derive(nav2_file, robot_file, folder, partial(expand, context), launch)
    nav2 = nav2_launch(context, bringup.nav2_file)
    controller = Node(
        package="agv_fbde_mpc",
        executable="mpc_controller",
        namespace=given["namespace"],
        parameters=[str(bringup.robot_file)],
        remappings=[("cmd_vel", given["cmd_vel_topic"]), *bringup.topics.items()],
        additional_env=tied_to_this_process(),
        output="screen",
    )
    return [
        LogInfo(msg=f"Nav2 starts when the controller is ready, with the parameters and trees in {folder}"),
        *(LogInfo(msg=f"{name} is held to {value:g} by {source}") for name, value, source in bringup.tightened),
        controller,
        OpaqueFunction(function=once_served, args=[controller, nav2]),
    ]


def nav2_launch(context: LaunchContext, params_file: Path) -> Action:
    given = context.launch_configurations
    stock = "bringup_launch.py" if given.get("map") or is_on(context, "slam") else "navigation_launch.py"
    file = as_path(given["nav2_launch_file"] or expand(context, f"{STOCK}/launch/{stock}"))
    if not file.is_file():
        raise ValueError(f"nav2_launch_file: {file} is not a file")
    namespace = given["namespace"]
    passed_on = {name: value for name, value in given.items() if isinstance(value, str)}
    arguments = {"use_namespace": str(bool(namespace))} | passed_on | {"params_file": str(params_file)}
    include = IncludeLaunchDescription(str(file), launch_arguments=arguments.items())
    settings: list[Action] = [SetRemap(*rule) for rule in SERVER_REMAPPINGS]
    # Before Lyrical, this file leaves the namespace to whoever includes it.
    if namespace and file.name == "navigation_launch.py" and installed_version(partial(expand, context)) < LYRICAL:
        settings.append(PushRosNamespace(namespace))
    return GroupAction([*settings, include])


def once_served(context: LaunchContext, controller: Node, nav2: Action) -> list:
    """The navigator gives up the whole bring-up if an action is missing, and a first start compiles for a minute."""
    if context.is_shutdown:
        return []
    if controller.return_code is not None:
        raise RuntimeError("the controller has exited, so Nav2 was not started")
    namespace = controller.expanded_node_namespace.replace(Node.UNSPECIFIED_NODE_NAMESPACE, "").rstrip("/")
    if get_ros_node(context).count_publishers(f"{namespace}/{ACTION}/_action/status"):
        return [nav2]
    return [TimerAction(period=POLL_PERIOD, actions=[OpaqueFunction(function=once_served, args=[controller, nav2])])]


def expand(context: LaunchContext, text: str) -> str:
    return perform_substitutions(context, parse_substitution(text))


def is_on(context: LaunchContext, name: str, default: str = "false") -> bool:
    return IfCondition(LaunchConfiguration(name, default=default)).evaluate(context)


def generate_launch_description() -> LaunchDescription:
    arguments = [DeclareLaunchArgument(name, default_value=value, description=text) for name, value, text in ARGUMENTS]
    return LaunchDescription([*arguments, OpaqueFunction(function=start)])
