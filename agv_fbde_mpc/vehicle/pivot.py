"""Learn how far the reported pose lies from the point that the robot turns about, from its turns on the spot.

A turn by θ shifts a pose that lies d from that point by d θ, so the offset is the sum of the shifts over that of the
turns. Its doubt comes from the scatter of the single steps, so a correction of localisation, being one step, is none.
"""

import math

from agv_fbde_mpc.geometry.pose import YAW, Pose
from agv_fbde_mpc.jit import Record, kernel, layout
from agv_fbde_mpc.vehicle.command import LINEAR
from agv_fbde_mpc.vehicle.pose_filter import AHEAD, LEFT

TIGHTEST = 0.05  # metres of radius; a wider turn is not on the spot
LEAST_TURN, MEMORY = 0.1, 6.0  # radians before anything is concluded, and over which the offset is averaged
LEAST_OFFSET, SIGMAS = 0.02, 3.0  # metres by which it must exceed so many standard deviations; tyres slip by less

PIVOT = layout(
    ("turn",),  # radians on the spot, either way
    ("shift", 2),  # of the pose meanwhile, ahead and to the left, as if all had been to the left
    ("variance",),  # of that shift
    ("is_turning", bool),
)


@kernel
def learn(pivot: Record, motion: Record, step: Pose, expected: Pose) -> None:
    """`step` is the reported pose's. An offset shifts it steadily, and localisation's corrections come in lumps."""
    was_turning = pivot.is_turning
    pivot.is_turning = abs(expected[AHEAD]) < TIGHTEST * abs(expected[YAW]) and not motion.has_jumped
    if not pivot.is_turning:
        return
    if not was_turning:  # it may still be rolling
        pivot.variance += motion.usual.overrun[LINEAR] ** 2
    sense, kept = math.copysign(1.0, expected[YAW]), 1 - abs(expected[YAW]) / MEMORY
    pivot.variance *= kept * kept
    for axis in (AHEAD, LEFT):
        shift = sense * (step[axis] - expected[axis])
        pivot.variance += 0.5 * (shift - pivot.shift[axis] / max(pivot.turn, LEAST_TURN) * sense * step[YAW]) ** 2
        pivot.shift[axis] = kept * pivot.shift[axis] + shift
    pivot.turn = kept * pivot.turn + sense * step[YAW]
    least = LEAST_OFFSET * pivot.turn + SIGMAS * math.sqrt(pivot.variance)
    for axis, shift in ((AHEAD, pivot.shift[LEFT]), (LEFT, -pivot.shift[AHEAD])):
        motion.offset[axis] = shift / pivot.turn if pivot.turn > LEAST_TURN and abs(shift) > least else 0.0
