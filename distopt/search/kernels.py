"""Small compiled parts that the kernels of every problem share.

Kernels draw from a one-word state instead of a NumPy generator, which costs far more to pass into
compiled code than a short burst does. Name that state in the search's `saved`.
"""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from distopt.search.compiled import Trace
from distopt.search.compiling import inlined

RandomState = NDArray[np.uint64]


def random_state(rng: np.random.Generator) -> RandomState:
    return rng.integers(0, 2**63, size=1, dtype=np.uint64)


@inlined
def uniform(state: RandomState) -> float:
    """A number in [0, 1), by Steele, Lea and Flood's SplitMix64."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = state[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@inlined
def below(state: RandomState, limit: int) -> int:
    """A whole number in [0, limit)."""
    return int(uniform(state) * limit)


@inlined
def tolerance(state: RandomState, temperature: float) -> float:
    """How much worse a move may be and still pass the Metropolis test, drawn ahead of the move."""
    return -temperature * math.log(1.0 - uniform(state))


@njit(cache=True)
def note_best(trace: Trace, step: int, objective: float) -> None:
    """Log a new best at a step of this burst, counted from 0. A full trace keeps the latest."""
    slot = min(trace.size[0], len(trace.steps) - 1)
    trace.steps[slot] = step
    trace.objectives[slot] = objective
    trace.size[0] = slot + 1
