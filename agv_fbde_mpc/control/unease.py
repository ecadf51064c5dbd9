"""The cost of passing a bystander. Only the robot's own speed can harm one, so a creep costs little."""

from agv_fbde_mpc.control.fan import state_of
from agv_fbde_mpc.geometry.plane import clip, in_body_frame
from agv_fbde_mpc.jit import Record, inlined, vectorised
from agv_fbde_mpc.vehicle.body import box_gap

BYSTANDER_BERTH, BYSTANDER_WEIGHT = 0.45, 25.0  # beyond the comfort margin, and at cruise speed

# Towards one who is in line with the robot, even a creep costs. Once its patience ends it heeds only the legs, and from
# too near it would brush the body as it turns away.
ELBOW_ROOM, ELBOW_WEIGHT, IN_LINE = 0.3, 30.0, 0.1  # the last is metres of overlap


@inlined
def bystander_berth(robot: Record) -> float:
    return robot.comfort_margin + BYSTANDER_BERTH


@vectorised
def add_unease(robot: Record, x: float, y: float, fan: Record, count: int) -> None:
    for i in range(count):
        state = state_of(fan, i)
        ahead, left = in_body_frame(x - state.x, y - state.y, state.cos, state.sin)
        gap = box_gap(robot, ahead, left) - robot.person_radius
        speed = (abs(state.v) + robot.swing * abs(state.omega)) / robot.cruise_speed
        fan.unease[i] += BYSTANDER_WEIGHT * (speed * max(1 - gap / bystander_berth(robot), 0.0)) ** 2
        in_line = clip((robot.person_radius - box_gap(robot, 0.0, left)) / IN_LINE, 0.0, 1.0)
        fan.unease[i] += ELBOW_WEIGHT * in_line * max(1 - gap / ELBOW_ROOM, 0.0) ** 2
