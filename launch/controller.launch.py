"""The controller on a robot. Start `params_file` from config/robot.yaml."""

from pathlib import Path

from ament_index_python.packages import get_packages_with_prefixes
from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction
from launch.conditions import IfCondition
from launch.logging import get_logger
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from agv_fbde_mpc.nodes.launcher import tied_to_this_process

TOPICS = ("cmd_vel", "cmd_vel_out", "odom", "scan", "plan", "safety_stop", "tf", "tf_static")
RVIZ = str(Path(__file__).with_name("rviz.launch.py"))
ARGUMENTS = (
    ("params_file", None, "The robot's parameters. Start from config/robot.yaml."),
    ("namespace", "", "Namespace of the node and its topics."),
    ("use_sim_time", "false", "If true, take the time from /clock."),
    ("rviz", "false", "Open RViz if it is installed, where a 2D goal pose sends the robot there."),
    *((f"{topic}_topic", topic, f"Remaps {topic}.") for topic in TOPICS),
)


def controller(context: LaunchContext) -> list:
    given = context.launch_configurations
    file = Path(given["params_file"]).expanduser()
    if not file.is_file():  # launch would only warn, and the robot would drive with the defaults
        raise ValueError(f"params_file: {file} is not a file")
    use_sim_time = IfCondition(LaunchConfiguration("use_sim_time")).evaluate(context)
    node = Node(
        package="agv_fbde_mpc",
        executable="mpc_controller",
        namespace=given["namespace"],
        parameters=[str(file), {"use_sim_time": True}] if use_sim_time else [str(file)],
        remappings=[(topic, given[f"{topic}_topic"]) for topic in TOPICS],
        additional_env=tied_to_this_process(),
        output="screen",
    )
    if not IfCondition(LaunchConfiguration("rviz")).evaluate(context):
        return [node]
    if "rviz2" not in get_packages_with_prefixes():
        get_logger("rviz").warning("rviz2 is not installed: going on without it. Run rviz.launch.py on a laptop")
        return [node]
    return [IncludeLaunchDescription(RVIZ), node]


def generate_launch_description() -> LaunchDescription:
    arguments = [DeclareLaunchArgument(name, default_value=value, description=text) for name, value, text in ARGUMENTS]
    return LaunchDescription([*arguments, OpaqueFunction(function=controller)])
