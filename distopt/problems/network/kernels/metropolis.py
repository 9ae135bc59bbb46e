"""The Metropolis algorithm: the Markov chain of moves that `auto`, `sa` and `hill-climb` share."""

import math
from typing import NamedTuple

import numpy as np

from distopt.core.arrays import Floats
from distopt.problems.network.kernels.arrays import Archive, Scratch, State
from distopt.problems.network.kernels.journeys import undo_journeys, update_journeys
from distopt.problems.network.kernels.moves import KINDS, any_free_route, propose
from distopt.problems.network.kernels.plans import repair, update_archive
from distopt.problems.network.kernels.routes import (
    count_violations,
    drops_a_node,
    exchange_drafts,
    makes_a_copy,
)
from distopt.search.compiled import Trace
from distopt.search.compiling import inlined, kernel, whole
from distopt.search.kernels import note_best, tolerance, uniform

DRAFTS_PER_MOVE = 100
"""A move gives up after so many bad drafts, so that a plan with no neighbour cannot hang a run."""

DRAFTS_PER_ROUTE = 4
"""Bad drafts on a streak's route before others are tried, as that route may have no move."""

BURST_WORK = 20_000_000
"""About 20 ms: long beside a call from Python, and short enough to stop a run promptly."""

REFUSED = math.inf


class Chain(NamedTuple):
    """A Markov chain of one burst of moves, drawn by the `shares` of their kinds.

    The temperature falls by the factor `cooling` each time that `level`, which grows by
    `level_step` a move, passes a whole number. Each tick of route time costs `route_weight` on top
    of the objective. A `sampling` chain judges its moves in full and makes none. `sideways`
    is for `repair`, which takes over while the plan has violations. `streak` moves in a row start
    from one route, whose part of the matrices then stays in the processor's cache.
    """

    moves: int
    shares: Floats
    temperature: float = 0.0
    cooling: float = 1.0
    level: float = 0.0
    level_step: float = 0.0
    route_weight: float = 0.0
    sampling: bool = False
    sideways: float = 1.0
    streak: int = 1


class MoveStatistics(NamedTuple):
    """Statistics by kind of move: the work spent, the moves uphill, and the changes in cost.

    `taken` counts the moves made or, in a sampling chain, the feasible ones.
    """

    work: Floats
    taken: Floats
    uphill: Floats
    change: Floats

    @classmethod
    def none(cls) -> "MoveStatistics":
        return cls(*np.zeros((4, KINDS)))


@kernel
def run_chain(
    state: State,
    scratch: Scratch,
    archive: Archive,
    chain: Chain,
    statistics: MoveStatistics,
    trace: Trace,
) -> int:
    """Judge the chain's moves, or as many as make a burst or end a repair. Returns how many."""
    tally = state.tally
    tally.work = 0
    tally.length_is_free = not (
        chain.route_weight or state.prices.route_tick or state.prices.ride_mask
    )
    update_archive(state, archive)
    temperature, level, route = chain.temperature, int(chain.level), whole(0)
    for step in range(chain.moves):
        while level < int(chain.level + step * chain.level_step):
            temperature, level = temperature * chain.cooling, level + 1
        repairing = tally.violations > 0
        if repairing:
            repair(state, scratch, chain.sideways)
        if step % chain.streak == 0:
            route = any_free_route(state)
        moved = repairing or _step(state, scratch, chain, statistics, temperature, route)
        if moved and update_archive(state, archive):
            note_best(trace, step, tally.best)
        if tally.work > BURST_WORK or (repairing and not tally.violations):
            return step + 1
    return chain.moves


@inlined
def _step(
    state: State,
    scratch: Scratch,
    chain: Chain,
    statistics: MoveStatistics,
    temperature: float,
    route: int,
) -> bool:
    """Judge one move that keeps every node served, on this route if it can. True if it was made."""
    tally = state.tally
    for draft in range(DRAFTS_PER_MOVE):
        if draft >= min(chain.streak, DRAFTS_PER_ROUTE):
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
            allowed = math.inf if chain.sampling else tolerance(state.random, temperature)
            change = _judge(state, scratch, chain, tally.route_ticks - route_ticks, allowed)
        statistics.work[kind] += tally.work - work
        if change != REFUSED:
            statistics.taken[kind] += 1
            statistics.uphill[kind] += change > 0
            statistics.change[kind] += abs(change)
        if drafted:
            return change != REFUSED and not chain.sampling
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
    change = (prices.route_tick + chain.route_weight) * lengthening
    if prices.needs_journeys:
        # A slower journey may have fewer rides, so `weighted` has no limit short of the end.
        spare_ticks = math.inf if prices.ride_mask else (allowed - change) / prices.journey_tick
        feasible = update_journeys(state, scratch, journey_ticks + _clamped(spare_ticks))
        change += prices.journey_tick * (tally.journey_ticks - journey_ticks)
        change += prices.ride * (tally.rides - rides)
    else:
        feasible = change <= allowed and not count_violations(state, scratch.parents)
    if not feasible or change > allowed or makes_a_copy(state):
        change = REFUSED
    if change == REFUSED or chain.sampling:
        exchange_drafts(state.routes, tally)
        undo_journeys(state, scratch)
        tally.journey_ticks, tally.rides = journey_ticks, rides
    return float(change)


@inlined
def _clamped(ticks: float) -> int:
    return int(min(max(ticks, -(2.0**61)), 2.0**61))
