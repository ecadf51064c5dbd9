"""The real controller node in its own process, and a simulated robot that a test moves on tick by tick over DDS."""

import time
from typing import NamedTuple

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Twist, TwistStamped
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from nav_msgs.msg import Odometry, Path
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan, PointCloud2
from std_msgs.msg import Bool

from agv_fbde_mpc.inputs.messages import seconds
from agv_fbde_mpc.nodes.agv_simulator.sensors import odometry_message, scan_message
from agv_fbde_mpc.nodes.common.messages import circles_message, header, path_message
from agv_fbde_mpc.nodes.description import scan_topic
from agv_fbde_mpc.nodes.subprocesses import started
from agv_fbde_mpc.sim.scenario import build_scenario
from agv_fbde_mpc.sim.simulator import Simulator

PERIOD = 0.05
PATIENCE = 60  # seconds of wall time for anything to happen
LIMITS = {"vx_max": 0.5, "ax_max": 0.5, "az_max": 1.5}
LONG_LINE = [[0.0, 0.0, 0.0], [30.0, 0.0, 0.0]]
SENSORS = {"odom": Odometry, "scan": LaserScan, "obstacles": PointCloud2}


class Tick(NamedTuple):
    command: tuple[float, float] | None
    status: str
    reason: str
    values: dict


def values_of(report):
    status = report.status[0]
    return {"message": status.message, "level": status.level} | {item.key: item.value for item in status.values}


class Probe:
    """A node of the test's own."""

    def __init__(self, stack, namespace, name="probe", **options):
        self.node = rclpy.create_node(name, namespace=namespace, start_parameter_services=False, **options)
        stack.callback(self.node.destroy_node)
        self.executor = SingleThreadedExecutor()
        self.executor.add_node(self.node)

    def wait(self, condition, meanwhile=None):
        """Spin until `condition` holds, and call `meanwhile` at once and now and then."""
        deadline, next_call = time.monotonic() + PATIENCE, 0.0
        while not condition():
            assert time.monotonic() < deadline, "timed out"
            if meanwhile and time.monotonic() > next_call:
                meanwhile()
                next_call = time.monotonic() + 0.1
            self.executor.spin_once(timeout_sec=0.02)

    def listen(self, kind, topic, qos=100):
        messages = []
        self.node.create_subscription(kind, topic, messages.append, qos)
        return messages

    def publisher(self, kind, topic, qos=10):
        publisher = self.node.create_publisher(kind, topic, qos)
        self.wait(publisher.get_subscription_count)
        return publisher

    def result(self, future):
        self.wait(future.done)
        return future.result()

    def call(self, kind, name, **fields):
        client = self.node.create_client(kind, name)
        self.wait(client.service_is_ready)
        return self.result(client.call_async(kind.Request(**fields)))


class Rig(Probe):
    def __init__(
        self, stack, namespace, parameters=None, world=None, lidar=None, drive=None, qos=10, is_warm=True, **options
    ):
        super().__init__(stack, namespace)
        parameters = LIMITS | (parameters or {})
        if lidar is None:  # or the node would spend its first seconds looking for one
            parameters = {"scan_topics": "[]"} | parameters
        sections = {
            "path": LONG_LINE,
            "drive": drive or {},
            "world": world or {},
            "run": {"until": "duration", "duration": 1e6},
        }
        self.scenario = build_scenario(sections | ({} if lidar is None else {"lidar": lidar}), "rig")
        self.simulator = Simulator(self.scenario)
        self.now, self.ticks = 100.0, []
        self.edit = lambda messages: None  # may drop, change or add to each tick's messages
        self.relay = lambda command: command  # may change a command on its way to the base
        self.process = stack.enter_context(
            started("mpc_controller", parameters | {"use_sim_time": True}, namespace, **options)
        )
        self.commands = self.listen(TwistStamped if parameters.get("enable_stamped_cmd_vel") else Twist, "cmd_vel")
        self._reports = self.listen(DiagnosticArray, "mpc_controller/status")
        topics = [topic for topic in SENSORS if topic != "scan" or lidar is not None]
        self.publishers = {topic: self.node.create_publisher(SENSORS[topic], topic, qos) for topic in topics}
        self.publishers["plan"] = self.node.create_publisher(Path, "plan", 10)
        self._clock = self.node.create_publisher(Clock, "/clock", 10)
        self.wait(lambda: all(publisher.get_subscription_count() for publisher in self.publishers.values()))
        if is_warm:
            self.wait_until_ready()

    def wait_until_ready(self):
        self.wait(lambda: "cmd_vel" in self.newest_report().get("connected", ""))

    def newest_report(self):
        return values_of(self._reports[-1]) if self._reports else {}

    @property
    def pose(self):
        return self.simulator.plant.pose

    @property
    def last(self):
        return self.ticks[-1]

    def send_path(self, poses=LONG_LINE, frame="odom"):
        self.publishers["plan"].publish(path_message(header(self.now, frame), np.array(poses, float)))

    def tick(self):
        self.now = round(self.now + PERIOD, 6)
        messages = self._read_sensors()
        self.edit(messages)

        def publish():
            assert self.process.poll() is None, "the controller has exited"
            for topic, message in messages.items():
                self.publishers[topic if topic in self.publishers else "scan"].publish(message)
            self._clock.publish(Clock(clock=header(self.now).stamp))

        def answers():
            return [values_of(r) for r in self._reports if abs(seconds(r.header.stamp) - self.now) < 1e-6]

        self._reports.clear()
        count = len(self.commands)
        self.wait(answers, publish)
        values, command = answers()[0], None
        if values.get("command_sent") == "true":
            self.wait(lambda: len(self.commands) > count)
            twist = getattr(self.commands[-1], "twist", self.commands[-1])
            command = twist.linear.x, twist.angular.z
        moving = not self.ticks or self.last.command is not None  # the base holds a command for one silent tick
        held = self.simulator.plant.velocity if moving else (0, 0)
        self.simulator.advance(*(self.relay(command) if command else held), PERIOD)
        assert self.simulator.outcome is None, "contact"
        self.ticks.append(Tick(command, values["status"], values["reason"], values))
        return self.last

    def run(self, duration):
        return [self.tick() for _ in range(round(duration / PERIOD))]

    def until(self, condition, within=30.0):
        """Tick until `condition`, a status or a function of the tick, holds."""
        for _ in range(round(within / PERIOD)):
            tick = self.tick()
            if tick.status == condition if isinstance(condition, str) else condition(tick):
                return tick
        raise AssertionError(f"not within {within} s; the last tick was {self.last} at {self.pose}")

    def cruise(self):
        self.until(lambda tick: tick.command and tick.command[0] > 0.49)
        return self

    def drive(self, poses=LONG_LINE, frame="odom"):
        self.send_path(poses, frame)
        return self.cruise()

    def stops(self, reason):
        """The robot brakes to rest within its limits, and says why."""
        self.until(lambda tick: reason in tick.reason, within=5)
        assert reason in self.until(lambda tick: tick.command in (None, (0, 0)), within=1.2).reason
        self.assert_smooth()

    def assert_smooth(self):
        commands = np.array([(0, 0)] + [tick.command for tick in self.ticks if tick.command])
        assert (np.abs(np.diff(commands, axis=0)) <= PERIOD * np.array([0.5, 1.5]) + 1e-6).all()

    def set_parameters(self, **values):
        parameters = [Parameter(name, value=value).to_parameter_msg() for name, value in values.items()]
        return self.call(
            SetParametersAtomically, "mpc_controller/set_parameters_atomically", parameters=parameters
        ).result

    def set_safety_stop(self, publisher, stopped):
        def has_arrived():
            return ("safety_stop" in self.newest_report()["warnings"]) == stopped

        self.wait(has_arrived, lambda: publisher.publish(Bool(data=stopped)))

    def transition(self, name):
        transition = Transition(id=getattr(Transition, f"TRANSITION_{name}"))
        return self.call(ChangeState, "mpc_controller/change_state", transition=transition).success

    def _read_sensors(self):
        pose, velocity, _ = (values.tolist() for values in self.simulator.measure())
        messages = {"odom": odometry_message(self.now, pose, velocity)}
        for name, scan in self.simulator.scans().items():  # all go out on `scan`, unless a test adds a publisher
            messages[scan_topic(name)] = scan_message(self.now, self.scenario.lidars[name], scan, name)
        if len(self.scenario.world.movers):
            movers = self.scenario.world.movers_at(self.simulator.plant.time)
            messages["obstacles"] = circles_message(header(self.now, "odom"), movers)
        return messages
