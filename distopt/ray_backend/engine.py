"""Carries out a job's slices and simulations on a running Ray."""

import logging
import math
import time
import weakref
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from contextlib import suppress
from itertools import zip_longest
from pathlib import Path
from typing import Any

import ray
from ray.exceptions import RayError, RayTaskError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from distopt.core.errors import SimulationError
from distopt.core.evaluation import Evaluation
from distopt.core.simulation import Simulation
from distopt.job.schema import Limits
from distopt.problems.base import AnyProblem
from distopt.ray_backend.cache import CacheShard, SharedCache
from distopt.ray_backend.pool import Dispatcher, PoolError, last_line
from distopt.ray_backend.reference import ObjectReference
from distopt.ray_backend.tasks import (
    ProblemReferences,
    compiled_slice,
    proposing_slice,
    wait_for_any,
    warm_worker,
)
from distopt.runner.slices.assignment import Algorithm, Assignment, Report
from distopt.store.cache import FILES

logger = logging.getLogger("distopt")

SLOTS_PER_SHARD = 64
CENSUS_SECONDS = 1.0
WARM_UP_SECONDS = 5.0
STARVED_CENSUSES = 30

RemoteShard: Any = ray.remote(num_cpus=0, max_restarts=-1, max_task_retries=-1)(CacheShard)


class RayEngine:
    """The engine that runs slices as Ray tasks, and simulations on Ray actors.

    The pool and the cache start when they are first needed: compiled jobs do without.

    `workers` caps the cores in use. `heed_stop` is called while waiting, and may raise.
    `cores` is for a Ray that cannot grow or shrink, and spares asking it.

    Trouble with the machines, which resuming may get past, raises `OSError`.
    """

    dispatcher_type = Dispatcher

    def __init__(
        self,
        workers: int | None,
        cache_directory: Path | None,
        limits: Limits,
        heed_stop: Callable[[], None] = lambda: None,
        cores: int | None = None,
    ) -> None:
        self._workers = workers
        self._cache_directory = cache_directory
        self._limits = limits
        self._heed_stop = heed_stop
        self._cores = cores
        self._warned: set[str] = set()
        self._slots = 1
        self._counted_at = -math.inf
        self._pool_size = 0
        self._shards: list[Any] = []
        self._most_shards = FILES
        self._head_counts: list[Any] = []
        self._starved_censuses = 0
        self._cache = SharedCache([])
        self._references: weakref.WeakKeyDictionary[AnyProblem, ProblemReferences]
        self._references = weakref.WeakKeyDictionary()
        self._running: dict[Any, bool] = {}
        """For each slice under way, whether it is compiled."""

    def slots(self) -> int:
        if time.monotonic() - self._counted_at > CENSUS_SECONDS:
            self._heed_stop()
            self._counted_at = time.monotonic()
            cores = self._cores or int(ray.cluster_resources().get("CPU", 0))
            if not cores:
                self._warn("the cluster has no cores; waiting for a node to join")
            before, self._slots = self._slots, max(1, min(cores, self._workers or cores))
            if self._running and self._slots != before:
                logger.info("The job now has %d of the cluster's cores.", self._slots)
            if self._pool_size:
                self._watch_for_starving()
                # Sent even when unchanged: a restarted shard has forgotten its size.
                self._resize_pool(self._slots)
        return self._slots

    def start_pool(self) -> None:
        self._open_pool()

    def warm_up(self, problem: AnyProblem, searches: Sequence[Algorithm]) -> None:
        # The same demand as the slices make, so that Ray gives those the same workers.
        if problem.simulation:
            tasks, cores = 1, 0
        else:
            tasks, cores = self.slots(), 1
            self._close_pool()
        task, reference = warm_worker.options(num_cpus=cores), self._ship(problem).problem
        tickets = [task.remote(reference, searches) for _ in range(tasks)]
        deadline = time.monotonic() + WARM_UP_SECONDS
        while time.monotonic() < deadline and not self._all_done(tickets):
            pass

    def submit(
        self, assignments: Sequence[Assignment], problems: Mapping[str, AnyProblem], compiled: bool
    ) -> Hashable:
        references = {key: self._ship(problem) for key, problem in problems.items()}
        if compiled:
            self._close_pool()
            ticket = compiled_slice.remote(assignments, references)
        else:
            ticket = proposing_slice.remote(assignments, references, self._open_pool())
        self._running[ticket] = compiled
        return ticket

    def collect(
        self, tickets: Collection[Hashable], timeout: float
    ) -> dict[Hashable, list[Report] | None]:
        ended: dict[Hashable, list[Report] | None] = {}
        # Preparing a problem may have opened the pool since these began to wait for its cores.
        if all(self._running.values()):
            self._close_pool()
        for ticket in wait_for_any(tickets, timeout):
            del self._running[ticket]
            try:
                ended[ticket] = ray.get(ticket)
            except RayError as error:
                ended[ticket] = None
                if isinstance(error, PoolError):
                    raise _trouble(error) from None
                cause = last_line(error) if isinstance(error, RayTaskError) else "its process died"
                self._warn(f"a task is tried again: {cause}")
        return ended

    def simulate(self, simulation: Simulation, requests: Sequence[Any]) -> list[Evaluation]:
        reference, cache = ObjectReference.of(simulation), None
        tickets: list[Any] = []
        while cache != self._open_pool() or not self._all_done(tickets):
            # A shard that the pool has shrunk away from would never answer.
            if cache != self._cache:
                cache = self._cache
                tickets = [
                    cache.request(simulation.fingerprint, reference, request, math.inf, "driver")
                    for request in requests
                ]
            self.slots()
        try:
            answers = ray.get(tickets)
        except RayError as error:
            raise _trouble(error) from None
        for answer in answers:
            for warning in answer.warnings:
                self._warn(warning)
            if answer.error:
                raise SimulationError(answer.error)
        return [answer.outcome for answer in answers]

    def pool_use(self) -> dict[str, float]:
        total: Counter[str] = Counter()
        with suppress(RayError):
            for use in ray.get([shard.use.remote() for shard in self._shards], timeout=2):
                total.update(use)
        return dict(total)

    def close(self) -> None:
        """End this job's tasks and actors, and nothing else on the cluster."""
        for ticket in self._running:
            ray.cancel(ticket, force=True)
        for shard in self._shards:
            ray.kill(shard)

    def _warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            logger.warning(message)

    def _all_done(self, tickets: list[Any]) -> bool:
        """Wait a moment for the tickets."""
        self._heed_stop()
        return not tickets or not ray.wait(tickets, num_returns=len(tickets), timeout=0.2)[1]

    def _ship(self, problem: AnyProblem) -> ProblemReferences:
        if problem not in self._references:
            simulation = problem.simulation
            self._references[problem] = ProblemReferences(
                ObjectReference.of(problem),
                ObjectReference.of(simulation),
                simulation.fingerprint if simulation else "",
            )
        return self._references[problem]

    def _open_pool(self) -> SharedCache:
        if not self._pool_size:
            self._resize_pool(self.slots())
        return self._cache

    def _close_pool(self) -> None:
        """Free the simulators' cores for compiled searches."""
        if self._pool_size:
            self._resize_pool(0)

    def _resize_pool(self, size: int) -> None:
        self._pool_size = size
        count = max(1, min(self._most_shards, math.ceil(size / SLOTS_PER_SHARD)))
        while len(self._shards) < count:
            self._shards.append(self._start_shard())
        # As the pool grows or shrinks, keys change hands, but they stay in their files.
        self._cache = SharedCache(self._shards[:count])
        shares: Any = zip_longest(self._shards, self._cache.shares(size), fillvalue=0)
        self._head_counts = [shard.resize.remote(share) for shard, share in shares][:count]

    def _watch_for_starving(self) -> None:
        """Where other jobs hold cores, one shard may get none. Fewer shards then share the keys."""
        if len(self._head_counts) > 1:
            with suppress(RayError):
                counts = ray.get(self._head_counts, timeout=0)
                starving = any(counts) and not all(counts)
                self._starved_censuses = self._starved_censuses + 1 if starving else 0
            if self._starved_censuses >= STARVED_CENSUSES:
                self._most_shards, self._starved_censuses = len(self._head_counts) // 2, 0

    def _start_shard(self) -> Any:
        """It is restarted when lost, on the one node whose disk the driver knows."""
        # Ray passes over a soft wish of an actor that needs no core, and picks a node at random.
        here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=False)
        dispatcher = self.dispatcher_type(self._limits.simulation_timeout_seconds)
        return RemoteShard.options(scheduling_strategy=here, max_concurrency=1_000_000).remote(
            dispatcher, self._cache_directory, self._limits.cache_megabytes
        )


def _trouble(error: BaseException) -> OSError:
    while isinstance(error, RayTaskError):
        error = error.cause
    return OSError(last_line(error))
