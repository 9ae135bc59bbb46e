"""Finds a table's header among the first rows of a file."""

import difflib
import logging
import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from distopt.core.errors import InputError, suggestion
from distopt.formats.grids import Grid, Line

log = logging.getLogger(__name__)

OTHER_NAMES = {
    "from": ("origin",),
    "to": ("destination",),
    "id": ("stopid", "nodeid"),
    "name": ("stopname",),
    "lat": ("latitude", "stoplat"),
    "lon": ("longitude", "lng", "long", "stoplon"),
    "departure": ("departuretime",),
    "arrival": ("arrivaltime",),
}
# Words that probably mean an optional column, but not surely enough to read them as it.
LIKE_WORDS = {
    "arrival": ("arrive", "arrives", "end", "until"),
    "distance": ("km", "length", "kilometres", "kilometers", "miles", "metres", "meters"),
    "jobs": ("employment", "employees", "workplaces"),
    "riders": ("passengers", "pax", "party", "persons", "people", "seats"),
    "terminal": ("terminus", "termini"),
    "town": ("city", "village", "municipality"),
}
LIKE_SPELLING = 0.8  # One slip in a word of five letters.


class MissingColumn(InputError):
    """No row of the file names every column that is required."""


class Header(NamedTuple):
    """The row that names a table's columns.

    `places` has the positions in `line` at which each wanted column is named.
    """

    grid: Grid
    line: Line
    places: dict[str, list[int]]


def find_header(
    grids: Sequence[Grid], path: Path, required: Sequence[str], optional: Sequence[str]
) -> Header:
    """The first row that names most of the columns. Raises `InputError`."""

    def fit(header: Header) -> tuple[int, int]:
        return sum(column in header.places for column in required), len(header.places)

    wanted = [*required, *optional]
    headers = [Header(grid, line, _places(line, wanted)) for grid in grids for line in grid.head]
    if not headers:
        raise InputError(f"{path}: it is empty; expected a table {','.join(required)}")
    best = max(headers, key=fit)
    if missing := [column for column in required if column not in best.places]:
        best = best if best.places else max(headers, key=lambda each: len(each.line.cells))
        names = [cell.lower() for cell in best.line.cells if cell]
        found = f"; line {best.line.number} has {', '.join(map(repr, names[:8]))[:200]}"
        hint = suggestion(missing[0], set(names) - set(wanted)) or found
        raise MissingColumn(f"{path}: no column {missing[0]!r}{hint}")
    for column, places in best.places.items():
        if len(places) > 1:
            raise InputError(f"{path}, line {best.line.number}: two columns are called {column!r}")
    if rivals := {each.grid.sheet for each in headers if fit(each) == fit(best)} - {
        best.grid.sheet
    }:
        log.warning(f"{path}: read the sheet {best.grid.sheet!r}; {min(rivals)!r} would fit too")
    _warn_of_near_misses(best, path, optional)
    return best


def _key(name: str) -> str:
    """`Travel Time (min)` is `travel_time`. Any other unit stays, so that it is not misread."""
    return re.sub(r"[\s_\-\u200b\ufeff]|^#|[(\[]min(ute)?s?[)\]]$", "", name.casefold())


def _places(line: Line, wanted: Sequence[str]) -> dict[str, list[int]]:
    keys = [_key(cell) for cell in line.cells]
    places = {}
    for column in wanted:
        for name in (_key(column), *OTHER_NAMES.get(column, ())):
            if name in keys:
                places[column] = [place for place, key in enumerate(keys) if key == name]
                break
    return places


def _warn_of_near_misses(header: Header, path: Path, optional: Sequence[str]) -> None:
    used = {places[0] for places in header.places.values()}
    absent = [column for column in optional if column not in header.places]
    for place, name in enumerate(header.line.cells):
        if place in used or not name:
            continue
        if near := [column for column in absent if _resembles(name, column)]:
            log.warning(f"{path}: the column {name!r} is ignored; did you mean {near[0]!r}?")
        elif same := [x for x in header.places if _key(name) in OTHER_NAMES.get(x, ())]:
            read = header.line.cells[header.places[same[0]][0]]
            log.warning(f"{path}: the column {name!r} is ignored, because there is also {read!r}")


def _resembles(name: str, column: str) -> bool:
    """Whether the name has the column's own, misspelt, shortened or among other words."""
    words = re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).casefold())
    parts = {_key(name), *words, *map("".join, pairwise(words))}
    names = [_key(column), *OTHER_NAMES.get(column, ())]
    if "_" in column:  # One of its words says little: `stop_desc` is no `stop_code`.
        parts -= set(words) - {_key(name)}
    return bool(
        parts & set(LIKE_WORDS.get(column, ()))
        or any(len(part) > 2 and names[0].startswith(part) for part in parts)
        or (len(names[0]) > 4 and names[0] in _key(name))
        or any(difflib.get_close_matches(part, names, 1, LIKE_SPELLING) for part in parts)
    )
