"""Every input is judged by its stamp in the same way. This needs no tf2: transforms are handed in directly."""

import contextlib
import math

import numpy as np
import pytest
from geometry_msgs.msg import Quaternion
from rig import PERIOD, Probe
from sensor_msgs.msg import LaserScan, PointCloud2

from agv_fbde_mpc.geometry.pose import ORIGIN, compose
from agv_fbde_mpc.inputs.faults import TransformFault
from agv_fbde_mpc.inputs.frames import Frames
from agv_fbde_mpc.nodes.agv_simulator.sensors import odometry_message, transform_message
from agv_fbde_mpc.nodes.common.messages import circles_message, header
from agv_fbde_mpc.nodes.mpc_controller.inputs.subscriptions import Subscriptions
from agv_fbde_mpc.parameters.controller import Parameters

LIMIT = 0.5
TIMEOUTS = ("odom_timeout", "scan_timeout", "obstacle_timeout", "transform_tolerance")
P = Parameters.parse(dict.fromkeys(TIMEOUTS, LIMIT) | {"cloud_topics": "cloud"})
SENSORS = ["odom", "scan", "cloud", "obstacles"]
every_input = pytest.mark.parametrize("name", [*SENSORS, "transform"])


class Bench:
    """Subscriptions on a clock of the test's own. All are punctual but the one that `tick` is told of."""

    def __init__(self, node, *first_tick):
        self.node, self.inputs, self.now = node, Subscriptions(node, P), 100.0
        self.sources = {"odom": self.inputs.odom, "obstacles": self.inputs.obstacles}
        self.sources |= {topic: self.inputs.source(topic, "eye") for topic in ("scan", "cloud")}
        assert not self.tick(*first_tick)

    def tick(self, name="", offset=None):
        """Without an offset, `name` is silent. Returns the complaints."""
        self.now += PERIOD
        for each in [*self.sources, "transform"]:
            if each != name or offset is not None:
                self.send(each, self.now + (offset if each == name else 0.0))
        self.inputs.note_tick(self.now)
        return list(self.inputs.warnings(self.now, P))

    def send(self, name, stamp):
        if name == "transform":
            self.inputs.frames.receive([transform_message(stamp, "map", "odom", ORIGIN)], self.now)
            return
        messages = {
            "odom": odometry_message(stamp, ORIGIN, (0.0, 0.0)),
            "scan": LaserScan(header=header(stamp)),
            "cloud": PointCloud2(header=header(stamp)),
            "obstacles": circles_message(header(stamp), np.array([[5, 5, 0.2, 0.1, 0]])),
        }
        self.sources[name].receive(messages[name], self.now)

    def ticks_until_stale(self, name):
        return next(count for count in range(1, 999) if self.tick(name))


@pytest.fixture
def bench():
    with contextlib.ExitStack() as stack:
        yield Bench(Probe(stack, "bench").node)


@every_input
@pytest.mark.parametrize("lead", [0.0, 0.45])
def test_a_stamp_ahead_buys_no_time(bench, name, lead):
    assert not any(bench.tick(name, lead) for _ in range(5))
    assert bench.ticks_until_stale(name) == round(LIMIT / PERIOD) + 1


@pytest.mark.parametrize("lead", [1.0, 2.0, 30.0])
def test_a_transform_may_be_postdated_by_any_steady_time(bench, lead):
    bench = Bench(bench.node, "transform", lead)
    assert not any(bench.tick("transform", lead - latency) for latency in (0.0, 0.3, 0.0, 0.1))
    assert bench.ticks_until_stale("transform") == round(LIMIT / PERIOD) + 1


@pytest.mark.parametrize(
    ("name", "offset", "words"),
    [(name, 2, "2.0 s in the future") for name in SENSORS]
    + [(name, -lag, f"{lag:.1f} s behind") for name in [*SENSORS, "transform"] for lag in (2, 60)],
)
def test_a_clock_that_is_off_is_named_in_words_that_hold_still(bench, name, offset, words):
    for _ in range(25):
        bench.tick(name, offset)
    (complaint,) = {text for jitter in (0, 0.04, -0.07, 0.08) for text in bench.tick(name, offset + jitter)}
    assert name in complaint and words in complaint
    assert not bench.tick()


@every_input
@pytest.mark.parametrize("rewind", [2.0, 30.0])
def test_a_straggler_from_before_a_rewind_is_never_trusted_and_hides_nothing(bench, name, rewind):
    bench.now -= rewind
    assert not bench.tick()
    assert "in the future" in bench.tick(name, rewind)[0]
    assert all(bench.tick(name) for _ in range(50))  # not even when its time has come
    bench.tick(name, rewind)
    assert not bench.tick()
    assert bench.ticks_until_stale(name) == round(LIMIT / PERIOD) + 1


@every_input
def test_a_message_that_was_overtaken_is_ignored(bench, name):
    assert not bench.tick(name, -2.0)


def test_an_idle_node_names_the_offset_and_brakes_by_it_once_it_has_a_path(start):
    rig = start({"scan_mount": "[0, 0, 0]"}, lidar={})

    def lag(messages):
        messages["odom"].header = header(rig.now - 2, "odom")
        messages["scan"].header = header(rig.now + 3, "laser")

    rig.edit = lag
    values = rig.until(lambda tick: "odom" in tick.values["warnings"] and "scan" in tick.values["warnings"]).values
    assert values["status"] == "IDLE" and "2.0 s behind" in values["message"] and "3.0 s in the" in values["message"]
    rig.send_path()
    rig.stops("2.0 s behind")
    rig.edit = lambda messages: None
    assert rig.cruise().last.values["warnings"] == ""

    # A list in which nothing moves has no time-out, and a stamp in the future places it as of its arrival.
    seen_from = rig.pose[0]
    rig.publishers["obstacles"].publish(circles_message(header(1e9, "base_link"), np.array([[1, 1, 0.2, 0, 0]])))
    rig.until(lambda tick: rig.pose[0] > seen_from + 1)
    assert float(rig.tick().values["clearance"]) == pytest.approx(0.5, abs=0.03)


def tree(*joints):
    frames = Frames()
    frames.receive([transform_message(0.0, *joint) for joint in joints], 1.0, is_static=True)
    return frames


def test_frames_are_joined_through_their_common_ancestor():
    a, b, c, d = (1.0, 2.0, 0.3), (-0.5, 0.4, 2.0), (0.2, 0.1, -1.0), (3.0, -1.0, 0.7)
    frames = tree(("/map", "odom", a), ("odom", "/base", b), ("map", "dock", c), ("dock", "plate", d))
    plate_in_map, base_in_map = compose(c, d), compose(a, b)
    assert frames.locate("base", "map", 9.0, LIMIT).pose == pytest.approx(base_in_map)
    x, y, yaw = compose(plate_in_map, frames.locate("base", "plate", 9.0, LIMIT).pose)
    assert (x, y, math.remainder(yaw - base_in_map[2], math.tau)) == pytest.approx((*base_in_map[:2], 0))
    assert frames.is_fixed_to("base", "plate") and not frames.is_fixed_to("base", "attic")

    frames.receive([transform_message(2.0, "map", "odom", a)], 2.0)
    assert frames.is_fixed_to("base", "odom") and not frames.is_fixed_to("base", "plate")
    assert frames.locate("base", "odom", 9.0, LIMIT).pose == pytest.approx(b)  # a stale joint above does not matter
    with pytest.raises(TransformFault, match="from 'odom' to 'map' is stale"):
        frames.locate("base", "plate", 9.0, LIMIT)


def test_a_loop_of_frames_leads_nowhere():
    with pytest.raises(TransformFault, match="no transform from 'a' to 'map'"):
        tree(("a", "b", ORIGIN), ("b", "a", ORIGIN), ("map", "map", ORIGIN)).locate("a", "map", 1.0, LIMIT)


@pytest.mark.parametrize(("x", "w"), [(math.nan, 1.0), (math.inf, 1.0), (0.0, 0.0), (0.0, 2.0), (0.0, math.nan)])
def test_an_invalid_transform_is_named(x, w):
    message, frames = transform_message(1.0, "map", "odom", (x, 0.0, 0.0)), Frames()
    message.transform.rotation = Quaternion(w=w)
    frames.receive([message], 1.0)
    with pytest.raises(TransformFault, match="from 'odom' to 'map' is invalid"):
        frames.locate("odom", "map", 1.0, LIMIT)
