"""The safety scanner's protective fields, and the forward speed at which nothing fixed lies in the one in use."""

import math

import numpy as np

from agv_fbde_mpc.jit import kernel
from agv_fbde_mpc.parameters.controller import Parameters
from agv_fbde_mpc.vehicle.body import describe_body
from agv_fbde_mpc.vehicle.robot import ROBOT
from agv_fbde_mpc.world.static.scene import find_intruder
from agv_fbde_mpc.world.world import World


def new_protective_fields(p: Parameters) -> np.ndarray:
    """Each is a body with a `top_speed`."""
    fields = np.zeros(len(p.protective_fields), ROBOT)
    for field, given in zip(fields, p.protective_fields, strict=True):
        describe_body(field, given.polygon, 0.0)
        field["top_speed"] = given.speed
    return fields


@kernel
def field_speed(world: World, x: float, y: float, yaw: float, spare: float, yaw_play: float, enough: float) -> float:
    """At a pose that may be off by `spare` and `yaw_play`. The slowest field is never held against anything.

    The robot passes through every slower field's speeds, so those must be empty too.
    """
    fields = world.protective_fields
    speed = fields[0].top_speed if len(fields) else math.inf
    for field in fields[1:]:
        gap = spare + yaw_play * field.circumscribed_radius
        if speed >= enough or find_intruder(field, world.solid, x, y, yaw, gap, 0):
            break
        speed = field.top_speed
    return speed
