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
        self.goal: complex | None = None
        self._gathered_at: complex | None = None

    def configure(self, p: Parameters) -> None:
        self.everywhere, self.near, self._gathered_at = new_zones(p.zones, *self.mask.limited(p)), NO_ZONES, None

    def update(self, state: RobotState) -> bool:
        """True if `near` is new."""
        if self.everywhere is NO_ZONES:
            return False
        x, y, _ = state.pose
        if self._gathered_at is not None and abs(complex(x, y) - self._gathered_at) < GATHERING_STEP:
            return False
        self._gathered_at = complex(x, y)
        self.near = self.everywhere.near(self._gathered_at, gathering_reach(state.robot[0]))
        return True

    def to_touch(self, state: RobotState) -> Zones:
        """The contact zones at the goal. A robot that only passes one must not drive through what stands there."""
        near, robot = self.near, state.robot[0]
        if self.goal is None or not near.table["contact"].any():
            return NO_ZONES
        reach = robot["circumscribed_radius"] + robot["radius"] + ZONE_SPARE
        return Zones(near.table[near.table["contact"]], near.corners).near(self.goal, reach)
