"""Sort points into beams, for sensors that report no ranges."""

import math

import numpy as np

from agv_fbde_mpc.geometry.plane import bearing, in_body_frame, norm
from agv_fbde_mpc.jit import Record, inlined, kernel
from agv_fbde_mpc.parameters.shapes import MAX_COORDINATE
from agv_fbde_mpc.vehicle.body import is_on_body
from agv_fbde_mpc.world.sensing.projection import SAME_DEPTH
from agv_fbde_mpc.world.sensing.scan import RETURN, is_on_robot, on_robot

BEAMS = 360  # a full circle of them, from behind the sensor
BEAM_STEP = math.tau / BEAMS
VIEW_EDGE = 0.02  # radians at each edge of the view in which the lack of a return does not show free space
LEAST_DIP = 0.1  # metres a metre, by which a cloud's lowest ray is taken to fall


@kernel
def sort_points(robot: Record, scan: Record, points: np.ndarray, half_angle: float, beams: np.ndarray) -> float:
    """Within the view, all is clear up to the nearest point. Returns the half angle that the points span."""
    widest = 0.0
    for i in range(BEAMS):
        is_in_view = abs(i * BEAM_STEP - math.pi) < half_angle - VIEW_EDGE or half_angle > math.pi - VIEW_EDGE
        beam = beams[i]
        beam.reading, beam.hit, beam.clear, beam.point = RETURN, math.inf, MAX_COORDINATE * is_in_view, -1
    for x, y in points:
        if abs(x) + abs(y) < 2 * MAX_COORDINATE and not is_on_robot(robot, scan, x, y):
            behind, right = in_body_frame(x - scan.x, y - scan.y, scan.cos, scan.sin)
            angle = bearing(behind, right)
            beam, widest = beams[round(angle / BEAM_STEP) % BEAMS], max(widest, math.pi - abs(angle))
            beam.clear = min(beam.clear, norm(behind, right))
    return widest


@kernel
def sort_cloud(robot: Record, scan: Record, cloud: np.ndarray, low: float, high: float, beams: np.ndarray) -> bool:
    """`cloud` is x, y from the sensor along the robot's axes, and z from the floor. False if it has no finite point.

    Points from `low` to `high` are returns. A beam with none is clear as far as it shows the floor, or anything else.
    The scan's `range_min` becomes the distance within which something of height `low` may pass under the view.
    """
    (ahead, left), is_valid = on_robot(scan, scan.x, scan.y), False
    scan.has_heights, scan.least_height, scan.least_rise = True, low, -LEAST_DIP
    for beam in beams:
        beam.reading, beam.hit, beam.clear, beam.rise, beam.height = RETURN, math.inf, 0.0, -math.inf, math.inf
    for x, y, z in cloud:
        distance = norm(x, y)
        if 0.0 < distance + 0.0 * z < MAX_COORDINATE and not is_on_body(robot, ahead + x, left + y):
            beam, rise, is_valid = beams[round(bearing(-x, -y) / BEAM_STEP) % BEAMS], (z - scan.height) / distance, True
            beam.clear, beam.rise = max(beam.clear, distance), max(beam.rise, rise)
            scan.least_rise, scan.most_rise = min(scan.least_rise, rise), max(scan.most_rise, rise)
            if low <= z <= high:
                _add_return(scan, beam, distance, z)
    for beam in beams:
        beam.clear = beam.open = min(beam.clear, beam.hit)
    scan.range_min = max(scan.height - low, 0.0) / -scan.least_rise
    return is_valid


@inlined
def _add_return(scan: Record, beam: Record, distance: float, z: float) -> None:
    """Of the nearest thing it keeps the height that stays longest in view: the nearest to the sensor's own."""
    is_level = abs(z - scan.height) < abs(beam.height - scan.height)
    if distance < beam.hit - SAME_DEPTH or (distance < beam.hit + SAME_DEPTH and is_level):
        beam.height = z
    beam.hit = min(beam.hit, distance)
