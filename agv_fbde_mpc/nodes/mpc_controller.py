"""The controller's node. docs/topics.md lists what it reads and writes."""

import sys
import time
from typing import Any

from lifecycle_msgs.srv import ChangeState
from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from std_srvs.srv import SetBool

from agv_fbde_mpc.control.controller import Controller
from agv_fbde_mpc.nodes.common.messages import ReceivedPath
from agv_fbde_mpc.nodes.common.process import run
from agv_fbde_mpc.nodes.common.qos_events import WithoutQosEvents
from agv_fbde_mpc.nodes.common.ros_parameters import RosParameters
from agv_fbde_mpc.nodes.controller.cmd_vel import CmdVel
from agv_fbde_mpc.nodes.controller.display import Display
from agv_fbde_mpc.nodes.controller.path_topics import PathTopics
from agv_fbde_mpc.nodes.controller.perception import Perception
from agv_fbde_mpc.nodes.controller.reporting import Reporter
from agv_fbde_mpc.nodes.controller.supervisor import Ending, Supervisor
from agv_fbde_mpc.nodes.nav2.server import HAS_NAV2, Nav2Server
from agv_fbde_mpc.parameters.controller import Parameters

_LONG_GAP = 0.2  # seconds without a command, beyond the period, after which a base may have timed out
_WATCH_PERIOD = 0.1  # seconds between looks at a simulated clock
_DEACTIVATED = "the controller was deactivated"


class MpcController(WithoutQosEvents, LifecycleNode):
    def __init__(self) -> None:
        super().__init__("mpc_controller")
        self.exit_code: int | None = None
        self.is_active = False
        ros_parameters = RosParameters(self, Parameters)
        self._controller = self._load(ros_parameters.given)
        p = self._controller.parameters

        self._cmd_vel = CmdVel(self, p.enable_stamped_cmd_vel)
        self._supervisor = Supervisor(self._controller, Perception(self, self._controller))
        self._reporter = Reporter(self, self._supervisor, self._cmd_vel, ros_parameters.complaints)
        self._display = Display(self, self._supervisor)
        self._nav2 = Nav2Server(self, self._supervisor) if HAS_NAV2 else None
        if p.use_path_topics:
            PathTopics(
                self, lambda path: self._on_path(path, self._controller.parameters.use_path_stamps), self._on_path
            )
        self.create_service(SetBool, "~/pause", self._on_pause)
        ros_parameters.on_change(self._change_parameters)
        self._survive_invalid_transitions()

        # A timer on the system's clock would stall for as long as that clock is set back.
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._tick_clock = self.get_clock() if p.use_sim_time else steady
        self._timer = self.create_timer(1 / p.controller_frequency, self._tick, clock=self._tick_clock)
        self._last_tick: tuple[float, float] | None = None  # by the timer's clock, and by the node's
        self._rejoining = False
        self._watched_at = 0.0
        self.create_timer(1.0, lambda: self._reporter.every_second(self._now()), clock=steady)
        if p.use_sim_time:
            self.create_timer(_WATCH_PERIOD, self._watch_clock, clock=steady)
        if p.autostart:
            self.trigger_configure()
            self.trigger_activate()

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self.is_active = True
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._stop(_DEACTIVATED)
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_error = on_deactivate

    def close(self) -> None:
        self._stop("the controller has shut down")
        if self._nav2:
            self._nav2.close()

    def _load(self, given: dict[str, Any]) -> Controller:
        if not given.keys() - {"use_sim_time"}:
            name = self.get_fully_qualified_name()
            self.get_logger().warning(f"driving with the default limits and body: no parameters were given for {name}")
        self.get_logger().info("compiling the solver: a minute or so on the first start, cached afterwards")
        began = time.monotonic()
        controller = Controller.from_parameters(given)
        _rehearse(Controller.from_parameters(given))
        self.get_logger().info(f"the solver is ready after {time.monotonic() - began:.1f} s")
        return controller

    def _tick(self) -> None:
        now, period = self._now(), 1 / self._controller.parameters.controller_frequency
        was_away = self._keep_time(now, period) > period + _LONG_GAP
        sent = False
        if was_away and not self._rejoining and not self._supervisor.may_rest:
            self._rejoining = True  # and send nothing yet: newer odometry is waiting to be read
        elif self.is_active:
            sent = self._command(now, period)
        elif self._nav2:
            self._nav2.abort_all(_DEACTIVATED)  # a goal may have been accepted just before
        self._reporter.hindrance = "" if self.is_active else "inactive"
        self._reporter.after_tick(now, sent)
        self._display.after_tick(now)

    def _command(self, now: float, period: float) -> bool:
        supervisor = self._supervisor
        if self._rejoining:
            self._rejoining = False
            supervisor.rejoin(now)
        if self._nav2:
            self._nav2.before_tick()
        command = supervisor.decide(now)
        sent = self._cmd_vel.send(now, supervisor.perception.base_frame, command.v, command.omega, supervisor.may_rest)
        if self._nav2:
            self._nav2.after_tick(period)
        return sent

    def _keep_time(self, now: float, period: float) -> float:
        """Count a late tick, notice a clock that went back, and return the time since the last tick."""
        tick = self._tick_clock.now().nanoseconds * 1e-9
        (last_tick, last_now), self._last_tick = self._last_tick or (tick, now), (tick, now)
        if now < last_now - period:
            self._supervisor.perception.forget()
        if tick - last_tick > 1.5 * period:
            self._reporter.overruns += 1
        return tick - last_tick

    def _watch_clock(self) -> None:
        """A simulated clock that stands still brings no ticks, so the report has to come from here."""
        now, before = self._now(), self._watched_at
        self._watched_at = now
        if now == before:
            if self._last_tick is None:
                self._reporter.hindrance = "waiting for /clock"
            self._reporter.after_tick(now, None)

    def _stop(self, reason: str) -> None:
        self.is_active = False
        self._cmd_vel.stop()
        self._supervisor.halt()
        if self._supervisor.ending is None:
            self._supervisor.end(Ending.CANCELLED, reason)
        self._supervisor.decide(self._now())
        if self._nav2:
            self._nav2.abort_all(reason)

    def _on_path(self, path: ReceivedPath, timed: bool = False) -> None:
        if self._nav2 and self._nav2.is_busy:
            self.get_logger().info("ignoring plan and goal_pose while a follow_path goal runs", once=True)
        else:
            self._supervisor.follow(path, timed)

    def _on_pause(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        self._supervisor.paused = request.data
        response.success, response.message = True, "paused" if request.data else "resumed"
        return response

    def _change_parameters(self, changes: dict[str, Any]) -> Parameters:
        self._controller.update_parameters(changes)
        if "controller_frequency" in changes:
            self._timer.timer_period_ns = int(1e9 / self._controller.parameters.controller_frequency)
        if self._nav2:
            self._nav2.apply_speed_limit()  # a percentage follows vx_max
        return self._controller.parameters

    def _survive_invalid_transitions(self) -> None:
        """rclpy raises out of the executor when asked, say, to configure an active node."""
        service = next(service for service in self.services if service.srv_type is ChangeState)
        change_state = service.callback

        def answer(request: ChangeState.Request, response: ChangeState.Response) -> ChangeState.Response:
            try:
                return change_state(request, response)
            except RuntimeError:
                self.get_logger().warning("refused a lifecycle transition; under a manager, set autostart to false")
                return ChangeState.Response(success=False)

        service.callback = answer

    def _now(self) -> float:
        return self.get_clock().now().nanoseconds * 1e-9


def _rehearse(spare: Controller) -> None:
    """NumPy and Numba put off some imports and look-ups until their first use, which would be the first tick."""
    spare.set_path([[0, 0], [1, 0], [2, 1]])
    spare.set_scan([3, 3, 0], -1, 1, 0.1, 10, pose=(0, 0, 0.1))
    spare.set_obstacles([[1, 0, 0.1]])
    spare.step(0.0, (0, 0, 0), (0, 0))
    spare.set_obstacles([[1, -1, 0.1, 0, 1]])
    spare.step(0.05, (0, 0, 0), (0, 0))
    spare.tracks()
    spare.brake(0.1, "")


def main() -> int:
    return run(MpcController)


if __name__ == "__main__":
    sys.exit(main())
