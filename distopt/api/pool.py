"""`Pool`: the workers and the cache, for an algorithm of the user's own."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, Self

from distopt.api.evaluator import Evaluator, failure_of
from distopt.api.placement import CacheChoice, Placement, cache_directory
from distopt.core.errors import RunError
from distopt.core.evaluation import Evaluation
from distopt.problems.python.simulation import UNSCORED
from distopt.runner.slices.scoring import Answer


class Pool:
    """Scores candidates with `f` on all workers, and never scores one twice.

    `f` takes one candidate, which is JSON data such as a dictionary, and `seed` too if it names
    that argument. It is sent as it stands when the pool is made. A score is the mean over
    `replications` seeds, which follow from `seed` and are the same for every candidate. A call
    that lasts `timeout` seconds counts as hung. The other arguments are as for `run`.

    The workers start when first needed, and are given back when the `with` block ends. Raises
    `InputError` if `f` cannot be sent to them.
    """

    def __init__(
        self,
        f: Callable[..., Any],
        *,
        workers: int | None = None,
        cache: CacheChoice = True,
        address: str | None = None,
        in_process: bool = False,
        seed: int = 1,
        replications: int = 1,
        timeout: float = 3600,
    ) -> None:
        placement = Placement(workers, cache_directory(cache), address, in_process)
        self._evaluator = Evaluator(f, placement, seed, replications, timeout)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        """Give the workers back. A later call takes them up again."""
        self._evaluator.close()

    @property
    def counts(self) -> dict[str, int]:
        """The `evaluations` so far: `simulations`, with their `failures`, and `cache_hits`."""
        return dict(self._evaluator.counts)

    def map(
        self, candidates: Iterable[object], *, failed: float | None = None
    ) -> list[float | tuple[float, ...]]:
        """Each candidate's objective, in order; a tuple if `f` returns several.

        If `f` raises for a candidate, that gets the score `failed`. Without `failed`, `RunError` is
        raised once the others are safe in the cache.
        """
        scores: list[float | tuple[float, ...]] = []
        for answer in self._evaluator.answers(candidates):
            if failed is not None and answer.error:
                scores.append(failed)
            else:
                score = _score(answer)
                scores.append(score.objectives or score.objective)
        return scores

    def evaluate(self, candidates: Iterable[object]) -> list[Evaluation]:
        """As `map`, but with the metrics and the constraints. Raises `RunError` if `f` raises."""
        return [
            replace(_score(answer), details={}) for answer in self._evaluator.answers(candidates)
        ]


def _score(answer: Answer) -> Evaluation:
    if not isinstance(answer.outcome, Evaluation):
        raise failure_of(answer)
    if UNSCORED in answer.outcome.details:
        raise RunError("the function returns metrics, but no objective")
    return answer.outcome
