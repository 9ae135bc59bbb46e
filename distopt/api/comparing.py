"""`compare`: the same journeys through two timetables."""

import datetime
import logging
import os
import re
import tempfile
from pathlib import Path

from distopt.api.examples import write_without_loss
from distopt.api.exchange import as_date, export
from distopt.core.comparison import Comparison
from distopt.core.errors import InputError
from distopt.core.simulation import digest
from distopt.formats.gtfs import Schedule
from distopt.runner.results import add_findings
from distopt.store.comparisons import stored_comparison, write_comparison
from distopt.store.files import write_atomically
from distopt.store.folder import RunFolder

log = logging.getLogger(__name__)

TODAY, PLAN, FOLDER = "today.zip", "plan.zip", "comparison"
LATEST_HOUR = 48  # GTFS counts the following night's hours on from 24.


def compare(
    a: str | os.PathLike[str],
    b: str | os.PathLike[str],
    *,
    date: datetime.date | str | None = None,
    start: datetime.time | str | None = None,
    end: datetime.time | str | None = None,
    demand: str | os.PathLike[str] | None = None,
    places: str | os.PathLike[str] | None = None,
    out: str | os.PathLike[str] | None = None,
) -> Comparison:
    """Route the same journeys through two GTFS feeds, of which `a` is today's.

    `date` is by default the busiest day that both feeds run. Journeys begin from `start` until
    `end`, by default "09:00" and "13:00". `demand` is a table of journeys between stops, and
    `places` a table of population and jobs for an estimate; with neither, the estimate follows the
    calls at the stops of `a`. `out` is a folder for the results. Raises `InputError`, also if the
    feeds have no day or no area in common, and rather than overwrite a file that differs.
    """
    from distopt.exchange.routing.comparison import compare_feeds

    if demand is not None and places is not None:
        raise InputError("--demand and --places exclude each other")
    comparison = compare_feeds(
        Path(a),
        Path(b),
        None if date is None else as_date(date),
        None if start is None else _as_minutes(start),
        None if end is None else _as_minutes(end),
        None if demand is None else Path(demand),
        None if places is None else Path(places),
    )

    def write(folder: Path) -> None:
        from distopt.reporting.page import comparison_page

        write_comparison(folder, comparison)
        page = comparison_page(comparison, Path(a).name, Path(b).name)
        (folder / "report.html").write_bytes(page)

    if out is not None:
        write_without_loss(write, Path(out))
    return comparison


def compare_with_today(folder: RunFolder) -> Comparison | None:
    """A finished run's exported plan against today's feed, if its folder holds that feed.

    The comparison is kept in the folder and in result.json, and made again only for another plan.
    """
    result, today = folder.read_result(), folder.path / TODAY
    if result["status"] != "finished" or not result["best"] or not today.is_file():
        return None
    source = digest(result["best"]["solution"], result["best"]["point"], today.read_bytes())
    comparison = stored_comparison(folder.path / FOLDER, source)
    if comparison is None:
        log.info("Routing the same journeys through today's timetable and the plan's.")
        with tempfile.TemporaryDirectory() as scratch:
            comparison = _compare_exported(folder.path, Path(scratch) / PLAN)
            (made := Path(scratch) / FOLDER).mkdir()
            write_comparison(made, comparison, source)
            (folder.path / FOLDER).mkdir(exist_ok=True)
            for file in sorted(
                made.iterdir(), reverse=True
            ):  # The document vouches, so it is last.
                write_atomically(folder.path / FOLDER / file.name, file.read_bytes())
    entry = comparison.data | {"summary": [*comparison.summary("today", "with the plan")]}
    if result.get("comparison") != entry:
        add_findings(folder, {"comparison": entry})
    return comparison


def _compare_exported(folder: Path, scratch: Path) -> Comparison:
    schedule = Schedule(folder / TODAY)
    day = schedule.busiest_day(schedule.routes)
    plan = export(folder, "gtfs", scratch, date=day)
    demand, places = folder / "demand.csv", folder / "places.csv"
    if demand.is_file():
        return compare(schedule.path, plan, date=day, demand=demand)
    return compare(schedule.path, plan, date=day, places=places if places.is_file() else None)


def _as_minutes(time: datetime.time | str) -> float:
    found = re.fullmatch(r"([0-9]{1,2})(?::([0-5][0-9])(?::00)?)?", str(time).strip())
    if not found or int(found[1]) >= LATEST_HOUR:
        raise InputError(f"the time should be like 09:00, or 25:30 after midnight, not {time!r}")
    return 60.0 * int(found[1]) + int(found[2] or 0)
