"""A scenario: a robot, its path, its surroundings and its disturbances. docs/files.md gives the format."""

import dataclasses
import math
import numbers
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from agv_fbde_mpc.files.map_file import is_map, map_files
from agv_fbde_mpc.files.path_file import OPTIONS, dump, read_path
from agv_fbde_mpc.files.path_file.document import is_route
from agv_fbde_mpc.files.text_file import FileName, as_path, naming, peek
from agv_fbde_mpc.files.yaml_file import read_yaml
from agv_fbde_mpc.parameters.controller import MAP_FILES, Parameters
from agv_fbde_mpc.parameters.declaration import ParameterSet, declare, unknown_name
from agv_fbde_mpc.parameters.shapes import MAX_COORDINATE, as_pose, as_table
from agv_fbde_mpc.sim.lidar import Lidar
from agv_fbde_mpc.sim.marker import Marker
from agv_fbde_mpc.sim.plant import Drive
from agv_fbde_mpc.sim.site import Site, with_map_files_in
from agv_fbde_mpc.sim.values import parse_pose, parse_row
from agv_fbde_mpc.sim.world import World
from agv_fbde_mpc.world.sensors import MAX_SENSORS

VERSION = 1
_SHIPPED = Path(__file__).parent / "scenarios"
_KEYS = ("version", "controller", "path", "next_paths", "goal", "world", "drive", "lidar", "marker", "run")
_FILE_KEYS, _INLINE_KEYS = ("file", *OPTIONS), ("poses", "times")
_PARAMETER_FOR_SHAPE = {"circles": "obstacles", "walls": "walls", "polygons": "keepout_zones"}


@dataclasses.dataclass(frozen=True, eq=False)
class Run(ParameterSet):
    """How a run starts and ends. A scenario derives `start` and `duration` from its path unless they are given."""

    start: np.ndarray = declare((0, 0, 0), "`[x, y, yaw]`.", "m, rad", parse=parse_pose)
    start_velocity: np.ndarray = declare((0, 0), "`[v, omega]`.", parse=lambda value: parse_row(value, "v", "omega"))
    duration: float = declare(60.0, "Time limit.", "s", (0.001, 1e9))
    until: str = declare("arrival", "What counts as success.", choices=("arrival", "duration"))
    contact_check: str = declare("continuous", "When contact is judged.", choices=("continuous", "ticks"))
    contact_tolerance: float = declare(0.0, "Overlap that does not yet count as contact.", "m", (0, 1))
    seed: int = declare(0, "Seed of all noise.", "", (0, 2**32))


@dataclasses.dataclass(frozen=True, eq=False)
class Scenario:
    name: str
    poses: np.ndarray  # (n, 2) or (n, 3)
    times: np.ndarray | None  # seconds from the run's start
    controller: dict[str, Any]  # for Controller.from_parameters; holds the fixed obstacles unless there is a lidar
    parameters: Parameters  # the same, checked and with the defaults
    world: World  # with the obstacles of the controller's parameters
    drive: Drive
    lidars: dict[str, Lidar]  # by the name of their frame
    run: Run
    path_file: Path | None = None
    site: Site = dataclasses.field(default_factory=Site)
    is_goal: bool = False  # `poses` holds only the goal, and the controller plans the path
    next_paths: tuple[np.ndarray, ...] = ()  # each is sent when the robot has arrived by the one before
    marker: Marker | None = None

    @property
    def paths(self) -> tuple[np.ndarray, ...]:
        return self.poses, *self.next_paths

    @property
    def files(self) -> list[Path]:
        """Those that it names."""
        maps = filter(None, (getattr(self.parameters, name) for name in MAP_FILES))
        return [*filter(None, [self.path_file]), *(file for name in maps for file in map_files(name))]

    def without_obstacles(self) -> "Scenario":
        controller = {name: v for name, v in self.controller.items() if name not in _PARAMETER_FOR_SHAPE.values()}
        return dataclasses.replace(
            self, controller=controller, parameters=Parameters.parse(controller), world=World.parse({})
        )


def shipped_scenarios() -> list[str]:
    return sorted(file.stem for file in _SHIPPED.glob("*.yaml"))


def scenario_file(name_or_file: FileName) -> Path:
    name, shipped = str(name_or_file), shipped_scenarios()
    file = as_path(name)
    if name in shipped and not file.is_file():
        return _SHIPPED / f"{name}.yaml"
    if not file.exists():
        raise ValueError(f"{name}: no such file, and the shipped scenarios are {', '.join(shipped)}")
    return file


def load_scenario(name_or_file: FileName, changes: Mapping[str, Any] | None = None) -> Scenario:
    """A shipped scenario, a scenario file, a path file or a map. `changes` replaces values, section by section."""
    file = scenario_file(name_or_file)
    if is_map(file):
        if "goal" not in (changes or {}) or "start" not in (changes or {}).get("run", {}):
            raise ValueError(f"{file}: this is a map; `agv-mpc simulate` takes it with --start X Y YAW --goal X Y YAW")
        return build_scenario({"controller": {"map_file": str(file)}, "lidar": {}}, file.stem, changes=changes)
    if _is_path_file(file):
        return build_scenario({"path": str(file)}, file.stem, changes=changes)
    with naming(name_or_file):
        return build_scenario(read_yaml(file), file.stem, file.parent, changes)


def build_scenario(
    document: Any, name: str, folder: Path = Path(), changes: Mapping[str, Any] | None = None
) -> Scenario:
    """The scenario that a file's content states. The files that it names are looked for in `folder`."""
    sections = _sections(document, changes or {}, folder)
    controller = sections.get("controller", {})
    if sections.get("path", {}).get("times") is not None:
        controller = {"use_path_stamps": True} | controller
    parameters = _parse(Parameters, "controller", controller)
    if is_goal := "goal" in sections:
        poses, times, path_file = np.array([as_pose("goal", sections["goal"], (2, 3))]), None, None
    else:
        with naming("path"):
            poses, times, path_file = _path(sections["path"], folder)
            if not parameters.use_path_stamps:
                times = None
            elif times is None:
                raise ValueError("use_path_stamps is set, but the path has no times that increase from pose to pose")
    world = _parse(World, "world", sections.get("world", {}))
    lidars = _lidars(sections.get("lidar", []))
    if world.people and not lidars:
        raise ValueError("world: only a lidar sees people, so add a `lidar` section, or list them as movers")
    if len(world.doors) and not lidars:
        raise ValueError("world: only a lidar sees doors, so add a `lidar` section")
    with naming("next_paths"):
        next_paths = _next_paths(document.get("next_paths"), is_plain_path=not is_goal and times is None)
    marker = _parse(Marker, "marker", sections["marker"]) if "marker" in sections else None
    if marker and any(path.shape[1] < 3 for path in (poses, *next_paths)):
        raise ValueError("marker: each path needs yaws, since a marker shows one")
    if lidars and controller.get("scan_timeout") is None:
        slowest = min(lidar.frequency for lidar in lidars.values())
        controller = controller | {"scan_timeout": max(parameters.scan_timeout, 2 / slowest)}

    for shape, parameter in _PARAMETER_FOR_SHAPE.items():
        own = getattr(world, shape)
        both = [row.tolist() for row in (*getattr(parameters, parameter), *own)]
        world = dataclasses.replace(world, **{shape: World.declarations()[shape].check(shape, both)})
        if not lidars and len(own):
            controller = controller | {parameter: str(both)}  # text, which a ROS parameter can hold
    parameters = _parse(Parameters, "controller", controller)
    site = Site.read(parameters)
    world = dataclasses.replace(world, walls=np.vstack([world.walls, site.walls()]))

    drive = _parse(Drive, "drive", {"delay": parameters.model_delay} | sections.get("drive", {}))
    given = {key: value for key, value in sections.get("run", {}).items() if value is not None}
    run = _parse(Run, "run", {"start": None if is_goal else _first_pose(poses)} | given)
    if "duration" not in given:
        first = _ample_time(poses, times, run.start, site.perimeter * is_goal, parameters)
        later = sum(_ample_time(path, None, path[0], 0.0, parameters) for path in next_paths)
        run = dataclasses.replace(run, duration=first + later)
    parts = controller, parameters, world, drive, lidars, run, path_file, site
    return Scenario(name, poses, times, *parts, is_goal, next_paths, marker)


def _next_paths(given: Any, is_plain_path: bool) -> tuple[np.ndarray, ...]:
    if not isinstance(given, list | tuple | None):
        raise ValueError(f"expected a list of paths, got {given!r:.80}")
    if given and not is_plain_path:
        raise ValueError("they can follow only a path without times")
    return tuple(_path({"poses": poses}, Path())[0] for poses in given or ())


def _is_path_file(file: Path) -> bool:
    """Scenarios and many routes are both YAML. A pipe cannot be looked into, and counts as a path."""
    with naming(file):
        start = peek(file)
    has_sections = re.search(rf"^({'|'.join(_KEYS)}):( *$| +[-\[{{#\d])", start, re.MULTILINE)
    is_yaml = file.suffix.lower() in (".yaml", ".yml", ".json")
    return not (has_sections or is_yaml) or dump.is_dump(start) or is_route(start, set(_KEYS) - {"version"})


def _sections(document: Any, changes: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    if not isinstance(document, dict):
        raise ValueError(f"expected a scenario with the keys {', '.join(_KEYS)}, got {document!r:.80}")
    if document.get("version", VERSION) not in (VERSION, str(VERSION)):
        raise ValueError(f"version must be {VERSION}, got {document['version']!r:.80}; a newer release may read it")
    if any(isinstance(section, dict) and "ros__parameters" in section for section in document.values()):
        raise ValueError("this is a ROS parameter file, not a scenario; `agv-mpc simulate` takes it with --params")
    for key in (*document, *changes):
        if key not in _KEYS:
            raise ValueError(unknown_name(key, _KEYS, "section"))
    if document.get("path") is not None and document.get("goal") is not None:
        raise ValueError("the scenario has both a path and a goal; keep one")
    goal, changes = changes.get("goal", document.get("goal")), {key: v for key, v in changes.items() if key != "goal"}
    if document.get("path") is None and goal is None:
        raise ValueError("the scenario has no path, and no goal")
    left_out = ("version", "goal", "next_paths", *["path"] * (goal is not None))
    sections: dict = {key: {} if value is None else value for key, value in document.items() if key not in left_out}
    if not isinstance(sections.get("path", {}), dict):
        sections["path"] = {"file" if isinstance(sections["path"], str) else "poses": sections["path"]}
    lidars = sections.pop("lidar", {} if "lidar" in changes else [])
    lidars = lidars if isinstance(lidars, list) else [lidars]
    for key, section in [*sections.items(), *(("lidar", lidar) for lidar in lidars)]:
        if not isinstance(section, dict):
            raise ValueError(f"{key} must hold `name: value` lines, got {section!r:.80}")
    sections["controller"] = with_map_files_in(folder, sections.get("controller", {}))
    robot = changes.get("controller", {})
    if "robot_radius" in robot and "footprint" not in robot:  # the scenario's footprint would hide the new radius
        sections["controller"] = {key: v for key, v in sections["controller"].items() if key != "footprint"}
    sections |= {key: {**sections.get(key, {}), **changed} for key, changed in changes.items()}
    sections["lidar"] = [{**lidar, **changes.get("lidar", {})} for lidar in lidars]
    return sections if goal is None else sections | {"goal": goal}


def _lidars(sections: list[dict[str, Any]]) -> dict[str, Lidar]:
    if len(sections) > MAX_SENSORS:
        raise ValueError(f"lidar: at most {MAX_SENSORS} are allowed, got {len(sections)}")
    numbers = [""] if len(sections) == 1 else [f" {i + 1}" for i in range(len(sections))]
    return {
        f"laser{number.strip()}": _parse(Lidar, f"lidar{number}", section)
        for number, section in zip(numbers, sections, strict=True)
    }


def _parse(kind: type[ParameterSet], section: str, given: Mapping[str, Any]) -> Any:
    with naming(section):
        return kind.parse(given)


def _path(section: dict[str, Any], folder: Path) -> tuple[np.ndarray, np.ndarray | None, Path | None]:
    given = {key: value for key, value in section.items() if value is not None}
    for key in given:
        if key not in _FILE_KEYS + _INLINE_KEYS:
            raise ValueError(unknown_name(key, _FILE_KEYS + _INLINE_KEYS, "key"))
        if key not in (_FILE_KEYS if "file" in given else _INLINE_KEYS):
            raise ValueError(f"{key} goes with {'poses, not with a file' if 'file' in given else 'a file only'}")
    if "file" in given:
        file = folder / as_path(str(given.pop("file")))
        return *read_path(file, **given), file
    poses = as_table(given.get("poses", []), (2, 3), "[[x, y], ...] or [[x, y, yaw], ...]")
    if not len(poses):
        raise ValueError("expected a file or at least one pose")
    return poses, _times(given["times"], len(poses)) if "times" in given else None, None


def _times(given: Any, count: int) -> np.ndarray:
    is_numbers = isinstance(given, list | tuple | np.ndarray) and all(isinstance(t, numbers.Real) for t in given)
    if not is_numbers or len(given) != count:
        raise ValueError(f"times must be a list of {count} numbers, one for each pose, got {given!r:.80}")
    for i, t in enumerate(given):
        if not abs(t) <= MAX_COORDINATE or (i and t <= given[i - 1]):
            raise ValueError(f"times must be finite and increase, got {t} for pose {i}")
    return np.array(given, dtype=float)


def _first_pose(poses: np.ndarray) -> np.ndarray:
    """The path's first pose; without a yaw, facing along the path."""
    if poses.shape[1] == 3:
        return poses[0]
    offsets = poses - poses[0]
    distances = np.hypot(*offsets.T)
    dx, dy = offsets[np.argmax(distances >= min(0.2, distances.max()))]
    return np.array([*poses[0], math.atan2(dy, dx)])


def _ample_time(
    poses: np.ndarray, times: np.ndarray | None, start: np.ndarray, roundabout: float, p: Parameters
) -> float:
    """A limit that only a robot in trouble reaches."""
    length = roundabout + np.hypot(*np.diff(np.vstack([start[:2], poses[:, :2]]), axis=0).T).sum()
    speed = min(p.cruise_speed, p.vx_max, p.wheel_speed_max or math.inf)
    driving = 5 * length / speed + 4 * math.tau / min(p.wz_max, -p.wz_min)
    return float(60 + driving + (0 if times is None else max(times[-1], 0)))
