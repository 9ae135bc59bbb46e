"""The steady-state genetic algorithm of `ga`.

Parents are chosen by binary tournament, crossover copies whole routes, and a child replaces the
worst member.
"""

from typing import NamedTuple

from distopt.core.arrays import Floats
from distopt.problems.network.kernels.arrays import Archive, Scratch, State, Table
from distopt.problems.network.kernels.drafting import a_few
from distopt.problems.network.kernels.journeys import compute_journeys
from distopt.problems.network.kernels.metropolis import BURST_WORK
from distopt.problems.network.kernels.moves import propose_any
from distopt.problems.network.kernels.plans import objective, update_archive
from distopt.problems.network.kernels.routes import (
    count_violations,
    exchange_drafts,
    makes_a_copy,
    set_route,
    write_table,
)
from distopt.search.compiled import Trace
from distopt.search.compiling import inlined, kernel, whole
from distopt.search.kernels import below, note_best, uniform

CROSSOVER = 0.5
"""The share of children with two parents. The rest are mutants, which refine one good plan."""

DRAFTS_PER_MUTATION = 20
"""Tries at a feasible mutation. Fewer leave more children unchanged; more stall on tight rules."""


class Population(NamedTuple):
    """Feasible plans, with their scores."""

    tables: Table
    objectives: Floats
    route_ticks: Floats


@kernel
def breed(
    state: State,
    scratch: Scratch,
    archive: Archive,
    population: Population,
    children: int,
    route_weight: float,
    trace: Trace,
) -> int:
    """Score so many children, or as many as make a burst. Returns how many."""
    tally = state.tally
    tally.work, tally.length_is_free = 0, not (route_weight or state.prices.route_tick)
    for step in range(children):
        mother, father = (
            _select(state, population, route_weight),
            _select(state, population, route_weight),
        )
        _cross(state, scratch, population.tables[mother], population.tables[father])
        for _ in range(1 + a_few(state.random)):
            _mutate(state, scratch)
        compute_journeys(state)
        _admit(state, population, route_weight)
        if update_archive(state, archive):
            note_best(trace, step, tally.best)
        if tally.work > BURST_WORK:
            return step + 1
    return children


@inlined
def _cost(population: Population, member: int, route_weight: float) -> float:
    return float(population.objectives[member] + route_weight * population.route_ticks[member])


@inlined
def _select(state: State, population: Population, route_weight: float) -> int:
    a, b = below(state.random, len(population.tables)), below(state.random, len(population.tables))
    return a if _cost(population, a, route_weight) <= _cost(population, b, route_weight) else b


@inlined
def _cross(state: State, scratch: Scratch, mother: Table, father: Table) -> None:
    """The mother's plan, with those of a random run of the father's routes that are feasible."""
    count = len(mother)
    for route in range(count):
        set_route(state, route, mother[route])
    state.tally.work += 4 * mother.size
    if uniform(state.random) < CROSSOVER:
        first = below(state.random, count)
        for offset in range(1 + below(state.random, (count + 1) // 2)):
            route = (first + offset) % count
            set_route(state, route, father[route])
            if makes_a_copy(state) or count_violations(state, scratch.parents):
                exchange_drafts(state.routes, state.tally)


@inlined
def _mutate(state: State, scratch: Scratch) -> None:
    for _ in range(DRAFTS_PER_MUTATION):
        if propose_any(state):
            exchange_drafts(state.routes, state.tally)
            if not makes_a_copy(state) and not count_violations(state, scratch.parents):
                return
            exchange_drafts(state.routes, state.tally)


@inlined
def _admit(state: State, population: Population, route_weight: float) -> None:
    """The child replaces the worst member if it is better, and no member has the same scores."""
    value, ticks, worst = objective(state), state.tally.route_ticks, whole(0)
    for member in range(len(population.tables)):
        if population.objectives[member] == value and population.route_ticks[member] == ticks:
            return
        if _cost(population, member, route_weight) > _cost(population, worst, route_weight):
            worst = member
    if value + route_weight * ticks < _cost(population, worst, route_weight):
        population.objectives[worst], population.route_ticks[worst] = value, ticks
        write_table(state.routes, population.tables[worst])
