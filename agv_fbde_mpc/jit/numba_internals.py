"""All that relies on private parts of Numba. It only saves time: `dialect.py` does without it where it fails."""

import pickle
from typing import Any

from numba.core import cgutils, serialize, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.runtime import rtsys
from numba.extending import intrinsic
from numba.np import arrayobj


class _KernelLibrary(JITCodeLibrary):
    """Keeps a kernel as LLVM source, for the entry that calls it to optimise.

    Numba would optimise it alone, blind to the lengths of its arrays, and then optimise and assemble it again in each
    caller up the chain. That doubles both the time to compile and the time to run.
    """

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            # No vectoriser: it turns our short loops into slow gathers. What is inlined would pass that to its caller.
            if not function.is_declaration and "alwaysinline" not in function.attributes:
                function.attributes.add("noimplicitfloat")
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()  # what callers link
        for function in self._final_module.functions:
            if not function.is_declaration:
                if function.linkage.name == "external":
                    self._shared_module.get_function(function.name).linkage = "linkonce_odr"
                function.linkage = "available_externally"  # so no machine code is made of this copy


_compiled: dict[tuple, Any] = {}


class _KernelCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        """Numba asks anew for each set of options among a kernel's callers, though the kernel's own decide its code."""
        key = function, tuple(self.state.args), self.state.flags.forceinline
        if key not in _compiled:
            _compiled[key] = super().compile_extra(function)
        return _compiled[key]._replace(metadata={})  # each asker notes its own timing there

    def define_pipelines(self) -> list:
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        return super().define_pipelines()


class _VectorCompiler(Compiler):
    def define_pipelines(self) -> list:
        self.state.flags.noalias = True  # or no loop that looks up a table is vectorised
        return super().define_pipelines()


# Without Numba's runtime an allocation does not compile, and arrays are passed without reference counting.
OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True}
KERNEL_OPTIONS = {"pipeline_class": _KernelCompiler}
VECTOR_OPTIONS = {"pipeline_class": _VectorCompiler}


def dump(dispatchers: list) -> bytes:
    """The machine code of each, for its one signature."""
    return serialize.dumps({_key(one): result._reduce() for one in dispatchers for result in one.overloads.values()})


def load(dispatchers: list, content: bytes) -> bool:
    """Whether it had the code for all."""
    results = pickle.loads(content)
    for one in dispatchers:
        if not one.overloads and _key(one) in results:
            rtsys.initialize(one.targetctx)
            one.add_overload(CompileResult._rebuild(one.targetctx, *results[_key(one)]))
    return all(one.overloads for one in dispatchers)


def _key(dispatcher: Any) -> tuple[str, int]:
    return dispatcher.py_func.__name__, dispatcher.py_func.__code__.co_firstlineno


@intrinsic
def stack_zeros_like(typing_context: Any, field: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        element = context.get_data_type(field.dtype)
        storage = cgutils.alloca_once(builder, cgutils.ir.ArrayType(element, field.nitems), zfill=True)
        array = arrayobj.make_array(field)(context, builder)
        shape, strides = (
            [context.get_constant(types.intp, n) for n in sizes] for sizes in (field.shape, field.strides)
        )
        data = builder.bitcast(storage, element.as_pointer())
        arrayobj.populate_array(array, data, shape, strides, field.strides[-1], meminfo=None)
        return array._getvalue()

    return (field(field), generate) if isinstance(field, types.NestedArray) else None
