"""Where the robot is on its local path."""

import numpy as np

from agv_fbde_mpc.geometry.pose import YAW, X, Y
from agv_fbde_mpc.jit import Record, inlined, kernel, layout
from agv_fbde_mpc.planning.route.local_path import ahead_of, has_point_before, is_pivot

NEEDLESS_SHARE = 0.6

DEVIATION = layout(
    ("tracking_error",),
    ("distance_to_goal",),
    ("headway",),  # the speed along the path, as a share of what the reference asks for
    ("offset_variance",),  # the mean squares of the errors from the local path, over the last metres
    ("yaw_variance",),
)
PROGRESS = layout(
    ("index", int),  # of the point that the robot has last passed
    ("along",),  # its leg
    ("speed",),  # that the reference last began with
    ("blocked", int),  # the first point that cannot be passed
    ("is_obstructed", bool),  # there is one
    ("tight", int),  # the last before it that lacks the comfort margin
    ("measured", int),  # the first whose clearance is not known
    ("scene_version", int),  # of the scene that the clearances were measured in
    ("measured_at",),  # when all of them last were
    ("planned", int),  # the last point that has a speed
    ("stop",),  # the `along` at which the robot must be at rest
    ("creep_from",),  # the `along` from which it must creep, for ground that it has not seen
    ("halted", bool),
    ("reaches_goal", bool),
    ("mean_yaw_rate",),  # averaged, so that an oscillation does not count as motion
)


@kernel
def locate(robot: Record, motion: Record, progress: Record, path: np.ndarray, has_left_path: bool) -> bool:
    """Advance along the local path. False at its end. Only a robot that `has_left_path` to make way can lose ground."""
    x, y, yaw = motion.start[X], motion.start[Y], motion.start[YAW]
    i = progress.index
    while has_left_path and has_point_before(path, i) and not is_pivot(path[i]) and ahead_of(path[i], x, y, yaw) < 0.0:
        i, progress.measured = i - 1, 0
    while True:
        while not path[i].last and ahead_of(path[i + 1], x, y, yaw) >= 0.0:
            i += 1
        point = path[i]
        past = ahead_of(point, x, y, yaw)
        if past > 0.0 and not point.last:
            past *= (path[i + 1].along - point.along) / (past - ahead_of(path[i + 1], x, y, yaw))
        progress.index, progress.along = i, point.along + past

        end = i
        while not path[end].last and path[end].along - progress.along < 0.1:
            end += 1
        is_final = end == len(path) - 1 or _is_needless_turn(robot, progress, path[end + 1 :])
        if not path[end].last or path[end].along - progress.along > _leg_end_tolerance(robot, point, is_final):
            return True
        if is_final:
            return False
        i = end + 1


@inlined
def _leg_end_tolerance(robot: Record, point: Record, is_final: bool) -> float:
    """The last centimetres take long, so a loose goal tolerance cuts them short."""
    if is_pivot(point):
        return min(0.25 * robot.yaw_goal_tolerance, 0.06) if is_final else 0.03
    return min(0.2 * robot.xy_goal_tolerance, 0.05) if is_final else 0.015


@inlined
def _is_needless_turn(robot: Record, progress: Record, rest: np.ndarray) -> bool:
    """Whether all that remains is a turn on the spot well within the goal's tolerance."""
    is_small = progress.reaches_goal and rest[-1].along < NEEDLESS_SHARE * robot.yaw_goal_tolerance
    for point in rest if is_small else rest[:0]:
        if not is_pivot(point):
            return False
    return is_small
