"""A fan: several plans that are driven side by side, laid out so that vector instructions take a few at once."""

import numpy as np

from agv_fbde_mpc.control.manoeuvre import State
from agv_fbde_mpc.jit import Record, inlined, layout
from agv_fbde_mpc.planning.road import FORESIGHT

PLANS, STEPS = 40, 24  # the most plans in a fan, and the steps of each

# When each step ends, for the usual foresight. They grow fourfold, since what is far off is vague anyway.
AGES = FORESIGHT * np.polyval([0.6, 0.4, 0.0], np.linspace(0, 1, STEPS + 1))

FAN = layout(
    *((name, PLANS) for name in State._fields),  # at the present step
    *((name, PLANS) for name in ("danger", "pressure", "push_x", "push_y")),  # from the movers there
    ("unease", PLANS),  # and from the bystanders
    *((name, PLANS) for name in ("concern", "cost")),  # so far
    *((name, PLANS) for name in ("for_movers", "for_bystanders")),  # parts of that cost
    ("trail", STEPS + 1, 3, PLANS),  # x, y and yaw
)


@inlined
def end_of(road: Record, step: int) -> float:
    return AGES[step] * road.foresight / FORESIGHT


@inlined
def length_of(road: Record, step: int) -> float:
    return end_of(road, step) - end_of(road, step - 1)


@inlined
def state_of(fan: Record, i: int) -> State:
    return State(
        fan.x[i], fan.y[i], fan.yaw[i], fan.cos[i], fan.sin[i], fan.v[i], fan.omega[i], fan.along[i], fan.aside[i]
    )


@inlined
def set_state(fan: Record, i: int, state: State) -> None:
    fan.x[i], fan.y[i], fan.yaw[i], fan.cos[i], fan.sin[i], fan.v[i], fan.omega[i], fan.along[i], fan.aside[i] = state
