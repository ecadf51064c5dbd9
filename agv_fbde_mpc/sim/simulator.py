"""A scenario's robot in its world. It takes commands from anywhere, records the run and judges its end."""

import enum
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.geometry.pose import YAW, Pose
from agv_fbde_mpc.jit import load_entries
from agv_fbde_mpc.sim.lidar import Scan
from agv_fbde_mpc.sim.plant import Measurement, Plant
from agv_fbde_mpc.sim.scenario import Scenario
from agv_fbde_mpc.sim.trace import Row, Trace
from agv_fbde_mpc.sim.tracking_error import TrackingError
from agv_fbde_mpc.sim.values import is_during
from agv_fbde_mpc.sim.world import Body

SETTLING_TIME = 0.5  # seconds at rest as ARRIVED that end a run
BLOCKED_TIMEOUT = 30.0  # seconds at rest as BLOCKED that end a run in which nothing else moves
_AT_REST = 1e-3  # m/s and rad/s
_PAST_TICKS = 500  # enough for the longest scan


class Outcome(enum.Enum):
    ARRIVED = "arrived"
    COMPLETED = "completed"  # lasted its duration, which is all that the scenario asks
    MISSED = "missed"  # the controller says ARRIVED, but the robot is not at the goal
    BLOCKED = "blocked"
    TIMEOUT = "timeout"
    CONTACT = "contact"

    @property
    def success(self) -> bool:
        return self in (Outcome.ARRIVED, Outcome.COMPLETED)


class GoalError(NamedTuple):
    distance: float  # from the path's last pose
    yaw: float | None  # None if that pose has no yaw


class Simulator:
    def __init__(self, scenario: Scenario) -> None:
        """Compiles or loads the simulator's kernels, so that no tick has to."""
        load_entries()
        self.scenario = scenario
        self.plant = Plant(scenario.drive, scenario.run.start, scenario.run.start_velocity, scenario.run.seed)
        self.path, self._later_paths = scenario.poses, deque(scenario.next_paths)
        self.trace = Trace()
        self.outcome: Outcome | None = None  # set once, when the run is over
        self._body = Body.of(scenario.parameters)
        self._tracking_error = TrackingError(scenario.poses, scenario.times)
        self._odometry_rng, self._lidar_rng = (np.random.default_rng([scenario.run.seed, i]) for i in range(2))
        self._next_scans = dict.fromkeys(scenario.lidars, 0.0)
        self._newest: dict[str, Scan] = {}
        self._past: deque[tuple[float, np.ndarray]] = deque(maxlen=_PAST_TICKS)  # times and poses
        self._resting_since = self._next_detection = 0.0
        self._has_set_off = True  # on the newest path

    def measure(self) -> Measurement:
        return self.plant.measure(self._odometry_rng)

    def scans(self) -> dict[str, Scan]:
        """Of each lidar whose next one is due."""
        t, scans = self.plant.time, {}
        for name, lidar in self.scenario.lidars.items():
            if t >= self._next_scans[name] - 1e-6 and not is_during(lidar.silent, t):
                self._next_scans[name] = max(self._next_scans[name] + 1 / lidar.frequency, t)
                if name not in self._newest or not is_during(lidar.frozen, t):
                    obstacles = self.scenario.world.obstacles_at(t - lidar.sweep_time / 2)
                    self._newest[name] = lidar.scan(self.pose_at, obstacles, self._lidar_rng, t)
                scans[name] = self._newest[name]
        return scans

    def detection(self) -> Pose | None:
        """The true goal from the robot, if a marker shows it now."""
        marker, t = self.scenario.marker, self.plant.time
        if not marker or t < self._next_detection - 1e-6:
            return None
        self._next_detection = max(self._next_detection + 1 / marker.frequency, t)
        return marker.detect(self.path[-1], self.plant.pose, self._lidar_rng)

    def pose_at(self, t: float) -> np.ndarray:
        """The true pose, now or a little earlier."""
        time, pose = self.plant.time, self.plant.pose
        for earlier, earlier_pose in reversed(self._past if t < time else ()):
            if earlier <= t:
                return pose + (earlier_pose - pose) * (time - t) / (time - earlier)
            time, pose = earlier, earlier_pose
        return pose

    def advance(
        self, v: float, omega: float, duration: float, status: str = "", reason: str = "", solve_time: float = math.nan
    ) -> None:
        """Send a command, let `duration` pass and add a row to the trace. `status` is the name of a `Status`."""
        t, (x, y, yaw), (true_v, true_omega) = self.plant.time, self.plant.pose.tolist(), self.plant.velocity.tolist()
        self._past.append((t, self.plant.pose.copy()))
        poses, times = self.plant.advance(v, omega, duration)
        judged = [slice(None)] if self.scenario.run.contact_check == "continuous" else [slice(1), slice(-1, None)]
        clearance = min(self.scenario.world.clearance(self._body, poses[part], times[part]) for part in judged)
        same_status = len(self.trace) > 0 and self.trace.statuses[-1] == status
        if not same_status or max(abs(true_v), abs(true_omega), abs(v), abs(omega)) > _AT_REST:
            self._resting_since = self.plant.time
        error = math.nan if self.scenario.is_goal else self._tracking_error(t, x, y)
        self.trace.append(Row(t, x, y, yaw, true_v, true_omega, v, omega, error, clearance, solve_time, status, reason))
        self.outcome = self.outcome or self._judge(status, clearance)

    def goal_error(self) -> GoalError:
        goal, pose = self.path[-1], self.plant.localised_pose
        if self.scenario.marker:
            goal, pose = np.array(self.scenario.marker.true_goal(goal)), self.plant.pose
        turn = abs(math.remainder(pose[YAW] - goal[YAW], math.tau)) if len(goal) == 3 else None
        return GoalError(math.dist(pose[:2], goal[:2]), turn)

    def _judge(self, status: str, clearance: float) -> Outcome | None:
        run, t = self.scenario.run, self.plant.time
        if clearance < -run.contact_tolerance:
            return Outcome.CONTACT
        time_is_up = t >= run.duration - 1e-6
        if run.until == "duration":
            return Outcome.COMPLETED if time_is_up else None
        self._has_set_off |= status != "ARRIVED"
        if status == "ARRIVED" and self._has_set_off and t - self._resting_since >= SETTLING_TIME:
            if not (self._later_paths and self._is_at_goal()):
                return Outcome.ARRIVED if self._is_at_goal() else Outcome.MISSED
            self.path, self._has_set_off = self._later_paths.popleft(), False
            self._tracking_error = TrackingError(self.path, None)
        if status == "BLOCKED" and (time_is_up or self._waits_in_vain()):
            return Outcome.BLOCKED
        return Outcome.TIMEOUT if time_is_up else None

    def _is_at_goal(self) -> bool:
        error = self.goal_error()
        p, drive, marker = self.scenario.parameters, self.scenario.drive, self.scenario.marker
        slack = 3 * drive.noise + (marker.noise if marker else 3 * drive.scatter) + 1e-3  # it cannot know better
        return error.distance <= p.xy_goal_tolerance + slack and (error.yaw or 0.0) <= p.yaw_goal_tolerance + slack

    def _waits_in_vain(self) -> bool:
        since = self.plant.time - BLOCKED_TIMEOUT
        return self._resting_since <= since and self.scenario.world.is_still_after(since)
