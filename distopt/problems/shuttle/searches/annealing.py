"""Simulated annealing with restarts: rounds of cooling, and the best loops that they found."""

import math
from typing import NamedTuple

import numpy as np

from distopt.problems.shuttle.kernels.annealing import (
    DEMAND,
    OVERTIME,
    Best,
    Cooling,
    Room,
    anneal,
    keep_if_best,
)
from distopt.problems.shuttle.kernels.cycles import ShortCycles
from distopt.problems.shuttle.kernels.loops import Loops
from distopt.problems.shuttle.model import Network
from distopt.problems.shuttle.walks import Passes
from distopt.search.compiled import Allowance, Trace
from distopt.search.cooling import LAST_PROGRESS, phase_of
from distopt.search.kernels import random_state
from distopt.search.parts import Part

MOVES_PER_BURST = 100_000
"""Enough to hide the cost of a call, and few enough that stops and checkpoints come promptly."""

FINAL_TEMPERATURE = 0.03
"""In mean street times. Here a move that wastes a street's time is all but never accepted."""

PRICE_RANGE = 1e6
"""A price stays within this factor of the usual, or a limit that never binds would take it to 0."""


class Round(NamedTuple):
    """One cooling, and how far it has come.

    `temperature` is its first, in mean street times. `began` is the progress of the budget at its
    start, and `position` runs from 0 to 1.
    """

    temperature: float
    moves: int
    began: float = 0.0
    position: float = 0.0


class Annealer(Part):
    """The state of the annealing: its loops, their prices of time, the round and the best."""

    saved = ("passes", "prices", "best", "round", "random")

    def __init__(self, network: Network, cycles: ShortCycles, rng: np.random.Generator) -> None:
        self.network, self.cycles = network, cycles
        self.room = Room.empty(network)
        self.street_minutes = float(network.minutes.mean()) or 1.0
        self.usual_price = (float(network.demand.mean()) or 1.0) / self.street_minutes
        self.passes = np.zeros((network.routes, network.street_count), np.int8)
        self.prices = np.full(network.routes, self.usual_price)
        self.best = Best(self.passes.copy(), np.array([0.0, math.inf, math.inf]))
        self.round = Round(FINAL_TEMPERATURE, 1, position=1.0)
        self.random = random_state(rng)

    @property
    def busy(self) -> bool:
        return self.round.position < 1

    @property
    def feasible(self) -> bool:
        return not self.best.score[OVERTIME]

    @property
    def best_demand(self) -> float:
        return float(self.best.score[DEMAND])

    @property
    def current_demand(self) -> float:
        return float(Loops.of(self.network, self.passes).demand[0])

    def offer(self, passes: Passes) -> None:
        """Keep valid loops if they are the best so far."""
        keep_if_best(self.network, Loops.of(self.network, passes), self.best)

    def start(self, passes: Passes, round: Round) -> None:
        self.offer(passes)
        self.passes, self.round = passes.copy(), round

    def advance(self, allowance: Allowance, trace: Trace) -> int:
        """Go on with the round. One that would outlast the budget cools faster."""
        temperature, length, began, position = self.round
        step = 1 / length
        if (left := LAST_PROGRESS - began) > 0:
            position = min(phase_of(position, allowance.progress, began, LAST_PROGRESS), 0.999)
            step = max(step, allowance.progress_step / left)
        to_the_end = math.ceil((1 - position) / step)
        moves = min(to_the_end, allowance.evaluations, MOVES_PER_BURST)
        cooling = Cooling(
            hot_minutes=temperature * self.street_minutes,
            cold_minutes=FINAL_TEMPERATURE * self.street_minutes,
            position=position,
            step=step,
            lowest_price=self.usual_price / PRICE_RANGE,
            highest_price=self.usual_price * PRICE_RANGE,
        )
        # Summing afresh for each burst keeps rounding errors from growing.
        loops = Loops.of(self.network, self.passes)
        anneal(
            self.network,
            self.cycles,
            loops,
            self.prices,
            self.best,
            cooling,
            self.room,
            self.random,
            trace,
            moves,
        )
        self.passes = loops.passes
        position = 1.0 if moves == to_the_end else position + moves * step
        self.round = self.round._replace(position=position)
        return moves
