import math

import numpy as np

from agv_fbde_mpc.geometry.plane import bearing, cos_sin


def test_the_bearing_is_atan2_in_every_octant_and_on_the_axes():
    points = [*np.random.default_rng(0).normal(0, 3, (2000, 2)), (1, 0), (0, 1), (-1, 0), (0, -1), (2, 2), (-2, 2)]
    assert max(abs(bearing(x, y) - math.atan2(y, x)) for x, y in points) < 2e-5


def test_cos_and_sin_are_the_librarys_over_many_turns_and_exact_at_zero():
    angles = [*np.random.default_rng(0).uniform(-50, 50, 2000), *(np.arange(-8, 9) * math.pi / 2)]
    assert np.abs(np.array([cos_sin(a) for a in angles]) - np.transpose([np.cos(angles), np.sin(angles)])).max() < 1e-13
    assert cos_sin(0.0) == (1.0, 0.0)
