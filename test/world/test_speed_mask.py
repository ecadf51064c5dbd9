import numpy as np
import pytest

from agv_fbde_mpc.parameters.occupancy import check_occupancy
from agv_fbde_mpc.world.speed_mask import SpeedMask


@pytest.mark.parametrize("seed", range(5))
def test_the_rectangles_paint_the_mask_again(seed):
    rng = np.random.default_rng(seed)
    cells = rng.choice([-1, 0, 30, 100], (9, 7)).repeat(rng.integers(1, 4, 9), 0).repeat(rng.integers(1, 4, 7), 1)
    mask, again = SpeedMask.of(check_occupancy(cells, 0.1, (3, -2, 0.7))), np.zeros_like(cells)
    for corners, value in zip((mask.rectangles @ [1, 1j] - (3 - 2j)) * np.exp(-0.7j) / 0.1, mask.values, strict=True):
        again[round(corners[0].imag) : round(corners[2].imag), round(corners[0].real) : round(corners[2].real)] += value
    assert np.array_equal(again, cells.clip(0)) and len(mask.values) <= 9 * 7


@pytest.mark.parametrize("value", [0, -1])
def test_a_mask_with_no_limit_has_no_rectangle(value):
    assert not len(SpeedMask.of(check_occupancy(np.full((4, 4), value), 0.1, (0, 0, 0))).values)


def test_a_mask_of_noise_is_refused():
    with pytest.raises(ValueError, match="too much detail"):
        SpeedMask.of(check_occupancy(np.random.default_rng(0).integers(0, 101, (400, 400)), 0.1, (0, 0, 0)))
