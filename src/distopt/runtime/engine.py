"""Carries out a job's slices and simulations on a running Ray."""

import logging
import math
import time
import uuid
import weakref
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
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
from distopt.runtime.cache import CacheShard, SharedCache
from distopt.runtime.parcel import Parcel
from distopt.runtime.pool import Dispatcher, PoolError, last_line
from distopt.runtime.tasks import (
    Shipment,
    compiled_slice,
    proposing_slice,
    wait_for_any,
    warm_worker,
)
from distopt.slices.assignment import Algorithm, Assignment, Report
from distopt.store.cache import FILES

logger = logging.getLogger("distopt")

SLOTS_PER_SHARD = 64
CENSUS_SECONDS = 1.0
WARM_UP_SECONDS = 5.0


class RayEngine:
    """The pool and the cache start when they are first needed: compiled jobs do without.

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
        self._dispatcher: Any = None
        # Shards find it by name, since Ray cannot restart an actor that was given a handle.
        self._dispatcher_name = f"distopt-pool-{uuid.uuid4().hex}"
        self._cache = SharedCache([])
        self._shipments: weakref.WeakKeyDictionary[AnyProblem, Shipment]
        self._shipments = weakref.WeakKeyDictionary()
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
                # Sent even when unchanged: a restarted dispatcher has forgotten its size.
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
        task, parcel = warm_worker.options(num_cpus=cores), self._ship(problem).problem
        tickets = [task.remote(parcel, searches) for _ in range(tasks)]
        deadline = time.monotonic() + WARM_UP_SECONDS
        while time.monotonic() < deadline and not self._all_done(tickets):
            pass

    def submit(
        self, assignments: Sequence[Assignment], problems: Mapping[str, AnyProblem], compiled: bool
    ) -> Hashable:
        shipments = {key: self._ship(problem) for key, problem in problems.items()}
        if compiled:
            self._close_pool()
            ticket = compiled_slice.remote(assignments, shipments)
        else:
            ticket = proposing_slice.remote(assignments, shipments, self._open_pool())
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
        cache, parcel = self._open_pool(), Parcel.of(simulation)
        tickets = [
            cache.request(simulation.fingerprint, parcel, request, math.inf, "driver")
            for request in requests
        ]
        while not self._all_done(tickets):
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
        try:
            return (
                dict(ray.get(self._dispatcher.use.remote(), timeout=2)) if self._dispatcher else {}
            )
        except RayError:
            return {}

    def close(self) -> None:
        """End this job's tasks and actors, and nothing else on the cluster."""
        for ticket in self._running:
            ray.cancel(ticket, force=True)
        for actor in [*self._cache.shards, *filter(None, [self._dispatcher])]:
            ray.kill(actor)

    def _warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            logger.warning(message)

    def _all_done(self, tickets: list[Any]) -> bool:
        """Wait a moment for the tickets."""
        self._heed_stop()
        return not tickets or not ray.wait(tickets, num_returns=len(tickets), timeout=0.2)[1]

    def _ship(self, problem: AnyProblem) -> Shipment:
        if problem not in self._shipments:
            simulation = problem.simulation
            self._shipments[problem] = Shipment(
                Parcel.of(problem),
                Parcel.of(simulation),
                simulation.fingerprint if simulation else "",
            )
        return self._shipments[problem]

    def _open_pool(self) -> SharedCache:
        name = self._dispatcher_name
        if self._dispatcher is None:
            timeout = self._limits.simulation_timeout_seconds
            self._dispatcher = _start_beside_driver(self.dispatcher_type, timeout, name=name)
        # Shards are added as the cluster grows. Keys then change hands, but stay in their files.
        while len(self._cache.shards) < min(FILES, self.slots() / SLOTS_PER_SHARD):
            shard = (name, self._cache_directory, self._limits.cache_megabytes)
            self._cache.shards.append(_start_beside_driver(CacheShard, *shard))
        if not self._pool_size:
            self._resize_pool(self.slots())
        return self._cache

    def _close_pool(self) -> None:
        """Free the simulators' cores for compiled searches."""
        if self._pool_size:
            self._resize_pool(0)

    def _resize_pool(self, size: int) -> None:
        self._pool_size = size
        self._dispatcher.resize.remote(size)


def _trouble(error: BaseException) -> OSError:
    while isinstance(error, RayTaskError):
        error = error.cause
    return OSError(last_line(error))


def _start_beside_driver(actor_type: type, *arguments: Any, name: str | None = None) -> Any:
    """An actor that is restarted when lost, on the one node whose disk the driver knows."""
    # Ray passes over a soft wish of an actor that needs no core, and picks a node at random.
    here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=False)
    options = dict(
        num_cpus=0,
        max_restarts=-1,
        max_task_retries=-1,
        max_concurrency=1_000_000,
        scheduling_strategy=here,
    )
    remote: Any = ray.remote(actor_type)
    return remote.options(name=name, **options).remote(*arguments)
