"""The map and the masks from their topics, and the frame that they put the controller in."""

from typing import Any

import numpy as np

from agv_fbde_mpc.control.controller import Controller
from agv_fbde_mpc.inputs.faults import Fault
from agv_fbde_mpc.inputs.messages import ReceivedPath, yaw_of
from agv_fbde_mpc.parameters.controller import Parameters

_MAP, _KEEP_OUT, _SPEED = "map", "keepout_filter_mask", "speed_filter_mask"
_SETTERS = {_MAP: Controller.set_map, _KEEP_OUT: Controller.set_keep_out, _SPEED: Controller.set_speed_mask}
TOPIC_PARAMETERS = {_MAP: "use_map_topic", _KEEP_OUT: "use_keepout_topic", _SPEED: "use_speed_mask_topic"}


class Maps:
    """It needs no controller until `feed`, so a message is kept while that compiles."""

    def __init__(self, p: Parameters) -> None:
        self.topics = [topic for topic, parameter in TOPIC_PARAMETERS.items() if getattr(p, parameter)]
        self.heard: list[str] = []
        self._faults = {topic: f"waiting for {topic}" for topic in self.topics}
        self._unfed: dict[str, Any] = {}

    def receive(self, topic: str, message: Any) -> None:
        self._unfed[topic], self.heard = message, sorted({*self.heard, topic})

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


def needs_map_frame(path: ReceivedPath, p: Parameters) -> bool:
    """Whether a map or a mask bears on it, so that it must be driven in their frame."""
    has_mask = p.use_keepout_topic or p.keepout_file or p.use_speed_mask_topic or p.speed_mask_file
    return bool(has_mask or (path.is_goal and (p.use_map_topic or p.map_file)))


def _grid_of(message: Any, frame: str) -> tuple[np.ndarray, float, tuple[float, float, float]]:
    info, given = message.info, message.header.frame_id.lstrip("/")
    if given not in ("", frame):
        raise ValueError(f"it lies in {given!r}, and global_frame is {frame!r}")
    if len(message.data) != info.width * info.height:
        raise ValueError(f"expected {info.width} × {info.height} cells, got {len(message.data)}")
    origin = info.origin.position.x, info.origin.position.y, yaw_of(info.origin.orientation)
    return np.asarray(message.data, np.int8).reshape(info.height, info.width), info.resolution, origin
