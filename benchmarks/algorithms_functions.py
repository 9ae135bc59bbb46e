"""Test functions for the general searches, after BBOB (Hansen and others) and the usual lists.

Each seed gets its own instance: the optimum lies anywhere in the middle 80% of each range, and the
axes are rotated at random where the name says so. The least value is 0.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.stats import special_ortho_group

RANGE = (-5.0, 5.0)


class Instance(NamedTuple):
    """A search sees `observed`, and is judged by the `true` value of the plan that it picks."""

    parameters: dict
    true: Callable
    observed: Callable


def sphere(z):
    return z @ z


def ellipsoid(z):
    return np.logspace(0, 3, len(z)) @ z**2


def rosenbrock(z):
    z = z / 2 + 1
    return np.sum(100 * (z[1:] - z[:-1] ** 2) ** 2 + (1 - z[:-1]) ** 2)


def powers(z):
    return np.sqrt(np.sum(np.abs(z) ** np.linspace(2, 6, len(z))))


def ridge(z):
    return z[0] ** 2 + 100 * np.linalg.norm(z[1:])


def ackley(z):
    z = 4 * z
    bowl, ripples = np.exp(-0.2 * np.sqrt(np.mean(z**2))), np.exp(np.mean(np.cos(2 * np.pi * z)))
    return 20 + np.e - 20 * bowl - ripples


def rastrigin(z):
    return np.sum(z**2 + 10 - 10 * np.cos(2 * np.pi * z))


def levy(z):
    w = 1 + z / 2
    inner = (w[:-1] - 1) ** 2 * (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2)
    last = (w[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2)
    return np.sin(np.pi * w[0]) ** 2 + inner.sum() + last


def schaffer(z):
    pairs = np.hypot(z[:-1], z[1:])
    return np.mean(np.sqrt(pairs) * (1 + np.sin(50 * pairs**0.2) ** 2)) ** 2


def steps(z):
    return np.logspace(0, 1, len(z)) @ np.floor(np.abs(z) + 0.5) ** 2


def real(formula, size, rotated=False, noise=0.0):
    """`noise` is the spread of a factor on the value, and of a term beside it."""

    def instance(rng):
        optimum = rng.uniform(-4, 4, size)
        turn = special_ortho_group.rvs(size, random_state=rng) if rotated else np.eye(size)
        names = [f"x{n:02}" for n in range(size)]

        def true(plan):
            return float(formula(turn @ (np.array([plan[name] for name in names]) - optimum)))

        def observed(plan):
            return true(plan) * (1 + noise * rng.normal()) + 5 * noise * rng.normal()

        return Instance(dict.fromkeys(names, RANGE), true, observed)

    return instance


def mixed(groups):
    """Each group is a real, a whole number and a choice, which moves the real's best value."""

    def instance(rng):
        parameters, letters = {}, list("abcde")
        costs = [4.0 * rng.permutation(len(letters)) for _ in range(groups)]
        reals = rng.uniform(-3, 3, (groups, 1)) + rng.uniform(-1, 1, (groups, len(letters)))
        wholes = rng.integers(2, 19, groups)
        for n in range(groups):
            parameters |= {f"x{n}": RANGE, f"n{n}": (0, 20), f"c{n}": letters}

        def true(plan):
            total = 0.0
            for n in range(groups):
                choice = letters.index(plan[f"c{n}"])
                total += costs[n][choice] + (plan[f"x{n}"] - reals[n, choice]) ** 2
                total += abs(plan[f"n{n}"] - wholes[n])
            return float(total)

        return Instance(parameters, true, true)

    return instance


def peaks(size, count=21):
    """Gallagher's function: hills of random place, height and shape."""

    def instance(rng):
        tops, heights = rng.uniform(-4, 4, (count, size)), np.r_[10, np.linspace(1, 9, count - 1)]
        turn = special_ortho_group.rvs(size, random_state=rng)
        widths = 10 ** rng.uniform(-0.5, 1, (count, size))
        names = [f"x{n:02}" for n in range(size)]

        def true(plan):
            z = (np.array([plan[name] for name in names]) - tops) @ turn
            return float(10 - np.max(heights * np.exp(-(widths * z**2).sum(1) / (2 * size)))) ** 2

        return Instance(dict.fromkeys(names, RANGE), true, true)

    return instance


FUNCTIONS = {
    "sphere, 30": ("smooth", real(sphere, 30)),
    "Rosenbrock, 8": ("smooth", real(rosenbrock, 8)),
    "ellipsoid, 10": ("rotated", real(ellipsoid, 10, rotated=True)),
    "different powers, 20": ("rotated", real(powers, 20, rotated=True)),
    "sharp ridge, 6": ("rotated", real(ridge, 6, rotated=True)),
    "Ackley, 10": ("rugged, rotated", real(ackley, 10, rotated=True)),
    "Rastrigin, 6": ("rugged", real(rastrigin, 6)),
    "Levy, 12": ("rugged", real(levy, 12)),
    "Schaffer, 5": ("rugged, rotated", real(schaffer, 5, rotated=True)),
    "Gallagher's peaks, 4": ("rugged, rotated", peaks(4)),
    "steps, 8": ("stepped, rotated", real(steps, 8, rotated=True)),
    "reals, wholes and choices, 12": ("mixed", mixed(4)),
    "noisy sphere, 6": ("noisy", real(sphere, 6, noise=0.2)),
    "noisy Rosenbrock, 4": ("noisy, rotated", real(rosenbrock, 4, rotated=True, noise=0.2)),
}
