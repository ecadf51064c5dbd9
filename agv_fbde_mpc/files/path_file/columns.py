"""What each column of a path means: by its name, or by the layout where there are no names."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.files.path_file.names import meaning, owners_of_positions
from agv_fbde_mpc.parameters.shapes import MAX_POSES

TOO_MANY = f"more than the limit of {MAX_POSES:,} poses"
NAME_THEM = 'name the columns with the option columns (--columns), such as "x,y,_,yaw"'
PROJECT_THEM = "project latitude and longitude to metres first"
QUATERNION = ("qx", "qy", "qz", "qw")
LENGTH_UNITS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": 0.3048, "in": 0.0254}
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
UNITS_OF = {"x": LENGTH_UNITS, "y": LENGTH_UNITS, "yaw": ("rad", "deg"), "t": TIME_UNITS}
INCIDENTAL = ("t", "nanosec", "z")  # a path is never refused for a bad value of these


class Columns(NamedTuple):
    """What every format is read into."""

    values: dict[str, np.ndarray]  # by role: x and y, and any of z, yaw, qx, qy, qz, qw, t and nanosec
    units: dict[str, str]  # those that the file states
    place: Callable[[int], str]  # where a row stands in the file, such as "line 7"
    is_unnamed: bool = False  # the roles follow from the number of columns
    yaw_is_assumed: bool = False  # and so the third needs evidence


class Layout(NamedTuple):
    indices: dict[str, int]  # by role
    units: dict[str, str]


def layout_as_given(names: Sequence[str], sample: np.ndarray) -> Layout:
    """By the names of the option `columns`."""
    if len(names) > sample.shape[1]:
        raise ValueError(f"the option columns has {len(names)} names, but the file has {sample.shape[1]} columns")
    for name in names:
        if meaning(name).role is None and name not in ("_", ""):
            raise ValueError(f"the option columns takes x, y, z, yaw, t, qx, qy, qz, qw, and _ to skip; got {name!r}")
    return layout_by_name(names, sample)


def layout_by_name(names: Sequence[str], sample: np.ndarray, owner: str = "") -> Layout:
    """Of `owner`'s columns and those with none. `sample` holds the first rows, with NaN for what is not a number."""
    meanings = [meaning(name) for name in names]
    has_own = {role for role, _, whose in meanings if whose == owner} - {"t"}
    roles = [role if whose == owner or not (whose or role in has_own) else None for role, _, whose in meanings]
    if not {"x", "y"} <= set(roles):
        advice = PROJECT_THEM if any(found.role == "latitude" for found in meanings) else NAME_THEM
        raise ValueError(f"no columns x and y among {', '.join(names):.200}; {advice}")
    _find_bare_quaternion(roles, sample)

    layout = Layout({}, {})
    for role in ["x", "y", *INCIDENTAL, *(QUATERNION if {"qz", "qw"} <= set(roles) else ["yaw"])]:
        candidates = [i for i, found in enumerate(roles) if found == role]
        plain = [i for i in candidates if names[i].strip().lower() == role]
        if role == "t" and "nanosec" in roles:
            plain = [i for i in candidates if "sec" in names[i].lower()] or plain
        is_one = role in INCIDENTAL or (role == "yaw" and are_one_angle(sample[:, candidates]))
        if len(candidates) > 1 and len(plain) != 1 and not is_one:
            first, second = (names[i] for i in candidates[:2])
            raise ValueError(f"both {first!r} and {second!r} could be {role}; {NAME_THEM}")
        for index in (plain or candidates)[:1]:
            unit = meanings[index].unit
            if unit in UNITS_OF.get(role, ()):
                layout.units[role] = unit
            elif unit and role == "t":
                continue
            elif unit and role in UNITS_OF:
                raise ValueError(f"the unit of {names[index]!r} is none of {', '.join(UNITS_OF[role])}; {NAME_THEM}")
            layout.indices[role] = index
    if {"t", "nanosec"} <= layout.indices.keys() and names[layout.indices["t"]].startswith(("__", "%")):
        del layout.indices["nanosec"]  # an exporter's own time is whole
    return layout


def choose_owner(names: Sequence[str], topic: str | None) -> str:
    """Whose poses a table holds. Plain x and y win, but no topic wins over another."""
    owners = owners_of_positions(names)
    listed = ", ".join(label or "x and y" for label in owners.values())
    if topic is not None:
        for owner, label in owners.items():
            if topic.strip("/") == label.strip("/"):
                return owner
        raise ValueError(f"the option topic is {topic!r}, but the positions are those of {listed or 'nothing':.300}")
    if len(owners) > 1 and owners.get("") != "":
        raise ValueError(f"there are positions of {listed:.300}; choose one with the option topic (--topic)")
    return "" if "" in owners else next(iter(owners), "")


def layout_by_shape(sample: np.ndarray) -> Layout:
    """The usual layouts. Columns of text, such as labels, do not count."""
    numeric = np.flatnonzero((~np.isnan(sample)).mean(axis=0) >= 0.5).tolist()
    roles: tuple[str, ...] = ("x", "y", "yaw")[: len(numeric)]
    if len(numeric) in (7, 8) and is_unit_length(last := np.nan_to_num(sample[:, numeric[-4:]])):
        roles = ("t", "x", "y", "z", *quaternion_order(last))[-len(numeric) :]
    elif len(numeric) not in (2, 3):
        raise ValueError(f"{len(numeric)} columns of numbers with no names could mean several things; {NAME_THEM}")
    return Layout(dict(zip(roles, numeric, strict=True)), {})


def quaternion_order(rows: np.ndarray) -> tuple[str, ...]:
    """A vehicle turns about z, so the two parts that stay small are x and y. Where that leaves both, w is last."""
    first, middle = np.abs(rows[:, 0]).max(), np.abs(rows[:, 1:3]).max()
    return ("qw", "qx", "qy", "qz") if middle < 0.2 < first or middle == 0 < first else QUATERNION


def are_one_angle(columns: np.ndarray) -> bool:
    """Whether the columns repeat the first, in radians or in degrees."""
    columns = np.where(np.isfinite(columns), columns, np.nan)
    first = columns[:, :1]
    gaps = (columns - first, np.radians(columns) - first, columns - np.radians(first))
    return bool(np.any([~(np.abs(np.sin(gap / 2)) > 0.01).any(axis=0) for gap in gaps], axis=0).all())


def is_unit_length(rows: np.ndarray) -> bool:
    return bool((np.abs(np.hypot.reduce(rows, axis=1) - 1) < 0.02).mean() >= 0.5)


def _find_bare_quaternion(roles: list[str | None], sample: np.ndarray) -> None:
    """Rename the ends of the headers `x y z x y z w` and `x y z w`. Beside a yaw, w is a turn rate."""
    if "w" not in roles or "yaw" in roles:
        return
    end = roles.index("w") + 1
    for parts in ("xyzw", "zw"):
        start = end - len(parts)
        if start >= 2 and roles[start:end] == list(parts) and is_unit_length(sample[:, start:end]):
            roles[start:end] = [f"q{part}" for part in parts]
