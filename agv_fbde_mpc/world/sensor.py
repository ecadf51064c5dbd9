"""One sensor: each reading becomes a sweep, which updates its memory of points and its views of free space."""

import math
from collections import deque

import numpy as np
from numba import boolean, float64, int64

from agv_fbde_mpc.geometry.pose import Pose, relative
from agv_fbde_mpc.jit import entry
from agv_fbde_mpc.parameters.controller import DAY, Parameters
from agv_fbde_mpc.vehicle.robot import ROBOT
from agv_fbde_mpc.world.sensing import point_scans as point_scans
from agv_fbde_mpc.world.sensing.free_space import FREE_SPACE, add_view
from agv_fbde_mpc.world.sensing.ranges import HABITS, MEANINGS, read_ranges
from agv_fbde_mpc.world.sensing.readings import Cloud, Points, Reading, Scan
from agv_fbde_mpc.world.sensing.scan import BEAM, SCAN, Fan, aim_sweep
from agv_fbde_mpc.world.static.point_memory import MEMORY, PointMemory, remember, remember_given
from agv_fbde_mpc.world.tracking.bystanders import BYSTANDERS, Bystanders, update_bystanders
from agv_fbde_mpc.world.tracking.segments import HISTORY, find_changes, keep_sweep, new_history
from agv_fbde_mpc.world.tracking.tracker import TRACKING, Tracker, update_tracks

LOOKOUT = 0.07  # seconds between searches for a first mover, at least
BACKLOG = 4  # readings that wait for a step

Settings = tuple[bool, float, float]  # whether to track movers, the pose's error, and the points' lifetime
_SETTINGS = (boolean, float64, float64)
_SENSOR = (SCAN, BEAM, HABITS, FREE_SPACE, HISTORY, MEMORY, TRACKING, BYSTANDERS)


class Sensor:
    def __init__(self, name: str | None, tracker: Tracker, bystanders: Bystanders) -> None:
        self.name = name  # bare points have none
        self.memory, self._history = PointMemory(), new_history(0)
        self._shared = tracker.records, bystanders.records  # with the other sensors
        self.waiting: deque[Reading] = deque(maxlen=BACKLOG)
        self.heard_at = -math.inf
        self.complaint = ""  # about its newest reading
        self._sweep, self._beams, self._habits = np.zeros(1, SCAN), np.zeros(0, BEAM), np.zeros(1, HABITS)
        self._widest_bearing = 0.0
        self.use_views(np.zeros(0, FREE_SPACE))  # bare points keep these, since they say nothing of free space

    @property
    def past_sweeps(self) -> np.ndarray:
        return self._history[0]

    def use_views(self, views: np.ndarray) -> None:
        self._views = views
        self._records = self._sweep, self._beams, self._habits, views, self._history, self.memory.records, *self._shared

    def take(
        self, reading: Reading, p: Parameters, robot: np.ndarray, now: float, pose: Pose, pose_error: float
    ) -> None:
        self.heard_at, time, settings = now, now - reading.age, (p.track_movers, pose_error, p.scan_memory)
        if isinstance(reading, Scan):
            ranges, meaning = reading.ranges, MEANINGS[p.invalid_range_means]
            if len(ranges) != len(self._beams):
                self._resize(len(ranges), len(ranges))
            is_valid = _read_scan(robot, self._records, ranges, meaning, time, pose, reading.fan)
            if is_valid:
                _absorb(robot, self._records, settings)
            self.complaint = "" if is_valid else self._why_invalid(p)
        elif isinstance(reading, Cloud):
            self._take_cloud(reading, p, robot, time, pose, settings)
        else:
            self._take_points(reading, p, robot, time, pose)

    def _why_invalid(self, p: Parameters) -> str:
        may_be_open = p.invalid_range_means == "auto" and not self._habits[0]["writes_no_return"]
        return "has no valid range" + may_be_open * "; if nothing is in range, set invalid_range_means to no_return"

    def _take_cloud(
        self, cloud: Cloud, p: Parameters, robot: np.ndarray, time: float, pose: Pose, settings: Settings
    ) -> None:
        x, y, height = cloud.origin
        self._aim_all_round(time, pose, (x, y, -math.pi), point_scans.BEAMS)
        band = p.min_obstacle_height, p.max_obstacle_height
        is_valid = point_scans.sort_cloud(self._sweep, cloud.points, height, *band, self._beams)
        self.complaint = "" if is_valid else "has no valid point"
        if is_valid:
            _absorb(robot, self._records, settings)

    def _take_points(self, given: Points, p: Parameters, robot: np.ndarray, time: float, pose: Pose) -> None:
        """Without a view, the sensor is taken to look ahead from the axle, as wide as it has ever seen anything."""
        x, y, yaw, half_angle = given.view or (*pose, self._widest_bearing)
        self._aim_all_round(time, pose, relative(pose, (x, y, yaw - math.pi)), len(given.points))
        widest = point_scans.sort_points(robot, self._sweep, given.points, half_angle, self._beams)
        self._widest_bearing = max(self._widest_bearing, widest)
        # Bare points carry no beams, which are the evidence that would clear them, so by default they expire.
        lifetime = p.scan_memory if p.scan_memory < DAY else min(max(3 / p.vx_max, 5.0), 60.0)
        remember_given(robot, self._sweep, self._beams, self.memory.records, given.points, lifetime)

    def _aim_all_round(self, time: float, pose: Pose, mount: Pose, points: int) -> None:
        self._resize(point_scans.BEAMS, points)
        _aim(self._sweep, time, pose, (*mount, point_scans.STEP, 0.0, math.inf), point_scans.BEAMS)

    def _resize(self, beams: int, points: int) -> None:
        if is_new_fan := len(self._beams) != beams:
            self._beams, self._history = np.zeros(beams, BEAM), new_history(beams)
        if self.memory.grow_for(points) or is_new_fan:
            self.use_views(self._views)


@entry(SCAN, float64, (float64,) * 3, (float64,) * 6, int64, each_tick=True)
def _aim(sweeps: np.ndarray, time: float, pose: Pose, fan: Fan, beams: int) -> None:
    aim_sweep(sweeps, time, pose, fan, beams)


@entry(ROBOT, _SENSOR, np.dtype(float), int64, float64, (float64,) * 3, (float64,) * 6, each_tick=True)
def _read_scan(
    robots: np.ndarray, sensor: tuple, ranges: np.ndarray, meaning: int, time: float, pose: Pose, fan: Fan
) -> bool:
    """False if it has no information in it."""
    sweeps, beams, habits, views, _, memory, _, _ = sensor
    aim_sweep(sweeps, time, pose, fan, len(beams))
    remembered = memory[1][memory[0][0].shelf, : memory[0][0].count]
    return read_ranges(robots, sweeps, habits, ranges, remembered, views, meaning, beams)


@entry(ROBOT, _SENSOR, _SETTINGS, each_tick=True)
def _absorb(robots: np.ndarray, sensor: tuple, settings: Settings) -> None:
    sweeps, beams, _, views, history, memory, tracking, bystanders = sensor
    (_, _, pieces, tallies), (_, rosters), (tracks_movers, pose_error, lifetime) = history, tracking, settings
    if tracks_movers and (rosters[0].count or not 0 <= sweeps[0].time - tallies[0].time < LOOKOUT):
        found = pieces[: find_changes(sweeps, beams, history, pose_error)]
        update_tracks(sweeps, beams, found, tracking)
        update_bystanders(sweeps, beams, found, bystanders)
        keep_sweep(sweeps, beams, history)
    remember(robots, sweeps, beams, memory, tracking, lifetime)
    add_view(sweeps, beams, views)
