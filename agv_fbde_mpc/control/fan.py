"""A fan: several plans that are driven side by side, laid out so that vector instructions take a few at once."""

from agv_fbde_mpc.control.manoeuvre import State
from agv_fbde_mpc.jit import Record, inlined, layout

PLANS, STEPS = 48, 48  # the most plans in a fan, and the steps of each

FAN = layout(
    *((name, PLANS) for name in State._fields),  # at the present step
    *((name, PLANS) for name in ("danger", "pressure", "push_x", "push_y")),  # from the movers there
    *((name, PLANS) for name in ("urgency", "cost", "traffic")),  # so far; the last is the movers' part
    ("trail", STEPS + 1, 3, PLANS),  # x, y and yaw
)


@inlined
def state_of(fan: Record, i: int) -> State:
    return State(
        fan.x[i], fan.y[i], fan.yaw[i], fan.cos[i], fan.sin[i], fan.v[i], fan.omega[i], fan.along[i], fan.aside[i]
    )


@inlined
def set_state(fan: Record, i: int, state: State) -> None:
    fan.x[i], fan.y[i], fan.yaw[i], fan.cos[i], fan.sin[i], fan.v[i], fan.omega[i], fan.along[i], fan.aside[i] = state
