"""The parts of a cooling schedule that the annealing of every problem shares.

A cooling's *phase* runs from 0 to 1. A run restarts by beginning another cooling.
"""

LAST_PROGRESS = 0.98
"""A cooling ends by this share of the budget, so that its cold end is never cut off."""


def geometric(first: float, last: float, phase: float) -> float:
    """The value that falls by the same factor in each step, from `first` at 0 to `last` at 1."""
    return float(first * (last / first) ** phase)


def quench(phase: float, share: float) -> float:
    """A factor that takes the temperature to nothing over the last `share` of a cooling."""
    return min(1.0, (1 - phase) / share)


def phase_of(by_moves: float, progress: float, began: float, ends: float = 1.0) -> float:
    """The phase of a cooling that ends after its own moves, or with its part of the budget.

    That part runs from the share `began` to the share `ends`; `progress` is the share used.
    """
    return max(by_moves, (progress - began) / max(ends - began, 1e-9))
