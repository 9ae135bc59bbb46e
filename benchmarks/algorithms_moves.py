"""Problems with moves of their own, as users write them, and problems with several objectives."""

import numpy as np

from distopt import Evaluation


class Moves:
    sense = "min"

    def crossover(self, first, second, rng):
        return first


class Tour(Moves):
    """The shortest round trip through 20 places. A move reverses a stretch."""

    def __init__(self, rng):
        self.places = rng.random((20, 2))

    def random_solution(self, rng):
        return rng.permutation(20).tolist()

    def neighbour(self, order, rng):
        first, last = np.sort(rng.choice(21, 2, replace=False))
        return order[:first] + order[first:last][::-1] + order[last:]

    def __call__(self, order):
        legs = self.places[order] - self.places[np.roll(order, 1)]
        return float(np.linalg.norm(legs, axis=1).sum())


class Lateness(Tour):
    """The order of 20 jobs with the least weighted lateness. A move swaps two."""

    def __init__(self, rng):
        self.lengths, self.weights, self.due = rng.integers(1, [[10], [5], [70]], (3, 20))

    def neighbour(self, order, rng):
        first, second = rng.choice(order, 2, replace=False).tolist()
        return [{first: second, second: first}.get(job, job) for job in order]

    def __call__(self, order):
        late = np.maximum(self.lengths[order].cumsum() - self.due[order], 0)
        return float(self.weights[order] @ late)


class Depots(Moves):
    """Which of 30 sites to open, at a fixed cost each, for 60 customers. A move flips one."""

    def __init__(self, rng):
        self.distances = np.linalg.norm(rng.random((30, 1, 2)) - rng.random((60, 2)), axis=2)

    def random_solution(self, rng):
        return (rng.random(30) < 0.5).tolist()

    def neighbour(self, opened, rng):
        site = rng.integers(30)
        return [not each if place == site else each for place, each in enumerate(opened)]

    def __call__(self, opened):
        return float(sum(opened) + self.distances[opened].min(axis=0, initial=2).sum())


class Settings(Moves):
    """Eight reals in a rotated valley. A move nudges one."""

    def __init__(self, rng):
        self.optimum, self.mixing = rng.uniform(-4, 4, 8), rng.normal(size=(8, 8))

    def random_solution(self, rng):
        return dict(zip("abcdefgh", rng.uniform(-5, 5, 8).tolist(), strict=True))

    def neighbour(self, values, rng):
        name = "abcdefgh"[rng.integers(8)]
        return values | {name: values[name] + rng.normal()}

    def __call__(self, values):
        return float(np.abs(self.mixing @ ([*values.values()] - self.optimum)).sum())


OWN_MOVES = {"a tour": Tour, "lateness": Lateness, "depots": Depots, "a valley": Settings}


def trade_off(size, bend, rng):
    """After Zitzler, Deb and Thiele's ZDT1 (`bend` 0.5) and ZDT2 (2), with a shifted front."""
    optimum = rng.uniform(0.1, 0.9, size - 1)

    def function(plan):
        first, *others = plan.values()
        height = 1 + 9 * np.mean(np.abs(others - optimum))
        return Evaluation((first, height * (1 - (first / height) ** bend)))

    return {f"x{n}": (0.0, 1.0) for n in range(size)}, function


def hypervolume(scores, corner=(1.1, 2.0)):
    """The area between a front of two objectives and the corner."""
    area, ceiling = 0.0, corner[1]
    for first, second in sorted(scores):
        if second < ceiling:
            area, ceiling = area + (corner[0] - first) * (ceiling - second), second
    return area
