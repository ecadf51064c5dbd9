"""The AGV's optimal control problem, as a model for the solver.

    state    x, y, θ, and the control before, so that accelerations can be constrained
    control  v, ω
    f        x + Δ v cos φ,  y + Δ v sin φ,  θ + Δ ω,  with φ = θ + Δ ω / 2 (midpoint) or φ = θ (Euler)
    L        weighted squares of the errors from the target, of ω̇, and of the sideways distance out of a corridor
    c        bounds on v, ω, their change in a step and the wheels' speeds; margin − gap for each of the stage's circles

The corridor keeps the comfort margin. It acts only sideways, so a doorway centres the robot and does not repel it.
Accelerations are bounded as changes of speed: in m/s² their penalty is too stiff, and costs iterations.
Positions are relative to the pose at stage 0, which keeps their precision in UTM coordinates.
"""

from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.geometry.plane import cos_sin, in_body_frame
from agv_fbde_mpc.jit import Record, inlined
from agv_fbde_mpc.solver.workspace import stage_layout
from agv_fbde_mpc.vehicle.body import box_gap, may_be_within, point_gap
from agv_fbde_mpc.vehicle.command import ANGULAR, LINEAR
from agv_fbde_mpc.vehicle.robot import UNLIMITED

X, Y, YAW, LAST_V, LAST_OMEGA, V, OMEGA = range(7)
SPEED, TURN, SPEEDING_UP, TURNING, LEFT_WHEEL, RIGHT_WHEEL = range(0, 12, 2)  # in c, each a lower and an upper limit
TARGET_V, TARGET_OMEGA = 3, 4  # in a target, after the pose
RADIUS = 2  # in a circle, after the position
COS, SIN = RIGHT_EDGE, LEFT_EDGE = range(2)
MAX_LIMITS = 12
MAX_CIRCLES = 8

STAGE = stage_layout(
    5,
    2,
    MAX_LIMITS + MAX_CIRCLES,
    ("dt",),
    ("time",),  # since stage 0
    ("target", 5),  # x, y, θ, v, ω
    ("lowest",),  # v
    ("highest",),
    ("max_acceleration",),  # caps both limits on v̇, for reversing
    ("speed_limit",),  # of the body's fastest point
    ("has_walkers", bool),  # somebody may stand beside the blind rim
    ("margin",),
    ("comfort_margin",),
    ("leeway",),  # how far from the target the corridor may lead
    ("is_weighed", bool),  # the target is as far from the movers as can be
    ("left", 2),  # the direction across the corridor
    ("corridor", 2),  # its right and left edges
    ("circles", int),
    ("circle", MAX_CIRCLES, 3),  # x, y, radius
    ("sector", int, MAX_CIRCLES),  # where each lies about the body
    ("picked_at", 3),  # the pose for which they were chosen
    ("cos",),  # of φ
    ("sin",),
    ("heading", 2),  # cos θ, sin θ
    ("gap", MAX_CIRCLES),
    ("gap_z", MAX_CIRCLES, 3),  # by x, y, θ
    ("gap_shape", MAX_CIRCLES, 2),  # the circle's offset along the normal, and the contour's curvature
)


@inlined
def first_circle(robot: Record) -> int:
    """Its place among the constraints. Those at the end of the limits that the robot does not have are left out."""
    if robot.wheel_speed < UNLIMITED:
        return MAX_LIMITS
    return LEFT_WHEEL if min(robot.reversing, robot.turning) < UNLIMITED else SPEEDING_UP


@inlined
def _keep_between(c: np.ndarray, place: int, lowest: float, value: float, highest: float) -> None:
    c[place], c[place + 1] = lowest - value, value - highest


@inlined
def _measure_circle(robot: Record, stage: Record, i: int, multiplier: float) -> float:
    """The gap, with its derivatives only where the constraint can be active. Elsewhere a lower bound will do."""
    cos, sin, radius = stage.heading[COS], stage.heading[SIN], stage.circle[i, RADIUS]
    x, y = in_body_frame(stage.circle[i, X] - stage.x[X], stage.circle[i, Y] - stage.x[Y], cos, sin)
    if multiplier == 0.0 and not may_be_within(robot, x, y, stage.margin + radius):
        return box_gap(robot, x, y) - radius
    gap, normal_x, normal_y, curvature = point_gap(robot, x, y)
    stage.gap_z[i, X], stage.gap_z[i, Y] = in_body_frame(-normal_x, -normal_y, cos, -sin)
    stage.gap_z[i, YAW] = normal_x * y - normal_y * x
    stage.gap_shape[i, 0], stage.gap_shape[i, 1] = normal_x * x + normal_y * y, curvature
    return gap - radius


@inlined
def _outside_corridor(stage: Record) -> tuple[float, float]:
    """Both are positive where the edges have crossed."""
    across = stage.left[X] * stage.x[X] + stage.left[Y] * stage.x[Y]
    return max(stage.corridor[RIGHT_EDGE] - across, 0.0), max(across - stage.corridor[LEFT_EDGE], 0.0)


@inlined
def _steering_weight(robot: Record, stage: Record) -> float:
    """Of the squared change of ω in a step."""
    return robot.az_weight / (stage.dt * stage.dt)


class Unicycle(NamedTuple):
    robot: Record

    def prepare(self, stage: Record) -> None:
        turn = self.robot.heading_lead * stage.dt * stage.u[ANGULAR]
        stage.cos, stage.sin = cos_sin(stage.x[YAW] + turn)
        stage.heading[COS], stage.heading[SIN] = stage.cos, stage.sin
        if stage.circles and turn != 0.0 and self.robot.corners > 1:  # a disc is the same in any frame
            stage.heading[COS], stage.heading[SIN] = cos_sin(stage.x[YAW])

    def dynamics(self, stage: Record, x_next: np.ndarray) -> None:
        v, omega = stage.u[LINEAR], stage.u[ANGULAR]
        x_next[X] = stage.x[X] + stage.dt * v * stage.cos
        x_next[Y] = stage.x[Y] + stage.dt * v * stage.sin
        x_next[YAW] = stage.x[YAW] + stage.dt * omega
        x_next[LAST_V], x_next[LAST_OMEGA] = v, omega

    def cost(self, stage: Record) -> float:
        robot, target = self.robot, stage.target
        total = robot.position_weight * ((stage.x[X] - target[X]) ** 2 + (stage.x[Y] - target[Y]) ** 2)
        total += robot.yaw_weight * (stage.x[YAW] - target[YAW]) ** 2
        if not stage.terminal:
            total += (
                robot.vx_weight * (stage.u[LINEAR] - target[TARGET_V]) ** 2
                + robot.wz_weight * (stage.u[ANGULAR] - target[TARGET_OMEGA]) ** 2
            )
            total += _steering_weight(robot, stage) * (stage.u[ANGULAR] - stage.x[LAST_OMEGA]) ** 2
        too_right, too_left = _outside_corridor(stage)
        return total + robot.comfort_weight * (too_right**2 + too_left**2)

    def constraints(self, stage: Record, c: np.ndarray) -> int:
        robot, v, omega = self.robot, stage.u[LINEAR], stage.u[ANGULAR]
        first = first_circle(robot)
        _keep_between(c, SPEED, stage.lowest, v, stage.highest)
        _keep_between(c, TURN, robot.wz_min, omega, robot.wz_max)
        if first > SPEEDING_UP:
            down, up = min(robot.braking, stage.max_acceleration), min(robot.speeding_up, stage.max_acceleration)
            _keep_between(c, SPEEDING_UP, -down * stage.dt, v - stage.x[LAST_V], up * stage.dt)
            _keep_between(c, TURNING, -robot.turning * stage.dt, omega - stage.x[LAST_OMEGA], robot.turning * stage.dt)
        if first > LEFT_WHEEL:
            _keep_between(c, LEFT_WHEEL, -robot.wheel_speed, v - robot.half_track * omega, robot.wheel_speed)
            _keep_between(c, RIGHT_WHEEL, -robot.wheel_speed, v + robot.half_track * omega, robot.wheel_speed)
        if stage.terminal:
            for i in range(MAX_LIMITS):
                c[i] = -1.0
        for i in range(stage.circles):
            stage.gap[i] = _measure_circle(robot, stage, i, stage.multiplier[first + i])
            c[first + i] = stage.margin - stage.gap[i]
        return first + stage.circles

    def dynamics_jacobian(self, stage: Record, f_z: np.ndarray) -> None:
        dt, v, turn_time = stage.dt, stage.u[LINEAR], self.robot.heading_lead * stage.dt
        f_z[X, X] = f_z[Y, Y] = f_z[YAW, YAW] = f_z[LAST_V, V] = f_z[LAST_OMEGA, OMEGA] = 1.0
        f_z[X, YAW], f_z[Y, YAW] = -dt * v * stage.sin, dt * v * stage.cos
        f_z[X, V], f_z[Y, V] = dt * stage.cos, dt * stage.sin
        f_z[X, OMEGA], f_z[Y, OMEGA], f_z[YAW, OMEGA] = turn_time * f_z[X, YAW], turn_time * f_z[Y, YAW], dt

    def pull_back(self, stage: Record, row: np.ndarray, product: np.ndarray) -> None:
        f_z, x, y, yaw = stage.f_z, row[X], row[Y], row[YAW]
        product[X], product[Y], product[LAST_V], product[LAST_OMEGA] = x, y, 0.0, 0.0
        product[YAW] = x * f_z[X, YAW] + y * f_z[Y, YAW] + yaw
        product[V] = x * f_z[X, V] + y * f_z[Y, V] + row[LAST_V]
        product[OMEGA] = x * f_z[X, OMEGA] + y * f_z[Y, OMEGA] + yaw * f_z[YAW, OMEGA] + row[LAST_OMEGA]

    def push_forward(self, stage: Record, dz: np.ndarray, product: np.ndarray) -> None:
        f_z, yaw, v, omega = stage.f_z, dz[YAW], dz[V], dz[OMEGA]
        product[X] = dz[X] + f_z[X, YAW] * yaw + f_z[X, V] * v + f_z[X, OMEGA] * omega
        product[Y] = dz[Y] + f_z[Y, YAW] * yaw + f_z[Y, V] * v + f_z[Y, OMEGA] * omega
        product[YAW], product[LAST_V], product[LAST_OMEGA] = yaw + f_z[YAW, OMEGA] * omega, v, omega

    def cost_gradient(self, stage: Record, l_z: np.ndarray) -> None:
        robot, target = self.robot, stage.target
        l_z[X] = 2 * robot.position_weight * (stage.x[X] - target[X])
        l_z[Y] = 2 * robot.position_weight * (stage.x[Y] - target[Y])
        l_z[YAW] = 2 * robot.yaw_weight * (stage.x[YAW] - target[YAW])
        if not stage.terminal:
            l_z[V] = 2 * robot.vx_weight * (stage.u[LINEAR] - target[TARGET_V])
            l_z[LAST_OMEGA] = 2 * _steering_weight(robot, stage) * (stage.x[LAST_OMEGA] - stage.u[ANGULAR])
            l_z[OMEGA] = 2 * robot.wz_weight * (stage.u[ANGULAR] - target[TARGET_OMEGA]) - l_z[LAST_OMEGA]
        too_right, too_left = _outside_corridor(stage)
        for a in range(2):
            l_z[a] += 2 * robot.comfort_weight * (too_left - too_right) * stage.left[a]

    def constraint_gradient(self, stage: Record, i: int, c_z: np.ndarray) -> None:
        circle, limit, sign = i - first_circle(self.robot), i - i % 2, 2.0 * (i % 2) - 1.0
        if circle >= 0:
            for a in range(3):
                c_z[a] = -stage.gap_z[circle, a]
        elif limit == SPEED:
            c_z[V] = sign
        elif limit == TURN:
            c_z[OMEGA] = sign
        elif limit == SPEEDING_UP:
            c_z[V], c_z[LAST_V] = sign, -sign
        elif limit == TURNING:
            c_z[OMEGA], c_z[LAST_OMEGA] = sign, -sign
        else:
            c_z[V], c_z[OMEGA] = sign, self.robot.half_track * (sign if limit == RIGHT_WHEEL else -sign)

    def hessian(self, stage: Record, costate: np.ndarray, h_zz: np.ndarray) -> None:
        robot, turn_time = self.robot, self.robot.heading_lead * stage.dt
        phi_phi = -stage.dt * stage.u[LINEAR] * (costate[X] * stage.cos + costate[Y] * stage.sin)
        v_phi = stage.dt * (costate[Y] * stage.cos - costate[X] * stage.sin)
        h_zz[X, X] = h_zz[Y, Y] = 2 * robot.position_weight
        h_zz[YAW, YAW] = 2 * robot.yaw_weight + phi_phi
        if not stage.terminal:
            h_zz[V, V], h_zz[OMEGA, OMEGA] = 2 * robot.vx_weight, 2 * robot.wz_weight + turn_time * turn_time * phi_phi
            steering = 2 * _steering_weight(robot, stage)
            h_zz[OMEGA, OMEGA] += steering
            h_zz[LAST_OMEGA, LAST_OMEGA] = steering
            h_zz[OMEGA, LAST_OMEGA] = h_zz[LAST_OMEGA, OMEGA] = -steering
            h_zz[YAW, OMEGA] = h_zz[OMEGA, YAW] = turn_time * phi_phi
            h_zz[YAW, V] = h_zz[V, YAW] = v_phi
            h_zz[V, OMEGA] = h_zz[OMEGA, V] = turn_time * v_phi

        too_right, too_left = _outside_corridor(stage)
        stiffness = 2 * robot.comfort_weight * ((too_right > 0.0) + (too_left > 0.0))
        for a in range(2):
            for b in range(2):
                h_zz[a, b] += stiffness * stage.left[a] * stage.left[b]

        for n in range(stage.actives):
            i, push = stage.active[n] - first_circle(robot), stage.force[stage.active[n]]
            if i >= 0:
                # The gap's Hessian: the normal turns with the body, and round a corner it bends as well.
                gap_z, offset, curvature = stage.gap_z[i], stage.gap_shape[i, 0], stage.gap_shape[i, 1]
                slide = (-gap_z[Y], gap_z[X], -offset)
                for a in range(3):
                    for b in range(3):
                        h_zz[a, b] -= push * curvature * slide[a] * slide[b]
                    h_zz[a, YAW] -= push * slide[a]
                h_zz[YAW, X], h_zz[YAW, Y] = h_zz[X, YAW], h_zz[Y, YAW]
