"""Angles, arcs and segments, for compiled code."""

import math

import numpy as np

from agv_fbde_mpc.geometry import pose
from agv_fbde_mpc.jit import inlined

_SINE_SERIES = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(9, -1, -1))
_COSINE_SERIES = tuple((-1) ** n / math.factorial(2 * n) for n in range(9, -1, -1))
_ARCTANGENT_FIT = (0.0, 0.0208351, -0.0851330, 0.1801410, -0.3302995, 0.9998660)  # Abramowitz and Stegun, 4.4.47

compose, relative = inlined(pose.compose), inlined(pose.relative)


@inlined
def wrap(angle: float) -> float:
    return angle - math.tau * np.rint(angle / math.tau)


@inlined
def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@inlined
def norm(x: float, y: float) -> float:
    """Several times faster than `math.hypot`, which guards against overflow."""
    return math.sqrt(x * x + y * y)


@inlined
def cos_sin(angle: float) -> tuple[float, float]:
    """Good to 1e-13, with no library call: Taylor series about the nearest half turn."""
    half_turns = np.rint(angle / math.pi)
    rest, sign = angle - math.pi * half_turns, 1 - 2 * abs(half_turns - 2 * np.rint(0.5 * half_turns))
    return sign * _polynomial(_COSINE_SERIES, rest * rest), sign * rest * _polynomial(_SINE_SERIES, rest * rest)


@inlined
def _polynomial(terms: tuple[float, ...], x: float) -> float:
    """An even number of terms, the highest first. The odd and the even powers do not wait for each other."""
    odd, even = terms[0], terms[1]
    for n in range(2, len(terms), 2):
        odd, even = odd * (x * x) + terms[n], even * (x * x) + terms[n + 1]
    return odd * x + even


@inlined
def bearing(x: float, y: float) -> float:
    """atan2(y, x) to 2e-5, with no library call: a fitted polynomial on one octant."""
    ratio = min(abs(x), abs(y)) / (max(abs(x), abs(y)) + 1e-300)
    angle = ratio * _polynomial(_ARCTANGENT_FIT, ratio * ratio)
    angle = 0.25 * math.pi - math.copysign(0.25 * math.pi - angle, abs(x) - abs(y))  # mirrored without a branch
    return math.copysign(0.5 * math.pi - math.copysign(0.5 * math.pi - angle, x), y)


@inlined
def along_arc(x: float, y: float, yaw: float, distance: float, turn: float) -> tuple[float, float, float]:
    """The pose after driving `distance` while turning by `turn`."""
    half = 0.5 * turn
    chord = distance * (cos_sin(half)[1] / half if abs(half) > 1e-6 else 1.0)
    cos, sin = cos_sin(yaw + half)
    return x + chord * cos, y + chord * sin, yaw + turn


@inlined
def in_body_frame(x: float, y: float, cos: float, sin: float) -> tuple[float, float]:
    return cos * x + sin * y, cos * y - sin * x


@inlined
def nearest_on_segment(x: float, y: float, dx: float, dy: float, to_x: float, to_y: float) -> tuple[float, float]:
    """The point of the segment from (x, y) along (dx, dy) that is nearest to (to_x, to_y)."""
    share = clip(((to_x - x) * dx + (to_y - y) * dy) / (dx * dx + dy * dy + 1e-30), 0.0, 1.0)
    return x + share * dx, y + share * dy
