"""How the controller behaves among obstacles. `drive` fails on any contact."""

import math

import numpy as np
import pytest
from driving import NO_PEOPLE, STRAIGHT, TUGGER, arrive, columns, drive, follows, moved, once_at

from agv_fbde_mpc.sim.simulator import Outcome

AISLE = [[-1, 1, 11, 1], [-1, -1, 11, -1], [-1, -1, -1, 1]]
LISTED_OR_SEEN = pytest.mark.parametrize("sensor", [{}, {"lidar": {}}], ids=["listed", "lidar"])


def door(x, y, width):
    return [[x, y + width / 2, x, 4], [x, y - width / 2, x, -4]]


def least_clearance(run):
    return run.trace.column("clearance").min()


@LISTED_OR_SEEN
@pytest.mark.parametrize(
    "world",
    [
        pytest.param({"circles": [[5, 0, 0.5]]}, id="dead ahead"),
        pytest.param({"polygons": [[[4.5, -0.9], [5.5, -0.9], [5.5, 0.9], [4.5, 0.9]]]}, id="a wide box"),
        pytest.param({"walls": [[4, 0.8, 5, 0.8], [5, 0.8, 5, -0.8], [5, -0.8, 4, -0.8]]}, id="a pocket"),
        pytest.param({"circles": [[3.5, 0, 0.3], [5.3, 0, 0.3], [7.1, 0, 0.3]]}, id="posts with short gaps"),
    ],
)
def test_it_takes_one_side_with_room_to_spare_and_rejoins(world, sensor):
    run = arrive(STRAIGHT, TUGGER | NO_PEOPLE, world=world, **sensor)
    y = run.trace.column("y")
    assert min(y.max(), -y.min()) < 0.15 and abs(y[-40:]).max() < 0.05
    assert least_clearance(run) > 0.15 and run.plant.time < 18


@pytest.mark.parametrize("side", [1, -1])
def test_it_finds_the_open_side(side):
    assert (side * arrive(STRAIGHT, world={"walls": [[5, side * 0.9, 5, -side * 5]]}).trace.column("y")).max() > 1.2


@LISTED_OR_SEEN
@pytest.mark.parametrize("offset", [0, 0.1, -0.6])
@pytest.mark.parametrize("axle", [0, 0.3])
def test_a_vehicle_of_half_a_metre_passes_the_middle_of_a_door_of_70_cm(axle, offset, sensor):
    body = {"footprint": str([[axle + 0.45, 0.25], [axle - 0.45, 0.25], [axle - 0.45, -0.25], [axle + 0.45, -0.25]])}
    run = arrive(STRAIGHT, body | NO_PEOPLE, world={"walls": door(5, offset, 0.7)}, **sensor)
    x, v = columns(run, "x", "cmd_v").T
    assert least_clearance(run) > 0.065 and v[abs(x + axle - 5) < 0.3].min() > 0.3


@pytest.mark.parametrize("speed", [0.06, 0.15])
def test_a_slow_vehicle_does_not_shiver_or_creep_into_the_margin(speed):
    body = {"footprint": "[[0.5, 0.25], [-0.25, 0.25], [-0.25, -0.25], [0.5, -0.25]]", "vx_max": speed, "vx_min": 0}
    run = arrive([[0, 0], [3, 0]], body, world={"circles": [[1.5, 0.45, 0.1], [1.9, -0.42, 0.1]]})
    changes = np.diff(run.trace.column("cmd_omega"))
    assert (changes[1:] * changes[:-1] < -(0.05**2)).sum() < 5
    assert least_clearance(run) > 0.028


@pytest.mark.parametrize(
    ("max_detour", "outcome"), [(0, Outcome.BLOCKED), (0.6, Outcome.BLOCKED), (1, Outcome.ARRIVED)]
)
def test_max_detour_bounds_the_way_round(max_detour, outcome):
    run = drive(STRAIGHT, {"max_detour": max_detour}, world={"circles": [[5, 0, 0.5]]})
    assert run.outcome is outcome
    assert abs(run.trace.column("y")).max() <= max_detour + 0.06


@LISTED_OR_SEEN
@pytest.mark.parametrize("barrier", [{"walls": [*AISLE, [5, -1, 5, 1]]}, {"circles": [[10, 0, 0.5]]}])
def test_with_no_way_it_stops_short_and_says_why(barrier, sensor):
    run = drive(STRAIGHT, TUGGER, world=barrier, **sensor)
    assert run.outcome is Outcome.BLOCKED and "obstacle" in run.trace[-1].reason
    assert 0.15 < run.trace[-1].clearance < 0.6


@pytest.mark.parametrize("max_detour", [0, 2])
def test_it_resumes_when_the_way_clears(max_detour):
    world = {"walls": AISLE[2:], "movers": [[5, 0, 2.5, 0, 1, 12, 20]]}
    assert arrive(STRAIGHT, {"max_detour": max_detour}, world=world).trace.statuses[230] == "BLOCKED"


@pytest.mark.parametrize("bearing", np.linspace(0, math.pi, 5))
@pytest.mark.parametrize("gap", [0.004, 0.02])
def test_a_robot_that_starts_inside_the_margin_drives_out(bearing, gap):
    centre = (0.6 + gap) * np.array([math.cos(bearing), math.sin(bearing)])
    assert least_clearance(arrive([[0, 0], [4, 0]], world={"circles": [[*centre, 0.3]]})) > gap / 3


def test_a_keepout_zone_can_be_set_while_driving():
    zone = once_at(2, lambda c: c.update_parameters({"keepout_zones": "[[[5, -3], [6, -3], [6, 0.5], [5, 0.5]]]"}))
    x, y = columns(arrive(STRAIGHT, after_tick=zone), "x", "y").T
    assert y[abs(x - 5.5) < 0.5].min() > 0.8


def test_a_robot_inside_a_keepout_zone_does_not_move():
    zone = once_at(0, lambda c: c.update_parameters({"keepout_zones": "[[[-2, -2], [2, -2], [2, 2], [-2, 2]]]"}))
    last = drive(STRAIGHT, after_tick=zone).trace[-1]
    assert last.x < 0.01 and "keep-out" in last.reason


@pytest.mark.parametrize("speed", [0.3, 1, 2])
@pytest.mark.parametrize("early", np.linspace(-1.5, 1.5, 7))
def test_a_crossing_walker_is_never_hit_whoever_comes_first(speed, early):
    robot = {"vx_max": speed, "vx_min": 0, "ax_max": speed, "model_delay": 0.3}
    meeting = 5 / speed + 0.8 + early
    assert least_clearance(arrive(STRAIGHT, robot, world={"movers": [[5, 1.3 * meeting, 0.3, 0, -1.3]]})) > 0.05


@pytest.mark.parametrize(("speed", "its_speed"), [(0.3, -1.2), (1, -0.8), (2, -1), (1, 0.3), (1, 0.45)])
def test_it_goes_round_a_vehicle_on_its_path(speed, its_speed):
    mover = [6 - its_speed * 6 / speed, 0, 0.4, its_speed, 0]
    run = arrive([[0, 0], [16, 0]], {"vx_max": speed}, world={"movers": [mover]})
    assert least_clearance(run) > 0.05 and run.plant.time < 16 / speed + 8


@pytest.mark.parametrize("speed", [0.1, 1])
def test_a_narrow_lidar_remembers_what_it_has_passed(speed):
    lidar = {"field_of_view": 1.6, "mount": [0.45, 0, 0]}
    world = {"polygons": [[[2.5, -0.5], [3.3, -0.5], [3.3, 0.3], [2.5, 0.3]]]}
    assert least_clearance(arrive([[0, 0], [5, 0]], TUGGER | {"vx_max": speed}, world=world, lidar=lidar)) > 0.1


@pytest.mark.parametrize("seed", range(4))
def test_turning_mirroring_and_shifting_a_world_of_obstacles_changes_nothing(seed):
    rng = np.random.default_rng(seed)
    posts = np.column_stack([[3, 5, 7], rng.normal(0, 0.3, 3), rng.uniform(0.1, 0.4, 3)])
    change = rng.uniform(-3, 3), seed % 2, rng.uniform(-1e5, 1e5, 2)
    other_posts = np.column_stack([moved(posts[:, :2], *change), posts[:, 2]])
    plain = arrive(STRAIGHT, TUGGER, world={"circles": posts})
    other = arrive(
        moved(STRAIGHT, *change), TUGGER, start=moved([[0, 0, 0]], *change)[0], world={"circles": other_posts}
    )
    ticks = min(len(plain.trace), len(other.trace))
    assert abs(moved(columns(plain, "x", "y"), *change)[:ticks] - columns(other, "x", "y")[:ticks]).max() < 0.03


@pytest.mark.parametrize("vx_min", [0, -0.4])
def test_it_leaves_a_dead_end_and_rejoins_where_it_can(vx_min):
    aisle = [[-0.5, 0.6, 4, 0.6], [-0.5, -0.6, 4, -0.6], [2.4, -0.6, 2.4, 0.6]]
    arrive(STRAIGHT, {"robot_radius": 0.2, "vx_min": vx_min}, world={"walls": aisle})


def test_a_detour_does_not_become_a_short_cut():
    assert follows(arrive([[0, 0], [4, 0], [4, 4]], world={"circles": [[4, 0, 0.4]]}), [[0, 0], [4, 0], [4, 4]], 1.4)


@pytest.mark.parametrize("gap", [1.0, 1.2, 1.4, 3.0])
def test_it_goes_to_look_at_a_goal_that_was_taken_when_last_seen(gap):
    """What stood on it leaves in the shadow of a drum, behind which the robot waits."""
    world = {"circles": [[4, 0, 0.4]], "movers": [[4.2 + gap, 0, 0.2, 4, 0, 7, 9]]}
    allow_detours = once_at(10, lambda controller: controller.update_parameters({"max_detour": 2}))
    arrive([[0, 2], [1, 0], [4 + gap, 0]], {"max_detour": 0}, allow_detours, (0, 2, -1), 40, world=world, lidar={})


@LISTED_OR_SEEN
def test_it_waits_at_a_goal_that_is_taken_and_not_at_what_lies_before(sensor):
    run = drive(STRAIGHT, world={"circles": [[7.5, 0, 0.4], [10, 0, 0.3]]}, **sensor)
    assert run.outcome is Outcome.BLOCKED and run.trace[-1].x > 8.3
