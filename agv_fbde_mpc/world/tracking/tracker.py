"""The tracks of all sensors, as movers for the controller and as `Track`s for the user.

A new track becomes tentative after a few detections, and a mover once its motion is confirmed.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import float64

from agv_fbde_mpc.geometry.plane import norm
from agv_fbde_mpc.geometry.pose import Pose, X, Y
from agv_fbde_mpc.jit import Record, entry, inlined
from agv_fbde_mpc.world.tracking.association import TRACK_HEADER, TrackTable, is_tentative, is_under_way
from agv_fbde_mpc.world.tracking.movers import MOVER, place_at
from agv_fbde_mpc.world.tracking.track import (
    TRACK,
    move_track,
)

MAX_TRACKS = 64
OUTLINE_PADDING = 0.1  # metres
LISTED_TOLERANCE = 0.2  # metres by which a track may stick out of a listed mover, and still be that one


class Track(NamedTuple):
    """Something that the sensors have seen to move: all that is within `radius` of the line through `points`."""

    id: int  # the same for as long as it is followed
    points: np.ndarray  # rows of x, y: one for a person, three for something large
    radius: float  # metres
    velocity: tuple[float, float]  # m/s along x and y
    doubt: float  # the standard deviation of its place, in metres
    speed_doubt: float  # that of its velocity, in m/s

    def drawing(self) -> np.ndarray:
        """Rows of x, y for one stroke: round its convex outline, and from there as far as it goes in a second."""
        angles = math.atan2(*self.velocity[::-1]) + np.linspace(0, math.tau, 25)
        outward = np.column_stack([np.cos(angles), np.sin(angles)])
        outline = self.points[(outward @ self.points.T).argmax(axis=1)] + self.radius * outward
        return np.vstack([outline, outline[-1] + self.velocity])


class Tracker:
    def __init__(self) -> None:
        self.table = TrackTable(np.zeros(MAX_TRACKS, TRACK), np.zeros(1, TRACK_HEADER), np.zeros(1, TRACK))
        self.table.header["next_id"] = 1  # 0 stands for no track
        self._movers = np.zeros(2 * MAX_TRACKS, MOVER)

    @property
    def tracks(self) -> np.ndarray:
        return self.table.slots[: self.table.header["count"].item()]

    def forget(self) -> None:
        self.table.header["count"] = 0

    def movers(self, frame: Pose, listed: np.ndarray, person_radius: float) -> np.ndarray:
        """The confirmed and tentative tracks that are not listed already. The next call reuses the array.

        `frame` is where the odometry's lies in the path's.
        """
        return self._movers[: _as_movers(self.table, frame, listed, person_radius, self._movers)]

    def describe(self, frame: Pose, now: float, person_radius: float) -> list[Track]:
        found, tracks = [], self.tracks
        for track in tracks[tracks["is_mover"]].view(np.recarray) if len(tracks) else ():
            move_track(track, frame)  # a copy
            vx, vy = map(float, _velocity(track))
            centre = np.array([[track.x, track.y]]) + (now - track.time) * np.array([vx, vy])
            points = centre + track.outline if track.has_outline else centre
            stds = math.sqrt(track.variance), math.sqrt(track.speed_variance)
            found.append(Track(int(track.id), points, float(_radius(track, person_radius)), (vx, vy), *stds))
        return found


@inlined
def _velocity(track: Record) -> tuple[float, float]:
    return (track.vx, track.vy) if is_under_way(track) else (0.0, 0.0)


@inlined
def _radius(track: Record, person_radius: float) -> float:
    return track.radius + OUTLINE_PADDING if track.has_outline else max(track.radius, person_radius)


@entry(TrackTable, (float64,) * 3, MOVER, float64, MOVER, each_tick=True)
def _as_movers(table: TrackTable, frame: Pose, listed: np.ndarray, person_radius: float, movers: np.ndarray) -> int:
    count, track = 0, table.placed[0]
    for k in range(table.header[0].count):
        table.placed[0] = table.slots[k]
        move_track(track, frame)
        if not (track.is_mover or is_tentative(track)) or _is_listed(track, listed):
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
        if furthest + track.radius < mover.radius + LISTED_TOLERANCE:
            return True
    return False
