"""One sensor: each reading becomes a scan, which updates the tracks, the memory and the sensor's free space."""

import math
from collections import deque
from typing import Annotated, NamedTuple

import numpy as np
from numba import boolean, float64, int64

from agv_fbde_mpc.geometry.plane import compose
from agv_fbde_mpc.geometry.pose import Pose, relative
from agv_fbde_mpc.jit import entry
from agv_fbde_mpc.parameters.controller import DAY, Parameters
from agv_fbde_mpc.vehicle.motion import as_pose
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.world.memory import Memory, drop_trails
from agv_fbde_mpc.world.sensing import point_scans
from agv_fbde_mpc.world.sensing.blind_zone import Prior
from agv_fbde_mpc.world.sensing.driver import AS_FAR, MEANINGS
from agv_fbde_mpc.world.sensing.free_space import FREE_SPACE, place_free_space, update_free_space
from agv_fbde_mpc.world.sensing.occlusion import find_frontiers
from agv_fbde_mpc.world.sensing.ranges import LIDAR, ScanFault, read_ranges
from agv_fbde_mpc.world.sensing.readings import Cloud, LaserScan, Points, Reading
from agv_fbde_mpc.world.sensing.repeats import Repeats
from agv_fbde_mpc.world.sensing.rotation import in_order_of_time
from agv_fbde_mpc.world.sensing.scan import BEAM, SCAN, ScanGeometry, place_scan
from agv_fbde_mpc.world.static.point_memory import remember, remember_given
from agv_fbde_mpc.world.tracking.association import update_tracks
from agv_fbde_mpc.world.tracking.bystanders import update_bystanders
from agv_fbde_mpc.world.tracking.segments import ScanHistory, find_changes, keep_scan, new_history

IDLE_PERIOD = 0.07  # least seconds between searches for motion while there is no track
QUEUE_LENGTH = 4  # readings that wait for a step
SPARE_BEAMS = 1.125  # times as many as a scan has; their number follows the rotor's speed in many lidars
_POSE, _TABLE = (float64,) * 3, float64[:, ::1]


class SensorData(NamedTuple):
    scan: Annotated[np.ndarray, SCAN]  # one record: the newest
    beams: Annotated[np.ndarray, BEAM]  # of that, and some to spare
    lidar: Annotated[np.ndarray, LIDAR]  # one record
    free_space: Annotated[np.ndarray, FREE_SPACE]  # none for bare points
    history: ScanHistory


class Sensor:
    def __init__(self, name: str | None) -> None:
        self.name = name  # bare points have none
        self.queue: deque[Reading] = deque(maxlen=QUEUE_LENGTH)
        self.returns = 0  # that one reading may have
        self.is_cloud = False
        self.data = SensorData(
            np.zeros(1, SCAN), np.zeros(0, BEAM), np.zeros(1, LIDAR), np.zeros(0, FREE_SPACE), new_history(0)
        )
        self._taken_at = -math.inf  # its newest reading that was no repeat
        self._heard_at = -math.inf
        self._fault = ""  # what is wrong with that reading
        self._repeats, self._widest_bearing = Repeats(), 0.0

    def fault(self, now: float, timeout: float) -> str:
        if self.name is None or not 0 < timeout < now - self._taken_at - 1e-6:
            return self._fault and f"{self.name} {self._fault}"
        if now - self._heard_at > timeout:
            return f"{self.name} is stale: nothing has come for more than {timeout:g} s"
        if self._repeats.is_frozen:
            return f"{self.name} is frozen: it repeats itself while the robot moves"
        return f"{self.name} is stale: its newest reading is more than {timeout:g} s old"

    def make_room(self, reading: Reading) -> bool:
        """True if it is larger than any before, or of another kind."""
        beams = len(reading.ranges) if isinstance(reading, LaserScan) else point_scans.BEAMS
        returns, is_cloud = len(reading.points) if isinstance(reading, Points) else beams, isinstance(reading, Cloud)
        if beams <= len(self.data.beams) and returns <= self.returns and is_cloud == self.is_cloud:
            return False
        self.returns, self.is_cloud = max(int(SPARE_BEAMS * returns), self.returns), is_cloud
        beams = max(int(SPARE_BEAMS * beams), len(self.data.beams))
        self.data = self.data._replace(scan=np.zeros(1, SCAN), beams=np.zeros(beams, BEAM), history=new_history(beams))
        return True

    def process(self, reading: Reading, p: Parameters, state: RobotState, memory: Memory, now: float) -> None:
        self._heard_at, time, pose = now, now - reading.age, _pose_of(reading, state)
        if isinstance(reading, Points):
            self._remember_points(reading, p, state, memory, time, pose)
            return
        self._repeats.note(reading, pose, state.robot)
        if not self._repeats.is_frozen:
            self._taken_at = time
        if isinstance(reading, LaserScan):
            self._fault = self._read_laser(reading, p, state, memory, time)
        else:
            self._fault = self._read_cloud(reading, p, state, time)
        if not self._fault:
            _integrate_scan(state, self.data, memory, p.track_movers, p.scan_memory)

    def _read_laser(self, laser: LaserScan, p: Parameters, state: RobotState, memory: Memory, time: float) -> str:
        """Returns what is wrong with it, if anything."""
        meaning, pose = MEANINGS[p.invalid_range_means], self._repeats.pose
        fault = _read_ranges(state, self.data, memory, time, pose, laser.geometry, laser.ranges, meaning)
        if not fault:
            return ""
        if fault == ScanFault.BLIND_AHEAD:
            return "has gone blind straight ahead; check its window"
        may_be_open = p.invalid_range_means == "auto" and not self.data.lidar["driver"]["totals"][0, AS_FAR]
        return "has no valid range" + may_be_open * "; if nothing is in range, set invalid_range_means to no_return"

    def _read_cloud(self, cloud: Cloud, p: Parameters, state: RobotState, time: float) -> str:
        """Returns what is wrong with it, if anything."""
        x, y, self.data.scan["height"] = cloud.origin
        _place_full_circle(state, self.data.scan, time, self._repeats.pose, (x, y, -math.pi))
        is_valid = _sort_cloud(state, self.data, cloud.points, p.min_obstacle_height, p.max_obstacle_height)
        return "" if is_valid else "has no valid point"

    def _remember_points(
        self, given: Points, p: Parameters, state: RobotState, memory: Memory, time: float, pose: Pose
    ) -> None:
        """Without a view, the sensor is taken to look ahead from the axle, as wide as it has ever seen anything."""
        in_path_frame = state.pose if _is_of_this_tick(given, state) else given.pose
        assert in_path_frame
        x, y, yaw, half_angle = given.view or (*in_path_frame, self._widest_bearing)
        _place_full_circle(state, self.data.scan, time, pose, relative(in_path_frame, (x, y, yaw - math.pi)))
        # Bare points carry no beams, which are the evidence that would clear them, so by default they expire.
        lifetime = p.scan_memory if p.scan_memory < DAY else min(max(3 / p.vx_max, 5.0), 60.0)
        frame = compose(pose, relative(in_path_frame, (0.0, 0.0, 0.0)))
        widest = _remember_given(state, self.data, memory, given.points, frame, half_angle, lifetime)
        self._widest_bearing = max(self._widest_bearing, widest)


def _is_of_this_tick(reading: Reading, state: RobotState) -> bool:
    return reading.pose is None or math.dist(reading.pose, state.motion["localised"][0].tolist()) < 1e-6


def _pose_of(reading: Reading, state: RobotState) -> Pose:
    """The robot's in the odometry's frame, when the reading was taken. This tick's own pose is the filtered one."""
    odometry = state.motion["odometry"]
    if _is_of_this_tick(reading, state):
        return tuple(odometry["pose"][0].tolist())
    assert reading.pose
    return compose(odometry["path_frame"][0].tolist(), reading.pose)


@entry(RobotState, SCAN, float64, _POSE, _POSE)
def _place_full_circle(state: RobotState, scans: np.ndarray, time: float, pose: Pose, mount: Pose) -> None:
    x, y, yaw = mount
    geometry = ScanGeometry(x, y, yaw, point_scans.BEAM_STEP, 0.0, 0.0, math.inf)
    place_scan(scans[0], time, pose, state.motion[0].odometry.velocity, geometry, point_scans.BEAMS)


@entry(RobotState, SensorData, _TABLE, float64, float64)
def _sort_cloud(state: RobotState, data: SensorData, cloud: np.ndarray, low: float, high: float) -> bool:
    return point_scans.sort_cloud(state.robot[0], data.scan[0], cloud, low, high, data.beams[: point_scans.BEAMS])


@entry(RobotState, SensorData, Memory, _TABLE, _POSE, float64, float64)
def _remember_given(
    state: RobotState,
    data: SensorData,
    memory: Memory,
    points: np.ndarray,
    frame: Pose,
    half_angle: float,
    lifetime: float,
) -> float:
    """The points are in a `frame` that lies so in the odometry's. Returns the half angle that they span."""
    robot, scan, beams = state.robot[0], data.scan[0], data.beams[: point_scans.BEAMS]
    for point in points:
        point[0], point[1], _ = compose(frame, (point[0], point[1], 0.0))
    widest = point_scans.sort_points(robot, scan, points, half_angle, beams)
    remember_given(robot, scan, beams, memory.points, points, lifetime)
    return widest


@entry(RobotState, SensorData, Memory, float64, _POSE, ScanGeometry, np.dtype(float), int64, each_tick=True)
def _read_ranges(
    state: RobotState,
    data: SensorData,
    memory: Memory,
    time: float,
    pose: Pose,
    geometry: ScanGeometry,
    ranges: np.ndarray,
    meaning: int,
) -> int:
    """Returns a ScanFault."""
    odometry, header = state.motion[0].odometry, memory.points.header[0]
    geometry = in_order_of_time(geometry, ranges, data.lidar[0].rotation)
    place_scan(data.scan[0], time, pose, odometry.velocity, geometry, len(ranges))
    place_free_space(data.free_space, as_pose(odometry.frame))
    prior = Prior(state.robot[0], odometry, memory.points.buffers[header.active, : header.count], data.free_space)
    return read_ranges(data.scan[0], data.beams[: len(ranges)], data.lidar[0], prior, ranges, meaning)


@entry(RobotState, SensorData, Memory, boolean, float64, each_tick=True)
def _integrate_scan(state: RobotState, data: SensorData, memory: Memory, track_movers: bool, lifetime: float) -> None:
    scan, history, tracks = data.scan[0], data.history, memory.tracks
    beams, header = data.beams[: scan.beams], memory.points.header[0]
    is_idle = not tracks.header[0].count and 0 <= scan.time - history.counts[0].time < IDLE_PERIOD
    if track_movers and not is_idle:
        segments = history.segments[: find_changes(scan, beams, history, state.motion[0].odometry.error)]
        update_tracks(scan, beams, segments, tracks)
        points = memory.points.buffers[header.active, : header.count]
        update_bystanders(scan, beams, segments, points, memory.bystanders)
        keep_scan(data.scan, beams, history)
    remember(state.robot[0], scan, beams, memory.points, lifetime)
    drop_trails(memory)
    update_free_space(scan, beams, data.free_space)
    find_frontiers(scan, beams, tracks.slots[: tracks.header[0].count], data.free_space[0])
