"""Read a path from a table, YAML, JSON, a NumPy file or a ROS bag. docs/files.md lists what is understood."""

import contextlib
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.files.bag_file import is_bag
from agv_fbde_mpc.files.path_file import angles, array_file, bag_route, document, dump, table
from agv_fbde_mpc.files.path_file.columns import INCIDENTAL, LENGTH_UNITS, PROJECT_THEM, TIME_UNITS, Columns
from agv_fbde_mpc.files.path_file.floor import check_on_floor
from agv_fbde_mpc.files.path_file.names import split_names
from agv_fbde_mpc.files.text_file import FileName, decode, naming, read_bytes
from agv_fbde_mpc.parameters.shapes import MAX_COORDINATE

MAX_MEGABYTES = 500  # a dump of a million poses has about 330
OPTIONS = ("columns", "angle_unit", "decimal", "key", "topic", "frame")
ANGLE_UNITS = ("rad", "deg")
DECIMAL_MARKS = (".", ",")


class PathFile(NamedTuple):
    """A path as it was read."""

    poses: np.ndarray  # rows of x, y or x, y, yaw, in metres and radians
    times: np.ndarray | None  # seconds from the first pose, if the file has times and they increase


def read_path(
    file: FileName,
    *,
    columns: str | Sequence[str] | None = None,
    angle_unit: str | None = None,
    decimal: str | None = None,
    key: str | None = None,
    topic: str | None = None,
    frame: str | None = None,
) -> PathFile:
    """The path in `file`, whose content tells its format. ValueError names the file, the line and the cause.

    The options are for a file that is ambiguous. `columns` names the columns in order, as in "t,x,y,_,yaw";
    `angle_unit` is "rad" or "deg"; `decimal` is "." or ",". `key` chooses among the lists of a YAML or JSON file,
    and `topic` among those of a bag or of an export. `frame` is the one into which a bag's transforms bring its poses.
    """
    with naming(file):
        for option, value, choices in (("angle_unit", angle_unit, ANGLE_UNITS), ("decimal", decimal, DECIMAL_MARKS)):
            if value is not None and value not in choices:
                raise ValueError(f"{option} must be {' or '.join(map(repr, choices))}, got {value!r:.80}")
        names, key = None if columns is None else split_names(columns), None if key is None else str(key)
        if is_bag(file):
            _refuse("a bag", columns=names)
            found = bag_route.read(file, topic, frame, key)
        else:
            _refuse("no bag", frame=frame)
            found = _read_columns(file, names, decimal, key, topic)
        _check_values(found)
        if not names:
            check_on_floor(found)
        points = np.column_stack([found.values[axis] * LENGTH_UNITS[found.units.get(axis, "m")] for axis in "xy"])
        yaw = angles.yaw_in_radians(found, points, angle_unit)
        return PathFile(points if yaw is None else np.column_stack([points, yaw]), _times(found))


def _read_columns(
    file: FileName, names: list[str] | None, decimal: str | None, key: str | None, topic: str | None
) -> Columns:
    data = read_bytes(file, MAX_MEGABYTES)
    if data.startswith(array_file.MAGIC):
        _refuse("an array", key=key, topic=topic)
        return array_file.read(data, names)
    text = decode(data)
    del data
    if re.search(r"<(gpx|kml)\b", text[:2000]):
        raise ValueError(f"the file is GPX or KML, whose positions are degrees; {PROJECT_THEM}")
    if not (dump.is_dump(text) or document.is_document(text)):
        _refuse("a table", key=key)
        return table.read(text, names, decimal, topic)
    _refuse("YAML or JSON", topic=topic)
    if not (names or key):
        with contextlib.suppress(dump.NotMessagesError):
            return dump.read(text)
    return document.read(text, names, key)


def _refuse(kind: str, **options: object) -> None:
    for option, value in options.items():
        if value is not None:
            raise ValueError(f"the option {option} does not apply, since the file is {kind}")


def _check_values(found: Columns) -> None:
    for role, values in found.values.items():
        valid = np.abs(values) <= MAX_COORDINATE
        if role not in INCIDENTAL and not valid.all():
            row = int(valid.argmin())
            raise ValueError(
                f"{found.place(row)}: {role} must be finite and within ±{MAX_COORDINATE:g}, got {values[row]:g}"
            )


def _times(found: Columns) -> np.ndarray | None:
    """Times matter only to a timed trajectory, so a path is never refused for them."""
    stamps, nanoseconds = found.values.get("t"), found.values.get("nanosec", np.zeros(1))
    if stamps is None or len(stamps) < 2 or not np.isfinite(stamps + nanoseconds).all():
        return None
    # Without a unit, a stamp since 1970 shows its own by its size.
    unit = next((name for name, scale in TIME_UNITS.items() if 1e9 <= stamps[0] * scale < 1e10), "s")
    times = (stamps - stamps[0]) * TIME_UNITS[found.units.get("t", unit)] + (nanoseconds - nanoseconds[0]) * 1e-9
    return times if (np.diff(times) > 0).all() else None
