"""Compiles a job's kernels once, in the driver, so that workers only load them."""

import logging
import sys
import threading
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from distopt.job.schema import SearchSpec
from distopt.problems.base import AnyProblem
from distopt.runner.stopping import StopRequest

logger = logging.getLogger("distopt")


class WarmUp:
    """The compilation of a job's kernels.

    Works in a thread from the moment it is made, so that Ray can start meanwhile.
    """

    def __init__(self, problem: AnyProblem, searches: tuple[SearchSpec, ...]) -> None:
        self._problem = problem
        self._searches = searches
        self._failed: list[SearchSpec] = []
        self._thread = threading.Thread(target=self._compile, daemon=True)
        self._thread.start()

    def wait(self, stop: StopRequest) -> tuple[SearchSpec, ...]:
        """Returns the searches that failed, such as those that need their problem prepared."""
        while self._thread.is_alive():
            self._thread.join(0.05)
            stop.heed()
        return tuple(self._failed)

    def _compile(self) -> None:
        with _announcing():
            for search in self._searches:
                try:
                    search.type.warm_up(self._problem.space, search.settings)
                except Exception:
                    # If the error is real, the run meets it too and records it.
                    self._failed.append(search)


def _announcing() -> AbstractContextManager[Any]:
    if "numba" not in sys.modules:
        return nullcontext()
    from numba.core import event

    class Announcer(event.Listener):
        """Numba sends this event only when its cache has no answer."""

        announced = False

        def on_start(self, _: Any) -> None:
            if not self.announced:
                self.announced = True
                logger.info("Compiling the search. This happens once, and may take a minute.")

        def on_end(self, _: Any) -> None:
            pass

    listening: AbstractContextManager[Any] = event.install_listener("numba:compile", Announcer())
    return listening
