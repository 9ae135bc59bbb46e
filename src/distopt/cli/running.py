"""The commands that search: `run` and `resume`."""

import shlex
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from distopt.cli import options
from distopt.cli.output import print_json, stdout_to_stderr
from distopt.core.errors import InputError

if TYPE_CHECKING:
    from distopt.api.placement import Placement
    from distopt.api.result import Result
    from distopt.runner.progress import Observer


def run(
    job: options.Job,
    out: Annotated[
        str | None, typer.Option(metavar="DIR", help="The run folder. Default: a new one in runs/.")
    ] = None,
    assignments: options.Assignments = None,
    workers: options.Workers = None,
    cache: options.Cache = None,
    no_cache: options.NoCache = False,
    address: options.Address = None,
    json: options.Json = False,
) -> None:
    """Search for the best plan."""
    started = time.time()
    from distopt.api.running import start_job
    from distopt.job.loading import load_job
    from distopt.job.overrides import parse_assignments

    placement = _placement(workers, cache, no_cache, address)
    loaded = load_job(job, parse_assignments(assignments or []))
    _follow(lambda observer: start_job(loaded, out, placement, observer, started), json)


def resume(
    folder: options.Folder,
    workers: options.Workers = None,
    cache: options.Cache = None,
    no_cache: options.NoCache = False,
    address: options.Address = None,
    json: options.Json = False,
) -> None:
    """Finish an interrupted job."""
    started = time.time()
    from distopt.api.running import resume_job

    placement = _placement(workers, cache, no_cache, address)
    _follow(lambda observer: resume_job(folder, placement, observer, started), json)


def _placement(
    workers: int | None, cache: Path | None, no_cache: bool, address: str | None
) -> "Placement":
    from distopt.api.placement import Placement, cache_directory

    if cache and no_cache:
        raise InputError("--cache and --no-cache exclude each other")
    return Placement(workers, cache_directory(cache or not no_cache), address)


def _follow(work: Callable[["Observer"], "Result"], json: bool) -> None:
    from distopt.api.running import Interrupted
    from distopt.cli.display import progress_display, summary

    try:
        with stdout_to_stderr(), progress_display() as observer:
            result = work(observer)
    except Interrupted as interruption:
        result = interruption.result
    print(summary(result), file=sys.stderr if json else sys.stdout)
    if json:
        print_json(result.data | {"folder": str(result.folder)})
    if result.status == "interrupted":
        folder = shlex.quote(str(result.folder))
        print(f"Interrupted. To go on: distopt resume {folder}", file=sys.stderr)
        raise typer.Exit(130)
