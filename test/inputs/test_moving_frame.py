"""The input layer on real messages from `rosbags`, so that tf needs no ROS installation."""

import math

import numpy as np
import pytest
from driving import ROBOT
from sites import floor, painted, write_map

from agv_fbde_mpc import Controller, Status
from agv_fbde_mpc.geometry.pose import coast, compose
from agv_fbde_mpc.inputs.frames import Frames
from agv_fbde_mpc.inputs.messages import ReceivedPath
from agv_fbde_mpc.inputs.perception import Perception
from agv_fbde_mpc.inputs.sources import Inputs
from agv_fbde_mpc.inputs.supervisor import Supervisor

pytest.importorskip("rosbags")
from benchmarks.bags.recorder import Recorder


class Sender(Recorder):
    def __init__(self, inputs):
        super().__init__(None, False, 0.0)
        self._inputs = inputs

    def write(self, topic, t, message):
        if topic == "/odom":
            self._inputs.odom.receive(message, t)
        else:
            self._inputs.frames.receive(message.transforms, t)


@pytest.mark.parametrize("files", [(), ("keepout_file",), ("keepout_file", "map_file")])
@pytest.mark.parametrize("is_goal", [False, True])
def test_an_order_follows_its_frame_also_under_a_mask(is_goal, files, tmp_path):
    grids = {"keepout_file": painted(0 * floor(9, 6), (0, 5, 1, 6)), "map_file": floor(9, 6)}
    named = {name: write_map(tmp_path / f"{name}.yaml", grids[name], (-2, -3, 0)) for name in files}
    controller = Controller.from_parameters(ROBOT | named | {"xy_goal_tolerance": 0.015})
    inputs = Inputs(controller.parameters, [], Frames())
    supervisor, sender, pose = Supervisor(controller, Perception(inputs, controller)), Sender(inputs), (0.0, 0.0, 0.0)
    poses = np.array([[-4.0, 0, 0], [0, 0, 0]])[int(is_goal) :]
    supervisor.follow(ReceivedPath("dock", poses, np.zeros(len(poses)), is_goal))
    for t in np.arange(1, 30, 0.05):
        dock = compose((4, 0, 0), tuple(np.array([0.08, 0.06, 0.01]) * min(t / 4, 1)))
        sender.odometry(t, pose, (supervisor.command.v, supervisor.command.omega))
        sender.transform(t, "map", "odom", (0, 0, 0))
        sender.transform(t, "map", "dock", dock)
        inputs.note_tick(t)
        command = supervisor.decide(t)
        pose = coast(pose, command.v, command.omega, 0.05)
    assert command.status is Status.ARRIVED and math.dist(pose[:2], dock[:2]) < 0.02
