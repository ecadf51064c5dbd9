"""One sensor: each reading becomes a scan, which updates the tracks, its remembered points and its free space."""

import math
from collections import deque
from typing import Annotated, NamedTuple

import numpy as np
from numba import boolean, float64, int64

from agv_fbde_mpc.geometry.pose import Pose, relative
from agv_fbde_mpc.jit import entry
from agv_fbde_mpc.parameters.controller import DAY, Parameters
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.world.sensing import point_scans
from agv_fbde_mpc.world.sensing.free_space import FREE_SPACE, update_free_space
from agv_fbde_mpc.world.sensing.ranges import DRIVER, MEANINGS, Prior, read_ranges
from agv_fbde_mpc.world.sensing.readings import Cloud, LaserScan, Points, Reading
from agv_fbde_mpc.world.sensing.scan import BEAM, SCAN, ScanGeometry, place_scan
from agv_fbde_mpc.world.static.point_memory import PointMemory, new_point_memory, remember, remember_given
from agv_fbde_mpc.world.tracking.bystanders import BystanderTable, update_bystanders
from agv_fbde_mpc.world.tracking.segments import ScanHistory, find_changes, keep_scan, new_history
from agv_fbde_mpc.world.tracking.tracker import TrackTable, update_tracks

IDLE_PERIOD = 0.07  # least seconds between searches for motion while there is no track
QUEUE_LENGTH = 4  # readings that wait for a step
_POSE = (float64,) * 3


class SensorData(NamedTuple):
    """All that one sensor's scans write."""

    scan: Annotated[np.ndarray, SCAN]  # one record: the newest
    beams: Annotated[np.ndarray, BEAM]
    driver: Annotated[np.ndarray, DRIVER]  # one record
    free_space: Annotated[np.ndarray, FREE_SPACE]  # none for bare points
    history: ScanHistory
    memory: PointMemory
    tracks: TrackTable  # shared with the other sensors
    bystanders: BystanderTable  # likewise


class Sensor:
    def __init__(self, name: str | None, tracks: TrackTable, bystanders: BystanderTable) -> None:
        self.name = name  # bare points have none
        self.queue: deque[Reading] = deque(maxlen=QUEUE_LENGTH)
        self.heard_at = -math.inf
        self.fault = ""  # what is wrong with its newest reading
        self.data = SensorData(
            scan=np.zeros(1, SCAN),
            beams=np.zeros(0, BEAM),
            driver=np.zeros(1, DRIVER),
            free_space=np.zeros(0, FREE_SPACE),
            history=new_history(0),
            memory=new_point_memory(0),
            tracks=tracks,
            bystanders=bystanders,
        )
        self._widest_bearing = 0.0

    def use_free_space(self, free_space: np.ndarray) -> None:
        self.data = self.data._replace(free_space=free_space)

    def process(self, reading: Reading, p: Parameters, state: RobotState, now: float, pose: Pose) -> None:
        """`pose` is the robot's when the reading was taken."""
        self.heard_at, time = now, now - reading.age
        if isinstance(reading, Points):
            self._remember_points(reading, p, state, time, pose)
            return
        if isinstance(reading, LaserScan):
            self.fault = self._read_laser(reading, p, state, time, pose)
        else:
            self.fault = self._read_cloud(reading, p, time, pose)
        if not self.fault:
            _integrate_scan(state, self.data, p.track_movers, p.scan_memory)

    def _read_laser(self, laser: LaserScan, p: Parameters, state: RobotState, time: float, pose: Pose) -> str:
        """Returns what is wrong with it, if anything."""
        if len(laser.ranges) != len(self.data.beams):
            self._resize(len(laser.ranges), len(laser.ranges))
        if _read_ranges(state, self.data, time, pose, laser.geometry, laser.ranges, MEANINGS[p.invalid_range_means]):
            return ""
        may_be_open = p.invalid_range_means == "auto" and not self.data.driver["writes_no_return"].item()
        return "has no valid range" + may_be_open * "; if nothing is in range, set invalid_range_means to no_return"

    def _read_cloud(self, cloud: Cloud, p: Parameters, time: float, pose: Pose) -> str:
        """Returns what is wrong with it, if anything."""
        x, y, height = cloud.origin
        self._place_full_circle(time, pose, (x, y, -math.pi), point_scans.BEAMS)
        band = p.min_obstacle_height, p.max_obstacle_height
        is_valid = point_scans.sort_cloud(self.data.scan, cloud.points, height, *band, self.data.beams)
        return "" if is_valid else "has no valid point"

    def _remember_points(self, given: Points, p: Parameters, state: RobotState, time: float, pose: Pose) -> None:
        """Without a view, the sensor is taken to look ahead from the axle, as wide as it has ever seen anything."""
        x, y, yaw, half_angle = given.view or (*pose, self._widest_bearing)
        self._place_full_circle(time, pose, relative(pose, (x, y, yaw - math.pi)), len(given.points))
        data = self.data
        widest = point_scans.sort_points(state.robot, data.scan, given.points, half_angle, data.beams)
        self._widest_bearing = max(self._widest_bearing, widest)
        # Bare points carry no beams, which are the evidence that would clear them, so by default they expire.
        lifetime = p.scan_memory if p.scan_memory < DAY else min(max(3 / p.vx_max, 5.0), 60.0)
        remember_given(state.robot, data.scan, data.beams, data.memory, given.points, lifetime)

    def _place_full_circle(self, time: float, pose: Pose, mount: Pose, returns: int) -> None:
        self._resize(point_scans.BEAMS, returns)
        geometry = ScanGeometry(*mount, point_scans.BEAM_STEP, range_min=0.0, range_max=math.inf)
        _place_scan(self.data.scan, time, pose, geometry, point_scans.BEAMS)

    def _resize(self, beams: int, returns: int) -> None:
        if len(self.data.beams) != beams:
            self.data = self.data._replace(beams=np.zeros(beams, BEAM), history=new_history(beams))
        if (memory := self.data.memory.grown_for(returns)) is not self.data.memory:
            self.data = self.data._replace(memory=memory)


@entry(SCAN, float64, _POSE, ScanGeometry, int64, each_tick=True)
def _place_scan(scans: np.ndarray, time: float, pose: Pose, geometry: ScanGeometry, beams: int) -> None:
    place_scan(scans[0], time, pose, geometry, beams)


@entry(RobotState, SensorData, float64, _POSE, ScanGeometry, np.dtype(float), int64, each_tick=True)
def _read_ranges(
    state: RobotState,
    data: SensorData,
    time: float,
    pose: Pose,
    geometry: ScanGeometry,
    ranges: np.ndarray,
    meaning: int,
) -> bool:
    """False if they have no information in them."""
    place_scan(data.scan[0], time, pose, geometry, len(data.beams))
    header = data.memory.header[0]
    prior = Prior(state.robot[0], data.memory.buffers[header.active, : header.count], data.free_space)
    return read_ranges(data.scan[0], data.beams, data.driver[0], prior, ranges, meaning)


@entry(RobotState, SensorData, boolean, float64, each_tick=True)
def _integrate_scan(state: RobotState, data: SensorData, track_movers: bool, point_lifetime: float) -> None:
    scan, beams, history, tracks = data.scan[0], data.beams, data.history, data.tracks
    is_idle = not tracks.header[0].count and 0 <= scan.time - history.counts[0].time < IDLE_PERIOD
    if track_movers and not is_idle:
        segments = history.segments[: find_changes(scan, beams, history, state.motion[0].pose_error)]
        update_tracks(scan, beams, segments, tracks)
        update_bystanders(scan, beams, segments, data.bystanders)
        keep_scan(data.scan, beams, history)
    remember(state.robot[0], scan, beams, data.memory, tracks.slots[: tracks.header[0].count], point_lifetime)
    update_free_space(scan, beams, data.free_space)
