"""The one reader and writer of tables: CSV, TSV, Parquet and xlsx, however they were saved."""

import csv
import logging
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from distopt.core.errors import InputError
from distopt.formats.grids import FORMULA, Grid, read_grids, require_rows
from distopt.formats.headers import Header, find_header
from distopt.formats.notation import Notation, readings

log = logging.getLogger(__name__)

TIME_FORMS = "Write it like 07:30, 25:10:00 or 2025-03-02 07:05"
TOTAL = re.compile(r"((grand )?totals?|sum|summe|gesamt):?", re.IGNORECASE)
FLAGS: dict[object, bool] = dict.fromkeys((1, "true", "yes", "y"), True)
FLAGS |= dict.fromkeys((0, "false", "no", "n"), False)


@dataclass(frozen=True, slots=True)
class Row:
    """One row of a table. Its accessors raise `InputError` with the file and line."""

    path: Path
    line: int
    cells: Mapping[str, str]
    notation: Notation = field(default_factory=Notation, repr=False, compare=False)

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {cause}")

    def has(self, column: str) -> bool:
        return bool(self.cells.get(column))

    def get(self, column: str) -> str:
        """The text of a cell that may be empty."""
        return str(self.cells.get(column, ""))

    def text(self, column: str) -> str:
        return str(self._cell(column))

    def number(self, column: str, minimum: float = -math.inf) -> float:
        try:
            value = self.notation.number(self._cell(column), column)
        except ValueError as error:
            raise self.error(f"{column} {error}") from None
        if not math.isfinite(value):
            raise self.error(f"{column} is not a number: {self.text(column)!r}")
        if value < minimum:
            limit = "negative" if minimum == 0 else f"below {minimum:g}"
            raise self.error(f"{column} is {limit}: {self.text(column)}")
        return value

    def flag(self, column: str) -> bool:
        word = min(readings(self.text(column)).values(), default=self.text(column).lower())
        if word not in FLAGS:
            raise self.error(f"{column} should be 1 or 0, not {self.text(column)!r}")
        return FLAGS[word]

    def minutes(self, column: str) -> float:
        """A time in minutes: a plain number as it stands, or a clock time since midnight."""
        text = self._cell(column)
        try:
            if ":" in text or not readings(text):
                if (minutes := self.notation.clock_minutes(text)) is None:
                    raise ValueError("is not a time")
                return minutes
            minutes, doubt = self.number(column), self.notation.doubt_of_minutes(column)
        except ValueError as cause:
            raise self.error(f"{column} {cause}: {self.text(column)!r}. {TIME_FORMS}") from None
        if doubt:
            read = f"It is read as {minutes:g} minutes after midnight"
            log.warning(self.error(f"{column} {doubt}: {text}. {read}; a clock time is like 07:30"))
        return minutes

    def lon_lat(self, lon: str = "lon", lat: str = "lat") -> tuple[float, float]:
        """Degrees east and north, from these two columns."""
        return self._degrees(lon, 180), self._degrees(lat, 90)

    def _degrees(self, column: str, most: int) -> float:
        """The mark in 50.003 is a decimal one, whatever the table's other cells say."""
        values = readings(self.text(column)).values() or [self.number(column)]
        if abs(value := min(values, key=abs)) > most:
            raise self.error(f"{column} is not within ±{most} degrees: {self.text(column)}")
        return value

    def _cell(self, column: str) -> str:
        if cell := self.cells.get(column):
            return cell
        raise self.error(f"{column} is empty")


def read_table(
    path: Path, required: Sequence[str], optional: Sequence[str] = (), most: int | None = None
) -> list[Row]:
    """The rows of a table, with the named columns. Raises `InputError`.

    A table of far more than `most` rows is refused before they are read. The caller still checks
    the exact number, since a row of totals does not count.
    """
    return table_in(read_grids(path), path, required, optional, most)


def table_in(
    grids: Sequence[Grid],
    path: Path,
    required: Sequence[str],
    optional: Sequence[str] = (),
    most: int | None = None,
) -> list[Row]:
    header = find_header(grids, path, required, optional)
    require_rows(header.grid.rows_after(header.line.number), path)
    rows = list(islice(_rows(header, path), None if most is None else 2 * most))
    if most is not None and len(rows) == 2 * most:
        raise InputError(f"{path}: it has more than the limit of {most:,} rows")
    if rows:
        rows[0].notation.rows = [row.cells for row in rows]
    return rows[:-1] if _ends_in_totals(rows) else rows


def by_id(rows: Iterable[Row]) -> dict[str, Row]:
    """The rows by their column `id`. Raises `InputError` if two share one."""
    found: dict[str, Row] = {}
    for row in rows:
        if (first := found.setdefault(row.text("id"), row)) is not row:
            raise row.error(f"duplicate id {row.text('id')!r}: it is also on line {first.line}")
    return found


def _rows(found: Header, path: Path) -> Iterator[Row]:
    grid, header, places = found
    columns = [(column, place) for column, (place,) in places.items()]
    notation, width = Notation(grid.usual_mark), len(header.cells)
    for number, cells in grid.lines_from(header.number):
        if len(cells) > width and any(cells[width:]):
            raise InputError(
                f"{path}, line {number}: {len(cells)} cells under a header of {width}. "
                f"A cell that holds the separator, such as a decimal comma, needs quotation marks"
            )
        if cells != header.cells:
            cells = cells + [""] * (width - len(cells))
            yield Row(path, number, {column: cells[place] for column, place in columns}, notation)


def _ends_in_totals(rows: Sequence[Row]) -> bool:
    """A stop may be called Total, so the last row counts as one of sums only if it adds up."""
    if len(rows) < 2 or not any(map(TOTAL.fullmatch, rows[-1].cells.values())):
        return False
    *body, last = rows
    columns = [name for name, cell in last.cells.items() if cell and not TOTAL.fullmatch(cell)]
    try:
        sums = {name: sum(row.number(name) for row in body if row.has(name)) for name in columns}
        return bool(sums) and all(math.isclose(last.number(k), sums[k], rel_tol=1e-3) for k in sums)
    except InputError:
        return False


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a table for people. Text that a spreadsheet would run as a formula stays text.

    Such a cell gets an apostrophe in front, which `read_table` takes off again.
    """

    def as_cell(value: Any) -> Any:
        risky = isinstance(value, str) and FORMULA.match(value)
        return f"'{value}" if risky and not re.fullmatch(r"-\d+(\.\d+)?", value) else value

    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(as_cell, header))
        writer.writerows(map(as_cell, row) for row in rows)
