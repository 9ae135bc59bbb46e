"""`compare`: the same journeys through two timetables."""

import datetime
import os
import re
from pathlib import Path

from distopt.api.examples import write_without_loss
from distopt.api.exchange import as_date
from distopt.core.comparison import Comparison, PlaceFigures
from distopt.core.errors import InputError
from distopt.formats.tables import write_csv
from distopt.store.files import strict_json

FORMAT = 1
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
    comparison, _ = compare_feeds(
        Path(a),
        Path(b),
        None if date is None else as_date(date),
        None if start is None else _as_minutes(start),
        None if end is None else _as_minutes(end),
        None if demand is None else Path(demand),
        None if places is None else Path(places),
    )

    def write(folder: Path) -> None:
        document = strict_json({"format": FORMAT, **comparison.data})
        (folder / "comparison.json").write_text(document + "\n", encoding="utf-8")
        write_csv(folder / "journeys_by_place.csv", PlaceFigures._fields, comparison.places)

    if out is not None:
        write_without_loss(write, Path(out))
    return comparison


def _as_minutes(time: datetime.time | str) -> float:
    found = re.fullmatch(r"([0-9]{1,2})(?::([0-5][0-9])(?::00)?)?", str(time).strip())
    if not found or int(found[1]) >= LATEST_HOUR:
        raise InputError(f"the time should be like 09:00, or 25:30 after midnight, not {time!r}")
    return 60.0 * int(found[1]) + int(found[2] or 0)
