"""Topics for RViz. Each is built only while somebody listens."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from geometry_msgs.msg import Point, Point32, Polygon, PolygonStamped, Vector3
from nav_msgs.msg import Path
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from agv_fbde_mpc.files.printable import printable
from agv_fbde_mpc.inputs.supervisor import Supervisor
from agv_fbde_mpc.nodes.common.messages import LATCHED, cloud_message, header, path_message, pose_message
from agv_fbde_mpc.parameters.zones import Zone
from agv_fbde_mpc.world.tracking.tracker import Track

_PERIOD = 0.1  # seconds
_MOST_POSES = 100  # rclpy takes long over each
_ANGLES = np.linspace(0, math.tau, 16, endpoint=False)
_UNIT_CIRCLE = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_STATIC, _MOVING = ColorRGBA(r=0.8, g=0.8, b=0.8, a=1.0), ColorRGBA(r=0.9, g=0.6, b=0.1, a=1.0)
_ZONE, _MOST_LABELS = ColorRGBA(r=0.1, g=0.7, b=0.65, a=1.0), 200
_IN_WAY = ColorRGBA(r=1.0, g=0.1, b=0.1, a=1.0)
_TRACKED, _STANDING = ColorRGBA(r=0.2, g=0.6, b=1.0, a=1.0), ColorRGBA(r=0.2, g=0.6, b=1.0, a=0.4)


class Display:
    def __init__(self, node: Node, supervisor: Supervisor) -> None:
        self._supervisor, self._controller = supervisor, supervisor.controller
        self._topics = [
            (node.create_publisher(Path, "~/prediction", 1), lambda h: self._path(h, self._controller.prediction)),
            (node.create_publisher(Path, "~/reference", 1), lambda h: self._path(h, self._controller.reference)),
            (node.create_publisher(Path, "~/way", 1), self._global_path),
            (node.create_publisher(PolygonStamped, "~/footprint", 1), self._footprint),
            (node.create_publisher(MarkerArray, "~/obstacles", 1), self._obstacles),
            (node.create_publisher(PointCloud2, "~/points", 1), self._points),
        ]
        self._zones = node.create_publisher(MarkerArray, "~/zones", LATCHED)
        self._zones_shown: tuple[object, str] = (), ""  # and their frame
        self._accepted = node.create_publisher(Path, "~/path", LATCHED)
        self._path_shown: np.ndarray | None = None
        self._shown_at = -math.inf
        self._static_marker = Marker()
        self._static_parameters: object = None  # those that it shows

    def after_tick(self, now: float) -> None:
        perception = self._supervisor.perception
        if abs(now - self._shown_at) < _PERIOD - 1e-3 or perception.odom.newest is None:
            return
        self._shown_at = now
        frame = self._supervisor.frame or perception.odom.message.header.frame_id
        for publisher, build in self._topics:
            if publisher.get_subscription_count():
                publisher.publish(build(header(now, frame)))
        if self._accepted.get_subscription_count() and (poses := self._controller.path()) is not self._path_shown:
            self._path_shown = poses
            self._accepted.publish(_thinned(header(now, frame), poses))
        zones = self._controller.parameters.zones
        if self._zones.get_subscription_count() and (
            zones is not self._zones_shown[0] or frame != self._zones_shown[1]
        ):
            self._zones_shown = zones, frame
            self._zones.publish(_zone_markers(header(0.0, frame), zones))

    def _path(self, head: Header, poses: Callable[[], np.ndarray]) -> Path:
        return path_message(head, np.empty((0, 3)) if self._supervisor.pose is None else poses())

    def _global_path(self, head: Header) -> Path:
        return _thinned(head, self._controller.way())

    def _points(self, head: Header) -> PointCloud2:
        """RViz draws only single precision."""
        return cloud_message(head, np.insert(self._controller.points(), 2, 0.0, axis=1), ("x", "y", "z", "age"), "<f4")

    def _footprint(self, head: Header) -> PolygonStamped:
        """In the odometry's frame, so that it shows without a path too."""
        p, odom = self._controller.parameters, self._supervisor.perception.odom
        x, y, yaw = odom.pose_at(odom.stamp)
        c, s = math.cos(yaw), math.sin(yaw)
        body = p.footprint if len(p.footprint) else p.robot_radius * _UNIT_CIRCLE
        corners = np.array([x, y]) + body @ np.array([[c, s], [-s, c]])
        head.frame_id = odom.message.header.frame_id
        return PolygonStamped(header=head, polygon=Polygon(points=[Point32(x=x, y=y) for x, y in corners.tolist()]))

    def _obstacles(self, head: Header) -> MarkerArray:
        p = self._controller.parameters
        if self._static_parameters is not p:
            outlines = [*_rings(p.obstacles), *p.walls.reshape(-1, 2, 2), *p.keepout_zones]
            self._static_parameters, self._static_marker = p, _lines("parameters", outlines, _STATIC)
        listed = _lines("topic", _rings(self._supervisor.perception.circles), _MOVING)
        tracks = [] if self._supervisor.pose is None else self._controller.tracks()
        there_and_back = (np.vstack([stroke, stroke[-2:-1]]) for stroke in map(Track.drawing, tracks))
        standing = np.empty((0, 2)) if self._supervisor.pose is None else self._controller.bystanders()
        bystanders = _lines("bystanders", standing[:, None] + p.person_radius * _UNIT_CIRCLE, _STANDING)
        found = self._supervisor.pose and self._controller.obstruction()
        obstruction = _lines(
            "obstruction", [found[:2] + r * _UNIT_CIRCLE for r in (0.05, 0.2)] if found else [], _IN_WAY
        )
        markers = [self._static_marker, listed, _lines("tracks", there_and_back, _TRACKED), bystanders, obstruction]
        for marker in markers:
            marker.header = head
        return MarkerArray(markers=markers)


def _thinned(head: Header, poses: np.ndarray) -> Path:
    return path_message(head, np.vstack([poses[: -1 : len(poses) // _MOST_POSES + 1], poses[-1:]]))


def _zone_markers(head: Header, zones: Sequence[Zone]) -> MarkerArray:
    """Sent only when they change, since there may be thousands."""
    markers = [Marker(action=Marker.DELETEALL), _lines("zones", (zone.polygon for zone in zones), _ZONE)]
    for i, zone in enumerate(zones[:_MOST_LABELS]):
        label = Marker(ns="labels", id=i, type=Marker.TEXT_VIEW_FACING, scale=Vector3(z=0.25), color=_ZONE)
        label.text, label.pose = printable(zone.label), pose_message(*zone.polygon.mean(axis=0).tolist())
        markers.append(label)
    for marker in markers:
        marker.header, marker.frame_locked = head, True
    return MarkerArray(markers=markers)


def _rings(circles: np.ndarray) -> np.ndarray:
    return circles[:, None, :2] + np.maximum(circles[:, 2, None, None], 0.02) * _UNIT_CIRCLE


def _lines(name: str, outlines: Iterable[np.ndarray], colour: ColorRGBA) -> Marker:
    ends = (np.roll(np.repeat(outline, 2, axis=0), -1, axis=0).tolist() for outline in outlines)
    points = [Point(x=x, y=y) for edges in ends for x, y in edges]
    action = Marker.ADD if points else Marker.DELETE
    return Marker(ns=name, type=Marker.LINE_LIST, action=action, scale=Vector3(x=0.03), color=colour, points=points)
