"""All the zones of a site, from the parameters and the speed mask, and those of them that are near the robot."""

from agv_fbde_mpc.parameters.controller import Parameters
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.world.speed_mask import SpeedMask
from agv_fbde_mpc.world.static.outlines import GATHERING_STEP, gathering_reach
from agv_fbde_mpc.world.zones import NO_ZONES, ZONE_SPARE, Zones, new_zones


class NearbyZones:
    def __init__(self) -> None:
        self.everywhere = self.near = NO_ZONES
        self.mask = SpeedMask()
        self._goal: complex | None = None
        self._gathered_at: complex | None = None
        self._to_touch: Zones | None = None  # None if it is outdated

    def set_goal(self, goal: complex | None) -> None:
        self._goal, self._to_touch = goal, None

    def configure(self, p: Parameters) -> None:
        self.everywhere, self.near, self._gathered_at = new_zones(p.zones, *self.mask.limited(p)), NO_ZONES, None
        self._to_touch = None

    def update(self, state: RobotState) -> bool:
        """True if `near` is new."""
        if self.everywhere is NO_ZONES:
            return False
        x, y, _ = state.pose
        if self._gathered_at is not None and abs(complex(x, y) - self._gathered_at) < GATHERING_STEP:
            return False
        self._gathered_at, self._to_touch = complex(x, y), None
        self.near = self.everywhere.near(self._gathered_at, gathering_reach(state.robot[0]))
        return True

    def to_touch(self, state: RobotState) -> Zones:
        """The contact zones at the goal. A robot that only passes one must not drive through what stands there."""
        if self._goal is None:
            return NO_ZONES
        if self._to_touch is None:
            near, robot = self.near, state.robot[0]
            reach = robot["circumscribed_radius"] + robot["radius"] + ZONE_SPARE
            self._to_touch = Zones(near.table[near.table["contact"]], near.corners).near(self._goal, reach)
        return self._to_touch
