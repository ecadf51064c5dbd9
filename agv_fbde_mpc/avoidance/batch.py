"""A batch of rollouts that are driven side by side, laid out so that vector instructions take a few at once."""

import numpy as np

from agv_fbde_mpc.avoidance.frenet import FORESIGHT
from agv_fbde_mpc.avoidance.manoeuvre import RolloutState
from agv_fbde_mpc.geometry.plane import clip, norm
from agv_fbde_mpc.jit import Record, inlined, layout

ROLLOUTS, STEPS = 40, 24  # the most rollouts in a batch, and the steps of each

# When each step ends, for the usual foresight. They grow fourfold, since what is far off is vague anyway.
AGES = FORESIGHT * np.polyval([0.6, 0.4, 0.0], np.linspace(0, 1, STEPS + 1))

# Seconds in which a danger fades by e with its distance in time, since a later tick can still mend what is far off.
# A quicker fading, or a shorter foresight, rewards putting a meeting off by racing along in front of somebody.
FADING = 2.44
DISCOUNTS = np.exp(-AGES / FADING)

# The rows come first, so that they lie a whole number of vectors apart. Otherwise the compiler halves the vectors.
BATCH = layout(
    # At the present step:
    *((name, ROLLOUTS) for name in RolloutState._fields),
    ("concern", ROLLOUTS),  # 1, and fading once the robot is at the goal
    ("weight", ROLLOUTS),  # of a danger: the step's duration, its discount and the concern
    ("speed_limit", ROLLOUTS),  # forwards, for the next step, so that it strikes nobody
    ("slowed", ROLLOUTS),  # the seconds that this limit has cost
    ("trail", STEPS + 1, 3, ROLLOUTS),  # x, y and yaw at every step
    # What the critics have added up so far:
    *((name, ROLLOUTS) for name in ("path_cost", "agent_cost", "static_cost")),
    # And what they note for themselves:
    ("static_gap", ROLLOUTS),
    *((name, np.int8, ROLLOUTS) for name in ("has_collided", "meets_mover")),
    # For all rollouts:
    ("first", np.uint32),  # those to score; unsigned, so that no index needs a test for being negative
    ("end", np.uint32),
    *((name,) for name in ("low_x", "high_x", "low_y", "high_y")),  # round them at the present step
    ("free_along",),  # how far a drive with nobody about would have come
)


@inlined
def rollouts(batch: Record) -> range:
    return range(batch.first, batch.end)


@inlined
def end_of(frame: Record, step: int) -> float:
    return AGES[step] * frame.foresight / FORESIGHT


@inlined
def length_of(frame: Record, step: int) -> float:
    return end_of(frame, step) - end_of(frame, step - 1)


@inlined
def distance_to_batch(batch: Record, x: float, y: float) -> float:
    """No rollout is nearer."""
    return norm(x - clip(x, batch.low_x, batch.high_x), y - clip(y, batch.low_y, batch.high_y))


@inlined
def state_of(batch: Record, i: int) -> RolloutState:
    pose = batch.x[i], batch.y[i], batch.yaw[i], batch.cos[i], batch.sin[i]
    return RolloutState(*pose, batch.v[i], batch.omega[i], batch.along[i], batch.aside[i])


@inlined
def set_state(batch: Record, i: int, state: RolloutState) -> None:
    batch.x[i], batch.y[i], batch.yaw[i], batch.cos[i], batch.sin[i] = state.x, state.y, state.yaw, state.cos, state.sin
    batch.v[i], batch.omega[i], batch.along[i], batch.aside[i] = state.v, state.omega, state.along, state.aside
