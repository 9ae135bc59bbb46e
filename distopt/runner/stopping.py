"""Ctrl-C and SIGTERM, turned into a request that is heeded at a safe moment."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from types import FrameType

SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Stopped(BaseException):
    """Raised where a requested stop is heeded."""


class StopRequest:
    """A note that the user has asked the job to stop."""

    def __init__(self) -> None:
        self.made = False

    def heed(self) -> None:
        if self.made:
            raise Stopped

    def note(self, number: int, frame: FrameType | None) -> None:
        self.made = True


@contextmanager
def stop_requests() -> Iterator[StopRequest]:
    request = StopRequest()
    with _handling_signals(request.note):
        yield request


def stop_at_once() -> AbstractContextManager[None]:
    """For work that can simply be done again: both signals raise `KeyboardInterrupt`."""
    return _handling_signals(signal.default_int_handler)


@contextmanager
def _handling_signals(handler: Callable[[int, FrameType | None], object]) -> Iterator[None]:
    numbers = SIGNALS if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, former in before.items():
            signal.signal(number, former or signal.SIG_DFL)
