"""The entries that are not loaded yet, by module. A module's entries share kernels, so they are compiled together."""

import contextlib
import dataclasses
from collections.abc import Callable
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from agv_fbde_mpc.jit.cache import claim, fingerprint, read_checked, write_checked
from agv_fbde_mpc.jit.dialect import OBJECT_CODE


@dataclasses.dataclass(eq=False)
class Unit:
    module: str
    fingerprint: str  # names its file in the cache
    entries: list[tuple[Any, Callable]]  # each a dispatcher, and what compiles it unless it is loaded

    def load(self, root: Path) -> bool:
        """Whether the cache had it."""
        content = read_checked(root / self.fingerprint)
        if content and OBJECT_CODE.load([dispatcher for dispatcher, _ in self.entries], content):
            self._finish()
        return not self.entries

    def compile(self, root: Path | None, wait: bool = True) -> bool:
        """Unless the cache has it by now. Without `wait`, leave it to a process that is at it, and return False."""
        with claim(root / self.fingerprint, wait) if root else contextlib.nullcontext(True) as is_ours:
            if (is_ours or wait) and not (root and self.load(root)):
                dispatchers = self._finish()
                if root:
                    write_checked(root / self.fingerprint, OBJECT_CODE.dump(dispatchers))
        return not self.entries

    def _finish(self) -> list:
        for _, make_callable in self.entries:
            make_callable()
        dispatchers, self.entries = [dispatcher for dispatcher, _ in self.entries], []
        return dispatchers

    def effort(self) -> int:
        """The bytecode of the entries and of all that they call, which the time to compile roughly follows."""
        reached, unread = set(), [dispatcher.py_func for dispatcher, _ in self.entries]
        while unread:
            function = unread.pop()
            if isinstance(function, FunctionType) and function not in reached:
                reached.add(function)
                names = function.__code__.co_names
                named = [function.__globals__.get(name) for name in names]
                modules = [vars(module) for module in named if isinstance(module, ModuleType)]
                unread += named + [module.get(name) for module in modules for name in names]
        return sum(len(function.__code__.co_code) for function in reached)


_units: dict[str, Unit] = {}


def register(dispatcher: Any, make_callable: Callable) -> None:
    # Fingerprinted now, beside the import: an upgrade that lands later must not lend its name to the old code.
    name = fingerprint(Path(dispatcher.py_func.__code__.co_filename))
    _units.setdefault(name, Unit(dispatcher.py_func.__module__, name, [])).entries.append((dispatcher, make_callable))


def pending() -> list[Unit]:
    return [unit for unit in list(_units.values()) if unit.entries]
