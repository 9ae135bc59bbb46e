"""Random plans, and the changes that the published searches make to them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from distopt.core.evaluation import Solution

# There are far more stop orders than headways, so most moves go to the order.
HEADWAY_MOVE_SHARE = 0.1


class Moves:
    """Swaps, headway changes and order crossover (OX). The first stop stays first in all."""

    def __init__(self, towns: dict[str, str], headway_minutes: tuple[int, int]) -> None:
        self._towns = towns
        self._shortest, self._longest = headway_minutes

    def random_solution(self, rng: np.random.Generator) -> Solution:
        first, *rest = self._towns
        stops = [first, *(rest[index] for index in rng.permutation(len(rest)))]
        return _plan(stops, rng.integers(self._shortest, self._longest + 1))

    def neighbour(
        self, solution: Solution, rng: np.random.Generator, guidance: float = 0
    ) -> Solution:
        """Change the headway, or swap two stops: of different towns, with chance `guidance`."""
        stops, headway = list(solution["stops"]), solution["headway_minutes"]
        if self._longest > self._shortest and (len(stops) < 3 or rng.random() < HEADWAY_MOVE_SHARE):
            other = rng.integers(self._shortest, self._longest)
            return _plan(stops, other + (other >= headway))
        if len(stops) >= 3:
            guided_swap(stops, [self._towns[stop] for stop in stops], guidance, rng)
        return _plan(stops, headway)

    def crossover(self, first: Solution, second: Solution, rng: np.random.Generator) -> Solution:
        """Order crossover: one parent gives a segment, and the other the order of the rest."""
        start, end = sorted(rng.integers(1, len(first["stops"]) + 1, size=2))
        kept = first["stops"][start:end]
        rest = [stop for stop in second["stops"] if stop not in kept]
        parent = first if rng.random() < 0.5 else second
        return _plan(rest[:start] + kept + rest[start:], parent["headway_minutes"])


def _plan(stops: list[str], headway_minutes: int | np.integer) -> Solution:
    return {"stops": stops, "headway_minutes": int(headway_minutes)}


def guided_swap(
    stops: list[Any], towns: Sequence[str], guidance: float, rng: np.random.Generator
) -> None:
    """Swap two stops after the first: of different towns, with chance `guidance`.

    `towns` has the town at each position.
    """
    first = int(rng.integers(1, len(stops)))
    partners = [position for position in range(1, len(stops)) if position != first]
    if rng.random() < guidance:
        partners = [p for p in partners if towns[p] != towns[first]] or partners
    second = partners[rng.integers(len(partners))]
    stops[first], stops[second] = stops[second], stops[first]
