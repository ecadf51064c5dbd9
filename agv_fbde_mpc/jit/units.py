"""The entries that are not loaded yet, by module. A module's entries share kernels, so they are compiled together."""

import dataclasses
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from agv_fbde_mpc.jit.cache import claim, fingerprint, load_cached, load_or_compile


@dataclasses.dataclass(eq=False)
class Unit:
    module: str
    fingerprint: str  # names its folder in the cache
    entries: list[tuple[Any, tuple]]  # each a dispatcher, and the types of its arguments

    def load(self, root: Path) -> bool:
        """Whether the cache had all its entries."""
        return all(load_cached(*entry, root / self.fingerprint) for entry in self.entries) and self.compile(None)

    def compile(self, root: Path | None, wait: bool = True) -> bool:
        """Compile what the cache lacks. Without `wait`, leave it to a process that is at it, and return False."""
        if root:
            with claim(root / self.fingerprint, wait) as is_ours:
                if not (is_ours or wait):
                    return False
                for entry in self.entries:
                    load_or_compile(*entry, root / self.fingerprint)
        while self.entries:
            dispatcher, argument_types = self.entries[-1]
            dispatcher.compile(argument_types)
            dispatcher.disable_compile()
            self.entries.pop()
        return True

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


def register(dispatcher: Any, argument_types: tuple) -> None:
    # Fingerprinted now, beside the import: an upgrade that lands later must not lend its name to the old code.
    name = fingerprint(Path(dispatcher.py_func.__code__.co_filename))
    _units.setdefault(name, Unit(dispatcher.py_func.__module__, name, [])).entries.append((dispatcher, argument_types))


def pending() -> list[Unit]:
    return [unit for unit in list(_units.values()) if unit.entries]
