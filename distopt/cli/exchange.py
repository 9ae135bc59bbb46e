"""The commands `import` and `export`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from distopt.cli import options
from distopt.cli.output import stdout_to_stderr

if TYPE_CHECKING:
    from distopt.api.exchange import Imported

Target = Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the inputs and jobs.")]


def _option(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help)


def add_commands(app: typer.Typer) -> None:
    sources = typer.Typer(no_args_is_help=True, help="Turn a city's data into inputs and a job.")
    sources.command()(osm)
    sources.command()(gtfs)
    sources.command()(plan)
    app.add_typer(sources, name="import")
    app.command()(export)


def osm(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A .osm, .osm.gz or .pbf file.")],
    folder: Target,
    route: Annotated[
        str | None, _option("REF", "The mapped bus route whose stops the job takes.")
    ] = None,
    left_hand: Annotated[
        bool, typer.Option("--left-hand", help="Traffic keeps to the left.")
    ] = False,
    places: Annotated[
        Path | None,
        _option("FILE", "A table id,lat,lon,population,jobs in place of the buildings."),
    ] = None,
    no_traffic: Annotated[bool, typer.Option("--no-traffic", help="Generate no cars.")] = False,
) -> None:
    """Streets, stops, passengers, traffic and a line job, from an OpenStreetMap extract."""
    from distopt.api.exchange import import_osm

    _announce(
        import_osm(
            file, folder, route=route, left_hand=left_hand, places=places, traffic=not no_traffic
        )
    )


def gtfs(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A feed, as a zip or a folder.")],
    folder: Target,
    date: Annotated[
        str | None, _option("YYYY-MM-DD", "The service day. Default: the busiest.")
    ] = None,
    route: Annotated[
        list[str] | None, _option("NAME", "A route to take; repeat it. Default: all buses.")
    ] = None,
    demand: Annotated[
        Path | None, _option("FILE", "Trips between the feed's stops. Default: an estimate.")
    ] = None,
    places: Annotated[
        Path | None, _option("FILE", "Population and jobs, from which demand is estimated.")
    ] = None,
    merge_metres: Annotated[
        float, _option("M", "Stops that face each other within this become one node.")
    ] = 80,
) -> None:
    """A network job and a fleet job, from one day of a GTFS feed."""
    from distopt.api.exchange import import_gtfs

    choices: dict[str, Any] = dict(date=date, routes=route or (), demand=demand, places=places)
    _announce(import_gtfs(file, folder, merge_metres=merge_metres, **choices))


def plan(
    run: Annotated[
        Path, typer.Argument(metavar="RUN", help="The run folder of a timetabled plan.")
    ],
    folder: Target,
) -> None:
    """A fleet job, from the timetable of a network, line or shuttle run."""
    from distopt.api.exchange import import_plan

    _announce(import_plan(run, folder))


def export(
    folder: options.Folder,
    format: Annotated[str, _option("gtfs|geojson|sumo", "What to write.")],
    out: Annotated[Path, _option("PATH", "A .zip or folder, a .geojson file, or a folder.")],
    agency: Annotated[str, _option("NAME", "GTFS: the agency.")] = "distopt",
    url: Annotated[str, _option("ADDRESS", "GTFS: its web site.")] = "https://example.org",
    timezone: Annotated[
        str | None,
        _option("ZONE", "GTFS: such as Europe/Berlin. Default: the imported feed's, or UTC."),
    ] = None,
    date: Annotated[
        str | None,
        _option("YYYY-MM-DD", "GTFS: the first day. Default: the imported day, or today."),
    ] = None,
) -> None:
    """Write a run's best plan as GTFS, GeoJSON or a SUMO scenario."""
    from distopt.api import exchange

    with stdout_to_stderr():
        written = exchange.export(
            folder, format, out, agency=agency, url=url, timezone=timezone, date=date
        )
    print(f"Wrote {written}")


def _announce(imported: "Imported") -> None:
    print(*imported.summary, sep="\n")
    for job in imported.jobs:
        print(f"To run it: distopt run {shlex.quote(str(job))}")
