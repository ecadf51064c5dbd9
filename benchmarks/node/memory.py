"""Resident memory over a million steps of the controller, with scans and new paths. It runs without ROS.

python -m benchmarks.node.memory [--steps 1000000]
"""

import argparse

import numpy as np

from agv_fbde_mpc import Controller, Status
from agv_fbde_mpc.sim.plant import Plant
from benchmarks.node.yard import lap, resident_megabytes, yard

PERIOD = 0.05


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--steps", type=int, default=1_000_000)
    steps = parser.parse_args().steps

    scenario, rng, legs = yard(1e6), np.random.default_rng(0), 0
    controller, lidar, obstacles = (
        Controller.from_parameters(scenario.controller),
        scenario.lidars["laser"],
        scenario.world.obstacles_at(0),
    )
    plant = Plant(scenario.drive, scenario.run.start, scenario.run.start_velocity)
    controller.set_path(lap(150, 0.5))
    for step in range(1, steps + 1):
        pose, velocity = plant.measure(rng)
        if step % 2:
            ranges = lidar.ranges(plant.pose, obstacles, rng)
            controller.set_scan(ranges, lidar.angles[0], lidar.step, lidar.range_min, lidar.range_max, lidar.mount)
        command = controller.step(plant.time, pose, velocity)
        plant.advance(command.v, command.omega, PERIOD)
        if command.status is Status.ARRIVED:
            legs += 1
            controller.set_path(lap(150, 0.5, legs / 2))
        if step % max(steps // 10, 1) == 0:
            print(f"{step:>9,} steps {legs:>5} half laps {resident_megabytes():7.1f} MB", flush=True)


if __name__ == "__main__":
    main()
