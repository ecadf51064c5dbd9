import math

import numpy as np

from agv_fbde_mpc.geometry.plane import bearing


def test_the_bearing_is_atan2_in_every_octant_and_on_the_axes():
    points = [*np.random.default_rng(0).normal(0, 3, (2000, 2)), (1, 0), (0, 1), (-1, 0), (0, -1), (2, 2), (-2, 2)]
    assert max(abs(bearing(x, y) - math.atan2(y, x)) for x, y in points) < 2e-5
