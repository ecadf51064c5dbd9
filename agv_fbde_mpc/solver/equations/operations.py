"""Each of CasADi's scalar operations as LLVM IR, which sets {r} from {a} and {b}."""

import struct

import casadi

_ARITHMETIC = {
    "ADD": "fadd contract double {a}, {b}",
    "SUB": "fsub contract double {a}, {b}",
    "MUL": "fmul contract double {a}, {b}",
    "DIV": "fdiv arcp double {a}, {b}",
    "NEG": "fneg double {a}",
    "SQ": "fmul contract double {a}, {a}",
    "TWICE": "fadd contract double {a}, {a}",
    "INV": "fdiv arcp double 1.0, {a}",
    "ASSIGN": "bitcast double {a} to double",
}
_TRUTH = "{r}.is = fcmp %s\n{r} = uitofp i1 {r}.is to double"
_LOGIC = "{r}.a = fcmp une double {a}, 0.0\n{r}.b = fcmp une double {b}, 0.0\n{r}.is = %s i1 {r}.a, {r}.b\n"
_SEVERAL_LINES = {
    "LT": _TRUTH % "olt double {a}, {b}",
    "LE": _TRUTH % "ole double {a}, {b}",
    "EQ": _TRUTH % "oeq double {a}, {b}",
    "NE": _TRUTH % "une double {a}, {b}",
    "NOT": _TRUTH % "oeq double {a}, 0.0",
    "AND": _LOGIC % "and" + "{r} = uitofp i1 {r}.is to double",
    "OR": _LOGIC % "or" + "{r} = uitofp i1 {r}.is to double",
    "IF_ELSE_ZERO": "{r}.is = fcmp une double {a}, 0.0\n{r} = select i1 {r}.is, double {b}, double 0.0",
    "SIGN": "{r}.is = fcmp one double {a}, 0.0\n{r}.unit = call double @llvm.copysign.f64(double 1.0, double {a})\n"
    "{r} = select i1 {r}.is, double {r}.unit, double {a}",
}
_INTRINSICS = ("sin", "cos", "sqrt", "exp", "log", "fabs", "floor", "ceil")
_LIBM = ("tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "expm1", "log1p", "erf")
_OF_ONE = {name.upper(): f"llvm.{name}.f64" for name in _INTRINSICS} | {name.upper(): name for name in _LIBM}
_OF_TWO = {name.upper(): name for name in ("pow", "atan2", "hypot", "fmin", "fmax", "fmod")}
_OF_TWO |= {"CONSTPOW": "pow", "COPYSIGN": "llvm.copysign.f64"}

_TEMPLATES = {
    getattr(casadi, f"OP_{name}"): template
    for name, template in (
        *_SEVERAL_LINES.items(),
        *((name, f"{{r}} = {line}") for name, line in _ARITHMETIC.items()),
        *((name, f"{{r}} = call double @{callee}(double {{a}})") for name, callee in _OF_ONE.items()),
        *((name, f"{{r}} = call double @{callee}(double {{a}}, double {{b}})") for name, callee in _OF_TWO.items()),
    )
}
DECLARATIONS = [f"declare double @{name}(double) nounwind readnone" for name in _OF_ONE.values()]
DECLARATIONS += [f"declare double @{name}(double, double) nounwind readnone" for name in sorted({*_OF_TWO.values()})]
COSTLY = {getattr(casadi, f"OP_{name}") for name in (*_OF_ONE, *_OF_TWO)}
PARTNERS = {casadi.OP_SIN: casadi.OP_COS, casadi.OP_COS: casadi.OP_SIN}  # one is the other's derivative


def compute(result: str, operation: int, operands: list[str]) -> str:
    if operation not in _TEMPLATES:
        names = [name for name in dir(casadi) if name.startswith("OP_") and getattr(casadi, name) == operation]
        raise ValueError(f"the equations use CasADi's {' or '.join(names)}, which cannot be compiled")
    return _TEMPLATES[operation].format(r=result, a=operands[0], b=operands[-1])


def literal(number: float) -> str:
    return "0x" + struct.pack(">d", number).hex()


def load(result: str, pointer: str, offset: int, kind: str = "double") -> str:
    return (
        f"{_address(f'{result}.from', pointer, offset, kind)}\n{result} = load {kind}, {kind}* {result}.from, align 8"
    )


def store(name: str, value: str, pointer: str, offset: int, kind: str = "double") -> str:
    """`name` is any that no other store has."""
    return f"{_address(f'{name}.to', pointer, offset, kind)}\nstore {kind} {value}, {kind}* {name}.to, align 8"


def _address(result: str, pointer: str, offset: int, kind: str) -> str:
    return (
        f"{result}.at = getelementptr inbounds double, double* %{pointer}, i64 {offset}\n"
        f"{result} = bitcast double* {result}.at to {kind}*"
    )
