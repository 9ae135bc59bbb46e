"""How a task gets scores: the face of the cache and the pool, without Ray."""

from collections.abc import Collection, Hashable
from typing import NamedTuple, Protocol

from distopt.core.evaluation import Bound, Candidate, Evaluation
from distopt.store.records import Source


class Answer(NamedTuple):
    """A score, a bound above the cutoff, or no outcome and an `error`."""

    outcome: Evaluation | Bound | None
    source: Source
    error: str | None = None
    warnings: tuple[str, ...] = ()
    output: str = ""
    """What the user's own code printed."""
    traceback: str = ""


class Scorer(Protocol):
    """The source of scores for a slice of proposing searches."""

    def request(self, problem_key: str, candidate: Candidate, asker: str) -> Hashable:
        """Start to score a candidate and return a ticket.

        `asker` names the evaluation. Asking again under that name joins the same simulation, and
        does not count as a cache hit.
        """

    def collect(self, tickets: Collection[Hashable], timeout: float) -> dict[Hashable, Answer]:
        """Wait for the first of the tickets, and return the answers that are in."""


def simulated(outcome: Evaluation | Bound) -> Answer:
    return Answer(outcome, "stopped" if isinstance(outcome, Bound) else "simulation")


def settles(outcome: Evaluation | Bound | None, cutoff: float) -> bool:
    """Whether a known outcome answers a request with this cutoff."""
    return isinstance(outcome, Evaluation) or (outcome is not None and outcome.value > cutoff)
