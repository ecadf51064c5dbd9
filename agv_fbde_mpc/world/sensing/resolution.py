"""A thin pole straight ahead can stay between two beams until it is near. The robot must be able to stop then."""

import math

from agv_fbde_mpc.geometry.pose import X
from agv_fbde_mpc.parameters.controller import Parameters
from agv_fbde_mpc.world.sensing.readings import LaserScan

NEXT_SCAN_TIME = 0.1  # seconds until the next scan shows more
# A coarse scanner far behind the front resolves nothing in time, and the robot must still work.
LEAST_SHARE = 0.5  # of vx_max


class Resolution:
    def __init__(self) -> None:
        self._finest: dict[float, float] = {}  # the least angle between beams, by the x of a scanner that looks ahead

    def note(self, scan: LaserScan) -> bool:
        """True if that may change the limit."""
        geometry = scan.geometry
        x, step = round(geometry.x, 1), geometry.step
        looks_ahead = (0.5 * step - geometry.yaw) % math.tau <= step * len(scan.ranges)
        if is_finer := looks_ahead and step < 0.99 * self._finest.get(x, math.inf):
            self._finest[x] = step
        return is_finer

    def speed_limit(self, p: Parameters) -> float:
        if not (self._finest and p.min_obstacle_width and p.ax_min):
            return math.inf
        front = p.footprint[:, X].max() if len(p.footprint) else p.robot_radius
        distance = max(x + p.min_obstacle_width / step for x, step in self._finest.items()) - front
        lost = -p.ax_min * (NEXT_SCAN_TIME + p.model_delay)
        limit = max(math.sqrt(lost**2 - 2 * p.ax_min * max(distance, 0.0)) - lost, LEAST_SHARE * p.vx_max)
        return limit if limit < p.vx_max else math.inf
