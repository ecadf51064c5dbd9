import math

import numpy as np
import pytest

from agv_fbde_mpc.nodes.mpc_controller.nav2.path_projector import PathProjector


@pytest.mark.parametrize("turn", np.linspace(-3, 3, 5))
@pytest.mark.parametrize("side", [-0.2, 0.2])
def test_left_of_the_path_and_turned_right_of_it_are_positive(turn, side):
    along, left = np.array([math.cos(turn), math.sin(turn)]), np.array([-math.sin(turn), math.cos(turn)])
    path = PathProjector(np.outer([0, 1, 1, 2, 3, 40], along))
    assert path.locate((*(1.5 * along + side * left), turn - side + math.tau), 38.5) == pytest.approx((2, side, side))


def test_the_distance_to_go_tells_the_way_back_from_the_way_out():
    path = PathProjector(np.array([[x, 0.0] for x in [*range(10), *range(10, -1, -1)]]))
    assert path.locate((2.5, 0.1, 0.0), 17.0) == pytest.approx((2, 0.1, 0))
    assert path.locate((2.5, 0.1, math.pi), 3.0) == pytest.approx((17, -0.1, 0))


@pytest.mark.parametrize("to_go", [0.0, 1.0, 100.0])
@pytest.mark.parametrize("poses", [[[1, 0]], [[1, 0], [1, 0]], [[0, 0], [1, 0]]])
def test_the_shortest_paths(poses, to_go):
    assert PathProjector(np.array(poses, float)).locate((1.0, 0.0, 0.0), to_go) == (0, 0, 0)
