"""What each column of a path means: by its name, or by the layout where there are no names."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

MAX_POSES = 1_000_000
TOO_MANY = f"more than the limit of {MAX_POSES:,} poses"
NAME_THEM = 'name the columns in a header row or with the option columns (--columns), such as "x,y,_,yaw"'
QUATERNION = ("qx", "qy", "qz", "qw")
LENGTH_UNITS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": 0.3048, "in": 0.0254}
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}

_UNITS_OF = {"x": LENGTH_UNITS, "y": LENGTH_UNITS, "yaw": ("rad", "deg"), "t": TIME_UNITS}
_UNIT_SPELLINGS = {
    "m": "m|met(er|re)s?",
    "cm": "cm|centimet(er|re)s?",
    "mm": "mm|millimet(er|re)s?",
    "km": "km|kilomet(er|re)s?",
    "ft": "ft|feet",
    "in": "in|inch(es)?",
    "rad": "rads?|radians?",
    "deg": "degs?|degrees?|°",
    "s": "s|secs?|seconds?",
    "ms": "ms|msec|milliseconds?",
    "us": "us|μs|usec|microseconds?",
    "ns": "ns|nsec|nanoseconds?",
}
_ROLE_SPELLINGS = {
    "x": "[pt]?x|xpos|posx|east(ing)?",
    "y": "[pt]?y|ypos|posy|north(ing)?",
    "z": "[pt]?z",
    "w": "w",
    "yaw": "(orientation|euler)?(yaw|theta|heading|psi)(angle)?|th|hdg|θ|ψ|angle|orientation",
    "t": "t|time|(time)?stamp|(stamp)?secs?|seconds",
    "nanosec": "(stamp)?(nanosec|nsecs?)",
    **{f"q{axis}": f"(q|o|quat|quaternion|ori|orient|orientation|rot|rotation)(rs)?{axis}" for axis in "xyzw"},
}
_FILLERS = re.compile(
    "field|header|poses?|position|pos|p|point|transform|translation|coord(inate)?s?|ref|map|world|utm|waypoint|wp"
)


class Columns(NamedTuple):
    """What every format is read into."""

    values: dict[str, np.ndarray]  # by role: x and y, and any of yaw, qx, qy, qz, qw, t and nanosec
    units: dict[str, str]  # those that the file states
    place: Callable[[int], str]  # where a row stands in the file, such as "line 7"
    yaw_is_assumed: bool = False  # a third column with no name


class Layout(NamedTuple):
    indices: dict[str, int]  # by role
    units: dict[str, str]


def split_names(columns: str | Sequence[str]) -> list[str]:
    if isinstance(columns, str):
        return [name.strip() for name in columns.split(",")] if "," in columns else split_at_spaces(columns)
    if not isinstance(columns, Sequence) or not all(isinstance(name, str) for name in columns):
        raise ValueError(f'columns must be names, such as "x,y,_,yaw", got {columns!r:.80}')
    return list(columns)


def split_at_spaces(header: str) -> list[str]:
    """A unit in brackets stays with its name."""
    return re.findall(r"\S+(?:\s+[(\[][^\s()\[\]]*[)\]])?", header)


def unit_named(text: str) -> str | None:
    return _look_up(text.strip("()[] ").lower(), _UNIT_SPELLINGS)


def names_a_path(names: Sequence[str]) -> bool:
    return {"x", "y"} <= {_meaning(name)[0] for name in names}


def layout_by_name(names: Sequence[str], sample: np.ndarray, given: bool = False) -> Layout:
    """`sample` holds the first rows, with NaN for what is not a number. `given` names come from the option."""
    meanings = [_meaning(name) for name in names]
    roles = [role for role, _ in meanings]
    if given:
        _check_given(names, roles, sample.shape[1])
    if not {"x", "y"} <= set(roles):
        geographic = any(re.match(r"\W*lat", name.lower()) for name in names)
        advice = "project latitude and longitude to metres first" if geographic else NAME_THEM
        raise ValueError(f"no columns x and y among {', '.join(names):.200}; {advice}")
    _find_bare_quaternion(roles, sample)
    wanted = ["x", "y", "t", "nanosec", *(QUATERNION if {"qz", "qw"} <= set(roles) else ["yaw"])]

    layout = Layout({}, {})
    for role in wanted:
        candidates = [i for i, found in enumerate(roles) if found == role]
        plain = [i for i in candidates if names[i].strip().lower() == role]
        if len(candidates) > 1 and len(plain) != 1 and role not in ("t", "nanosec"):
            first, second = (names[i] for i in candidates[:2])
            raise ValueError(f"both {first!r} and {second!r} could be {role}; {NAME_THEM}")
        for index in (plain or candidates)[:1]:
            unit = meanings[index][1]
            if unit in _UNITS_OF.get(role, ()):
                layout.units[role] = unit
            elif unit and role == "t":
                continue
            elif unit and role in _UNITS_OF:
                raise ValueError(f"the unit of {names[index]!r} is none of {', '.join(_UNITS_OF[role])}; {NAME_THEM}")
            layout.indices[role] = index
    return layout


def layout_by_shape(sample: np.ndarray) -> Layout:
    """The usual layouts. Columns of text, such as labels, do not count."""
    numeric = np.flatnonzero((~np.isnan(sample)).mean(axis=0) >= 0.5).tolist()
    roles: tuple[str, ...] = ("x", "y", "yaw")[: len(numeric)]
    if len(numeric) in (7, 8) and _is_unit_length(last := np.nan_to_num(sample[:, numeric[-4:]])):
        # A vehicle turns about z, so the two parts that stay small are x and y.
        w_first = np.abs(last[:, 1:3]).max() < 0.2 < np.abs(last[:, 0]).max()
        roles = ("t", "x", "y", "z", *(("qw", "qx", "qy", "qz") if w_first else QUATERNION))[-len(numeric) :]
    elif len(numeric) not in (2, 3):
        raise ValueError(f"{len(numeric)} columns of numbers with no names could mean several things; {NAME_THEM}")
    return Layout({role: index for role, index in zip(roles, numeric, strict=True) if role != "z"}, {})


def _meaning(name: str) -> tuple[str | None, str]:
    """A name's role and its unit, as in `X (mm)`, `yaw_deg`, `x/m` or `pose.position.x`."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name[:200])).lower()
    bracket = re.search(r"[(\[]([^()\[\]]*)[)\]]\W*$", text)
    words = re.findall(r"[^\W_]+|°", text[: bracket.start()] if bracket else text)
    unit = (unit_named(bracket[1]) or bracket[1].strip()) if bracket else ""
    words = [word for word in words if not _FILLERS.fullmatch(word)]
    role = _look_up("".join(words), _ROLE_SPELLINGS)
    if not role and not unit and len(words) > 1 and (unit := unit_named(words[-1]) or ""):
        role = _look_up("".join(word for word in words[:-1] if word != "in"), _ROLE_SPELLINGS)
    return role, unit


def _look_up(text: str, spellings: dict[str, str]) -> str | None:
    return next((name for name, pattern in spellings.items() if re.fullmatch(pattern, text)), None)


def _check_given(names: Sequence[str], roles: list[str | None], width: int) -> None:
    if len(names) > width:
        raise ValueError(f"the option columns has {len(names)} names, but the file has {width} columns")
    for name, role in zip(names, roles, strict=True):
        if role is None and name not in ("_", ""):
            raise ValueError(f"the option columns takes x, y, z, yaw, t, qx, qy, qz, qw, and _ to skip; got {name!r}")


def _find_bare_quaternion(roles: list[str | None], sample: np.ndarray) -> None:
    """Rename the ends of the headers `x y z x y z w` and `x y z w`. Beside a yaw, w is a turn rate."""
    if "w" not in roles or "yaw" in roles:
        return
    end = roles.index("w") + 1
    for parts in ("xyzw", "zw"):
        start = end - len(parts)
        if start >= 2 and roles[start:end] == list(parts) and _is_unit_length(sample[:, start:end]):
            roles[start:end] = [f"q{part}" for part in parts]


def _is_unit_length(rows: np.ndarray) -> bool:
    return bool((np.abs(np.hypot.reduce(rows, axis=1) - 1) < 0.02).mean() >= 0.5)
