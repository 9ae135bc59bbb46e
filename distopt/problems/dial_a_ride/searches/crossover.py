"""The crossover of the memetic stage. Plans are call sequences."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from distopt.core.arrays import Floats, Integers

Calls = NDArray[np.int32]

OVERLAP_NOISE = 2.0
"""Requests by which two routes' overlap is blurred, so that two parents have many children."""


class RouteExchange:
    """Selective route exchange (Nagata and Kobayashi 2010), and the distance between plans.

    Vehicles that have the same number in `kinds` can take each other's routes.
    """

    def __init__(self, requests: int, kinds: Integers) -> None:
        self._first_depot, self._kinds = 2 * requests, kinds

    def distances(self, plans: Sequence[Calls]) -> Floats:
        """For each two plans, the share of calls that have another successor (broken pairs)."""
        successors = np.array([self._successors(plan) for plan in plans])
        return np.asarray((successors[:, None] != successors).mean(axis=2))

    def child(self, one: Calls, other: Calls, rng: np.random.Generator) -> Calls:
        """A few routes of `one` replace those of `other` that are most like them.

        The child may lack some requests, and its shortened routes may break a rule.
        """
        donor, routes = self._routes(one), self._routes(other)
        given, replaced = self._choose_routes(donor, routes, rng)
        taken = np.concatenate([donor[vehicle] for vehicle in given])
        routes = [route[~np.isin(route, taken)] for route in routes]
        for source, target in zip(given, replaced, strict=True):
            routes[target] = donor[source]
        child = np.zeros_like(one)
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
