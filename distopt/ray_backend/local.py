"""The driver's side of a local Ray, which starts when it is needed and stays for the next job."""

import atexit
import itertools
import json
import logging
import os
import pickle
import queue
import subprocess
import sys
import weakref
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from distopt.core.errors import RunError
from distopt.core.simulation import Simulation
from distopt.job.schema import Limits
from distopt.problems.base import AnyProblem
from distopt.ray_backend.host import GIVE_UP
from distopt.ray_backend.messages import Call, Channel, Note, Reply, Sealing
from distopt.ray_backend.processes import end_group
from distopt.ray_backend.startup import ONE_THREAD, short_folder
from distopt.runner.head_start import SlowStarter
from distopt.runner.slices.assignment import Algorithm, Assignment, Report
from distopt.runner.slices.scoring import Answer

logger = logging.getLogger("distopt")

HEED_SECONDS = 0.05
PROGRAM = (
    "import json, sys; sys.path[:], arguments = json.loads(sys.argv[1]); "
    "from distopt.ray_backend.{} import main; main(*arguments)"
)
FAREWELL_SECONDS = 2.0
"""How long a job that is over waits for Ray's figures."""


class HostProcess:
    """A handle on the process of `host.py`. `surroundings` are those that its workers inherited."""

    def __init__(self, cores: int) -> None:
        self.cores = cores
        self.surroundings = _surroundings()
        self.sent = self.answered = 0
        self.inbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._owner = os.getpid()
        self._folder = short_folder()
        self._log = self._folder / "host.log"
        with self._log.open("wb") as log:
            self._process = self._start("host", [cores], subprocess.PIPE, log)
        watched = [self._owner, self._process.pid]
        self._watchdog = self._start("watchdog", watched, subprocess.DEVNULL, subprocess.DEVNULL)
        assert self._process.stdin and self._process.stdout
        self._gone = False
        self.channel = Channel(self._process.stdout, self._process.stdin, self._hear)
        atexit.register(self.end)

    def suits(self, cores: int) -> bool:
        alive = self._owner == os.getpid() and not self._gone
        return alive and cores <= self.cores and self.surroundings == _surroundings()

    def last_words(self) -> str:
        with suppress(OSError):
            return self._log.read_text(errors="replace").strip().rpartition("\n")[2]
        return ""

    def end(self) -> None:
        atexit.unregister(self.end)
        if self._owner == os.getpid() and self._process.returncode is None:
            self._watchdog.communicate(b"\n")
            if self._watchdog.returncode:
                end_group(self._process.pid, self._folder)
            self._process.wait()

    def _start(
        self, module: str, numbers: list[int], stdout: int, stderr: IO[bytes] | int
    ) -> subprocess.Popen[bytes]:
        arguments = json.dumps([[*map(str, sys.path)], [*numbers, str(self._folder)]])
        # In a group of its own, since Ctrl-C must not end Ray before the driver's checkpoint.
        apart: Any = {"process_group": 0}
        if sys.platform == "win32":
            apart = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
        return subprocess.Popen(
            [sys.executable, "-P", "-c", PROGRAM.format(module), arguments],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=stdout,
            stderr=stderr,
            env=os.environ | ONE_THREAD | {"TMPDIR": str(self._folder)},
            **apart,
        )

    def _hear(self, content: bytes | None) -> None:
        self._gone = content is None
        self.inbox.put(content)


_warm: list[HostProcess] = []


def end_warm_ray() -> None:
    """End the Ray that waits for this process's next job. The exit does so too."""
    with suppress(IndexError):
        while True:
            _warm.pop().end()


def _surroundings() -> object:
    """A function must see the folder, modules and variables that it would see in the driver."""
    return os.getcwd(), list(sys.path), dict(os.environ)


class LocalEngine(SlowStarter):
    """The engine that passes one job's work on to a `HostProcess`.

    `heed_stop` is called while waiting, and may raise.
    """

    def __init__(
        self, cores: int, cache: Path | None, limits: Limits, heed_stop: Callable[[], None]
    ) -> None:
        self._terms = cores, cache, limits
        self._heed_stop = heed_stop
        self._slots, self._pace = cores, 1.0
        self._host: HostProcess | None = None
        self._first_call = 0
        self._last_fingerprint: str | None = None
        self._started = self._troubled = False
        self._numbers = itertools.count()
        self._sent: weakref.WeakKeyDictionary[AnyProblem, int] = weakref.WeakKeyDictionary()

    def slots(self) -> int:
        return self._slots

    def pace(self) -> float:
        return self._pace

    def start_pool(self) -> None:
        self._send("start_pool")

    def get_ready(self, problem: AnyProblem, searches: Sequence[Algorithm]) -> None:
        self._send("warm_up", self._number_of(problem), Sealing(searches))

    def is_ready(self) -> bool:
        while self._host and not self._host.inbox.empty():
            self._receive(self._host)
        return self._host is not None and self._host.answered == self._host.sent

    def warm_up(self, problem: AnyProblem, searches: Sequence[Algorithm]) -> None:
        self._call("warm_up", self._number_of(problem), Sealing(searches))

    def submit(
        self, assignments: Sequence[Assignment], problems: Mapping[str, AnyProblem], compiled: bool
    ) -> Hashable:
        numbers = {key: self._number_of(problem) for key, problem in problems.items()}
        return self._send("submit", Sealing(assignments), numbers, compiled)

    def collect(
        self, tickets: Collection[Hashable], timeout: float
    ) -> dict[Hashable, list[Report] | None]:
        return dict(self._call("collect", timeout))

    def request(self, simulation: Simulation, request: Any) -> Hashable:
        news = None if simulation.fingerprint == self._last_fingerprint else _sealed(simulation)
        self._last_fingerprint = simulation.fingerprint
        return self._send("request", news, request)

    def answers(self, tickets: Collection[Hashable], timeout: float) -> dict[Hashable, Answer]:
        self._heed_stop()
        return dict(self._call("answers", list(tickets), timeout))

    def pool_use(self) -> dict[str, float]:
        # It is also asked after a stop, and of a Ray that the job never got to use.
        polls = iter(range(round(FAREWELL_SECONDS / HEED_SECONDS)))

        def heed_time() -> None:
            if next(polls, None) is None:
                raise TimeoutError

        with suppress(OSError):
            return dict(self._call("pool_use", heed=heed_time)) if self._started else {}
        return {}

    def close(self) -> None:
        """End the job's work, and leave its Ray for the next job unless it gave trouble."""
        if host := self._host:
            if self._troubled:
                return host.end()
            host.channel.send(GIVE_UP)
            self._send("end_job")
            # What the job's own libraries have set meanwhile is no reason to start again.
            host.surroundings = _surroundings()
            end_warm_ray()
            _warm.append(host)

    def _number_of(self, problem: AnyProblem) -> int:
        """A problem travels once. The host forgets those that the driver has let go."""
        if problem not in self._sent:
            number = self._sent[problem] = next(self._numbers)
            simulation = problem.simulation and _sealed(problem.simulation)
            new = {number: Sealing(problem, simulation=simulation)}
            self._send("keep_problems", new, set(self._sent.values()))
        return self._sent[problem]

    def _send(self, method: str, *arguments: Any) -> int:
        if self._host is None:
            self._host = self._find_host()
            self._first_call = self._send("begin_job", *self._terms)
        self._host.channel.send(Call(self._host.sent + 1, method, arguments))
        self._host.sent += 1
        return self._host.sent

    def _find_host(self) -> HostProcess:
        cores = self._terms[0]
        with suppress(IndexError):
            if (host := _warm.pop()).suits(cores):
                return host
            host.end()
        return HostProcess(cores)

    def _call(self, method: str, *arguments: Any, heed: Callable[[], None] | None = None) -> Any:
        number, host = self._send(method, *arguments), self._host
        assert host
        try:
            while (reply := self._receive(host)) is None or reply.number < number:
                if reply is None:
                    (heed or self._heed_stop)()
        except BaseException:
            host.channel.send(GIVE_UP)
            self._first_call = number + 1
            raise
        self._started = True
        return reply.value

    def _receive(self, host: HostProcess) -> Reply | None:
        """The next reply, if one comes in a moment. Raises the error of a call of this job."""
        try:
            content = host.inbox.get(timeout=HEED_SECONDS)
        except queue.Empty:
            return None
        if content is None:
            self._troubled = True
            host.inbox.put(None)
            if not host.answered:
                cause = host.last_words().removeprefix("Ray did not start: ")
                raise RunError(f"Ray did not start: {cause or 'its process was killed'}")
            raise OSError("the local Ray has ended; it may have been killed for lack of memory")
        message: Reply | Note = pickle.loads(content)
        if isinstance(message, Note):
            logger.log(*message)
            return None
        host.answered = message.number
        if message.number >= self._first_call:
            if message.error:
                self._troubled = True
                raise message.error
            self._slots, self._pace = message.slots, message.pace
        return message


def _sealed(simulation: Simulation) -> Sealing:
    return Sealing(simulation, fingerprint=simulation.fingerprint)
