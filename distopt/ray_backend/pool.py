"""The fitness pool: the dispatcher that keeps the simulators busy and alive."""

import asyncio
import math
import time
from dataclasses import dataclass
from typing import Any

import ray
from ray.exceptions import RayError

from distopt.ray_backend.memory import FEWER_AT_ONCE, MOST_KILLS_ALONE, MemoryWatch, too_little
from distopt.ray_backend.reference import ObjectReference
from distopt.ray_backend.simulator import Attempt, RemoteSimulator
from distopt.runner.slices.scoring import Answer

STRIKES = 4
"""An item is given up at this many. An error or a time-out counts two, and a crash one."""

SHORTEST_PATIENCE_SECONDS = 30.0
PATIENCE_IN_SIMULATIONS = 20
PATIENCE_GROWTH = 4
MOST_FALSE_STARTS = 8
GRACE_SECONDS = 0.5
"""A simulation that nobody wants any more may go on this long: a new simulator costs as much."""


class PoolError(Exception):
    """The machines cannot simulate, whatever the candidate. The job stops, and can resume."""


@dataclass
class WorkItem:
    """A request in the queue, with the record of its failed attempts."""

    simulation: ObjectReference
    request: Any
    cutoff: float
    answer: "asyncio.Future[Answer]"
    attempts: int = 0
    strikes: int = 0
    stalls: int = 0
    slots_closed: int = 0
    kills_alone: int = 0


@dataclass
class Slot:
    """A place in the pool, which one simulator after another fills."""

    keeper: "asyncio.Task[None] | None" = None
    serving_since: float | None = None
    item: WorkItem | None = None
    closing: bool = False


class Dispatcher:
    """One queue of items, and a loop for each slot that works through it.

    A slot whose node has left waits for a core and takes no items, so the pool shrinks by itself.
    """

    def __init__(self, timeout_seconds: float) -> None:
        self._items: asyncio.Queue[WorkItem] = asyncio.Queue()
        self._slots: list[Slot] = []
        self._closing: list[Slot] = []
        self._memory = MemoryWatch()
        self.begin(timeout_seconds)

    def begin(self, timeout_seconds: float) -> None:
        """Keep the simulators for a new job, and forget all else."""
        self.warnings: list[str] = []
        self._timeout_seconds = timeout_seconds
        self._longest_seconds: dict[str, float] = {}
        self._closed_for_memory = 0
        self._false_starts = 0
        self._simulations = 0
        self._busy_seconds = 0.0
        self._slot_seconds = 0.0
        for slot in self._slots:
            slot.serving_since = slot.serving_since and time.monotonic()

    def drop_work(self) -> None:
        while not self._items.empty():
            self._items.get_nowait().answer.cancel()
        for slot in (*self._slots, *self._closing):
            if slot.item:
                slot.item.answer.cancel()

    async def resize(self, size: int, at_once: bool = False) -> int:
        """Returns how many slots have a simulator. One that closes ends its simulation first."""
        size = max(min(1, size), size - self._closed_for_memory)
        while len(self._slots) < size:
            self._slots.append(slot := Slot())
            slot.keeper = asyncio.create_task(self._keep(slot))
        if len(self._slots) > size:
            self._slots.sort(key=lambda slot: (slot.serving_since is None, slot.item is None))
        while len(self._slots) > size:
            self._slots[-1].closing = True
            self._closing.append(self._slots.pop())
        for slot in self._closing:
            if slot.keeper and (at_once or not slot.item):
                slot.keeper.cancel()
        self._closing = [slot for slot in self._closing if slot.item and not at_once]
        return sum(slot.serving_since is not None for slot in (*self._slots, *self._closing))

    async def simulate(self, simulation: ObjectReference, request: Any, cutoff: float) -> Answer:
        item = WorkItem(simulation, request, cutoff, asyncio.get_running_loop().create_future())
        self._items.put_nowait(item)
        return await item.answer

    async def use(self) -> dict[str, float]:
        now = time.monotonic()
        serving = sum(now - slot.serving_since for slot in self._slots if slot.serving_since)
        return {
            "simulations": self._simulations,
            "busy_seconds": self._busy_seconds,
            "slot_seconds": self._slot_seconds + serving,
        }

    def _start_simulator(self) -> Any:
        return RemoteSimulator.remote()

    def _end_simulator(self, simulator: Any) -> None:
        ray.kill(simulator)

    async def _keep(self, slot: Slot) -> None:
        while not slot.closing:
            simulator = self._start_simulator()
            try:
                await simulator.ready.remote()
                slot.serving_since, self._false_starts = time.monotonic(), 0
                fit = True
                while fit and not slot.closing:
                    slot.item = await self._items.get()
                    fit = slot.item.answer.done() or await self._serve(simulator, slot.item, slot)
                    slot.item = None
            except RayError as error:
                if self._memory.explains(error):
                    self._close_for_memory(slot)
                self._note_false_start(error)
                await asyncio.sleep(0.1)
            finally:
                if slot.serving_since:
                    self._slot_seconds += time.monotonic() - slot.serving_since
                slot.serving_since = slot.item = None
                self._end_simulator(simulator)

    def _note_false_start(self, error: RayError) -> None:
        self._false_starts += 1
        hopeless = self._false_starts >= MOST_FALSE_STARTS * len(self._slots)
        if hopeless and not any(slot.serving_since for slot in self._slots):
            while not self._items.empty():
                cause = PoolError(f"no simulator starts: {last_line(error)}")
                _end(self._items.get_nowait(), cause)

    async def _serve(self, simulator: Any, item: WorkItem, slot: Slot) -> bool:
        """Carry out an item, and say whether the simulator is fit for another."""
        try:
            # A lost node leaves many idle simulators dead, and one item must not pay for each.
            if item.attempts and not await _is_alive(simulator):
                self._items.put_nowait(item)
                return False
            attempt = await self._watch(simulator, item)
        except asyncio.CancelledError:
            self._items.put_nowait(item)
            raise
        except RayError as error:
            if self._memory.explains(error):
                self._retry_with_more_memory(item, slot)
            else:
                self._retry(item, 1, f"the simulator crashed or was killed, in {STRIKES} attempts")
            return False
        if attempt:
            self._settle(item, attempt)
        return attempt is not None and not attempt.grown

    async def _watch(self, simulator: Any, item: WorkItem) -> Attempt | None:
        """The item's simulation, or None if it seems to hang and has been queued again."""
        started = time.monotonic()
        item.attempts += 1
        running = simulator.run.remote(item.simulation, item.request, item.cutoff)
        ending: asyncio.Future[Attempt] = asyncio.wrap_future(running.future())
        try:
            while (left := started + self._patience(item) - time.monotonic()) > 0:
                either: list[asyncio.Future[Any]] = [ending, item.answer]
                seconds = min(left, SHORTEST_PATIENCE_SECONDS)
                await asyncio.wait(either, timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
                if item.answer.done():
                    await asyncio.wait([ending], timeout=GRACE_SECONDS)
                if ending.done():
                    return ending.result()
                if item.answer.done():
                    return None
        finally:
            ending.cancel()
        timed_out = self._patience(item) >= self._timeout_seconds
        item.stalls += 1
        self._retry(item, 2 * timed_out, f"the simulator took over {self._timeout_seconds:g} s")
        return None

    def _patience(self, item: WorkItem) -> float:
        """A simulation far slower than any before starts afresh. Only the time-out can fail it."""
        longest = self._longest_seconds.get(item.simulation.key, math.inf)
        usual = max(SHORTEST_PATIENCE_SECONDS, PATIENCE_IN_SIMULATIONS * longest)
        return float(min(self._timeout_seconds, usual * PATIENCE_GROWTH**item.stalls))

    def _settle(self, item: WorkItem, attempt: Attempt) -> None:
        if item.answer.done():
            return
        self._simulations += 1
        self._busy_seconds += attempt.seconds
        if attempt.obstacle:
            _end(item, PoolError(attempt.obstacle))
        elif attempt.answer.error:
            self._retry(item, 2, attempt.answer)
        else:
            key = item.simulation.key
            self._longest_seconds[key] = max(attempt.seconds, self._longest_seconds.get(key, 0))
            _end(item, attempt.answer)

    def _retry(self, item: WorkItem, strikes: int, cause: str | Answer) -> None:
        item.strikes += strikes
        if item.strikes < STRIKES:
            self._items.put_nowait(item)
        else:
            _end(item, Answer(None, "failed", cause) if isinstance(cause, str) else cause)

    def _retry_with_more_memory(self, item: WorkItem, slot: Slot) -> None:
        """Only a candidate that does not fit on its own, where others did, is to blame."""
        if self._close_for_memory(slot):
            item.slots_closed += 1
        else:
            item.kills_alone += 1
        if item.kills_alone < MOST_KILLS_ALONE:
            self._items.put_nowait(item)
        elif self._longest_seconds:
            self._closed_for_memory -= item.slots_closed
            _end(item, Answer(None, "failed", "it needs more memory than the machine has free"))
        else:
            _end(item, PoolError(too_little("simulator")))

    def _close_for_memory(self, slot: Slot) -> bool:
        """Close the slot of a simulator that was killed, unless no other has one."""
        if not any(other.serving_since for other in self._slots if other is not slot):
            return False
        if not slot.closing:
            slot.closing = True
            self._slots = [other for other in self._slots if other is not slot]
            self._closed_for_memory += 1
        self.warnings = [FEWER_AT_ONCE]
        return True


def _end(item: WorkItem, ending: Answer | PoolError) -> None:
    if item.answer.done():
        return
    if isinstance(ending, PoolError):
        item.answer.set_exception(ending)
    else:
        item.answer.set_result(ending)


async def _is_alive(simulator: Any) -> bool:
    try:
        await asyncio.wait_for(simulator.ready.remote(), SHORTEST_PATIENCE_SECONDS)
    except (RayError, TimeoutError):
        return False
    return True


def last_line(error: BaseException) -> str:
    """Ray's errors carry whole tracebacks, which end in the cause."""
    return str(error).strip().rpartition("\n")[2]
