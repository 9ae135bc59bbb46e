"""The progress of a job on stderr, and its closing summary."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, SpinnerColumn, TextColumn
from rich.progress import Progress as Bar

from distopt.api.result import Result
from distopt.core.wording import figure, plural
from distopt.runner.progress import Observer, Progress, savings

PLAIN_LINE_SECONDS = 10


@contextmanager
def progress_display() -> Iterator[Observer]:
    """A live line in a terminal, and a plain line now and then in a log."""
    if not sys.stderr.isatty():
        printed = time.monotonic()

        def print_line(progress: Progress) -> None:
            nonlocal printed
            if time.monotonic() - printed >= PLAIN_LINE_SECONDS:
                printed = time.monotonic()
                print(progress.line, file=sys.stderr, flush=True)

        yield print_line
        return
    columns = SpinnerColumn(), BarColumn(12), TextColumn("{task.description}", markup=False)
    console = Console(stderr=True)
    with Bar(*columns, console=console, transient=True, refresh_per_second=4) as bar:
        task = bar.add_task("starting", total=1)
        yield lambda progress: bar.update(task, completed=progress.share, description=progress.line)


def summary(result: Result) -> str:
    data, lines = result.data, []
    if best := result.best:
        verdict = "Best plan" if best["feasible"] else "No feasible plan; the nearest"
        origin = f"{best['search']}, run {best['run']}"
        origin += "".join(f", {key} = {value}" for key, value in best["factors"].items())
        lines.append(f"{verdict}: objective {figure(best['objective'])} ({origin})")
        lines += [f"  {line}" for line in (*data.get("summary", []), *best["violations"][:5])]
        if (gap := best["metrics"].get("gap")) is not None:
            bound = best["metrics"]["bound"]
            lines.append(f"  Bound {figure(bound)}, gap {gap:.2%}" if gap else "  Proven optimal")
    if present := data.get("present"):
        lines.append(f"Present plan: objective {figure(present['objective'])}")
    compared = data.get("comparison", {}).get("summary")
    lines += map(str, compared) if isinstance(compared, list) else []
    lines += data.get("findings", [])
    runs = data["runs"]
    failed = f" ({runs['failed']} failed)" if runs["failed"] else ""
    effort = [plural(result.counts["evaluations"], "evaluation"), *savings(result.counts)]
    lines.append(
        f"{plural(runs['finished'], 'run')}{failed} in {data['seconds']:.1f} s: {', '.join(effort)}"
    )
    lines.append(f"Results are in {result.folder}")
    if result.status == "finished" and (page := result.folder / "report.html").is_file():
        lines.append(f"The report is {page}")
    return "\n".join(lines)
