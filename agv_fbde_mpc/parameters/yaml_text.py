"""Parse YAML within limits on its size and nesting."""

import contextlib
import re
from collections.abc import Iterator
from typing import Any

import yaml

from agv_fbde_mpc.parameters.shapes import NUMBER

MAX_DEPTH = 20
MAX_VALUES = 1_000_000  # with aliases expanded
MAX_DIGITS = 1000  # the time to read a whole number grows with their square


class RepeatedKey(str):
    """A key's second occurrence in a mapping. It equals no other, so that both values are kept."""

    line: int
    __hash__, __eq__ = object.__hash__, object.__eq__

    def error(self) -> ValueError:
        return ValueError(f"line {self.line}: {str(self)!r} is given twice")


class _PlainLoader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """PyYAML's own, but a value that does not fit its tag is an error with a line, as any other is."""

    construct_scalar = yaml.constructor.BaseConstructor.construct_scalar  # no mapping stands in for a scalar

    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        if not isinstance(node, yaml.ScalarNode):
            return super().construct_object(node, deep)
        kind = node.tag.rpartition(":")[2]
        if kind not in ("int", "float") or len(node.value) <= MAX_DIGITS:
            with contextlib.suppress(ValueError, LookupError, AttributeError, OverflowError):
                return super().construct_object(node, deep)
        raise yaml.MarkedYAMLError(problem=f"{node.value!r:.40} is no valid {kind}", problem_mark=node.start_mark)


class _Loader(_PlainLoader):
    """Refuses repeated keys, and reads numbers as people mean them: 1e-3 is not text, and 010 is not eight."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict:
        seen = set()
        for key, _ in node.value if isinstance(node, yaml.MappingNode) else ():
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    repeated = RepeatedKey(key.value)
                    repeated.line = key.start_mark.line + 1
                    self.take_repeat(key, repeated)
                seen.add(key.value)
        return super().construct_mapping(node, deep)

    def take_repeat(self, node: yaml.ScalarNode, key: RepeatedKey) -> None:
        raise key.error()

    def construct_whole_number(self, node: yaml.ScalarNode) -> int | str:
        text = self.construct_scalar(node)
        return int(text) if re.fullmatch(r"[-+]?\d{1,30}", text) else text


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_whole_number)
_Loader.add_implicit_resolver("tag:yaml.org,2002:int", re.compile(r"[-+]?\d+$"), list("-+0"))
_Loader.add_implicit_resolver("tag:yaml.org,2002:float", re.compile(f"{NUMBER}$"), list("-+.0123456789"))


class _KeepingRepeats(_Loader):
    def take_repeat(self, node: yaml.ScalarNode, key: RepeatedKey) -> None:
        self.constructed_objects[node] = key


def parse_yaml(text: str, keep_repeats: bool = False) -> Any:
    """The one document in `text`. ValueError names the line. A repeated key is refused, or kept as a `RepeatedKey`."""
    return _load(text, _KeepingRepeats if keep_repeats else _Loader)


def parse_plain_yaml(text: str) -> Any:
    """The same with the values of `yaml.safe_load`. Of repeated keys the last counts."""
    return _load(text, _PlainLoader)


def _load(text: str, loader: Any) -> Any:
    _check_limits(text)
    with _explaining(text):
        documents = [document for document in yaml.load_all(text, loader) if document is not None]
    if len(documents) > 1:
        raise ValueError(f"expected one YAML document, got {len(documents)}")
    return documents[0] if documents else None


def yaml_events(text: str) -> Iterator[Any]:
    with _explaining(text):
        yield from yaml.parse(text, _Loader)


@contextlib.contextmanager
def _explaining(text: str) -> Iterator[None]:
    try:
        yield
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        hint = (
            "; indent with spaces, not tabs" if re.match(r" *\t", "".join(text.splitlines()[line : line + 1])) else ""
        )
        raise ValueError(f"line {line + 1}: not valid YAML: {error.problem}{hint}") from None
    except yaml.YAMLError as error:
        raise ValueError(f"not valid YAML: {str(error).splitlines()[0]}") from None


def _check_limits(text: str) -> None:
    """Walk the events first, since building a document recurses and using it expands the aliases."""
    values = 0
    opened: list[tuple[str | None, int]] = []
    sizes: dict[str | None, int] = {}
    for event in yaml_events(text):
        values += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, values))
            sizes[event.anchor] = MAX_VALUES  # an alias inside its own anchor has no end
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = values - before
        line = event.start_mark.line + 1 if event.start_mark else 1
        if len(opened) > MAX_DEPTH:
            raise ValueError(f"line {line}: nested deeper than the limit of {MAX_DEPTH} levels")
        if values > MAX_VALUES:
            raise ValueError(f"line {line}: more than the limit of {MAX_VALUES:,} values")
