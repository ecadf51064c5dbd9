"""`agv-mpc identify` on bags of the simulator's drive, whose values are known."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from PIL import Image

from agv_fbde_mpc.cli import main, progress
from agv_fbde_mpc.commissioning import stretches
from agv_fbde_mpc.commissioning.identification import identify
from agv_fbde_mpc.commissioning.robot_file import robot_file
from agv_fbde_mpc.files.bag_file import open_bag
from agv_fbde_mpc.files.bag_file.clock import Clock
from agv_fbde_mpc.files.parameter_file import read_parameter_file
from agv_fbde_mpc.parameters.controller import Parameters

pytest.importorskip("rosbags")
from benchmarks.bags.drives import TOP, Base, drive_by_hand
from benchmarks.bags.recorder import recording

TICK = 0.05


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return lambda *words: (main(["identify", "bag", *words]), *capsys.readouterr())


def test_a_parameter_file_and_a_plot(run, monkeypatch):
    monkeypatch.setattr(progress, "FIRST_REPORT", 0)
    drive = {"delay": 0.22, "lag": 0.15, "gain": [0.8, 1.25], "deadband": 0.08, "noise": 0.001}
    with recording(Path("bag"), "sqlite") as bag:
        drive_by_hand(bag, drive, 50, 1, Base(latency=0.009))
    code, output, errors = run("--plot", "fit.png")
    Path("robot.yaml").write_text(output)
    p = Parameters.parse(read_parameter_file("robot.yaml"))
    assert code == 0 and "of the bag's 50 s" in errors
    assert p.model_delay == pytest.approx(0.22, abs=TICK / 2)
    assert (p.vx_max, p.wz_max) == pytest.approx((0.8 * TOP[0], TOP[1]), abs=0.02)  # neither reached nor sent is passed
    assert 0.3 < p.ax_max < 0.8 * TOP[0] / 0.15 and p.vx_min < 0 and p.ax_min < 0

    for name, truths in {"delay": [0.22] * 2, "lag": [0.15] * 2, "gain": [0.8, 1.25], "deadband": [0.08] * 2}.items():
        ranges = np.array(re.findall(r"\((\S+) to (\S+)\)", re.search(f"# {name} .*", output)[0]), float)
        assert (ranges[:, 0] <= truths).all() and (ranges[:, 1] >= truths).all() and (np.diff(ranges) < 0.16).all()
    with Image.open("fit.png") as figure:
        assert len(figure.getcolors(10**6)) > 100


@pytest.mark.parametrize(
    ("drive", "base", "hand", "epoch"),
    [
        ({"delay": 0.1, "gain": [0.9, 1], "deadband": 0.1}, Base(ramp=0.7, top=0.6), "steps", 1.7e9),
        ({"delay": 0.4, "lag": 0.1}, Base(timeout=0.5, odometry_period=0.1), "keys", 5.0),
        ({"delay": 0.0, "lag": 0.4, "gain": [1.2, 1], "noise": 0.005}, Base(has_poses=False), "stick", 1.7e9 + 3),
        ({"delay": 0.3, "held": [[12, 16]], "jumps": [[20, 1, 1], [30, -2, 0]]}, Base(), "steps", 1.7e9),
    ],
    ids=["ramps and clips", "times out, on a simulated clock", "reports only its twist", "is held and jumps"],
)
def test_the_delay_is_right_to_a_tick_and_the_gain_to_5_percent(tmp_path, drive, base, hand, epoch):
    with recording(tmp_path / "bag", epoch=epoch) as recorder:
        drive_by_hand(recorder, drive, 39, 2, base, hand, axes=(1, 0))
    with open_bag(tmp_path / "bag") as bag:
        v, omega = identify(bag).axes
    model, gain = v.fit.model, drive.get("gain", [1])[0]
    assert omega is None
    assert (model.delay, model.lag) == pytest.approx((drive["delay"], drive.get("lag", 0)), abs=TICK)
    assert (model.gain, model.timeout, model.top) == pytest.approx((gain, base.timeout, base.top), rel=0.05)
    assert (model.speeding_up, model.braking) == pytest.approx((base.ramp, base.ramp), rel=0.1)
    assert v.reached.forwards <= 1.02 * gain * min(base.top, TOP[0]) and v.reached.braking <= 1.1 * gain * base.ramp


def circling(bag, seconds, turn=1.0, topic="/cmd_vel"):
    """A robot that has long turned on the spot, under commands that never change."""
    for t in np.arange(0, seconds, 0.1):
        bag.command(t, 0.0, 0.5, topic, stamped=True)
        bag.odometry(t, (0, 0, 0.5 * turn * t), (0, 0.5 * turn))


def test_it_says_what_the_bag_does_not_show_and_sets_nothing_for_it(run):
    with recording(Path("bag")) as bag:
        for t in np.arange(0, 15, 0.1):
            bag.command(t, 0.0, 0.03 * t, "/left/cmd_vel", stamped=True)
            bag.odometry(t, (0, 0, 0.015 * t * t), (0, 0.03 * t))
    _, output, _ = run()
    values = yaml.safe_load(output)["/**"]["ros__parameters"]
    assert values["enable_stamped_cmd_vel"] is True and not values.keys() & {"vx_max", "ax_max", "az_max"}
    for gap in ("limits of v, which was never commanded", "other direction of omega", "How fast omega", "The body"):
        assert gap in output.partition("does not show")[2]


def test_a_name_with_a_line_break_stays_in_its_comment(tmp_path):
    with recording(tmp_path / "bag") as bag:
        circling(bag, 15)
    with open_bag(tmp_path / "bag") as bag:
        found = identify(bag)
    odd = robot_file(found._replace(commands="a\nb: 9"), "c\u2028d: 9")
    assert yaml.safe_load(odd) == yaml.safe_load(robot_file(found, "bag")) and r"c\u2028d: 9" in odd


def test_a_drive_that_turns_the_wrong_way_is_named(run):
    with recording(Path("bag")) as bag:
        circling(bag, 8, turn=-1)
    assert re.search(r"omega has the opposite sign(?!.*wz_max)", run()[1], re.DOTALL)


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        (lambda bag: bag.odometry(0, (0, 0, 0)), "no messages of the type Twist or TwistStamped, only /odom"),
        (lambda bag: bag.command(0, 1, 0), "no messages of the type Odometry"),
        (lambda bag: bag.write("/cmd_vel", 0, bag.new("acme/Wheels", 1.0, 1.0)), "acme/msg/Wheels, which is unknown"),
        (lambda bag: [bag.command(0, 1, 0, topic) for topic in ("/a", "/b")], "--cmd-vel-topic: /a .* /b"),
        (lambda bag: [bag.command(0, 0, 0), bag.odometry(0, (0, math.nan, 0))], "asks for no motion"),
        (lambda bag: circling(bag, 5, turn=0), "does not follow /cmd_vel"),
    ],
    ids=range(6),
)
def test_a_bag_that_cannot_serve(run, record, cause):
    with recording(Path("bag")) as bag:
        record(bag)
    code, output, errors = run()
    assert (code, output) == (2, "") and re.search(f"bag: .*{cause}", errors)


def test_of_a_long_bag_only_the_liveliest_stretches_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(stretches, "MOST_STRETCHES", 2)
    with recording(tmp_path / "bag") as bag:
        x = 0.0
        for t in np.arange(0, 100, 0.1):
            v = 0.5 * (int(t) % 2) if 60 < t < 80 else 0.3
            bag.command(t, v, 0)
            bag.odometry(t, (x := x + 0.1 * v, 0, 0), (v, 0))
    with open_bag(tmp_path / "bag") as bag:
        kept = stretches.liveliest(bag, "/cmd_vel", "/odom", Clock(bag, "/odom"))
    assert [stretch.start + stretches.LEAD_IN for stretch in kept] == pytest.approx([60, 70], abs=1e-3)
