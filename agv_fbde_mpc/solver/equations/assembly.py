"""Write CasADi's straight-line programs as LLVM IR. Numba would take far longer over the same in Python.

Every routine is `void (double* stage, double* given, double* out)`. The dynamics run first at each point, so they leave
their sines, roots and the like in the stage's memo, and the derivatives look them up there.
"""

from collections.abc import Iterable, Iterator, Sequence
from enum import Enum
from typing import NamedTuple

import casadi

from agv_fbde_mpc.solver.equations.operations import COSTLY, DECLARATIONS, PARTNERS, compute, literal, load, store

STAGE, GIVEN, OUT, _MEMO = "stage", "given", "out", "memo"

Memo = Enum("Memo", ["WRITE", "READ", "IGNORE"])


class Place(NamedTuple):
    """A dense matrix in memory, row by row. Only the entries that `value` has are read or written."""

    value: casadi.SX
    pointer: str
    offset: int = 0  # in doubles

    def entries(self) -> list[tuple[str, int]]:
        rows, columns = self.value.sparsity().get_triplet()
        return [(self.pointer, self.offset + a * self.value.size2() + b) for a, b in zip(rows, columns, strict=True)]


class Assembler:
    def __init__(self, memo_offset: int) -> None:
        """The stage holds its memo's address there."""
        self._memo_offset, self._lines = memo_offset, [*DECLARATIONS]
        self._numbers: dict[tuple, int] = {}  # equal expressions get one number in all the routines
        self._memo: dict[int, int] = {}  # where the memo has each

    @property
    def text(self) -> str:
        return "\n".join(self._lines)

    @property
    def memo_size(self) -> int:
        return len(self._memo)

    def add(self, name: str, reads: Sequence[Place], writes: Sequence[Place], memo: Memo) -> None:
        program = casadi.Function(name, [place.value for place in reads], casadi.cse([place.value for place in writes]))
        sources, targets = ([place.entries() for place in places] for places in (reads, writes))
        self.add_lines(name, self._translate(program, sources, targets, memo))

    def add_lines(self, name: str, body: Iterable[str]) -> None:
        head = f"define void @{name}(double* %{STAGE}, double* %{GIVEN}, double* %{OUT}) nounwind {{"
        self._lines += [head, *body, "ret void", "}"]

    def _translate(self, program: casadi.Function, reads: list, writes: list, memo: Memo) -> Iterator[str]:
        yield load(f"%{_MEMO}", STAGE, self._memo_offset, "double*")
        names: dict[int, str] = {}  # of what CasADi's registers hold, as are the numbers
        numbers: dict[int, int] = {}
        for n in range(program.n_instructions()):
            operation, result = program.instruction_id(n), f"%v{n}"
            sources, targets = program.instruction_input(n), program.instruction_output(n)
            if operation == casadi.OP_OUTPUT:
                yield store(result, names[sources[0]], *writes[targets[0]][targets[1]])
                continue
            if operation == casadi.OP_CONST:
                number = self._number(result := literal(program.instruction_constant(n)))
            elif operation == casadi.OP_INPUT:
                number = self._number(*reads[sources[0]][sources[1]])
                yield load(result, *reads[sources[0]][sources[1]])
            else:
                operands, their_numbers = [names[i] for i in sources], [numbers[i] for i in sources]
                number = self._number(operation, *their_numbers)
                if number in self._memo and memo is Memo.READ:
                    yield load(result, _MEMO, self._memo[number])
                else:
                    yield compute(result, operation, operands)
                if operation in COSTLY and memo is Memo.WRITE:
                    yield self._remember(result, number)
                    if operation in PARTNERS:
                        yield compute(f"{result}.partner", PARTNERS[operation], operands)
                        yield self._remember(f"{result}.partner", self._number(PARTNERS[operation], *their_numbers))
            names[targets[0]], numbers[targets[0]] = result, number

    def _number(self, *expression: object) -> int:
        return self._numbers.setdefault(expression, len(self._numbers))

    def _remember(self, value: str, number: int) -> str:
        return store(value, value, _MEMO, self._memo.setdefault(number, len(self._memo)))
