"""Find everything in a YAML or JSON tree that has a position or a heading, and which of it forms a sequence."""

import math
import re
from array import array
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from agv_fbde_mpc.files.path_file.columns import QUATERNION, TOO_MANY
from agv_fbde_mpc.files.path_file.names import is_no_place, meaning, words_of
from agv_fbde_mpc.files.path_file.tree import Items, Keys
from agv_fbde_mpc.parameters.shapes import MAX_POSES

OF_A_POSE = ("x", "y", "yaw", "latitude", *QUATERNION)
_PLACES = ("x", "latitude")
_LONGEST_ROW = 16  # numbers in a list that may describe one thing
_MAX_FIELDS = 200
_A_ROUTE = re.compile(r"(way)?points|wps|path|route|poses|goals|trajectory|positions|coordinates")
_FIRST, _LAST = {"start", "initial", "begin"}, {"goal", "finish", "final", "end"}


class Sequence(NamedTuple):
    """Things as a table with a column for each number. The numbers of a list are named `key#0`, `key#1` and so on."""

    key: str  # such as `routes.morning`
    lines: array
    names: list[str]
    table: np.ndarray  # NaN where a thing has no such number
    texts: dict[str, dict[str, int]]  # by name, the first two different values that are no numbers, with their rows
    is_ordered: bool = True


def find(node: Any, key: str = "") -> Iterator[Sequence]:
    """A lone position or heading is a sequence of one. What is found may turn out to hold neither."""
    if is_no_place(key):
        return
    if _is_row(node):
        if 2 <= len(node) <= _LONGEST_ROW or _A_ROUTE.fullmatch("".join(words_of(key)[-1:])):
            yield from _tabulate(key, {"": node}, node.line)
    elif isinstance(node, Items):
        yield from _tabulate(key, {str(i): item for i, item in enumerate(_unwrapped(node))}, node.line)
    elif isinstance(node, Keys):
        yield from _find_among_keys(node, key)


def _unwrapped(items: Items) -> list:
    """Each thing may stand under a name of its own, as in `- kitchen: {x: 1, y: 2}`."""
    if all(isinstance(item, Keys) and len(item) == 1 and _is_thing(*item.values()) for item in items):
        return [value for item in items for value in item.values()] if len({*map(min, items)}) > 1 else items
    return items


def _find_among_keys(node: Keys, key: str) -> Iterator[Sequence]:
    if own := _lists_side_by_side(node):
        rows = (Keys(zip(map(_singular, own), values, strict=True)) for values in zip(*own.values(), strict=True))
        yield from _tabulate(key, {str(i): row for i, row in enumerate(rows)}, node.line)
    elif _is_thing(node):
        yield from _tabulate(key, {"": node}, node.line)
        return
    else:
        own = _things_among(node)
        ordered = _in_order(own)
        for sequence in _tabulate(key, ordered or own, node.line):
            yield sequence._replace(is_ordered=bool(ordered)) if sequence.key == key else sequence
    loose = Keys({name: value for name, value in node.items() if isinstance(value, float) and name not in own})
    if any(meaning(name).role in OF_A_POSE for name in loose):
        yield from _tabulate(key, {"": loose}, node.line)
    for name, value in node.items():
        if name not in own:
            yield from find(value, _join(key, name))


def _is_row(node: Any) -> bool:
    """A list of numbers, of which some may be mistyped or be labels."""
    if not isinstance(node, Items) or any(isinstance(item, Items | Keys) for item in node):
        return False
    return any(isinstance(item, float) for item in node)


def _is_thing(node: Any, name: str = "") -> bool:
    """Whether it has a position that is its own, and not that of some named part."""
    if not isinstance(node, Keys):
        return _is_row(node) and 2 <= len(node) <= _LONGEST_ROW and meaning(f"{name}.x")[::2] == ("x", "")
    for key, value in node.items():
        inner = _join(name, key)
        if not isinstance(value, Items | Keys):
            if meaning(inner)[::2] in (("x", ""), ("latitude", "")):
                return True
        elif meaning(f"{inner}.x")[::2] == ("x", "") and not _is_plural(key) and _is_thing(value, inner):
            return True
    return False


def _is_plural(key: str) -> bool:
    return key != "coordinates" and bool(_A_ROUTE.fullmatch(key))


def _things_among(node: Keys) -> dict[str, Any]:
    """The entries that make a sequence. Numbered ones belong together, so that a damaged one does not drop out."""
    stems = Counter(_stem(name) for name, value in node.items() if isinstance(value, Keys | Items))
    things = {
        name: value
        for name, value in node.items()
        if (stems[_stem(name)] > 1 or _is_thing(value)) and not is_no_place(name)
    }
    return things if len(things) > 1 else {}


def _stem(name: str) -> str:
    return re.sub(r"\d+", "0", name)


def _in_order(things: dict[str, Any]) -> dict[str, Any]:
    """The file's order, unless a program sorted the keys as text. Nothing, if their numbers tell another."""
    names = list(things)
    if len(set(map(_stem, names))) == 1:
        by_number = sorted(names, key=lambda name: [int(digits[:30]) for digits in re.findall(r"\d+", name)])
        return {name: things[name] for name in by_number} if names in (by_number, sorted(names)) else {}
    ranks = [bool(_LAST & set(words_of(name))) - bool(_FIRST & set(words_of(name))) for name in names]
    return things if ranks == sorted(ranks) else {}


def _tabulate(key: str, things: dict[str, Any], line: int) -> Iterator[Sequence]:
    """The things as a sequence, and then the sequences within them."""
    if len(things) > MAX_POSES:
        raise ValueError(f"line {line}: {TOO_MANY}")
    columns: dict[str, np.ndarray] = {}
    texts: dict[str, dict[str, int]] = {}
    inner: list[tuple[Any, str]] = []
    for row, (label, thing) in enumerate(things.items()):
        for name, value in _fields(thing, ""):
            if isinstance(value, Items):
                inner.append((value, _join(key, label, name)))
            elif name in columns or len(columns) < _MAX_FIELDS or meaning(name).role in OF_A_POSE:
                if not isinstance(value, float):
                    if len(found := texts.setdefault(name, {})) < 2:
                        found.setdefault(value, row)
                    continue
                if name not in columns:
                    columns[name] = np.full(len(things), math.nan)
                columns[name][row] = value
    if columns or texts:
        lines = array("q", (getattr(thing, "line", line) for thing in things.values()))
        yield Sequence(key, lines, list(columns), np.array(list(columns.values())).reshape(-1, len(things)).T, texts)
    for value, name in inner:
        yield from find(value, name)


def _fields(node: Any, name: str) -> Iterator[tuple[str, Any]]:
    """The leaves by their dotted names, and the lists that are not mere rows of numbers."""
    if isinstance(node, Keys):
        for key, value in node.items():
            yield from _fields(value, f"{name}.{key}" if name else key)
    elif _is_row(node) and (len(node) <= _LONGEST_ROW or not name):
        yield from ((f"{name}#{i}", item) for i, item in enumerate(node) if item is not None)
    elif isinstance(node, Items) and all(map(_is_row, node)) and list(map(len, node)) == [3, 4]:
        yield from _fields(Keys(position=node[0], orientation=node[1]), name)
    elif node is not None:
        yield name, node


def _lists_side_by_side(node: Keys) -> dict[str, Any]:
    """A list of x beside one of y, or of positions beside one of headings, and any others of their length."""
    lists = {name: value for name, value in node.items() if isinstance(value, Items) and value}
    parts = [name for name in lists if meaning(_singular(name)).role in OF_A_POSE]
    routes = [name for name in lists if _is_plural(name) and not _is_row(lists[name])]
    if len(routes) > 1 or not parts or not (routes or any(meaning(_singular(name)).role in _PLACES for name in parts)):
        return {}
    first, *others = routes + parts
    for name in others:
        if len(lists[name]) != len(lists[first]):
            counts = f"{name} has {len(lists[name])} values, but {first} has {len(lists[first])}"
            raise ValueError(f"line {lists[name].line}: {counts}")
    return {name: values for name, values in lists.items() if len(values) == len(lists[first]) and others}


def _singular(name: str) -> str:
    return name[:-1] if name.endswith("s") and meaning(name[:-1]).role else name


def _join(*keys: str) -> str:
    return ".".join(filter(None, keys))
