"""One track: a Kalman filter with constant velocity on the centre of its returns, and its shape.

The shape is a disc, or for something large the two lines from the ends of its returns to their corner. A change of its
size counts as measurement noise, so that a shape which comes out of a shadow is not taken for motion.
"""

import math
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.geometry.plane import clip, compose, cos_sin, in_body_frame, nearest_on_segment, norm
from agv_fbde_mpc.geometry.pose import YAW, Pose, X, Y
from agv_fbde_mpc.jit import Record, inlined, kernel, layout
from agv_fbde_mpc.world.sensing.scan import beam_end, neighbour

CENTRE_STD, PARTLY_HIDDEN_STD, LONE_LEG_STD = 0.03, 0.08, 0.2  # metres, of a measured centre
ONE_LEG = 0.18  # metres; returns that span less are one leg
PROCESS_NOISE = 0.25  # m²/s³, by which the variance of a velocity grows
FIRST_SPEED_STD = 1.2  # m/s
RESHAPED = 0.2  # metres; if half its size changes by more, the centre's shift is not taken for motion
ROUNDEST = 0.35  # metres that a centre is taken to lie behind a round surface, at most
LEG_DEPTH = 0.03  # metres by which the middle of two legs lies behind that of their returns: half the radius of one
LARGEST_DISC, WIDEST_LEG = 0.55, 0.28  # metres: a radius, and a width
OCCLUDER_GAP = 0.1  # metres; a neighbouring beam must see this far past an edge, or the edge may be hidden

TRACK = layout(
    ("id", int),
    ("is_mover", bool),
    ("time",),  # of the estimate
    ("x",),
    ("y",),
    ("vx",),
    ("vy",),
    ("variance",),  # of x or y
    ("covariance",),
    ("speed_variance",),
    ("half_width",),  # across the line of sight
    ("depth",),  # of the centre, behind the nearest return
    ("radius",),  # about the centre, or about the outline
    ("is_solid", bool),  # a body, and not legs
    ("has_two_legs", bool),  # or at least, it has been wider than one
    ("has_outline", bool),
    ("outline", 3, 2),  # from the centre
    ("heading_x",),  # the way that it last went
    ("heading_y",),
    ("born_at",),
    ("seen_at",),
    ("changed_at",),  # when free space last showed that it has moved
    ("moved_at",),  # when the filter last agreed with that
    ("missed",),  # seconds for which it should have been seen, and was not
    ("confirmations",),  # scans that showed it to move; one in clutter counts for less
    ("detections",),  # scans in a row that hint at motion
    ("change", int),  # the most that its segments show in this scan
    ("travel", 2),  # since it last changed its shape
    ("first", int),  # the beams of this scan that may be its own
    ("end", int),
)


class _Return(NamedTuple):
    distance: float  # from the track's core
    beam: int


@inlined
def begin_track(track: Record, number: int, time: float, x: float, y: float) -> None:
    track.id, track.is_mover, track.has_outline, track.has_two_legs, track.confirmations = (
        number,
        False,
        False,
        False,
        0,
    )
    track.time = track.born_at = track.seen_at = track.changed_at = track.moved_at = time
    track.x, track.y, track.variance, track.speed_variance = x, y, CENTRE_STD**2, FIRST_SPEED_STD**2
    track.vx = track.vy = track.covariance = track.heading_x = track.heading_y = track.missed = 0.0
    track.radius = track.depth = track.travel[X] = track.travel[Y] = 0.0
    track.half_width = -math.inf
    track.first = track.end = track.change = track.detections = 0


@inlined
def predict(track: Record, time: float) -> None:
    """The time may be a little earlier than the last, as when two sensors differ in their delay."""
    dt, track.time = time - track.time, time
    track.x, track.y = track.x + dt * track.vx, track.y + dt * track.vy
    track.travel[X], track.travel[Y] = track.travel[X] + dt * track.vx, track.travel[Y] + dt * track.vy
    track.variance += dt * (2 * track.covariance + dt * track.speed_variance) + PROCESS_NOISE * abs(dt) ** 3 / 3
    track.covariance += dt * track.speed_variance + PROCESS_NOISE * dt * abs(dt) / 2
    track.speed_variance += PROCESS_NOISE * abs(dt)


@inlined
def move_track(track: Record, frame: Pose) -> None:
    """Into the frame in which its own lies at `frame`."""
    cos, sin = cos_sin(-frame[YAW])
    track.x, track.y, _ = compose(frame, (track.x, track.y, 0.0))
    track.vx, track.vy = in_body_frame(track.vx, track.vy, cos, sin)
    track.heading_x, track.heading_y = in_body_frame(track.heading_x, track.heading_y, cos, sin)
    for corner in track.outline:
        corner[X], corner[Y] = in_body_frame(corner[X], corner[Y], cos, sin)


@inlined
def distance_to_core(track: Record, x: float, y: float) -> float:
    """From the centre of a disc, or from the outline."""
    x, y = x - track.x, y - track.y
    if not track.has_outline:
        return norm(x, y)
    least, corner = math.inf, track.outline[1]
    for end in (track.outline[0], track.outline[2]):
        near_x, near_y = nearest_on_segment(corner[X], corner[Y], end[X] - corner[X], end[Y] - corner[Y], x, y)
        least = min(least, norm(near_x - x, near_y - y))
    return least


@kernel
def correct(track: Record, scan: Record, beams: np.ndarray) -> None:
    """Measure the centre by the extent of the track's returns. An edge that is hidden does not count."""
    distance = norm(track.x - scan.x, track.y - scan.y) + 1e-9
    cos, sin = (track.x - scan.x) / distance, (track.y - scan.y) / distance
    right = near = math.inf
    left = far = -math.inf
    rightmost = leftmost = run = longest = 0
    for k in range(track.first, track.end):
        i = k % len(beams)
        run = (run + 1) * (beams[i].track == track.id)
        longest = max(longest, run)
        if run:
            x, y = beam_end(scan, i, beams[i].hit)
            beyond, aside = in_body_frame(x - track.x, y - track.y, cos, sin)
            near, far = min(near, beyond), max(far, beyond)
            right, rightmost = (aside, i) if aside < right else (right, rightmost)
            left, leftmost = (aside, i) if aside > left else (left, leftmost)

    is_new, half = track.half_width < 0.0, (left - right) / 2
    hides_right, hides_left = _is_occluded(scan, beams, rightmost), _is_occluded(scan, beams, leftmost)
    is_occluded = hides_right or hides_left
    if is_new or not is_occluded:
        track.is_solid = longest * scan.step * (distance + near) > WIDEST_LEG or far - near > 2 * LARGEST_DISC
        rounded = min(half + 0.5 * distance * scan.step, 2 * (far - near), ROUNDEST)
        depth = max((far - near) / 2, rounded) if track.is_solid else (far - near) / 2 + LEG_DEPTH
        error = max(abs(half - track.half_width), abs(depth - track.depth))
        if track.has_outline:
            middle_x, middle_y, error = _between_ends(track, scan, beams, rightmost, leftmost)
            middle, _ = in_body_frame(middle_x, middle_y, cos, sin)
            depth = middle - near
        aside, track.half_width, track.depth = right + half, half, depth
    else:
        error, track.half_width = max(PARTLY_HIDDEN_STD, half - track.half_width), max(track.half_width, half)
        by_left, by_right = left - track.half_width, right + track.half_width
        aside = clip(0.0, by_left, by_right) if hides_right and hides_left else by_left if hides_right else by_right
    shift_x, shift_y = in_body_frame(near + track.depth, aside, cos, -sin)
    is_narrow = not track.is_solid and norm(left - right, far - near) < ONE_LEG
    track.has_two_legs |= not is_narrow
    if error > RESHAPED:
        track.x, track.y = track.x + shift_x, track.y + shift_y
        track.travel[X] = track.travel[Y] = 0.0
    else:
        # Legs change their outline with each step, and yet the walker stays between them. One alone swings to and fro.
        error = LONE_LEG_STD if is_narrow and track.has_two_legs else error * (track.is_solid or is_occluded)
        _kalman_update(track, shift_x, shift_y, CENTRE_STD**2 + error**2, not is_occluded)
    _fit_shape(track, scan, beams, rightmost, leftmost, is_occluded)


@inlined
def _between_ends(track: Record, scan: Record, beams: np.ndarray, one: int, other: int) -> tuple[float, float, float]:
    """The offset to the midpoint of the two ends, which is a box's centre, and the change in half their span."""
    (x, y), (end_x, end_y) = beam_end(scan, one, beams[one].hit), beam_end(scan, other, beams[other].hit)
    old, old_end = track.outline[0], track.outline[2]
    reshaped = norm(end_x - x - old_end[X] + old[X], end_y - y - old_end[Y] + old[Y]) / 2
    return (x + end_x) / 2 - track.x, (y + end_y) / 2 - track.y, reshaped


@inlined
def _is_occluded(scan: Record, beams: np.ndarray, i: int) -> bool:
    for side in (-1, 1):
        j = neighbour(scan, i, side)
        if j == i or (beams[j].track != beams[i].track and beams[j].open < beams[i].hit + OCCLUDER_GAP):
            return True
    return False


@inlined
def _kalman_update(track: Record, innovation_x: float, innovation_y: float, noise: float, is_whole: bool) -> None:
    gain, speed_gain = track.variance / (track.variance + noise), track.covariance / (track.variance + noise)
    track.x, track.y = track.x + gain * innovation_x, track.y + gain * innovation_y
    if is_whole:  # or a patch of wall between two sliding shadows would seem to travel
        track.travel[X], track.travel[Y] = track.travel[X] + gain * innovation_x, track.travel[Y] + gain * innovation_y
    track.vx, track.vy = track.vx + speed_gain * innovation_x, track.vy + speed_gain * innovation_y
    track.speed_variance -= speed_gain * track.covariance
    track.variance, track.covariance = (1 - gain) * track.variance, (1 - gain) * track.covariance


@kernel
def _fit_shape(track: Record, scan: Record, beams: np.ndarray, one_end: int, other_end: int, is_occluded: bool) -> None:
    """Fit a disc or an outline that encloses all its returns."""
    had_outline, track.has_outline = track.has_outline, False
    radius = _furthest_return(track, scan, beams).distance
    if radius > LARGEST_DISC:
        if not had_outline:  # or the next measurement, by the ends, would pass for motion
            shift_x, shift_y, _ = _between_ends(track, scan, beams, one_end, other_end)
            track.x, track.y = track.x + shift_x, track.y + shift_y
        track.has_outline = True
        for corner, i in ((0, one_end), (1, one_end), (2, other_end)):
            _set_corner(track, corner, scan, beams, i)
        _set_corner(track, 1, scan, beams, _furthest_return(track, scan, beams).beam)
        track.radius = _furthest_return(track, scan, beams).distance
    else:
        track.radius = max(radius, 0.0 if had_outline else track.radius if is_occluded else (radius + track.radius) / 2)


@inlined
def _set_corner(track: Record, corner: int, scan: Record, beams: np.ndarray, i: int) -> None:
    x, y = beam_end(scan, i, beams[i].hit)
    track.outline[corner, X], track.outline[corner, Y] = x - track.x, y - track.y


@kernel
def _furthest_return(track: Record, scan: Record, beams: np.ndarray) -> _Return:
    most, furthest = -1.0, 0
    for k in range(track.first, track.end):
        i = k % len(beams)
        if beams[i].track == track.id:
            x, y = beam_end(scan, i, beams[i].hit)
            distance = distance_to_core(track, x, y)
            most, furthest = (distance, i) if distance > most else (most, furthest)
    return _Return(most, furthest)
