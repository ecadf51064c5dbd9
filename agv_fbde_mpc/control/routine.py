"""A routine tick as one compiled call. It takes the steps that `Ticker` would, and hands back at any news."""

from enum import IntEnum

import numpy as np
from numba import float64

from agv_fbde_mpc.control.guard import GUARD, check_plan
from agv_fbde_mpc.control.mpc import PLAN, make_plan
from agv_fbde_mpc.jit import Records, entry
from agv_fbde_mpc.planning.cruise import GUIDE, cruise, is_timed
from agv_fbde_mpc.planning.targets import TARGET
from agv_fbde_mpc.vehicle.estimator import ESTIMATION, send, update_estimate
from agv_fbde_mpc.world.room import WORLD, measure_room

Outcome = tuple[int, int, float, float]  # what is Done; once the command is sent, also the guard's verdict, v and ω
_PARTS = (ESTIMATION, WORLD, GUIDE, TARGET, PLAN, GUARD)


class Done(IntEnum):
    ALL = 0
    ESTIMATED = 1
    MEASURED = 2
    PLANNED = 3
    SENT = 4  # and the command needs a reason


@entry(_PARTS, *[float64] * 6, each_tick=True)
def whole_tick(parts: tuple, t: float, x: float, y: float, yaw: float, v: float, omega: float) -> Outcome:
    estimation, world = parts[0], parts[1]
    is_usable, has_jumped = update_estimate(estimation, t, x, y, yaw, v, omega)[:2]
    robots, motions, _ = estimation
    if has_jumped or not is_usable or motions[0].must_wait or measure_room(robots, motions, world, False):
        return Done.ESTIMATED.value, 0, 0.0, 0.0
    return rest_of_tick(parts)


@entry(_PARTS, each_tick=True)
def rest_of_tick(parts: tuple[Records, Records, Records, np.ndarray, Records, Records]) -> Outcome:
    """Once the world is up to date."""
    estimation, world, guide, targets, plan, guard = parts
    (robots, motions, _), (_, _, movers, _), (stages, solves) = estimation, world, plan[:2]
    if len(movers) or not cruise(robots, motions, world, guide, targets):
        return Done.MEASURED.value, 0, 0.0, 0.0
    if make_plan(robots, motions, world, targets, plan, 0.0, 0.0) and is_timed(guide):
        return Done.PLANNED.value, 0, 0.0, 0.0
    v, omega, verdict = check_plan(robots, motions, world, stages, solves, guard)
    v, omega = send(estimation, v, omega)
    return Done.SENT.value if verdict or motions[0].is_held else Done.ALL.value, verdict, v, omega
