"""A `ParameterSet` as a node's ROS parameters."""

import difflib
import math
import re
from collections.abc import Callable, Iterable
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from agv_fbde_mpc.parameters.declaration import Declaration, Derived, ParameterSet, unknown_name


class RosParameters:
    def __init__(self, node: Node, kind: type[ParameterSet]) -> None:
        """Check and declare the values that the node was started with. ValueError names a bad one."""
        self._node, self._declarations = node, kind.declarations()
        # Node has no public view of names that it was given but has not declared.
        given = {name: parameter.value for name, parameter in node._parameter_overrides.items()}
        self.given = {name: value for name, value in given.items() if name in self._declarations}
        self.initial: Any = kind.parse(self.given)
        self._showing_defaults = False

        for name, declaration in self._declarations.items():
            value = self.given.get(name) if declaration.parse else getattr(self.initial, name)
            if not node.has_parameter(name):
                value = declaration.default if value is None else value
                node.declare_parameter(name, value, _descriptor(declaration), ignore_override=True)

        strangers = [name for name in given if not node.has_parameter(name) and not name.startswith("qos_overrides.")]
        for name in strangers:  # others may be meant for other nodes, in a file that they share
            if meant := misspelt(name, self._declarations):
                raise ValueError(unknown_name(name, [meant]))
        self.complaints = [unknown_name(name, self._declarations) for name in strangers]
        for complaint in self.complaints:
            node.get_logger().warning(complaint)

    def on_change(self, apply: Callable[[dict[str, Any]], ParameterSet]) -> None:
        """`apply` takes a request whole and returns all values, or refuses it whole with a ValueError."""
        self._node.add_on_set_parameters_callback(lambda request: self._change(request, apply))

    def _change(self, request: list[Parameter], apply: Callable[[dict[str, Any]], ParameterSet]) -> SetParametersResult:
        changes = {parameter.name: parameter.value for parameter in request if parameter.name in self._declarations}
        if self._showing_defaults or not changes:
            return SetParametersResult(successful=True)
        try:
            for name, value in changes.items():
                if value is None or self._declarations[name].read_only:
                    raise ValueError(f"{name} cannot be {'deleted' if value is None else 'changed while running'}")
            values = apply(changes)
        except ValueError as error:
            self._node.get_logger().warning(f"change refused: {error}")
            return SetParametersResult(successful=False, reason=str(error))
        self.given |= changes
        self._show_derived_defaults(values)
        return SetParametersResult(successful=True)

    def _show_derived_defaults(self, values: ParameterSet) -> None:
        """Defaults that follow a changed parameter have changed too, and `ros2 param get` must say so."""
        moved = [
            Parameter(name, value=getattr(values, name))
            for name, declaration in self._declarations.items()
            if isinstance(declaration.default, Derived)
            and self.given.get(name) is None
            and self._node.get_parameter(name).value != getattr(values, name)
        ]
        self._showing_defaults = True
        try:
            self._node.set_parameters(moved)
        finally:
            self._showing_defaults = False


def misspelt(name: str, known: Iterable[str]) -> str:
    """The known name that differs only by its case, by the order of its words, or by a letter or two."""
    words = re.split(r"[_.-]+", name.lower())
    slips = {other: _slips("_".join(words), other) for other in known}
    slips |= {other: 0 for other in slips if sorted(other.split("_")) == sorted(words)}
    nearest = min(slips, key=slips.__getitem__)
    return nearest if slips[nearest] <= min(len(nearest) // 3, 2) else ""


def _slips(one: str, other: str) -> int:
    edits = difflib.SequenceMatcher(None, one, other).get_opcodes()
    return sum(max(i_end - i, j_end - j) for kind, i, i_end, j, j_end in edits if kind != "equal")


def _descriptor(declaration: Declaration) -> ParameterDescriptor:
    descriptor = ParameterDescriptor(
        description=declaration.description + (f" ({declaration.unit})" if declaration.unit else ""),
        additional_constraints=declaration.allowed if declaration.choices else "",
        read_only=declaration.read_only,
        # A whole number will do for a real, and a list for its text.
        dynamic_typing=declaration.kind in (int, float) or declaration.parse is not None,
    )
    low, high = declaration.low, declaration.high
    if math.isfinite(low) and math.isfinite(high):
        if declaration.kind is int:
            descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high), step=1)]
        else:
            descriptor.floating_point_range = [FloatingPointRange(from_value=float(low), to_value=float(high))]
    return descriptor
