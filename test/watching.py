"""Controllers that are shown a simulated room or made-up readings, scan by scan."""

import math

import numpy as np
from driving import ROBOT, STRAIGHT

from agv_fbde_mpc import Controller
from agv_fbde_mpc.sim.lidar import Lidar
from agv_fbde_mpc.sim.world import World

ROOM = [[-8, -7, 8, -7], [8, -7, 8, 7], [8, 7, -8, 7], [-8, 7, -8, -7]]
BEAMS, AHEAD = 720, slice(340, 380)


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


class Bench:
    """The robot is a point at rest, so its clearance is the nearest obstacle's range."""

    def __init__(self, path=STRAIGHT, **parameters):
        self.controller, self.t = Controller.from_parameters({"robot_radius": 0, **parameters}), 0.0
        self.controller.set_path(path)

    def send(self, ahead, rest=4.0, beams=AHEAD, **options):
        ranges = np.full(BEAMS, rest)
        ranges[beams] = ahead
        options = {"range_min": 0.1, "range_max": 10} | options
        self.controller.set_scan(ranges, -math.pi, math.tau / BEAMS, **options)
        return self

    def step(self, pose=(0, 0, 0), odometry=None):
        self.t += 0.1
        self.command = self.controller.step(self.t, pose, (0, 0), odometry)
        return self.controller.report().clearance


def camera_cloud(box=None, lowest=-0.6):
    """A camera 0.5 m up that looks ahead, at the floor and at the face of a box: its distance, bottom and top."""
    across, down = np.meshgrid(np.linspace(-0.6, 0.6, 160), np.linspace(lowest, 0.5, 120))
    with np.errstate(all="ignore"):
        depth = np.where(down < -0.05, -0.5 / down, math.nan)
    if box:
        z = 0.5 + box[0] * down
        depth[(abs(across) < 0.2) & (box[1] <= z) & (z <= box[2])] = box[0]
    return np.stack([depth, depth * across, 0.5 + depth * down], axis=-1).reshape(-1, 3)
