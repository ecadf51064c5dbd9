"""RViz with the controller's topics. On its own, it serves a laptop beside the robot."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare


def generate_launch_description() -> LaunchDescription:
    rviz = Node(
        package="rviz2",
        executable="rviz2",
        namespace=LaunchConfiguration("namespace"),
        arguments=["-d", PathJoinSubstitution([FindPackageShare("agv_fbde_mpc"), "config", "agv.rviz"])],
        parameters=[{"use_sim_time": LaunchConfiguration("use_sim_time", default="false")}],
        remappings=[("/tf", "tf"), ("/tf_static", "tf_static")],
    )
    return LaunchDescription([DeclareLaunchArgument("namespace", default_value="", description="The robot's."), rviz])
