"""Rid a path of repeats and jitter, and judge how much smoothing it needs."""

import math

import numpy as np
from numba import boolean, float64

from agv_fbde_mpc.geometry.plane import norm
from agv_fbde_mpc.jit import entry

ROUGH_ZIGZAG = 0.01  # metres of zigzag from which a path gets more smoothing
MOST_WIDENING = 3.0
ZIGZAG_STEP = 0.4  # metres; a zigzag of longer steps is meant


def tidy(poses: np.ndarray, pivots: np.ndarray, smoothing: float) -> tuple[np.ndarray, np.ndarray, float]:
    """The indices of the poses that are kept, the vertices that stand for them, and the smoothing distance."""
    kept = _thinned(poses, pivots, smoothing)
    vertices = poses[kept, :2]
    roughness = _roughness(vertices)
    if roughness <= ROUGH_ZIGZAG:
        return kept, vertices, smoothing
    smoothing *= min(math.sqrt(roughness / ROUGH_ZIGZAG), MOST_WIDENING)
    kept = _thinned(poses, pivots, smoothing)
    # Thinning favours outliers, so each vertex becomes the mean of the poses about it.
    firsts = np.append(0, (kept[:-1] + kept[1:]) // 2 + 1)
    vertices = np.add.reduceat(poses[:, :2], firsts) / np.diff(firsts, append=len(poses))[:, None]
    exact = pivots[kept]
    exact[0] = exact[-1] = True
    vertices[exact] = poses[kept[exact], :2]
    return kept, vertices, smoothing


def _roughness(vertices: np.ndarray) -> float:
    """The mean depth of bends that are followed at once by one to the other side. Curves and corners have none."""
    if len(vertices) < 8:
        return 0.0
    steps = np.diff(vertices, axis=0) @ [1, 1j]
    depths = (steps[:-1].conj() * steps[1:]).imag / (abs(steps[:-1] + steps[1:]) + 1e-9)
    depths *= np.maximum(abs(steps[:-1]), abs(steps[1:])) < ZIGZAG_STEP
    return float(np.sqrt((-depths[:-1] * depths[1:]).clip(0)).mean())


def _thinned(poses: np.ndarray, pivots: np.ndarray, smoothing: float) -> np.ndarray:
    kept = np.zeros(len(poses), np.int64)
    return kept[: _thin(poses, pivots, smoothing / 4, kept)]


@entry(float64[:, ::1], boolean[::1], float64, np.dtype(np.int64))
def _thin(poses: np.ndarray, pivots: np.ndarray, spacing: float, kept: np.ndarray) -> int:
    """Choose poses at least `spacing` apart, and both ends, the pivots and the very tip of each cusp."""
    count = 1
    for i in range(1, len(poses)):
        distance = norm(poses[i, 0] - poses[kept[count - 1], 0], poses[i, 1] - poses[kept[count - 1], 1])
        if pivots[i] or i == len(poses) - 1:
            if distance < spacing / 2 and count > 1:
                count -= 1
            elif distance < 1e-6:
                continue
        elif distance < spacing:
            continue
        kept[count] = i
        count += 1

    for j in range(1, count - 1):
        before, at, after = poses[kept[j - 1]], poses[kept[j]], poses[kept[j + 1]]
        in_x, in_y, out_x, out_y = at[0] - before[0], at[1] - before[1], after[0] - at[0], after[1] - at[1]
        if in_x * out_x + in_y * out_y < 0.0 and not pivots[kept[j]]:
            farthest = 0.0
            for i in range(kept[j - 1] + 1, kept[j + 1]):
                beyond = (poses[i, 0] - at[0]) * (in_x - out_x) + (poses[i, 1] - at[1]) * (in_y - out_y)
                if beyond > farthest:
                    farthest, kept[j] = beyond, i
    return count
