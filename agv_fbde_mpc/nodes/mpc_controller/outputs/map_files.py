"""Publish the map and the masks that come from files, for RViz, in which a goal is picked."""

import array
from typing import Any

from nav_msgs.msg import MapMetaData, OccupancyGrid
from rclpy.node import Node

from agv_fbde_mpc.files.map_file import read_map
from agv_fbde_mpc.nodes.common.messages import LATCHED, header, pose_message
from agv_fbde_mpc.parameters.controller import Parameters


class MapFiles:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._publishers: dict[str, Any] = {}  # by topic
        self._shown_files: dict[str, str] = {}

    def show(self, p: Parameters) -> None:
        """It needs no controller, so a bad file is refused also while that compiles."""
        for topic, file in (("~/map", p.map_file), ("~/keepout", p.keepout_file), ("~/speed_mask", p.speed_mask_file)):
            if file != self._shown_files.get(topic, ""):
                message = _grid_message(file, p.global_frame)
                if topic not in self._publishers:
                    self._publishers[topic] = self._node.create_publisher(OccupancyGrid, topic, LATCHED)
                self._publishers[topic].publish(message)
                self._shown_files[topic] = file


def _grid_message(file: str, frame: str) -> OccupancyGrid:
    if not file:
        return OccupancyGrid(header=header(0.0, frame))
    cells, resolution, origin = read_map(file)
    info = MapMetaData(resolution=resolution, width=cells.shape[1], height=len(cells), origin=pose_message(*origin))
    return OccupancyGrid(header=header(0.0, frame), info=info, data=array.array("b", cells.tobytes()))
