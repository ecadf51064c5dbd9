"""A path in YAML or JSON of any layout: the one sequence of things that have a position."""

import math
import re
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np

from agv_fbde_mpc.files.path_file import fields, sequences, tree
from agv_fbde_mpc.files.path_file.columns import INCIDENTAL, PROJECT_THEM, QUATERNION, UNITS_OF, Columns
from agv_fbde_mpc.files.path_file.names import meaning, owners_of_positions, unit_named, words_of
from agv_fbde_mpc.files.path_file.sequences import OF_A_POSE, Sequence

_HEAD = 100_000  # characters that tell the format
_STRUCTURE = re.compile(r"""\s*(?=\S)(\{|\[\s*($|[-+.\d{\["])|-(\s|$)|["']?[\w/. -]+(["'] *)?:(\s|$|[{\["]))""")
_CONTENT = re.compile(r"\s*(?!#|%|//|---|\.\.\.)\S")
_OPENING = re.compile(r"""(^\s*|:\s*|-\s+)(\{|\[(?!\w+\])|[|>]-?$)""")
_GEOJSON = re.compile(r"""type["']? *: *["']?(Feature(Collection)?|(Multi)?(LineString|Point|Polygon))\b""")
_A_GOAL = re.compile(r"goal|target|point|path|route|traject|wp|poses|^(pose|position)$", re.IGNORECASE)
_CHOOSE = "choose with the option key (--key), or join several with commas"


class _Candidate(NamedTuple):
    key: str
    sequence: Sequence
    names: list[str]
    owner: str | None  # None if it has no position that can be read

    def __str__(self) -> str:
        count = len(self.sequence.lines)
        where = f"line {self.sequence.lines[0]}" + (f", {count} poses" if count > 1 else "")
        return f"'.' (the top level, {where})" if self.key == "." else f"{self.key} ({where})"


def is_document(text: str) -> bool:
    """A table may begin with `name: value` lines too, but it ends in rows, and opens no bracket or block for them."""
    head, tail = ([line for line in part.split("\n") if _CONTENT.match(line)] for part in (text[:_HEAD], text[-_HEAD:]))
    last = [line for line in tail if re.search(r"\d", line)][-1:] or tail[-1:]
    return any(map(_STRUCTURE.match, (*last, *filter(_OPENING.search, head))))


def read(text: str, given: list[str] | None, key: str | None) -> Columns:
    if _GEOJSON.search(text, 0, _HEAD) and "coordinates" in text:
        raise ValueError(f"the file is GeoJSON, whose positions are degrees; {PROJECT_THEM}")
    root = tree.parse(text)
    found = list(_candidates(root))
    chosen = _only(found) if key is None else [_named(root, found, part.strip()) for part in key.split(",")]
    parts = [fields.read(one.sequence, one.names, one.owner or "", given, key is not None) for one in chosen]
    joined = _joined(parts)
    _fill_gaps(joined)
    return joined._replace(units=dict(_stated_units(root)) | joined.units)


def is_route(start: str, sections: Collection[str]) -> bool:
    """As opposed to a file of `sections` or of parameters, whose positions are all bare lists of numbers."""
    try:
        root = tree.parse(start)
        found = list(_candidates(root))
    except ValueError:  # it goes on beyond `start`, or is damaged
        return bool(re.search(r"\bx[\"']? *:", start)) or not re.search(rf"\b({'|'.join(sections)})[\"']? *:", start)
    if any("#" not in name and meaning(name).role in OF_A_POSE for one in found for name in one.sequence.names):
        return True
    if isinstance(root, dict) and root.keys() & sections:
        return False
    return any("ros__parameters" not in one.key or _A_GOAL.search(one.key.rpartition(".")[2]) for one in found)


def _candidates(node: Any, at: str = "") -> Iterator[_Candidate]:
    for sequence in sequences.find(node, at):
        names = fields.name_the_lists(sequence)
        owners = owners_of_positions(names)
        for owner, label in owners.items():
            key = ".".join(filter(None, [sequence.key, label if len(owners) > 1 else ""]))
            yield _Candidate(key or ".", sequence, names, owner)
        parts = [name for name in [*names, *sequence.texts] if meaning(name).role in OF_A_POSE]
        is_bare = len(names) > 1 and not any(name.partition("#")[0] for name in names)
        if not owners and (parts or is_bare or (len(sequence.lines) > 1 and any("pose#" in name for name in names))):
            key = ".".join(filter(None, [sequence.key, parts[0] if parts and len(sequence.lines) == 1 else ""]))
            yield _Candidate(key or ".", sequence, names, None)


def _only(found: list[_Candidate]) -> list[_Candidate]:
    """A path that is sent again and again counts once."""
    if not found:
        raise ValueError("the file has no poses: nothing in it has an x and a y, or is a list of such numbers")
    first = found[0]
    if any(not _are_same(first, other) for other in found[1:]):
        listed = ", ".join(map(str, found[:6])) + (f" and {len(found) - 6} more" if len(found) > 6 else "")
        raise ValueError(f"there are positions or headings in {listed}; {_CHOOSE}")
    confirm = f"set the option key (--key) to {first.key}"
    if not first.sequence.is_ordered:
        raise ValueError(f"the names in {first} suggest another order than the file's; to take the file's, {confirm}")
    is_alone = len(first.sequence.lines) == 1 and first.owner is not None
    if is_alone and not _A_GOAL.search(first.owner or first.key.rpartition(".")[2] or "goal"):
        raise ValueError(f"the only position is {first}, which may be no goal; if it is one, {confirm}")
    return [first]


def _are_same(a: _Candidate, b: _Candidate) -> bool:
    if a.names != b.names or a.owner != b.owner or len(a.sequence.lines) < 2:
        return False
    kept = [meaning(name).role in OF_A_POSE for name in a.names]
    return np.array_equal(a.sequence.table[:, kept], b.sequence.table[:, kept], equal_nan=True)


def _named(root: Any, found: list[_Candidate], key: str) -> _Candidate:
    """By its whole key or the end of it, or as one entry of a sequence, such as a place with a name."""
    matches = [one for one in found if one.key == key] or [one for one in found if one.key.endswith(f".{key}")]
    for holder in [] if matches else {"", *(one.sequence.key for one in found)}:
        matches += _candidates(tree.at(root, f"{holder}.{key}"), key)
    if len(matches) != 1:
        raise ValueError(f"the option key is {key!r}, but must be one of {', '.join(map(str, found[:20])):.400}")
    return matches[0]


def _joined(parts: list[Columns]) -> Columns:
    if len(parts) == 1:
        return parts[0]
    if any(part.units.get(role) != parts[0].units.get(role) for part in parts for role in ("x", "y")):
        raise ValueError("the parts that the option key names have different units")
    counts = [len(part.values["x"]) for part in parts]
    starts = np.cumsum([0, *counts])
    values = {
        role: np.concatenate(
            [part.values.get(role, np.full(n, math.nan)) for part, n in zip(parts, counts, strict=True)]
        )
        for role in dict.fromkeys(role for part in parts for role in part.values)
    }

    def place(row: int) -> str:
        index = int(starts.searchsorted(row, side="right")) - 1
        return parts[index].place(row - starts[index])

    units = {role: unit for part in parts for role, unit in part.units.items()}
    return Columns(values, units, place, yaw_is_assumed=any(part.yaw_is_assumed for part in parts))


def _fill_gaps(found: Columns) -> None:
    """Every pose has a heading, or the goal alone, as a grid planner leaves it. A quaternion may omit its zeros."""
    for role, values in found.values.items():
        is_missing = np.isnan(values)
        if role in QUATERNION[:3]:
            values[is_missing] = 0.0
        elif role in ("yaw", "qw") and is_missing[:-1].all() and not is_missing[-1]:
            values[is_missing] = role == "qw"
        elif role not in INCIDENTAL and is_missing.any():
            advice = (
                "" if role in "xy" else "; to ignore headings, name x and y alone in the option columns (--columns)"
            )
            raise ValueError(f"{found.place(int(is_missing.argmax()))}: this pose has no {role}, as others do{advice}")


def _stated_units(node: Any, key: str = "") -> Iterator[tuple[str, str]]:
    """Those of entries such as `units: mm` or `angle_unit: degrees`."""
    if isinstance(node, dict):
        for name, value in node.items():
            yield from _stated_units(value, f"{key}.{name}")
    elif isinstance(node, list):
        yield from _stated_units(node[0] if node else None, key)
    elif isinstance(node, str) and {"unit", "units"} & set(words_of(key)):
        if re.fullmatch("px|pixels?|cells?", node.lower()):
            raise ValueError(f"{key[1:]} is {node}; convert the positions to metres first")
        yield from ((role, unit) for role, known in UNITS_OF.items() if (unit := unit_named(node) or "") in known)
