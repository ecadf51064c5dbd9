"""The controller: a path and obstacles in, a command each tick out. It knows nothing of ROS and reads no clock."""

import math
import sys
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from agv_fbde_mpc.avoidance.sampler import Sampler
from agv_fbde_mpc.control.explanation import Explainer
from agv_fbde_mpc.control.report import Report
from agv_fbde_mpc.control.selector import Selector
from agv_fbde_mpc.files.map_file import read_map
from agv_fbde_mpc.geometry.pose import Pose, coast, compose
from agv_fbde_mpc.jit import load_entries
from agv_fbde_mpc.parameters.controller import MAP_FILES, Parameters
from agv_fbde_mpc.parameters.occupancy import check_occupancy
from agv_fbde_mpc.parameters.shapes import as_pose
from agv_fbde_mpc.planning.global_planner.global_path import NO_POSES
from agv_fbde_mpc.planning.navigator import Navigator, Progress
from agv_fbde_mpc.planning.route.order import JITTER
from agv_fbde_mpc.safety.filter import SafetyFilter
from agv_fbde_mpc.vehicle.command import Command, Status, Stop
from agv_fbde_mpc.vehicle.estimator import Estimate, Estimator
from agv_fbde_mpc.vehicle.robot import new_robot
from agv_fbde_mpc.world.model import WorldModel
from agv_fbde_mpc.world.obstruction import Obstruction
from agv_fbde_mpc.world.sensing.readings import check_cloud, check_points, check_scan
from agv_fbde_mpc.world.sensing.resolution import Resolution
from agv_fbde_mpc.world.speed_mask import SpeedMask
from agv_fbde_mpc.world.static.grid import Grid
from agv_fbde_mpc.world.tracking.movers import STANDING
from agv_fbde_mpc.world.tracking.tracker import Track

_SHAPE_OF_PROBLEM = ("time_steps", "model_dt", "controller_frequency", "algorithm", "max_iterations")
_FASTEST = 1e3  # m/s and rad/s
_OLDEST_DETECTION = 1.0  # seconds
_NO_MEASUREMENT = (math.nan,) * 3, (math.nan,) * 2, (math.nan,) * 3
_PAUSED = Stop(Status.BRAKING, "paused")


class Controller:
    """Takes a path and what the sensors see, and gives a command at each tick.

    Positions are in the path's frame, in metres and radians. Bad input raises `ValueError` and changes nothing.
    Call it from one thread. It reads no clock, so a run repeats exactly. `parameters` holds the values in force.
    """

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self._given = dict(parameters)
        self.parameters = Parameters.parse(self._given)
        load_entries()
        self._estimator, self._model = Estimator(new_robot(self.parameters)), WorldModel(self.parameters)
        self._navigator = Navigator(self._estimator.state, self._model)
        self._explainer = Explainer(self._estimator.state, self._model)
        self._shape_problem(self.parameters)
        self._speed_limit = self._resolved_speed = math.inf
        self._resolution, self._is_paused = Resolution(), False
        self._read_maps(None, self.parameters)

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, Any]) -> "Controller":
        """Make a controller. Parameters that are left out get their defaults. The first call on a machine compiles."""
        return cls(parameters)

    def step(self, t: float, pose: ArrayLike, velocity: ArrayLike, odometry: ArrayLike | None = None) -> Command:
        """One tick. Call it at `controller_frequency`, and send every command that it returns.

        `t` is in seconds, `pose` is the x, y and yaw of the axle's centre, and `velocity` is the measured v and omega.
        `odometry` is the pose in a frame that may drift but never jumps. What the sensors have seen is kept in that.
        """
        state = self._estimator.update(t, *_measurement(pose, velocity, odometry))
        world = self._model.update(state, self._navigator.walls)
        if (fault := self._find_fault()) or self._is_paused:
            self._explainer.obstruction = None
            return self._send(self._brake(fault or _PAUSED, is_fault=bool(fault)))
        if self._navigator.is_setting_off:
            self._estimator.take_over()
        has_left_path, detected_goal = self._selector.manoeuvre is not None, self._estimator.detected_goal.in_odometry
        reference = self._navigator.update(state, world, has_left_path, detected_goal)
        candidates = self._sampler.propose(state, world, reference, self._selector.manoeuvre)
        trajectory = self._selector.best(candidates, state, world, reference)
        if trajectory is None:
            assert reference.stop
            command = self._brake(reference.stop, is_fault=False)
        else:
            command = self._safety.filter(state, world, trajectory)
        if command.reason:  # the plan was not carried out
            self._selector.drop_warm_start()
        hold = self._estimator.hold if trajectory else None
        return self._send(self._explainer.explain(command, reference, hold, self._selector.is_giving_way))

    def brake(self, t: float, reason: str) -> Command:
        """A tick with no measurement to trust: slow down within the limits. The next `step` resumes."""
        self._estimator.update(t, *_NO_MEASUREMENT)
        self._explainer.obstruction = None
        return self._send(self._brake(Stop(Status.BRAKING, reason), is_fault=True))

    def stopping_commands(self) -> np.ndarray:
        """The stop that the safety filter has checked, as rows of v and omega for the next ticks, down to zero.

        A watchdog can send them while a tick is late. Afterwards, call `brake` once for each that it has sent.
        """
        return self._estimator.as_sent(self._safety.rest_of_stop(self._estimator.state))

    def halt(self) -> None:
        """Note that somebody else has commanded a stop, so that the next command starts from rest."""
        self._estimator.halt()
        self._selector.drop_warm_start()

    def note_sent(self, command: ArrayLike) -> None:
        """Between ticks: the v and omega that reached the base in place of the last command, if that was changed."""
        v, omega = _numbers("command", command, 2)
        if not abs(v) + abs(omega) < _FASTEST:
            raise ValueError(f"command: expected a finite v and omega below {_FASTEST:g}, got {v!r}, {omega!r}")
        self._estimator.note_sent(v, omega)

    def set_safety_stop(self, stopped: bool) -> None:
        """While a safety stop is on, the command is zero and nothing is learnt. Then the robot starts from rest."""
        self._estimator.set_safety_stop(bool(stopped))

    def set_paused(self, paused: bool) -> None:
        """While it is paused, each step slows down, within any `jerk_max`. The path is kept."""
        self._is_paused = bool(paused)

    def resume(self) -> None:
        """Try again to move a base that was held for so long that the controller gave up."""
        self._estimator.resume()

    def set_path(self, poses: ArrayLike, times: ArrayLike | None = None) -> None:
        """Up to a million rows of x, y or x, y, yaw. An empty path cancels.

        `times`, on `step`'s clock, make it a timed trajectory.
        """
        before = self._navigator.goal
        self._navigator.set_path(poses, times)
        self._note_order(before)

    def set_goal(self, pose: ArrayLike, wait: bool = True) -> None:
        """Drive to x, y and perhaps yaw. With a map it finds the way there; with none, this is a path of one pose.

        With `wait=False` it returns before the search, of which each `step` or `search` then does a little.
        """
        before = self._navigator.goal
        self._navigator.set_goal(pose, wait)
        self._note_order(before)

    def set_detected_goal(self, pose: ArrayLike, age: float = 0.0) -> bool:
        """The path's last pose as a detector saw it from the robot, up to 1 s before the next step.

        False if it is refused: it lies over 0.5 m or 20° from the path's end, or the robot has over 5 m to go.
        """
        x, y, yaw = as_pose("detected goal", pose)
        if not (isinstance(age, Real) and 0 <= age <= _OLDEST_DETECTION):
            raise ValueError(f"age: expected 0 to {_OLDEST_DETECTION:g} s, got {age!r:.80}")
        motion = self._estimator.state.motion[0]
        seen_from = coast(self._estimator.state.pose, *motion["odometry"]["velocity"], motion["elapsed"] - age)
        if is_taken := self._navigator.is_near_goal(compose(seen_from, (x, y, yaw))):
            self._estimator.note_detection((x, y, yaw), float(age))
        return is_taken

    def search(self) -> bool:
        """Spend a millisecond or two between ticks on the way to the goal or a detour. False if that is done."""
        return self._navigator.search()

    def set_map(self, cells: ArrayLike | None, resolution: float = 0.0, origin: ArrayLike = (0.0, 0.0, 0.0)) -> None:
        """As in nav_msgs/OccupancyGrid: (rows, columns) of 0 to 100 or -1, row 0 at the lowest y. None removes it.

        `origin` is the corner's x, y and yaw. It may have 100 million cells. Only goals use the map.
        """
        self._navigator.set_map(None if cells is None else Grid.of_map(check_occupancy(cells, resolution, origin)))

    def set_keep_out(
        self, cells: ArrayLike | None, resolution: float = 0.0, origin: ArrayLike = (0.0, 0.0, 0.0)
    ) -> None:
        """A mask in the form of a map. The body stays out of its cells of 100, on paths too."""
        grid = None if cells is None else Grid.of_mask(check_occupancy(cells, resolution, origin))
        if not (grid and grid.equals(self._model.outlines.keep_out)):
            self._model.outlines.set_keep_out(grid)
            self._navigator.keep_out_changed()

    def set_speed_mask(
        self, cells: ArrayLike | None, resolution: float = 0.0, origin: ArrayLike = (0.0, 0.0, 0.0)
    ) -> None:
        """Nav2's speed mask, in the form of a map. The parameters `speed_mask_*` turn a cell's value into a speed."""
        mask = SpeedMask() if cells is None else SpeedMask.of(check_occupancy(cells, resolution, origin))
        self._model.set_speed_mask(mask)

    def set_obstacles(self, circles: ArrayLike) -> None:
        """Up to 1,000 circles, as rows of x, y, r or x, y, r, vx, vy. They replace the last call's."""
        self._model.set_circles(circles)

    def set_scan(
        self,
        ranges: ArrayLike,
        angle_min: float,
        angle_increment: float,
        range_min: float = 0.0,
        range_max: float = math.inf,
        mount: ArrayLike = (0.0, 0.0, 0.0),
        sensor: str = "scan",
        pose: ArrayLike | None = None,
        age: float = 0.0,
        time_increment: float = 0.0,
    ) -> None:
        """A raw scan, as in sensor_msgs/LaserScan. Each `sensor`, of up to 32, must keep reporting.

        `mount` is the sensor's x, y and yaw from the axle's centre. For a scan that is older than the next step, give
        the robot's `pose` at that time and the `age` in seconds. With a `time_increment`, both are the middle beam's.
        It may have 100,000 beams, at least 5e-5 rad apart, within one turn and 1 s. `range_min` is 10 m at most.
        """
        scan = check_scan(ranges, (angle_min, angle_increment, time_increment, range_min, range_max), mount, pose, age)
        self._model.add_reading(sensor, scan)
        if self._resolution.note(scan) and self._resolution.speed_limit(self.parameters) != self._resolved_speed:
            self._describe_robot()

    def set_cloud(
        self,
        points: ArrayLike,
        origin: ArrayLike,
        sensor: str = "cloud",
        pose: ArrayLike | None = None,
        age: float = 0.0,
    ) -> None:
        """Up to 3 million points of a depth camera or a 3-D lidar, the floor's too. Otherwise as `set_scan`.

        `points` and the sensor's `origin` are x, y and z from the floor below the axle's centre.
        """
        self._model.add_reading(sensor, check_cloud(points, origin, pose, age))

    def set_points(self, points: ArrayLike, pose: ArrayLike | None = None, view: ArrayLike | None = None) -> None:
        """Up to 100,000 returns, as rows of x, y. Prefer `set_scan`: with these alone, all ground counts as free.

        `pose` is the robot's when it was taken, if not the next step's. `view` is the sensor's x and y, the yaw of
        its middle beam, and half its angle; what lies outside that is remembered for `scan_memory`, by default the
        time for 3 m at `vx_max` within 5 to 60 s.
        """
        self._model.add_reading(None, check_points(points, pose, view))

    def forget_points(self) -> None:
        """Drop all sensors, and all that they have seen."""
        self._model.forget_points()
        self._navigator.forget_unmapped_points()
        self._resolution = Resolution()
        self._describe_robot()

    def set_speed_limit(self, speed: float | None) -> None:
        """In m/s, for the body's fastest point, forwards and backwards. None lifts it."""
        if speed is not None and not (isinstance(speed, Real) and speed > 0):
            raise ValueError(f"the speed limit must be above 0 m/s, or None, got {speed!r:.80}")
        self._speed_limit = float(min(speed or math.inf, sys.float_info.max))
        self._describe_robot()

    def update_parameters(self, changes: Mapping[str, Any]) -> None:
        """Change some parameters, also while driving. None restores a default. A bad value leaves all as they were."""
        given = {**self._given, **changes}
        old, unchanged = self.parameters, (name for name in given if name not in changes and given[name] is not None)
        new = Parameters.parse(given, checked={name: getattr(old, name) for name in unchanged})
        self._read_maps(old, new)
        self._given, self.parameters = given, new
        if any(getattr(old, name) != getattr(new, name) for name in _SHAPE_OF_PROBLEM):
            self._shape_problem(new)
        self._selector.drop_warm_start()
        self._model.configure(new)
        self._describe_robot()

    def report(self) -> Report:
        """Figures of the last tick."""
        mpc, deviation, clearance = self._selector.chosen, self._navigator.deviation[0], self._model.world.clearance[0]
        return Report(
            solver_status=mpc.status if mpc else None,
            iterations=mpc.workspace.solve["iterations"].item() if mpc else 0,
            tracking_error=float(deviation["tracking_error"]),
            clearance=float(min(clearance["overall"], clearance["static"] - clearance["overlap"])),
            distance_to_goal=float(deviation["distance_to_goal"]),
        )

    def progress(self) -> Progress:
        """The pose of the path that was reached, and the distance and time to go."""
        return self._navigator.progress()

    def obstruction(self) -> Obstruction | None:
        """What made the last step BLOCKED, if that was an obstacle."""
        return self._explainer.obstruction

    def points(self) -> np.ndarray:
        """What the sensors have seen and the controller remembers, as rows of x, y and age."""
        return np.column_stack([self._model.points, self._estimator.state.clock - self._model.seen_at])

    def path(self) -> np.ndarray:
        """The poses that it has accepted, with the rest of any earlier order. A new path is a new array."""
        return self._navigator.poses

    def sensor_fault(self) -> str:
        """What was wrong with a scanner or a cloud at the last step, if anything."""
        return self._model.fault

    def estimate(self) -> Estimate:
        """What has been learnt about the drive and the pose's noise."""
        return self._estimator.estimate()

    def tracks(self) -> list[Track]:
        """What the scans and clouds show to be moving, as of the last step."""
        return self._model.tracks(self._estimator.state.clock)

    def bystanders(self) -> np.ndarray:
        """Where the scans and clouds show what may be somebody's standing legs, as rows of x, y."""
        people = self._model.world.people
        found = people[people["kind"] == STANDING]
        return np.column_stack([found["x"], found["y"]])

    def prediction(self) -> np.ndarray:
        """The last tick's plan as rows of x, y, yaw; empty if it made none."""
        return self._in_path_frame("x")

    def reference(self) -> np.ndarray:
        """The poses that the last tick's plan tried to follow."""
        return self._in_path_frame("target")

    def way(self) -> np.ndarray:
        """The way to the goal on the map as rows of x, y, yaw; empty if there is none. A new way is a new array."""
        return self._navigator.trip.poses if self._navigator.trip else NO_POSES

    def _find_fault(self) -> Stop | None:
        if self._estimator.fault:
            return self._estimator.fault
        if self._model.fault and self._navigator.is_under_way:
            return Stop(Status.BRAKING, self._model.fault)
        return self._estimator.hold if self._estimator.must_wait and self._navigator.is_under_way else None

    def _brake(self, stop: Stop, is_fault: bool) -> Command:
        self._selector.forget_choice()
        return self._safety.brake(self._estimator.state, self._model.world, stop, is_fault)

    def _send(self, command: Command) -> Command:
        """Every command leaves through here."""
        return self._estimator.record(command)

    def _shape_problem(self, p: Parameters) -> None:
        self._sampler, self._selector, self._safety = Sampler(p), Selector(p), SafetyFilter(p.time_steps)

    def _note_order(self, before: Sequence[float] | None) -> None:
        goal = self._navigator.goal
        near = max(self.parameters.xy_goal_tolerance, JITTER)
        self._estimator.note_order(is_same_goal=bool(goal and before and math.dist(goal, before) < near))
        self._model.set_goal(goal)

    def _read_maps(self, old: Parameters | None, new: Parameters) -> None:
        """All are read before any is set, so that a bad file changes nothing."""
        files = {name: getattr(new, name) for name in MAP_FILES if getattr(new, name) != getattr(old, name, "")}
        grids = {name: read_map(file) if file else (None,) for name, file in files.items()}
        setters = {"speed_mask_file": self.set_speed_mask, "map_file": self.set_map, "keepout_file": self.set_keep_out}
        for name in filter(grids.__contains__, setters):  # only the first can be refused once it is read
            setters[name](*grids[name])

    def _in_path_frame(self, field: str) -> np.ndarray:
        if not self._selector.chosen:
            return np.zeros((0, 3))
        poses = self._selector.chosen.workspace.stages[field][:, :3].copy()
        poses[:, :2] += self._estimator.state.motion["start"][0, :2]
        return poses

    def _describe_robot(self) -> None:
        could_reverse = self._estimator.state.robot[0]["vx_min"] < 0
        self._resolved_speed = self._resolution.speed_limit(self.parameters)
        self._estimator.restate(new_robot(self.parameters, self._speed_limit, self._resolved_speed))
        self._navigator.parameters_changed(self.parameters, lost_reverse=could_reverse and self.parameters.vx_min >= 0)


def _measurement(pose: Any, velocity: Any, odometry: Any) -> tuple[Pose, tuple[float, float], Pose]:
    pose = _numbers("pose", pose, 3)
    return pose, _numbers("velocity", velocity, 2), pose if odometry is None else _numbers("odometry", odometry, 3)


def _numbers(name: str, values: Any, count: int) -> Any:
    try:
        numbers = np.asarray(values, float).ravel().tolist()
    except (TypeError, ValueError, OverflowError):
        numbers = []
    if len(numbers) != count:
        raise ValueError(f"{name}: expected {count} numbers, got {values!r:.80}")
    return tuple(numbers)
