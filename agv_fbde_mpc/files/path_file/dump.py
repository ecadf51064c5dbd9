"""A path as `ros2 topic echo` or `rostopic echo` prints it: one Path, or a series of messages with a pose each.

A YAML parser would take minutes and gigabytes for a million poses, so this reads the `key: value` pairs in order.
That serves the block style, the flow style and JSON alike. It is blind to structure, so it takes only text that has no
other keys than those messages have.
"""

import itertools
import math
import re
from array import array
from collections.abc import Iterator

import numpy as np

from agv_fbde_mpc.files.path_file.columns import QUATERNION, TOO_MANY, Columns
from agv_fbde_mpc.parameters.shapes import MAX_POSES

_ROLES = ("t", "nanosec", "x", "y", "z", *QUATERNION)
_SLOTS: dict[str, dict[str, int | None]] = {
    "stamp": {"sec": 0, "secs": 0, "nanosec": 1, "nsecs": 1},
    "position": {"x": 2, "y": 3, "z": 4},
    "orientation": {"x": 5, "y": 6, "z": 7, "w": 8},
    "linear": dict.fromkeys("xyz"),
    "angular": dict.fromkeys("xyz"),
}
_REQUIRED = {"position": {"x", "y"}, "orientation": {"w"}}
_EMPTY = [math.nan, 0.0, math.nan, math.nan, 0.0, 0.0, 0.0, 0.0, 0.0]
_OTHER_KEYS = {"header", "seq", "frame_id", "child_frame_id", "pose", "poses", "covariance", "twist"}
_OTHER_KEYS |= {"WARNING", "change", "count"}  # of the remarks that `echo` prints in between
_HEAD = 100_000  # characters that tell the format

_POSITION = re.compile(
    r"""^[^#\n]{0,2000}?\b(position|poses)["']? *:(\s|#.*\n)*(\{|\[\s*[{\]]|(-\s*)?\w+ *:)""", re.MULTILINE
)
# A comma before a digit stays in the value, so that 1,5 is not read as 1.
_PAIR = re.compile(r"""#.*|\b(\w+)["']? *:[ \t]*((?:[^\s,#{}\[\]]+(?:,\d[^\s,#{}\[\]]*)?(?: +\d+)?)?)""")
_CUT_SHORT = re.compile(r"""(- |, ?)["']?\.\.\.["']?\]?[ \t]*$""", re.MULTILINE)
_CSV_HEADER = r"\d+,\d+,(?:[A-Za-z/][\w/]*)?"
_CSV_POSE = re.compile(r",(\d+),(\d+),[\w/]*" + r",([^,\n]+)" * 7)
_CSV_START = re.compile(rf"\s*{_CSV_HEADER}(?=,{_CSV_HEADER}(,[^,\n]+){{7}})")

Pose = tuple[int, list[float]]  # its offset in the text, and a value for each of the roles


class NotMessagesError(Exception):
    """The text has more in it than the messages that this module knows."""


def is_dump(text: str) -> bool:
    return bool(_CSV_START.match(text) or _POSITION.search(text, 0, _HEAD))


def read(text: str) -> Columns:
    if not is_dump(text):
        raise NotMessagesError
    if "..." in text and (cut := _CUT_SHORT.search(text)):
        raise ValueError(f"{_line(text, cut.start())}: the dump is cut short; echo the topic with --full-length")
    messages = _csv_messages(text) if _CSV_START.match(text) else _yaml_messages(text)
    offsets, table = _collect(text, next(messages))
    if not offsets:
        raise NotMessagesError
    for message in messages:  # a planner sends its path again and again
        later_offsets, later = _collect(text, message)
        if later_offsets and not np.array_equal(later[:, 2:], table[:, 2:]):
            raise ValueError(
                f"{_line(text, later_offsets[0])}: a second, different path begins; "
                "keep one message, or echo the topic with --once"
            )
    return Columns(dict(zip(_ROLES, table.T, strict=True)), {"t": "s"}, lambda row: _line(text, offsets[row]))


def _collect(text: str, poses: Iterator[Pose]) -> tuple[array, np.ndarray]:
    offsets, numbers = array("q"), array("d")
    for offset, values in poses:
        if len(offsets) == MAX_POSES:
            raise ValueError(f"{_line(text, offset)}: {TOO_MANY}")
        offsets.append(offset)
        numbers.extend(values)
    return offsets, np.array(numbers).reshape(-1, len(_ROLES))


def _yaml_messages(text: str) -> Iterator[Iterator[Pose]]:
    if text.count("position") > MAX_POSES + 100 and text.count("poses") <= 1:  # sooner than reading up to the limit
        raise ValueError(TOO_MANY)
    ends = (match.start() for match in re.finditer("\n---", text)) if re.search(r"poses[\"']? *:", text) else ()
    start, found = 0, False
    for end in itertools.chain(ends, [len(text)]):
        if text.find("position", start, end) >= 0 or (end == len(text) and not found):
            found = True
            yield _yaml_poses(text, start, end)
        start = end


def _yaml_poses(text: str, start: int, end: int) -> Iterator[Pose]:
    """A pose is complete when one of its parts comes again."""
    values, parts = _EMPTY.copy(), dict[str, int]()
    first_parts = None
    for name, offset, numbers in itertools.chain(_groups(text, start, end), [("", end, {})]):
        if name in ("", "poses") or (name in parts and (name != "stamp" or "position" in parts)):
            if parts.keys() - {"stamp"}:
                first_parts = first_parts or parts.keys() - {"stamp"} | {"position"}
                for missing in first_parts ^ (parts.keys() - {"stamp"}):
                    place = _line(text, max(parts.values()))
                    raise ValueError(f"{place}: either this pose or the first has no {missing}")
                yield parts["position"], values
            values, parts = _EMPTY.copy(), {}
        if name in ("stamp", *_REQUIRED):
            parts[name] = offset
            if name != "stamp" and first_parts is None and not numbers.keys() & _REQUIRED[name]:
                raise NotMessagesError
            for key in sorted(_REQUIRED.get(name, set()) - numbers.keys()):
                raise ValueError(f"{_line(text, offset)}: the {name} has no {key}")
            for key, number in numbers.items():
                if (slot := _SLOTS[name][key]) is not None:
                    values[slot] = number


def _groups(text: str, start: int, end: int) -> Iterator[tuple[str, int, dict[str, float]]]:
    """Each stamp, position and orientation with its offset and its numbers, and the key `poses`."""
    name, offset, numbers = "", 0, dict[str, float]()
    slots: dict = {}
    for match in _PAIR.finditer(text, start, end):
        key, value = match.groups()
        if key in slots:
            if key in numbers:
                raise ValueError(f"{_line(text, match.start())}: the {name} has {key} twice")
            numbers[key] = _number(text, match.start(), key, value, lenient=name not in _REQUIRED)
        elif key:
            if key not in _SLOTS and key not in _OTHER_KEYS:
                raise NotMessagesError
            if slots or name == "poses":
                yield name, offset, numbers
            name, offset, numbers, slots = key, match.start(), {}, _SLOTS.get(key, {})
    if slots:
        yield name, offset, numbers


def _csv_messages(text: str) -> Iterator[Iterator[Pose]]:
    """`ros2 topic echo --csv` prints a whole message on a line."""
    return (_csv_poses(text, *line.span()) for line in re.finditer(r"\S(.*\S)?", text))


def _csv_poses(text: str, start: int, end: int) -> Iterator[Pose]:
    header = re.compile(_CSV_HEADER).match(text, start, end)
    position = header.end() if header else start
    while match := _CSV_POSE.match(text, position, end):
        yield position, [_number(text, position, *pair) for pair in zip(_ROLES, match.groups(), strict=True)]
        position = match.end()
    if text[position:end].strip(","):
        raise ValueError(f"{_line(text, start)}: expected a pose of a Path, got {text[position : position + 60]!r}")


def _number(text: str, offset: int, key: str, value: str, lenient: bool = False) -> float:
    try:
        number = float(value.strip("'\""))
    except ValueError:
        number = math.nan
    if not (lenient or math.isfinite(number)):
        raise ValueError(f"{_line(text, offset)}: {key} must be a finite number, got {value!r:.40}")
    return number


def _line(text: str, offset: int) -> str:
    return "line " + str(text.count("\n", 0, offset) + 1)
