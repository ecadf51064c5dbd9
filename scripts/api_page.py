"""Writes docs/api.md from the docstrings, and from the comment beside each field: python -m scripts.api_page"""

import inspect
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import agv_fbde_mpc
from agv_fbde_mpc import solver
from agv_fbde_mpc.control.report import Report
from agv_fbde_mpc.files.path_file import PathFile
from agv_fbde_mpc.planning.navigator import Progress
from agv_fbde_mpc.vehicle.estimator import Estimate
from agv_fbde_mpc.world.obstruction import Obstruction

PAGE = Path(__file__).parents[1] / "docs" / "api.md"
RETURNED = Report, Progress, Obstruction, Estimate, PathFile  # which users read, but need not import
INTERNAL = {"reads_as", "drawing"}
INTRODUCTION = """# Python API

<!-- Made by `python -m scripts.api_page`. Edit the docstrings, not this page. -->

The [tutorial](tutorial.md) shows the controller in a loop, and [models.md](models.md) the solver.
"""
_FIELD = re.compile(r"^    ([A-Za-z]\w*)(?:: [^=#\n]+?)?(?: = ([^#\n]+?))?(?:  # (.*))?$", re.MULTILINE)


def page() -> str:
    parts = [INTRODUCTION]
    for module, more in ((agv_fbde_mpc, RETURNED), (solver, ())):
        items = sorted((getattr(module, name) for name in module.__all__), key=lambda item: bool(_fields(item)))
        parts += [f"## `{module.__name__}`\n", *(part for item in (*items, *more) for part in _describe(item))]
    return "\n".join(parts)


def _describe(item: Callable) -> Iterator[str]:
    yield f"### `{item.__name__}`\n"
    fields = _fields(item)
    if not fields:
        yield f"`{_signature(item)}`\n"
    yield _text(item, item.__doc__) + "\n"
    if fields:
        rows = (f"| `{name}`{default} | {_text(name, comment)} |\n" for name, default, comment in fields)
        yield "| Name | Meaning |\n|---|---|\n" + "".join(rows)
    for name, member in vars(item).items() if inspect.isclass(item) else ():
        if name[0] != "_" and name not in INTERNAL and isinstance(member, property):
            yield f"**`{name}`**: {_text(name, member.__doc__)}\n"
        elif name[0] != "_" and name not in INTERNAL and inspect.isroutine(getattr(item, name)):
            yield f"**`{_signature(getattr(item, name))}`**\\\n{_text(name, getattr(item, name).__doc__)}\n"


def _fields(item: Callable) -> list[tuple[str, str, str]]:
    """The name, any default and the comment of each field of a record, or member of an enumeration."""
    names = getattr(item, "__members__", None) or getattr(item, "__annotations__", ())
    found = _FIELD.findall(inspect.getsource(item)) if inspect.isclass(item) else []
    has_default = getattr(item, "_field_defaults", ())
    return [(name, f" = `{value}`" * (name in has_default), text) for name, value, text in found if name in names]


def _signature(function: Callable) -> str:
    signature = inspect.signature(function)
    bare = [one.replace(annotation=one.empty) for one in signature.parameters.values() if one.name != "self"]
    result = getattr(signature.return_annotation, "__name__", "")
    arrow = f" -> {result}" * (result[:1].isupper() and result.isalpha() and result not in ("Union", "Optional"))
    return f"{function.__name__}{inspect.Signature(bare)}{arrow}"


def _text(item: object, docstring: str | None) -> str:
    if not docstring:
        raise ValueError(f"{item} is public, and has no description")
    return inspect.cleandoc(docstring)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
