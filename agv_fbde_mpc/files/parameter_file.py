"""Read a node's parameters from a ROS parameter file, without ROS."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from agv_fbde_mpc.files.text_file import FileName, naming
from agv_fbde_mpc.files.yaml_file import read_yaml
from agv_fbde_mpc.parameters.yaml_text import RepeatedKey

_MARKER = "ros__parameters"
_OF_EVERY_NODE = ("qos_overrides.", "start_type_description_service")  # `ros2 param dump` writes these too


class NodeSection(NamedTuple):
    node: str  # its full name, which may hold wildcards
    values: dict


def read_parameter_file(file: FileName, node: str = "mpc_controller") -> dict[str, Any]:
    """The values under wildcards, overridden by those under the node's name in any one namespace.

    A file with a single node serves whatever its name, and so do plain `name: value` lines. What other nodes'
    sections repeat is their own affair.
    """
    with naming(file):
        document = read_yaml(file, keep_repeats=True)
        if not isinstance(document, dict):
            raise ValueError(f"expected `{node}:`, `{_MARKER}:` and `name: value` lines, got {document!r:.80}")
        sections = list(node_sections(document, ""))
        if not sections:
            if any(isinstance(value, dict) for value in document.values()):
                raise ValueError(f"expected `{_MARKER}:`, with two underscores, under the node's name")
            return dict(flatten(document, ""))
        shared = [section for section in sections if section.node.endswith("*")]
        named = [section for section in sections if not section.node.endswith("*")]
        own = [section for section in named if section.node.endswith(f"/{node}")]
        if not own and not shared:
            if len(named) > 1:
                raise ValueError(f"no parameters for {node}, only for {', '.join(one.node for one in named):.200}")
            own = named
        if len(robots := sorted({section.node for section in own if "*" not in section.node})) > 1:
            raise ValueError(f"both {robots[0]} and {robots[1]} have parameters here; keep one of them")
        values = _merged(shared + sorted(own, key=lambda section: "*" not in section.node))
        return {name: value for name, value in values.items() if not name.startswith(_OF_EVERY_NODE)}


def node_sections(mapping: dict, name: str) -> Iterator[NodeSection]:
    """Each node's full name and parameters. Namespaces may be nested keys."""
    for key, value in mapping.items():
        if str(key) == _MARKER:
            if not isinstance(value, dict):
                raise ValueError(f"{_MARKER} of {name} must hold indented `name: value` lines, got {value!r:.80}")
            if strays := [other for other, content in mapping.items() if not isinstance(content, dict)]:
                raise ValueError(f"{strays[0]!r} must be indented under {_MARKER}")
            yield NodeSection(name, value)
        elif isinstance(value, dict):
            yield from node_sections(value, f"{name}/{str(key).strip('/')}")
        elif not name and any(isinstance(other, dict) for other in mapping.values()):
            raise ValueError(f"{key!r} must be indented under a node's {_MARKER}")


def _merged(sections: list[NodeSection]) -> dict[str, Any]:
    """A later section overrides an earlier one, unless it is the same node's again."""
    values: dict[tuple[str, str], Any] = {}
    for node, section in sections:
        for name, value in flatten(section, ""):
            if (node, name) in values:
                raise ValueError(f"{name!r} is given twice for {node}")
            values[node, name] = value
    return {name: value for (_, name), value in values.items()}


def flatten(mapping: dict, prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in mapping.items():
        if isinstance(key, RepeatedKey):
            raise key.error()
        if isinstance(value, dict):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
