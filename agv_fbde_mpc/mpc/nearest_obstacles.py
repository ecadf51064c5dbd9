"""Hand each stage the few obstacles that matter: the nearest one in each of eight sectors about the body."""

import math
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.geometry.plane import cos_sin, in_body_frame
from agv_fbde_mpc.jit import Record, inlined, kernel, scratch_like, vectorised
from agv_fbde_mpc.mpc.unicycle import COS, LEFT_EDGE, MAX_CIRCLES, RADIUS, RIGHT_EDGE, SIN, YAW, X, Y, first_circle
from agv_fbde_mpc.vehicle.body import (
    CENTRE_X,
    CENTRE_Y,
    HALF_LENGTH,
    HALF_WIDTH,
    may_be_within,
    nearest_of_segment,
    point_gap,
    segment_gap,
)
from agv_fbde_mpc.world.static.scene import groups
from agv_fbde_mpc.world.tracking.movers import place_at

REACH = 0.15  # metres beyond the margins within which an obstacle is handed over
LENIENCY = 0.005  # metres
RUN = 8  # neighbours in a scan lie close together, so this many are accepted or dismissed at once
VANTAGE = _, _, AHEAD_X, AHEAD_Y, SIGHT = range(5)  # rows with a column for each stage: its pose, and its reach


class ObstacleSource(NamedTuple):
    scene: np.ndarray
    movers: np.ndarray
    vantages: np.ndarray  # room for VANTAGE


@kernel
def pick_obstacles(robot: Record, motion: Record, obstacles: ObstacleSource, stages: np.ndarray) -> float:
    """Choose for the poses that the stages hold, and return the least gap. No control can change stage 0.

    Until `_hand_over` packs them, a stage's `gap` and `circle` hold each sector's nearest, in the body's frame.
    """
    scene, movers, vantages = obstacles.scene, obstacles.movers, obstacles.vantages
    middle_x, middle_y, extent = _begin(robot, motion, stages, vantages)
    least = math.inf
    for group in scene[: groups(scene)]:
        if (group.x - middle_x) ** 2 + (group.y - middle_y) ** 2 > (extent + group.radius) ** 2:
            continue
        first, end = _stages_near(robot, vantages, 1, len(stages), group.x, group.y, group.radius)
        for start in range(group.first, group.end if first < end else 0, RUN):
            run, span = scene[start : min(start + RUN, group.end)], (first, end)
            if len(run) < group.end - group.first:
                span = _stages_near(robot, vantages, first, end, *_enclose(run))
            for k in range(*span):
                least = min(least, _offer_run(robot, stages[k], run, vantages[X, k], vantages[Y, k]))
    for k in range(1, len(stages)):
        for mover in movers:
            least = min(least, _offer_mover(robot, motion, stages[k], mover))
        _hand_over(robot, stages[k])
        _set_corridor(robot, stages[k])
    return least


@inlined
def drop_obstacles(stages: np.ndarray) -> None:
    for k in range(len(stages)):
        stages[k].circles = 0
        _open_corridor(stages[k])


@inlined
def _open_corridor(stage: Record) -> None:
    stage.left[X], stage.left[Y], stage.corridor[RIGHT_EDGE], stage.corridor[LEFT_EDGE] = 0.0, 0.0, -math.inf, math.inf


@inlined
def _reach(stage: Record) -> float:
    return max(stage.margin, stage.comfort_margin) + REACH


@inlined
def _begin(robot: Record, motion: Record, stages: np.ndarray, vantages: np.ndarray) -> tuple[float, float, float]:
    """Empty the sectors, and return a circle round all that the stages can reach."""
    middle, squared, reach = stages[len(stages) // 2].x, 0.0, 0.0
    for k in range(1, len(stages)):
        stage = stages[k]
        vantages[X, k], vantages[Y, k] = motion.start[X] + stage.x[X], motion.start[Y] + stage.x[Y]
        vantages[AHEAD_X, k], vantages[AHEAD_Y, k] = stage.heading[COS], stage.heading[SIN] = cos_sin(stage.x[YAW])
        vantages[SIGHT, k] = sight = _reach(stage)
        for sector in range(MAX_CIRCLES):
            stage.gap[sector] = sight
        squared, reach = max(squared, (stage.x[X] - middle[X]) ** 2 + (stage.x[Y] - middle[Y]) ** 2), max(reach, sight)
    extent = math.sqrt(squared) + reach + robot.circumscribed_radius + robot.radius
    return motion.start[X] + middle[X], motion.start[Y] + middle[Y], extent


@vectorised
def _stages_near(
    robot: Record, vantages: np.ndarray, first: int, end: int, x: float, y: float, radius: float
) -> tuple[int, int]:
    """The part of a range of stages that may reach a circle."""
    xs, ys, reaches = vantages[X, first:end], vantages[Y, first:end], vantages[SIGHT, first:end]
    cosines, sines, lowest, highest = vantages[AHEAD_X, first:end], vantages[AHEAD_Y, first:end], len(xs), -1
    for n in range(len(xs)):
        ahead, left = in_body_frame(x - xs[n], y - ys[n], cosines[n], sines[n])
        is_near = may_be_within(robot, ahead, left, reaches[n] + radius)
        lowest, highest = min(lowest, n if is_near else len(xs)), max(highest, n if is_near else -1)
    return first + lowest, first + highest + 1


@inlined
def _enclose(run: np.ndarray) -> tuple[float, float, float]:
    """A circle round some capsules."""
    middle = run[len(run) // 2]
    x, y, squared, extra = middle.x + middle.dx / 2, middle.y + middle.dy / 2, 0.0, 0.0
    for item in run:
        squared = max(squared, (item.x - x) ** 2 + (item.y - y) ** 2)
        squared = max(squared, (item.x + item.dx - x) ** 2 + (item.y + item.dy - y) ** 2)
        extra = max(extra, item.radius)
    return x, y, math.sqrt(squared) + extra


@inlined
def _offer_run(robot: Record, stage: Record, run: np.ndarray, from_x: float, from_y: float) -> float:
    least, cos, sin = math.inf, stage.heading[COS], stage.heading[SIN]
    for i in range(len(run)):
        item = run[i]
        x, y = in_body_frame(item.x - from_x, item.y - from_y, cos, sin)
        least = min(least, _offer(robot, stage, x, y, item.radius))
        if item.dx != 0.0 or item.dy != 0.0:
            dx, dy = in_body_frame(item.dx, item.dy, cos, sin)
            least = min(least, _offer_wall(robot, stage, x, y, dx, dy, item.radius))
    return least


@inlined
def _offer_mover(robot: Record, motion: Record, stage: Record, mover: Record) -> float:
    """Where no plan keeps the margin and the target is the best there is, the mover shrinks until that one does."""
    cos, sin, radius = stage.heading[COS], stage.heading[SIN], mover.radius
    x, y = place_at(mover, motion.clock + motion.latency + stage.time)
    x, y = x - motion.start[X], y - motion.start[Y]
    ahead, left = in_body_frame(x - stage.x[X], y - stage.x[Y], cos, sin)
    if not may_be_within(robot, ahead, left, _reach(stage) + radius + abs(mover.dx) + abs(mover.dy)):
        return math.inf
    if stage.is_weighed:
        aim_cos, aim_sin = cos_sin(stage.target[YAW])
        from_aim = in_body_frame(x - stage.target[X], y - stage.target[Y], aim_cos, aim_sin)
        along = in_body_frame(mover.dx, mover.dy, aim_cos, aim_sin)
        radius = min(radius, segment_gap(robot, *from_aim, *along) - stage.margin - LENIENCY)
    if mover.dx == 0.0 and mover.dy == 0.0:
        return _offer(robot, stage, ahead, left, radius)
    dx, dy = in_body_frame(mover.dx, mover.dy, cos, sin)
    return _offer_wall(robot, stage, ahead, left, dx, dy, radius)


@inlined
def _set_corridor(robot: Record, stage: Record) -> None:
    """How far the body could move to each side and keep the comfort margin. What lies ahead or behind counts less.

    The body is taken at the target's yaw. At the plan's own, each swerve would undo its reason, and the robot shiver.
    """
    if not stage.circles or stage.comfort_margin == 0.0:
        _open_corridor(stage)
        return
    to_right = to_left = math.inf
    cos, sin = cos_sin(stage.target[YAW])
    for i in range(stage.circles):
        x, y = in_body_frame(stage.circle[i, X] - stage.x[X], stage.circle[i, Y] - stage.x[Y], cos, sin)
        gap, _, sideways, _ = point_gap(robot, x, y)
        spare = gap - stage.circle[i, RADIUS] - stage.comfort_margin + 2 * stage.comfort_margin * (1 - abs(sideways))
        to_right, to_left = (to_right, min(to_left, spare)) if sideways > 0.0 else (min(to_right, spare), to_left)
    here, target = cos * stage.x[Y] - sin * stage.x[X], cos * stage.target[Y] - sin * stage.target[X]
    stage.left[X], stage.left[Y] = -sin, cos
    stage.corridor[RIGHT_EDGE] = min(here - to_right, target + stage.leeway)
    stage.corridor[LEFT_EDGE] = max(here + to_left, target - stage.leeway)


@inlined
def _offer(robot: Record, stage: Record, x: float, y: float, radius: float) -> float:
    """Keep a circle if it is the nearest in its sector. Sectors are stretched to put a box's corners in their own."""
    ahead = (x - robot.box[CENTRE_X]) * (robot.box[HALF_WIDTH] + 1e-3)
    left = (y - robot.box[CENTRE_Y]) * (robot.box[HALF_LENGTH] + 1e-3)
    column = (ahead > 0.5 * abs(left)) - (-ahead > 0.5 * abs(left))
    row = (left > 0.5 * abs(ahead)) - (-left > 0.5 * abs(ahead))
    sector = (3 * row + column - (3 * row + column > 0)) & 7  # from −4 … −1 and 1 … 4
    if not may_be_within(robot, x, y, stage.gap[sector] + radius):
        return math.inf
    gap = point_gap(robot, x, y)[0] - radius
    if gap < stage.gap[sector]:
        circle = stage.circle[sector]
        stage.gap[sector], circle[X], circle[Y], circle[RADIUS] = gap, x, y, radius
    return gap


@kernel
def _offer_wall(robot: Record, stage: Record, x: float, y: float, dx: float, dy: float, radius: float) -> float:
    for i in range(robot.corners + 1):
        _offer(robot, stage, *nearest_of_segment(robot, i, x, y, dx, dy), radius)
    return segment_gap(robot, x, y, dx, dy) - radius


@inlined
def _hand_over(robot: Record, stage: Record) -> None:
    """Pack the circles, in the plan's frame. A multiplier stays with its sector."""
    multipliers, first = scratch_like(stage.gap), first_circle(robot)
    for i in range(stage.circles):
        multipliers[stage.sector[i]] = stage.multiplier[first + i]
    count = 0
    for sector in range(MAX_CIRCLES):
        if stage.gap[sector] < _reach(stage):
            found, circle = stage.circle[sector], stage.circle[count]
            x, y = in_body_frame(found[X], found[Y], stage.heading[COS], -stage.heading[SIN])
            circle[X], circle[Y], circle[RADIUS] = stage.x[X] + x, stage.x[Y] + y, found[RADIUS]
            stage.gap[count], stage.sector[count] = stage.gap[sector], sector
            stage.multiplier[first + count] = multipliers[sector]
            count += 1
    stage.circles = count
    for a in range(3):
        stage.picked_at[a] = stage.x[a]
