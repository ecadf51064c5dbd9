"""One sensor: each reading becomes a sweep, which updates its memory of points and its views of free space."""

import math
from collections import deque

import numpy as np
from numba import boolean, float64

from agv_fbde_mpc.geometry.pose import Pose, relative
from agv_fbde_mpc.jit import Records, entry
from agv_fbde_mpc.parameters.controller import DAY, Parameters
from agv_fbde_mpc.vehicle.robot import ROBOT
from agv_fbde_mpc.world import point_sweeps
from agv_fbde_mpc.world.changes import HISTORY, find_changes, keep_sweep, new_history
from agv_fbde_mpc.world.point_memory import MEMORY, PointMemory, remember
from agv_fbde_mpc.world.ranges import HABITS, MEANINGS, read_ranges
from agv_fbde_mpc.world.readings import Cloud, Points, Reading, Scan
from agv_fbde_mpc.world.sweep import BEAM, SWEEP, Fan, aim_sweep
from agv_fbde_mpc.world.tracker import TRACKING, Tracker, update_tracks
from agv_fbde_mpc.world.views import VIEW, add_view

LOOKOUT = 0.07  # seconds between searches for a first mover, at least
BACKLOG = 4  # readings that wait for a step


class Sensor:
    def __init__(self, name: str | None, tracker: Tracker) -> None:
        self.name = name  # bare points have none
        self.memory, self._history, self._tracking = PointMemory(), new_history(0), tracker.records
        self.views = np.zeros(0, VIEW)  # none for bare points, which say nothing of free space
        self.waiting: deque[Reading] = deque(maxlen=BACKLOG)
        self.heard_at = self._taken_at = -math.inf
        self.complaint = ""  # about its newest reading
        self._sweep, self._beams, self._habits = np.zeros(1, SWEEP), np.zeros(0, BEAM), np.zeros(1, HABITS)
        self._widest_bearing = 0.0

    @property
    def past_sweeps(self) -> np.ndarray:
        return self._history[0]

    def take(
        self, reading: Reading, p: Parameters, robot: np.ndarray, now: float, pose: Pose, pose_error: float
    ) -> None:
        self.heard_at, self._taken_at = now, now - reading.age
        if isinstance(reading, Scan):
            self.complaint = self._read_scan(reading, p, robot, pose)
        elif isinstance(reading, Cloud):
            self.complaint = self._read_cloud(reading, p, pose)
        else:
            self._take_points(reading, p, robot, pose)
            return
        if not self.complaint:
            records = self._sweep, self._beams, self._history, self._tracking, self.memory.make_room(len(self._beams))
            self.memory.keep(_absorb(robot, *records, self.views, p.track_movers, pose_error, p.scan_memory))

    def _read_scan(self, scan: Scan, p: Parameters, robot: np.ndarray, pose: Pose) -> str:
        ranges = scan.ranges
        self._aim(pose, scan.fan, len(ranges))
        meaning = MEANINGS[p.invalid_range_means]
        if read_ranges(robot, self._sweep, self._habits, ranges, self.memory.points, self.views, meaning, self._beams):
            return ""
        may_be_open = p.invalid_range_means == "auto" and not self._habits[0]["writes_no_return"]
        return "has no valid range" + may_be_open * "; if nothing is in range, set invalid_range_means to no_return"

    def _read_cloud(self, cloud: Cloud, p: Parameters, pose: Pose) -> str:
        x, y, height = cloud.origin
        self._aim(pose, (x, y, -math.pi, point_sweeps.STEP, 0.0, math.inf), point_sweeps.BEAMS)
        band = p.min_obstacle_height, p.max_obstacle_height
        is_valid = point_sweeps.sort_cloud(self._sweep, cloud.points, height, *band, self._beams)
        return "" if is_valid else "has no valid point"

    def _take_points(self, given: Points, p: Parameters, robot: np.ndarray, pose: Pose) -> None:
        """Without a view, the sensor is taken to look ahead from the axle, as wide as it has ever seen anything."""
        x, y, yaw, half_angle = given.view or (*pose, self._widest_bearing)
        self._aim(pose, (*relative(pose, (x, y, yaw - math.pi)), point_sweeps.STEP, 0.0, math.inf), point_sweeps.BEAMS)
        widest = point_sweeps.sort_points(robot, self._sweep, given.points, half_angle, self._beams)
        self._widest_bearing = max(self._widest_bearing, widest)
        # Bare points carry no beams, which are the evidence that would clear them, so by default they expire.
        lifetime = p.scan_memory if p.scan_memory < DAY else min(max(3 / p.vx_max, 5.0), 60.0)
        self.memory.add_given(robot, self._sweep, self._beams, lifetime, given.points)

    def _aim(self, pose: Pose, fan: Fan, beams: int) -> None:
        if len(self._beams) != beams:
            self._beams, self._history = np.zeros(beams, BEAM), new_history(beams)
        aim_sweep(self._sweep, self._taken_at, pose, fan, beams)


@entry(ROBOT, SWEEP, BEAM, HISTORY, TRACKING, MEMORY, VIEW, boolean, float64, float64, each_tick=True)
def _absorb(
    robots: np.ndarray,
    sweeps: np.ndarray,
    beams: np.ndarray,
    history: Records,
    tracking: Records,
    memory: Records,
    views: np.ndarray,
    tracks_movers: bool,
    pose_error: float,
    lifetime: float,
) -> int:
    """Returns the number of points."""
    (_, _, pieces, tallies), (_, rosters) = history, tracking
    if tracks_movers and (rosters[0].count or not 0 <= sweeps[0].time - tallies[0].time < LOOKOUT):
        update_tracks(sweeps, beams, pieces[: find_changes(sweeps, beams, history, pose_error)], tracking)
        keep_sweep(sweeps, beams, history)
    add_view(sweeps, beams, views)
    return remember(robots, sweeps, beams, memory, tracking, lifetime)
