"""Compiles a job's kernels once, in the driver, so that workers only load them."""

import logging
import sys
import threading
from typing import Any

from distopt.job.schema import Job
from distopt.problems.base import AnyProblem
from distopt.runner.stopping import StopRequest

logger = logging.getLogger("distopt")


def warm_up(job: Job, problem: AnyProblem, stop: StopRequest) -> None:
    """Compiling may take a minute, so it has its own thread and a stop is heeded meanwhile."""

    def compile_all() -> None:
        for search in job.searches:
            try:
                search.type.warm_up(problem, search.settings)
            except Exception:
                # The run meets the same error, and records it where it belongs.
                logger.debug("warming up %s failed", search.name, exc_info=True)

    if "numba" not in sys.modules:
        return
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

    with event.install_listener("numba:compile", Announcer()):
        thread = threading.Thread(target=compile_all, daemon=True)
        thread.start()
        while thread.is_alive():
            thread.join(0.05)
            stop.heed()
