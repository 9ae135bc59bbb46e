"""The population of the memetic stage, and its crossover. Plans are call sequences."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from distopt.core.arrays import Floats, Integers

Calls = NDArray[np.int32]

SIZE = 10
"""Fewer plans soon grow alike. More leave too few children for each in a minute's search."""

OVERLAP_NOISE = 2.0
"""Requests by which two routes' overlap is blurred, so that two parents have many children."""


class Population:
    """Good plans that differ from each other, best first.

    Two plans are as far apart as the calls that have another successor (broken pairs).
    """

    def __init__(self, plans: list[Calls], objectives: list[float], kinds: Integers) -> None:
        """It changes the two lists in place. Vehicles of one kind can take each other's routes."""
        self._plans, self._objectives, self._kinds = plans, objectives, kinds

    def admit(self, plan: Calls, objective: float, spacing: float) -> None:
        """Add a plan. If that is one too many, the worse of the two closest plans goes.

        If all differ in more than the share `spacing` of their calls, the worst goes instead.
        """
        place = int(np.searchsorted(self._objectives, objective, side="right"))
        self._plans.insert(place, plan.copy())
        self._objectives.insert(place, objective)
        if len(self._plans) <= SIZE:
            return
        successors = np.array([self._successors(each) for each in self._plans])
        apart = (successors[:, None] != successors).mean(axis=2)
        apart[np.triu_indices(len(apart))] = np.inf
        from_better = apart.min(axis=1)
        leaver = int(from_better.argmin()) if from_better.min() <= spacing else SIZE
        del self._plans[leaver], self._objectives[leaver]

    def child(self, rng: np.random.Generator) -> Calls:
        """Selective route exchange (Nagata and Kobayashi 2010) between two plans.

        A few of the donor's routes replace those of the receiver that are most like them. The
        child may lack some requests, and its shortened routes may break a rule.
        """
        parents = rng.choice(len(self._plans), 2, replace=False)
        donor, routes = (self._routes(self._plans[parent]) for parent in parents)
        given, replaced = self._choose_routes(donor, routes, rng)
        taken = np.concatenate([donor[vehicle] for vehicle in given])
        routes = [route[~np.isin(route, taken)] for route in routes]
        for source, target in zip(given, replaced, strict=True):
            routes[target] = donor[source]
        child = np.zeros_like(self._plans[0])
        depots = np.arange(self._first_depot, len(child)).reshape(-1, 2)
        calls = np.concatenate(
            [[out, *route, back] for route, (out, back) in zip(routes, depots, strict=True)]
        )
        child[: len(calls)] = calls
        return child

    def _choose_routes(
        self, donor: Sequence[Calls], receiver: Sequence[Calls], rng: np.random.Generator
    ) -> tuple[list[int], list[int]]:
        """The vehicles whose routes the donor gives, and those that get them, kind for kind."""
        overlap = self._riders(donor) @ self._riders(receiver).T
        shared = {route.tobytes() for route in receiver}
        new = [vehicle for vehicle, route in enumerate(donor) if route.tobytes() not in shared]
        given = [int(rng.choice(new or len(donor)))]
        for _ in range(rng.integers(len(new) // 2 + 1)):
            likeness = overlap[:, self._counterparts(given, overlap, rng)].sum(axis=1)
            likeness += OVERLAP_NOISE * rng.random(len(donor))
            likeness[given] = -1
            given.append(int(likeness.argmax()))
        return given, self._counterparts(given, overlap, rng)

    def _counterparts(
        self, given: list[int], overlap: Floats, rng: np.random.Generator
    ) -> list[int]:
        likeness = overlap[given].sum(axis=0) + rng.random(len(overlap))
        chosen = []
        for vehicle in given:
            alike = self._kinds == self._kinds[vehicle]
            chosen.append(int(np.where(alike, likeness, -np.inf).argmax()))
            likeness[chosen[-1]] = -np.inf
        return chosen

    @property
    def _first_depot(self) -> int:
        return len(self._plans[0]) - 2 * len(self._kinds)

    def _routes(self, plan: Calls) -> list[Calls]:
        """Each vehicle's calls without its depot. What follows the last depot means nothing."""
        depots = np.flatnonzero(plan >= self._first_depot)[: 2 * len(self._kinds)]
        return [plan[out + 1 : back] for out, back in depots.reshape(-1, 2)]

    def _riders(self, routes: Sequence[Calls]) -> Floats:
        """A row for each route, with 1 for each request that it serves."""
        riders = np.zeros((len(routes), self._first_depot // 2))
        for row, route in zip(riders, routes, strict=True):
            row[route // 2] = 1
        return riders

    def _successors(self, plan: Calls) -> Integers:
        successors = np.full(self._first_depot, -1)
        for route in self._routes(plan):
            successors[route[:-1]] = route[1:]
        return successors
