"""What lies ahead on the local path: zones, obstacles, and ground that has not been seen."""

import math

import numpy as np

from agv_fbde_mpc.geometry.plane import clip, norm
from agv_fbde_mpc.jit import Record, inlined, kernel
from agv_fbde_mpc.planning.reference.speed_profile import commanded_speed
from agv_fbde_mpc.planning.route.local_path import is_pivot, note_limits
from agv_fbde_mpc.vehicle.robot import stopping_distance
from agv_fbde_mpc.world.clearance import margin_to_keep
from agv_fbde_mpc.world.sensing.free_space import SEEN_MARGIN
from agv_fbde_mpc.world.sensing.resolution import NEXT_SCAN_TIME
from agv_fbde_mpc.world.static.scene import static_clearance
from agv_fbde_mpc.world.unseen import UNSEEN_STEP, enters_unseen
from agv_fbde_mpc.world.world import World

PASSABLE_SHARE = 0.8  # of the margin, which a path point must keep; the solver makes up the rest
FAR_PERIOD = 0.25  # seconds between looks at the part of the path that is still far off
COMFORT_TOLERANCE = 0.04  # metres
NEAR_LEAST = 1.5  # metres


@inlined
def near_range(robot: Record, speed: float) -> float:
    """The metres ahead that set the speed now."""
    return stopping_distance(robot, speed) + max(speed * robot.horizon, NEAR_LEAST)


@inlined
def is_passable(clearance: Record, point: Record) -> bool:
    return point.clearance >= max(PASSABLE_SHARE * margin_to_keep(clearance, point.safety_margin), 1e-300)


@kernel
def find_obstruction(robot: Record, world: World, points: np.ndarray, measured: int, outdated: int) -> int:
    """Note each point's limits and clearance. Return the first with too little, or their number.

    The first `measured` points have theirs already, and of those the first `outdated` need them anew.
    """
    known, most = -math.inf, math.inf  # bounds, from the last point measured
    for i in range(len(points)):
        point, before = points[i], points[max(i - 1, 0)]
        if outdated <= i < measured:
            known, most = -math.inf, math.inf
        else:
            note_limits(robot, world.zones, point)
            enough = max(point.comfort_margin, point.safety_margin, 1e-6)
            moved = norm(point.x - before.x, point.y - before.y)
            moved += robot.circumscribed_radius * abs(point.yaw - before.yaw)
            known, most = known - moved, most + moved
            if known < enough:
                most = min(most, enough + (0.3 if len(world.scene) else math.inf))
                known = most = static_clearance(robot, world.scene, point.x, point.y, point.yaw, most)
            point.clearance = clip(known, 0.0, enough)
        if not is_passable(world.clearance[0], point) and (i > 0 or len(points) == 1):  # the robot has passed the first
            return i
    return len(points)


@inlined
def last_tight(points: np.ndarray) -> int:
    """The last point that lacks the comfort margin and may leave the route, or 0."""
    for i in range(len(points) - 1, 0, -1):
        if points[i].clearance < points[i].comfort_margin - COMFORT_TOLERANCE and points[i].max_detour > 0.0:
            return i
    return 0


@kernel
def find_unseen(robot: Record, motion: Record, world: World, points: np.ndarray, before: float) -> float:
    """The `along` at which the robot must be down to a creep, as the points lead on to ground that it has not seen."""
    pivot = is_pivot(points[0])
    metres = max(robot.circumscribed_radius, 1e-9) if pivot else 1.0  # in a unit of `along`
    if len(world.free_space) and (points[-1].along - points[0].along) * metres < SEEN_MARGIN + UNSEEN_STEP:
        return before  # so near the body, all counts as seen
    sign, tested = 1.0 if points[0].gear > 0 else -1.0, points[0].along
    for i in range(1, len(points) if len(world.free_space) else 0):
        point = points[i]
        if (point.along - tested) * metres < 0.7 * UNSEEN_STEP and not point.last:
            continue
        v, omega = (0.0, sign) if pivot else (sign, point.curvature)
        if enters_unseen(robot, world, motion.pose, point.x, point.y, point.yaw, v, omega):
            reaction_time = NEXT_SCAN_TIME + robot.period + motion.latency_uncertainty
            reaction = abs(commanded_speed(motion, point)) * reaction_time
            return tested - reaction - (SEEN_MARGIN + UNSEEN_STEP) / metres
        tested = point.along
    return math.inf
