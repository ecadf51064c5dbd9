"""A car reverses its trailer into a dock between two posts, by MPC. The real trailer is longer than the model's.

    python examples/trailer.py [picture.png]

State x = (the trailer's axle x and y, its yaw, the hitch angle, the steering angle, the car's speed).
Control u = (the rates of the last two).
"""

import sys

import numpy as np

from agv_fbde_mpc.solver import Problem, SolverStatus

DT, WHEELBASE, LENGTH, HALF_WIDTH = 0.25, 2.5, 4.0, 0.9
POSTS, POST_RADIUS = ((2.5, 1.6), (2.5, -1.6)), 0.3
START = (14.0, 6.0, 0.0, 0.0, 0.0, 0.0)


def rates(x, u, length):
    _, _, yaw, hitch, steering, speed = x
    along, turn = speed * np.cos(hitch), speed * np.sin(hitch) / length
    return np.array([along * np.cos(yaw), along * np.sin(yaw), turn, speed * np.tan(steering) / WHEELBASE - turn, *u])


def dynamics(x, u, length=LENGTH):
    return x + DT * rates(x + DT / 2 * rates(x, u, length), u, length)


def distance_cost(x, dock):
    return [0.02, 0.5, 2.0, 0.5] @ (x[:4] - [*dock, 0.0, 0.0]) ** 2


def stage_cost(x, u, dock):
    """The hitch angle has a price and no bound, since a wrong model could carry it past one beyond recall."""
    return distance_cost(x, dock) + u @ u + 300 * np.maximum(abs(x[3]) - 0.6, 0.0) ** 2


def gaps(x):
    """From the posts to three discs along the trailer."""
    discs = [x[:2] + ahead * np.array([np.cos(x[2]), np.sin(x[2])]) for ahead in (0.0, 1.25, 2.5)]
    return [np.linalg.norm(disc - post) - HALF_WIDTH - POST_RADIUS for disc in discs for post in POSTS]


def constraints(x, u, dock):
    limits = (x[4], 0.6), (x[5], 1.2), (u[0], 0.6), (u[1], 0.6)
    within = [sign * value - limit for value, limit in limits for sign in (1, -1)]
    return [*within, *(0.1 - gap for gap in gaps(x)), dock[0] - 0.05 - x[0]]


def drive(real_length=1.05 * LENGTH, ticks=120):
    """The states of the closed loop."""
    problem = Problem(
        dynamics,
        stage_cost,
        terminal_cost=lambda x, dock: 200 * distance_cost(x, dock) + 10 * x[5] ** 2,
        constraints=constraints,
        states=6,
        controls=2,
        horizon=70,
        parameters={"dock": (0.0, 0.0)},
    )
    states = [np.array(START)]
    problem.solve(START, guess=(0.0, -0.1))  # straight back; from standing still it may pass outside a post
    for _ in range(ticks):
        result = problem.solve(states[-1])
        if result.status is not SolverStatus.CONVERGED:
            raise RuntimeError(f"no plan at {states[-1]}: {result.status.name}")
        states.append(dynamics(states[-1], result.controls[0], real_length))
        problem.shift()
    return np.array(states)


def draw(states, file):
    from matplotlib import pyplot as plt

    figure, axes = plt.subplots(figsize=(8, 3.6), layout="constrained")
    for (x, y, yaw, hitch, *_), shade in zip(states[::15], np.linspace(0.2, 1, len(states[::15])), strict=True):
        corners = np.array([0, 1, 1, 0]) + 1j * HALF_WIDTH * np.array([1, 1, -1, -1])
        trailer = x + 1j * y + np.exp(1j * yaw) * (3.2 * corners.real - 0.5 + 1j * corners.imag)
        tow_ball = x + 1j * y + LENGTH * np.exp(1j * yaw)
        car = tow_ball + np.exp(1j * (yaw + hitch)) * ((WHEELBASE + 0.8) * corners.real - 0.3 + 1j * corners.imag)
        for body, colour in ((trailer, "C0"), (car, "C1")):
            axes.fill(body.real, body.imag, edgecolor=colour, fill=False, alpha=shade)
    for post in POSTS:
        axes.add_patch(plt.Circle(post, POST_RADIUS, color="0.3"))
    axes.plot(states[:, 0], states[:, 1], "C0")
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    figure.savefig(file, dpi=90)


if __name__ == "__main__":
    run = drive()
    print(f"Docked at x = {run[-1, 0]:.3f} m, y = {run[-1, 1]:.3f} m, yaw = {np.degrees(run[-1, 2]):.1f}°")
    if sys.argv[1:]:
        draw(run, sys.argv[1])
