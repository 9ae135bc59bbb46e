"""The command `compare`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from distopt.cli import options
from distopt.cli.output import print_json


def add_commands(app: typer.Typer) -> None:
    app.command()(compare)


def compare(
    a: Annotated[Path, typer.Argument(metavar="A.zip", help="Today's GTFS feed.")],
    b: Annotated[Path, typer.Argument(metavar="B.zip", help="The feed to set against it.")],
    date: Annotated[
        str | None,
        typer.Option(metavar="YYYY-MM-DD", help="The day. Default: the busiest that both run."),
    ] = None,
    start: Annotated[
        str | None,
        typer.Option("--from", metavar="HH:MM", help="The first journeys start. Default: 09:00."),
    ] = None,
    end: Annotated[
        str | None,
        typer.Option("--to", metavar="HH:MM", help="The last journeys start. Default: 13:00."),
    ] = None,
    demand: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Journeys between stops. Default: an estimate."),
    ] = None,
    places: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table id,lat,lon,population[,jobs] for the estimate."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A folder for a report with maps, and tables."),
    ] = None,
    json: options.Json = False,
) -> None:
    """Route the same journeys through two timetables: which is quicker, and with how many buses?"""
    from distopt.api import comparing

    comparison = comparing.compare(
        a, b, date=date, start=start, end=end, demand=demand, places=places, out=out
    )
    lines = [f"A is {a}, and B is {b}.", *comparison.summary()]
    lines += [f"The report is {out / 'report.html'}"] if out else []
    print(*lines, sep="\n", file=sys.stderr if json else sys.stdout)
    if json:
        print_json(comparison.data)
