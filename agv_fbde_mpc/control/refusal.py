"""The cost of a plan that the check would refuse: one that grazes a mover, or could not stop short of one who halts.

The robot would brake there, perhaps in front of somebody else.
"""

from agv_fbde_mpc.control.danger import Zone, gap_to
from agv_fbde_mpc.control.fan import state_of
from agv_fbde_mpc.geometry.plane import clip, nearest_on_segment, norm
from agv_fbde_mpc.jit import Record, inlined, vectorised

REFUSAL, REFUSAL_WEIGHT, REFUSAL_AGE = 0.07, 150.0, 3.0  # beyond the safety margin; and for so many seconds ahead
REACTION = 0.1  # seconds before the braking begins


@inlined
def refusal_reach(robot: Record, mover: Record, dt: float) -> float:
    stop = robot.cruise_speed * (REACTION + robot.cruise_speed / (2 * robot.reversing))
    return robot.safety_margin + REFUSAL + max(stop, (robot.cruise_speed + norm(mover.vx, mover.vy)) * dt / 2)


@vectorised
def add_refusal(robot: Record, mover: Record, zone: Zone, dt: float, fan: Record, count: int) -> None:
    for i in range(count):
        state = state_of(fan, i)
        x, y = nearest_on_segment(zone.x - state.x, zone.y - state.y, mover.dx, mover.dy, 0.0, 0.0)
        dx, dy = dt * (mover.vx - state.v * state.cos), dt * (mover.vy - state.v * state.sin)
        in_passing = gap_to(robot, state, mover, *nearest_on_segment(x - dx / 2, y - dy / 2, dx, dy, 0.0, 0.0))
        stop = state.v * (REACTION + abs(state.v) / (2 * robot.braking))
        x, y = nearest_on_segment(x, y, -stop * state.cos, -stop * state.sin, 0.0, 0.0)
        if_it_halts = gap_to(robot, state, mover, x, y)
        depth = 1 - min(in_passing, if_it_halts) / (robot.safety_margin + REFUSAL)
        fan.danger[i] += REFUSAL_WEIGHT * clip(depth, 0.0, 1.0)
