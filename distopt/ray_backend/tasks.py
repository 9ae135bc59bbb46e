"""The Ray tasks that advance runs. A lost one is handed out again by the driver."""

import time
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import ray

from distopt.core.evaluation import Candidate
from distopt.ray_backend.cache import SharedCache
from distopt.ray_backend.reference import ObjectReference
from distopt.runner.slices.assignment import Algorithm, Assignment, Report
from distopt.runner.slices.compiled import advance_compiled
from distopt.runner.slices.proposing import advance_proposing
from distopt.runner.slices.scoring import Answer

RECEIPT_SECONDS = 60
_warm: set[type] = set()


class ProblemReferences(NamedTuple):
    """A problem in the object store. Simulators get its simulation alone, which is lighter."""

    problem: ObjectReference
    simulation: ObjectReference
    fingerprint: str


def wait_for_any(references: Collection[Any], timeout: float) -> list[Any]:
    """All that are ready, after waiting up to `timeout` for the first."""
    ready, rest = ray.wait(list(references), timeout=timeout)
    if ready and rest:
        ready += ray.wait(rest, num_returns=len(rest), timeout=0)[0]
    return list(ready)


@dataclass
class PoolScorer:
    """The scorer of a Ray task, which asks the cache's shards."""

    cache: SharedCache
    references: Mapping[str, ProblemReferences]
    heard: bool = False

    def request(self, problem_key: str, candidate: Candidate, asker: str) -> Any:
        _, simulation, fingerprint = self.references[problem_key]
        return self.cache.request(fingerprint, simulation, *candidate, asker)

    def collect(self, tickets: Collection[Hashable], timeout: float) -> dict[Hashable, Answer]:
        if not self.heard:
            # Every slice asks again for what is open. Unless it waits until that is taken in, a
            # shard that falls behind is asked ever more, and answers nothing in time.
            self.heard, started = True, time.monotonic()
            receipts = [shard.use.remote() for shard in self.cache.shards]
            ray.wait(receipts, num_returns=len(receipts), timeout=RECEIPT_SECONDS)
            timeout = max(0.0, timeout - (time.monotonic() - started))
        ready = wait_for_any(tickets, timeout)
        return dict(zip(ready, ray.get(ready), strict=True))


@ray.remote(max_retries=0)
def warm_worker(problem: ObjectReference, searches: Sequence[Algorithm]) -> None:
    for search in searches:
        _warm_up(problem, search)


def _warm_up(problem: ObjectReference, search: Algorithm) -> None:
    """Compile or load a search's kernels, once in each process."""
    search_type, settings = search
    if search_type not in _warm:
        _warm.add(search_type)
        # If the error is real, the run meets it too and records it.
        with suppress(Exception):
            search_type.warm_up(problem.open().space, settings)


@ray.remote(num_cpus=1, max_retries=0)
def compiled_slice(
    assignments: Sequence[Assignment], references: Mapping[str, ProblemReferences]
) -> Iterator[list[Report] | None]:
    """It yields twice: None once it has a core and its kernels, and then its reports."""
    for each in assignments:
        _warm_up(references[each.problem_key].problem, (each.search_type, each.settings))
    yield None
    yield advance_compiled(assignments, lambda key: references[key].problem.open())


# It holds no core: it waits for simulators, and they need them all.
@ray.remote(num_cpus=0, max_retries=0)
def proposing_slice(
    assignments: Sequence[Assignment],
    references: Mapping[str, ProblemReferences],
    cache: SharedCache,
) -> list[Report]:
    scorer = PoolScorer(cache, references)
    return advance_proposing(assignments, lambda key: references[key].problem.open(), scorer)
