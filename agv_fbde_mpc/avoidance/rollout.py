"""Roll manoeuvres out side by side, and let the critics score each step."""

import math

import numpy as np

from agv_fbde_mpc.avoidance.batch import AGES, DISCOUNTS, STEPS, end_of, length_of, rollouts, set_state, state_of
from agv_fbde_mpc.avoidance.critics import corridor, passing_side, path_following, personal_space, static_obstacles
from agv_fbde_mpc.avoidance.critics.data import CriticData
from agv_fbde_mpc.avoidance.frenet import AT_GOAL, station
from agv_fbde_mpc.avoidance.manoeuvre import advance, first_state, steer
from agv_fbde_mpc.avoidance.speed_limit import limit_speeds
from agv_fbde_mpc.geometry.pose import YAW, X, Y
from agv_fbde_mpc.jit import Record, inlined, kernel, vectorised
from agv_fbde_mpc.planning.reference.people_speeds import eased
from agv_fbde_mpc.vehicle.command import ANGULAR, LINEAR

# Seconds in which a danger fades by e once the robot is at the goal, or a goal on a walkway could never be reached.
PARKED_FADING = 0.33
PARKED_SHARES = np.exp(-np.diff(AGES, prepend=0.0) / PARKED_FADING)


@kernel
def roll_out(data: CriticData, manoeuvres: np.ndarray, times: np.ndarray, controls: np.ndarray, batch: Record) -> None:
    """Each follows a trajectory's `times` and `controls`, as far as there are any, and then its manoeuvre."""
    robot, frame, k = data.robot, data.frame, 0
    _begin(data, batch, len(manoeuvres))
    free_speed = frame.gear * data.motion.command[LINEAR]
    for step in range(1, STEPS + 1):
        t, dt = end_of(frame, step), length_of(frame, step)
        while k < len(times) and times[k] < t - 1e-9:
            k += 1
        if step % 2:  # it takes as long as all the critics
            limit_speeds(data, batch, t - dt)
        if k < len(times):
            for i in rollouts(batch):
                state = advance(robot, frame, state_of(batch, i), controls[k, LINEAR], controls[k, ANGULAR], dt)
                set_state(batch, i, state)
        else:
            _drive_on(robot, frame, manoeuvres, t - dt / 2, dt, batch)
        free_speed = min(free_speed + frame.speeding_up * dt, frame.speed[station(frame, batch.free_along)])
        batch.free_along = min(batch.free_along + free_speed * dt, frame.stop)
        _finish_step(frame, batch, step)

        personal_space.score(data, batch, step)
        path_following.score(data, batch, step)
        passing_side.score(data, batch, step)
        corridor.score(data, batch, step)


@inlined
def cost_without_static(batch: Record, i: int) -> float:
    return batch.path_cost[i] + batch.agent_cost[i]


@kernel
def static_cost(data: CriticData, batch: Record, i: int, enough: float) -> float:
    """It is slow to find, so it is asked for one rollout at a time, and the counting stops above `enough`."""
    batch.first, batch.end = i, i + 1
    batch.static_cost[i], batch.static_gap[i], batch.has_collided[i] = 0.0, data.clearance.static, False
    for step in range(1, STEPS + 1 if len(data.scene) else 0):
        static_obstacles.score(data, batch, step)
        if batch.has_collided[i] or batch.static_cost[i] > enough:
            break
    return batch.static_cost[i]


@inlined
def _begin(data: CriticData, batch: Record, count: int) -> None:
    batch.first, batch.end, batch.free_along, start = 0, count, 0.0, first_state(data.motion, data.frame)
    for i in rollouts(batch):
        set_state(batch, i, start)
        batch.concern[i], batch.path_cost[i], batch.agent_cost[i] = 1.0, 0.0, 0.0
        batch.slowed[i], batch.meets_mover[i] = 0.0, False
        _mark_trail(batch, 0, i)


@vectorised
def _drive_on(robot: Record, frame: Record, manoeuvres: np.ndarray, t: float, dt: float, batch: Record) -> None:
    for i in range(len(manoeuvres)):
        state = state_of(batch, i)
        v, omega = steer(robot, frame, manoeuvres[i], t, dt, state)
        wanted = frame.gear * v
        v = frame.gear * min(wanted, eased(frame.gear * state.v, batch.speed_limit[i], frame.slowing, dt))
        batch.slowed[i] += dt * max(wanted - batch.speed_limit[i], 0.0) / robot.cruise_speed
        set_state(batch, i, advance(robot, frame, state, v, omega, dt))


@vectorised
def _finish_step(frame: Record, batch: Record, step: int) -> None:
    """Work out what the critics share."""
    weight, parked_share = length_of(frame, step) * DISCOUNTS[step], PARKED_SHARES[step]
    for i in rollouts(batch):
        is_parked = frame.stops_at_goal & ((frame.stop - batch.along[i]) ** 2 + batch.aside[i] ** 2 < AT_GOAL**2)
        batch.concern[i] *= parked_share if is_parked else 1.0
        batch.weight[i] = weight * batch.concern[i]
        _mark_trail(batch, step, i)
    low_x, low_y, high_x, high_y = math.inf, math.inf, -math.inf, -math.inf
    for i in rollouts(batch):
        low_x, high_x = min(low_x, batch.x[i]), max(high_x, batch.x[i])
        low_y, high_y = min(low_y, batch.y[i]), max(high_y, batch.y[i])
    batch.low_x, batch.high_x, batch.low_y, batch.high_y = low_x, high_x, low_y, high_y


@inlined
def _mark_trail(batch: Record, step: int, i: int) -> None:
    batch.trail[step, X, i], batch.trail[step, Y, i], batch.trail[step, YAW, i] = batch.x[i], batch.y[i], batch.yaw[i]
