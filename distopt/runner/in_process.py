"""Simulations in this process, for commands that need no Ray."""

from collections.abc import Sequence
from typing import Any

from distopt.core.evaluation import Evaluation
from distopt.core.simulation import Simulate, Simulation
from distopt.store.cache import DiskCache, cache_key


def simulate_here(cache: DiskCache | None) -> Simulate:
    def answer(simulation: Simulation, request: Any) -> Evaluation:
        key = cache_key(simulation.fingerprint, request)
        outcome = cache.get(key) if cache else None
        if not isinstance(outcome, Evaluation):
            outcome = simulation.run(request)
            assert isinstance(outcome, Evaluation), "only a cutoff ends in a bound"
            if cache:
                cache.put(key, outcome)
        return outcome

    def simulate(simulation: Simulation, requests: Sequence[Any]) -> list[Evaluation]:
        return [answer(simulation, request) for request in requests]

    return simulate
