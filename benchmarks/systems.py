"""Textbook optimal control problems, as arguments for `Problem`."""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

G = 9.81


class System(NamedTuple):
    x0: list
    guess: list  # for every stage
    horizon: int
    functions: dict


def runge_kutta(rates: Callable, dt: float) -> Callable:
    def dynamics(x: np.ndarray, u: np.ndarray) -> np.ndarray:
        slopes = [np.array(rates(x, u))]
        for share in (0.5, 0.5, 1.0):
            slopes.append(np.array(rates(x + share * dt * slopes[-1], u)))
        return x + dt / 6 * (slopes[0] + 2 * slopes[1] + 2 * slopes[2] + slopes[3])

    return dynamics


def box(values: np.ndarray, low: float, high: float) -> list:
    return [low - values, values - high]


def acrobot() -> System:
    """Two links swing up, with a motor at the elbow alone."""

    def rates(x: np.ndarray, u: np.ndarray) -> list:
        sin, cos, hand = np.sin(x[1]), np.cos(x[1]), 0.5 * G * np.sin(x[0] + x[1])
        a, b, d = 1.66 + cos, 0.33 + 0.5 * cos, 0.33
        shoulder = sin * x[3] * (x[2] + 0.5 * x[3]) - 1.5 * G * np.sin(x[0]) - hand - 0.1 * x[2]
        elbow = u[0] - 0.5 * sin * x[2] ** 2 - hand - 0.1 * x[3]
        return [x[2], x[3], *np.array([d * shoulder - b * elbow, a * elbow - b * shoulder]) / (a * d - b * b)]

    top = np.array([np.pi, 0, 0, 0])
    functions = {
        "dynamics": runge_kutta(rates, 0.04),
        "stage_cost": lambda x, u: [0.04, 0.04, 0.004, 0.004] @ (x - top) ** 2 + 0.004 * u @ u,
        "constraints": lambda x, u: box(u, -15, 15),
        "terminal_equalities": lambda x: x - top,
    }
    return System([0, 0, 0, 0], [0.1], 80, functions)


def somersault() -> System:
    """A planar drone turns over once on its way, above a floor."""

    def rates(x: np.ndarray, u: np.ndarray) -> list:
        lift = 2 * (u[0] + u[1])
        return [*x[3:], -lift * np.sin(x[2]), lift * np.cos(x[2]) - G, 37.5 * (u[1] - u[0])]

    functions = {
        "dynamics": runge_kutta(rates, 0.04),
        "stage_cost": lambda x, u: 0.02 * np.sum((u - G / 4) ** 2) + 0.001 * x[5] ** 2,
        "constraints": lambda x, u: [*box(u, 0, 6), 0.5 - x[1]],
        "terminal_equalities": lambda x: x - [2, 1, 2 * np.pi, 0, 0, 0],
    }
    return System([0, 1, 0, 0, 0, 0], [G / 4] * 2, 50, functions)


def swerve() -> System:
    """A car on saturating tyres passes an obstacle at 20 m/s. Its controls are in newtons and radians."""

    def rates(x: np.ndarray, u: np.ndarray) -> list:
        _, _, yaw, ahead, aside, spin = x
        slips = np.array([10 * (u[1] - (aside + 1.2 * spin) / ahead), 12 * (1.4 * spin - aside) / ahead])
        front, rear = [7000, 6500] * slips / np.sqrt(1 + slips**2)
        velocity = ahead * np.cos(yaw) - aside * np.sin(yaw), ahead * np.sin(yaw) + aside * np.cos(yaw)
        push, grip = (u[0] - front * np.sin(u[1])) / 1400, front * np.cos(u[1])
        return [
            *velocity,
            spin,
            push + aside * spin,
            (rear + grip) / 1400 - ahead * spin,
            (1.2 * grip - 1.4 * rear) / 2400,
        ]

    def constraints(x: np.ndarray, u: np.ndarray) -> list:
        kerb = 2.8 * np.exp(-((x[0] - 32) ** 2) / 120) - 0.3
        return [box(u[0], -8000, 3000), box(u[1], -0.3, 0.3), box(x[1], kerb, 3.2)]

    functions = {
        "dynamics": runge_kutta(rates, 0.05),
        "stage_cost": lambda x, u: 0.05 * (x[1] ** 2 + (x[3] - 20) ** 2) + [1e-8, 20] @ u**2,
        "terminal_cost": lambda x: 5 * x[1] ** 2 + 50 * x[2] ** 2,
        "constraints": constraints,
    }
    return System([0, 0, 0, 20, 0, 0], [0, 0], 70, functions)


def tanks() -> System:
    """Two pumps fill four coupled tanks."""

    def rates(x: np.ndarray, u: np.ndarray) -> np.ndarray:
        out = [3.14, 2.52, 3.14, 2.52] * np.sqrt(x)
        pumped = np.array([1.35 * u[0] + out[2], 1.12 * u[1] + out[3], 2.17 * u[1], 1.79 * u[0]])
        return (pumped - out) / [28, 32, 28, 32]

    functions = {
        "dynamics": runge_kutta(rates, 5.0),
        "stage_cost": lambda x, u: np.sum((x[:2] - [12, 13]) ** 2 + 0.1 * (u - 3) ** 2),
        "constraints": lambda x, u: [*box(u, 0, 8), x[2:] - 8],
    }
    return System([5, 6, 3, 3], [3, 3], 60, functions)


def crossing() -> System:
    """Three robots cross one spot."""
    goals = [2, 0.1, 0, -2, -0.1, np.pi, 0.2, 2, np.pi / 2]

    def rates(x: np.ndarray, u: np.ndarray) -> np.ndarray:
        return np.column_stack([u[::2] * np.cos(x[2::3]), u[::2] * np.sin(x[2::3]), u[1::2]]).ravel()

    def constraints(x: np.ndarray, u: np.ndarray) -> list:
        return [*box(u, -1, 1), *(0.64 - np.sum((a - b) ** 2) for a, b in combinations(x.reshape(3, 3)[:, :2], 2))]

    functions = {
        "dynamics": runge_kutta(rates, 0.15),
        "stage_cost": lambda x, u: 0.1 * u @ u,
        "terminal_cost": lambda x: 20 * np.sum((x - goals) ** 2),
        "constraints": constraints,
    }
    return System([-2, 0.3, 0, 2, -0.3, np.pi, 0.4, -2, np.pi / 2], [0.2, 0] * 3, 40, functions)


def orbit() -> System:
    """The highest circular orbit in a given time. The thrust stays on its round bound, and has no cost."""

    def rates(x: np.ndarray, u: np.ndarray) -> list:
        (radius, outward, round_, mass), push = x, 0.1405 * u
        gravity = round_**2 / radius - 1 / radius**2
        return [outward, gravity + push[0] / mass, push[1] / mass - outward * round_ / radius, -0.0749]

    functions = {
        "dynamics": runge_kutta(rates, 3.32 / 60),
        "stage_cost": None,
        "terminal_cost": lambda x: -x[0],
        "constraints": lambda x, u: u @ u - 1,
        "terminal_equalities": lambda x: [x[1], x[2] - 1 / np.sqrt(x[0])],
    }
    return System([1, 0, 1, 1], [0, 0.5], 60, functions)


SYSTEMS = {
    "Acrobot swing-up": acrobot,
    "Drone's somersault": somersault,
    "Car's swerve": swerve,
    "Four tanks": tanks,
    "Three robots": crossing,
    "Orbit raising": orbit,
}
