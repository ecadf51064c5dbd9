"""Compile LLVM IR for this processor, keep the result on disk, and load it.

Each piece has an engine of its own. Numba's would not do: it numbers the kinds of record anew in each process, so
the code for two sizes of stage could bear one name.
"""

import hashlib
from collections.abc import Callable

import llvmlite
import llvmlite.binding as llvm
from numba.core.registry import cpu_target

from agv_fbde_mpc.jit.cache import cache_root, processor, read_checked, write_checked


class MachineCode:
    """Its addresses are good for as long as it lives."""

    def __init__(self, key: str, write_assembly: Callable[[], str]) -> None:
        """`key` must decide all that `write_assembly` returns, which is called only if the cache has no code for it."""
        cpu_target.target_context.refresh()  # starts Numba's runtime, which code from the cache may call
        triple, cpu, features = processor()
        target = llvm.Target.from_triple(triple)
        machine = target.create_target_machine(cpu, features, opt=2, codemodel="jitdefault", jit=True)
        name = hashlib.sha256(f"{llvmlite.__version__} {triple} {cpu} {features} {key}".encode()).hexdigest()
        file = root / "equations" / name[:32] if (root := cache_root()) else None
        code = read_checked(file) if file else None
        if code is None:
            module = llvm.parse_assembly(write_assembly())
            module.triple = triple
            code = machine.emit_object(module)
            if file:
                write_checked(file, code)
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()

    def address(self, routine: str) -> int:
        return self._engine.get_function_address(routine)
