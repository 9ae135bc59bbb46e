"""The shared cache: shard actors that stand between the searches and the pool."""

import asyncio
from collections import OrderedDict
from pathlib import Path
from typing import Any, NamedTuple

import ray

from distopt.runtime.parcel import Parcel
from distopt.slices.scoring import Answer, settles
from distopt.store.cache import DiskCache, cache_key, file_number

MOST_REMEMBERED = 5000
MOST_WARNINGS = 3


class Flight(NamedTuple):
    """A simulation that this job started, and the evaluation on whose behalf."""

    asker: str
    answer: "asyncio.Future[Answer]"


class CacheShard:
    """An actor for some of the keys. All who ask for one at the same moment share a simulation."""

    def __init__(self, dispatcher_name: str, directory: Path | None, megabytes: float) -> None:
        self._dispatcher = ray.get_actor(dispatcher_name)
        self._disk = DiskCache(directory, megabytes) if directory else None
        self._flights: OrderedDict[str, Flight] = OrderedDict()

    async def score(
        self, key: str, simulation: Parcel, request: Any, cutoff: float, asker: str
    ) -> Answer:
        answer = await self._answer(key, simulation, request, cutoff, asker)
        # On every answer, since a slice may end before it has read any one of them.
        warnings = self._disk.warnings[:MOST_WARNINGS] if self._disk else []
        return answer._replace(warnings=tuple(warnings))

    async def _answer(
        self, key: str, simulation: Parcel, request: Any, cutoff: float, asker: str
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
        self, name: str, key: str, simulation: Parcel, request: Any, cutoff: float
    ) -> Answer:
        try:
            answer: Answer = await self._dispatcher.simulate.remote(simulation, request, cutoff)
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

    def request(
        self, fingerprint: str, simulation: Parcel, request: Any, cutoff: float, asker: str
    ) -> Any:
        """A Ray reference to the `Answer`."""
        key = cache_key(fingerprint, request)
        shard = self.shards[file_number(key) % len(self.shards)]
        return shard.score.remote(key, simulation, request, cutoff, asker)
