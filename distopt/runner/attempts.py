"""One try at a simulation, with what the user's own code prints on the way."""

import ctypes
import os
import sys
import tempfile
from bdb import BdbQuit
from collections.abc import Callable, Iterator
from contextlib import (
    AbstractContextManager,
    contextmanager,
    nullcontext,
    redirect_stderr,
    redirect_stdout,
    suppress,
)
from functools import cache
from typing import IO, Any, TypeAlias

from distopt.core.errors import UserCodeError, explain, traceback_of
from distopt.core.simulation import Simulation
from distopt.runner.slices.scoring import Answer, simulated

LONGEST_OUTPUT = 20_000
"""Of what one evaluation prints, so many characters are kept: the first and the last."""

Capture: TypeAlias = Callable[[list[str]], AbstractContextManager[None]]
"""Adds to the list what is printed inside its block."""


def attempt(simulation: Simulation, request: Any, cutoff: float, capture: Capture) -> Answer:
    printed: list[str] = []
    try:
        with capture(printed) if simulation.family else nullcontext():
            answer = simulated(simulation.run(request, cutoff))
    except Exception as error:
        answer = Answer(None, "failed", explain(error), traceback=traceback_of(error))
    text, half = "".join(printed), LONGEST_OUTPUT // 2
    if len(text) > LONGEST_OUTPUT:
        text = f"{text[:half]}\n[the middle is left out]\n{text[-half:]}"
    return answer._replace(output=text)


@contextmanager
def diverted(printed: list[str]) -> Iterator[None]:
    """For a worker: takes all that the process prints, its libraries and its children too."""
    file = _spool()
    _flush()
    kept = {number: os.dup(number) for number in (1, 2)}
    try:
        for number in kept:
            os.dup2(file.fileno(), number)
        yield
    finally:
        _flush()
        for number, original in kept.items():
            os.dup2(original, number)
            os.close(original)
        if size := file.seek(0, os.SEEK_END):
            file.seek(0)
            content = file.read(LONGEST_OUTPUT)
            file.seek(max(len(content), size - LONGEST_OUTPUT))
            printed.append((content + file.read()).decode(errors="replace"))
            file.seek(0)
            file.truncate()


@contextmanager
def echoed(printed: list[str]) -> Iterator[None]:
    """For the caller's own process, where a debugger must be seen. `--json` needs stdout clean."""
    tee: Any = _Tee(sys.stderr, printed)
    try:
        with redirect_stdout(tee), redirect_stderr(tee):
            yield
    except UserCodeError as error:
        # To quit the debugger is to stop, and not to go on with the next candidate.
        if isinstance(error.__cause__, BdbQuit):
            raise KeyboardInterrupt from None
        raise


class _Tee:
    """A stream that keeps a copy of its text."""

    def __init__(self, stream: IO[str], copy: list[str]) -> None:
        self._stream = stream
        self._copy = copy

    def write(self, text: str) -> int:
        self._copy.append(text.encode(errors="replace").decode())
        return self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@cache
def _spool() -> IO[bytes]:
    return tempfile.TemporaryFile(buffering=0)


@cache
def _flush_of_c() -> Callable[[None], object]:
    try:
        return ctypes.CDLL(None).fflush
    except (OSError, TypeError, AttributeError):
        return lambda streams: None


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(Exception):
            stream.flush()
    _flush_of_c()(None)
