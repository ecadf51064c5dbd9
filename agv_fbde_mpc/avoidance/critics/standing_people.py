"""The cost of passing a bystander. Only the robot's own speed can harm one, so a creep costs little."""

from agv_fbde_mpc.avoidance import weights
from agv_fbde_mpc.avoidance.batch import distance_to_batch, rollouts, state_of
from agv_fbde_mpc.avoidance.critics.data import CriticData
from agv_fbde_mpc.geometry.plane import clip, in_body_frame
from agv_fbde_mpc.geometry.pose import X, Y
from agv_fbde_mpc.jit import Record, kernel, vectorised
from agv_fbde_mpc.vehicle.body import box_gap

PERSONAL_SPACE = 0.45  # metres beyond the comfort margin

# Towards one who is in line with the robot, even a creep costs. After the time-out it heeds only the legs, and from
# too near it would brush the body as it turns away.
CLOSEST_APPROACH, IN_LINE = 0.3, 0.1  # metres; the second of overlap


@kernel
def score(data: CriticData, batch: Record, step: int) -> None:
    robot, space = data.robot, data.robot.comfort_margin + PERSONAL_SPACE
    for bystander in data.bystanders:
        x, y = bystander.x - data.motion.start[X], bystander.y - data.motion.start[Y]
        if distance_to_batch(batch, x, y) < robot.circumscribed_radius + robot.radius + robot.person_radius + space:
            _add_bystander(robot, x, y, space, batch)


@vectorised
def _add_bystander(robot: Record, x: float, y: float, space: float, batch: Record) -> None:
    for i in rollouts(batch):
        state = state_of(batch, i)
        ahead, left = in_body_frame(x - state.x, y - state.y, state.cos, state.sin)
        gap = box_gap(robot, ahead, left) - robot.person_radius
        speed = (abs(state.v) + robot.circumscribed_radius * abs(state.omega)) / robot.cruise_speed
        in_line = clip((robot.person_radius - box_gap(robot, 0.0, left)) / IN_LINE, 0.0, 1.0)
        cost = weights.PASSING_BYSTANDER * (speed * max(1 - gap / space, 0.0)) ** 2
        cost += weights.APPROACHING_BYSTANDER * in_line * max(1 - gap / CLOSEST_APPROACH, 0.0) ** 2
        batch.bystander_cost[i] += batch.weight[i] * cost
