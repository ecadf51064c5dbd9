"""The controller and the simulator in one process, as fast as they go."""

import time
from collections.abc import Callable

import numpy as np

from agv_fbde_mpc.control.controller import Controller
from agv_fbde_mpc.geometry.pose import compose, relative
from agv_fbde_mpc.sim.lidar import Scan
from agv_fbde_mpc.sim.scenario import Scenario
from agv_fbde_mpc.sim.simulator import Simulator


def simulate(
    scenario: Scenario,
    after_tick: Callable[[Simulator, Controller], None] | None = None,
    controller: Controller | None = None,
    should_stop: Callable[[Simulator], bool] = lambda _: False,
) -> Simulator:
    """Run a scenario to its end. The simulator that is returned holds the trace and the outcome."""
    simulator = Simulator(scenario)
    controller = controller or Controller.from_parameters(scenario.controller)
    if scenario.is_goal:
        controller.set_goal(scenario.poses[0])
    else:
        controller.set_path(scenario.poses, scenario.times)
    while simulator.outcome is None:
        path = simulator.path
        _tick(simulator, controller)
        if simulator.path is not path:
            controller.set_path(simulator.path)
        if after_tick:
            after_tick(simulator, controller)
        if should_stop(simulator):
            break
    return simulator


def _tick(simulator: Simulator, controller: Controller) -> None:
    t, world = simulator.plant.time, simulator.scenario.world
    measured = simulator.measure()
    scans = [scan_arguments(simulator, name, scan, measured.pose) for name, scan in simulator.scans().items()]
    movers, detection = world.movers_at(t) if len(world.movers) else None, simulator.detection()

    began = time.perf_counter()
    for scan in scans:
        controller.set_scan(*scan)
    if movers is not None:
        controller.set_obstacles(movers)
    if detection:
        controller.set_detected_goal(detection)
    command = controller.step(t, *measured)
    solve_time = time.perf_counter() - began

    period = 1 / simulator.scenario.parameters.controller_frequency
    simulator.advance(command.v, command.omega, period, command.status.name, command.reason, solve_time)


def scan_arguments(simulator: Simulator, name: str, scan: Scan, pose: np.ndarray) -> tuple:
    """For `Controller.set_scan`. `pose` is the one that the next step is given."""
    lidar, plant = simulator.scenario.lidars[name], simulator.plant
    age = scan.time_increment * (len(scan.ranges) - 1) / 2
    then = (
        compose(tuple(pose), relative(tuple(plant.pose), tuple(simulator.pose_at(plant.time - age)))) if age else None
    )
    geometry = scan.angle_min, scan.angle_increment, lidar.range_min, lidar.range_max, tuple(lidar.mount.tolist())
    return scan.ranges, *geometry, name, then, age, scan.time_increment
