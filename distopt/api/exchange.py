"""`import` and `export`: from a city's files to jobs, and from a plan to other programs."""

import datetime
import logging
import os
import shutil
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from distopt.api.evaluating import prepare_here
from distopt.api.examples import write_without_loss
from distopt.api.folders import unchanged_job
from distopt.api.result import Result
from distopt.core.errors import InputError, suggestion
from distopt.core.evaluation import Plan
from distopt.core.layout import Layout
from distopt.exchange.exporting.blocks import write_blocks_feed
from distopt.exchange.exporting.geojson import write_geojson
from distopt.exchange.exporting.gtfs import Publisher, write_gtfs
from distopt.exchange.exporting.sumo import CONFIGURATION, write_scenario
from distopt.exchange.importing.outcome import Outcome
from distopt.formats.toml import read_toml
from distopt.job.runs import point_at
from distopt.problems.fleet.settings import FEED_FILE
from distopt.store.folder import RunFolder
from distopt.store.layouts import stored_layout

log = logging.getLogger(__name__)

FORMATS = ("gtfs", "geojson", "sumo")
MERGE_METRES, MOST_MERGE_METRES = 80, 1000


class Imported(NamedTuple):
    """The job files that an import wrote, and what it found in a few plain lines."""

    jobs: list[Path]
    summary: list[str]


def import_osm(
    file: str | os.PathLike[str],
    folder: str | os.PathLike[str],
    *,
    route: str | None = None,
    left_hand: bool = False,
    places: str | os.PathLike[str] | None = None,
    traffic: bool = True,
) -> Imported:
    """Write the streets and stops of an OpenStreetMap extract, and a job of `line`, into `folder`.

    `route` is the number of a mapped bus route whose stops the job takes. `left_hand` is for
    countries that drive on the left. Passengers and cars are estimated from the map's buildings, or
    from `places`, a table `id,lat,lon,population[,jobs]`. Without `traffic` there are no cars.
    Raises `InputError`, also rather than overwrite a file.
    """
    from distopt.exchange.importing import osm

    table = None if places is None else Path(places)
    return _import(
        lambda into: osm.import_osm(Path(file), into, route, left_hand, table, traffic),
        Path(folder),
    )


def import_gtfs(
    file: str | os.PathLike[str],
    folder: str | os.PathLike[str],
    *,
    date: datetime.date | str | None = None,
    routes: Sequence[str] = (),
    demand: str | os.PathLike[str] | None = None,
    places: str | os.PathLike[str] | None = None,
    merge_metres: float = MERGE_METRES,
) -> Imported:
    """Write one day of a GTFS feed into `folder`, as a job of `network` and a job of `fleet`.

    `date` is by default the busiest day, and `routes` (ids or short names) all bus routes.
    `demand` is a table between the feed's stops; without it, demand is a labelled estimate, from
    the population and jobs in the table `places` or else from the timetable. Stops that face each
    other within `merge_metres` become one node. Raises `InputError`, also rather than overwrite a
    file.
    """
    from distopt.exchange.importing import gtfs

    if not 0 <= merge_metres <= MOST_MERGE_METRES:
        raise InputError(f"stops merge within 0 to {MOST_MERGE_METRES} m, not {merge_metres:g}")
    day = None if date is None else as_date(date)
    chosen = [routes] if isinstance(routes, str) else [*map(str, routes)]
    if demand is not None and places is not None:
        raise InputError("give either demand or places, from which demand is estimated")
    table, people = (None if given is None else Path(given) for given in (demand, places))
    return _import(
        lambda into: gtfs.import_gtfs(Path(file), into, day, chosen, table, people, merge_metres),
        Path(folder),
    )


def import_plan(run: str | os.PathLike[str], folder: str | os.PathLike[str]) -> Imported:
    """Write the timetable of the best plan in the run folder `run` into `folder`, as a `fleet` job.

    Raises `InputError`, also rather than overwrite a file.
    """
    from distopt.exchange.importing import plan
    from distopt.exchange.importing.fleet_job import USUAL_LAYOVER_MINUTES

    result = _with_a_plan(run)
    keys, layout = read_toml(RunFolder(result.folder).job)["problem"], _layout(result)
    layover = keys.get("layover_minutes", USUAL_LAYOVER_MINUTES)
    return _import(lambda into: plan.import_plan(layout, into, layover, MERGE_METRES), Path(folder))


def export(
    folder: str | os.PathLike[str],
    format: str,
    out: str | os.PathLike[str],
    *,
    agency: str = "distopt",
    url: str = "https://example.org",
    timezone: str | None = None,
    date: datetime.date | str | None = None,
) -> Path:
    """Write the best plan of a run folder as "gtfs", "geojson" or "sumo"; return the file to open.

    `out` is a .zip file or a folder for GTFS, a file for GeoJSON, and a folder for SUMO. The other
    arguments go into a GTFS feed, whose year of service begins on `date`. That is by default
    the imported day for a plan that came from a feed, whose agency it also keeps, and else today.
    A fleet that came from a feed gives that one day, with its vehicles as `block_id`.
    Raises `InputError`, also rather than overwrite a file that differs.
    """
    if format not in FORMATS:
        hint = suggestion(format.lower(), FORMATS) or f"; the formats are {', '.join(FORMATS)}"
        raise InputError(f"unknown format {format!r}{hint}")
    result, path = _with_a_plan(folder), Path(out)
    if format == "gtfs":
        publisher = Publisher(agency, url, timezone, as_date(date) if date else None)
        if (feed := result.folder / FEED_FILE).is_file():
            return _write(
                partial(write_blocks_feed, feed, result.solution, publisher=publisher), path
            )
        return _write(partial(write_gtfs, _layout(result), publisher=publisher), path)
    if format == "geojson":
        path = path / "plan.geojson" if path.is_dir() else path
        return _write(partial(write_geojson, _layout(result)), path)
    if (result.folder / "sumo" / CONFIGURATION).is_file():
        return _write(partial(shutil.copytree, result.folder / "sumo"), path) / CONFIGURATION
    return _write(partial(write_scenario, _layout(result)), path) / CONFIGURATION


def _with_a_plan(folder: str | os.PathLike[str]) -> Result:
    result = Result(folder)
    if result.best is None:
        raise InputError(f"{folder} has no plan yet")
    if not result.best["feasible"]:
        log.warning(f"the best plan of {folder} breaks rules: {result.best['violations'][:1]}")
    return result


def _import(fill: Callable[[Path], Outcome], folder: Path) -> Imported:
    outcomes: list[Outcome] = []
    write_without_loss(lambda scratch: outcomes.append(fill(scratch)), folder)
    return Imported([folder / name for name in outcomes[0].jobs], outcomes[0].summary)


def _write(write: Callable[[Path], object], path: Path) -> Path:
    target = path.resolve()
    write_without_loss(lambda scratch: write(scratch / target.name), target.parent)
    return path


def _layout(result: Result) -> Layout:
    folder, best = RunFolder(result.folder), result.best
    assert best, "checked by the caller"
    if layout := stored_layout(folder, best["solution"], best["point"]):
        return layout
    # A job under way keeps no layout, and nor do the folders of the first releases.
    job = point_at(unchanged_job(folder, "its plan cannot be exported"), 0, best["factors"]).job
    problem = prepare_here(job, job.load_problem())
    solution = problem.read_solution(best["solution"])
    return problem.layout(Plan(solution, problem.evaluate(solution)))


def as_date(day: datetime.date | str) -> datetime.date:
    try:
        return datetime.date.fromisoformat(str(day)[:10])
    except ValueError:
        raise InputError(f"the date should be like 2025-01-31, not {day!r}") from None
