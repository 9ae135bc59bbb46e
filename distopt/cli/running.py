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

Out = Annotated[
    str | None,
    typer.Option(metavar="DIR", help="The run folder, or a URL. Default: a new one in runs/."),
]


def run(
    job: options.Job,
    out: Out = None,
    assignments: options.Assignments = None,
    workers: options.Workers = None,
    cache: options.Cache = None,
    no_cache: options.NoCache = False,
    address: options.Address = None,
    in_process: options.InProcess = False,
    json: options.Json = False,
) -> None:
    """Search for the best plan."""
    started = time.time()
    from distopt.api.running import start_job
    from distopt.job.loading import load_job
    from distopt.job.overrides import parse_assignments

    placement = _placement(workers, cache, no_cache, address, in_process)
    loaded = load_job(job, parse_assignments(assignments or []))
    follow(lambda observer: start_job(loaded, out, placement, observer, started), json, out)


def resume(
    folder: Annotated[str, typer.Argument(metavar="DIR", help="A run folder, or its URL.")],
    assignments: options.Assignments = None,
    workers: options.Workers = None,
    cache: options.Cache = None,
    no_cache: options.NoCache = False,
    address: options.Address = None,
    in_process: options.InProcess = False,
    json: options.Json = False,
) -> None:
    """Finish an interrupted job, or give a finished one more budget with --set."""
    started = time.time()
    from distopt.api.running import resume_job
    from distopt.job.overrides import parse_assignments

    placement = _placement(workers, cache, no_cache, address, in_process)
    changes = parse_assignments(assignments or [])
    follow(lambda observer: resume_job(folder, placement, observer, started, changes), json, folder)


def _placement(
    workers: int | None, cache: Path | None, no_cache: bool, address: str | None, in_process: bool
) -> "Placement":
    from distopt.api.placement import Placement, cache_directory

    if cache and no_cache:
        raise InputError("--cache and --no-cache exclude each other")
    return Placement(workers, cache_directory(cache or not no_cache), address, in_process)


def follow(work: Callable[["Observer"], "Result"], json: bool, place: str | None) -> None:
    """Show the progress of a job whose run folder is at `place`, then its result."""
    from distopt.api.running import Interrupted
    from distopt.cli.display import progress_display
    from distopt.store.folder import is_url

    try:
        with stdout_to_stderr(), progress_display() as observer:
            result, interrupted = work(observer), False
    except Interrupted as interruption:
        result, interrupted = interruption.result, True
    present(result, interrupted, json, place if is_url(place) else None)


def present(result: "Result", interrupted: bool, json: bool, url: str | None = None) -> None:
    from distopt.cli.display import summary

    folder = url or str(result.folder)
    text = summary(result).replace(str(result.folder), folder)
    print(text, file=sys.stderr if json else sys.stdout)
    if json:
        print_json({**result.data, "folder": folder})
    if interrupted:
        print(f"Interrupted. To go on: distopt resume {shlex.quote(folder)}", file=sys.stderr)
        raise typer.Exit(130)
