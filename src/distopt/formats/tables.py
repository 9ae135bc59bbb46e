"""The one reader and writer of tables."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distopt.core.errors import InputError, suggestion
from distopt.formats.text import read_text


@dataclass(frozen=True)
class Row:
    """One row of a table. Its accessors raise `InputError` with the file and line."""

    path: Path
    line: int
    cells: Mapping[str, str]

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {cause}")

    def has(self, column: str) -> bool:
        return bool(self.cells.get(column))

    def text(self, column: str) -> str:
        if not self.has(column):
            raise self.error(f"{column} is empty")
        return self.cells[column]

    def number(self, column: str, minimum: float = -math.inf) -> float:
        try:
            value = float(self.text(column))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(f"{column} is not a number: {self.text(column)!r}")
        if value < minimum:
            limit = "negative" if minimum == 0 else f"below {minimum:g}"
            raise self.error(f"{column} is {limit}: {self.text(column)}")
        return value

    def flag(self, column: str) -> bool:
        word = self.text(column).lower()
        if word not in ("1", "true", "yes", "0", "false", "no"):
            raise self.error(f"{column} should be 1 or 0, not {self.text(column)!r}")
        return word in ("1", "true", "yes")

    def minutes(self, column: str) -> float:
        """A time in minutes: a plain number as it stands, or a clock time since midnight."""
        if clock := re.fullmatch(r"(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?", self.text(column)):
            return int(clock[1]) * 60 + int(clock[2]) + float(clock[3] or 0) / 60
        return self.number(column)


def read_table(path: Path, required: Sequence[str], optional: Sequence[str] = ()) -> list[Row]:
    """The rows of a table, with the named columns. Raises `InputError`."""
    text = read_text(path)
    reader = csv.reader(io.StringIO(text), delimiter="\t" if "\t" in text[:200] else ",")
    header = [name.strip().lower() for name in next(reader, [])]
    for column in required:
        if column not in header:
            raise InputError(f"{path}: no column {column!r}{suggestion(column, header)}")
    wanted = {*required, *optional}
    return [
        Row(path, reader.line_num, {k: v.strip() for k, v in zip(header, cells) if k in wanted})  # noqa: B905
        for cells in reader
        if any(cell.strip() for cell in cells)
    ]


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a table for people. Text that a spreadsheet would run as a formula stays text."""

    def as_cell(value: Any) -> Any:
        risky = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
        return f"'{value}" if risky and not re.fullmatch(r"-\d+(\.\d+)?", value) else value

    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows([as_cell(value) for value in row] for row in rows)
