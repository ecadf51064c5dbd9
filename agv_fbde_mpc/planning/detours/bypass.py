"""The course that a detour has replaced, kept for as long as the robot could still go back to it."""

import numpy as np

from agv_fbde_mpc.planning.course import measure_clearance, positions

NEAR = 0.08  # metres from the old course within which the robot has not yet left it
BEYOND = 20  # rows after the first obstructed one that must be clear too
SPARE = 0.1  # metres beyond the safety margin, so that noise does not make it waver


class Bypass:
    def __init__(self, rows: np.ndarray, blocked: int) -> None:
        self._rows, self._stretch = rows, rows[: blocked + BEYOND].copy()
        self._points = positions(self._stretch)

    def rest(self, position: np.ndarray) -> np.ndarray | None:
        """The old course from the robot on, or None once the robot has left it."""
        distances = np.hypot(*(self._points - position).T)
        nearest = int(distances.argmin())
        is_on_it = (
            distances[nearest] < NEAR and not (self._stretch["gear"][: nearest + 1] != self._rows[0]["gear"]).any()
        )
        return self._rows[max(nearest - 1, 0) :] if is_on_it else None

    def least_clearance(self, robot: np.ndarray, scene: np.ndarray) -> float:
        """Beyond the safety margin, up to SPARE."""
        margin = robot[0]["safety_margin"]
        measure_clearance(robot, scene, self._stretch, margin + SPARE)
        return float(self._stretch["clearance"].min() - margin)
