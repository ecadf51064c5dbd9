"""A route: the given path without repeats and jitter, cut into legs at the places where the robot must stop."""

import math

import numpy as np

from agv_fbde_mpc.planning.route.tidying import tidy

SHARPEST_BEND = math.radians(100)  # a sharper corner is a stop and a turn on the spot
LEAST_PIVOT = 0.3  # radians that a path's yaw must change in one place to ask for such a turn
ALIGNED_COSINE = 0.7  # cosine between a yaw and the path's direction
PARALLEL_COSINE = 0.99  # the same cosine, for a yaw that lies along a straight line
CREDIBLE_SHARE = 0.8  # of the path's length on which yaws must be aligned, one way or the other
JOIN_DISTANCE = 0.35  # metres from the path within which a robot at rest merges into it
JOIN_DISTANCE_AT_SPEED = 1.0


class Route:
    """`vertices` and their arc lengths `stations`. Leg i runs from vertex `cuts[i]` to vertex `cuts[i + 1]`."""

    def __init__(self, poses: np.ndarray, smoothing: float, any_goal_yaw: bool = False) -> None:
        self.poses = poses
        self.goal = poses[-1, :2]
        self.goal_yaw = float(poses[-1, 2]) if poses.shape[1] == 3 and not any_goal_yaw else None
        pivots = _find_pivots(poses)
        kept, self.vertices, self.smoothing = tidy(poses, pivots, smoothing)
        self._kept, steps = kept, np.diff(self.vertices, axis=0)
        lengths = np.hypot(*steps.T)
        self.stations = np.concatenate([[0.0], np.cumsum(lengths)])
        self.length = float(self.stations[-1])

        gears = _gears_by_yaw(poses, kept, steps, lengths)
        # Grid planners give every pose the same yaw. That means something only on a straight line along it.
        self._one_yaw = gears is not None and np.ptp(poses[:-1, 2]) < 1e-9
        if self._one_yaw and not (abs(_alignment(poses[[0, -1], 2:], steps, lengths)) > PARALLEL_COSINE).all():
            gears = None
        stops = self._find_corners()
        if gears is not None:
            stops |= pivots[kept]
        stops[0] = stops[-1] = True
        self.cuts = np.flatnonzero(stops)
        # For each leg, the metres on which the yaws look forwards, less those on which they look back.
        self._net_lengths = None if gears is None else np.add.reduceat(gears * lengths, self.cuts[:-1])

    def reverse_legs(self, yaw: float) -> np.ndarray | None:
        """Which legs the path's yaws ask to be driven backwards, or None if they are not credible."""
        if self._net_lengths is None or (self._one_yaw and math.cos(yaw - self.poses[0, 2]) < ALIGNED_COSINE):
            return None
        return self._net_lengths < 0

    @property
    def goal_pose(self) -> np.ndarray:
        """With a yaw if it has one."""
        return self.poses[-1, : 2 if self.goal_yaw is None else 3]

    def pose_index(self, station: float) -> int:
        """Of the last given pose that is not beyond a station."""
        return int(np.interp(station, self.stations, self._kept) + 1e-6)

    def with_yaws(self, station: float = 0.0) -> tuple[np.ndarray, float]:
        """Its poses from about a station on, with yaws that give the gear, and the station of the first."""
        first = max(int(np.searchsorted(self.stations, station, "right")) - 1, 0)
        if self._net_lengths is not None:
            return self.poses[self._kept[first] :], float(self.stations[first])
        steps = np.diff(self.vertices[first:], axis=0) @ [1, 1j]
        yaws = np.angle(np.append(steps, steps[-1:] if len(steps) else 1))
        yaws[-1] = yaws[-1] if self.goal_yaw is None else self.goal_yaw
        return np.column_stack([self.vertices[first:], yaws]), float(self.stations[first])

    def at(self, stations: np.ndarray) -> np.ndarray:
        """The positions at these arc lengths, in a time that does not depend on the rest of the route."""
        first, last = np.searchsorted(self.stations, [stations.min(), stations.max()])
        part = slice(max(first - 1, 0), last + 1)
        return np.column_stack([np.interp(stations, self.stations[part], axis) for axis in self.vertices[part].T])

    def join(self, position: np.ndarray, moving: bool) -> tuple[float, bool]:
        """The station at which a robot takes up the route, and whether it must drive there first.

        That is the start, unless the robot is far from there and already on the route; then its earliest pass.
        """
        to_start = math.dist(position, self.vertices[0])
        if len(self.vertices) == 1:
            return 0.0, True
        near = JOIN_DISTANCE_AT_SPEED if moving else min(max(JOIN_DISTANCE, to_start / 4), JOIN_DISTANCE_AT_SPEED)
        end = np.searchsorted(self.stations, 1.5 * to_start) + 1 if to_start <= JOIN_DISTANCE_AT_SPEED else None
        vertices, stations = self.vertices[: end and max(end, 2)] - position, self.stations
        steps = np.diff(vertices, axis=0)
        shares = (-(vertices[:-1] * steps).sum(axis=1) / (steps * steps).sum(axis=1).clip(1e-30)).clip(0, 1)
        distances = np.hypot(*(vertices[:-1] + shares[:, None] * steps).T)
        if distances.min() > near:
            return 0.0, True
        first = int(np.argmax(distances <= min(distances.min() + 0.1, near)))
        same_pass = np.searchsorted(stations, stations[first] + 2 * near)
        same_leg = self.cuts[np.searchsorted(self.cuts, first, "right")]
        i = first + int(distances[first : min(same_pass, same_leg)].argmin())
        return float(stations[i] + shares[i] * (stations[i + 1] - stations[i])), False

    def _find_corners(self) -> np.ndarray:
        """Measured over the smoothing distance, so that stairs and noise make none."""
        vertices, reach = self.vertices, self.smoothing
        before, after = vertices - self.at(self.stations - reach), self.at(self.stations + reach) - vertices
        behind, ahead = np.hypot(*before.T), np.hypot(*after.T)
        sharp = (before * after).sum(axis=1) < math.cos(SHARPEST_BEND) * behind * ahead
        sharpness = np.hypot(*(before - after).T) * (sharp & (np.minimum(behind, ahead) > reach / 4))
        close = np.diff(self.stations) < reach / 2
        corners = sharpness > 0
        corners[1:] &= sharpness[1:] > sharpness[:-1] * close
        corners[:-1] &= sharpness[:-1] >= sharpness[1:] * close
        return corners


def _find_pivots(poses: np.ndarray) -> np.ndarray:
    """True at the first pose of each run in which the yaw changes and the position does not."""
    pivots = np.zeros(len(poses), bool)
    if poses.shape[1] == 3:
        dx, dy, turns = np.diff(poses, axis=0).T
        turns = (turns + math.pi) % math.tau - math.pi
        still = np.hypot(dx, dy) < 1e-3 + 0.01 * abs(turns)
        firsts, ends = np.flatnonzero(np.diff(still, prepend=False, append=False)).reshape(-1, 2).T
        yaws = np.concatenate([[0.0], np.cumsum(turns)])
        in_place = np.hypot(*(poses[ends, :2] - poses[firsts, :2]).T) < 0.03
        pivots[firsts] = in_place & (abs(yaws[ends] - yaws[firsts]) > LEAST_PIVOT)
    return pivots


def _alignment(yaws: np.ndarray, steps: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    return (np.cos(yaws) * steps[:, 0] + np.sin(yaws) * steps[:, 1]) / lengths.clip(1e-30)


def _gears_by_yaw(poses: np.ndarray, kept: np.ndarray, steps: np.ndarray, lengths: np.ndarray) -> np.ndarray | None:
    """For each step, 1 where a yaw beside it looks along it, -1 where both look back, and else 0."""
    if poses.shape[1] == 2 or not len(steps):
        return None
    best = np.maximum(*(_alignment(poses[kept[1:] - back, 2], steps, lengths) for back in (0, 1)))
    gears = np.sign(best) * (abs(best) > ALIGNED_COSINE)
    judged = slice(max(len(steps) - 1, 1))  # the last yaw is the goal's, whatever the direction
    return gears if np.average(gears[judged] != 0, weights=lengths[judged] + 1e-30) >= CREDIBLE_SHARE else None
