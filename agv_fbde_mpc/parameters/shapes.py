"""Read the parameters that hold geometry: Nav2's string form, nested lists or a flat list of numbers."""

import json
import re
from typing import Any

import numpy as np

MAX_OBSTACLES = 1000
MAX_COORDINATE = 1e9  # metres; beyond it a double no longer resolves a micrometre
MAX_POSES = 1_000_000  # of a path
MAX_MOVER_SPEED = 100.0  # m/s; the work of a tick grows with the ground that a mover sweeps
MAX_TEXT = 1_000_000
NUMBER = r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?"  # no digit fits two parts, or a miss would take quadratic time


def as_table(rows: Any, widths: tuple[int, ...], what: str) -> np.ndarray:
    """`rows` as a finite float array with one of the `widths`. `what` shows the expected form."""
    try:
        table = np.array(rows, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"expected {what}, got {rows!r:.80}") from None
    if table.size == 0:
        return np.empty((0, widths[0]))
    if table.ndim != 2 or table.shape[1] not in widths:
        raise ValueError(f"expected {what}, got shape {table.shape}")
    if not np.abs(table).max() <= MAX_COORDINATE:
        row = int(np.argmin((np.abs(table) <= MAX_COORDINATE).all(axis=1)))
        raise ValueError(f"row {row} is not finite or exceeds {MAX_COORDINATE:g}: {table[row].tolist()}")
    return table


def as_pose(name: str, value: Any, sizes: tuple[int, ...] = (3,)) -> tuple[float, ...]:
    try:
        return tuple(as_table([value], sizes, "")[0].tolist())
    except (ValueError, IndexError):
        form = " or ".join(", ".join(("x", "y", "yaw")[:size]) for size in sizes)
        raise ValueError(f"{name}: expected {form} as finite numbers, got {value!r:.80}") from None


def check_circles(circles: np.ndarray) -> np.ndarray:
    """Rows of x, y, r, and perhaps vx, vy."""
    if len(circles) > MAX_OBSTACLES:
        raise ValueError(f"at most {MAX_OBSTACLES} circles are allowed, got {len(circles)}")
    if len(circles) and circles[:, 2].min() < 0:
        raise ValueError(f"row {int(circles[:, 2].argmin())} has a negative radius")
    if circles[:, 3:5].any() and (speeds := np.hypot(circles[:, 3], circles[:, 4])).max() > MAX_MOVER_SPEED:
        raise ValueError(f"row {speeds.argmax()} moves at {speeds.max():g} m/s, and the limit is {MAX_MOVER_SPEED:g}")
    return circles


def parse_circles(value: Any) -> np.ndarray:
    return check_circles(_rows(value, 3, '"[[x, y, r], ...]"'))


def parse_walls(value: Any) -> np.ndarray:
    return _rows(value, 4, '"[[x1, y1, x2, y2], ...]"')


def parse_polygon(value: Any) -> np.ndarray:
    """Corners as (n, 2); none at all where the value is empty."""
    corners = _rows(value, 2, '"[[x, y], ...]"')
    if len(corners) and (len(corners) < 3 or np.linalg.matrix_rank(corners - corners[0], tol=1e-6) < 2):
        raise ValueError(f"a polygon needs three corners that are not in line, got {corners.tolist()!r:.80}")
    return corners


def parse_polygons(value: Any) -> tuple[np.ndarray, ...]:
    polygons = as_list(value, '"[[[x, y], ...], ...]"')
    if len(polygons) > MAX_OBSTACLES:
        raise ValueError(f"at most {MAX_OBSTACLES} polygons are allowed, got {len(polygons)}")
    return tuple(corners for corners in map(parse_polygon, polygons) if len(corners))


def _rows(value: Any, width: int, form: str) -> np.ndarray:
    rows = as_list(value, form)
    if rows and all(np.isscalar(item) for item in rows):
        if len(rows) % width:
            raise ValueError(f"expected {form} or a flat list of a multiple of {width} numbers, got {len(rows)}")
        rows = [rows[i : i + width] for i in range(0, len(rows), width)]
    return as_table(rows, (width,), form)


def as_list(value: Any, form: str) -> list:
    parsed = value
    if isinstance(value, str):
        if len(value) > MAX_TEXT:
            raise ValueError(f"the text is longer than {MAX_TEXT} characters")
        # People write .5, 1. and a comma before the closing bracket; JSON takes none of them.
        strict = re.sub(r",\s*\]", "]", re.sub(NUMBER, lambda number: repr(float(number[0])), value))
        try:
            parsed = json.loads(strict.strip() or "[]")
        except (ValueError, RecursionError):
            raise ValueError(f"expected {form}, got {value!r:.80}") from None
    if isinstance(parsed, str | bytes | dict) or not np.iterable(parsed):
        raise ValueError(f"expected {form}, got {value!r:.80}")
    return list(parsed)
