"""Hand each stage the few obstacles that matter: the nearest one in each of eight sectors about the body."""

import math

import numpy as np

from agv_fbde_mpc.compiled import Record, inlined, kernel, scratch_like
from agv_fbde_mpc.tracking.body import may_be_within, nearest_on_segment, point_gap, segment_gap
from agv_fbde_mpc.tracking.kinematics import cos_sin
from agv_fbde_mpc.tracking.obstacles.scene import groups, in_body_frame
from agv_fbde_mpc.tracking.unicycle import MAX_CIRCLES, SPEED_BOUNDS, YAW, X, Y

REACH = 0.15  # metres beyond the margins within which an obstacle is handed over


@kernel
def pick_obstacles(robot: Record, motion: Record, scene: np.ndarray, stages: np.ndarray) -> float:
    """Choose for the poses that the stages hold, and return the least gap. No control can change stage 0."""
    least = math.inf
    for k in range(1, len(stages)):
        stage = stages[k]
        cos, sin = cos_sin(stage.x[YAW])
        gaps, found = scratch_like(stage.gap), scratch_like(stage.circle)
        reach = max(stage.margin, robot.comfort_margin) + REACH
        for sector in range(MAX_CIRCLES):
            gaps[sector] = reach
        for g in range(groups(scene)):
            group, t = scene[g], motion.lead + stage.time
            from_x, from_y = motion.start[0] + stage.x[X] - t * group.vx, motion.start[1] + stage.x[Y] - t * group.vy
            x, y = in_body_frame(group.x - from_x, group.y - from_y, cos, sin)
            if not may_be_within(robot, x, y, reach + group.radius):
                continue
            for i in range(group.first, group.end):
                item = scene[i]
                x, y = in_body_frame(item.x - from_x, item.y - from_y, cos, sin)
                least = min(least, _offer(robot, x, y, item.radius, gaps, found))
                if item.dx != 0.0 or item.dy != 0.0:
                    dx, dy = in_body_frame(item.dx, item.dy, cos, sin)
                    least = min(least, _offer_wall(robot, x, y, dx, dy, item.radius, gaps, found))
        _hand_over(stage, SPEED_BOUNDS + robot.limits, gaps, found, reach, cos, sin)
        _set_corridor(robot, stage)
    return least


@inlined
def _set_corridor(robot: Record, stage: Record) -> None:
    """How far the body could move to each side and keep the comfort margin. What lies ahead or behind counts less.

    The body is taken at the target's yaw. At the plan's own, each swerve would undo its reason, and the robot shiver.
    """
    to_right = to_left = math.inf
    cos, sin = cos_sin(stage.target[YAW])
    for i in range(stage.circles if robot.comfort_margin > 0.0 else 0):
        x, y = in_body_frame(stage.circle[i, 0] - stage.x[X], stage.circle[i, 1] - stage.x[Y], cos, sin)
        gap, _, sideways, _ = point_gap(robot, x, y)
        room = gap - stage.circle[i, 2] - robot.comfort_margin + 2 * robot.comfort_margin * (1 - abs(sideways))
        to_right, to_left = (to_right, min(to_left, room)) if sideways > 0.0 else (min(to_right, room), to_left)
    here, target = cos * stage.x[Y] - sin * stage.x[X], cos * stage.target[Y] - sin * stage.target[X]
    stage.left[0], stage.left[1] = -sin, cos
    stage.corridor[0] = min(here - to_right, target + stage.leeway)
    stage.corridor[1] = max(here + to_left, target - stage.leeway)


@inlined
def _offer(robot: Record, x: float, y: float, radius: float, gaps: np.ndarray, found: np.ndarray) -> float:
    """Keep a circle if it is the nearest in its sector. Sectors are stretched to put a box's corners in their own."""
    ahead = (x - robot.box[0]) * (robot.box[3] + 1e-3)
    left = (y - robot.box[1]) * (robot.box[2] + 1e-3)
    column = (ahead > 0.5 * abs(left)) - (-ahead > 0.5 * abs(left))
    row = (left > 0.5 * abs(ahead)) - (-left > 0.5 * abs(ahead))
    sector = (3 * row + column) % (MAX_CIRCLES + 1) % MAX_CIRCLES
    if not may_be_within(robot, x, y, gaps[sector] + radius):
        return math.inf
    gap = point_gap(robot, x, y)[0] - radius
    if gap < gaps[sector]:
        gaps[sector], found[sector, 0], found[sector, 1], found[sector, 2] = gap, x, y, radius
    return gap


@kernel
def _offer_wall(
    robot: Record, x: float, y: float, dx: float, dy: float, radius: float, gaps: np.ndarray, found: np.ndarray
) -> float:
    """A wall is nearest at one of its ends, or abreast of one of the body's corners."""
    for i in range(robot.corners + 1):
        near_x, near_y = x + dx, y + dy
        if i < robot.corners:
            near_x, near_y = nearest_on_segment(x, y, dx, dy, robot.corner[i, 0], robot.corner[i, 1])
        _offer(robot, near_x, near_y, radius, gaps, found)
    return segment_gap(robot, x, y, dx, dy) - radius


@inlined
def _hand_over(
    stage: Record, first: int, gaps: np.ndarray, found: np.ndarray, reach: float, cos: float, sin: float
) -> None:
    """Pack the circles into the stage. A multiplier stays with its sector."""
    multipliers = scratch_like(stage.gap)
    for i in range(stage.circles):
        multipliers[stage.sector[i]] = stage.multiplier[first + i]
    count = 0
    for sector in range(MAX_CIRCLES):
        if gaps[sector] < reach:
            x, y = in_body_frame(found[sector, 0], found[sector, 1], cos, -sin)
            circle = stage.circle[count]
            circle[0], circle[1], circle[2] = stage.x[X] + x, stage.x[Y] + y, found[sector, 2]
            stage.sector[count], stage.multiplier[first + count] = sector, multipliers[sector]
            count += 1
    stage.circles = count
    for a in range(3):
        stage.picked_at[a] = stage.x[a]
