"""A path's yaw in radians: from a quaternion, or from angles whose unit the path's own direction tells."""

import math
from collections.abc import Sequence

import numpy as np

from agv_fbde_mpc.files.path_file.columns import NAME_THEM, QUATERNION, Columns, Layout
from agv_fbde_mpc.files.path_file.names import meaning

_FITS = 0.35  # radians between yaw and the direction of travel that still count as agreement
_FITS_CLOSELY = 0.2
_FULL_TURN = 6.3  # 2π as people round it
_ENOUGH = 3  # poses that make evidence
_SAMPLE = 2000


def yaw_in_radians(found: Columns, points: np.ndarray, unit: str | None) -> np.ndarray | None:
    if "qw" in found.values:
        return _quaternion_yaw(found)
    if "yaw" not in found.values:
        return None
    yaw = found.values["yaw"]
    if found.yaw_is_assumed and unit is None and not _looks_like_yaw(points, yaw):
        raise ValueError(f"the third column does not follow the path's direction, so it may not be yaw; {NAME_THEM}")
    unit = unit or found.units.get("yaw") or _unit_by_direction(points, yaw)
    return np.radians(yaw) if unit == "deg" else yaw


def written_yaw(values: dict[str, np.ndarray]) -> np.ndarray | None:
    """Before any check, and in the file's own unit."""
    if "qw" not in values:
        return values.get("yaw")
    x, y, z, w = (values.get(part, 0.0) for part in QUATERNION)
    return np.arctan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def with_unnamed_yaw(layout: Layout, names: Sequence[str], sample: np.ndarray) -> Layout:
    """Where no name is that of a heading, a column that turns just as the path does is one, whatever it is called."""
    points = sample[:, [layout.indices["x"], layout.indices["y"]]]
    if layout.indices.keys() & {"yaw", "qw"} or len(points) <= _ENOUGH + 1 or not np.isfinite(points).all():
        return layout
    rows = np.arange(len(points))
    for index, (name, column) in enumerate(zip(names, sample.T, strict=False)):
        if meaning(name).role not in (None, "w") or index in layout.indices.values() or not np.isfinite(column).all():
            continue
        for unit, yaw in (("rad", column), ("deg", np.radians(column))):
            steady = np.full(len(yaw), np.median(yaw))
            if _misfit(points, yaw, rows, False) < min(_FITS_CLOSELY, _misfit(points, steady, rows, False) / 2.5):
                return Layout(layout.indices | {"yaw": index}, layout.units | {"yaw": unit})
    return layout


def _quaternion_yaw(found: Columns) -> np.ndarray | None:
    x, y, z, w = (found.values.get(part, 0.0) for part in QUATERNION)
    is_set = np.asarray(x * x + y * y + z * z + w * w) > 1e-12
    if not is_set.any():
        return None
    if not is_set[-1]:
        raise ValueError(f"{found.place(len(is_set) - 1)}: the goal's quaternion is all zeros, which is no orientation")
    return written_yaw(found.values)


def _unit_by_direction(points: np.ndarray, yaw: np.ndarray) -> str:
    witnesses = np.flatnonzero(yaw[:-1])  # zero is the same in both units, and the goal may face anywhere
    as_radians, as_degrees, as_zero = (_misfit(points, yaw * scale, witnesses) for scale in (1, math.pi / 180, 0))
    if np.abs(yaw).max() <= _FULL_TURN:
        # So few degrees fit any path that runs along x. They count only if they follow its small bends too.
        if as_degrees < min(as_radians, as_zero) / (3 if len(witnesses) >= _ENOUGH else 100):
            return "deg"
        if len(witnesses) < _ENOUGH or not as_degrees < _FITS < as_radians:
            return "rad"
    elif as_radians < min(_FITS, as_degrees) and len(witnesses) >= _ENOUGH:
        return "rad"
    elif not as_degrees > _FITS or len(witnesses) < _ENOUGH:
        return "deg"
    raise ValueError(
        f"the path's direction does not tell whether yaw ({yaw.min():g} to {yaw.max():g}) is in degrees or radians; "
        "set the option angle_unit (--angle-unit) to deg or rad"
    )


def _looks_like_yaw(points: np.ndarray, yaw: np.ndarray) -> bool:
    """As opposed to a height, a speed, or the y of t, x, y."""
    if len(yaw) <= _ENOUGH or (yaw[-1] and not yaw[:-1].any()):  # a grid planner sets only the goal's
        return True
    everywhere = np.arange(len(yaw))
    # A constant fits any stretch that happens to run its way, but does harm only at the goal.
    judged = everywhere if np.ptp(yaw) else everywhere[-1:]
    scales = (1, math.pi / 180) if np.ptp(yaw) or abs(yaw[0]) > _FULL_TURN else (1,)
    as_zero = _misfit(points, 0 * yaw, judged)
    for scale in scales:
        limit = _FITS if scale == 1 or np.abs(yaw).max() > _FULL_TURN else as_zero / 3
        if not _misfit(points, yaw * scale, judged, may_reverse=bool(np.ptp(yaw))) > limit:
            return True
    return False


def _misfit(points: np.ndarray, yaw: np.ndarray, rows: np.ndarray, may_reverse: bool = True) -> float:
    """The mean angle between `yaw` and the way into or out of these poses. NaN where the path does not move."""
    rows = rows[:: len(rows) // _SAMPLE + 1]
    period, means = math.pi if may_reverse else math.tau, []
    for stride in (1, 8, 64, 512):  # the longer chords see through noise and stair steps
        if stride > 1 and 4 * stride > len(points):
            break
        errors = np.full(len(rows), math.nan)
        for sign in (-1, 1):
            dx, dy = sign * (points[np.clip(rows + sign * stride, 0, len(points) - 1)] - points[rows]).T
            error = np.abs((np.arctan2(dy, dx) - yaw[rows] + period / 2) % period - period / 2)
            errors = np.fmin(errors, np.where((dx != 0) | (dy != 0), error, math.nan))
        if not np.isnan(errors).all():
            means.append(float(np.nanmean(errors)))
    return min(means, default=math.nan)
