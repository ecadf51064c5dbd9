"""Read a path from a table, a dump of ROS messages or a NumPy file. docs/files.md lists what is understood."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.files.path_file import angles, array_file, dump, table
from agv_fbde_mpc.files.path_file.columns import LENGTH_UNITS, TIME_UNITS, Columns, split_names
from agv_fbde_mpc.files.text_file import FileName, decode, naming, read_bytes
from agv_fbde_mpc.parameters.shapes import MAX_COORDINATE

MAX_MEGABYTES = 500  # a dump of a million poses has about 330
OPTIONS = ("columns", "angle_unit", "decimal")
ANGLE_UNITS = ("rad", "deg")
DECIMAL_MARKS = (".", ",")


class PathFile(NamedTuple):
    poses: np.ndarray  # (n, 2) or (n, 3), in metres and radians
    times: np.ndarray | None  # seconds from the first pose, if the file has times and they increase


def read_path(
    file: FileName,
    *,
    columns: str | Sequence[str] | None = None,
    angle_unit: str | None = None,
    decimal: str | None = None,
) -> PathFile:
    """The path in `file`, whose content tells its format. ValueError names the file, the line and the cause.

    The options are for a file that is ambiguous. `columns` names the columns in order, as in "t,x,y,_,yaw";
    `angle_unit` is "rad" or "deg"; `decimal` is "." or ",".
    """
    with naming(file):
        for option, value, choices in (("angle_unit", angle_unit, ANGLE_UNITS), ("decimal", decimal, DECIMAL_MARKS)):
            if value is not None and value not in choices:
                raise ValueError(f"{option} must be {' or '.join(map(repr, choices))}, got {value!r:.80}")
        found = _read_columns(file, None if columns is None else split_names(columns), decimal)
        _check_values(found)
        points = np.column_stack([found.values[axis] * LENGTH_UNITS[found.units.get(axis, "m")] for axis in "xy"])
        yaw = angles.yaw_in_radians(found, points, angle_unit)
        return PathFile(points if yaw is None else np.column_stack([points, yaw]), _times(found))


def _read_columns(file: FileName, names: list[str] | None, decimal: str | None) -> Columns:
    data = read_bytes(file, MAX_MEGABYTES)
    if data.startswith(array_file.MAGIC):
        return array_file.read(data, names)
    text = decode(data)
    del data
    if not dump.is_dump(text):
        return table.read(text, names, decimal)
    if names:
        raise ValueError("the option columns is for tables, and this is a dump of ROS messages")
    return dump.read(text)


def _check_values(found: Columns) -> None:
    for role, values in found.values.items():
        valid = np.abs(values) <= MAX_COORDINATE
        if role not in ("t", "nanosec") and not valid.all():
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
