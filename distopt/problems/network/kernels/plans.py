"""Whole plans: taking one up, completing and repairing it, scoring it and keeping the best."""

import math

from distopt.problems.network.kernels.arrays import Records, Scratch, State, Table
from distopt.problems.network.kernels.drafting import fit
from distopt.problems.network.kernels.journeys import compute_journeys
from distopt.problems.network.kernels.moves import propose_any, renew
from distopt.problems.network.kernels.routes import (
    count_faults,
    exchange_drafts,
    route_count,
    set_route,
    shorten,
    write_table,
)
from distopt.search.compiling import inlined, inner, kernel, whole
from distopt.search.kernels import uniform

DRAFTS_PER_ROUTE = 50
REPAIR_TEMPERATURE = 0.15


@inlined
def objective(state: State) -> float:
    prices, tally = state.prices, state.tally
    journeys = prices.journey_tick * tally.journey_ticks + prices.ride * tally.rides
    value: float = prices.base + journeys + prices.route_tick * tally.route_ticks
    return value


@kernel
def take_up(state: State, scratch: Scratch, table: Table) -> None:
    """Make a table the current plan. Its empty rows get new routes."""
    routes = state.routes
    for route in range(route_count(routes)):
        set_route(state, route, table[route])
    state.tally.faults = 1
    compute_journeys(state)
    for route in range(route_count(routes)):
        if not routes.lengths[routes.rows[route]]:
            _draw_route(state, route)
    state.tally.faults = count_faults(state, scratch.parents)
    compute_journeys(state)


@inlined
def _draw_route(state: State, route: int) -> None:
    row = state.routes.rows[route_count(state.routes)]
    for _ in range(DRAFTS_PER_ROUTE):
        state.tally.drafts, state.tally.steered = 0, True
        renew(state, route)
        if fit(state, row, state.roads.most_stops):
            break
    shorten(state.routes, row, state.roads.most_stops)
    exchange_drafts(state.routes, state.tally)


@inner
def repair(state: State, scratch: Scratch, patience: float) -> None:
    """One step of annealing on the number of faults.

    A move that mends nothing is tried on only with the chance `patience`, since a plan that is
    nearly feasible would otherwise lose its shape before it is mended.
    """
    tally = state.tally
    if not propose_any(state):
        return
    exchange_drafts(state.routes, tally)
    faults = count_faults(state, scratch.parents)
    odds = patience * math.exp(min(tally.faults - faults, 0) / REPAIR_TEMPERATURE)
    if faults < tally.faults or uniform(state.random) < odds:
        tally.faults = faults
        if not faults:
            compute_journeys(state)
    else:
        exchange_drafts(state.routes, tally)


@inner
def keep_records(state: State, records: Records) -> bool:
    """Keep the current plan if it is the best, or on the front. True if it is a feasible best."""
    tally, value = state.tally, objective(state)
    if len(records.front) and not tally.faults:
        ticks, least = tally.route_ticks, records.front_route_ticks[0]
        if ticks < least or (ticks == least and value < records.front_objectives[0]):
            _put_on_front(state, records, whole(0), value)
        band = records.bands_per_e_fold * math.log(max(1.0, ticks / records.lowest_ticks))
        slot = min(1 + int(band), len(records.front) - 1)
        held = records.front_objectives[slot]
        if value < held or (value == held and ticks < records.front_route_ticks[slot]):
            _put_on_front(state, records, slot, value)
    if tally.faults < tally.best_faults or (not tally.faults and value < tally.best):
        tally.best, tally.best_faults = value, tally.faults
        write_table(state.routes, records.best)
        return not tally.faults
    return False


@inlined
def _put_on_front(state: State, records: Records, slot: int, value: float) -> None:
    records.front_objectives[slot], records.front_route_ticks[slot] = value, state.tally.route_ticks
    write_table(state.routes, records.front[slot])
