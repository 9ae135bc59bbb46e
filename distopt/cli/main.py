"""The `distopt` command. Commands import what they need late, so that `--help` is quick."""

import atexit
import gc
import logging
import sys
from typing import Annotated

import typer

import distopt
from distopt.cli import comparing, exchange, jobs, reporting, running, submission
from distopt.core.errors import DistoptError, InputError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (running.run, jobs.evaluate, jobs.check, running.resume, jobs.example):
    app.command()(command)
app.command("compile")(jobs.compile_ahead)
for group in (reporting, submission, exchange, comparing):
    group.add_commands(app)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"distopt {distopt.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_print_version)
    ] = False,
) -> None:
    """Search for the best bus line, network, shuttle loop, fleet schedule or dial-a-ride plan."""


class _StderrHandler(logging.Handler):
    """Looks stderr up each time, since the progress display takes it over."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + record.getMessage(), file=sys.stderr, flush=True)


def main() -> None:
    # Libraries make a great many lasting objects, which are not worth searching for garbage: not
    # every moment while they load, and not at all at the exit.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    logger = logging.getLogger("distopt")
    logger.handlers, logger.propagate = [_StderrHandler()], False
    logger.setLevel(logging.INFO)
    try:
        app(prog_name="distopt")
    except DistoptError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
