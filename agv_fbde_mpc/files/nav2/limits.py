"""The limits on speed and acceleration that Nav2's controllers and its velocity smoother state, in our names."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from agv_fbde_mpc.files.nav2.settings import Nav2Settings


class Carried(NamedTuple):
    """A value for one of our parameters, and where Nav2 has it."""

    name: str
    value: Any
    source: str


SIGNS = {"vx_max": 1, "vx_min": -1, "wz_max": 1, "wz_min": -1, "ax_max": 1, "ax_min": -1, "az_max": 1}

_BACKWARDS = "max_vel_x_backwards"  # a speed in reverse that has no sign

# For each of our limits, the plugin's parameters that bound it. Releases differ in which of them they have.
_MPPI = {name: (name,) for name in SIGNS if name != "wz_min"}
_RPP: dict[str, tuple[str, ...]] = {
    "vx_max": ("desired_linear_vel", "max_linear_vel"),
    "wz_max": ("max_angular_vel", "rotate_to_heading_angular_vel"),
    "wz_min": ("min_angular_vel",),
    "ax_max": ("max_linear_accel",),
    "ax_min": ("max_linear_decel",),
    "az_max": ("max_angular_accel", "max_angular_decel"),
}
_DWB: dict[str, tuple[str, ...]] = {
    "vx_max": ("max_vel_x", "max_speed_xy"),
    "vx_min": ("min_vel_x",),
    "wz_max": ("max_vel_theta",),
    "ax_max": ("acc_lim_x",),
    "ax_min": ("decel_lim_x",),
    "az_max": ("acc_lim_theta", "decel_lim_theta"),
}
_TEB_AND_GRACEFUL: dict[str, tuple[str, ...]] = {
    "vx_max": ("v_linear_max",),
    "vx_min": (_BACKWARDS,),
    "wz_max": ("v_angular_max",),
}
# Other plugins borrow their names from these.
_USUAL = {name: sum((table.get(name, ()) for table in (_MPPI, _RPP, _DWB, _TEB_AND_GRACEFUL)), ()) for name in SIGNS}
# By class: its table, and the speeds that it drives at unless told. A default acceleration says nothing of the robot.
_PLUGINS: dict[str, tuple[Mapping[str, tuple[str, ...]], dict[str, float]]] = {
    "MPPIController": (_MPPI, {"vx_max": 0.5, "vx_min": -0.35, "wz_max": 1.9}),
    "RegulatedPurePursuitController": (_RPP, {"vx_max": 0.5, "wz_max": 1.8}),
    "DWBLocalPlanner": (_DWB, {"vx_min": 0.0}),
}
# Each list: the limits that its first and its last number bound, and its default.
_SMOOTHER = {
    "max_velocity": ("vx_max", "wz_max", [0.5, 0.0, 2.5]),
    "min_velocity": ("vx_min", "wz_min", [-0.5, 0.0, -2.5]),
    "max_accel": ("ax_max", "az_max", [2.5, 0.0, 3.2]),
    "max_decel": ("ax_min", "az_max", [-2.5, 0.0, -3.2]),
}


def is_known(kind: str) -> bool:
    return kind in _PLUGINS


def plugin_limits(kind: str, plugin: Nav2Settings) -> list[Carried]:
    table, defaults = _PLUGINS.get(kind, (_USUAL, {}))
    limits: list[Carried] = []
    for name in SIGNS:
        stated = [key for key in table.get(name, ()) if key in plugin]
        for key in stated:
            limits += _limit(
                name, -abs(plugin.number(key)) if key == _BACKWARDS else plugin.number(key), plugin.place(key)
            )
        if not stated and name in defaults:
            limits.append(Carried(name, defaults[name], plugin.origin(table[name][0])))
    if table is _RPP or (table is _USUAL and "allow_reversing" in plugin):
        limits += _reversing(plugin, tightest(limits).get("vx_max"))
    return limits


def smoother_limits(smoother: Nav2Settings) -> Iterator[Carried]:
    for key, (linear, angular, default) in _SMOOTHER.items():
        values = smoother.numbers(key) if key in smoother else default
        if len(values) not in (3, 6):
            raise ValueError(f"{smoother.place(key)} must have 3 or 6 numbers, got {len(values)}")
        yield from _limit(linear, values[0], smoother.origin(key))
        yield from _limit(angular, values[-1], smoother.origin(key))


def tightest(limits: Iterable[Carried]) -> dict[str, Carried]:
    """For each name the limit nearest to zero, and of equals the first."""
    ordered = sorted(limits, key=lambda limit: abs(limit.value))
    return {limit.name: limit for limit in reversed(ordered)}


def _limit(name: str, value: float, source: str) -> Iterator[Carried]:
    """People write a braking limit with either sign. Zero forbids reversing, and elsewhere states nothing."""
    if name == "vx_min":
        yield Carried(name, min(0.0, value), source)
    elif value:
        yield Carried(name, SIGNS[name] * abs(value), source)


def _reversing(pursuit: Nav2Settings, forward: Carried | None) -> Iterator[Carried]:
    if not pursuit.flag("allow_reversing", False):
        yield Carried("vx_min", 0.0, f"{pursuit.place('allow_reversing')} is off")
    elif "min_linear_vel" in pursuit:
        yield from _limit("vx_min", pursuit.number("min_linear_vel"), pursuit.place("min_linear_vel"))
    elif forward:
        yield Carried("vx_min", -forward.value, pursuit.place("allow_reversing"))
