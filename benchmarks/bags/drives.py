"""Bags of the simulator's robot, driven by hand or by the controller."""

import math
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc import Controller
from agv_fbde_mpc.jit import load_entries
from agv_fbde_mpc.sim.plant import Drive, Plant
from agv_fbde_mpc.sim.simulator import Simulator

TOP = np.array([0.8, 1.2])  # of the commands
_STEP = 0.01


class Base(NamedTuple):
    """What happens to a command before the simulator's drive gets it, and how the robot reports."""

    ramp: float = math.inf
    top: float = math.inf
    timeout: float = math.inf
    odometry_period: float = 0.05
    latency: float = 0.0
    has_poses: bool = True


def drive_by_hand(bag, drive, seconds, seed, base=None, hand="steps", axes=(1, 1)):
    """`steps` are repeated at 20 Hz, `keys` are sent once each, and a `stick` glides."""
    load_entries()
    base, rng = base or Base(), np.random.default_rng(seed)
    plant = Plant(Drive.parse(drive), np.zeros(3), np.zeros(2))
    wish = command = ramped = np.zeros(2)
    change, sent_at = 1.0, 0.0
    for step in range(round(seconds / _STEP)):
        t = step * _STEP
        if step % round(base.odometry_period / _STEP) == 0:
            pose, twist, _ = plant.measure(rng)
            bag.odometry(t, pose * base.has_poses, twist, latency=base.latency)
        if is_new := t >= change:
            wish = TOP * axes * rng.choice([0, 0, 0.04, 0.08, 0.15, 0.3, 0.6, 1, 1, -0.3, -0.6], 2)
            change = t + rng.uniform(0.8, 3)
        if is_new if hand == "keys" else step % 5 == 2:
            command, sent_at = command + 0.2 * (wish - command) if hand == "stick" else wish, t
            bag.command(t, *command)
        target = command.clip(-base.top, base.top) * (t - sent_at < base.timeout)
        ramped = ramped + (target - ramped).clip(-base.ramp * _STEP, base.ramp * _STEP)
        plant.advance(*ramped, _STEP)


def drive_scenario(bag, scenario, frame="odom", origin=(0.0, 0.0, 0.0), lets_pass=lambda t: True):
    """Odometry is the scenario's frame, which lies at `origin` in the path's `frame`. Returns the run's trace."""
    simulator, controller = Simulator(scenario), Controller.from_parameters(scenario.controller)
    period, (x, y, yaw) = 1 / scenario.parameters.controller_frequency, origin
    controller.set_path(scenario.poses)
    placed = (scenario.poses[:, 0] + 1j * scenario.poses[:, 1]) * np.exp(1j * yaw) + complex(x, y)
    bag.path(0.0, np.column_stack([placed.real, placed.imag, scenario.poses[:, 2:] + yaw]), frame)
    for name, lidar in scenario.lidars.items():
        bag.transform(0.0, "base", name, lidar.mount, "/tf_static")
    while simulator.outcome is None:
        t, (pose, twist, _) = simulator.plant.time, simulator.measure()
        if frame != "odom":
            bag.transform(t, frame, "odom", origin)
        bag.odometry(t, pose, twist)
        for name, (ranges, *fan, _) in simulator.scans().items():
            lidar = scenario.lidars[name]
            limits = lidar.range_min, lidar.range_max
            bag.scan(t, ranges, *fan, limits, name)
            controller.set_scan(ranges, *fan, *limits, lidar.mount, name)
        v, omega, status, reason = controller.step(t, pose, twist)
        v, omega = (v, omega) if lets_pass(t) else (0.0, 0.0)
        bag.command(t + 0.001, v, omega)
        simulator.advance(v, omega, period, status.name, reason)
    return simulator.trace
