"""Work that is costly enough for the simulator pool and the cache."""

import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from distopt.core.evaluation import Bound, Evaluation, canonical_json


class Simulation(ABC):
    """A pure, slow function from a JSON request to an `Evaluation`.

    It travels to workers that share no disk with the driver, so it holds contents and no paths.
    """

    fingerprint: str
    """A digest of all that decides an answer besides the request. Cache keys start from it."""

    family: str | None = None
    """Only for a user's own code: a digest of it that all its scores carry, on whatever seeds."""

    @abstractmethod
    def run(self, request: Any, cutoff: float = math.inf) -> Evaluation | Bound:
        """Answer a request, or give up with a `Bound` once the objective must exceed `cutoff`."""


Simulate: TypeAlias = Callable[[Simulation, Sequence[Any]], list[Evaluation]]
"""Answers requests in order, through the cache. Raises `SimulationError` if one fails."""


def digest(*parts: Any) -> str:
    """A SHA-256 over bytes and JSON data."""
    total = hashlib.sha256()
    for part in parts:
        content = part if isinstance(part, bytes) else canonical_json(part).encode()
        total.update(len(content).to_bytes(8, "big"))
        total.update(content)
    return total.hexdigest()
