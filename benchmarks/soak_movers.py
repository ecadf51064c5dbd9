"""Listed movers that appear just ahead of the robot and turn at random, so that it has to swerve and brake.

They are no part of the simulator's world: nothing could avoid them all, and only what is fixed is judged.
"""

import numpy as np

from agv_fbde_mpc import Controller
from agv_fbde_mpc.sim.simulator import Simulator

RADIUS = 0.3
APPEARING, TURNING, LEAVING = 0.4, 0.5, 0.4  # how often in a second


class SuddenMovers:
    """An `after_tick`. All have left after `duration` seconds."""

    def __init__(self, seed: int, duration: float) -> None:
        self._rng, self._duration = np.random.default_rng([seed, 3]), duration
        self._movers: list[tuple[complex, complex]] = []  # places and velocities

    def __call__(self, simulator: Simulator, controller: Controller) -> None:
        rng, plant, p = self._rng, simulator.plant, simulator.scenario.parameters
        dt = 1 / p.controller_frequency
        movers = [
            (place + dt * velocity, velocity * np.exp(1j * rng.normal(0, 1) * (rng.random() < TURNING * dt)))
            for place, velocity in self._movers
            if rng.random() > LEAVING * dt
        ]
        plan = controller.prediction()
        is_swerving = abs(plant.velocity[1]) > 0.2 * p.wz_max  # the worst time for it
        if len(plan) and rng.random() < APPEARING * dt * (1 + 4 * is_swerving):
            x, y, yaw = plan[-1]
            heading = np.exp(1j * yaw)
            place = complex(x, y) + heading * complex(rng.uniform(0, 0.8), rng.normal(0, 0.4))
            movers.append((place, -heading * rng.uniform(0.3, 1.4) * np.exp(1j * rng.normal(0, 0.4))))
        self._movers = movers if plant.time < self._duration else []
        controller.set_obstacles([[at.real, at.imag, RADIUS, go.real, go.imag] for at, go in self._movers])
