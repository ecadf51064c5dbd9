"""What holds the robot up, as `obstruction()` and the reason tell it."""

import numpy as np
import pytest
from driving import ROBOT, STRAIGHT, drive, once_at
from sites import RESOLUTION, painted

from agv_fbde_mpc import Controller

POST, IN_LANE = [[5, 0.1, 0.2]], {"max_detour": 0}
MASK = painted(np.zeros((40, 200), np.int8), (4.8, 0, 6, 2))


def last_obstruction(controller=IN_LANE, at_first=lambda _: None, **sections):
    found, start = [], once_at(0, at_first)

    def note(simulator, controller):
        start(simulator, controller)
        found.append(controller.obstruction())

    run = drive(STRAIGHT, controller, after_tick=note, duration=20, **sections)
    assert found[20] is None and len({reason for reason in run.trace.reasons if reason}) <= 3
    return found[-1], run.trace[-1].reason


@pytest.mark.parametrize(
    ("source", "how"),
    [
        ("laser", {"world": {"circles": POST}, "lidar": {"noise": 0.01}}),
        ("parameters", {"world": {"circles": POST}}),
        ("obstacles", {"at_first": lambda controller: controller.set_obstacles(POST)}),
        ("keep-out mask", {"at_first": lambda controller: controller.set_keep_out(MASK, RESOLUTION, (0, -1, 0))}),
    ],
)
def test_it_gives_the_place_and_the_source(source, how):
    found, reason = last_obstruction(**how)
    assert found.source == source and abs(found.x - 4.8) < 0.05 and abs(found.y) < 0.15
    assert "(at 4.8, " in reason and f"; source: {source}" in reason
    assert found.age == pytest.approx(20 if source == "obstacles" else 0, abs=0.2)


def test_it_tells_how_long_ago_it_saw_what_it_only_remembers():
    controller, ring = Controller.from_parameters(ROBOT | IN_LANE), np.full(360, 9.0)
    ring[176:185] = 0.5
    controller.set_scan(ring, 0, np.pi / 180, sensor="roof")
    controller.set_path([[0, 0, 0], [-3, 0, 0]])
    for tick in range(300):
        command = controller.step(0.05 * tick, (0, 0, 0), (0, 0))
        controller.set_scan(np.where(abs(np.arange(360) - 180) < 30, 21, 9.0), 0, np.pi / 180, 0, 20, sensor="roof")
    assert controller.obstruction() == pytest.approx((-0.5, 0, "roof", 15), abs=0.1)
    assert command.reason.endswith("source: roof, last seen over 10 s ago)")
    assert controller.points()[:, 2].max() == pytest.approx(15, abs=0.1)


def test_a_mover_that_it_waits_for_is_named():
    found = []
    drive(STRAIGHT, IN_LANE, lambda _, c: found.append(c.obstruction()), world={"movers": [[3, -1.2, 0.6, 0, 0.25]]})
    assert {one.source for one in found if one} == {"obstacles"} and all(abs(one.x - 2.6) < 0.4 for one in found if one)
