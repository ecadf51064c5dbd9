"""What the simulated robot publishes."""

import array
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, Transform, TransformStamped, Vector3
from nav_msgs.msg import Odometry, Path
from rclpy.node import Node
from sensor_msgs.msg import LaserScan, PointCloud2

from agv_fbde_mpc.geometry.pose import ORIGIN, YAW, X, Y, compose, relative
from agv_fbde_mpc.nodes.common.messages import (
    HAS_TF2,
    LATCHED,
    STATIC,
    circles_message,
    header,
    path_message,
    pose_message,
    quaternion,
)
from agv_fbde_mpc.nodes.description import scan_topic, world_frame
from agv_fbde_mpc.sim.lidar import Lidar, Scan
from agv_fbde_mpc.sim.simulator import Simulator

if HAS_TF2:
    from tf2_msgs.msg import TFMessage


class SimulatedSensors:
    def __init__(self, node: Node, simulator: Simulator) -> None:
        self._simulator, scenario = simulator, simulator.scenario
        self._scans: dict[str, Scan] = {}
        self._frame = world_frame(scenario)
        kinds: dict[str, type] = {"odom": Odometry}
        kinds |= {scan_topic(name): LaserScan for name in scenario.lidars}
        if len(scenario.world.movers):
            kinds["obstacles"] = PointCloud2
        self.topics = list(kinds)
        kinds |= {"detected_goal": PoseStamped} if scenario.marker else {}
        kinds |= {"plan": Path} if scenario.next_paths else {}
        self._path = simulator.path  # the last that was sent
        self._publishers = {
            topic: node.create_publisher(kind, topic, LATCHED if topic == "plan" else 10)
            for topic, kind in kinds.items()
        }
        if HAS_TF2:
            self._publishers["tf"] = node.create_publisher(TFMessage, "tf", 100)
            fixed = [] if self._frame == "map" else [transform_message(0.0, "map", "odom", ORIGIN)]
            for name, lidar in scenario.lidars.items():
                fixed.append(transform_message(0.0, "base_link", name, lidar.mount.tolist()))
            node.create_publisher(TFMessage, "tf_static", STATIC).publish(TFMessage(transforms=fixed))

    def read(self, stamp: float) -> dict[str, Any]:
        """The messages that are due, by topic."""
        simulator, scenario = self._simulator, self._simulator.scenario
        pose, velocity, odometry = (values.tolist() for values in simulator.measure())
        odometry = odometry if self._frame == "map" else pose
        messages = {"odom": odometry_message(stamp, odometry, velocity)}
        if not self._scans or simulator.plant.time:  # until the run starts, the first scans are repeated
            self._scans = simulator.scans()
        for name, scan in self._scans.items():
            messages[scan_topic(name)] = scan_message(stamp, scenario.lidars[name], scan, name)
        if "obstacles" in self.topics:
            movers = scenario.world.movers_at(simulator.plant.time)
            messages["obstacles"] = circles_message(header(stamp, self._frame), movers)
        if detection := simulator.detection():
            messages["detected_goal"] = PoseStamped(header=header(stamp, "base_link"), pose=pose_message(*detection))
        if simulator.path is not self._path:
            self._path, messages["plan"] = simulator.path, path_message(header(stamp, self._frame), simulator.path)
        if HAS_TF2:
            transforms = [transform_message(stamp, "odom", "base_link", odometry)]
            if self._frame == "map":
                transforms.append(transform_message(stamp, "map", "odom", compose(pose, relative(odometry, ORIGIN))))
            messages["tf"] = TFMessage(transforms=transforms)
        return messages

    def publish(self, messages: dict[str, Any]) -> None:
        for topic, message in messages.items():
            self._publishers[topic].publish(message)


def odometry_message(stamp: float, pose: Any, velocity: Any) -> Odometry:
    message = Odometry(header=header(stamp, "odom"), child_frame_id="base_link")
    message.pose.pose = pose_message(*pose)
    message.twist.twist.linear.x, message.twist.twist.angular.z = velocity
    return message


def scan_message(now: float, lidar: Lidar, scan: Scan, frame: str = "laser") -> LaserScan:
    last = len(scan.ranges) - 1
    return LaserScan(
        header=header(now - last * scan.time_increment, frame),
        angle_min=scan.angle_min,
        angle_max=scan.angle_min + last * scan.angle_increment,
        angle_increment=scan.angle_increment,
        time_increment=scan.time_increment,
        scan_time=1 / lidar.frequency,
        range_min=lidar.range_min,
        range_max=lidar.range_max,
        ranges=array.array("f", scan.ranges.astype(np.float32).tobytes()),
    )


def transform_message(stamp: float, parent: str, child: str, pose: Any) -> TransformStamped:
    transform = Transform(translation=Vector3(x=pose[X], y=pose[Y]), rotation=quaternion(pose[YAW]))
    return TransformStamped(header=header(stamp, parent), child_frame_id=child, transform=transform)
