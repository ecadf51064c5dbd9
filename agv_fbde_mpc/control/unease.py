"""The cost of passing a bystander. Only the robot's own speed can harm one, so a creep costs little."""

from agv_fbde_mpc.control.fan import state_of
from agv_fbde_mpc.geometry.plane import in_body_frame
from agv_fbde_mpc.jit import Record, inlined, vectorised
from agv_fbde_mpc.vehicle.body import box_gap

BYSTANDER_BERTH, BYSTANDER_WEIGHT = 0.45, 25.0  # beyond the comfort margin, and at cruise speed
# Even at rest: a robot that has crept right up would brush the body when its patience ends, and it heeds only the legs.
ELBOW_ROOM, ELBOW_WEIGHT = 0.3, 30.0


@inlined
def bystander_berth(robot: Record) -> float:
    return robot.comfort_margin + BYSTANDER_BERTH


@vectorised
def add_unease(robot: Record, x: float, y: float, fan: Record, count: int) -> None:
    for i in range(count):
        state = state_of(fan, i)
        gap = box_gap(robot, *in_body_frame(x - state.x, y - state.y, state.cos, state.sin)) - robot.person_radius
        speed = (abs(state.v) + robot.swing * abs(state.omega)) / robot.cruise_speed
        fan.unease[i] += BYSTANDER_WEIGHT * (speed * max(1 - gap / bystander_berth(robot), 0.0)) ** 2
        fan.unease[i] += ELBOW_WEIGHT * max(1 - gap / ELBOW_ROOM, 0.0) ** 2
