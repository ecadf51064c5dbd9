"""Blend in localisation's corrections of the odometry over the next metre, as far as they are its usual scatter.

A robot that steers after each one weaves, and misses goals by chance. Steady corrections, which undo drift, and
large ones pass unchanged.
"""

import math

from agv_fbde_mpc.geometry.plane import compose, norm, relative, wrap
from agv_fbde_mpc.geometry.pose import YAW, Pose, X, Y
from agv_fbde_mpc.jit import Record, kernel, layout
from agv_fbde_mpc.vehicle.motion import as_pose, set_pose

BLEND_LENGTH, SCATTER_MEMORY = 1.0, 5.0  # metres driven
SIGMAS = 2.0  # of the scatter over that length, that may be pending
LEAST_STEP, MOST_STEP = 1e-4, 0.04  # metres; less is rounding, and more says no more about the scatter
MOST_PENDING, TOLERANCES = 0.1, 2.0  # metres, and times `xy_goal_tolerance`

LOCALISATION = layout(
    ("odometry", 3),  # as last reported
    ("correction", 2),  # the last one, ahead and to the left
    ("squares",),  # a fading sum of the corrections' changes
    ("travel",),  # and of the metres in which they came
)


@kernel
def blend(memory: Record, stated: Record, motion: Record, pose: Pose, odometry: Pose, is_fresh: bool) -> Pose:
    """The localised `pose`, less what is still pending."""
    pending, step = motion.pending_correction, relative(as_pose(memory.odometry), odometry)
    expected = compose(as_pose(motion.localised), step)
    set_pose(memory.odometry, odometry)
    set_pose(motion.localised, pose)
    ahead, left, _ = relative(expected, pose)
    if is_fresh:
        pending[X] = pending[Y] = 0.0
        return pose

    driven = norm(step[X], step[Y])
    travel = min(driven + stated.circumscribed_radius * abs(wrap(step[YAW])), BLEND_LENGTH)
    fading = math.exp(-travel / SCATTER_MEMORY)
    memory.squares, memory.travel = fading * memory.squares, fading * memory.travel + travel
    if norm(ahead, left) > LEAST_STEP:
        memory.squares += min(norm(ahead - memory.correction[X], left - memory.correction[Y]), MOST_STEP) ** 2 / 2
        memory.correction[X], memory.correction[Y] = ahead, left
    most = SIGMAS * math.sqrt(memory.squares * BLEND_LENGTH / max(memory.travel, BLEND_LENGTH))
    most = min(most, MOST_PENDING, TOLERANCES * stated.xy_goal_tolerance)

    kept = math.exp(-driven / BLEND_LENGTH)
    x, y = kept * pending[X] + pose[X] - expected[X], kept * pending[Y] + pose[Y] - expected[Y]
    share = min(most / (norm(x, y) + 1e-12), 1.0) if norm(ahead, left) <= most else 0.0
    pending[X], pending[Y] = share * x, share * y
    return pose[X] - pending[X], pose[Y] - pending[Y], pose[YAW]
