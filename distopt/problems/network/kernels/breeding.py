"""The generations of `ga`."""

from typing import NamedTuple

from distopt.core.arrays import Floats
from distopt.problems.network.kernels.arrays import Records, Scratch, State, Table
from distopt.problems.network.kernels.drafting import a_few
from distopt.problems.network.kernels.journeys import compute_journeys
from distopt.problems.network.kernels.moves import propose_any
from distopt.problems.network.kernels.plans import keep_records, objective
from distopt.problems.network.kernels.routes import (
    count_faults,
    exchange_drafts,
    set_route,
    write_table,
)
from distopt.problems.network.kernels.walking import BURST_WORK
from distopt.search.compiled import Trace
from distopt.search.compiling import inlined, kernel, whole
from distopt.search.kernels import below, note_best, uniform

CROSSOVER = 0.5
DRAFTS_PER_MUTATION = 20


class Population(NamedTuple):
    """Feasible plans, with their scores."""

    tables: Table
    objectives: Floats
    route_ticks: Floats


@kernel
def breed(
    state: State,
    scratch: Scratch,
    records: Records,
    population: Population,
    children: int,
    surcharge: float,
    trace: Trace,
) -> int:
    """Score so many children, or as many as make a burst. Returns how many."""
    tally = state.tally
    tally.work, tally.stretching = 0, not (surcharge or state.prices.route_tick)
    for step in range(children):
        mother, father = (
            _select(state, population, surcharge),
            _select(state, population, surcharge),
        )
        _cross(state, scratch, population.tables[mother], population.tables[father])
        for _ in range(1 + a_few(state.random)):
            _mutate(state, scratch)
        compute_journeys(state)
        _admit(state, population, surcharge)
        if keep_records(state, records):
            note_best(trace, step, tally.best)
        if tally.work > BURST_WORK:
            return step + 1
    return children


@inlined
def _cost(population: Population, member: int, surcharge: float) -> float:
    return float(population.objectives[member] + surcharge * population.route_ticks[member])


@inlined
def _select(state: State, population: Population, surcharge: float) -> int:
    a, b = below(state.random, len(population.tables)), below(state.random, len(population.tables))
    return a if _cost(population, a, surcharge) <= _cost(population, b, surcharge) else b


@inlined
def _cross(state: State, scratch: Scratch, mother: Table, father: Table) -> None:
    """The mother's plan, with those of a random run of the father's routes that keep it whole."""
    count = len(mother)
    for route in range(count):
        set_route(state, route, mother[route])
    state.tally.work += 4 * mother.size
    if uniform(state.random) < CROSSOVER:
        first = below(state.random, count)
        for offset in range(1 + below(state.random, (count + 1) // 2)):
            route = (first + offset) % count
            set_route(state, route, father[route])
            if count_faults(state, scratch.parents):
                exchange_drafts(state.routes, state.tally)


@inlined
def _mutate(state: State, scratch: Scratch) -> None:
    for _ in range(DRAFTS_PER_MUTATION):
        if propose_any(state):
            exchange_drafts(state.routes, state.tally)
            if not count_faults(state, scratch.parents):
                return
            exchange_drafts(state.routes, state.tally)


@inlined
def _admit(state: State, population: Population, surcharge: float) -> None:
    """The child replaces the worst member if it is better, and no member has the same scores."""
    value, ticks, worst = objective(state), state.tally.route_ticks, whole(0)
    for member in range(len(population.tables)):
        if population.objectives[member] == value and population.route_ticks[member] == ticks:
            return
        if _cost(population, member, surcharge) > _cost(population, worst, surcharge):
            worst = member
    if value + surcharge * ticks < _cost(population, worst, surcharge):
        population.objectives[worst], population.route_ticks[worst] = value, ticks
        write_table(state.routes, population.tables[worst])
