"""Q += f_zᵀ P f_z in LLVM IR, on vectors and without f_z's zeros. It is most of the work where the states are many.

P is `given` and Q is `out`. Q's lower triangle is written, and a little of the upper one.
"""

import itertools
from collections.abc import Generator, Iterator

from agv_fbde_mpc.solver.equations.assembly import GIVEN, OUT, STAGE, Place
from agv_fbde_mpc.solver.equations.operations import literal, load, store

LANES = 4

Lines = Generator[str, None, str]  # and the name of their result


class Congruence:
    def __init__(self, f_z: Place) -> None:
        self._nx, self._nz = f_z.value.shape
        self._names = (f"%t{n}" for n in itertools.count())
        self._columns: list[list] = [[] for _ in range(self._nz)]  # each entry's row, value and offset
        values = [f_z.value.nz[n] for n in range(f_z.value.nnz())]
        entries = zip(*f_z.value.sparsity().get_triplet(), values, f_z.entries(), strict=True)
        for row, column, value, (_, offset) in entries:
            self._columns[column].append((row, value, offset))

    def lines(self) -> Iterator[str]:
        nx, nz = self._nx, self._nz
        yield f"%half = alloca double, i64 {nz * nx}"  # f_zᵀ P
        for start, kind in _pieces(nx):
            rows = [next(self._names) for _ in range(nx)]
            yield from (load(rows[i], GIVEN, i * nx + start, kind) for i in range(nx))
            for a in range(nz):
                total = yield from self._combine(a, rows, kind, "zeroinitializer")
                yield store(next(self._names), total, "half", a * nx + start, kind)
            yield from self._end_block()
        for start, kind in _pieces(nz):
            rows = []
            for i in range(nx):
                rows.append((yield from self._gather([a * nx + i for a in range(start, nz)][:LANES], kind)))
            for a in range(start, nz):
                yield load(before := next(self._names), OUT, a * nz + start, kind)
                total = yield from self._combine(a, rows, kind, before)
                yield store(before, total, OUT, a * nz + start, kind)
            yield from self._end_block()

    def _combine(self, column: int, rows: list[str], kind: str, total: str) -> Lines:
        """Add the rows, each times its entry in that column of f_z."""
        for row, value, offset in self._columns[column]:
            name = next(self._names)
            if value.is_constant():
                factor = literal(float(value))
            else:
                yield load(factor := f"{name}.factor", STAGE, offset)
            yield f"{name}.one = insertelement {kind} undef, double {factor}, i32 0"
            yield f"{name}.all = shufflevector {kind} {name}.one, {kind} undef, {_mask(kind)} zeroinitializer"
            yield f"{name}.term = fmul contract nsz {kind} {name}.all, {rows[row]}"
            yield f"{name} = fadd contract nsz {kind} {total}, {name}.term"
            total = name
        return total

    def _gather(self, offsets: list[int], kind: str) -> Lines:
        vector = "undef"
        for lane, offset in enumerate(offsets):
            name = next(self._names)
            yield load(f"{name}.lane", "half", offset)
            yield f"{name} = insertelement {kind} {vector}, double {name}.lane, i32 {lane}"
            vector = name
        return vector

    def _end_block(self) -> Iterator[str]:
        """Keeps the compiler from holding f_z's entries for the next piece, which would spill them."""
        yield 'call void asm sideeffect "", "~{memory}"()'


def _pieces(length: int) -> list[tuple[int, str]]:
    return [(start, f"<{min(LANES, length - start)} x double>") for start in range(0, length, LANES)]


def _mask(kind: str) -> str:
    return kind.replace("double", "i32")
