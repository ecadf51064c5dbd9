"""The forward and backward difference equations that both algorithms share (Theorem 1).

H(k) = L + λ_{k+1}·f + Σ (max(0, γ + σ c)² − γ²) / 2σ
λ_k = ∂H(k)/∂x,  λ_{N+1} = 0,  ∇J = (∂H(k)/∂u)
"""

from typing import Any

import numpy as np

from agv_fbde_mpc.jit import Record, inlined, kernel, scratch_like
from agv_fbde_mpc.solver import model as problem


@inlined
def run_dynamics(model: Any, stages: np.ndarray, feedback: bool) -> None:
    """The states that follow from x_0 and the controls. In a loop of its own, the processor overlaps the stages."""
    for k in range(len(stages)):
        if feedback and not stages[k].terminal:
            _steer(stages[k])
        problem.prepare(model, stages[k])
        if not stages[k].terminal:
            problem.dynamics(model, stages[k], stages[k + 1].x)


@inlined
def _steer(stage: Record) -> None:
    """Let each control answer, by the Riccati sweep's gains, what has changed before it since the last iterate."""
    nx, nu = len(stage.x), len(stage.u)
    for j in range(nu):
        u = stage.u[j]
        for i in range(nx):
            u -= stage.gain[j, i] * (stage.x[i] - stage.x_before[i])
        for i in range(j):
            u -= stage.gain[j, nx + i] * (stage.u[i] - stage.u_before[i])
        stage.u[j] = u


@kernel
def roll_out(model: Any, stages: np.ndarray, feedback: bool, penalty: float) -> tuple[float, float]:
    """Run the dynamics and evaluate the constraints. Return the cost J, and the augmented cost less its constant."""
    run_dynamics(model, stages, feedback)
    cost = forces = 0.0
    for k in range(len(stages)):
        stage = stages[k]
        stage.count = problem.constraints(model, stage, stage.c)
        cost += problem.cost(model, stage)
        forces += set_forces(model, stage, penalty)
    return cost, cost + forces / (2 * penalty)


@inlined
def set_forces(model: Any, stage: Record, penalty: float) -> float:
    """Returns the sum of their squares, which over 2σ is what they add to the cost."""
    total, actives = 0.0, 0
    for i in range(stage.count):
        scale = problem.penalty_scale(model, stage, i)
        force = stage.multiplier[i] + penalty * scale * stage.c[i]
        stage.force[i] = 0.0
        if is_active(model, stage, i, force):
            stage.force[i], stage.active[actives] = force, i
            actives += 1
            total += force * force / scale
    stage.actives = actives
    return total


@inlined
def is_active(model: Any, stage: Record, i: int, force: float) -> bool:
    """For a force of γ + σ c. Written so that NaN gets through."""
    equalities = problem.equality_count(model, stage)
    return not force <= 0.0 or (equalities > 0 and i < equalities)


@kernel
def find_gradient(model: Any, stages: np.ndarray) -> float:
    """Run the costate backwards, leave ∂H/∂z in each stage, and return ‖∇J‖²."""
    costate = scratch_like(stages[0].x)
    nx, squared_norm = len(costate), 0.0
    for k in range(len(stages) - 1, -1, -1):
        stage = stages[k]
        h_z = scratch_like(stage.h_z)
        problem.cost_gradient(model, stage, h_z)
        for n in range(stage.actives):
            c_z = scratch_like(h_z)
            problem.constraint_gradient(model, stage, stage.active[n], c_z)
            add_scaled(h_z, stage.force[stage.active[n]], c_z)
        if not stage.terminal:
            through_f = scratch_like(h_z)
            problem.dynamics_jacobian(model, stage, stage.f_z)
            problem.pull_back(model, stage, costate, through_f)
            add_scaled(h_z, 1.0, through_f)
            for j in range(nx, len(h_z)):
                squared_norm += h_z[j] * h_z[j] / problem.regulariser_scale(model, j - nx)
        copy(stage.h_z, h_z)
        copy(stage.costate, costate)
        copy(costate, h_z)
    return squared_norm


@inlined
def find_curvature(model: Any, stage: Record, penalty: float, exact: bool, h_zz: np.ndarray) -> None:
    """Write the stage's ∂²H/∂z² into zeros. If not `exact`, the dynamics count as linear, as in Gauss-Newton."""
    costate = scratch_like(stage.costate)
    if exact:
        copy(costate, stage.costate)
    problem.hessian(model, stage, costate, h_zz)
    for n in range(stage.actives):
        c_z = scratch_like(stage.h_z)
        problem.constraint_gradient(model, stage, stage.active[n], c_z)
        stiffness = penalty * problem.penalty_scale(model, stage, stage.active[n])
        for a in range(len(c_z)):
            if c_z[a] != 0.0:
                add_scaled(h_zz[a], stiffness * c_z[a], c_z)


@inlined
def right_side(model: Any, stage: Record, j: int, regulariser: float) -> float:
    """∇J + 𝓡 h for one control, where h is the step that the stage holds."""
    gradient = stage.h_z[len(stage.x) + j]
    return gradient + regulariser * problem.regulariser_scale(model, j) * stage.step[j] if regulariser else gradient


@inlined
def add_scaled(target: np.ndarray, factor: float, source: np.ndarray) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


@inlined
def copy(target: np.ndarray, source: np.ndarray) -> None:
    """Fill `target` from the start of `source`."""
    for i in range(len(target)):
        target[i] = source[i]
