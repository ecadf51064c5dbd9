"""Where tf has the robot's pose, it outranks the odometry's. This needs no tf2: transforms are handed in directly."""

import contextlib
import math

import numpy as np
import pytest
from rig import PERIOD, Probe

from agv_fbde_mpc import Controller
from agv_fbde_mpc.geometry.pose import ORIGIN, coast, compose
from agv_fbde_mpc.inputs.faults import TransformFault
from agv_fbde_mpc.inputs.perception import Perception
from agv_fbde_mpc.nodes.agv_simulator.sensors import odometry_message, transform_message
from agv_fbde_mpc.nodes.common.messages import circles_message, header
from agv_fbde_mpc.nodes.mpc_controller.inputs.subscriptions import Subscriptions

TWIST, START = (0.5, 0.4), 100.0
RAW, ODOM_IN_MAP = (7.0, -3.0, 2.0), (5.0, 2.0, 1.0)


def truth(t):
    """In the frame `odom` of tf."""
    return coast(ORIGIN, *TWIST, t - START)


class Bench:
    """A robot on a circle, whose `odom` has the right twist and a pose that is wrong and never changes."""

    def __init__(self, node):
        controller = Controller.from_parameters({})
        self.inputs, self.now = Subscriptions(node, controller.parameters), START
        self.perception = Perception(self.inputs, controller)

    def run(self, joints, odom_frame="odom", latency=0.0, ticks=12):
        """`joints` gives parent, child and pose for a time."""
        for _ in range(ticks):
            self.now += PERIOD
            odometry, stamp = odometry_message(self.now, RAW, TWIST), self.now - latency
            odometry.header.frame_id = odom_frame
            self.inputs.odom.receive(odometry, self.now)
            self.inputs.frames.receive([transform_message(stamp, *joint) for joint in joints(stamp)], self.now)
            self.inputs.note_tick(self.now)

    def locate(self, frame):
        return pytest.approx(self.perception.locate(self.now, frame), abs=1e-6)


@pytest.fixture
def bench():
    with contextlib.ExitStack() as stack:
        yield Bench(Probe(stack, "bench").node)


def ekf(t):
    return [("map", "odom", ODOM_IN_MAP), ("odom", "base_link", truth(t))]


@pytest.mark.parametrize("odom_frame", ["odom", "wheels", "map"])
@pytest.mark.parametrize("latency", [0.0, 0.17])
def test_the_pose_is_tfs_brought_forward_by_the_twist(bench, odom_frame, latency):
    bench.run(ekf, odom_frame, latency)
    assert bench.locate("odom") == truth(bench.now)
    assert bench.locate("map") == compose(ODOM_IN_MAP, truth(bench.now))


def test_the_odometry_for_the_memory_leaves_out_localisation(bench):
    bench.run(ekf, latency=0.1)
    bench.locate("map")
    assert bench.perception.odometry(bench.now) == pytest.approx(truth(bench.now), abs=1e-6)


@pytest.mark.parametrize("is_static", [True, False])
def test_the_base_may_hang_below_the_frame_that_the_ekf_moves(bench, is_static):
    below = ("base_footprint", "base_link", ORIGIN)
    bench.inputs.frames.receive([transform_message(0.0, *below)], START, is_static)
    bench.run(lambda t: [("odom", "base_footprint", truth(t))] + [below] * (not is_static), latency=0.1)
    assert bench.locate("") == truth(bench.now)


def test_the_odometrys_pose_serves_only_in_frames_where_tf_has_none(bench):
    bench.run(lambda t: [("map", "odom", ODOM_IN_MAP)])
    assert bench.locate("map") == compose(ODOM_IN_MAP, RAW)
    bench.run(lambda t: [("hall", "base_link", truth(t))])
    assert bench.locate("hall") == truth(bench.now) and bench.locate("odom") == RAW


def test_a_static_transform_is_no_pose(bench):
    bench.inputs.frames.receive([transform_message(0.0, "odom", "base_link", ORIGIN)], START, is_static=True)
    bench.run(lambda t: [])
    assert bench.locate("odom") == RAW


def test_a_dead_ekf_is_a_fault(bench):
    bench.run(ekf)
    bench.run(lambda t: [])
    with pytest.raises(TransformFault, match="from 'base_link' to 'odom' is stale"):
        bench.locate("odom")


def test_what_the_robot_saw_earlier_is_placed_by_tfs_pose_at_that_time(bench):
    bench.run(ekf)
    seen_at = bench.now - 0.32
    bench.inputs.obstacles.receive(circles_message(header(seen_at, "base_link"), np.array([[2, 1, 0, 0, 0]])), START)
    bench.locate("map")
    bench.perception.feed_controller(bench.now)
    expected = compose(ODOM_IN_MAP, compose(truth(seen_at), (2, 1, 0)))
    assert math.dist(bench.perception.circles[0, :2], expected[:2]) < 1e-6
