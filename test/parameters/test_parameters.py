import math

import numpy as np
import pytest

from agv_fbde_mpc import Controller
from agv_fbde_mpc.parameters.controller import Parameters
from scripts import parameter_page

NUMBERS = {name: d for name, d in Parameters.declarations().items() if d.kind in (int, float)}


def test_the_manual_is_up_to_date():
    assert parameter_page.PAGE.read_text(encoding="utf-8") == parameter_page.page()


@pytest.mark.parametrize(
    ("wrong", "right"), [("vxmax", "vx_max"), ("robot_raduis", "robot_radius"), ("delay", "model_delay")]
)
def test_an_unknown_name_gets_the_nearest_right_one(wrong, right):
    with pytest.raises(ValueError, match=f"did you mean '{right}'"):
        Parameters.parse({wrong: 1})


@pytest.mark.parametrize("name", NUMBERS)
def test_a_bad_number_is_refused_with_its_name_and_range(name):
    declaration = NUMBERS[name]
    for value in (declaration.low - 1, declaration.high + 1):
        with pytest.raises(ValueError, match=f"{name} must be") as error:
            Parameters.parse({name: value})
        assert declaration.allowed in str(error.value)
    for value in (math.nan, math.inf, "1", True, [1]):
        with pytest.raises(ValueError, match=f"{name} must be"):
            Parameters.parse({name: value})


def test_whole_numbers_serve_as_reals_and_defaults_follow_them():
    p = Parameters.parse({"wz_max": 2, "ax_max": np.float32(1), "time_steps": 10.0})
    assert (p.wz_min, p.ax_min, p.time_steps) == (-2, -1, 10) and type(p.wz_max) is float and type(p.time_steps) is int


@pytest.mark.parametrize("circles", ["[[1, 2, 0.5], [3, 4, 1]]", [1, 2, 0.5, 3, 4, 1], [[1, 2, 0.5], [3, 4, 1]]])
def test_circles_in_any_form(circles):
    assert Parameters.parse({"obstacles": circles}).obstacles.tolist() == [[1, 2, 0.5], [3, 4, 1]]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"vx_min": 0.6}, "vx_min must be .* vx_max"),
        ({"wheel_speed_max": 1}, "needs a wheel_separation"),
        ({"algorithm": "quick"}, "fast or paper"),
        ({"obstacles": [1, 2]}, "obstacles"),
        ({"obstacles": "[[1, 2, 0.5]"}, "obstacles"),
        ({"footprint": "[[0, 0], [1, 0]]"}, "footprint"),
        ({"footprint": "[[0, 0], [1, 0], [2, 0]]"}, "footprint"),
        ({"footprint": "[[60, 25], [60, -25], [-30, 0]]"}, r"footprint: expected metres.*got \[60.0, 25.0\]"),
        ({"footprint": "[[7, 7], [7, -7], [-7, 0]]"}, "footprint: expected metres"),
        ({"footprint": [[i / 40, (i / 40) ** 2] for i in range(33)]}, "at most 32 corners"),
        ({"scan_mount": "[12, 0, 0]"}, "scan_mount: expected metres"),
        ({"sensor_mounts": "{a: [0.2, 0, 0], b: [0, -25, 0]}"}, "sensor_mounts: expected metres"),
        ({"keepout_zones": [[[0, 0], [1, 0], [0, 1]]] * 1001}, "at most 1000 polygons"),
    ],
)
def test_bad_shapes_and_combinations_are_refused(given, cause):
    with pytest.raises(ValueError, match=cause):
        Parameters.parse(given)


def test_a_vehicle_for_containers_is_no_slip_of_the_unit():
    p = Parameters.parse({"footprint": "[[16, 1.6], [16, -1.6], [-3, -1.6], [-3, 1.6]]", "scan_mount": "[16.2, 0, 0]"})
    assert p.footprint.max() == 16 and p.scan_mount[0] == 16.2


@pytest.mark.parametrize("end", ["low", "high"])
@pytest.mark.parametrize("name", [name for name in NUMBERS if name not in ("vx_min", "wheel_speed_max")])
def test_at_each_end_of_each_range_commands_are_within_their_bounds(name, end):
    controller = Controller.from_parameters({name: getattr(NUMBERS[name], end), "obstacles": [1.5, 0, 0.2]})
    controller.set_path([[0, 0], [3, 0.5]])
    p = controller.parameters
    for k in range(5):
        v, omega = controller.step(k / p.controller_frequency, (0, 0.1, 0.1), (0, 0))[:2]
        assert p.vx_min <= v <= p.vx_max and p.wz_min <= omega <= p.wz_max


@pytest.mark.parametrize(
    "mounts",
    [
        "{a: [1, 2, 3], b/c: [1, 2, 0, 0, 0, 3.],}",
        '{"a": [1, 2, 3], "/b/c": [1, 2, 3]}',
        {"a": [1, 2, 3], "b/c": (1, 2, 3)},
    ],
)
def test_mounts_are_read_in_each_form(mounts):
    read = Parameters.parse({"sensor_mounts": mounts}).sensor_mounts
    assert {frame: row.tolist() for frame, row in read.items()} == {"a": [1, 2, 0, 0, 0, 3], "b/c": [1, 2, 0, 0, 0, 3]}


@pytest.mark.parametrize(
    "given",
    [
        {"sensor_mounts": "{a: [1, 2]}"},
        {"sensor_mounts": "{a: [1, 2, 3], a: [1, 2, 4]}"},
        {"sensor_mounts": "{a: [1, 2, 3], b: 4}"},
        {"sensor_mounts": "[1, 2, 3]"},
        {"scan_topics": "[front, 2nd]"},
        {"scan_topics": 3},
        {"cloud_topics": "[scan]"},
        {"min_obstacle_height": 1, "max_obstacle_height": 0.5},
    ],
)
def test_bad_sensor_settings_are_refused_by_name(given):
    with pytest.raises(ValueError, match=next(iter(given))):
        Parameters.parse(given)
