"""The controller: a path and obstacles in, a command each tick out. It knows nothing of ROS and reads no clock."""

import math
import sys
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from agv_fbde_mpc.control.report import Report
from agv_fbde_mpc.control.ticker import Ticker
from agv_fbde_mpc.files.map_file import read_map
from agv_fbde_mpc.jit import load_entries
from agv_fbde_mpc.parameters.controller import Parameters
from agv_fbde_mpc.parameters.occupancy import check_occupancy
from agv_fbde_mpc.planning.ways.way import NO_POSES
from agv_fbde_mpc.solver import SolverStatus
from agv_fbde_mpc.vehicle.estimator import Estimate
from agv_fbde_mpc.vehicle.robot import new_robot
from agv_fbde_mpc.world.grid import Grid
from agv_fbde_mpc.world.readings import check_cloud, check_points, check_scan
from agv_fbde_mpc.world.tracker import Track

_SHAPE_OF_PROBLEM = ("time_steps", "model_dt", "controller_frequency", "algorithm", "max_iterations")


class Controller(Ticker):
    """All positions are in one frame, the path's. Not safe to call from two threads at once."""

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self._given = dict(parameters)
        self.parameters = Parameters.parse(self._given)
        load_entries()
        super().__init__(self.parameters)
        self._speed_limit = math.inf
        self._read_maps(None, self.parameters)

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, Any]) -> "Controller":
        """Names that are left out get their defaults. The first call on a machine compiles; nothing does later."""
        return cls(parameters)

    def set_path(self, poses: ArrayLike, times: ArrayLike | None = None) -> None:
        """Rows of x, y or x, y, yaw; none cancels. `times`, on `step`'s clock, make it a trajectory."""
        before = self._navigator.goal
        self._navigator.set_path(poses, times)
        self._note_order(before)

    def set_goal(self, pose: ArrayLike, wait: bool = True) -> None:
        """x, y and perhaps yaw. With a map it finds the way there; with none, this is a path of one pose.

        Unless it is to `wait` for the bulk of the search, it returns at once. Each `step` or `search` does a little.
        """
        before = self._navigator.goal
        self._navigator.set_goal(pose, wait)
        self._note_order(before)

    def search(self) -> bool:
        """Spend a millisecond or two between ticks on the way to the goal or a detour. False if that is done."""
        return self._navigator.search()

    def set_map(self, cells: ArrayLike | None, resolution: float = 0.0, origin: ArrayLike = (0.0, 0.0, 0.0)) -> None:
        """As in nav_msgs/OccupancyGrid: (rows, columns) of 0 to 100 or -1, row 0 at the lowest y. None removes it.

        `origin` is the corner's x, y and yaw. Only goals use the map; paths are followed as they are given.
        """
        self._navigator.set_map(None if cells is None else Grid.of_map(check_occupancy(cells, resolution, origin)))

    def set_keep_out(
        self, cells: ArrayLike | None, resolution: float = 0.0, origin: ArrayLike = (0.0, 0.0, 0.0)
    ) -> None:
        """A mask in the form of a map. The body stays out of its cells of 100, on paths too."""
        grid = None if cells is None else Grid.of_mask(check_occupancy(cells, resolution, origin))
        self._navigator.set_keep_out(grid)

    def set_obstacles(self, circles: ArrayLike) -> None:
        """Rows of x, y, r or x, y, r, vx, vy, as of the next step. They replace the last call's."""
        self._surroundings.set_circles(circles)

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
    ) -> None:
        """A raw scan, as in sensor_msgs/LaserScan. Each `sensor` has its own memory, and must keep reporting.

        `mount` is x, y and yaw from the axle's centre. `pose` is the robot's when it was taken, if not the next step's,
        and `age` is by how many seconds that was earlier.
        """
        scan = check_scan(ranges, angle_min, angle_increment, range_min, range_max, mount, pose, age)
        self._surroundings.hand_in(sensor, scan)

    def set_cloud(
        self,
        points: ArrayLike,
        origin: ArrayLike,
        sensor: str = "cloud",
        pose: ArrayLike | None = None,
        age: float = 0.0,
    ) -> None:
        """All the points of a depth camera or a 3-D lidar, the floor's too. Otherwise as `set_scan`.

        `points` and the sensor's `origin` are x, y and z from the floor below the axle's centre.
        """
        self._surroundings.hand_in(sensor, check_cloud(points, origin, pose, age))

    def set_points(self, points: ArrayLike, pose: ArrayLike | None = None, view: ArrayLike | None = None) -> None:
        """The newest returns, as rows of x, y. They show no free space, so they do not limit the speed as a scan does.

        `pose` is the robot's when it was taken, if not the next step's. `view` is the sensor's x and y, the yaw of
        its middle beam, and half its angle; what lies outside that is remembered.
        """
        self._surroundings.hand_in(None, check_points(points, pose, view))

    def forget_points(self) -> None:
        self._surroundings.forget_points()
        self._navigator.forget_sightings()

    def set_speed_limit(self, speed: float | None) -> None:
        """In m/s, forwards and backwards; None lifts it."""
        if speed is not None and not (isinstance(speed, Real) and speed > 0):
            raise ValueError(f"the speed limit must be above 0 m/s, or None, got {speed!r:.80}")
        self._speed_limit = float(min(speed or math.inf, sys.float_info.max))
        self._describe_robot()

    def update_parameters(self, changes: Mapping[str, Any]) -> None:
        """Change some while driving; None restores a default. A bad value leaves all as they were."""
        given = {**self._given, **changes}
        old, new = self.parameters, Parameters.parse(given)
        self._read_maps(old, new)
        self._given, self.parameters = given, new
        if any(getattr(old, name) != getattr(new, name) for name in _SHAPE_OF_PROBLEM):
            self._shape_problem(new)
        self._choice.drop_warm_start()
        self._surroundings.configure(new)
        self._describe_robot()

    def report(self) -> Report:
        status, iterations = self._choice.plan.solve[["status", "iterations"]].item() if self._solved else (None, 0)
        error, to_go = self._navigator.deviation.item()
        room = self._surroundings.room[0]
        figures = error, float(min(room["overall"], room["clearance"] - room["overlap"])), to_go
        return Report(None if status is None else SolverStatus(status), iterations, *figures)

    def sensor_fault(self) -> str:
        """What was wrong with a scanner or a cloud at the last step, if anything."""
        return self._surroundings.fault

    def estimate(self) -> Estimate:
        """What has been learnt about the drive and the pose's noise."""
        return self._estimator.estimate()

    def tracks(self) -> list[Track]:
        """What the scans and clouds show to be moving, as of the last step."""
        return self._surroundings.tracks(self._motion["clock"].item())

    def bystanders(self) -> np.ndarray:
        """Where the scans and clouds show what may be somebody's standing legs, as rows of x, y."""
        found = self._surroundings.bystanders
        return np.column_stack([found["x"], found["y"]])

    def prediction(self) -> np.ndarray:
        """The last tick's plan as rows of x, y, yaw; empty if it made none."""
        return self._in_path_frame("x")

    def reference(self) -> np.ndarray:
        """What that plan tried to follow."""
        return self._in_path_frame("target")

    def way(self) -> np.ndarray:
        """The way to the goal on the map as rows of x, y, yaw; empty if there is none. A new way is a new array."""
        return self._navigator.trip.path if self._navigator.trip else NO_POSES

    def _note_order(self, before: Sequence[float] | None) -> None:
        goal = self._navigator.goal
        self._estimator.note_order(
            bool(goal and before and math.dist(goal, before) < self.parameters.xy_goal_tolerance)
        )

    def _read_maps(self, old: Parameters | None, new: Parameters) -> None:
        """Both are read before either is set, so that a bad file changes nothing."""
        setters = {"map_file": self.set_map, "keepout_file": self.set_keep_out}
        files = {name: getattr(new, name) for name in setters if getattr(new, name) != getattr(old, name, "")}
        for name, grid in {name: read_map(file) if file else (None,) for name, file in files.items()}.items():
            setters[name](*grid)

    def _in_path_frame(self, field: str) -> np.ndarray:
        poses = self._choice.plan.stages[field][: None if self._solved else 0, :3].copy()
        poses[:, :2] += self._motion[0]["start"][:2]
        return poses

    def _describe_robot(self) -> None:
        could_reverse = self._robot[0]["vx_min"] < 0
        self._estimator.restate(new_robot(self.parameters, self._speed_limit))
        self._navigator.parameters_changed(lost_reverse=could_reverse and self.parameters.vx_min >= 0)
