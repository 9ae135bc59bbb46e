"""The Metropolis walk that `auto`, `sa` and `hill-climb` share."""

import math
from typing import NamedTuple

import numpy as np

from distopt.core.arrays import Floats
from distopt.problems.network.kernels.arrays import Records, Scratch, State
from distopt.problems.network.kernels.journeys import undo_journeys, update_journeys
from distopt.problems.network.kernels.moves import KINDS, any_free_route, propose
from distopt.problems.network.kernels.plans import keep_records, repair
from distopt.problems.network.kernels.routes import count_faults, drops_a_node, exchange_drafts
from distopt.search.compiled import Trace
from distopt.search.compiling import inlined, kernel, whole
from distopt.search.kernels import note_best, tolerance, uniform

DRAFTS_PER_MOVE = 100
DRAFTS_PER_ROUTE = 4
BURST_WORK = 20_000_000
REFUSED = math.inf


class Chain(NamedTuple):
    """One burst of moves, drawn by the `shares` of their kinds.

    The temperature falls by the factor `cooling` each time that `level`, which grows by
    `level_step` a move, passes a whole number. Each tick of route time costs `surcharge` on top of
    the objective. A `probing` chain judges its moves in full and makes none. `patience` is for
    `repair`, which takes over while the plan has faults. `dwell` moves in a row start from one
    route, whose part of the matrices then stays in the processor's cache.
    """

    moves: int
    shares: Floats
    temperature: float = 0.0
    cooling: float = 1.0
    level: float = 0.0
    level_step: float = 0.0
    surcharge: float = 0.0
    probing: bool = False
    patience: float = 1.0
    dwell: int = 1


class Outcomes(NamedTuple):
    """By kind of move: the work spent, the moves made uphill, and the sum of changes in cost.

    `taken` counts the moves made or, in a probing chain, the feasible ones.
    """

    work: Floats
    taken: Floats
    uphill: Floats
    change: Floats

    @classmethod
    def none(cls) -> "Outcomes":
        return cls(*np.zeros((4, KINDS)))


@kernel
def walk(
    state: State, scratch: Scratch, records: Records, chain: Chain, outcomes: Outcomes, trace: Trace
) -> int:
    """Judge the chain's moves, or as many as make a burst or end a repair. Returns how many."""
    tally = state.tally
    tally.work = 0
    tally.stretching = not (chain.surcharge or state.prices.route_tick or state.prices.ride_mask)
    keep_records(state, records)
    temperature, level, route = chain.temperature, int(chain.level), whole(0)
    for step in range(chain.moves):
        while level < int(chain.level + step * chain.level_step):
            temperature, level = temperature * chain.cooling, level + 1
        repairing = tally.faults > 0
        if repairing:
            repair(state, scratch, chain.patience)
        if step % chain.dwell == 0:
            route = any_free_route(state)
        moved = repairing or _step(state, scratch, chain, outcomes, temperature, route)
        if moved and keep_records(state, records):
            note_best(trace, step, tally.best)
        if tally.work > BURST_WORK or (repairing and not tally.faults):
            return step + 1
    return chain.moves


@inlined
def _step(
    state: State, scratch: Scratch, chain: Chain, outcomes: Outcomes, temperature: float, route: int
) -> bool:
    """Judge one move that keeps every node served, on this route if it can. True if it was made."""
    tally = state.tally
    for draft in range(DRAFTS_PER_MOVE):
        if draft >= min(chain.dwell, DRAFTS_PER_ROUTE):
            route = any_free_route(state)
        kind, work, route_ticks = _draw_kind(state, chain), tally.work, tally.route_ticks
        drafted = propose(state, kind, route)
        if drafted:
            exchange_drafts(state.routes, tally)
            drafted = not drops_a_node(state)
            if not drafted:
                exchange_drafts(state.routes, tally)
        change = REFUSED
        if drafted:
            allowed = math.inf if chain.probing else tolerance(state.random, temperature)
            change = _judge(state, scratch, chain, tally.route_ticks - route_ticks, allowed)
        outcomes.work[kind] += tally.work - work
        if change != REFUSED:
            outcomes.taken[kind] += 1
            outcomes.uphill[kind] += change > 0
            outcomes.change[kind] += abs(change)
        if drafted:
            return change != REFUSED and not chain.probing
    return False


@inlined
def _draw_kind(state: State, chain: Chain) -> int:
    left = uniform(state.random)
    for kind in range(KINDS):
        left -= chain.shares[kind]
        if left < 0:
            return kind
    return 0


@inlined
def _judge(state: State, scratch: Scratch, chain: Chain, lengthening: int, allowed: float) -> float:
    """The change in cost from the drafts now in service, which are taken back if it is refused."""
    prices, tally = state.prices, state.tally
    journey_ticks, rides, tally.journalled = tally.journey_ticks, tally.rides, 0
    change = (prices.route_tick + chain.surcharge) * lengthening
    if prices.needs_journeys:
        # A slower journey may have fewer rides, so `weighted` has no limit short of the end.
        spare_ticks = math.inf if prices.ride_mask else (allowed - change) / prices.journey_tick
        feasible = update_journeys(state, scratch, journey_ticks + _clamped(spare_ticks))
        change += prices.journey_tick * (tally.journey_ticks - journey_ticks)
        change += prices.ride * (tally.rides - rides)
    else:
        feasible = change <= allowed and not count_faults(state, scratch.parents)
    if not feasible or change > allowed:
        change = REFUSED
    if change == REFUSED or chain.probing:
        exchange_drafts(state.routes, tally)
        undo_journeys(state, scratch)
        tally.journey_ticks, tally.rides = journey_ticks, rides
    return float(change)


@inlined
def _clamped(ticks: float) -> int:
    return int(min(max(ticks, -(2.0**61)), 2.0**61))
