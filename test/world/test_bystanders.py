"""What is taken for somebody's standing legs, and what is not."""

import cmath
import math

import numpy as np
import pytest
from driving import moved
from watching import watch


def legs(centre, turn=1j, stance=0.2):
    return [[z.real, z.imag, 0.06] for z in (centre + turn * stance / 2, centre - turn * stance / 2)]


def found_in(world, **keywords):
    *_, (_, controller) = watch(world, 1, **keywords)
    return controller.bystanders() @ [1, 1j]


@pytest.mark.parametrize("seed", range(20))
def test_two_legs_are_one_bystander_between_them_in_any_direction(seed):
    rng = np.random.default_rng(seed)
    bearing = math.pi if seed == 0 else rng.uniform(0, math.tau)  # where a full circle's first beam meets its last
    centre, turn = cmath.rect(rng.uniform(1, 4), bearing), cmath.rect(1, bearing + math.pi / 2 + rng.uniform(-0.6, 0.6))
    assert found_in({"circles": legs(centre, turn, rng.uniform(0.2, 0.4))}) == pytest.approx([centre], abs=0.06)


@pytest.mark.parametrize(
    ("world", "count"),
    [
        ({"circles": legs(3) + legs(3 + 0.8j)}, 2),
        ({"circles": legs(2.5j, turn=1), "walls": [[-4, 2.9, 4, 2.9]]}, 1),
        ({"circles": legs(3)[:1]}, 0),
        ({"circles": legs(3, stance=0.8)}, 0),
        ({"circles": [[2, 0.2, 0.025], [2, -0.2, 0.025]]}, 0),
        ({"circles": [[3, 0.2, 0.19], [3, -0.2, 0.19]]}, 0),
        ({"circles": [[3, y, 0.06] for y in np.arange(-2, 2, 0.3)]}, 0),
        ({"people": [[[0, 3, -1], [2, 3, 1]]], "lidar_sees": "legs"}, 0),
    ],
    ids=["a couple", "by a wall", "a post", "two posts", "a chair", "two drums", "a railing", "a walker"],
)
def test_only_legs_that_stand_in_pairs_count(world, count):
    *_, (_, controller) = watch(world, 2)
    assert len(controller.bystanders()) == count


def test_the_pieces_of_a_dark_surface_are_no_legs():
    ticks = watch({"walls": [[3, -0.3, 3, 0.3]]}, 10, dropout=0.15)
    assert not any(len(controller.bystanders()) for _, controller in ticks)


@pytest.mark.parametrize("parameters", [{"person_radius": 0}, {"track_movers": False}])
def test_they_can_be_switched_off(parameters):
    assert not len(found_in({"circles": legs(3)}, parameters=parameters))


def test_a_bystander_lasts_while_one_leg_hides_the_other_and_not_long_after_both_are_gone():
    def world(t):
        return {"circles": legs(3) if t < 1 else legs(3)[:1] if t < 4 else []}

    for t, controller in watch(world, 6):
        assert len(controller.bystanders()) == (t < 4.5) or t < 0.25 or 4.5 <= t < 5.1


def test_a_jump_in_localisation_leaves_no_second_one_behind():
    def reported(t):
        return (0.0, 0.0, 0.0) if t < 1 else (1.0, 0.5, 0.4)

    for t, controller in watch({"circles": legs(3)}, 2, reported=reported):
        x, y, yaw = reported(t)
        if t > 0.15:
            np.testing.assert_allclose(controller.bystanders(), moved([[3, 0]], yaw, shift=(x, y)), atol=0.06)
