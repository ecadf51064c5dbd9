"""What it costs to be at a place at a time, for the movers around it. docs/method.md gives it in symbols.

Weights are in seconds of delay for each second, lengths in metres.
"""

from typing import NamedTuple

from agv_fbde_mpc.control.fan import state_of
from agv_fbde_mpc.control.manoeuvre import State
from agv_fbde_mpc.geometry.plane import clip, in_body_frame, nearest_on_segment, norm
from agv_fbde_mpc.jit import Record, inlined, vectorised
from agv_fbde_mpc.vehicle.body import box_gap

# The berth that a mover gets beyond the comfort margin. It widens with time, as a prediction gets worse.
BERTH, BERTH_BY_DOUBT, BERTH_WEIGHT = 0.15, 5.0, 43.0
FRONT = 1.4  # so much more of that weight straight ahead of it
DRIFT, DRIFT_BY_SPEED, DRIFT_BY_DOUBT = 0.06, 0.13, 0.35  # m/s, and shares of its speed and of the doubt in that
RUNNING = 2.0  # m/s; what is faster swerves no more
WIDEST_BERTH = 2.5
CONTACT, CONTACT_WEIGHT = 0.14, 620.0  # beyond the safety margin; for each metre nearer than that

# Its way: the ground ahead of it, which it takes if it speeds up or sets off again.
WAY, WAY_TIME, WAY_WEIGHT, WAY_FADE = 0.25, 0.3, 6.0, 0.38
WALKING, HASTE, HASTE_BY_DOUBT, HASTE_TIME = 1.1, 0.8, 0.3, 1.7  # m/s, two shares, and seconds
WAY_WIDTH, WAY_FLARE, WAY_DRIFT, WAY_DRIFT_BY_DOUBT = 0.07, 0.3, 0.03, 0.6

# Between movers on opposite sides there is no room to dodge either. What presses from one side only costs nothing here,
# nor does what keeps pace with the robot, or a queue would scatter.
PINCH, PINCH_DRIFT, PINCH_WEIGHT = 0.45, 0.35, 23.0  # metres and m/s of range
ROUNDING = 1e-6


class Zone(NamedTuple):
    """What a mover claims at one time."""

    x: float
    y: float
    berth: float
    pinch: float  # its range
    length: float  # of its way
    width: float  # at the way's beginning


@inlined
def zone_of(robot: Record, mover: Record, t: float, age: float) -> Zone:
    speed, doubt = norm(mover.vx, mover.vy), mover.speed_doubt
    drift = DRIFT + DRIFT_BY_SPEED * min(speed, RUNNING) + DRIFT_BY_DOUBT * doubt
    haste = HASTE * max(WALKING - speed, 0.0) + HASTE_BY_DOUBT * doubt
    return Zone(
        mover.x + t * mover.vx,
        mover.y + t * mover.vy,
        min(robot.comfort_margin + BERTH + BERTH_BY_DOUBT * mover.doubt + drift * age, WIDEST_BERTH),
        PINCH + PINCH_DRIFT * age,
        WAY + WAY_TIME * speed + haste * min(age, HASTE_TIME),
        WAY_WIDTH + (WAY_DRIFT + WAY_DRIFT_BY_DOUBT * doubt) * age,
    )


@inlined
def danger_reach(robot: Record, zone: Zone) -> float:
    """The gap beyond which it costs nothing."""
    return max(zone.berth, zone.pinch, zone.length * (1 + WAY_FLARE) + zone.width, robot.safety_margin + CONTACT)


@vectorised
def add_danger(robot: Record, mover: Record, zone: Zone, fan: Record, count: int) -> None:
    for i in range(count):
        state = state_of(fan, i)
        x, y = nearest_on_segment(zone.x - state.x, zone.y - state.y, mover.dx, mover.dy, 0.0, 0.0)
        gap, per_metre = gap_to(robot, state, mover, x, y), 1 / (norm(x, y) + 1e-9)
        ahead = max(-(x * mover.heading_x + y * mover.heading_y), 0.0)
        fan.danger[i] += _too_near(robot, zone, gap, ahead * per_metre)
        fan.danger[i] += _in_its_way(robot, state, mover, zone, x, y, gap, ahead)
        in_convoy = clip(state.v * (state.cos * mover.vx + state.sin * mover.vy) / robot.cruise_speed**2, 0.0, 1.0)
        press = (1 - in_convoy) * max(1 - gap / zone.pinch, 0.0)
        fan.pressure[i] += press
        fan.push_x[i], fan.push_y[i] = fan.push_x[i] + press * per_metre * x, fan.push_y[i] + press * per_metre * y


@inlined
def add_pinch(fan: Record, count: int) -> None:
    """Once all movers have been added."""
    for i in range(count):
        opposed = fan.pressure[i] ** 2 - fan.push_x[i] ** 2 - fan.push_y[i] ** 2
        fan.danger[i] += PINCH_WEIGHT * max(opposed - ROUNDING, 0.0)


@inlined
def _too_near(robot: Record, zone: Zone, gap: float, in_front: float) -> float:
    contact = max(robot.safety_margin + CONTACT - gap, 0.0)
    return BERTH_WEIGHT * (1 + FRONT * in_front) * max(1 - gap / zone.berth, 0.0) ** 3 + CONTACT_WEIGHT * contact


@inlined
def _in_its_way(
    robot: Record, state: State, mover: Record, zone: Zone, x: float, y: float, gap: float, ahead: float
) -> float:
    """It lies ahead of the mover only, so passing behind is cheaper than passing in front."""
    along = min(ahead, zone.length)
    gap_to_way = gap_to(robot, state, mover, x + along * mover.heading_x, y + along * mover.heading_y)
    depth = max(min(zone.width + WAY_FLARE * along, gap) - gap_to_way, 0.0)
    return WAY_WEIGHT * depth * (1 - WAY_FADE * along / zone.length)


@inlined
def gap_to(robot: Record, state: State, mover: Record, x: float, y: float) -> float:
    ahead, left = in_body_frame(x, y, state.cos, state.sin)
    return box_gap(robot, ahead, left) - mover.radius
