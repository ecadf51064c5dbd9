"""The cost of coming near to what is fixed. It reads the trail, so it can score a rollout after the other critics."""

import math

from agv_fbde_mpc.avoidance import weights
from agv_fbde_mpc.avoidance.batch import AGES, DISCOUNTS, end_of, length_of, rollouts
from agv_fbde_mpc.avoidance.critics.data import CriticData
from agv_fbde_mpc.geometry.plane import norm
from agv_fbde_mpc.geometry.pose import YAW, Pose, X, Y
from agv_fbde_mpc.jit import Record, inlined
from agv_fbde_mpc.world.static.scene import static_clearance

AMPLE = 0.25  # metres beyond the safety margin; it may be the legs of somebody who stands
COLLISION_DEPTH = 0.1  # metres too deep that double a collision's cost
KEPT_MARGIN = 0.9  # of the solver's, for the steps here are coarse
SAMPLE_PERIOD = 0.15  # seconds between the poses that are held against it, at most


@inlined
def score(data: CriticData, batch: Record, step: int) -> None:
    robot, start, frame = data.robot, data.motion.start, data.frame
    least, ample = KEPT_MARGIN * min(data.clearance.margin, data.clearance.least_margin), robot.safety_margin + AMPLE
    samples = math.ceil((AGES[step] - AGES[step - 1]) / SAMPLE_PERIOD)
    for i in rollouts(batch):
        (x, y, yaw), (to_x, to_y, to_yaw) = _on_trail(batch, step - 1, i), _on_trail(batch, step, i)
        dx, dy, turn = (to_x - x) / samples, (to_y - y) / samples, (to_yaw - yaw) / samples
        moved = norm(dx, dy) + robot.circumscribed_radius * abs(turn)
        gap = batch.static_gap[i]  # a lower bound, which is measured again only where it matters
        for _ in range(samples):
            x, y, yaw, gap = x + dx, y + dy, yaw + turn, gap - moved
            if gap < ample and moved > 0.0:
                enough = min(gap + 2 * moved + 0.5, ample + 1.0)
                gap = static_clearance(robot, data.scene, start[X] + x, start[Y] + y, yaw, enough)
            nearness = max(1 - gap / ample, 0.0) ** 2
            batch.static_cost[i] += weights.NEAR_STATIC * nearness * DISCOUNTS[step] * length_of(frame, step) / samples
            if gap < least:
                collision = weights.COLLISION * DISCOUNTS[step] * (1 + (least - gap) / COLLISION_DEPTH)
                batch.static_cost[i] += collision + frame.foresight - end_of(frame, step)
                batch.has_collided[i] = True
                break
        batch.static_gap[i] = gap


@inlined
def _on_trail(batch: Record, step: int, i: int) -> Pose:
    return batch.trail[step, X, i], batch.trail[step, Y, i], batch.trail[step, YAW, i]
