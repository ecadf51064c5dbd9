"""Where the robot is on its course."""

import numpy as np

from agv_fbde_mpc.geometry.pose import YAW, X, Y
from agv_fbde_mpc.jit import Record, inlined, kernel, layout
from agv_fbde_mpc.planning.route.local_path import ahead_of, has_row_before, is_pivot

DEVIATION = layout(("tracking_error",), ("distance_to_goal",))
PROGRESS = layout(
    ("index", int),  # of the row that the robot has last passed
    ("along",),
    ("rate",),  # that the reference last began with
    ("blocked", int),  # the first row that cannot be passed
    ("measured", int),  # the first whose clearance is not known
    ("edition", int),  # of the scene that they were measured in
    ("enough",),  # and the clearance beyond which they were not
    ("stop",),  # along
    ("unseen",),  # from where it must creep
    ("halted", bool),
    ("is_whole", bool),  # the course reaches the goal
    ("turning",),  # the yaw rate, averaged so that shivering counts for nothing
    ("still",),  # seconds for which the robot has been meant to move, and has not
)


@kernel
def locate(robot: Record, motion: Record, progress: Record, course: np.ndarray, has_left: bool) -> bool:
    """Advance along the course. False at its end. Only a robot that `has_left` it to make way can lose ground."""
    x, y, yaw = motion.start[X], motion.start[Y], motion.start[YAW]
    i = progress.index
    while has_left and has_row_before(course, i) and not is_pivot(course[i]) and ahead_of(course[i], x, y, yaw) < 0.0:
        i, progress.measured = i - 1, 0
    while True:
        while not course[i].last and ahead_of(course[i + 1], x, y, yaw) >= 0.0:
            i += 1
        row = course[i]
        past = ahead_of(row, x, y, yaw)
        if past > 0.0 and not row.last:
            past *= (course[i + 1].along - row.along) / (past - ahead_of(course[i + 1], x, y, yaw))
        progress.index, progress.along = i, row.along + past

        end = i
        while not course[end].last and course[end].along - progress.along < 0.1:
            end += 1
        is_final = end == len(course) - 1
        if not course[end].last or course[end].along - progress.along > close_enough(robot, row, is_final):
            return True
        if is_final:
            return False
        i = end + 1


@inlined
def close_enough(robot: Record, row: Record, is_final: bool) -> float:
    if is_pivot(row):
        return min(0.25 * robot.yaw_goal_tolerance, 0.02) if is_final else 0.03
    return min(0.2 * robot.xy_goal_tolerance, 0.01) if is_final else 0.015
