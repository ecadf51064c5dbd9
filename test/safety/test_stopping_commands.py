"""The stop that a watchdog may send is the one that the controller itself would make."""

import numpy as np
import pytest
from driving import TUGGER, drive

BEND = [[0, 0], [2, 0], [3, 0.3], [3.7, 1], [4, 2], [4, 5]]


@pytest.mark.parametrize("gain", [[1, 1], [0.7, 1.2]])
@pytest.mark.parametrize("duration", [0.3, 2.0, 4.5])
def test_they_are_what_brake_sends_down_to_zero(duration, gain):
    controllers = []
    sections = {"drive": {"gain": gain}, "run": {"until": "duration", "duration": duration}}
    run = drive(BEND, TUGGER, lambda _, controller: controllers.append(controller), **sections)
    controller, last = controllers[-1], run.trace[-1]
    commands = controller.stopping_commands()
    braked = [controller.brake(last.t + 0.05 * (k + 1), "")[:2] for k in range(len(commands))]
    assert last.cmd_v > 0 and not commands[-1].any() and commands[:-1].any(axis=1).all()
    assert np.array(braked) == pytest.approx(commands, abs=0.01)
    assert not len(controller.stopping_commands())
