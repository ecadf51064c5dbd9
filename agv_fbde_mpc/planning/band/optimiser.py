"""When to optimise the local path, which stretch of it, and whether the result is worth changing to."""

import math
from functools import cached_property

import numpy as np

from agv_fbde_mpc.jit import joined
from agv_fbde_mpc.planning.band.band import (
    KNOT_WORK,
    LEAST_KNOTS,
    Optimised,
    Workspace,
    first_blocked,
    knot_count,
    new_workspace,
    optimise,
)
from agv_fbde_mpc.planning.route.local_path import LEFT
from agv_fbde_mpc.planning.route.smoothed_path import SmoothedPath
from agv_fbde_mpc.planning.search.budget import Budget
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.world.clearance import is_inside_margin
from agv_fbde_mpc.world.world import World

PERIOD = 0.3  # seconds between runs on a band that has settled
MAX_ROUNDS = 8
RUN_OUT = 1.3  # swerve lengths from the last obstacle to the band's end
WORTH_CHANGING = 0.03  # metres; less is the scans' noise
EASY_SHARE, EASY_MOVE = 0.5, 0.6  # of the comfort margin, and metres
SHORT_OF_OBSTRUCTION = 0.5  # metres at which a band ends that cannot get past


class PathOptimiser:
    def __init__(self, state: RobotState) -> None:
        self._state = state
        self._reset()

    def _reset(self) -> None:
        self._until = math.inf  # the `to_go` at which the band ends
        self._next_run, self._is_rough = -math.inf, False

    @cached_property
    def _workspace(self) -> Workspace:
        return new_workspace()

    @property
    def is_due(self) -> bool:
        return self._until < math.inf and self._state.clock >= self._next_run

    def cover(self, to_go: float) -> None:
        """Let the band reach well beyond a place."""
        self._until = min(self._until, to_go - RUN_OUT * self._state.robot["swerve_length"].item())

    def run_soon(self, is_rough: bool) -> None:
        """A path that `is_rough` comes from the search."""
        self._next_run, self._is_rough = -math.inf, self._is_rough or is_rough

    def improve(
        self, world: World, smoothed: SmoothedPath, path: np.ndarray, index: int, budget: Budget
    ) -> np.ndarray | None:
        """A better local path, which is the same up to `index`. First it tries to lead past any obstruction."""
        robot, start = self._state.robot, index + 1
        if path[index]["to_go"] <= self._until:
            self._reset()
            return None
        if is_inside_margin(world.clearance[0]) and not self._is_rough:
            return None
        is_end = path["last"][index:] | (path["to_go"][index:] <= self._until)
        stretch = path[start : start + is_end.argmax()]
        if not len(stretch) or abs(stretch[0]["gear"]) == LEFT or knot_count(robot, stretch) < LEAST_KNOTS:
            return None
        rounds = min(int(budget.left / (KNOT_WORK * knot_count(robot, stretch))), MAX_ROUNDS)
        if rounds < 2 and budget.spent:
            return None
        self._next_run = self._state.clock + PERIOD
        blocked, new = first_blocked(robot, world, stretch), None
        if blocked < len(stretch):
            new = self._optimise(world, smoothed, stretch, rounds, budget)
            if not (new and _is_easy(new)):
                along = stretch["along"]
                stretch, new = stretch[: np.searchsorted(along, along[blocked] - SHORT_OF_OBSTRUCTION)], None
        if not new and len(stretch) and knot_count(robot, stretch) >= LEAST_KNOTS:
            new = self._optimise(world, smoothed, stretch, rounds, budget)
            if new and not self._is_better(new, stretch):
                return None
        if not new:
            return None
        self._is_rough = False
        self._next_run = self._next_run if new.has_settled else -math.inf
        return joined(path[:start], new.points, path[start + len(stretch) :])

    def _optimise(
        self, world: World, smoothed: SmoothedPath, stretch: np.ndarray, rounds: int, budget: Budget
    ) -> Optimised | None:
        """None if the result cannot be passed."""
        first, last = (smoothed.find(int(point["smoothed_index"])) for point in (stretch[0], stretch[-1]))
        reach = 2 * int(stretch["lateral_offset"].max() / smoothed.spacing + 2)
        route = smoothed.points[max(first - reach, 0) : last + reach]
        if len(route) < 2:
            return None
        new = optimise(self._state.robot, world, route, stretch, smoothed.spacing, max(rounds, 2), self._workspace)
        budget.spent += new.work
        return new if first_blocked(self._state.robot, world, new.points) == len(new.points) else None

    def _is_better(self, new: Optimised, old: np.ndarray) -> bool:
        spare, had = ((points["clearance"] - points["safety_margin"]).min() for points in (new.points, old))
        return bool(spare >= min(had, 0.0) and (self._is_rough or new.moved > WORTH_CHANGING))


def _is_easy(new: Optimised) -> bool:
    """Whether a way past a new obstruction is so near and wide that no search need choose the side."""
    return new.moved <= EASY_MOVE and bool((new.points["clearance"] >= EASY_SHARE * new.points["comfort_margin"]).all())
