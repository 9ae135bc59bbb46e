"""Whole plans: loading one, completing and repairing it, scoring it and archiving the best."""

import math

from distopt.problems.network.kernels.arrays import Archive, Scratch, State, Table
from distopt.problems.network.kernels.drafting import fit
from distopt.problems.network.kernels.journeys import compute_journeys
from distopt.problems.network.kernels.moves import propose_any, renew
from distopt.problems.network.kernels.routes import (
    count_all_violations,
    exchange_drafts,
    route_count,
    set_route,
    shorten,
    write_table,
)
from distopt.search.compiling import inlined, inner, kernel, whole
from distopt.search.kernels import uniform

DRAFTS_PER_ROUTE = 50
"""Tries at a new route that keeps the rules. After these, `repair` gets the last as it is."""

REPAIR_TEMPERATURE = 0.15
"""One more violation passes about once in 800 tries. Hotter undoes repairs; colder gets stuck."""


@inlined
def objective(state: State) -> float:
    prices, tally = state.prices, state.tally
    journeys = prices.journey_tick * tally.journey_ticks + prices.ride * tally.rides
    value: float = prices.base + journeys + prices.route_tick * tally.route_ticks
    return value


@kernel
def load_plan(state: State, scratch: Scratch, table: Table) -> None:
    """Make a table the current plan. Its empty rows get new routes."""
    routes = state.routes
    for route in range(route_count(routes)):
        set_route(state, route, table[route])
    state.tally.violations = 1
    compute_journeys(state)
    for route in range(route_count(routes)):
        if not routes.lengths[routes.rows[route]]:
            _draw_route(state, route)
    state.tally.violations = count_all_violations(state, scratch.parents)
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
def repair(state: State, scratch: Scratch, sideways: float) -> None:
    """One step of annealing on the number of violations.

    A move that repairs nothing is accepted with at most the chance `sideways`, since a plan
    that is nearly feasible would otherwise lose its shape before it is repaired.
    """
    tally = state.tally
    if not propose_any(state):
        return
    exchange_drafts(state.routes, tally)
    violations = count_all_violations(state, scratch.parents)
    odds = sideways * math.exp(min(tally.violations - violations, 0) / REPAIR_TEMPERATURE)
    if violations < tally.violations or uniform(state.random) < odds:
        tally.violations = violations
        if not violations:
            compute_journeys(state)
    else:
        exchange_drafts(state.routes, tally)


@inner
def update_archive(state: State, archive: Archive) -> bool:
    """Keep the current plan if it is the best, or on the front. True if it is a feasible best."""
    tally, value = state.tally, objective(state)
    if len(archive.front) and not tally.violations:
        ticks, least = tally.route_ticks, archive.front_route_ticks[0]
        if ticks < least or (ticks == least and value < archive.front_objectives[0]):
            _put_on_front(state, archive, whole(0), value)
        band = archive.bands_per_e_fold * math.log(max(1.0, ticks / archive.lowest_ticks))
        slot = min(1 + int(band), len(archive.front) - 1)
        held = archive.front_objectives[slot]
        if value < held or (value == held and ticks < archive.front_route_ticks[slot]):
            _put_on_front(state, archive, slot, value)
    if tally.violations < tally.best_violations or (not tally.violations and value < tally.best):
        tally.best, tally.best_violations = value, tally.violations
        write_table(state.routes, archive.best)
        return not tally.violations
    return False


@inlined
def _put_on_front(state: State, archive: Archive, slot: int, value: float) -> None:
    archive.front_objectives[slot], archive.front_route_ticks[slot] = value, state.tally.route_ticks
    write_table(state.routes, archive.front[slot])
