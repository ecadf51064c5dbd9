"""The local path: the part of the smoothed path about the robot, with any detour spliced in."""

import math

import numpy as np

from agv_fbde_mpc.geometry.pose import Pose
from agv_fbde_mpc.jit import joined
from agv_fbde_mpc.planning.detour.detour import DETOUR_RANGE
from agv_fbde_mpc.planning.goal.bending import move_with_goal
from agv_fbde_mpc.planning.reference.path_targets import cruising_lookahead
from agv_fbde_mpc.planning.reference.progress import PROGRESS
from agv_fbde_mpc.planning.route.local_path import PATH_POINT, compute_geometry
from agv_fbde_mpc.planning.route.smoothed_path import SMOOTHING_WORK, SmoothedPath
from agv_fbde_mpc.planning.search.budget import Budget
from agv_fbde_mpc.vehicle.state import RobotState

ON_ROUTE = 0.01  # metres
RETREAT_RANGE = 5.0  # metres of local path that are kept behind the robot


class PathWindow:
    def __init__(self, smoothed: SmoothedPath, state: RobotState, budget: Budget) -> None:
        self.smoothed, self._state, self._budget = smoothed, state, budget
        self.points, self.progress = np.zeros(0, PATH_POINT), np.zeros(1, PROGRESS)
        self.replace(smoothed.points.copy(), 0)
        if not smoothed.complete:
            self.extend()

    @property
    def index(self) -> int:
        """Of the point that the robot has last passed."""
        return self.progress["index"].item()

    def replace(self, points: np.ndarray, index: int) -> None:
        speed = self.progress["speed"].item() * bool(index)
        compute_geometry(points)
        self.points, self.progress[:] = points, 0
        self.progress["index"], self.progress["reaches_goal"] = index, self.smoothed.complete
        self.progress["speed"], self.progress["creep_from"] = speed, math.inf

    def move_with_goal(self, old: Pose, new: Pose, bends: bool) -> None:
        """Unless it `bends` from the robot on, it moves all together. The smoothed path must be complete."""
        from_to_go = self.points[self.index]["to_go"] if bends and len(self.points) else math.inf
        for points in (self.points, self.smoothed.points):
            move_with_goal(points, old, new, from_to_go)
        compute_geometry(self.points)
        self.progress["measured"] = 0

    def take_over(self, old: "PathWindow", more_to_go: float, shared_to_go: float) -> float | None:
        """Keep a detour of the old window that ends where both routes still agree. Returns the `to_go` of its end."""
        self.progress["speed"] = old.progress["speed"]
        ahead = old.points[old.index :]
        aside = np.flatnonzero(ahead["lateral_offset"] > ON_ROUTE)
        if not len(aside) or (end := ahead[aside[-1]]["to_go"] + more_to_go) < shared_to_go:
            return None
        self.extend_for_search()
        detour, smoothed = ahead[: aside[-1] + 1].copy(), self.smoothed.points
        rest = smoothed[smoothed["to_go"] < end - self.smoothed.spacing / 2]
        if not len(rest):
            return None
        detour["to_go"] += more_to_go
        detour["smoothed_index"] = np.interp(-detour["to_go"], -smoothed["to_go"], smoothed["smoothed_index"])
        self.replace(joined(detour, rest), 0)
        self.progress["speed"] = old.progress["speed"]
        return float(end)

    def extend(self) -> None:
        """Add points ahead, and drop those that are far behind."""
        points, index, per_metre = self.points, self.index, 1 / self.smoothed.spacing
        kept = min(index, math.ceil(RETREAT_RANGE * per_metre))
        passed = int(points[index - kept]["smoothed_index"] - per_metre) if len(points) else 0
        new = self.smoothed.extend(passed, math.ceil(self._search_range * per_metre))
        self._budget.spent += SMOOTHING_WORK * len(new)
        self.replace(joined(points[index - kept :], new), kept)

    def extend_for_search(self) -> None:
        made = self.points[self.index]["to_go"] - self.smoothed.points[-1]["to_go"]
        if not self.smoothed.complete and made < self._search_range:
            self.extend()

    @property
    def _search_range(self) -> float:
        return DETOUR_RANGE + cruising_lookahead(self._state.robot)
