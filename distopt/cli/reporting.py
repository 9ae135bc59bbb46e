"""The command `report`."""

import typer

from distopt.cli import options
from distopt.cli.output import stdout_to_stderr


def add_commands(app: typer.Typer) -> None:
    app.command()(report)


def report(folder: options.Folder) -> None:
    """Write DIR/report.html, for a job in progress too."""
    from distopt.api import reporting

    with stdout_to_stderr():
        page = reporting.report(folder)
    print(f"Wrote {page}")
