"""Read a YAML file within limits on its size and nesting."""

import re
from typing import Any

import yaml

from agv_fbde_mpc.files.text_file import FileName, decode, read_bytes

MAX_MEGABYTES = 2
MAX_DEPTH = 20
MAX_VALUES = 1_000_000  # with aliases expanded


class _Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """Refuses repeated keys, and reads numbers as people mean them: 1e-3 is not text, and 010 is not eight."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise ValueError(f"line {key.start_mark.line + 1}: {key.value!r} is given twice")
                seen.add(key.value)
        return super().construct_mapping(node, deep)

    def construct_whole_number(self, node: yaml.ScalarNode) -> int | str:
        return int(node.value) if re.fullmatch(r"[-+]?\d{1,30}", node.value) else node.value


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_whole_number)
_Loader.add_implicit_resolver("tag:yaml.org,2002:int", re.compile(r"[-+]?\d+$"), list("-+0"))
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"), list("-+.0123456789")
)


def read_yaml(file: FileName) -> Any:
    return parse_yaml(decode(read_bytes(file, MAX_MEGABYTES)))


def parse_yaml(text: str) -> Any:
    """The one document in `text`. ValueError names the line."""
    try:
        _check_limits(text)
        documents = [document for document in yaml.load_all(text, _Loader) if document is not None]
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        hint = "; indent with spaces, not tabs" if re.match(r" *\t", ([*text.split("\n"), ""])[line]) else ""
        raise ValueError(f"line {line + 1}: not valid YAML: {error.problem}{hint}") from None
    except yaml.YAMLError as error:
        raise ValueError(f"not valid YAML: {str(error).splitlines()[0]}") from None
    if len(documents) > 1:
        raise ValueError(f"expected one YAML document, got {len(documents)}")
    return documents[0] if documents else None


def _check_limits(text: str) -> None:
    """Walk the events first, since building a document recurses and using it expands the aliases."""
    values = 0
    opened: list[tuple[str | None, int]] = []
    sizes: dict[str | None, int] = {}
    for event in yaml.parse(text, _Loader):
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
