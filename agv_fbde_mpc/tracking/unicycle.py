"""The AGV's optimal control problem, as a model for the solver.

    state    x, y, θ, and the control before, so that accelerations can be constrained
    control  v, ω
    f        x + Δ v cos φ,  y + Δ v sin φ,  θ + Δ ω,  with φ = θ + Δ ω / 2 (midpoint) or φ = θ (Euler)
    L        weighted squares of the errors from the target, and of the sideways distance out of a corridor
    c        bounds on v, the robot's linear limits, and margin − gap for each of the stage's circles

The corridor keeps the comfort margin. It acts only sideways, so a doorway centres the robot and does not repel it.
Positions are relative to the pose at stage 0, which keeps their precision in UTM coordinates.
"""

from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.compiled import Record, inlined
from agv_fbde_mpc.solver.workspace import stage_layout
from agv_fbde_mpc.tracking.body import point_gap
from agv_fbde_mpc.tracking.kinematics import cos_sin
from agv_fbde_mpc.tracking.obstacles.scene import in_body_frame
from agv_fbde_mpc.tracking.robot import MAX_LIMITS

X, Y, YAW, LAST_V, LAST_OMEGA, V, OMEGA = range(7)
SPEED_BOUNDS = 2
MAX_CIRCLES = 8

STAGE = stage_layout(
    5,
    2,
    SPEED_BOUNDS + MAX_LIMITS + MAX_CIRCLES,
    ("dt",),
    ("time",),  # since stage 0
    ("target", 5),  # x, y, θ, v, ω
    ("on_track", bool),  # the target has been checked against the obstacles
    ("lowest",),  # v
    ("highest",),
    ("max_acceleration",),  # caps both limits on v̇, for reversing
    ("margin",),
    ("leeway",),  # how far from the target the corridor may lead
    ("left", 2),  # the direction across the corridor
    ("corridor", 2),  # its right and left edges
    ("circles", int),
    ("circle", MAX_CIRCLES, 3),  # x, y, radius
    ("sector", int, MAX_CIRCLES),  # where each lies about the body
    ("picked_at", 3),  # the pose for which they were chosen
    ("cos",),  # of φ
    ("sin",),
    ("gap", MAX_CIRCLES),
    ("gap_z", MAX_CIRCLES, 3),  # by x, y, θ
    ("gap_shape", MAX_CIRCLES, 2),  # the circle's offset along the normal, and the contour's curvature
)


@inlined
def _outside_corridor(stage: Record) -> tuple[float, float]:
    """Both are positive where the edges have crossed."""
    across = stage.left[0] * stage.x[X] + stage.left[1] * stage.x[Y]
    return max(stage.corridor[0] - across, 0.0), max(across - stage.corridor[1], 0.0)


class Unicycle(NamedTuple):
    robot: Record

    def prepare(self, stage: Record) -> None:
        turn = self.robot.heading_lead * stage.dt * stage.u[1]
        stage.cos, stage.sin = cos_sin(stage.x[YAW] + turn)
        if not stage.circles:
            return
        cos, sin = cos_sin(stage.x[YAW]) if self.robot.corners > 1 else (1.0, 0.0)
        for i in range(stage.circles):
            x, y = in_body_frame(stage.circle[i, 0] - stage.x[X], stage.circle[i, 1] - stage.x[Y], cos, sin)
            gap, normal_x, normal_y, curvature = point_gap(self.robot, x, y)
            stage.gap[i] = gap - stage.circle[i, 2]
            stage.gap_z[i, X], stage.gap_z[i, Y] = in_body_frame(-normal_x, -normal_y, cos, -sin)
            stage.gap_z[i, YAW] = normal_x * y - normal_y * x
            stage.gap_shape[i, 0], stage.gap_shape[i, 1] = normal_x * x + normal_y * y, curvature

    def dynamics(self, stage: Record, x_next: np.ndarray) -> None:
        v, omega = stage.u[0], stage.u[1]
        x_next[X] = stage.x[X] + stage.dt * v * stage.cos
        x_next[Y] = stage.x[Y] + stage.dt * v * stage.sin
        x_next[YAW] = stage.x[YAW] + stage.dt * omega
        x_next[LAST_V], x_next[LAST_OMEGA] = v, omega

    def cost(self, stage: Record) -> float:
        robot, target = self.robot, stage.target
        total = robot.position_weight * ((stage.x[X] - target[0]) ** 2 + (stage.x[Y] - target[1]) ** 2)
        total += robot.yaw_weight * (stage.x[YAW] - target[2]) ** 2
        if not stage.terminal:
            total += robot.vx_weight * (stage.u[0] - target[3]) ** 2 + robot.wz_weight * (stage.u[1] - target[4]) ** 2
        too_right, too_left = _outside_corridor(stage)
        return total + robot.comfort_weight * (too_right**2 + too_left**2)

    def constraints(self, stage: Record, c: np.ndarray) -> int:
        robot, v, omega = self.robot, stage.u[0], stage.u[1]
        v_rate, omega_rate = (v - stage.x[LAST_V]) / stage.dt, (omega - stage.x[LAST_OMEGA]) / stage.dt
        first_circle = SPEED_BOUNDS + robot.limits
        c[0], c[1] = stage.lowest - v, v - stage.highest
        for i in range(robot.limits):
            row = robot.limit[i]
            bound = min(row[4], stage.max_acceleration) if row[2] else row[4]
            c[SPEED_BOUNDS + i] = row[0] * v + row[1] * omega + row[2] * v_rate + row[3] * omega_rate - bound
        if stage.terminal:
            for i in range(first_circle):
                c[i] = -1.0
        for i in range(stage.circles):
            c[first_circle + i] = stage.margin - stage.gap[i]
        return first_circle + stage.circles

    def dynamics_jacobian(self, stage: Record, f_z: np.ndarray) -> None:
        dt, v, lead = stage.dt, stage.u[0], self.robot.heading_lead * stage.dt
        f_z[X, X] = f_z[Y, Y] = f_z[YAW, YAW] = f_z[LAST_V, V] = f_z[LAST_OMEGA, OMEGA] = 1.0
        f_z[X, YAW], f_z[Y, YAW] = -dt * v * stage.sin, dt * v * stage.cos
        f_z[X, V], f_z[Y, V] = dt * stage.cos, dt * stage.sin
        f_z[X, OMEGA], f_z[Y, OMEGA], f_z[YAW, OMEGA] = lead * f_z[X, YAW], lead * f_z[Y, YAW], dt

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
        l_z[X] = 2 * robot.position_weight * (stage.x[X] - target[0])
        l_z[Y] = 2 * robot.position_weight * (stage.x[Y] - target[1])
        l_z[YAW] = 2 * robot.yaw_weight * (stage.x[YAW] - target[2])
        if not stage.terminal:
            l_z[V] = 2 * robot.vx_weight * (stage.u[0] - target[3])
            l_z[OMEGA] = 2 * robot.wz_weight * (stage.u[1] - target[4])
        too_right, too_left = _outside_corridor(stage)
        for a in range(2):
            l_z[a] += 2 * robot.comfort_weight * (too_left - too_right) * stage.left[a]

    def constraint_gradient(self, stage: Record, i: int, c_z: np.ndarray) -> None:
        limit = i - SPEED_BOUNDS
        if limit < 0:
            c_z[V] = 1.0 if i else -1.0
        elif limit < self.robot.limits:
            row = self.robot.limit[limit]
            c_z[LAST_V], c_z[LAST_OMEGA] = -row[2] / stage.dt, -row[3] / stage.dt
            c_z[V], c_z[OMEGA] = row[0] - c_z[LAST_V], row[1] - c_z[LAST_OMEGA]
        else:
            for a in range(3):
                c_z[a] = -stage.gap_z[limit - self.robot.limits, a]

    def hessian(self, stage: Record, costate: np.ndarray, h_zz: np.ndarray) -> None:
        robot, lead = self.robot, self.robot.heading_lead * stage.dt
        phi_phi = -stage.dt * stage.u[0] * (costate[X] * stage.cos + costate[Y] * stage.sin)
        v_phi = stage.dt * (costate[Y] * stage.cos - costate[X] * stage.sin)
        h_zz[X, X] = h_zz[Y, Y] = 2 * robot.position_weight
        h_zz[YAW, YAW] = 2 * robot.yaw_weight + phi_phi
        if not stage.terminal:
            h_zz[V, V], h_zz[OMEGA, OMEGA] = 2 * robot.vx_weight, 2 * robot.wz_weight + lead * lead * phi_phi
            h_zz[YAW, OMEGA] = h_zz[OMEGA, YAW] = lead * phi_phi
            h_zz[YAW, V] = h_zz[V, YAW] = v_phi
            h_zz[V, OMEGA] = h_zz[OMEGA, V] = lead * v_phi

        too_right, too_left = _outside_corridor(stage)
        stiffness = 2 * robot.comfort_weight * ((too_right > 0.0) + (too_left > 0.0))
        for a in range(2):
            for b in range(2):
                h_zz[a, b] += stiffness * stage.left[a] * stage.left[b]

        for i in range(stage.circles):
            push = stage.force[SPEED_BOUNDS + robot.limits + i]
            if push > 0.0:
                # The gap's Hessian: the normal turns with the body, and round a corner it bends as well.
                gap_z, offset, curvature = stage.gap_z[i], stage.gap_shape[i, 0], stage.gap_shape[i, 1]
                slide = (-gap_z[Y], gap_z[X], -offset)
                for a in range(3):
                    for b in range(3):
                        h_zz[a, b] -= push * curvature * slide[a] * slide[b]
                    h_zz[a, YAW] -= push * slide[a]
                h_zz[YAW, X], h_zz[YAW, Y] = h_zz[X, YAW], h_zz[Y, YAW]
