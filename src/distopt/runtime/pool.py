"""The fitness pool: simulator actors, and the dispatcher that keeps them busy and alive."""

import asyncio
import time
from dataclasses import dataclass
from typing import Any

import psutil
import ray
from ray.exceptions import RayError

from distopt.core.errors import explain
from distopt.core.evaluation import Bound
from distopt.runtime.parcel import Parcel
from distopt.slices.scoring import Answer

ATTEMPTS = 4
MOST_GROWTH_BYTES = 500 * 2**20


class Simulator:
    """An actor with one core and one SUMO."""

    def __init__(self) -> None:
        self._settled_bytes: int | None = None

    def ready(self) -> None:
        """Returns once the actor has a core to run on."""

    def run(self, simulation: Parcel, request: Any, cutoff: float) -> tuple[Answer, float, bool]:
        """The answer, the seconds that it took, and whether this process has grown too large."""
        started = time.monotonic()
        try:
            outcome = simulation.open().run(request, cutoff)
            answer = Answer(outcome, "stopped" if isinstance(outcome, Bound) else "simulation")
        except Exception as error:
            answer = Answer(None, "failed", explain(error))
        size = psutil.Process().memory_info().rss
        self._settled_bytes = self._settled_bytes or size
        grown = size - self._settled_bytes > max(MOST_GROWTH_BYTES, self._settled_bytes)
        return answer, time.monotonic() - started, grown


RemoteSimulator: Any = ray.remote(num_cpus=1, scheduling_strategy="SPREAD")(Simulator)


@dataclass
class Order:
    simulation: Parcel
    request: Any
    cutoff: float
    answer: "asyncio.Future[Answer]"
    attempts: int = 0


class Dispatcher:
    """An actor with one queue of orders, and a loop for each slot that works through it.

    A slot whose node has left waits for a core and takes no orders, so the pool shrinks by itself.
    """

    def __init__(self, timeout_seconds: float) -> None:
        self._timeout_seconds = timeout_seconds
        self._orders: asyncio.Queue[Order] = asyncio.Queue()
        self._slots: list[asyncio.Task[None]] = []
        self._simulations = 0
        self._busy_seconds = 0.0
        self._slot_seconds = 0.0
        self._serving_since: dict[int, float] = {}

    async def resize(self, size: int) -> None:
        while len(self._slots) < size:
            self._slots.append(asyncio.create_task(self._keep_slot(len(self._slots))))
        while len(self._slots) > size:
            self._slots.pop().cancel()

    async def simulate(self, simulation: Parcel, request: Any, cutoff: float) -> Answer:
        order = Order(simulation, request, cutoff, asyncio.get_running_loop().create_future())
        self._orders.put_nowait(order)
        return await order.answer

    async def use(self) -> dict[str, float]:
        serving = sum(time.monotonic() - since for since in self._serving_since.values())
        return {
            "simulations": self._simulations,
            "busy_seconds": self._busy_seconds,
            "slot_seconds": self._slot_seconds + serving,
        }

    async def _keep_slot(self, slot: int) -> None:
        while True:
            simulator = RemoteSimulator.remote()
            try:
                await simulator.ready.remote()
                self._serving_since[slot] = time.monotonic()
                while await self._serve(simulator, await self._orders.get()):
                    pass
            except RayError:
                await asyncio.sleep(0.1)
            finally:
                now = time.monotonic()
                self._slot_seconds += now - self._serving_since.pop(slot, now)
                ray.kill(simulator)

    async def _serve(self, simulator: Any, order: Order) -> bool:
        """Carry out an order, and say whether the simulator is fit for another."""
        try:
            running = simulator.run.remote(order.simulation, order.request, order.cutoff)
            answer, seconds, grown = await asyncio.wait_for(running, self._timeout_seconds)
        except asyncio.CancelledError:
            self._orders.put_nowait(order)
            raise
        except TimeoutError:
            self._retry(order, f"the simulator took over {self._timeout_seconds:g} s")
            return False
        except RayError:
            self._retry(order, "the simulator crashed or was killed")
            return False
        self._simulations += 1
        self._busy_seconds += seconds
        order.answer.set_result(answer)
        return not grown

    def _retry(self, order: Order, cause: str) -> None:
        order.attempts += 1
        if order.attempts < ATTEMPTS:
            self._orders.put_nowait(order)
        else:
            order.answer.set_result(Answer(None, "failed", f"{cause}, in {ATTEMPTS} attempts"))
