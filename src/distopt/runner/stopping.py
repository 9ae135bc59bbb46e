"""Ctrl-C and SIGTERM, turned into a request that is heeded at a safe moment."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Stopped(BaseException):
    """Raised where a requested stop is heeded."""


class StopRequest:
    def __init__(self) -> None:
        self.made = False

    def heed(self) -> None:
        if self.made:
            raise Stopped

    def listen(self) -> None:
        """Take over the signals. Ray claims SIGTERM as it starts, so call this again after."""
        if threading.current_thread() is threading.main_thread():
            for number in SIGNALS:
                signal.signal(number, self._note)

    def _note(self, number: int, frame: FrameType | None) -> None:
        self.made = True


@contextmanager
def stop_requests() -> Iterator[StopRequest]:
    request = StopRequest()
    before = {number: signal.getsignal(number) for number in SIGNALS}
    request.listen()
    try:
        yield request
    finally:
        if threading.current_thread() is threading.main_thread():
            for number, handler in before.items():
                signal.signal(number, handler or signal.SIG_DFL)
