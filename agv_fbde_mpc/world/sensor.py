"""One sensor: each reading becomes a sweep, which updates its memory of points and its views of free space."""

import math

import numpy as np

from agv_fbde_mpc.geometry.pose import Pose, relative
from agv_fbde_mpc.parameters.controller import DAY, Parameters
from agv_fbde_mpc.world import point_sweeps
from agv_fbde_mpc.world.changes import Changes
from agv_fbde_mpc.world.point_memory import PointMemory
from agv_fbde_mpc.world.ranges import HABITS, MEANINGS, read_ranges
from agv_fbde_mpc.world.readings import Cloud, Points, Reading, Scan
from agv_fbde_mpc.world.sweep import BEAM, SWEEP, aim_sweep
from agv_fbde_mpc.world.tracker import Tracker
from agv_fbde_mpc.world.views import VIEW, add_view

LOOKOUT = 0.07  # seconds between searches for a first mover, at least


class Sensor:
    def __init__(self, tracker: Tracker) -> None:
        self.memory, self.changes, self._tracker = PointMemory(), Changes(), tracker
        self.views = np.zeros(0, VIEW)  # none for bare points, which say nothing of free space
        self.heard_at = self._taken_at = self._compared_at = -math.inf
        self.complaint = ""  # about its newest reading
        self._sweep, self._beams, self._habits = np.zeros(1, SWEEP), np.zeros(0, BEAM), np.zeros(1, HABITS)
        self._widest_bearing = 0.0

    def take(
        self, reading: Reading, p: Parameters, robot: np.ndarray, now: float, pose: Pose, pose_error: float
    ) -> None:
        self.heard_at, self._taken_at = now, now - reading.age
        if isinstance(reading, Points):
            self._take_points(reading, p, robot, pose)
            return
        read = self._read_scan if isinstance(reading, Scan) else self._read_cloud
        self.complaint = read(reading, p, robot, pose)  # type: ignore[arg-type]
        if self.complaint:
            return
        sweep, beams = self._sweep, self._beams
        if p.track_movers and (len(self._tracker.tracks) or not 0 <= self._taken_at - self._compared_at < LOOKOUT):
            self._compared_at = self._taken_at
            self._tracker.update(sweep, beams, self.changes.find(sweep, beams, pose_error))
            self.changes.keep(sweep, beams, self._taken_at)
        self.memory.add(robot, sweep, beams, p.scan_memory)
        self.memory.drop_trails(self._tracker.tracks)
        add_view(sweep, beams, self.views)

    def _read_scan(self, scan: Scan, p: Parameters, robot: np.ndarray, pose: Pose) -> str:
        x, y, yaw = scan.mount
        self._aim(
            pose, (x, y, yaw + scan.angle_min), scan.angle_increment, len(scan.ranges), scan.range_min, scan.range_max
        )
        meaning = MEANINGS[p.invalid_range_means]
        if read_ranges(
            robot, self._sweep, self._habits, scan.ranges, self.memory.points, self.views, meaning, self._beams
        ):
            return ""
        may_be_open = p.invalid_range_means == "auto" and not self._habits[0]["writes_no_return"]
        return "has no valid range" + may_be_open * "; if nothing is in range, set invalid_range_means to no_return"

    def _read_cloud(self, cloud: Cloud, p: Parameters, robot: np.ndarray, pose: Pose) -> str:
        x, y, height = cloud.origin
        self._aim(pose, (x, y, -math.pi), point_sweeps.STEP, point_sweeps.BEAMS)
        band = p.min_obstacle_height, p.max_obstacle_height
        return (
            ""
            if point_sweeps.sort_cloud(self._sweep, cloud.points, height, *band, self._beams)
            else "has no valid point"
        )

    def _take_points(self, given: Points, p: Parameters, robot: np.ndarray, pose: Pose) -> None:
        """Without a view, the sensor is taken to look ahead from the axle, as wide as it has ever seen anything."""
        x, y, yaw, half_angle = given.view or (*pose, self._widest_bearing)
        self._aim(pose, relative(pose, (x, y, yaw - math.pi)), point_sweeps.STEP, point_sweeps.BEAMS)
        widest = point_sweeps.sort_points(robot, self._sweep, given.points, half_angle, self._beams)
        self._widest_bearing = max(self._widest_bearing, widest)
        # Bare points carry no beams, which are the evidence that would clear them, so by default they expire.
        lifetime = p.scan_memory if p.scan_memory < DAY else min(max(3 / p.vx_max, 5.0), 60.0)
        self.memory.add(robot, self._sweep, self._beams, lifetime, given.points)

    def _aim(
        self,
        robot: Pose,
        mount: Pose,
        step: float,
        beams: int,
        range_min: float = 0.0,
        range_max: float = math.inf,
    ) -> None:
        """`mount` is the first beam's pose on the robot."""
        if len(self._beams) != beams:
            self._beams = np.zeros(beams, BEAM)
        aim_sweep(self._sweep, self._taken_at, *robot, *mount, step, beams, range_min, range_max)
