"""What a plan costs for coming near to what is fixed. It is slow to find, and few plans are good enough to need it."""

import math
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.control.fan import AGES, STEPS, end_of, length_of
from agv_fbde_mpc.control.plan_cost import URGENCIES
from agv_fbde_mpc.geometry.plane import norm
from agv_fbde_mpc.geometry.pose import YAW, X, Y
from agv_fbde_mpc.jit import Record, inlined, kernel
from agv_fbde_mpc.world.scene import clearance

ROOMY, SQUEEZE_WEIGHT = 0.25, 25.0  # metres beyond the safety margin; it may be the legs of somebody who stands
CRASH, CRASH_DEPTH = 300.0, 0.1  # seconds, and as many again for so many metres too deep
KEPT_MARGIN = 0.9  # of the solver's, for the steps here are coarse
LOOK_PERIOD = 0.15  # seconds between the poses that are held against it, at most


class Fixed(NamedTuple):
    room: Record
    scene: np.ndarray


@kernel
def weigh_fixed(robot: Record, motion: Record, fixed: Fixed, road: Record, fan: Record, i: int, enough: float) -> float:
    """For one plan of a fan. It stops counting above `enough`."""
    room, scene = fixed
    cost, least, roomy = 0.0, KEPT_MARGIN * room.margin, robot.safety_margin + ROOMY
    gap = room.clearance  # a lower bound, which is measured again only where it matters
    for step in range(1, STEPS + 1 if len(scene) else 0):
        x, y, yaw = _on_trail(fan, step - 1, i)
        to_x, to_y, to_yaw = _on_trail(fan, step, i)
        looks = math.ceil((AGES[step] - AGES[step - 1]) / LOOK_PERIOD)
        dx, dy, turn = (to_x - x) / looks, (to_y - y) / looks, (to_yaw - yaw) / looks
        moved = norm(dx, dy) + robot.swing * abs(turn)
        for _ in range(looks):
            x, y, yaw, gap = x + dx, y + dy, yaw + turn, gap - moved
            if gap < roomy and moved > 0.0:
                enough_room = min(gap + 2 * moved + 0.5, roomy + 1.0)
                gap = clearance(robot, scene, motion.start[X] + x, motion.start[Y] + y, yaw, enough_room)
            cost += SQUEEZE_WEIGHT * max(1 - gap / roomy, 0.0) ** 2 * URGENCIES[step] * length_of(road, step) / looks
            if gap < least:
                crash = CRASH * URGENCIES[step] * (1 + (least - gap) / CRASH_DEPTH)
                return cost + crash + road.foresight - end_of(road, step)
        if cost > enough:
            break
    return cost


@inlined
def _on_trail(fan: Record, step: int, i: int) -> tuple[float, float, float]:
    return fan.trail[step, X, i], fan.trail[step, Y, i], fan.trail[step, YAW, i]
