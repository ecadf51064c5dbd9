"""Resident memory over a million steps of the controller, with two scanners, drift and new paths.

python -m benchmarks.node.memory [--steps 1000000]
"""

import argparse

import numpy as np

from agv_fbde_mpc import Controller, Status
from agv_fbde_mpc.sim.lidar import Lidar
from agv_fbde_mpc.sim.plant import Drive, Plant
from benchmarks.node.yard import lap, resident_megabytes, yard

PERIOD = 0.05
SCANNER = {"field_of_view": 4.712, "beams": 540, "beam_jitter": 2, "noise": 0.005, "dropout": 0.05, "dust": 0.001}
LIDARS = [
    ("front", Lidar.parse(SCANNER | {"mount": [0.5, 0.25, 0.785]})),
    ("rear", Lidar.parse(SCANNER | {"mount": [-0.3, -0.25, -2.356]})),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--steps", type=int, default=1_000_000)
    steps = parser.parse_args().steps

    scenario, rng, legs = yard(1e6), np.random.default_rng(0), 0
    controller, obstacles = Controller.from_parameters(scenario.controller), scenario.world.obstacles_at(0)
    plant = Plant(Drive.parse({"noise": 0.001, "drift": [0.01, 0.005]}), scenario.run.start, np.zeros(2))
    controller.set_path(lap(150, 0.5))
    for step in range(1, steps + 1):
        name, lidar = LIDARS[step % 2]
        ranges, *fan, _ = lidar.scan(lambda _: plant.pose, obstacles, rng, plant.time)
        controller.set_scan(ranges, *fan, lidar.range_min, lidar.range_max, lidar.mount, name)
        command = controller.step(plant.time, *plant.measure(rng))
        plant.advance(command.v, command.omega, PERIOD)
        if command.status is Status.ARRIVED:
            legs += 1
            controller.set_path(lap(150, 0.5, legs / 2))
        if step % max(steps // 10, 1) == 0:
            print(f"{step:>9,} steps {legs:>5} half laps {resident_megabytes():7.1f} MB", flush=True)


if __name__ == "__main__":
    main()
