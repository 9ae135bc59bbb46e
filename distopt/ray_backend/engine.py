"""Carries out a job's slices and simulations on a running Ray."""

import itertools
import logging
import math
import time
import weakref
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import ray
from ray.exceptions import RayError, RayTaskError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from distopt.core.simulation import Simulation
from distopt.job.schema import Limits
from distopt.problems.base import AnyProblem
from distopt.ray_backend.cache import CacheShard, JobTerms, SharedCache
from distopt.ray_backend.memory import FEWER_AT_ONCE, MOST_KILLS_ALONE, MemoryWatch, too_little
from distopt.ray_backend.pool import Dispatcher, PoolError, last_line
from distopt.ray_backend.reference import ObjectReference
from distopt.ray_backend.sharing import ClusterShare
from distopt.ray_backend.tasks import (
    ProblemReferences,
    compiled_slice,
    proposing_slice,
    wait_for_any,
    warm_worker,
)
from distopt.runner.engine import Engine
from distopt.runner.slices.assignment import Algorithm, Assignment, Report
from distopt.runner.slices.scoring import Answer
from distopt.store.cache import FILES

logger = logging.getLogger("distopt")

SLOTS_PER_SHARD = 64
CENSUS_SECONDS = 1.0
WAITING_CENSUS_SECONDS = 0.1
"""While the pool has no simulator, so that the clock starts soon after the first."""
WARM_UP_SECONDS = 5.0
STARVED_CENSUSES = 30
SILENT_WAIT_SECONDS = 5.0
"""A wait that is no longer than starting a worker needs no word."""
WAITING = (
    "waiting for the cluster: no core is free, or its nodes are still compiling the search. "
    "The search's clock stands still meanwhile"
)

RemoteShard: Any = ray.remote(num_cpus=0, max_restarts=-1, max_task_retries=-1)(CacheShard)


class _Request(NamedTuple):
    """A request of the driver's own: its arguments, the shards that were asked, and their call."""

    question: tuple[str, ObjectReference, Any, float, str]
    cache: SharedCache
    call: Any


class RayEngine(Engine):
    """The engine that runs slices as Ray tasks, and simulations on Ray actors.

    The pool and the cache start when they are first needed: compiled jobs do without.

    `workers` caps the cores in use. `heed_stop` is called while waiting, and may raise.
    `cores` is for a Ray of our own, which neither grows nor is shared.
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
        self._heed_stop = heed_stop
        self._cores = cores
        self._cluster = None if cores else ClusterShare(workers)
        self._jobs = itertools.count(1)
        self._calls = itertools.count()
        self._slots = self._share = self._usable = 1
        self._pool_open = False
        self._shards: list[Any] = []
        self._most_shards = FILES
        self._head_counts: list[Any] = []
        self._simulators = 0
        self._starved_censuses = 0
        self._running: dict[Any, bool] = {}
        """For each slice under way, whether it is compiled."""
        self._requests: dict[Hashable, _Request] = {}
        self._queued: set[Any] = set()
        """The compiled slices that have no core yet."""
        self.begin_job(workers, cache_directory, limits)

    def begin_job(self, workers: int | None, cache_directory: Path | None, limits: Limits) -> None:
        """After `end_job`, take on another job with the same simulators."""
        self._workers = workers
        directory = str(cache_directory) if cache_directory else None
        seconds = limits.simulation_timeout_seconds
        self._terms = JobTerms(next(self._jobs), directory, limits.cache_megabytes, seconds)
        self._cache = SharedCache(self._shards[:1], self._terms)
        self._references: weakref.WeakKeyDictionary[AnyProblem, ProblemReferences]
        self._references = weakref.WeakKeyDictionary()
        self._last_sent: tuple[str, ObjectReference] | None = None
        self._warned: set[str] = set()
        self._memory = MemoryWatch()
        self._closed_for_memory = self._kills_alone = 0
        self._counted_at = -math.inf
        self._worked_at = time.monotonic()
        self._said_waiting = False

    def slots(self) -> int:
        pause = CENSUS_SECONDS if self.pace() or not self._pool_open else WAITING_CENSUS_SECONDS
        if time.monotonic() - self._counted_at > pause:
            self._heed_stop()
            self._counted_at = time.monotonic()
            cores = self._cluster.census(self._usable) if self._cluster else self._cores or 1
            self._share = min(cores, self._workers or cores)
            before, self._slots = self._slots, max(1, self._share - self._closed_for_memory)
            if self._running and self._slots != before:
                logger.info("The job now has %d of the cluster's cores.", self._slots)
            if self._pool_open:
                self._count_simulators()
                # Sent even when unchanged: a restarted shard has forgotten its size.
                self._resize_pool(min(self._slots, self._share))
            self._tell_of_waiting()
        return self._slots

    def pace(self) -> float:
        if self._pool_open:
            return float(self._simulators > 0)
        return float(not self._running or len(self._queued) < len(self._running))

    def ask_for(self, cores: int) -> None:
        self._usable = cores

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
        while time.monotonic() < deadline and not (self._all_done(tickets) and self.pace()):
            self.slots()
            time.sleep(0.01)

    def submit(
        self, assignments: Sequence[Assignment], problems: Mapping[str, AnyProblem], compiled: bool
    ) -> Hashable:
        references = {key: self._ship(problem) for key, problem in problems.items()}
        ticket: Hashable
        if compiled:
            self._close_pool()
            ticket = compiled_slice.remote(assignments, references)
            self._queued.add(ticket)
        else:
            ticket = proposing_slice.remote(assignments, references, self._open_pool())
        self._running[ticket] = compiled
        return ticket

    def collect(
        self, tickets: Collection[Any], timeout: float
    ) -> dict[Hashable, list[Report] | None]:
        ended: dict[Hashable, list[Report] | None] = {}
        # Preparing a problem may have opened the pool since these began to wait for its cores.
        if all(self._running.values()):
            self._close_pool()
        for ticket in wait_for_any(tickets, timeout):
            self._queued.discard(ticket)
            try:
                reports = ray.get(next(ticket) if self._running[ticket] else ticket)
                if reports is None:
                    self._worked_at = time.monotonic()
                    continue
                ended[ticket], self._kills_alone = reports, 0
            except RayError as error:
                ended[ticket] = self._after_loss(error)
            del self._running[ticket]
        return ended

    def request(self, simulation: Simulation, request: Any) -> Hashable:
        # Simulators unpack each reference anew, so a caller that comes back gets the same.
        if self._last_sent is None or self._last_sent[0] != simulation.fingerprint:
            self._last_sent = simulation.fingerprint, ObjectReference.of(simulation)
        ticket = next(self._calls)
        # Without a cache, the same request under another ticket is simulated again.
        question = *self._last_sent, request, math.inf, f"driver/{ticket}"
        cache = self._open_pool()
        self._requests[ticket] = _Request(question, cache, cache.request(*question))
        return ticket

    def answers(self, tickets: Collection[Hashable], timeout: float) -> dict[Hashable, Answer]:
        self._heed_stop()
        cache, tickets_by_call = self._open_pool(), {}
        for ticket in tickets:
            question, asked, _ = self._requests[ticket]
            # A shard that the pool has shrunk away from would never answer.
            if len(asked.shards) != len(cache.shards):
                self._requests[ticket] = _Request(question, cache, cache.request(*question))
            tickets_by_call[self._requests[ticket].call] = ticket
        ready = wait_for_any(tickets_by_call, timeout)
        try:
            answers = {tickets_by_call[call]: ray.get(call) for call in ready}
        except RayError as error:
            raise _trouble(error) from None
        for ticket, answer in answers.items():
            del self._requests[ticket]
            for warning in answer.warnings:
                self._warn(warning)
        return answers

    def pool_use(self) -> dict[str, float]:
        total: Counter[str] = Counter()
        with suppress(RayError):
            for use in ray.get([shard.use.remote() for shard in self._shards], timeout=2):
                total.update(use)
        return dict(total)

    def end_job(self) -> None:
        """End this job's tasks and simulations. Idle simulators stay."""
        while self._running:
            ray.cancel(self._running.popitem()[0], force=True)
        self._queued.clear()
        self._requests.clear()
        for shard in self._shards:
            shard.end_job.remote(self._terms.number)

    def close(self) -> None:
        """End this job's tasks and actors, and nothing else on the cluster."""
        self.end_job()
        for shard in self._shards:
            ray.kill(shard)
        if self._cluster:
            self._cluster.close()

    def _after_loss(self, error: RayError) -> list[Report] | None:
        """None counts against the slice's runs. A lack of memory is not their fault."""
        if isinstance(error, PoolError):
            raise _trouble(error) from None
        if not self._memory.explains(error):
            cause = last_line(error) if isinstance(error, RayTaskError) else "its process died"
            self._warn(f"a task is tried again: {cause}")
            return None
        if self._slots > 1:
            self._closed_for_memory += 1
            self._slots -= 1
            self._warn(FEWER_AT_ONCE)
        else:
            self._kills_alone += 1
            if self._kills_alone >= MOST_KILLS_ALONE:
                raise OSError(too_little("search")) from None
        return []

    def _tell_of_waiting(self) -> None:
        if self.pace():
            if self._said_waiting:
                logger.info("The job has a core, and goes on.")
            self._worked_at, self._said_waiting = time.monotonic(), False
        elif self._cluster and time.monotonic() - self._worked_at > SILENT_WAIT_SECONDS:
            if not self._said_waiting:
                logger.warning(WAITING)
            self._said_waiting = True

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
        slots = self.slots()
        if not self._pool_open:
            self._pool_open = True
            self._resize_pool(min(slots, self._share))
        return self._cache

    def _close_pool(self) -> None:
        """Free the simulators' cores for compiled searches."""
        if self._pool_open:
            self._pool_open, self._simulators = False, 0
            self._resize_pool(0)

    def _resize_pool(self, size: int) -> None:
        count = max(1, min(self._most_shards, math.ceil(size / SLOTS_PER_SHARD)))
        while len(self._shards) < count:
            self._shards.append(self._start_shard())
        # As the pool grows or shrinks, keys change hands, but they stay in their files.
        self._cache = SharedCache(self._shards[:count], self._terms)
        shares: Any = itertools.zip_longest(self._shards, self._cache.shares(size), fillvalue=0)
        at_once = not self._pool_open
        counts = [shard.resize.remote(self._terms, share, at_once) for shard, share in shares]
        self._head_counts = counts[:count]

    def _count_simulators(self) -> None:
        """Where other jobs hold cores, one shard may get none. Fewer shards then share the keys."""
        with suppress(RayError):
            counts = ray.get(self._head_counts, timeout=0)
            self._simulators = sum(counts)
            starving = any(counts) and not all(counts)
            self._starved_censuses = self._starved_censuses + 1 if starving else 0
        if self._starved_censuses >= STARVED_CENSUSES:
            self._most_shards, self._starved_censuses = len(self._head_counts) // 2, 0

    def _start_shard(self) -> Any:
        """It is restarted when lost, on the one node whose disk the driver knows."""
        # Ray passes over a soft wish of an actor that needs no core, and picks a node at random.
        here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=False)
        dispatcher = self.dispatcher_type(self._terms.timeout_seconds)
        options = RemoteShard.options(scheduling_strategy=here, max_concurrency=1_000_000)
        return options.remote(dispatcher)


def _trouble(error: BaseException) -> OSError:
    while isinstance(error, RayTaskError):
        error = error.cause
    return OSError(last_line(error))
