"""The controller and the simulator in one process, as fast as they go."""

import time
from collections.abc import Callable

from agv_fbde_mpc.control.controller import Controller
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
        _tick(simulator, controller)
        if after_tick:
            after_tick(simulator, controller)
        if should_stop(simulator):
            break
    return simulator


def _tick(simulator: Simulator, controller: Controller) -> None:
    t, world, lidars = simulator.plant.time, simulator.scenario.world, simulator.scenario.lidars
    pose, velocity = simulator.measure()
    scans = [(ranges, *lidars[name].scan_arguments, name) for name, ranges in simulator.scans().items()]
    movers = world.movers_at(t) if len(world.movers) else None

    began = time.perf_counter()
    for scan in scans:
        controller.set_scan(*scan)
    if movers is not None:
        controller.set_obstacles(movers)
    command = controller.step(t, pose, velocity)
    solve_time = time.perf_counter() - began

    period = 1 / simulator.scenario.parameters.controller_frequency
    simulator.advance(command.v, command.omega, period, command.status.name, command.reason, solve_time)
