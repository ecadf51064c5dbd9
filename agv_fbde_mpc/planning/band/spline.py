"""Path points as a uniform cubic B-spline, and back. Places are complex numbers.

Knot k depends on the control points k, k + 1 and k + 2, so three at each end fix its place, direction and curvature.
"""

import math

import numpy as np

from agv_fbde_mpc.geometry.plane import bearing, clip, norm, wrap
from agv_fbde_mpc.geometry.pose import Pose
from agv_fbde_mpc.jit import Record, inlined, kernel
from agv_fbde_mpc.planning.route.local_path import FORWARD

SHARPEST_END = 0.5  # radians between two knots


@inlined
def size(z: complex) -> float:
    return norm(z.real, z.imag)


@inlined
def knot_place(controls: np.ndarray, k: int) -> complex:
    return (controls[k] + 4 * controls[k + 1] + controls[k + 2]) / 6


@inlined
def knot_direction(controls: np.ndarray, k: int) -> complex:
    chord = controls[k + 2] - controls[k]
    return chord * (1 / (size(chord) + 1e-12))


@inlined
def knot_pose(controls: np.ndarray, k: int, gear: int) -> Pose:
    place, facing = knot_place(controls, k), gear * knot_direction(controls, k)
    return place.real, place.imag, bearing(facing.real, facing.imag)


@inlined
def knot_turn(controls: np.ndarray, k: int) -> float:
    turn = (controls[k + 2] - controls[k + 1]) * (controls[k + 1] - controls[k]).conjugate()
    return bearing(turn.real, turn.imag)


@kernel
def fit(points: np.ndarray, first: Record, last: Record, controls: np.ndarray) -> float:
    """Control points for knots at even distances along the points, with the ends as given. Returns that distance."""
    knots, i = len(controls) - 2, 0
    spacing = (points[-1].along - points[0].along) / (knots - 1)
    for k in range(knots):
        along = points[0].along + k * spacing
        while i < len(points) - 2 and points[i + 1].along < along:
            i += 1
        point, after = points[i], points[i + 1]
        share = (along - point.along) / (after.along - point.along + 1e-12)
        controls[k + 1] = complex(point.x + share * (after.x - point.x), point.y + share * (after.y - point.y))
    before = controls[1]
    for k in range(2, knots):  # the spline cuts inside its control points
        here = controls[k]
        controls[k], before = here - (before - 2 * here + controls[k + 1]) / 6, here
    _fit_end(first, spacing, controls[:3])
    _fit_end(last, spacing, controls[-3:])
    return spacing


@inlined
def _fit_end(point: Record, spacing: float, controls: np.ndarray) -> None:
    place, step = complex(point.x, point.y), complex(point.cos, point.sin) * (point.gear * spacing)
    inwards = step * 1j * (clip(point.curvature * spacing, -SHARPEST_END, SHARPEST_END) / 6)
    controls[0], controls[1], controls[2] = place - step + 2 * inwards, place - inwards, place + step + 2 * inwards


@kernel
def sample(controls: np.ndarray, first: Record, points: np.ndarray) -> None:
    """Write the points' poses and `along`, evenly from the first knot to the last."""
    spans, yaw = len(controls) - 3, first.yaw
    for i in range(len(points)):
        at = spans * i / (len(points) - 1)
        k = min(int(at), spans - 1)
        t, a, b, c, d = at - k, controls[k], controls[k + 1], controls[k + 2], controls[k + 3]
        slope, bend, twist = (c - a) / 2, (a - b) + (c - b), (d - a) + 3 * (b - c)
        place = b + bend / 6 + t * (slope + t * (bend / 2 + t * twist / 6))
        direction = slope + t * (bend + t * twist / 2)
        yaw += wrap(bearing(direction.real, direction.imag) + (first.gear != FORWARD) * math.pi - yaw)
        point, before = points[i], points[max(i - 1, 0)]
        point.x, point.y, point.yaw, point.gear = place.real, place.imag, yaw, first.gear
        point.along = before.along + norm(point.x - before.x, point.y - before.y) if i else 0.0
