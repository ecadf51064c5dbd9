"""A controller that is shown a simulated room, scan by scan."""

import numpy as np
from driving import ROBOT

from agv_fbde_mpc import Controller
from agv_fbde_mpc.sim.lidar import Lidar
from agv_fbde_mpc.sim.world import World

ROOM = [[-8, -7, 8, -7], [8, -7, 8, 7], [8, 7, -8, 7], [-8, 7, -8, -7]]


def watch(world, seconds, pose_at=lambda t: (0.0, 0.0, 0.0), reported=None, parameters=None, age=0.0, **lidar):
    """The time and the controller after each of ten scans a second. `world` may be a function of the time."""
    controller, rng = Controller.from_parameters(ROBOT | (parameters or {})), np.random.default_rng(0)
    lidar = Lidar.parse({"noise": 0.01} | lidar)
    for t in np.arange(round(seconds * 10)) / 10:
        now = World.parse({"walls": ROOM} | (world(t - age) if callable(world) else world))
        ranges = lidar.ranges(np.array(pose_at(t)), now.obstacles_at(t - age), rng, t)
        controller.set_scan(ranges, lidar.angles[0], lidar.step, lidar.range_min, lidar.range_max, age=age)
        controller.set_obstacles(now.movers_at(t))
        controller.step(t, (reported or pose_at)(t), (0, 0))
        yield t, controller
