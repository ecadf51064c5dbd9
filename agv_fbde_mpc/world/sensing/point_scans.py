"""Sort points into beams, for sensors that report no ranges."""

import math

import numpy as np
from numba import float64

from agv_fbde_mpc.geometry.plane import bearing, in_body_frame, norm
from agv_fbde_mpc.jit import entry
from agv_fbde_mpc.parameters.shapes import MAX_COORDINATE
from agv_fbde_mpc.vehicle.body import is_on_body
from agv_fbde_mpc.vehicle.robot import ROBOT
from agv_fbde_mpc.world.sensing.scan import BEAM, SCAN, on_robot

BEAMS = 360  # a full circle of them, from behind the sensor
BEAM_STEP = math.tau / BEAMS
VIEW_EDGE = 0.02  # radians at each edge of the view in which the lack of a return does not show free space


@entry(ROBOT, SCAN, float64[:, ::1], float64, BEAM)
def sort_points(
    robots: np.ndarray, scans: np.ndarray, points: np.ndarray, half_angle: float, beams: np.ndarray
) -> float:
    """Within the view, all is clear up to the nearest point. Returns the half angle that the points span."""
    scan, widest = scans[0], 0.0
    for i in range(BEAMS):
        is_in_view = abs(i * BEAM_STEP - math.pi) < half_angle - VIEW_EDGE or half_angle > math.pi - VIEW_EDGE
        beams[i].hit, beams[i].clear, beams[i].point = math.inf, math.inf if is_in_view else 0.0, -1
    for x, y in points:
        ahead, left = on_robot(scan, x, y)
        if abs(x) + abs(y) < 2 * MAX_COORDINATE and not is_on_body(robots[0], ahead, left):
            behind, right = in_body_frame(x - scan.x, y - scan.y, scan.cos, scan.sin)
            angle = bearing(behind, right)
            beam, widest = beams[round(angle / BEAM_STEP) % BEAMS], max(widest, math.pi - abs(angle))
            beam.clear = min(beam.clear, norm(behind, right))
    return widest


@entry(SCAN, float64[:, ::1], float64, float64, float64, BEAM)
def sort_cloud(scans: np.ndarray, cloud: np.ndarray, height: float, low: float, high: float, beams: np.ndarray) -> bool:
    """`cloud` is x, y from the sensor along the robot's axes, and z from the floor. False if it has no finite point.

    Points from `low` to `high` are returns. A beam with none is clear as far as it shows the floor, or anything else.
    The scan's `range_min` becomes the distance within which something of height `low` may pass under the view.
    """
    scan, steepest, nearest = scans[0], 0.0, math.inf
    for beam in beams:
        beam.hit, beam.clear = math.inf, 0.0
    for x, y, z in cloud:
        distance = norm(x, y)
        if 0.0 < distance + 0.0 * z < MAX_COORDINATE:
            beam = beams[round(bearing(-x, -y) / BEAM_STEP) % BEAMS]
            beam.hit, beam.clear = min(beam.hit, distance if low <= z <= high else math.inf), max(beam.clear, distance)
            steepest, nearest = max(steepest, (height - z) / distance), min(nearest, distance)
    for beam in beams:
        beam.clear = beam.open = min(beam.clear, beam.hit)
    scan.range_min = max(height - low, 0.0) / max(steepest, 0.1)
    return nearest < math.inf
