"""IPOPT, Fatrop, CasADi's SQP and alpaqa, each warm-started from its shifted solution and multipliers.

Only the native call is timed: filling the inputs and shifting the solution are free. The clock is the thread's CPU
time, so that a busy machine cannot slow a peer.
"""

import hashlib
import subprocess
import time
from pathlib import Path

import casadi
import numpy as np

from benchmarks.ocp import HIGHEST, LOWEST, Answer, Problem, transcribe
from benchmarks.results import IPOPT, LOOSE_IPOPT

LIBRARIES = Path(__file__).parents[1] / "build/peers"
TOLERANCE = 1e-4  # on the gradient, as ours
FEASIBILITY = 3e-5  # as ours


class Peer:
    """Holds the inputs and the warm start. A subclass makes the call."""

    def __init__(self, problem: Problem, single_shooting: bool = False) -> None:
        self.program = program = transcribe(problem, single_shooting)
        self.parameter = np.zeros(program.nlp["p"].numel())
        self.w, self.w_multipliers = np.zeros((2, len(program.w_later)))
        self.g_multipliers, self.g_max = np.zeros((2, len(program.g_later)))
        self.w_min, self.w_max = self.w - np.inf, self.w + np.inf
        self.w_min[program.u_places[:, 1]] = problem.parameters["wz_min"]
        self.w_max[program.u_places[:, 1]] = problem.parameters["wz_max"]

    def solve(self, x0: np.ndarray, data: np.ndarray, guess: np.ndarray | None = None) -> Answer:
        """A `guess` of the controls replaces the warm start."""
        program = self.program
        self.parameter[:] = np.append(x0, data)
        self.w_min[program.u_places[:, 0]], self.w_max[program.u_places[:, 0]] = data[:-1, LOWEST], data[:-1, HIGHEST]
        if guess is not None:
            self.w[:] = program.guess(guess.T, self.parameter).full().ravel()
            self.w_multipliers[:] = self.g_multipliers[:] = 0.0
        seconds, converged = self.call()
        answer = Answer(self.w[program.u_places], seconds, converged)
        self.w[:], self.w_multipliers[:] = self.w[program.w_later], self.w_multipliers[program.w_later]
        self.g_multipliers[:] = self.g_multipliers[program.g_later]
        return answer

    def call(self) -> tuple[float, bool]:
        raise NotImplementedError


class CasadiPeer(Peer):
    def __init__(self, problem: Problem, plugin: str, options: dict, generate: bool) -> None:
        super().__init__(problem)
        program = self.program
        options |= {"print_time": False, "calc_lam_p": False, "equality": (program.g_min == 0).tolist()}
        function = casadi.nlpsol("solver", plugin, program.nlp, options | {"error_on_fail": generate})
        if generate:
            code = casadi.CodeGenerator("solver")
            code.add(function)
            function = casadi.external("solver", str(compile_c(code.dump(), plugin == "fatrop")))
        self._function, self._generated = function, generate
        self._buffer, self._evaluate = function.buffer()
        warm = {"x": self.w, "lam_x": self.w_multipliers, "lam_g": self.g_multipliers}
        inputs = {"p": self.parameter, "lbx": self.w_min, "ubx": self.w_max, "lbg": program.g_min, "ubg": self.g_max}
        for name, array in (inputs | {f"{name}0": array for name, array in warm.items()}).items():
            self._buffer.set_arg(function.index_in(name), memoryview(array))
        self._outputs = [(array, array.copy()) for array in warm.values()]
        for name, (_, output) in zip(warm, self._outputs, strict=True):
            self._buffer.set_res(function.index_out(name), memoryview(output))
        self._g = self.g_max.copy()
        self._buffer.set_res(function.index_out("g"), memoryview(self._g))

    def call(self) -> tuple[float, bool]:
        began = time.thread_time()
        self._evaluate()
        seconds = time.thread_time() - began
        for array, output in self._outputs:
            array[:] = output
        if not self._generated:
            return seconds, self._buffer.stats()["success"]
        # The generated SQP returns 0 even when it runs out of iterations.
        violation = np.maximum(self._g, self.program.g_min - self._g).max()
        return seconds, self._buffer.ret() == 0 and violation < 10 * FEASIBILITY


def ipopt(problem: Problem, **changes: float) -> Peer:
    options = {"print_level": 0, "sb": "yes", "max_iter": 300, "warm_start_init_point": "yes", "mu_init": 1e-4}
    return CasadiPeer(problem, "ipopt", {"ipopt": options | changes}, generate=False)


def loose_ipopt(problem: Problem) -> Peer:
    pushes = {f"warm_start_{kind}_push": 1e-6 for kind in ("bound", "mult_bound", "slack_bound")}
    return ipopt(problem, tol=TOLERANCE, constr_viol_tol=FEASIBILITY, mu_init=1e-5, **pushes)


def fatrop(problem: Problem) -> Peer:
    options = {"print_level": 0, "max_iter": 300, "tol": TOLERANCE, "mu_init": 1e-5, "bound_push": 1e-5}
    return CasadiPeer(problem, "fatrop", {"structure_detection": "auto", "fatrop": options}, generate=True)


def sqp(problem: Problem) -> Peer:
    """Full steps, and a floor on active multipliers, without which qrqp cycles on the driving problem."""
    qp = {"print_header": False, "print_info": False, "print_iter": False, "error_on_fail": False}
    options = {"qpsol": "qrqp", "qpsol_options": qp | {"max_iter": 100, "min_lam": 1e-8}}
    options |= {"tol_du": TOLERANCE, "tol_pr": FEASIBILITY, "max_iter": 20, "max_iter_ls": 0}
    options |= {"print_header": False, "print_iteration": False, "print_status": False}
    return CasadiPeer(problem, "sqpmethod", options, generate=True)


class Alpaqa(Peer):
    """PANOC inside an augmented Lagrangian, on single shooting compiled to C."""

    def __init__(self, problem: Problem) -> None:
        import alpaqa
        from alpaqa.casadi_generator import generate_casadi_problem

        super().__init__(problem, single_shooting=True)
        nlp = self.program.nlp
        f, g = (casadi.Function(name, [nlp["x"], nlp["p"]], [nlp[name]]) for name in "fg")
        self._problem = alpaqa.load_casadi_problem(str(compile_c(generate_casadi_problem(f, g).dump())))
        self._problem.general_bounds.lower, self._problem.general_bounds.upper = self.program.g_min, self.g_max
        direction = alpaqa.StructuredLBFGSDirection({"memory": 40})
        inner = alpaqa.PANOCSolver({"max_iter": 1000, "stop_crit": alpaqa.PANOCStopCrit.FPRNorm}, direction)
        outer = {"tolerance": TOLERANCE, "initial_tolerance": TOLERANCE, "dual_tolerance": FEASIBILITY}
        self._solver = alpaqa.ALMSolver(outer | {"initial_penalty": problem.alpaqa_penalty, "max_iter": 20}, inner)
        self._converged = alpaqa.SolverStatus.Converged

    def call(self) -> tuple[float, bool]:
        problem = self._problem
        problem.param = self.parameter
        problem.variable_bounds.lower, problem.variable_bounds.upper = self.w_min, self.w_max
        began = time.thread_time()
        self.w[:], self.g_multipliers[:], stats = self._solver(problem, self.w, self.g_multipliers, asynchronous=False)
        seconds = min(time.thread_time() - began, stats["elapsed_time"].total_seconds())  # its own has no Python
        return seconds, stats["status"] == self._converged


def compile_c(source: str, with_fatrop: bool = False) -> Path:
    """Compile once for each content."""
    library = LIBRARIES / f"{hashlib.sha256(source.encode()).hexdigest()[:16]}.so"
    if not library.exists():
        LIBRARIES.mkdir(parents=True, exist_ok=True)
        home, partial = Path(casadi.__file__).parent, library.with_suffix(".part")
        links = [f"-I{home}/include", f"-L{home}", f"-Wl,-rpath,{home}", "-lfatrop", "-lblasfeo"] * with_fatrop
        command = ["cc", "-O2", "-march=native", "-shared", "-fPIC", "-xc", "-", "-o", partial, *links, "-lm"]
        subprocess.run(command, input=source, text=True, check=True)
        partial.rename(library)
    return library


PEERS = {
    IPOPT: ipopt,
    LOOSE_IPOPT: loose_ipopt,
    "Fatrop": fatrop,
    "SQP with qrqp": sqp,
    "alpaqa": Alpaqa,
}
