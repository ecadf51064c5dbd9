"""Run a scenario through the controller, the simulator and the path publisher. By default, the paper's experiment."""

from pathlib import Path

from launch import LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    IncludeLaunchDescription,
    LogInfo,
    OpaqueFunction,
    SetLaunchConfiguration,
    Shutdown,
)
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from agv_fbde_mpc.nodes.description import simulation
from agv_fbde_mpc.nodes.isolation import isolate
from agv_fbde_mpc.nodes.launcher import tied_to_this_process

LOOPBACK = "ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST RMW_IMPLEMENTATION=rmw_fastrtps_cpp"
RVIZ = str(Path(__file__).with_name("rviz.launch.py"))
ARGUMENTS = (
    ("scenario", "paper", "A shipped scenario, a scenario file or a path file."),
    ("lockstep", "true", "Step with the controller through /clock. If false, run on the wall clock."),
    ("output_dir", "", "A folder for trace.csv and summary.json."),
    ("rviz", "false", "Watch in real time, and stay for 2D goal poses after the run."),
    ("domain_id", "", "The ROS domain. By default an unused one, so that no real robot hears the commands."),
)


def nodes(context: LaunchContext) -> list:
    given = context.launch_configurations
    lockstep, rviz = (IfCondition(LaunchConfiguration(name)).evaluate(context) for name in ("lockstep", "rviz"))
    description = simulation(given["scenario"], lockstep, given["output_dir"], watched=rviz)
    domain = isolate(int(given["domain_id"]) if given["domain_id"] else None)
    return [
        SetLaunchConfiguration("use_sim_time", str(lockstep).lower()),  # for RViz
        IncludeLaunchDescription(RVIZ, condition=IfCondition(LaunchConfiguration("rviz"))),  # first: it may be missing
        LogInfo(msg=f"To listen in: export ROS_DOMAIN_ID={domain} {LOOPBACK}"),
        *(node(executable, parameters) for executable, parameters in description.items()),
    ]


def node(executable: str, parameters: dict) -> Node:
    # Without a stated type, launch would read text such as "[[3, 0, 1]]" as YAML.
    typed = {name: ParameterValue(value, value_type=type(value)) for name, value in parameters.items()}
    return Node(
        package="agv_fbde_mpc",
        executable=executable,
        parameters=[typed],
        additional_env=tied_to_this_process(),
        output="screen",
        on_exit=Shutdown(),
    )


def generate_launch_description() -> LaunchDescription:
    arguments = [DeclareLaunchArgument(name, default_value=value, description=text) for name, value, text in ARGUMENTS]
    return LaunchDescription([*arguments, OpaqueFunction(function=nodes)])
