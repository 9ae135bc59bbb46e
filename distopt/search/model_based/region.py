"""A trust region: how far a search looks from its best plan, and in which way it looks next."""

import math
from typing import Literal

import numpy as np

from distopt.search.model_based.acquisition import Fits
from distopt.search.parts import Part

Turn = Literal["design", "near", "greedy", "trend", "axes", "elite", "anywhere"]
"""Where a candidate came from. `Proposer` explains each way."""

POLISHING = ("near", "greedy")
TURNS: tuple[Turn, ...] = (
    *("trend", "near", "greedy", "axes", "trend"),
    *("anywhere", "greedy", "near", "trend", "elite"),
)
SMOOTH_TURNS: tuple[Turn, ...] = (
    *("near", "near", "greedy", "axes", "near"),
    *("greedy", "greedy", "near", "near", "greedy"),
)
IDLE_TURNS: tuple[Turn, ...] = (
    *("trend", "axes", "near", "trend", "elite"),
    *("anywhere", "trend", "axes", "greedy", "trend"),
)
IDLE_AFTER = 6
"""After this many evaluations without a gain worth having, polishing gets fewer turns."""

WORTH_HAVING = 0.05
"""A gain is worth having at this share of the lead that the best has on the good wider tries."""

REMEMBERED_TRIES = 12

FIRST_RADIUS, LARGEST_RADIUS, LEAST_RADIUS = 0.2, 0.4, 1e-7
"""As shares of each range. The first region spans 40% of it, and the largest nearly all."""

GROWTH = 1.3


class Region(Part):
    """Grows when polishing succeeds and shrinks when it fails, as in TuRBO.

    Two counts tell how long it has gone without progress. `idle` measures gains against its recent
    wider tries, and `stall` against the spread of the run's first scores. It is `noisy` while noise
    hides what a step within its radius gains, and `smooth` while its model predicts well.
    """

    saved = (
        "radius",
        "turns",
        "tries",
        "idle",
        "idle_cost",
        "stall",
        "stall_cost",
        "fits",
        "noisy",
        "smooth",
    )

    def __init__(self, radius: float = FIRST_RADIUS) -> None:
        self.radius = radius
        self.turns = 0
        self.tries: list[float] = []
        self.idle = self.stall = 0
        self.idle_cost = self.stall_cost = math.inf
        self.fits = Fits()
        self.noisy = self.smooth = False

    def next_turn(self) -> Turn:
        order = IDLE_TURNS if self.idle >= IDLE_AFTER else SMOOTH_TURNS if self.smooth else TURNS
        self.turns += 1
        return order[(self.turns - 1) % len(order)]

    def resize(self, turn: Turn, success: bool, patience: int) -> None:
        """The more `patience`, the less a failure shrinks it. With many parameters most fail."""
        if turn in POLISHING:
            factor = GROWTH if success else GROWTH ** (-10 / (10 + patience))
            self.radius = min(max(self.radius * factor, LEAST_RADIUS), LARGEST_RADIUS)
        elif success:
            self.radius = max(self.radius, min(2 * self.radius, FIRST_RADIUS))

    def note(self, turn: Turn, cost: float, improves: bool, negligible: float) -> None:
        """Count one more evaluation. A gain below `negligible` does not end a stall."""
        self.idle, self.stall = self.idle + 1, self.stall + 1
        if turn not in POLISHING and math.isfinite(cost):
            self.tries = [*self.tries, cost][-REMEMBERED_TRIES:]
        if not improves:
            return
        lead = np.quantile(self.tries, 0.25) - cost if self.tries else 0
        if not abs(self.idle_cost - cost) < WORTH_HAVING * lead:
            self.idle, self.idle_cost = 0, cost
        if not abs(self.stall_cost - cost) < negligible:
            self.stall, self.stall_cost = 0, cost
