"""The shared cache: shard actors that stand between the searches and the pool."""

import asyncio
from collections import OrderedDict
from pathlib import Path
from typing import Any, NamedTuple

from distopt.ray_backend.pool import Dispatcher
from distopt.ray_backend.reference import ObjectReference
from distopt.runner.slices.scoring import Answer, settles
from distopt.store.cache import FILES, DiskCache, cache_key, file_number

MOST_REMEMBERED = 5000
MOST_WARNINGS = 3


class JobTerms(NamedTuple):
    """A job's cache folder and limits. They come with every call, since a shard may be new.

    `number` rises from one job to the next where shards outlast their job.
    """

    number: int
    directory: str | None
    megabytes: float
    timeout_seconds: float


class Flight(NamedTuple):
    """A simulation that this job started, and the evaluation on whose behalf."""

    asker: str
    answer: "asyncio.Future[Answer]"


class CacheShard:
    """An actor for some of the keys. All who ask for one at the same moment share a simulation.

    It has a share of the simulators to itself, so that no one process sees every evaluation.
    """

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher
        self._begun = self._ended = 0
        self._disk: DiskCache | None = None
        self._flights: OrderedDict[str, Flight] = OrderedDict()

    async def resize(self, terms: JobTerms, size: int, at_once: bool) -> int:
        self._serves(terms)
        return await self._dispatcher.resize(size, at_once)

    async def use(self) -> dict[str, float]:
        return await self._dispatcher.use()

    async def end_job(self, number: int) -> None:
        if number >= self._begun:
            self._forget_job()
        self._ended = max(self._ended, number)

    async def score(
        self,
        terms: JobTerms,
        key: str,
        simulation: ObjectReference,
        request: Any,
        cutoff: float,
        asker: str,
    ) -> Answer:
        if not self._serves(terms):
            return Answer(None, "failed", "its job has ended")
        answer = await self._answer(key, simulation, request, cutoff, asker)
        # On every answer, since a slice may end before it has read any one of them.
        warnings = self._disk.warnings[:MOST_WARNINGS] if self._disk else []
        return answer._replace(warnings=(*warnings, *self._dispatcher.warnings))

    def _serves(self, terms: JobTerms) -> bool:
        """Take up a new job. A late call of an old one is turned away."""
        if terms.number > max(self._begun, self._ended):
            self._forget_job()
            self._begun = terms.number
            self._dispatcher.begin(terms.timeout_seconds)
            if terms.directory:
                self._disk = DiskCache(Path(terms.directory), terms.megabytes)
        return self._ended < terms.number == self._begun

    def _forget_job(self) -> None:
        self._dispatcher.drop_work()
        self._flights.clear()
        if self._disk:
            self._disk.close()
        self._disk = None

    async def _answer(
        self, key: str, simulation: ObjectReference, request: Any, cutoff: float, asker: str
    ) -> Answer:
        name = key if self._disk else f"{key}/{asker}"
        while flight := self._flights.get(name):
            answer = await asyncio.shield(flight.answer)
            if settles(answer.outcome, cutoff):
                return answer if flight.asker == asker else Answer(answer.outcome, "cache")
            # Remembering a failure for this job spares a crash for each who asks. No disk keeps it.
            if answer.error:
                return answer
            if self._flights.get(name) is flight:
                break
        known = self._disk.get(key) if self._disk else None
        if settles(known, cutoff):
            return Answer(known, "cache")
        answering = asyncio.ensure_future(self._simulate(name, key, simulation, request, cutoff))
        flight = self._flights[name] = Flight(asker, answering)
        self._forget_old_flights()
        return await asyncio.shield(flight.answer)

    async def _simulate(
        self, name: str, key: str, simulation: ObjectReference, request: Any, cutoff: float
    ) -> Answer:
        try:
            answer = await self._dispatcher.simulate(simulation, request, cutoff)
        except Exception:
            # This says nothing of the candidate, so the next to ask starts afresh.
            self._flights.pop(name, None)
            raise
        if self._disk and answer.outcome is not None:
            self._disk.put(key, answer.outcome)
        return answer

    def _forget_old_flights(self) -> None:
        while len(self._flights) > MOST_REMEMBERED:
            if not next(iter(self._flights.values())).answer.done():
                return
            self._flights.popitem(last=False)


class SharedCache(NamedTuple):
    """Handles to all shards, for any process that wants a score."""

    shards: list[Any]
    terms: JobTerms

    def shares(self, slots: int) -> list[int]:
        """The simulators that each shard gets, in step with its share of the keys."""
        count = len(self.shards)
        shares = [slots * len(range(shard, FILES, count)) // FILES for shard in range(count)]
        return [share + (shard < slots - sum(shares)) for shard, share in enumerate(shares)]

    def request(
        self, fingerprint: str, simulation: ObjectReference, request: Any, cutoff: float, asker: str
    ) -> Any:
        """A Ray reference to the `Answer`."""
        key = cache_key(fingerprint, request)
        shard = self.shards[file_number(key) % len(self.shards)]
        return shard.score.remote(self.terms, key, simulation, request, cutoff, asker)
