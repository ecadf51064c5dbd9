"""A Nav2 parameter file, node by node."""

import math
from typing import Any

from agv_fbde_mpc.files.parameter_file import flatten, node_sections
from agv_fbde_mpc.files.text_file import FileName, decode, read_bytes
from agv_fbde_mpc.files.yaml_file import MAX_MEGABYTES
from agv_fbde_mpc.parameters.yaml_text import parse_plain_yaml

ASSUMED = "Nav2's default for"


class Nav2Settings:
    """The parameters of a node or of one of its plugins. It remembers which were read."""

    def __init__(self, node: str, values: dict[str, Any], prefix: str = "", read: set[str] | None = None) -> None:
        self._node, self._values, self._prefix = node, values, prefix
        self._read = set() if read is None else read

    def __contains__(self, name: str) -> bool:
        return self._prefix + name in self._values

    def is_empty(self) -> bool:
        return not any(name.startswith(self._prefix) for name in self._values)

    def under(self, plugin: str) -> "Nav2Settings":
        return Nav2Settings(self._node, self._values, f"{self._prefix}{plugin}.", self._read)

    def place(self, name: str) -> str:
        """What to call a parameter in a message."""
        return f"{self._node}.{self._prefix}{name}"

    def origin(self, name: str) -> str:
        """The same for a value that may not be stated."""
        return self.place(name) if name in self else f"{ASSUMED} {self.place(name)}"

    def unread(self) -> list[str]:
        return [name for name in self._values if name not in self._read]

    def value(self, name: str, default: Any = None) -> Any:
        self._read.add(self._prefix + name)
        return self._values.get(self._prefix + name, default)

    def number(self, name: str) -> float:
        return self._as_number(name, self.value(name))

    def numbers(self, name: str) -> list[float]:
        return [self._as_number(name, item) for item in self._of_kind(name, None, list, "a list of numbers")]

    def flag(self, name: str, default: bool) -> bool:
        return self._of_kind(name, default, bool, "true or false")

    def text(self, name: str, default: str = "") -> str:
        return self._of_kind(name, default, str, "text")

    def topic(self, name: str, default: str) -> str:
        """A relative name says the same as the bring-up's placeholder."""
        return self.text(name, default).replace("/<robot_namespace>/", "").replace("<robot_namespace>/", "")

    def names(self, name: str, *default: str) -> list[str]:
        """Nav2 has both lists of names and names with spaces between them."""
        value = self._of_kind(name, list(default), (list, str), "a list of names")
        return value.split() if isinstance(value, str) else [str(item) for item in value]

    def _of_kind(self, name: str, default: Any, kind: Any, expected: str) -> Any:
        value = self.value(name, default)
        if not isinstance(value, kind):
            raise ValueError(f"{self.place(name)} must be {expected}, got {value!r:.80}")
        return value

    def _as_number(self, name: str, value: Any) -> float:
        try:
            number = float(str(value))  # PyYAML takes 1e-3 for text, and ROS does not
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise ValueError(f"{self.place(name)} must be a finite number, got {value!r:.80}")
        return number


class Nav2File:
    def __init__(self, file: FileName) -> None:
        # As Nav2's bring-up loads it, so that no value changes on its way through.
        self.document = parse_plain_yaml(decode(read_bytes(file, MAX_MEGABYTES)))
        if not isinstance(self.document, dict) or not any(map(self.has, ("controller_server", "bt_navigator"))):
            raise ValueError("expected Nav2's parameters, but found none for controller_server or bt_navigator")

    def has(self, node: str) -> bool:
        return bool(self._own_sections(node))

    def settings(self, node: str) -> Nav2Settings:
        shared = [section for name, section in node_sections(self.document, "") if name.endswith("*")]
        return Nav2Settings(
            node, dict(item for part in shared + self._own_sections(node) for item in flatten(part, ""))
        )

    def every_node(self) -> list[Nav2Settings]:
        return [
            Nav2Settings(name[1:], dict(flatten(section, ""))) for name, section in node_sections(self.document, "")
        ]

    def update(self, node: str, values: dict[str, Any]) -> None:
        if not self.has(node):
            self.document[node] = {"ros__parameters": {}}
        for section in self._own_sections(node):
            section.update(values)

    def _own_sections(self, node: str) -> list[dict]:
        own = [section for section in node_sections(self.document, "") if section.node.endswith(f"/{node}")]
        if len(robots := sorted({section.node for section in own if "*" not in section.node})) > 1:
            raise ValueError(f"both {robots[0]} and {robots[1]} are here; give a file for one robot")
        return [section.values for section in sorted(own, key=lambda section: "*" not in section.node)]
