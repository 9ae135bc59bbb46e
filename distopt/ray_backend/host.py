"""The process that starts a local Ray and is connected to it, in the driver's place.

So the driver searches while Ray starts, keeps its own environment, and stays free to call
`ray.init`. The process of `watchdog.py` ends this one and its Ray.
"""

import logging
import os
import pickle
import queue
import sys
import time
from collections.abc import Hashable
from pathlib import Path
from typing import Any

from distopt.core.errors import DistoptError, RunError, explain
from distopt.ray_backend.messages import Call, Channel, Note, Reply
from distopt.ray_backend.startup import local_ray
from distopt.runner.stopping import Stopped

GIVE_UP = "give up"
"""The message that ends the call under way, since nobody waits for its reply any more."""
ORPHAN_SECONDS = 30
"""How long a host without a driver waits for the watchdog, which may have been killed too."""


class Host:
    """A `RayEngine` that is called over pipes. It keeps its simulators from job to job."""

    def __init__(self, cores: int, folder: Path) -> None:
        self._cores = cores
        self._folder = folder
        self._calls: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._received = self._given_up = self._number = 0
        self._engine: Any = None
        self._tickets: dict[Hashable, int] = {}
        self._requests: dict[int, Hashable] = {}
        self._simulation: Any = None
        self._problems: dict[int, Any] = {}
        # Ray's processes inherit the standard streams, and must get neither of the pipes.
        source, sink = (os.fdopen(os.dup(n), mode, 0) for n, mode in ((0, "rb"), (1, "wb")))
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        self.channel = Channel(source, sink, self._hear)

    def serve(self) -> None:
        with local_ray(self._cores, self._folder):
            while True:
                self.channel.send(self._reply(pickle.loads(self._calls.get())))

    def begin_job(self, *terms: Any) -> None:
        from distopt.ray_backend.engine import RayEngine

        if self._engine:
            self._engine.begin_job(*terms)
        else:
            workers, cache, limits = terms
            self._engine = RayEngine(workers, cache, limits, self._heed_stop, self._cores)

    def end_job(self) -> None:
        self._engine.end_job()
        self._tickets.clear()
        self._requests.clear()
        self._problems.clear()

    def keep_problems(self, new: dict[int, Any], wanted: set[int]) -> None:
        self._problems = {
            key: each for key, each in (self._problems | new).items() if key in wanted
        }

    def warm_up(self, problem: int, searches: Any) -> None:
        self._engine.warm_up(self._problems[problem], searches)

    def submit(self, assignments: Any, numbers: dict[str, int], compiled: bool) -> None:
        """The number of this call is the slice's ticket."""
        problems = {key: self._problems[number] for key, number in numbers.items()}
        self._tickets[self._engine.submit(assignments, problems, compiled)] = self._number

    def collect(self, timeout: float) -> dict[int, Any]:
        ended = self._engine.collect(self._tickets, timeout)
        return {self._tickets.pop(ticket): reports for ticket, reports in ended.items()}

    def request(self, simulation: Any, request: Any) -> None:
        """Without a simulation, it is the last one. The number of this call is the ticket."""
        self._simulation = simulation or self._simulation
        self._requests[self._number] = self._engine.request(self._simulation, request)

    def answers(self, numbers: list[int], timeout: float) -> dict[int, Any]:
        tickets = {self._requests[number]: number for number in numbers}
        answers = self._engine.answers(tickets, timeout)
        for ticket in answers:
            del self._requests[tickets[ticket]]
        return {tickets[ticket]: answer for ticket, answer in answers.items()}

    def _reply(self, call: Call) -> Reply:
        self._number = call.number
        try:
            owner = self if hasattr(self, call.method) else self._engine
            value = getattr(owner, call.method)(*call.arguments)
            return Reply(call.number, value, None, self._engine.slots(), self._engine.pace())
        except (Stopped, DistoptError, OSError) as error:
            return Reply(call.number, None, error, 0, 1.0)
        except Exception as error:
            return Reply(call.number, None, OSError(f"Ray failed: {explain(error)}"), 0, 1.0)

    def _hear(self, content: bytes | None) -> None:
        if content is None:
            time.sleep(ORPHAN_SECONDS)
            # Ray's processes end when they find that their parent has gone.
            os._exit(1)
        elif content == pickle.dumps(GIVE_UP):
            self._given_up = self._received
        else:
            self._received += 1
            self._calls.put(content)

    def _heed_stop(self) -> None:
        if self._number <= self._given_up:
            raise Stopped


class _Relay(logging.Handler):
    """Passes the engine's messages on to the driver."""

    def __init__(self, channel: Channel) -> None:
        super().__init__()
        self._channel = channel

    def emit(self, record: logging.LogRecord) -> None:
        self._channel.send(Note(record.levelno, record.getMessage()))


def main(cores: int, folder: str) -> None:
    host = Host(cores, Path(folder))
    logger = logging.getLogger("distopt")
    logger.handlers, logger.propagate = [_Relay(host.channel)], False
    logger.setLevel(logging.INFO)
    try:
        host.serve()
    except RunError as error:
        sys.exit(str(error))
