"""The map and the masks, from topics or files, and the frame that they put the controller in."""

import array
from collections.abc import Callable
from typing import Any

import numpy as np
from nav_msgs.msg import MapMetaData, OccupancyGrid
from rclpy.node import Node

from agv_fbde_mpc.control.controller import Controller
from agv_fbde_mpc.files.map_file import read_map
from agv_fbde_mpc.nodes.common.faults import Fault
from agv_fbde_mpc.nodes.common.messages import LATCHED, ReceivedPath, header, pose_message, yaw_of
from agv_fbde_mpc.parameters.controller import Parameters

_MAP, _KEEP_OUT, _SPEED = "map", "keepout_filter_mask", "speed_filter_mask"
_SETTERS = {_MAP: Controller.set_map, _KEEP_OUT: Controller.set_keep_out, _SPEED: Controller.set_speed_mask}


class Maps:
    """It needs no controller until `feed`, so a bad file is refused and a message is kept while that compiles."""

    def __init__(self, node: Node, p: Parameters) -> None:
        self._node = node
        topics = [_MAP] * p.use_map_topic + [_KEEP_OUT] * p.use_keepout_topic + [_SPEED] * p.use_speed_mask_topic
        self._faults = {topic: f"waiting for {topic}" for topic in topics}
        self._unfed: dict[str, OccupancyGrid] = {}
        self._publishers: dict[str, Any] = {}  # by topic
        self._shown_files: dict[str, str] = {}
        self.heard: list[str] = []
        for topic in topics:
            node.create_subscription(OccupancyGrid, topic, self._receiver(topic), LATCHED)
        self.show_files(p)

    def show_files(self, p: Parameters) -> None:
        """For RViz, in which a goal is picked."""
        for topic, file in (("~/map", p.map_file), ("~/keepout", p.keepout_file), ("~/speed_mask", p.speed_mask_file)):
            if file != self._shown_files.get(topic, ""):
                message = _grid_message(file, p.global_frame)
                if topic not in self._publishers:
                    self._publishers[topic] = self._node.create_publisher(OccupancyGrid, topic, LATCHED)
                self._publishers[topic].publish(message)
                self._shown_files[topic] = file

    def feed(self, controller: Controller) -> None:
        frame = controller.parameters.global_frame
        while self._unfed:
            topic, message = self._unfed.popitem()
            try:
                _SETTERS[topic](controller, *_grid_of(message, frame))
                self._faults.pop(topic, None)
            except ValueError as error:
                self._faults[topic] = f"{topic} is invalid: {error}"

    def faults(self) -> list[str]:
        return list(self._faults.values())

    def check(self, path: ReceivedPath) -> None:
        """Only a goal needs the map."""
        for topic, fault in self._faults.items():
            if path.is_goal or topic != _MAP:
                raise Fault(fault)

    def _receiver(self, topic: str) -> Callable[[OccupancyGrid], None]:
        def receive(message: OccupancyGrid) -> None:
            self._unfed[topic], self.heard = message, sorted({*self.heard, topic})

        return receive


def needs_map_frame(path: ReceivedPath, p: Parameters) -> bool:
    """Whether a map or a mask bears on it, so that it must be driven in their frame."""
    has_mask = p.use_keepout_topic or p.keepout_file or p.use_speed_mask_topic or p.speed_mask_file
    return bool(has_mask or (path.is_goal and (p.use_map_topic or p.map_file)))


def _grid_of(message: OccupancyGrid, frame: str) -> tuple[np.ndarray, float, tuple[float, float, float]]:
    info, given = message.info, message.header.frame_id.lstrip("/")
    if given not in ("", frame):
        raise ValueError(f"it lies in {given!r}, and global_frame is {frame!r}")
    if len(message.data) != info.width * info.height:
        raise ValueError(f"expected {info.width} × {info.height} cells, got {len(message.data)}")
    origin = info.origin.position.x, info.origin.position.y, yaw_of(info.origin.orientation)
    return np.asarray(message.data, np.int8).reshape(info.height, info.width), info.resolution, origin


def _grid_message(file: str, frame: str) -> OccupancyGrid:
    if not file:
        return OccupancyGrid(header=header(0.0, frame))
    cells, resolution, origin = read_map(file)
    info = MapMetaData(resolution=resolution, width=cells.shape[1], height=len(cells), origin=pose_message(*origin))
    return OccupancyGrid(header=header(0.0, frame), info=info, data=array.array("b", cells.tobytes()))
