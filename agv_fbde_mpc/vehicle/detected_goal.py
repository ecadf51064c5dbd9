"""The goal as a detector sees it, averaged in the odometry's frame, so that localisation has no say in it."""

import math

from agv_fbde_mpc.geometry.pose import YAW, Pose, X, Y, coast, compose
from agv_fbde_mpc.vehicle.state import RobotState

MOST_WEIGHT = 6.0  # of the average, in near detections, and less from afar; the odometry drifts
OUTLIER, OUTLIER_ANGLE = 0.03, 0.05  # metres and radians from the average, for a near detection
OUTLIERS_TO_BELIEVE = 3  # in a row; then the average was wrong, or the goal has moved


class DetectedGoal:
    def __init__(self) -> None:
        self.in_odometry: Pose | None = None
        self._waiting: list[tuple[Pose, float]] = []  # for the next step's pose
        self._weight, self._outliers = 0.0, 0

    def add(self, seen: Pose, age: float) -> None:
        self._waiting = [*self._waiting[-10:], (seen, age)]

    def update(self, state: RobotState) -> None:
        if not (self._waiting and state.is_usable):
            return
        odometry = state.motion[0]["odometry"]
        robot, (v, omega) = tuple(odometry["pose"].tolist()), odometry["velocity"].tolist()
        for seen, age in self._waiting:
            self._average(compose(coast(robot, v, omega, -age), seen), spread=1 + math.hypot(seen[X], seen[Y]))
        self._waiting = []

    def _average(self, new: Pose, spread: float) -> None:
        """A detection's error is taken to grow with its range."""
        x, y, yaw = self.in_odometry or new
        dx, dy, turn = new[X] - x, new[Y] - y, math.remainder(new[YAW] - yaw, math.tau)
        if math.hypot(dx, dy) > OUTLIER * spread or abs(turn) > OUTLIER_ANGLE * spread:
            self._outliers += 1
            if self._outliers < OUTLIERS_TO_BELIEVE:
                return
            self._weight = 0.0
        self._weight, self._outliers = min(self._weight, MOST_WEIGHT / spread) + spread**-2, 0
        share = spread**-2 / self._weight
        self.in_odometry = x + share * dx, y + share * dy, yaw + share * turn
