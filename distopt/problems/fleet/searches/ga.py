"""`ga`: Chebbi, Fatnassi and Kaabi's steady-state genetic algorithm (2016).

An individual is a giant tour, an order of all trips, which Prins's split cuts into routes.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from pydantic import Field

from distopt.core.arrays import Floats, Integers
from distopt.core.settings import Budget
from distopt.problems.fleet.kernels.split import score, split
from distopt.problems.fleet.model import Fleet, Timetable
from distopt.problems.fleet.searches.base import FleetSearch
from distopt.problems.fleet.space import FleetSpace
from distopt.search.base import Context, SearchSettings
from distopt.search.compiled import Allowance, Trace
from distopt.search.kernels import RandomState, below, note_best, random_state, uniform

GENERATIONS = 800
POPULATION = 20
"""The paper's study runs 800 generations of 20."""

TRIPS_PER_BURST = 1_000_000
"""A split's work grows with the trips, so this makes bursts about equally long at any size."""


class GeneticSettings(SearchSettings):
    """The keys of a `[[search]]` with the algorithm `ga`."""

    population: int = Field(POPULATION, ge=2, le=1000)
    crossover: float = Field(0.9, ge=0, le=1)
    mutation: float = Field(0.3, ge=0, le=1)


class Population(NamedTuple):
    """Each individual's order of trips, and the score of its split."""

    orders: Integers
    stranded: Integers
    costs: Floats


class Genetic(FleetSearch[GeneticSettings]):
    """A steady-state genetic algorithm: a child replaces the worst individual if it is better."""

    settings_type = GeneticSettings
    default_budget = Budget(evaluations=POPULATION + GENERATIONS * POPULATION, seconds=None)
    saved = (*FleetSearch.saved, "population", "born", "random")

    def __init__(self, space: FleetSpace, settings: GeneticSettings, context: Context):
        super().__init__(space, settings, context)
        size, trips = settings.population, self.instance.size
        self.population = Population(
            np.tile(np.arange(trips), (size, 1)), np.full(size, trips + 1), np.full(size, math.inf)
        )
        self.born = 0
        self.random = random_state(self.rng)

    def begin(self) -> None:
        self.population.orders[:] = self.rng.permuted(self.population.orders, axis=1)

    def advance(self, allowance: Allowance) -> int:
        timetable, fleet, population = self.instance.timetable, self.instance.fleet, self.population
        count = min(allowance.evaluations, TRIPS_PER_BURST // self.instance.size)
        rates = self.settings.crossover, self.settings.mutation
        evolve(timetable, fleet, population, rates, self.born, count, self.random, self.trace)
        self.born += count
        fittest = np.lexsort((population.costs, population.stranded))[0]
        after = np.empty(self.instance.size, np.int64)
        split(timetable, fleet, population.orders[fittest], after)
        self.incumbent.offer(after)
        return count


@njit(cache=True)
def evolve(
    timetable: Timetable,
    fleet: Fleet,
    population: Population,
    rates: tuple[float, float],
    born: int,
    count: int,
    random: RandomState,
    trace: Trace,
) -> None:
    """Score `count` more individuals: first the founders, then children."""
    orders, stranded, costs = population
    size, trips = orders.shape
    child, after = np.empty(trips, np.int64), np.empty(trips, np.int64)
    for step in range(count):
        best, worst = _best_and_worst(population)
        if born + step < size:
            worst = born + step
            _cross(orders[worst], orders[worst], trips, child)
        else:
            first = below(random, size)
            second = (first + 1 + below(random, size - 1)) % size
            cut = 1 + below(random, trips - 1) if uniform(random) < rates[0] else trips
            _cross(orders[first], orders[second], cut, child)
            if uniform(random) < rates[1]:
                _move(child, below(random, trips), below(random, trips))
        split(timetable, fleet, child, after)
        scored = score(timetable, fleet, after)
        if scored < (stranded[best], costs[best]):
            note_best(trace, step, scored[1])
        if scored < (stranded[worst], costs[worst]):
            stranded[worst], costs[worst] = scored
            for place in range(trips):
                orders[worst, place] = child[place]


@njit(cache=True)
def _best_and_worst(population: Population) -> tuple[int, int]:
    _, stranded, costs = population
    best = worst = 0
    for each in range(1, len(costs)):
        if (stranded[each], costs[each]) < (stranded[best], costs[best]):
            best = each
        if (stranded[each], costs[each]) > (stranded[worst], costs[worst]):
            worst = each
    return best, worst


@njit(cache=True)
def _cross(first: Integers, second: Integers, cut: int, child: Integers) -> None:
    """One-point crossover: the first parent's head, then the rest in the second parent's order."""
    taken = np.zeros(len(child), np.bool_)
    for place in range(cut):
        child[place] = first[place]
        taken[first[place]] = True
    for trip in second:
        if not taken[trip]:
            child[cut] = trip
            cut += 1


@njit(cache=True)
def _move(order: Integers, source: int, target: int) -> None:
    """Insertion mutation."""
    trip, step = order[source], 1 if source < target else -1
    for place in range(source, target, step):
        order[place] = order[place + step]
    order[target] = trip
