"""Read the polygons that ride on the robot: its footprint, and its safety scanner's protective fields."""

from typing import Any, NamedTuple

import numpy as np

from agv_fbde_mpc.parameters import shapes
from agv_fbde_mpc.parameters.declaration import Declaration

MAX_CORNERS, MAX_FIELDS = 32, 16
# Metres from the axle's centre. The largest vehicles fit, and a small one that is given in centimetres does not.
MAX_AHEAD, MAX_ASIDE = 30.0, 6.0
FIELDS_FORM = '"[[speed, [[x, y], ...]], ...]"'
_FIELD_SPEED = Declaration(0.0, "", "m/s", 0.01, 20)


class ProtectiveField(NamedTuple):
    speed: float  # up to which it is the one in use
    polygon: np.ndarray


def parse_footprint(value: Any) -> np.ndarray:
    corners = shapes.parse_polygon(value)
    if len(corners) > MAX_CORNERS:
        raise ValueError(f"at most {MAX_CORNERS} corners are allowed, got {len(corners)}")
    if len(far := corners[(np.abs(corners) > (MAX_AHEAD, MAX_ASIDE)).any(axis=1)]):
        raise ValueError(f"expected metres, with x within ±{MAX_AHEAD:g} and y ±{MAX_ASIDE:g}, got {far[0].tolist()}")
    return corners


def parse_protective_fields(value: Any) -> tuple[ProtectiveField, ...]:
    """The slowest comes first."""
    given = shapes.as_list(value, FIELDS_FORM)
    if len(given) > MAX_FIELDS:
        raise ValueError(f"at most {MAX_FIELDS} fields are allowed, got {len(given)}")
    fields: dict[float, ProtectiveField] = {}
    for number, item in enumerate(given, start=1):
        try:
            if not (isinstance(item, list | tuple) and len(item) == 2 and len(polygon := parse_footprint(item[1]))):
                raise ValueError(f"expected [speed, [[x, y], ...]], got {item!r:.80}")
            if (speed := _FIELD_SPEED.check("its speed", item[0])) in fields:
                raise ValueError(f"another field has the same speed, {speed:g} m/s")
        except ValueError as error:
            raise ValueError(f"field {number}: {error}") from None
        fields[speed] = ProtectiveField(speed, polygon)
    return tuple(fields[speed] for speed in sorted(fields))
