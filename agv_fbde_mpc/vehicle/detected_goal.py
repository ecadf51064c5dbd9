"""The goal as a detector sees it, averaged in the odometry's frame, so that localisation has no say in it."""

import math

from agv_fbde_mpc.geometry.pose import YAW, Pose, X, Y, coast, compose
from agv_fbde_mpc.vehicle.state import RobotState

# The odometry adds as much variance as a near detection has in so many metres, and a little at any detection.
DRIFT_LENGTH, LEAST_DRIFT = 0.25, 0.02
OUTLIER, OUTLIER_ANGLE = 0.03, 0.05  # metres and radians from the average, for a near detection
OUTLIERS_TO_BELIEVE = 3  # in a row; then the average was wrong, or the goal has moved


class DetectedGoal:
    def __init__(self) -> None:
        self.in_odometry: Pose | None = None
        self._waiting: list[tuple[Pose, float]] = []  # for the next step's pose
        self._weight, self._outliers, self._seen_from = 0.0, 0, (0.0, 0.0)

    def add(self, seen: Pose, age: float) -> None:
        self._waiting = [*self._waiting[-10:], (seen, age)]

    def update(self, state: RobotState) -> None:
        if not (self._waiting and state.is_usable):
            return
        odometry = state.motion[0]["odometry"]
        robot, (v, omega) = tuple(odometry["pose"].tolist()), odometry["velocity"].tolist()
        self._weight /= 1 + self._weight * (math.dist(robot[:YAW], self._seen_from) / DRIFT_LENGTH + LEAST_DRIFT)
        for seen, age in self._waiting:
            self._average(compose(coast(robot, v, omega, -age), seen), spread=1 + math.hypot(seen[X], seen[Y]))
        self._waiting, self._seen_from = [], robot[:YAW]

    def _average(self, new: Pose, spread: float) -> None:
        """A detection's error is taken to grow with its range."""
        x, y, yaw = self.in_odometry or new
        dx, dy, turn = new[X] - x, new[Y] - y, math.remainder(new[YAW] - yaw, math.tau)
        if math.hypot(dx, dy) > OUTLIER * spread or abs(turn) > OUTLIER_ANGLE * spread:
            self._outliers += 1
            if self._outliers < OUTLIERS_TO_BELIEVE:
                return
            self._weight = 0.0
        self._weight, self._outliers = self._weight + spread**-2, 0
        share = spread**-2 / self._weight
        self.in_odometry = x + share * dx, y + share * dy, yaw + share * turn
