"""The controller's node: its lifecycle, parameters and orders. It answers from the start, also while it compiles."""

import time
from typing import Any

from lifecycle_msgs.srv import ChangeState
from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from std_srvs.srv import SetBool

from agv_fbde_mpc.inputs.messages import ReceivedPath
from agv_fbde_mpc.nodes.common.messages import now_of
from agv_fbde_mpc.nodes.common.process import settle_memory
from agv_fbde_mpc.nodes.common.qos_events import WithoutQosEvents
from agv_fbde_mpc.nodes.common.ros_parameters import RosParameters
from agv_fbde_mpc.nodes.mpc_controller.inputs.path_topics import PathTopics
from agv_fbde_mpc.nodes.mpc_controller.inputs.subscriptions import Subscriptions
from agv_fbde_mpc.nodes.mpc_controller.loop import DEACTIVATED, ControlLoop
from agv_fbde_mpc.nodes.mpc_controller.outputs.map_files import MapFiles
from agv_fbde_mpc.nodes.mpc_controller.outputs.reporting import Reporter
from agv_fbde_mpc.nodes.mpc_controller.waiting import Waiting
from agv_fbde_mpc.parameters.controller import Parameters

_WAITING_PERIOD = 0.1  # seconds


class MpcController(WithoutQosEvents, LifecycleNode):
    def __init__(self) -> None:
        super().__init__("mpc_controller")
        self.exit_code: int | None = None
        self.is_active = False
        self._began = time.monotonic()
        self._ros_parameters = RosParameters(self, Parameters)
        self._p = p = self._ros_parameters.initial
        if not self._ros_parameters.given.keys() - {"use_sim_time"}:
            name = self.get_fully_qualified_name()
            self.get_logger().warning(f"driving with the default limits and body: no parameters were given for {name}")

        self._map_files = MapFiles(self)
        self._map_files.show(p)
        self._inputs, self._reporter = Subscriptions(self, p), Reporter(self, self._ros_parameters.complaints)
        if p.use_path_topics:
            PathTopics(self, lambda path: self._on_path(path, self._p.use_path_stamps), self._on_path)
        self.create_service(SetBool, "~/pause", self._on_pause)
        self._ros_parameters.on_change(self._change_parameters)
        self._survive_invalid_transitions()

        steady = Clock(clock_type=ClockType.STEADY_TIME)
        waiting = Waiting(self._ros_parameters.given, self._inputs, self._reporter, self._map_files)
        self._work: Waiting | ControlLoop = waiting
        self._waiting_timer = self.create_timer(_WAITING_PERIOD, lambda: self._start_when_ready(waiting), clock=steady)
        self.create_timer(1.0, lambda: self._work.every_second(now_of(self)), clock=steady)
        self._start_when_ready(waiting)
        if p.autostart:
            self.trigger_configure()
            self.trigger_activate()

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self.is_active = True
        self._work.resume()
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._stop(DEACTIVATED)
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_error = on_deactivate

    def close(self) -> None:
        self._stop("the controller has shut down")
        self._work.close()

    def _start_when_ready(self, waiting: Waiting) -> None:
        if not waiting.is_over():
            waiting.tick(now_of(self))
            return
        self.destroy_timer(self._waiting_timer)
        self._work = ControlLoop(self, self._ros_parameters.given, self._inputs, self._reporter)
        waiting.hand_over(self._work)
        settle_memory()
        self.get_logger().info(f"the solver is ready after {time.monotonic() - self._began:.1f} s")

    def _stop(self, reason: str) -> None:
        self.is_active = False
        self._work.stop(reason)

    def _on_path(self, path: ReceivedPath, timed: bool = False) -> None:
        self._work.follow(path, timed)

    def _on_pause(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        self._work.pause(request.data)
        response.success, response.message = True, "paused" if request.data else "resumed"
        return response

    def _change_parameters(self, changes: dict[str, Any]) -> Parameters:
        self._p = self._work.update_parameters(changes)
        self._map_files.show(self._p)
        return self._p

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
