"""Figures of a run. They need matplotlib, which is imported only when one is drawn."""

import importlib.util
from collections.abc import Sequence
from typing import Any

import numpy as np

from agv_fbde_mpc.files.printable import printable
from agv_fbde_mpc.files.text_file import FileName
from agv_fbde_mpc.parameters.zones import Zone
from agv_fbde_mpc.sim.scenario import Scenario
from agv_fbde_mpc.sim.site import Site
from agv_fbde_mpc.sim.trace import Trace
from agv_fbde_mpc.sim.world import Body
from agv_fbde_mpc.world.static.grid import LETHAL, OCCUPIED

ROBOT, BASELINE, PATH, MOVER, FIXED = "#d1352b", "#2a9d55", "#3b6fb6", "#e8971e", "#4a4f57"
_WALL, _UNKNOWN, _KEEP_OUT = (74, 79, 87, 255), (213, 216, 220, 255), (232, 151, 30, 90)
_ZONE, _SLOW = "#14968c", (20, 150, 140)
_MOST_PIXELS, _MOST_LABELS = 2000, 20  # a side; of zones


def require_matplotlib() -> None:
    if importlib.util.find_spec("matplotlib") is None:
        raise ValueError("plots need matplotlib: run `pip install matplotlib`, or install the extra `plot`")


def new_figure(width: float, height: float) -> Any:
    require_matplotlib()
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width, height), dpi=100, constrained_layout=True)
    FigureCanvasAgg(figure)  # not pyplot, which would want a screen and keep the figure alive
    return figure


def plot_run(
    file: FileName,
    scenario: Scenario | None,
    trace: Trace | None,
    baseline: Trace | None = None,
    way: np.ndarray | None = None,
    site: Site | None = None,
    returns: np.ndarray | None = None,
) -> None:
    """The paper's four panels: the route, and θ, v and ω with their bounds. Without a trace, the map alone.

    `baseline` is the run of `scenario.without_obstacles()`. `way` is a global path that would have led to the goal.
    `site` stands in for a scenario. `returns` are points that a real lidar saw.
    """
    figure = new_figure(11, 7.5)
    grid = figure.add_gridspec(2, 3)
    route = figure.add_subplot(grid[:] if trace is None else grid[0, :])
    if scenario:
        draw_map(route, scenario, trace)
    elif site:
        _draw_site(route, site)
    if returns is not None and len(returns):
        route.plot(*returns.T, ".", color=FIXED, markersize=2, label="scans")
    if baseline is not None:
        route.plot(baseline.column("x"), baseline.column("y"), color=BASELINE, label="without obstacles")
    if way is not None:
        route.plot(*way[:, :2].T, ":", color=BASELINE, label="a way")
    if trace is not None:
        _draw_track(route, scenario, trace)
        _draw_signals([figure.add_subplot(grid[1, i]) for i in range(3)], scenario, trace)
    route.set(xlabel="x (m)", ylabel="y (m)")
    route.set_aspect("equal", adjustable="datalim")
    route.ticklabel_format(useOffset=False, style="plain")
    route.set_title(_plain(scenario.name) if scenario else "", loc="left", fontweight="bold")
    if scenario or trace is not None:
        route.legend(loc="lower right", bbox_to_anchor=(1, 1), ncol=5, frameon=False, borderaxespad=0)
    height = float(np.clip(10.5 * route.dataLim.height / max(route.dataLim.width, 1e-9), 2.5, 6))
    grid.set_height_ratios((height, 2))
    figure.set_figheight(height + (1 if trace is None else 3.5))
    figure.savefig(file)


def _draw_site(axes: Any, site: Site) -> None:
    from matplotlib.transforms import Affine2D

    for grid in filter(None, site):
        colours = np.zeros((256, 4), np.uint8)  # by a cell's byte, so the last is for unknown
        if grid is site.map:
            colours[OCCUPIED:], colours[-1] = _WALL, _UNKNOWN
        elif grid is site.keep_out:
            colours[LETHAL] = _KEEP_OUT
        else:
            colours[1 : LETHAL + 1] = [(*_SLOW, 30 + value) for value in range(LETHAL)]
        stride, (rows, columns) = max(grid.cells.shape) // _MOST_PIXELS + 1, grid.cells.shape
        placing = Affine2D().scale(grid.resolution).rotate(grid.origin[2]).translate(*grid.origin[:2])
        limits = axes.dataLim.frozen()
        picture = colours[grid.cells[::stride, ::stride].view(np.uint8)]
        axes.imshow(picture, origin="lower", extent=(0, columns, 0, rows), transform=placing + axes.transData)
        axes.dataLim.set(limits)  # older releases take the extent as it is, without the transform
        axes.update_datalim(placing.transform([(0, 0), (columns, 0), (columns, rows), (0, rows)]))
        axes.images[-1].sticky_edges.x[:] = axes.images[-1].sticky_edges.y[:] = []
        axes.autoscale()


def _draw_zones(axes: Any, zones: Sequence[Zone]) -> None:
    from matplotlib.collections import PolyCollection

    if zones:
        axes.add_collection(PolyCollection([zone.polygon for zone in zones], facecolors=f"{_ZONE}22", edgecolors=_ZONE))
    for zone in zones if len(zones) <= _MOST_LABELS else ():
        x, y, lines = zone.polygon[:, 0].min(), zone.polygon[:, 1].max(), _plain(zone.label).replace(", ", "\n ")
        axes.text(x, y, f" {lines}", color=_ZONE, size=8, va="bottom", clip_on=True, in_layout=False)


def _plain(text: str) -> str:
    return printable(text).replace("$", r"\$")  # two of those would make it a formula


def draw_map(axes: Any, scenario: Scenario, trace: Trace | None) -> None:
    """The fixed obstacles and the path; of a timed trajectory, the part that was due during the run."""
    from matplotlib.collections import LineCollection
    from matplotlib.patches import Circle, Polygon

    world = scenario.world
    _draw_site(axes, scenario.site)
    _draw_zones(axes, scenario.parameters.zones)
    style: dict = {"facecolor": "#d5d8dc", "edgecolor": FIXED}
    for x, y, r in world.circles:
        axes.add_patch(Circle((x, y), r, **style))
    for corners in world.polygons:
        axes.add_patch(Polygon(corners, **style))
    if len(world.walls):
        width = 0.5 if scenario.site.map else 2
        axes.add_collection(LineCollection(list(world.walls.reshape(-1, 2, 2)), colors=FIXED, linewidths=width))
    axes.add_collection(LineCollection(list(world.doors[:, :4].reshape(-1, 2, 2)), colors=MOVER, linewidths=2))
    x, y = np.vstack([path[:, :2] for path in scenario.paths]).T
    if scenario.times is not None and trace is not None:
        x, y = (np.interp(trace.column("t"), scenario.times, values) for values in (x, y))
    axes.plot(
        x, y, "*" if scenario.is_goal else "--", color=PATH, linewidth=1.2, label="goal" if scenario.is_goal else "path"
    )
    if scenario.run.until == "arrival":
        axes.plot(*np.transpose([path[-1, :2] for path in scenario.paths]), "*", color=PATH, markersize=11)


def _draw_track(axes: Any, scenario: Scenario | None, trace: Trace) -> None:
    t, x, y, yaw = map(trace.column, ("t", "x", "y", "yaw"))
    axes.plot(x, y, color=ROBOT, label="robot")
    if scenario is None:
        return
    body, driven = Body.of(scenario.parameters), np.cumsum(np.hypot(np.diff(x, prepend=x[0]), np.diff(y, prepend=y[0])))
    spacing = max(2 * np.ptp(body.outline(np.zeros(3))), driven[-1] / 40, 0.1)
    for i in [*driven.searchsorted(np.arange(0, driven[-1], spacing)), -1]:
        axes.fill(*body.outline(np.array([x[i], y[i], yaw[i]])).T, fill=False, edgecolor=ROBOT, alpha=0.35)
    for i, (first, last) in enumerate(zip(*map(scenario.world.movers_at, (t[0], t[-1])), strict=True)):
        axes.fill(*Body(np.empty((0, 2)), first[2]).outline(first).T, color=MOVER, label=None if i else "mover")
        arrow = {"arrowstyle": "->", "color": MOVER}
        note = axes.annotate("", last[:2], first[:2], arrowprops=arrow, annotation_clip=False, in_layout=False)
        note.arrow_patch.set_clip_box(axes.bbox)  # a mover may go on far beyond the map
    for i, walk in enumerate(scenario.world.people):
        axes.plot(*walk[:, 1:].T, ":", color=MOVER, label=None if i else "person", scalex=False, scaley=False)
    if trace[-1].clearance < -scenario.run.contact_tolerance:
        axes.plot(x[-1], y[-1], "kx", markersize=12, label="contact")


def _draw_signals(panels: list, scenario: Scenario | None, trace: Trace) -> None:
    t = trace.column("t")
    panels[0].plot(t, np.unwrap(trace.column("yaw")), color=ROBOT)
    for axes, name in zip(panels[1:], ("v", "omega"), strict=True):
        command, actual = trace.column(f"cmd_{name}"), trace.column(name)
        axes.plot(t, command, color=ROBOT, drawstyle="steps-post", label="command")
        if not np.allclose(command[:-1], actual[1:], atol=1e-6):
            axes.plot(t, actual, color=FIXED, linewidth=0.8, label="actual")
    if scenario:
        p = scenario.parameters
        for axes, (low, high) in zip(panels[1:], ((p.vx_min, p.vx_max), (p.wz_min, p.wz_max)), strict=True):
            axes.axhline(low, color=PATH, linestyle=":", label="bounds")
            axes.axhline(high, color=PATH, linestyle=":")
    panels[2].legend(loc="lower right", bbox_to_anchor=(1, 1), ncol=3, frameon=False, borderaxespad=0, fontsize=8)
    for axes, label in zip(panels, ("θ (rad)", "v (m/s)", "ω (rad/s)"), strict=True):
        axes.set(xlabel="t (s)", ylabel=label)
        axes.grid(alpha=0.25)
