"""Data association: which returns belong to which track, and when a track begins, is confirmed and ends."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from agv_fbde_mpc.geometry.plane import clip, norm
from agv_fbde_mpc.geometry.pose import X, Y
from agv_fbde_mpc.jit import Record, inlined, kernel, layout
from agv_fbde_mpc.world.sensing.scan import beam_end, locate
from agv_fbde_mpc.world.tracking.movers import SLOWEST, has_settled
from agv_fbde_mpc.world.tracking.segments import Change
from agv_fbde_mpc.world.tracking.track import (
    TRACK,
    WIDEST_LEG,
    begin_track,
    correct,
    distance_to_core,
    predict,
)

LEG_REACH = 0.3  # metres from a walker's centre to a leg
LONGEST_STEP = 0.75  # metres from heel to toe
GATE, WIDEST_GATE = 0.06, 0.35  # metres from a track's shape to its returns, and the most that uncertainty adds
NOTCH, NOTCH_SPAN = 0.05, 0.1  # metres deep, and to either side
OUTLIERS, MOVED_OUTLIERS = 0.3, 0.5  # of a body's returns that may lie outside every gate
LEFTOVER = 4  # returns of a shared segment that begin a track of their own
DUPLICATE_DISTANCE, DUPLICATE_SPEED = 0.25, 1.0  # metres and m/s between two tracks of one thing
CONFIRMATIONS, CONFIRM_SPEED, CONFIRM_TRAVEL = 3, 0.1, 0.2  # scans, m/s and metres that confirm a mover
DETECTIONS, TENTATIVE_SPEED, TENTATIVE_TRAVEL = 2, 0.25, 0.12  # scans, and m/s or metres, for a tentative track
# Where tracks keep beginning and coming to nothing, one needs more scans and a longer way to be believed.
ALARM_TIME = 3.0  # seconds over which the rate of such false alarms is averaged
FEW_ALARMS, MOST_ALARMS = 3.0, 8.0  # a second, between which a scan's weight falls
STANDING_SPEED = 0.4  # m/s below which a mover may look still
CLUTTER, IN_CLUTTER = 0.35, 0.34  # so near other things, in metres, a confirmation counts only so much
MOTION_LIFETIME = 0.5  # seconds for which evidence of motion holds
HIDDEN_TIME, MISSED_TIME = 2.5, 0.35  # seconds that a mover lasts unseen: out of sight, and in plain view
FASTEST_TRACK = 5.0  # m/s; a faster track has jumped from one thing to another

TRACK_HEADER = layout(
    ("count", int),
    ("next_id", int),
    ("time",),
    ("alarms",),  # a sum that fades with ALARM_TIME
    ("watched",),  # the seconds that it covers, likewise
)


class TrackTable(NamedTuple):
    slots: Annotated[np.ndarray, TRACK]  # the first `count` are in use
    header: Annotated[np.ndarray, TRACK_HEADER]  # one record
    placed: Annotated[np.ndarray, TRACK]  # room for one in the path's frame


class _Surroundings(NamedTuple):
    is_visible: bool  # all of it
    has_clutter: bool  # a return that belongs to no track


@kernel
def update_tracks(scan: Record, beams: np.ndarray, segments: np.ndarray, table: TrackTable) -> None:
    """Predict, associate, correct and prune. Each beam gets the id of the track that its return belongs to."""
    tracks, header = table.slots, table.header[0]
    count, next_id = header.count, header.next_id
    for beam in beams:
        beam.track, beam.is_moving = 0, False
    for track in tracks[:count]:
        track.missed += max(scan.time - track.time, 0.0)
        track.first = track.end = track.change = 0
        predict(track, scan.time)
    for segment in segments:
        has_moved, first = segment.change >= (Change.RECEDED if segment.is_small else Change.MOVED).value, segment.first
        while first < segment.end and (count or has_moved):
            end = _next_notch(scan, beams, first, segment.end)
            owner = _associate(scan, beams, segment, first, end, tracks[:count])
            if owner >= 0 and _is_too_wide(scan, beams, first, end, tracks[owner]):
                owner = -1
            if (
                owner < 0
                and has_moved
                and end - first >= min(segment.end - segment.first, LEFTOVER)
                and count < len(tracks)
            ):
                _begin_with(scan, beams, first, end, tracks[count], next_id)
                owner, count, next_id = count, count + 1, next_id + 1
            if owner >= 0:
                _assign(scan, beams, segment, first, end, tracks[owner])
            first = end

    kept = 0
    weight = _weight_of_scan(header, scan.time)
    for k in range(count):
        track = tracks[k]
        if track.end > track.first:
            correct(track, scan, beams)
            _confirm(scan, beams, track, weight)
            for i in range(track.first, track.end if track.is_mover and is_under_way(track) else 0):
                beams[i % len(beams)].is_moving |= beams[i % len(beams)].track == track.id
        elif not _survey(scan, beams, track, GATE).is_visible:
            track.missed = 0.0
        if not (_has_ended(track) or _is_duplicate(track, tracks[:kept])):
            tracks[kept], kept = track, kept + 1
        elif _has_ended(track) and not track.is_mover:
            header.alarms += 1
    header.count, header.next_id = kept, next_id


@inlined
def _weight_of_scan(header: Record, time: float) -> float:
    """As evidence of motion, up to 1."""
    fading = math.exp(-max(time - header.time, 0.0) / ALARM_TIME)
    header.time, header.alarms = time, header.alarms * fading
    header.watched = ALARM_TIME + (header.watched - ALARM_TIME) * fading
    return FEW_ALARMS / clip(header.alarms / max(header.watched, 1.0), FEW_ALARMS, MOST_ALARMS)


@inlined
def _next_notch(scan: Record, beams: np.ndarray, first: int, end: int) -> int:
    """The first beam of the next body in a segment, or `end`. A body bulges, so where two touch there is a notch."""
    n, notch, deepest = len(beams), end, NOTCH
    span = 1 + int(NOTCH_SPAN * scan.density / beams[first % n].hit)
    for k in range(first + 1, end - 1):
        side = min(span, k - first, end - 1 - k)
        before, after = beams[(k - side) % n].hit, beams[(k + side) % n].hit
        depth = beams[k % n].hit - (2 - (side * scan.step) ** 2) * before * after / (before + after)  # behind a chord
        if depth > deepest:
            notch, deepest = k, depth
        elif k > notch + span:
            break
    return notch


@inlined
def _begin_with(scan: Record, beams: np.ndarray, first: int, end: int, track: Record, number: int) -> None:
    middle = (first + end) // 2 % len(beams)
    x, y = beam_end(scan, middle, beams[middle].hit)
    begin_track(track, number, scan.time, x, y)
    track.is_solid = (end - first) * scan.step * beams[middle].hit > WIDEST_LEG


@inlined
def _associate(scan: Record, beams: np.ndarray, segment: Record, first: int, end: int, tracks: np.ndarray) -> int:
    """The track that most of a body's returns vote for, or -1."""
    leader, votes, outliers, has_moved = -1, 0, 0, segment.change in (Change.RECEDED.value, Change.MOVED.value)
    for k in range(first, end):
        owner = _owner(scan, beams, segment, k, tracks)
        if owner >= 0:
            leader = leader if votes else owner
            votes += 1 if owner == leader else -1
        outliers += owner < 0
        if outliers > (MOVED_OUTLIERS if has_moved else OUTLIERS) * (end - first):
            return -1
    return leader


@inlined
def _is_too_wide(scan: Record, beams: np.ndarray, first: int, end: int, track: Record) -> bool:
    """Whether these beams and those already assigned to a disc span too much to be one person."""
    if track.end == track.first or track.has_outline:
        return False
    one, other = track.first % len(beams), (end - 1) % len(beams)
    (x, y), (end_x, end_y) = beam_end(scan, one, beams[one].hit), beam_end(scan, other, beams[other].hit)
    return norm(end_x - x, end_y - y) > LONGEST_STEP


@kernel
def _owner(scan: Record, beams: np.ndarray, segment: Record, k: int, tracks: np.ndarray) -> int:
    """The nearest track within whose gate a beam's return lies, or -1."""
    x, y = beam_end(scan, k % len(beams), beams[k % len(beams)].hit)
    owner, least = -1, math.inf
    for i in range(len(tracks)):
        track = tracks[i]
        may_be_it = track.is_mover and (segment.is_small or track.has_outline)
        has_moved = segment.change >= (Change.RECEDED if may_be_it else Change.MOVED).value
        gap = distance_to_core(track, x, y) - max(track.radius, 0.0 if track.is_solid else LEG_REACH)
        if gap < min(least, GATE + min(2 * math.sqrt(track.variance), WIDEST_GATE) * has_moved):
            is_standing = norm(track.vx, track.vy) < STANDING_SPEED
            if segment.change != Change.STILL.value or (track.is_mover and is_standing):
                owner, least = i, gap
    return owner


@inlined
def _assign(scan: Record, beams: np.ndarray, segment: Record, first: int, end: int, track: Record) -> None:
    for k in range(first, end):
        beams[k % len(beams)].track = track.id
    track.first, track.end = track.first if track.end > track.first else first, end
    track.seen_at, track.missed = scan.time, 0.0
    if segment.change >= (Change.RECEDED if track.is_mover or segment.is_small else Change.MOVED_IN_PART).value:
        track.changed_at = scan.time
    track.change = max(track.change, segment.change)


@inlined
def _confirm(scan: Record, beams: np.ndarray, track: Record, weight: float) -> None:
    """A mover enters free space again and again, and covers some distance. A door's edge or a glint does not."""
    if track.changed_at != track.time:
        return
    speed = norm(track.vx, track.vy)
    if not track.is_mover:
        is_alone = not _survey(scan, beams, track, CLUTTER).has_clutter
        track.confirmations += weight * (1.0 if is_alone else IN_CLUTTER) * (track.change >= Change.MOVED_IN_PART.value)
        track.detections = track.detections + weight if is_alone or track.change == Change.MOVED.value else 0.0
    if speed > CONFIRM_SPEED:
        track.moved_at, track.heading_x, track.heading_y = track.time, track.vx / speed, track.vy / speed
        enough = max(CONFIRM_TRAVEL / weight**2, track.half_width / 3)  # a large thing's centre is less sure
        track.is_mover |= track.confirmations >= CONFIRMATIONS and norm(track.travel[X], track.travel[Y]) > enough


@kernel
def _survey(scan: Record, beams: np.ndarray, track: Record, reach: float) -> _Surroundings:
    """What the scan shows within `reach` of a track's disc."""
    distance, index = locate(scan, track.x, track.y)
    reach += track.radius
    spread = int(min(reach / distance, 1.0) * scan.density)
    is_in_view, has_clutter = index >= 0.0 and distance > scan.range_min + reach, False
    for k in range(int(index) - spread, int(index) + spread + 1):
        beam = beams[k % len(beams)]
        is_in_view &= beam.open >= distance and (scan.is_full_circle or 0 <= k < len(beams))
        has_clutter |= not beam.track and abs(beam.hit - distance) < reach
    return _Surroundings(is_in_view, has_clutter)


@inlined
def _has_ended(track: Record) -> bool:
    unseen, known = track.time - track.seen_at, track.seen_at - track.born_at
    may_hide_for = min(HIDDEN_TIME, 2 * known)
    if not track.is_mover:
        is_hidden = unseen > 0.0 and track.missed == 0.0 and is_tentative(track)
        return track.time - track.changed_at > max(MOTION_LIFETIME / 2, is_hidden * may_hide_for)
    is_lost = track.missed > MISSED_TIME or unseen > may_hide_for
    return is_lost or norm(track.vx, track.vy) > FASTEST_TRACK or has_settled(track, track.time)


@inlined
def _is_duplicate(track: Record, older: np.ndarray) -> bool:
    for other in older:
        is_alike = (
            norm(track.x - other.x, track.y - other.y) < DUPLICATE_DISTANCE
            and norm(track.vx - other.vx, track.vy - other.vy) < DUPLICATE_SPEED
        )
        if is_alike and other.is_mover >= track.is_mover and other.seen_at >= track.seen_at:
            return True
    return False


@inlined
def is_under_way(track: Record) -> bool:
    return track.seen_at - track.changed_at <= MOTION_LIFETIME and norm(track.vx, track.vy) >= SLOWEST


@inlined
def is_tentative(track: Record) -> bool:
    """Confirmation takes time, in which somebody near can reach the robot. Until then its points remain obstacles."""
    is_moving = norm(track.vx, track.vy) > TENTATIVE_SPEED or norm(track.travel[X], track.travel[Y]) > TENTATIVE_TRAVEL
    return track.detections >= DETECTIONS and is_moving
