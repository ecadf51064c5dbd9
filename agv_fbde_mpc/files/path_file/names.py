"""What the name of a column or a key says: whose value it is, which part of a pose, and in which unit."""

import functools
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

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
_TURN, _EULER = "(o|ori|orient|orientation|rot|rotation)", "((euler|rpy)(angles?)?|angles?)"
_ROLE_SPELLINGS = {
    "x": "[pt]?x|xpos|posx|east(ing)?",
    "y": "[pt]?y|ypos|posy|north(ing)?",
    "z": "[pt]?z",
    "w": "w",
    "yaw": f"{_TURN}?{_EULER}?(yaw|theta|heading|psi)(angle)?|{_TURN}?{_EULER}z|th|hdg|θ|ψ|angle|orientation",
    "tilt": f"{_TURN}?{_EULER}[xy]",
    "t": "t|time|(time)?stamp|(stamp)?secs?|seconds",
    "nanosec": "(stamp)?(nanosec|nsecs?)",
    "latitude": "lat|latitude",
    **{f"q{axis}": f"({_TURN}|{_TURN}?(q|quat|quaternion))(rs|xyzw|wxyz)?{axis}" for axis in "xyzw"},
}
_FILLERS = re.compile(
    "field|header|poses?(2d)?|positions?|pos|p|points?|transform|translation|coord(inate)?s?|location|xyz?"
    "|ref|map|world|utm|waypoints?|wp"
)
_NOT_A_PLACE = re.compile(
    "[vw]|linear|angular|twist|vels?|velocit(y|ies)|speeds?|acc|(ac|de)cel(eration)?s?|gyro|mag(netic)?|gravity|force|torque"
    "|cmd|steer(ing)?|scale|size|dimensions?|footprint|colou?r|rgba?|pixels?|resolution|cov(ariance)?|std|sigma|noise"
    "|tol(erance)?s?|thresh(old)?s?|deviation|err(or)?s?|min|max|lim(its?)?|range|bounds|weights?|gains?|k[pid]"
    "|edges|neighbou?rs|ids|tags|indices|times|(time)?stamps?|durations?"
)
_WORD_START = re.compile(r"(?<![^\W_])(?=[^\W_])|(?<=[a-z])(?=[A-Z])")
_UNIT_IN_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]\W*$")
_FRAME_SUBSCRIPTS = re.compile(r"\b([pq])_[A-Z]{2}(_[A-Z])?_")  # as in EuRoC's p_RS_R_x


class Meaning(NamedTuple):
    role: str | None
    unit: str = ""
    owner: str = ""  # what stands before the role: `/odom` in `/odom/pose/pose/position/x`, or `goal` in `goal_x`


@functools.lru_cache(maxsize=10_000)
def meaning(name: str) -> Meaning:
    """As in `X (mm)`, `yaw_deg`, `x/m` or `pose.position.x`. A velocity's x or a tolerance's yaw has no role."""
    text = _FRAME_SUBSCRIPTS.sub(r"\1_", unicodedata.normalize("NFKC", name[-200:]))
    bracket = _UNIT_IN_BRACKETS.search(text)
    text, unit = (text[: bracket.start()], unit_named(bracket[1]) or bracket[1].strip()) if bracket else (text, "")
    for start in _WORD_START.finditer(text):
        owner = text[: start.start()].rstrip("._/- ")
        role, suffix = _role(words_of(text[start.start() :]), may_end_in_unit=not unit)
        if role:
            is_place = not (owner and is_no_place(owner))
            return Meaning(role if is_place else None, unit or suffix, owner if words_of(owner) else "")
    return Meaning(None, unit)


def owners_of_positions(names: Sequence[str]) -> dict[str, str]:
    """Each owner of an x and a y, with the name by which the user can choose it."""
    meanings = [meaning(name) for name in names]
    have_y = {found.owner for found in meanings if found.role == "y"}
    owners = {}
    for name, (role, _, owner) in zip(names, meanings, strict=True):
        if role == "x" and owner in have_y:
            rest = re.match(r"[^./]*(?=[./])" if owner else r"/[^/]+(?=/)", name[len(owner) :])
            owners[owner] = owner + (rest[0] if rest else "")
    return owners


def is_no_place(name: str) -> bool:
    """Whether the last key of `name` is that of a vector which is no position."""
    return any(map(_NOT_A_PLACE.fullmatch, words_of(re.split(r"[./]", name)[-1])))


def words_of(text: str) -> list[str]:
    return re.findall(r"[^\W_]+|°", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())


def unit_named(text: str) -> str | None:
    return _look_up(text.strip("()[] ").lower(), _UNIT_SPELLINGS)


def split_names(columns: str | Sequence[str]) -> list[str]:
    if isinstance(columns, str):
        return [name.strip() for name in columns.split(",")] if "," in columns else split_at_spaces(columns)
    if not isinstance(columns, Sequence) or not all(isinstance(name, str) for name in columns):
        raise ValueError(f'columns must be names, such as "x,y,_,yaw", got {columns!r:.80}')
    return list(columns)


def split_at_spaces(header: str) -> list[str]:
    """A unit in brackets stays with its name."""
    return re.findall(r"\S+(?:\s+[(\[][^\s()\[\]]*[)\]])?", header)


def _role(words: list[str], may_end_in_unit: bool) -> tuple[str | None, str]:
    words = [word for word in words if not _FILLERS.fullmatch(word)]
    if role := _look_up("".join(words), _ROLE_SPELLINGS):
        return role, ""
    units = [word for word in words[1:] if unit_named(word)] if may_end_in_unit else []
    if not units:
        return None, ""
    rest = [word for word in words if word not in (units[-1], "in")]
    return _look_up("".join(rest), _ROLE_SPELLINGS), unit_named(units[-1]) or ""


def _look_up(text: str, spellings: dict[str, str]) -> str | None:
    return next((name for name, pattern in spellings.items() if re.fullmatch(pattern, text)), None)
