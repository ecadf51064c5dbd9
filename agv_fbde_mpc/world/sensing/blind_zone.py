"""What lies within `range_min`: remembered points that block beams, and guesses where nothing explains a block."""

import math
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.geometry.plane import compose
from agv_fbde_mpc.jit import Record, kernel
from agv_fbde_mpc.vehicle.body import is_on_body
from agv_fbde_mpc.vehicle.motion import as_pose
from agv_fbde_mpc.world.sensing.free_space import SEEN_MARGIN, is_free
from agv_fbde_mpc.world.sensing.point import is_measured_by
from agv_fbde_mpc.world.sensing.scan import beam_end, is_on_robot, locate, neighbour, on_robot

SHADOW = 0.04  # metres to each side of a point in the blind zone within which it may block a beam
FAR_SIDE = 0.8  # radians beside such points within which their surface may go on
GUESS_SPACING = 0.025  # metres


class Prior(NamedTuple):
    """What was known before a scan."""

    robot: Record
    odometry: Record
    points: np.ndarray
    free_space: np.ndarray


class BlockedGap(NamedTuple):
    """A run of beams that ends on something in the blind zone."""

    first: int
    end: int
    is_surface: bool  # that enters the zone on both sides
    is_sure: bool  # the driver says so


@kernel
def mark_shadows(scan: Record, remembered: np.ndarray, beams: np.ndarray) -> None:
    """Mark the beams that a remembered point in the blind zone may block."""
    for point in remembered:
        if (point.x - scan.x) ** 2 + (point.y - scan.y) ** 2 < scan.range_min**2 and is_measured_by(point, scan):
            distance, index = locate(scan, point.x, point.y)
            for side in (-1, 1):
                i = int(index)
                for _ in range(int(min(SHADOW / (distance + 1e-9), 1.0) * scan.density) + 2 if index >= 0.0 else 0):
                    beams[i].is_shadowed, i = True, neighbour(scan, i, side)


@kernel
def guess_hits(scan: Record, beams: np.ndarray, prior: Prior, gap: BlockedGap) -> None:
    """Something is in the blind zone that the memory does not explain. Put it on the nearest unseen ground.

    If all that ground was seen free, but something is sure to be there, it is put at the safety margin: the robot
    may leave, but not come nearer. A surface that enters the zone on both sides is no nearer than the chord.
    """
    robot, first, end, is_sure = prior.robot, gap.first, gap.end, gap.is_sure
    half, middle = min(0.5 * (end - first + 1) * scan.step, 0.5 * math.pi), 0.5 * (first + end - 1)
    skip = max(int(GUESS_SPACING / (scan.step * scan.range_min + 1e-9)), 1)
    spare = robot.safety_margin if is_sure else max(robot.safety_margin, SEEN_MARGIN)
    for i in range(first, end, skip):
        beam = beams[i % len(beams)]
        chord = scan.range_min * math.cos(half) / max(math.cos((i - middle) * scan.step), 1e-9) * gap.is_surface
        hit, nearest = scan.range_min, scan.range_min if is_sure else math.inf
        while hit >= chord and not beam.is_shadowed:
            x, y = beam_end(scan, i % len(beams), hit)
            ahead, left = on_robot(scan, x, y)
            if is_on_body(robot, ahead, left, spare):
                break
            x, y, _ = compose(as_pose(prior.odometry.frame), (x, y, 0.0))
            beam.hit = beam.hit if is_free(prior.free_space, x, y) else hit
            nearest, hit = hit, hit - GUESS_SPACING
        x, y = beam_end(scan, i % len(beams), scan.range_min)
        if is_sure and beam.hit == math.inf and not is_on_robot(robot, scan, x, y):
            beam.hit = nearest


@kernel
def guess_beside_shadows(scan: Record, beams: np.ndarray, prior: Prior, first: int, end: int) -> None:
    """Where too close reads like no return, nothing shows where a thing in the blind zone ends."""
    span = int(FAR_SIDE * scan.density)
    for i in range(first + 1, end):
        if beams[i % len(beams)].is_shadowed != beams[(i - 1) % len(beams)].is_shadowed:
            guess_hits(scan, beams, prior, BlockedGap(max(i - span, first), min(i + span, end), False, False))
