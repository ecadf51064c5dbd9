"""The cost of being behind a free drive or off the path, and of dawdling."""

from agv_fbde_mpc.avoidance import weights
from agv_fbde_mpc.avoidance.batch import end_of, length_of, rollouts, state_of
from agv_fbde_mpc.avoidance.critics.data import CriticData
from agv_fbde_mpc.avoidance.frenet import station
from agv_fbde_mpc.avoidance.manoeuvre import RolloutState
from agv_fbde_mpc.geometry.plane import clip, norm
from agv_fbde_mpc.jit import Record, inlined, vectorised

RETURN_DISTANCE = 5.5  # metres in which the robot is taken to return to the path
SLOWING_DISTANCE = 0.6  # metres before a stop, where slowing is no dawdling


@vectorised
def score(data: CriticData, batch: Record, step: int) -> None:
    frame, free_along, dt = data.frame, batch.free_along, length_of(data.frame, step)
    overdue = (frame.foresight - end_of(frame, step)) * (frame.stops_at_end & (free_along >= frame.stop))
    overdue *= 1.0 if frame.stops_at_goal else weights.NEXT_LEG
    for i in rollouts(batch):
        state = state_of(batch, i)
        batch.path_cost[i] += dt * (
            _delay(data.robot, frame, state, free_along) + overdue * _short_of_end(frame, state)
        )


@inlined
def _delay(robot: Record, frame: Record, state: RolloutState, free_along: float) -> float:
    ahead = clip(frame.stop - state.along, 0.0, RETURN_DISTANCE)
    behind = max(free_along - state.along, 0.0) + weights.OVERSHOOT * max(state.along - frame.stop, 0.0)
    aside = norm(ahead, state.aside) - ahead + weights.OFF_PATH * state.aside**2
    dawdling = weights.DAWDLING * max(1 - abs(state.v) / robot.cruise_speed, 0.0) * (ahead > SLOWING_DISTANCE)
    return (behind + aside) / robot.cruise_speed + dawdling


@inlined
def _short_of_end(frame: Record, state: RolloutState) -> float:
    """From 0 to 1. However few the metres, all that follows the leg waits until the robot is there, and aligned."""
    i = station(frame, frame.stop)
    askew = 1 - state.cos * frame.cos[i] - state.sin * frame.sin[i]
    return min(norm(frame.stop - state.along, state.aside) / SLOWING_DISTANCE + askew / 2, 1.0)
