"""The cost of leaving the corridor that `max_detour` allows about the path."""

from agv_fbde_mpc.avoidance import weights
from agv_fbde_mpc.avoidance.batch import length_of, rollouts
from agv_fbde_mpc.avoidance.critics.data import CriticData
from agv_fbde_mpc.avoidance.frenet import off_path, station
from agv_fbde_mpc.jit import Record, vectorised

LEAST_WIDTH = 0.2  # metres to either side, even where no detour is allowed
TOLERANCE = 0.03  # metres by which steering may overshoot


@vectorised
def score(data: CriticData, batch: Record, step: int) -> None:
    frame, dt = data.frame, length_of(data.frame, step)
    allowed = max(off_path(frame, frame.along, frame.aside), LEAST_WIDTH)
    for i in rollouts(batch):
        width = max(frame.width[station(frame, batch.along[i])] + TOLERANCE, allowed)
        outside = max(off_path(frame, batch.along[i], batch.aside[i]) - width, 0.0)
        batch.path_cost[i] += dt * weights.OUTSIDE_CORRIDOR * outside
