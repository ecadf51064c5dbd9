"""Follow what moves in the sweeps of all sensors: which returns are whose, and when a track begins, counts and ends."""

import math
from typing import NamedTuple

import numpy as np
from numba import float64

from agv_fbde_mpc.geometry.plane import norm
from agv_fbde_mpc.geometry.pose import X, Y
from agv_fbde_mpc.jit import Record, Records, entry, inlined, kernel, layout
from agv_fbde_mpc.world.sensing.scan import beam_end, locate
from agv_fbde_mpc.world.tracking.movers import MOVER, SLOWEST, has_settled, place_at
from agv_fbde_mpc.world.tracking.segments import Change
from agv_fbde_mpc.world.tracking.track import TRACK, WIDEST_LEG, begin, correct, distance_to_core, predict

MAX_TRACKS = 64
STRIDE = 0.3  # metres from a walker's centre to a leg
LONGEST_STEP = 0.75  # metres from heel to toe
GATE, WIDEST_GATE = 0.06, 0.35  # metres from a track's shape within which a return is its own, and more for doubt
NOTCH, NOTCH_SPAN = 0.05, 0.1  # metres deep, and to either side
STRAYS, MOVED_STRAYS = 0.3, 0.5  # of a body's returns that may lie outside every gate
LEFTOVER = 4  # returns of a shared piece that begin a track of their own
SAME, SAME_SPEED = 0.25, 1.0  # metres and m/s between two tracks of one thing
PROOFS, PROOF_SPEED, PROOF_TRAVEL = 3, 0.1, 0.2  # sweeps, m/s and metres that make a mover
HINTS, HINT_SPEED, HINT_TRAVEL = 2, 0.25, 0.12  # sweeps, and m/s or metres, that make a suspect
STANDING = 0.4  # m/s below which a mover may look still
CLUTTER, IN_CLUTTER = 0.35, 0.34  # so near other things, in metres, a proof counts only so much
PROOF_TIME = 0.5  # seconds for which a proof of motion holds
HIDDEN_TIME, MISSED_TIME = 2.5, 0.35  # seconds that a mover lasts unseen: out of sight, and in plain view
SPRINT = 5.0  # m/s; a faster track has jumped from one thing to another
OUTLINE_SPARE = 0.1  # metres
LISTED_SPARE = 0.2  # metres by which a track may stick out of a listed mover, and still be that one

ROSTER = layout(("count", int), ("next_id", int))
TRACKING = (TRACK, ROSTER)


class Track(NamedTuple):
    """Something that the sensors have seen to move: all that is within `radius` of the line through `points`."""

    id: int
    points: np.ndarray  # rows of x, y: one for a person, three for something large
    radius: float
    velocity: tuple[float, float]
    doubt: float  # the standard deviation of its place, in metres
    speed_doubt: float

    def drawing(self) -> np.ndarray:
        """Rows of x, y for one stroke: round its convex outline, and from there as far as it goes in a second."""
        angles = math.atan2(*self.velocity[::-1]) + np.linspace(0, math.tau, 25)
        outward = np.column_stack([np.cos(angles), np.sin(angles)])
        outline = self.points[(outward @ self.points.T).argmax(axis=1)] + self.radius * outward
        return np.vstack([outline, outline[-1] + self.velocity])


class Tracker:
    def __init__(self) -> None:
        self._slots, self._roster = np.zeros(MAX_TRACKS, TRACK), np.array([(0, 1)], ROSTER)
        self._movers, self.records = np.zeros(2 * MAX_TRACKS, MOVER), (self._slots, self._roster)

    @property
    def tracks(self) -> np.ndarray:
        return self._slots[: self._roster["count"].item()]

    def forget(self) -> None:
        self._roster["count"] = 0

    def movers(self, listed: np.ndarray, person_radius: float) -> np.ndarray:
        """The movers and the suspects, but for those that are listed already."""
        return self._movers[: _as_movers(self.records, listed, person_radius, self._movers)]

    def describe(self, now: float, person_radius: float) -> list[Track]:
        found, tracks = [], self.tracks
        for track in tracks[tracks["is_mover"]].view(np.recarray) if len(tracks) else ():
            vx, vy = map(float, _velocity(track))
            centre = np.array([[track.x, track.y]]) + (now - track.time) * np.array([vx, vy])
            points = centre + track.outline if track.has_outline else centre
            doubts = math.sqrt(track.variance), math.sqrt(track.speed_variance)
            found.append(Track(int(track.id), points, float(_radius(track, person_radius)), (vx, vy), *doubts))
        return found


@kernel
def update_tracks(sweeps: np.ndarray, beams: np.ndarray, pieces: np.ndarray, tracking: Records) -> None:
    """Also writes into each beam whose it is."""
    sweep, (tracks, rosters) = sweeps[0], tracking
    count, next_id = rosters[0].count, rosters[0].next_id
    for beam in beams:
        beam.track, beam.is_passing = 0, False
    for track in tracks[:count]:
        track.missed += max(sweep.time - track.time, 0.0)
        track.first = track.end = track.change = 0
        predict(track, sweep.time)
    for piece in pieces:
        has_moved, first = piece.change >= (Change.RECEDED if piece.is_small else Change.MOVED).value, piece.first
        while first < piece.end and (count or has_moved):
            end = _next_notch(sweep, beams, first, piece.end)
            owner = _claimant(sweep, beams, piece, first, end, tracks[:count])
            if owner >= 0 and _is_another(sweep, beams, first, end, tracks[owner]):
                owner = -1
            if (
                owner < 0
                and has_moved
                and end - first >= min(piece.end - piece.first, LEFTOVER)
                and count < len(tracks)
            ):
                _begin_with(sweep, beams, first, end, tracks[count], next_id)
                owner, count, next_id = count, count + 1, next_id + 1
            if owner >= 0:
                _give(sweep, beams, piece, first, end, tracks[owner])
            first = end

    kept = 0
    for k in range(count):
        track = tracks[k]
        if track.end > track.first:
            correct(track, sweep, beams)
            _weigh_proof(sweep, beams, track)
            for i in range(track.first, track.end if track.is_mover and is_under_way(track) else 0):
                beams[i % len(beams)].is_passing |= beams[i % len(beams)].track == track.id
        elif not _survey(sweep, beams, track, GATE)[0]:
            track.missed = 0.0
        if not (_has_ended(track) or _is_double(track, tracks[:kept])):
            tracks[kept], kept = track, kept + 1
    rosters[0].count, rosters[0].next_id = kept, next_id


@inlined
def _next_notch(sweep: Record, beams: np.ndarray, first: int, end: int) -> int:
    """The first beam of the next body in a piece, or `end`. A body bulges, so where two touch there is a notch."""
    n, notch, deepest = len(beams), end, NOTCH
    span = 1 + int(NOTCH_SPAN * abs(sweep.density) / beams[first % n].hit)
    for k in range(first + 1, end - 1):
        side = min(span, k - first, end - 1 - k)
        before, after = beams[(k - side) % n].hit, beams[(k + side) % n].hit
        depth = beams[k % n].hit - (2 - (side * sweep.step) ** 2) * before * after / (before + after)  # behind a chord
        if depth > deepest:
            notch, deepest = k, depth
        elif k > notch + span:
            break
    return notch


@inlined
def _begin_with(sweep: Record, beams: np.ndarray, first: int, end: int, track: Record, number: int) -> None:
    middle = (first + end) // 2 % len(beams)
    x, y = beam_end(sweep, middle, beams[middle].hit)
    begin(track, number, sweep.time, x, y)
    track.is_solid = (end - first) * abs(sweep.step) * beams[middle].hit > WIDEST_LEG


@inlined
def _claimant(sweep: Record, beams: np.ndarray, piece: Record, first: int, end: int, tracks: np.ndarray) -> int:
    """The track that most of a body's returns vote for, or -1."""
    leader, lead, strays, has_moved = -1, 0, 0, piece.change in (Change.RECEDED.value, Change.MOVED.value)
    for k in range(first, end):
        owner = _owner(sweep, beams, piece, k, tracks)
        if owner >= 0:
            leader = leader if lead else owner
            lead += 1 if owner == leader else -1
        strays += owner < 0
        if strays > (MOVED_STRAYS if has_moved else STRAYS) * (end - first):
            return -1
    return leader


@inlined
def _is_another(sweep: Record, beams: np.ndarray, first: int, end: int, track: Record) -> bool:
    """Whether a body and what a disc has been given already reach too far to be one person."""
    if track.end == track.first or track.has_outline:
        return False
    one, other = track.first % len(beams), (end - 1) % len(beams)
    (x, y), (end_x, end_y) = beam_end(sweep, one, beams[one].hit), beam_end(sweep, other, beams[other].hit)
    return norm(end_x - x, end_y - y) > LONGEST_STEP


@kernel
def _owner(sweep: Record, beams: np.ndarray, piece: Record, k: int, tracks: np.ndarray) -> int:
    """The nearest track within whose gate a beam's return lies, or -1."""
    x, y = beam_end(sweep, k % len(beams), beams[k % len(beams)].hit)
    owner, least = -1, math.inf
    for i in range(len(tracks)):
        track = tracks[i]
        may_be_it = track.is_mover and (piece.is_small or track.has_outline)
        has_moved = piece.change >= (Change.RECEDED if may_be_it else Change.MOVED).value
        gap = distance_to_core(track, x, y) - max(track.radius, 0.0 if track.is_solid else STRIDE)
        if gap < min(least, GATE + min(2 * math.sqrt(track.variance), WIDEST_GATE) * has_moved):
            is_standing = norm(track.vx, track.vy) < STANDING
            if piece.change != Change.STILL.value or (track.is_mover and is_standing):
                owner, least = i, gap
    return owner


@inlined
def _give(sweep: Record, beams: np.ndarray, piece: Record, first: int, end: int, track: Record) -> None:
    for k in range(first, end):
        beams[k % len(beams)].track = track.id
    track.first, track.end = track.first if track.end > track.first else first, end
    track.seen_at, track.missed = sweep.time, 0.0
    if piece.change >= (Change.RECEDED if track.is_mover or piece.is_small else Change.STIRRED).value:
        track.changed_at = sweep.time
    track.change = max(track.change, piece.change)


@inlined
def _weigh_proof(sweep: Record, beams: np.ndarray, track: Record) -> None:
    """A mover is where there was nothing, again and again, and gets somewhere. A door's edge or a glint does not."""
    speed = norm(track.vx, track.vy)
    if track.changed_at == track.time:
        if not track.is_mover:
            is_alone = not _survey(sweep, beams, track, CLUTTER)[1]
            track.proofs += (1.0 if is_alone else IN_CLUTTER) * (track.change >= Change.STIRRED.value)
            track.hints = track.hints + 1 if is_alone or track.change == Change.MOVED.value else 0
        if speed > PROOF_SPEED:
            track.moved_at, track.heading_x, track.heading_y = track.time, track.vx / speed, track.vy / speed
            enough = max(PROOF_TRAVEL, track.half_width / 3)  # the centre of something large is less sure
            track.is_mover |= track.proofs >= PROOFS and norm(track.travel[X], track.travel[Y]) > enough


@kernel
def _survey(sweep: Record, beams: np.ndarray, track: Record, reach: float) -> tuple[bool, bool]:
    """Whether all within a reach of a track's centre is in plain view, and whether a return of nobody's lies there."""
    distance, place = locate(sweep, len(beams), track.x, track.y)
    reach += track.radius
    spread = int(min(reach / distance, 1.0) * abs(sweep.density))
    is_in_view, has_clutter = place >= 0.0 and distance > sweep.range_min + reach, False
    for k in range(int(place) - spread, int(place) + spread + 1):
        beam = beams[k % len(beams)]
        is_in_view &= beam.open >= distance and (sweep.is_full_circle or 0 <= k < len(beams))
        has_clutter |= not beam.track and abs(beam.hit - distance) < reach
    return is_in_view, has_clutter


@inlined
def _has_ended(track: Record) -> bool:
    unseen, known = track.time - track.seen_at, track.seen_at - track.born_at
    if not track.is_mover:
        is_hidden = unseen > 0.0 and track.missed == 0.0 and _is_suspect(track)
        return track.time - track.changed_at > max(PROOF_TIME / 2, is_hidden * min(HIDDEN_TIME, 2 * known))
    is_lost = track.missed > MISSED_TIME or unseen > min(HIDDEN_TIME, 2 * known)
    return is_lost or norm(track.vx, track.vy) > SPRINT or has_settled(track, track.time)


@inlined
def _is_double(track: Record, older: np.ndarray) -> bool:
    for other in older:
        is_alike = (
            norm(track.x - other.x, track.y - other.y) < SAME
            and norm(track.vx - other.vx, track.vy - other.vy) < SAME_SPEED
        )
        if is_alike and other.is_mover >= track.is_mover and other.seen_at >= track.seen_at:
            return True
    return False


@inlined
def is_under_way(track: Record) -> bool:
    return track.seen_at - track.changed_at <= PROOF_TIME and norm(track.vx, track.vy) >= SLOWEST


@inlined
def _is_suspect(track: Record) -> bool:
    """Proof takes time, in which somebody near can reach the robot. A suspect's points remain obstacles too."""
    gets_on = norm(track.vx, track.vy) > HINT_SPEED or norm(track.travel[X], track.travel[Y]) > HINT_TRAVEL
    return track.hints >= HINTS and gets_on


@inlined
def _velocity(track: Record) -> tuple[float, float]:
    return (track.vx, track.vy) if is_under_way(track) else (0.0, 0.0)


@inlined
def _radius(track: Record, person_radius: float) -> float:
    return track.radius + OUTLINE_SPARE if track.has_outline else max(track.radius, person_radius)


@entry(TRACKING, MOVER, float64, MOVER, each_tick=True)
def _as_movers(tracking: Records, listed: np.ndarray, person_radius: float, movers: np.ndarray) -> int:
    (tracks, rosters), count = tracking, 0
    for track in tracks[: rosters[0].count]:
        if not (track.is_mover or _is_suspect(track)) or _is_listed(track, listed):
            continue
        for part in range(1 + track.has_outline):
            mover, count = movers[count], count + 1
            mover.time, mover.x, mover.y, mover.dx, mover.dy = track.time, track.x, track.y, 0.0, 0.0
            if track.has_outline:
                start, end = track.outline[part], track.outline[part + 1]
                mover.x, mover.y = track.x + start[X], track.y + start[Y]
                mover.dx, mover.dy = end[X] - start[X], end[Y] - start[Y]
            mover.radius, mover.moved_at = _radius(track, person_radius * track.is_mover), track.moved_at
            mover.vx, mover.vy = _velocity(track)
            mover.position_std, mover.speed_std = math.sqrt(track.variance), math.sqrt(track.speed_variance)
            mover.heading_x, mover.heading_y, mover.is_tracked_body = track.heading_x, track.heading_y, track.is_solid
    return count


@inlined
def _is_listed(track: Record, listed: np.ndarray) -> bool:
    for mover in listed:
        x, y = place_at(mover, track.time)
        furthest = 0.0
        for corner in range(3):
            off_x, off_y = track.outline[corner, X] * track.has_outline, track.outline[corner, Y] * track.has_outline
            furthest = max(furthest, norm(track.x + off_x - x, track.y + off_y - y))
        if furthest + track.radius < mover.radius + LISTED_SPARE:
            return True
    return False
