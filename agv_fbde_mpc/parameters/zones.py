"""Read the parameter `zones`: polygons in which other limits hold."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from agv_fbde_mpc.parameters.declaration import Declaration, unknown_name
from agv_fbde_mpc.parameters.shapes import MAX_TEXT, parse_polygon
from agv_fbde_mpc.parameters.yaml_text import parse_yaml

MAX_ZONES, MAX_ZONE_CORNERS = 2000, 200
CONTACT_SPEED = 0.08  # m/s
FORM = '"[{polygon: [[x, y], ...], speed: 0.3}, ...]"'
SETTINGS = {
    "speed": Declaration(0.0, "", "m/s", 0.01, 20),
    "max_detour": Declaration(0.0, "", "m", 0, 20),
    "safety_margin": Declaration(0.0, "", "m", 0, 2),
    "comfort_margin": Declaration(0.0, "", "m", 0, 5),
    "hidden_walker_speed": Declaration(0.0, "", "m/s", 0, 5),
}


class Zone(NamedTuple):
    """What it does not set is NaN."""

    polygon: np.ndarray
    name: str = ""
    speed: float = math.nan
    max_detour: float = math.nan
    safety_margin: float = math.nan
    comfort_margin: float = math.nan
    hidden_walker_speed: float = math.nan
    contact: bool = False  # what is seen in it may be touched

    @property
    def label(self) -> str:
        settings = [f"{key} {value:g}" for key in SETTINGS if not math.isnan(value := getattr(self, key))]
        return f"{self.name:.40}: " * bool(self.name) + ", ".join(settings + ["contact"] * self.contact)


def parse_zones(value: Any) -> tuple[Zone, ...]:
    """From YAML text, or a list of mappings."""
    if isinstance(value, str) and len(value) > MAX_TEXT:
        raise ValueError(f"the text is longer than {MAX_TEXT} characters")
    zones = parse_yaml(value) if isinstance(value, str) else value
    if not isinstance(zones, list | tuple | None):
        raise ValueError(f"expected {FORM}, got {value!r:.80}")
    if zones and len(zones) > MAX_ZONES:
        raise ValueError(f"at most {MAX_ZONES} zones are allowed, got {len(zones)}")
    return tuple(_parse_zone(number, given) for number, given in enumerate(zones or (), start=1))


def _parse_zone(number: int, given: Any) -> Zone:
    if not isinstance(given, Mapping):
        raise ValueError(f"zone {number}: expected {{polygon: [[x, y], ...], speed: 0.3}}, got {given!r:.80}")
    name = str(given.get("name", ""))
    try:
        if unknown := [key for key in given if key not in Zone._fields]:
            raise ValueError(unknown_name(unknown[0], Zone._fields, "key"))
        polygon = parse_polygon(given.get("polygon", []))
        if not 0 < len(polygon) <= MAX_ZONE_CORNERS:
            raise ValueError(f"expected a polygon of 3 to {MAX_ZONE_CORNERS} corners, got {len(polygon)}")
        if _crosses_itself(polygon):
            raise ValueError("the polygon's edges cross; list the corners in their order round it")
        settings = {key: allowed.check(key, given[key]) for key, allowed in SETTINGS.items() if key in given}
        if Declaration(False, "", "").check("contact", given.get("contact", False)):
            speed = min(settings.get("speed", math.inf), CONTACT_SPEED)
            settings = {"max_detour": 0.0} | settings | {"speed": speed, "contact": True}
        if not settings:
            raise ValueError(f"it sets none of {', '.join(SETTINGS)}, contact")
    except ValueError as error:
        raise ValueError(f"zone {number}" + f" ({name!r:.40})" * bool(name) + f": {error}") from None
    return Zone(polygon, name, **settings)


def _crosses_itself(polygon: np.ndarray) -> bool:
    corners = polygon @ [1, 1j]
    edges = np.roll(corners, -1) - corners
    sides = (edges.conj()[:, None] * (corners - corners[:, None])).imag  # of each corner, from each edge
    straddles = sides * np.roll(sides, -1, axis=1) < -1e-12
    return bool((straddles & straddles.T).any())
