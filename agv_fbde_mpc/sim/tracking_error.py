"""How far the robot is from where it should be, measured without the controller's help."""

import math

import numpy as np
from numba import float64, int64

from agv_fbde_mpc.jit import entry
from agv_fbde_mpc.sim.geometry import TABLE, point_to_segment


class TrackingError:
    """The distance to the nearest point of a path, or to the point of a timed trajectory that is due."""

    def __init__(self, poses: np.ndarray, times: np.ndarray | None) -> None:
        self._points = np.vstack([poses[:, :2], poses[-1:, :2]]).copy(order="C")  # even one pose makes a segment
        self._times = times
        self._boxes = _box_tree(self._points)
        self._nearest = 0

    def __call__(self, t: float, x: float, y: float) -> float:
        if self._times is None:
            distance, self._nearest = _nearest_segment(self._points, self._boxes, self._nearest, x, y)
            return distance
        i = max(int(self._times.searchsorted(t, side="right")) - 1, 0)
        times = self._times[i : i + 2]
        due_x, due_y = (np.interp(t, times, values) for values in self._points[i : i + len(times)].T)
        return math.hypot(x - due_x, y - due_y)


def _box_tree(points: np.ndarray) -> np.ndarray:
    """Bounding boxes as a heap: box i holds boxes 2i and 2i + 1, and the second half holds a segment each."""
    leaves = 1 << (len(points) - 2).bit_length()
    boxes = np.tile([math.inf, math.inf, -math.inf, -math.inf], (2 * leaves, 1))
    boxes[leaves : leaves + len(points) - 1, :2] = np.minimum(points[:-1], points[1:])
    boxes[leaves : leaves + len(points) - 1, 2:] = np.maximum(points[:-1], points[1:])
    while leaves > 1:
        left, right = boxes[leaves : 2 * leaves : 2], boxes[leaves + 1 : 2 * leaves : 2]
        boxes[leaves // 2 : leaves, :2] = np.minimum(left[:, :2], right[:, :2])
        boxes[leaves // 2 : leaves, 2:] = np.maximum(left[:, 2:], right[:, 2:])
        leaves //= 2
    return boxes


@entry(TABLE, TABLE, int64, float64, float64, allocates=True)
def _nearest_segment(points: np.ndarray, boxes: np.ndarray, guess: int, x: float, y: float) -> tuple[float, int]:
    leaves, nearest, least = len(boxes) // 2, guess, math.inf
    stack = np.empty(66, np.int64)
    stack[0], stack[1], size = 1, leaves + guess, 2
    while size:
        size -= 1
        node = stack[size]
        box = boxes[node]
        if math.hypot(max(box[0] - x, x - box[2], 0.0), max(box[1] - y, y - box[3], 0.0)) >= least:
            continue
        if node < leaves:
            stack[size], stack[size + 1] = 2 * node + 1, 2 * node
            size += 2
            continue
        i = node - leaves
        distance = point_to_segment(x, y, points[i, 0], points[i, 1], points[i + 1, 0], points[i + 1, 1])
        if distance < least:
            nearest, least = i, distance
    return least, nearest
