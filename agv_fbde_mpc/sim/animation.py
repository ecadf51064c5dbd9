"""A run as an animated GIF: the body, its scan, what moves and its tracks, and the predicted trajectory."""

import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from agv_fbde_mpc.files.text_file import FileName
from agv_fbde_mpc.sim import plots
from agv_fbde_mpc.sim.scenario import Scenario
from agv_fbde_mpc.sim.simulator import Simulator
from agv_fbde_mpc.sim.trace import Trace
from agv_fbde_mpc.sim.world import Body
from agv_fbde_mpc.world.tracking.tracker import Track

if TYPE_CHECKING:
    from agv_fbde_mpc.control.controller import Controller

MAX_FRAMES = 400  # a longer run plays faster
_FRAME_TIME = 0.08  # seconds on the screen
_PREDICTION, _SCAN, _TRACK = "#12a150", "#b030e0", "#1060d0"


class _Frame(NamedTuple):
    tick: int
    prediction: np.ndarray
    global_path: np.ndarray
    scan: np.ndarray
    tracks: list[Track]
    bystanders: np.ndarray


class Animation:
    """Give `record` to `simulate` as its `after_tick`, then `save`."""

    def __init__(self) -> None:
        self._frames: list[_Frame] = []
        self._stride = 0  # ticks between frames

    def record(self, simulator: Simulator, controller: "Controller") -> None:
        scenario, tick = simulator.scenario, len(simulator.trace) - 1

        def scan() -> np.ndarray:
            row, points = simulator.trace[tick], np.empty((0, 2))
            pose, rng = np.array([row.x, row.y, row.yaw]), np.random.default_rng(tick)  # not the run's own noise
            for lidar in scenario.lidars.values():
                ranges = lidar.ranges(pose, scenario.world.obstacles_at(row.t), rng, row.t)
                points = np.vstack([points, lidar.points(pose, ranges)])
            return points

        self.add(tick, controller, scan, is_last=simulator.outcome is not None)

    def add(self, tick: int, controller: "Controller", scan: Callable[[], np.ndarray], is_last: bool = False) -> None:
        """For a row of any trace. `scan` gives the returns, and is called only for a tick that is shown."""
        self._stride = self._stride or math.ceil(_FRAME_TIME * controller.parameters.controller_frequency)
        if tick % self._stride and not is_last:
            return
        points = scan()
        points = points[:: len(points) // 400 + 1].copy()
        people = controller.tracks(), controller.bystanders()
        self._frames.append(_Frame(tick, controller.prediction()[:, :2].copy(), controller.way(), points, *people))
        if len(self._frames) > MAX_FRAMES:
            self._frames, self._stride = self._frames[::2], 2 * self._stride

    def save(self, file: FileName, scenario: Scenario, trace: Trace, margin: float = 0.1) -> None:
        """`margin` is the least space that is shown round the body."""
        from PIL import Image

        stage = _Stage(scenario, trace, margin, any(len(frame.scan) for frame in self._frames))
        # One palette for all frames, so that only what moves is stored.
        samples = [stage.draw(frame) for frame in self._frames[:: len(self._frames) // 4 + 1]]
        palette = Image.fromarray(np.vstack(samples)).quantize(64, method=Image.FASTOCTREE)  # type: ignore[attr-defined]
        first, *rest = (
            Image.fromarray(stage.draw(frame)).quantize(palette=palette, dither=0)  # type: ignore[arg-type]
            for frame in self._frames
        )
        durations = [round(1000 * _FRAME_TIME)] * len(rest) + [1500]
        duration = durations if rest else durations[0]
        first.save(file, "GIF", save_all=True, append_images=rest, duration=duration, loop=0, optimize=True)


class _Stage:
    """The map, drawn once, and the things that move on it."""

    def __init__(self, scenario: Scenario, trace: Trace, margin: float, has_scans: bool) -> None:
        self._scenario, self._trace = scenario, trace
        self._body = Body.of(scenario.parameters)
        self._track = np.column_stack([trace.column("x"), trace.column("y")])
        self._figure = plots.new_figure(8, 5)
        self._axes = axes = self._figure.add_subplot()
        plots.draw_map(axes, scenario, trace)
        reach = np.abs(self._body.outline(np.zeros(3))).max() + margin
        axes.update_datalim([self._track.min(axis=0) - reach, self._track.max(axis=0) + reach])

        def line(*style: str, **more: Any) -> Any:
            return axes.plot([], [], *style, animated=True, **more)[0]

        def patch(**style: Any) -> Any:
            return axes.fill(*self._track[:1].T, animated=True, **style)[0]

        self._scan = line("s", color=_SCAN, markersize=3, markeredgewidth=0, label="scan" if has_scans else None)
        self._global_path = line("--", color=plots.PATH, linewidth=1.2, label="way" if scenario.is_goal else None)
        self._driven = line(color=plots.ROBOT, linewidth=1, label="driven")
        label, count = "person" if scenario.world.people else "mover", len(scenario.world.bodies_at(0.0))
        self._movers = [patch(color=plots.MOVER, label=None if i else label) for i in range(count)]
        self._tracks = line(color=_TRACK, linewidth=1.2, label="track" if count and scenario.lidars else None)
        self._bystanders = line(":", color=_TRACK, linewidth=1.2)
        self._outline = patch(facecolor="#f3c1be", edgecolor=plots.ROBOT, linewidth=1.5)
        self._prediction = line(color=_PREDICTION, linewidth=2.5, label="predicted")
        self._axle = line(color=plots.ROBOT, markersize=7)
        self._caption = axes.text(0, 1.015, "", transform=axes.transAxes, family="monospace", size=9, animated=True)

        axes.margins(0.02)
        axes.set_aspect("equal", adjustable="datalim")
        axes.ticklabel_format(useOffset=False, style="plain")
        axes.tick_params(labelsize=8)
        legend = axes.legend(
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncol=7,
            frameon=False,
            borderaxespad=0,
            fontsize=8,
            columnspacing=1,
        )
        for artist in legend.findobj():
            artist.set_animated(False)
        self._figure.set_figheight(np.clip(7.5 * axes.dataLim.height / axes.dataLim.width, 2, 6).round(1) + 0.6)
        self._figure.canvas.draw()
        self._background = self._figure.canvas.copy_from_bbox(self._figure.bbox)

    def draw(self, frame: _Frame) -> np.ndarray:
        row = self._trace[frame.tick]
        self._scan.set_data(*frame.scan.T)
        self._global_path.set_data(*frame.global_path.T[:2])
        self._driven.set_data(*self._track[: frame.tick + 1].T)
        for patch, mover in zip(self._movers, self._scenario.world.bodies_at(row.t), strict=True):
            patch.set_xy(Body(np.empty((0, 2)), mover[2]).outline(mover))
        self._tracks.set_data(*_as_one_line(map(Track.drawing, frame.tracks)))
        ring = Body(np.empty((0, 2)), self._scenario.parameters.person_radius).outline(np.zeros(3))
        self._bystanders.set_data(*_as_one_line(frame.bystanders[:, None] + ring))
        self._outline.set_xy(self._body.outline(np.array([row.x, row.y, row.yaw])))
        self._prediction.set_data(*frame.prediction.T)
        self._axle.set(data=([row.x], [row.y]), marker=(3, 0, math.degrees(row.yaw) - 90))
        self._caption.set_text(f"{row.t:5.1f} s {row.v:5.2f} m/s  {row.status}")
        self._figure.canvas.restore_region(self._background)
        robot = self._outline, self._driven, self._prediction, self._axle
        for artist in (
            self._global_path,
            *self._movers,
            self._scan,
            self._tracks,
            self._bystanders,
            *robot,
            self._caption,
        ):
            self._axes.draw_artist(artist)
        return np.array(self._figure.canvas.buffer_rgba())[:, :, :3]


def _as_one_line(strokes: Iterable[np.ndarray]) -> np.ndarray:
    """Its x and y, with a break after each stroke."""
    return np.vstack([np.empty((0, 2)), *(part for stroke in strokes for part in (stroke, [[math.nan] * 2]))]).T
