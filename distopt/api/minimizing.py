"""`minimize`: a job for a function that the caller holds."""

import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from distopt.api.evaluator import limits_with
from distopt.api.folders import Place
from distopt.api.notebook import notebook_progress
from distopt.api.placement import CacheChoice, Placement, cache_directory
from distopt.api.result import Result
from distopt.api.running import Interrupted, resume_job, start_job
from distopt.core.errors import InputError
from distopt.formats.toml import read_toml
from distopt.job.schema import Job, parse_job
from distopt.problems.python.loading import from_memory, hold
from distopt.problems.python.settings import read_parameters
from distopt.runner.progress import Listener, Observer, Progress
from distopt.runner.stopping import Stopped
from distopt.runner.trials import Trial
from distopt.store.folder import RunFolder, is_url
from distopt.store.remote import RemoteFolder

JOB_TABLES = ("problem.", "budget.", "search[0].")
"""A job's messages name these, which a caller of `minimize` never wrote."""


def minimize(
    f: Callable[..., Any],
    space: Mapping[str, Any],
    *,
    evaluations: int | None = None,
    seconds: float | None = None,
    target: float | None = None,
    seed: int = 1,
    algorithm: str = "auto",
    start: Mapping[str, Any] | None = None,
    runs: int = 1,
    replications: int = 1,
    callback: Callable[[Trial], object] | None = None,
    timeout: float = 3600,
    out: Place | None = None,
    workers: int | None = None,
    cache: CacheChoice = True,
    address: str | None = None,
    in_process: bool = False,
) -> Result:
    """Search `space` for the parameters at which `f` is least.

    `f` takes a dictionary of the parameters, and `seed` too if it names that argument. It returns
    a number, a tuple of objectives, or an `Evaluation` with metrics and constraints. In `space`, a
    pair is a range (whole ends give whole numbers), a list gives choices, and a dictionary has
    `min`, `max`, and `log`, `step` or `circular`.

    Each of the `runs` ends after `evaluations`, or at a score of at most `target`, and all end
    after `seconds`. `start` is tried first, and the gain is shown against it. A score is the mean
    over `replications` seeds. `callback` hears of each `Trial`, and may return True to finish.
    A call of `f` that lasts `timeout` seconds counts as hung.

    If `out` holds a run of the same call, that run goes on, to a larger budget if one is given.
    The other arguments, and the errors, are as for `run`.
    """
    started = time.time()
    placement = Placement(workers, cache_directory(cache), address, in_process)
    if callback is not None and not callable(callback):
        raise InputError(f"callback: expected a function, not {callback!r:.60}")
    problem = {
        "kind": "python",
        "parameters": read_parameters(space),
        "function": hold(from_memory(f)),
        "start": start,
        "target": target,
        "replications": replications,
        "seed": seed,
    }
    budget = {"evaluations": evaluations, "seconds": seconds}
    document = {"seed": seed, "runs": runs, "problem": problem, "budget": budget}
    job = _job(document | {"runtime": limits_with(timeout)}, algorithm)
    with notebook_progress() as display:
        observer = _Callback(callback, display) if callback else display
        try:
            if out is not None and _holds_run(out):
                changes = _changes(job, out, budget)
                return resume_job(out, placement, observer, started, changes)
            return start_job(job, out, placement, observer, started)
        except Interrupted:
            if isinstance(observer, _Callback) and observer.error:
                raise observer.error from None
            raise


def _job(document: dict[str, Any], algorithm: str) -> Job:
    try:
        job = parse_job(document | {"search": [{"algorithm": algorithm}]}, Path.cwd(), "minimize")
    except InputError as error:
        lines = str(error).splitlines()
        for table in JOB_TABLES:
            lines = [line.removeprefix(table) for line in lines]
        raise InputError("\n".join(lines)) from None
    return job


def _holds_run(out: Place) -> bool:
    if not is_url(out):
        return RunFolder(Path(out)).holds_run
    try:
        RemoteFolder(out).require_run()
    except InputError:
        return False
    return True


def _changes(job: Job, out: Place, budget: Mapping[str, Any]) -> dict[str, Any]:
    """This call as overrides of the stored job. `resume` refuses those that may not change."""
    document = job.document()
    problem = {key: value for key, value in document["problem"].items() if key != "folder"}
    if not is_url(out):
        stored = read_toml(RunFolder(Path(out)).job).get("problem", {})
        if stored.get("function") != problem["function"]:
            raise InputError(
                f"{out} holds a run of another function, or the code or data that it uses have "
                "changed since. Choose another `out`"
            )
        if dropped := sorted(stored.keys() - document["problem"].keys()):
            raise InputError(f"{out} holds a run that was given {dropped[0]}; give the same")
    changes = {f"problem.{key}": value for key, value in problem.items()}
    changes |= {f"budget.{key}": document["budget"][key] for key in budget if budget[key]}
    changes["runtime"] = document["runtime"]
    algorithm = job.searches[0].settings.algorithm
    return changes | {"seed": job.seed, "runs": job.runs, "search.algorithm": algorithm}


class _Callback(Listener):
    """The user's callback. An `error` in it interrupts the job, which can then go on."""

    def __init__(self, callback: Callable[[Trial], object], display: Observer | None) -> None:
        self.error: BaseException | None = None
        self._callback = callback
        self._display = display

    def __call__(self, progress: Progress) -> None:
        if self._display:
            self._display(progress)

    def hear(self, trial: Trial) -> bool:
        try:
            verdict = self._callback(trial)
        except StopIteration:
            return True
        except (Exception, KeyboardInterrupt) as error:
            self.error = error if isinstance(error, Exception) else None
            raise Stopped from None
        # Not any true value: a lambda returns whatever its one call does.
        return isinstance(verdict, bool | np.bool_) and bool(verdict)
