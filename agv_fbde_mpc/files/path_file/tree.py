"""YAML or JSON as a tree that knows its lines. It is built from the parser's events, so tags mean nothing to it."""

import re
import sys
from typing import Any

import yaml

from agv_fbde_mpc.parameters.shapes import NUMBER
from agv_fbde_mpc.parameters.yaml_text import MAX_DEPTH, MAX_VALUES, yaml_events

_IS_NUMBER = re.compile(NUMBER).fullmatch
# Parameter files cannot nest lists, so people write them as text. 1,5 is left alone: it may be one number.
_IS_ROW = re.compile(rf"(?!-?\d+,\d+$)[(\[]? *{NUMBER}([ ,;]+{NUMBER})+ *[)\]]?").fullmatch
_NOTHING = ("", "~", "null", "Null", "NULL", "None")
# What `ros2 topic echo`, OpenCV, Markdown and editors of JSON add, and no YAML parser takes.
_NOISE = re.compile(
    r"^(```.*|[ \t]*//.*|%YAML:.*|WARNING: .*|A message was lost.*|\ttotal count( change)?: ?\d+)", re.MULTILINE
)


class Keys(dict):
    __slots__ = ("line",)
    line: int


class Items(list):
    __slots__ = ("line",)
    line: int


def parse(text: str) -> Any:
    """Leaves are floats, text or None. Several documents, or JSON objects on a line each, make a list."""
    text = _NOISE.sub("", text)
    if re.match(r"\s*(\{.*\}|\[.*\]) *\n\s*[{\[]", text):
        text = re.sub(r"^(?=[{\[])", "--- ", text, flags=re.MULTILINE)
    documents = _new(Items, 1)
    opened: list[Any] = [documents]
    keys: list[str | None] = [None]  # of each open mapping, the one that waits for its value
    anchors: dict[str, Any] = {}
    repeated = 0
    for event in yaml_events(text):
        line = event.start_mark.line + 1
        if isinstance(event, yaml.CollectionEndEvent):
            del opened[-1], keys[-1]
        elif isinstance(event, yaml.ScalarEvent) and isinstance(opened[-1], Keys) and keys[-1] is None:
            keys[-1] = sys.intern(event.value)
        elif isinstance(event, yaml.NodeEvent):
            if isinstance(event, yaml.AliasEvent):
                node = anchors.get(str(event.anchor), documents)
                if any(node is outer for outer in opened):
                    raise ValueError(f"line {line}: the alias {event.anchor} has no finished anchor")
                repeated += _size(node, len(opened), line)
            elif isinstance(event, yaml.ScalarEvent):
                node = _leaf(event.value, line)
            else:
                node = _new(Keys if isinstance(event, yaml.MappingStartEvent) else Items, line)
            _attach(opened[-1], keys[-1], node, line)
            keys[-1] = None
            if event.anchor:
                anchors[event.anchor] = node
            if isinstance(event, yaml.CollectionStartEvent):
                opened.append(node)
                keys.append(None)
            if len(opened) > MAX_DEPTH:
                raise ValueError(f"line {line}: nested deeper than the limit of {MAX_DEPTH} levels")
            if repeated > MAX_VALUES:
                raise ValueError(f"line {line}: aliases repeat more than the limit of {MAX_VALUES:,} values")
    documents[:] = [document for document in documents if document is not None]
    return documents[0] if len(documents) == 1 else documents


def at(node: Any, key: str) -> Any:
    """What stands under a dotted key, if anything."""
    for name in filter(None, key.split(".")):
        children = {str(i): item for i, item in enumerate(node)} if isinstance(node, Items) else node
        node = children.get(name) if isinstance(children, dict) else None
    return node


def _new(kind: type, line: int, content: Any = ()) -> Any:
    node = kind(content)
    node.line = line
    return node


def _leaf(text: str, line: int) -> Any:
    if _IS_NUMBER(text):
        return float(text)
    if len(text) < 1000 and _IS_ROW(text):
        return _new(Items, line, (float(number[0]) for number in re.finditer(NUMBER, text)))
    if re.fullmatch(r"\[\s*\[[-+\d.eE,\s\[\]]*\]\s*\]\s*", text):
        return _new(Items, line, (_leaf(row, line) for row in re.findall(r"\[[^][]*\]", text)))
    return None if text in _NOTHING else text


def _attach(parent: Any, key: str | None, node: Any, line: int) -> None:
    if isinstance(parent, Items):
        parent.append(node)
    elif key is None:
        raise ValueError(f"line {line}: expected a name as a key")
    elif key == "<<" and isinstance(node, Keys) and node:
        parent[key] = None  # marks that the merged values may be overridden
        parent.update({name: value for name, value in node.items() if name not in parent})
    elif parent.get(key) is None or "<<" in parent:
        parent[key] = node
    else:
        raise ValueError(f"line {line}: {key!r} is given twice")


def _size(node: Any, depth: int, line: int) -> int:
    if depth > MAX_DEPTH:
        raise ValueError(f"line {line}: nested deeper than the limit of {MAX_DEPTH} levels")
    children = node.values() if isinstance(node, Keys) else node if isinstance(node, Items) else ()
    return 1 + sum(_size(child, depth + 1, line) for child in children)
