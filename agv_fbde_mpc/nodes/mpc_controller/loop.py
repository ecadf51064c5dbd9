"""The control loop: at each tick, from the inputs to a command and a report."""

import math
import time
from typing import Any, NamedTuple

import numpy as np
from rclpy.clock import Clock, ClockType

from agv_fbde_mpc.control.controller import Controller
from agv_fbde_mpc.inputs.messages import ReceivedPath
from agv_fbde_mpc.inputs.perception import Perception
from agv_fbde_mpc.inputs.supervisor import Ending, Supervisor
from agv_fbde_mpc.nodes.common.messages import now_of
from agv_fbde_mpc.nodes.mpc_controller.inputs.cmd_vel_out import CmdVelOut
from agv_fbde_mpc.nodes.mpc_controller.inputs.subscriptions import Subscriptions
from agv_fbde_mpc.nodes.mpc_controller.nav2.server import HAS_NAV2, Nav2Server
from agv_fbde_mpc.nodes.mpc_controller.outputs.cmd_vel import CmdVel
from agv_fbde_mpc.nodes.mpc_controller.outputs.diagnosis import Diagnosis
from agv_fbde_mpc.nodes.mpc_controller.outputs.display import Display
from agv_fbde_mpc.nodes.mpc_controller.outputs.reporting import Reporter
from agv_fbde_mpc.nodes.mpc_controller.outputs.watchdog import LONG_GAP, Watchdog
from agv_fbde_mpc.parameters.controller import MAP_FILES, Parameters
from agv_fbde_mpc.vehicle.command import Command

DEACTIVATED = "the controller was deactivated"
_LATE = "a tick was late"
_WATCH_PERIOD = 0.1  # seconds between looks at a simulated clock
_SEARCH_SHARE, _SEARCH_SLICE = 0.3, 0.0015  # of a period for the global planner; seconds for one part of that, at best


class _TickTime(NamedTuple):
    by_timer: float
    by_node: float


class ControlLoop:
    def __init__(self, node: Any, given: dict[str, Any], inputs: Subscriptions, reporter: Reporter) -> None:
        self._node, self._inputs, self._reporter = node, inputs, reporter
        self._controller = Controller.from_parameters(given)
        _warm_up(Controller.from_parameters(given | dict.fromkeys(MAP_FILES, "")))
        p = self._controller.parameters

        self._cmd_vel = CmdVel(node, p.enable_stamped_cmd_vel)
        self._cmd_vel_out = CmdVelOut(node, p.enable_stamped_cmd_vel)
        self._supervisor = Supervisor(self._controller, Perception(inputs, self._controller))
        self._diagnosis = Diagnosis(self._supervisor, inputs, self._cmd_vel, self._cmd_vel_out)
        self._watchdog = Watchdog(self._send_meanwhile)
        self._display = Display(node, self._supervisor)
        self._nav2 = Nav2Server(node, self._supervisor) if HAS_NAV2 else None

        # A timer on the system's clock would stall for as long as that clock is set back.
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._tick_clock = node.get_clock() if p.use_sim_time else steady
        self._timer = node.create_timer(1 / p.controller_frequency, self._tick, clock=self._tick_clock)
        self._last_tick: _TickTime | None = None
        self._rejoining = self._has_sent = False
        self._watched_at = 0.0
        if p.use_sim_time:
            node.create_timer(_WATCH_PERIOD, self._watch_clock, clock=steady)

    def follow(self, path: ReceivedPath, timed: bool) -> None:
        if self._nav2 and self._nav2.is_busy:
            self._node.get_logger().info("ignoring plan and goal_pose while a follow_path goal runs", once=True)
        else:
            self._supervisor.follow(path, timed)

    def pause(self, paused: bool) -> None:
        self._supervisor.paused = paused
        if not paused:
            self.resume()

    def resume(self) -> None:
        self._controller.resume()

    def stop(self, reason: str) -> None:
        self._watchdog.disarm()
        self._cmd_vel.stop()
        self._supervisor.halt()
        if self._supervisor.ending is None:
            self._supervisor.end(Ending.CANCELLED, reason)
        self._supervisor.decide(now_of(self._node))
        if self._nav2:
            self._nav2.abort_all(reason)

    def update_parameters(self, changes: dict[str, Any]) -> Parameters:
        self._controller.update_parameters(changes)
        if "controller_frequency" in changes:
            self._timer.timer_period_ns = int(1e9 / self._controller.parameters.controller_frequency)
        self._supervisor.set_speed_limit()
        return self._controller.parameters

    def close(self) -> None:
        if self._nav2:
            self._nav2.close()

    def every_second(self, now: float) -> None:
        self._diagnosis.check_setup()
        self._reporter.repeat(now, self._diagnosis.state())

    def _tick(self) -> None:
        now, p, is_active = now_of(self._node), self._controller.parameters, self._node.is_active
        period = 1 / p.controller_frequency
        self._inputs.note_tick(now)
        was_away = self._keep_time(now, period) > period + LONG_GAP
        sent = False
        if was_away and not self._rejoining and not self._supervisor.may_rest:
            self._rejoining = True  # and send nothing yet: newer odometry is waiting to be read
        elif is_active:
            sent = self._command(now, period)
        elif self._nav2:
            self._nav2.abort_all(DEACTIVATED)  # a goal may have been accepted just before
        self._has_sent = sent
        is_driving = is_active and not self._supervisor.may_rest
        self._diagnosis.why_not_ticking = "" if is_active else "inactive"
        self._diagnosis.input_warnings = [] if is_driving or was_away else list(self._inputs.warnings(now, p))
        self._reporter.update(now, self._diagnosis.state(), sent)
        self._display.after_tick(now)
        if is_driving:
            self._search(period, is_hurried=not p.use_sim_time)

    def _search(self, period: float, is_hurried: bool) -> None:
        """Once the command is out. A simulated run does a fixed amount, so that it repeats exactly."""
        deadline = time.monotonic() + _SEARCH_SHARE * period
        for _ in range(round(_SEARCH_SHARE * period / _SEARCH_SLICE)):
            if (is_hurried and time.monotonic() > deadline) or not self._controller.search():
                break

    def _command(self, now: float, period: float) -> bool:
        supervisor = self._supervisor
        self._catch_up(until=now)
        if override := self._cmd_vel_out.override(
            now, (supervisor.command.v, supervisor.command.omega), self._has_sent
        ):
            self._controller.note_sent(override)
        if self._rejoining:
            self._rejoining = False
            supervisor.rejoin(now)
        if self._nav2:
            self._nav2.before_tick()
        command = supervisor.decide(now)
        with self._watchdog.lock:
            sent = self._catch_up(until=math.inf) or self._send(now, command, period)
        if self._nav2:
            self._nav2.after_tick(period)
        return sent

    def _send(self, now: float, command: Command, period: float) -> bool:
        frame, may_rest = self._supervisor.perception.base_frame, self._supervisor.may_rest
        sent = self._cmd_vel.send(now, frame, command.v, command.omega, may_rest)
        is_moving = command.v or command.omega
        if (may_rest and not is_moving) or self._controller.parameters.use_sim_time:
            self._watchdog.disarm()
        else:
            self._watchdog.arm(self._controller.stopping_commands() if is_moving else (), period)
        return sent

    def _send_meanwhile(self, v: float, omega: float) -> float:
        """On the watchdog's thread."""
        self._cmd_vel.send(now := now_of(self._node), self._supervisor.perception.base_frame, v, omega, may_rest=False)
        return now

    def _catch_up(self, until: float) -> bool:
        """Let the controller brake as the watchdog has. True if that has sent anything."""
        if times := self._watchdog.take_sent():
            for t in times:
                self._supervisor.brake(min(t, until), _LATE)
            self._node.get_logger().warning(f"{_LATE}, so the robot braked meanwhile", throttle_duration_sec=10)
        return bool(times)

    def _keep_time(self, now: float, period: float) -> float:
        """Count a late tick, notice a clock that went back, and return the time since the last tick."""
        tick = _TickTime(self._tick_clock.now().nanoseconds * 1e-9, now)
        last, self._last_tick = self._last_tick or tick, tick
        gap = tick.by_timer - last.by_timer
        if now < last.by_node - period:
            self._supervisor.perception.forget_points()
        if gap > 1.5 * period:
            self._diagnosis.overruns += 1
        return gap

    def _watch_clock(self) -> None:
        """A simulated clock that stands still brings no ticks, so the report has to come from here."""
        now, before = now_of(self._node), self._watched_at
        self._watched_at = now
        if now == before:
            if self._last_tick is None:
                self._diagnosis.why_not_ticking = "waiting for /clock"
            self._reporter.update(now, self._diagnosis.state())


def _warm_up(spare: Controller) -> None:
    """NumPy and Numba put off some imports and look-ups until their first use, which would be the first tick."""
    spare.set_path([[0, 0], [1, 0], [2, 1]])
    spare.set_scan([3, 3, 0], -1, 1, 0.1, 10, pose=(0, 0, 0.1))
    spare.set_obstacles([[1, 0, 0.1]])
    spare.step(0.0, (0, 0, 0), (0, 0))
    spare.set_obstacles([[1, -1, 0.1, 0, 1]])
    spare.step(0.05, (0, 0, 0), (0, 0))
    spare.tracks()
    spare.brake(0.1, "")
    spare.set_map(np.zeros((40, 40)), 0.2, (-4, -4, 0))
    spare.set_goal((-2, 2, 0))
    for tick in range(3, 9):
        spare.step(0.05 * tick, (0, 0, 0), (0, 0))
