"""Lead the robot on where there is nothing to decide, as at most ticks."""

import numpy as np
from numba import float64

from agv_fbde_mpc.jit import Records, inlined, layout
from agv_fbde_mpc.planning.course import ROW
from agv_fbde_mpc.planning.progress import DEVIATION, PROGRESS
from agv_fbde_mpc.planning.reference import NOTHING_NEW, follow
from agv_fbde_mpc.planning.trajectory_follower import follow_trajectory
from agv_fbde_mpc.planning.watchdog import WATCHDOG, is_overdue

UNDO = layout(("progress", PROGRESS), ("watchdog", WATCHDOG))
GUIDE = (DEVIATION, WATCHDOG, UNDO, PROGRESS, ROW, float64[:, ::1])  # it ends in a course, or a trajectory's table
NO_ROWS, NO_TABLE = np.zeros(0, ROW), np.zeros((0, 0))


@inlined
def is_timed(guide: Records) -> bool:
    _, _, _, _, _, table = guide
    return len(table) > 0


@inlined
def cruise(robots: np.ndarray, motions: np.ndarray, world: Records, guide: Records, targets: np.ndarray) -> bool:
    """Fill in the targets. False if the navigator has to respond to something, and then the tick is not yet counted."""
    deviations, watchdogs, undos, progresses, course, table = guide
    undos[0].progress, undos[0].watchdog = progresses[0], watchdogs[0]
    if is_timed(guide):
        goes_on = follow_trajectory(robots, motions, deviations, progresses, table, targets)
    else:
        goes_on = follow(robots, motions, world, deviations, progresses, course, targets, False) == NOTHING_NEW[:]
        goes_on = goes_on and not is_overdue(robots, motions, deviations, watchdogs)
    if not goes_on:
        progresses[0], watchdogs[0] = undos[0].progress, undos[0].watchdog
    return goes_on
