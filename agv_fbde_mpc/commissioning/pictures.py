"""A replay's plot and animation."""

import dataclasses
import math
from typing import Any

import numpy as np

from agv_fbde_mpc.commissioning.replay import Replay
from agv_fbde_mpc.files.text_file import FileName
from agv_fbde_mpc.sim.animation import Animation
from agv_fbde_mpc.sim.plots import plot_run
from agv_fbde_mpc.sim.scenario import Scenario, build_scenario
from agv_fbde_mpc.sim.trace import Row, Trace

_CELL, _MOST_CELLS = 0.03, 10_000  # metres; what the scans showed is kept on a grid that coarsens as it fills
_REACH = 3.0  # metres from the robot within which returns are shown
_LOOK_PERIOD = 0.5
_MOST_PATHS = 50
_PEN_UP = np.full((1, 2), math.nan)


class Pictures:
    """Give it each row as it is made."""

    def __init__(self, replay: Replay, name: str, parameters: dict[str, Any], is_animated: bool) -> None:
        self._replay, self._name, self._parameters = replay, name, parameters | {"use_path_stamps": False}
        self._animation, self._is_animated = Animation(), is_animated
        self._trace = Trace()
        self._paths: list[np.ndarray] = []
        self._seen, self._cell, self._looked = np.empty((0, 2)), _CELL, -math.inf

    def add(self, row: Row) -> None:
        replay, path = self._replay, self._replay.controller.path()[:, :2]
        self._trace.append(row)
        if len(path) and not (self._paths and np.array_equal(path[-1], self._paths[-1][-1])):  # not for each replan
            self._paths = [*self._paths[1 - _MOST_PATHS :], path]
        if abs(row.t - self._looked) >= _LOOK_PERIOD:
            points, self._looked = replay.returns(), row.t
            self._remember(points[np.hypot(*(points - (row.x, row.y)).T) < _REACH])
        if self._is_animated:
            self._animation.add(len(self._trace) - 1, replay.controller, replay.returns)

    def plot(self, file: FileName) -> None:
        plot_run(file, self._scenario(), self._trace, returns=self._seen)

    def animate(self, file: FileName) -> None:
        self._animation.save(file, self._scenario(), self._trace, margin=_REACH / 2)

    def _remember(self, points: np.ndarray) -> None:
        points = np.vstack([self._seen, points])
        while len(kept := np.unique((points / self._cell).round() @ [1, 1j], return_index=True)[1]) > _MOST_CELLS:
            self._cell *= 1.5
        self._seen = points[kept]

    def _scenario(self) -> Scenario:
        """With the body, the map and the obstacles that the parameters state, and every path."""
        scenario = build_scenario({"path": [[0, 0]], "controller": self._parameters}, self._name)
        strokes = [stroke for path in self._paths for stroke in (_PEN_UP, path)]
        return dataclasses.replace(scenario, poses=np.vstack(strokes or [_PEN_UP]))
