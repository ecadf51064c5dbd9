"""What the world model hands to the rest of a tick."""

from typing import Annotated, NamedTuple

import numpy as np
from numba import float64

from agv_fbde_mpc.jit import layout
from agv_fbde_mpc.vehicle.robot import ROBOT
from agv_fbde_mpc.world.sensing.free_space import FREE_SPACE
from agv_fbde_mpc.world.static.scene import ITEM
from agv_fbde_mpc.world.tracking.movers import MOVER
from agv_fbde_mpc.world.zones import Zones

# At the pose where the next command takes effect.
CLEARANCE = layout(
    ("static",),  # from what is fixed
    ("overall",),  # and from movers too
    ("full_margin",),  # the safety margin there, which a zone may set
    ("margin",),  # the same, or less for a robot that started inside it
    ("least_margin",),  # the lowest safety margin anywhere within the robot's stop
    ("overlap",),  # by which contact.py has made the nearest obstacle thinner
    ("scene_version", int),  # it counts up with each new scene
)


class World(NamedTuple):
    """Only the world model writes it."""

    clearance: Annotated[np.ndarray, CLEARANCE]  # one record
    scene: Annotated[np.ndarray, ITEM]  # the static obstacles
    movers: Annotated[np.ndarray, MOVER]  # the dynamic ones
    people: Annotated[np.ndarray, MOVER]  # those again, and then bystanders and phantoms
    blind_rim: Annotated[np.ndarray, float64[:, ::1]]  # the points of the body's rim beside which no sensor looks
    free_space: Annotated[np.ndarray, FREE_SPACE]  # the polygons of all sensors
    unconfirmed: Annotated[np.ndarray, float64[:, ::1]]  # x and y of lone returns nearby, which may be dust
    zones: Zones  # those nearby
    protective_fields: Annotated[np.ndarray, ROBOT]
    solid: Annotated[np.ndarray, ITEM]  # what can trip those: the scene without keep-out zones
