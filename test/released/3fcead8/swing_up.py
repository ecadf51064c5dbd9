"""Swing a pole up on a cart with a short rail. x = (position, angle from hanging, their rates), u = (force,)."""

import matplotlib.pyplot as plt
import numpy as np

from agv_fbde_mpc.solver import Problem

DT, CART, BOB, LENGTH, G = 0.04, 1.0, 0.3, 0.5, 9.81


def rates(x, u):
    sin, cos = np.sin(x[1]), np.cos(x[1])
    push = (u[0] + BOB * sin * (LENGTH * x[3] ** 2 + G * cos)) / (CART + BOB * sin**2)
    return np.array([x[2], x[3], push, -(push * cos + G * sin) / LENGTH])


problem = Problem(
    dynamics=lambda x, u: x + DT * rates(x + DT / 2 * rates(x, u), u),
    stage_cost=lambda x, u: DT * u[0] ** 2,
    constraints=lambda x, u: [u[0] - 8, -8 - u[0], x[0] - 0.3, -0.3 - x[0]],  # each at most 0
    terminal_equalities=lambda x: x - [0, np.pi, 0, 0],
    states=4,
    controls=1,
    horizon=60,
)
result = problem.solve(x0=[0, 0, 0, 0], guess=[0.1])
print(result.status.name, f"in {result.iterations} iterations, at a cost of {result.cost:.2f}")

figure, axes = plt.subplots(1, 3, figsize=(9, 2.5), layout="constrained")
for ax, values, title in zip(
    axes, [*result.states.T[:2], result.controls], ["Cart (m)", "Pole (rad)", "Force (N)"], strict=True
):
    ax.plot(DT * np.arange(len(values)), values)
    ax.set(title=title, xlabel="Time (s)")
figure.savefig("swing_up.png", dpi=90)
