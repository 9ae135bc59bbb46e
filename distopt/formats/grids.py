"""A file as rows of text cells, before any of them is known to be the header."""

import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, time, timedelta
from decimal import Decimal
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from distopt.core.errors import InputError
from distopt.formats.archives import GZIP_MARK, ZIP_MARK, gunzip, open_zip
from distopt.formats.notation import Numeral, clock_text
from distopt.formats.text import as_text, read_bytes

MOST_TABLE_BYTES = 2**29
MOST_ROWS = 5_000_000
HEAD_ROWS = 50
USUAL_MARKS = {",": ".", ";": ",", "\t": ".", "|": "."}
OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"
FORMULA = re.compile(r"'*[=+\-@\t\r]")
EXCEL_DAY_ZERO = datetime(1899, 12, 31)


class Line(NamedTuple):
    """A row that is not empty, with its cells trimmed."""

    number: int
    cells: list[str]


class Grid(NamedTuple):
    """One way to see a file: a sheet, or its text cut at one separator.

    `head` has its first rows, and `lines_from` gives all of them from a line number on.
    `rows_after` counts those below a line number without reading them: exactly if there are more
    than the limit, and otherwise perhaps too high.
    """

    head: list[Line]
    lines_from: Callable[[int], Iterator[Line]]
    rows_after: Callable[[int], int]
    usual_mark: str = "."
    sheet: str = ""
    separator: str = ","


def read_grids(path: Path) -> list[Grid]:
    """The kind of file is told by its content, whatever it is called. Raises `InputError`."""
    content = read_bytes(path, MOST_TABLE_BYTES)
    if content.startswith(GZIP_MARK):
        content = gunzip(content, MOST_TABLE_BYTES, path)
    if content.startswith(OLD_EXCEL_MARK):
        raise InputError(f"{path}: an old or encrypted Excel file; save it as .xlsx or CSV")
    if content.startswith(ZIP_MARK):
        return _read_typed(_sheets, content, path, "an .xlsx workbook")
    if content.startswith(b"PAR1"):
        return _read_typed(_parquet, content, path, "a Parquet file")
    text = as_text(content, path)
    require_rows(text.count("\n") - HEAD_ROWS, path)
    return text_grids(text, path)


def require_rows(count: int, path: Path) -> None:
    if count > MOST_ROWS:
        raise InputError(f"{path}: it has more than the limit of {MOST_ROWS:,} rows")


def text_grids(text: str, path: Path) -> list[Grid]:
    grids, text = [], text.replace("\xa0", " ")
    for separator, mark in USUAL_MARKS.items():
        if separator == "," or separator in text[:100_000]:
            # A title need not be well-formed CSV; the table itself must.
            head = list(islice(_split(text, separator, path, 1, strict=False), HEAD_ROWS))
            lines_from = partial(_split, text, separator, path)
            grids.append(Grid(head, lines_from, partial(_rows_after, text), mark, "", separator))
    return grids


def _rows_after(text: str, line: int) -> int:
    lines = text.count("\n") + (not text.endswith("\n")) - line
    if lines <= MOST_ROWS:
        return lines
    empty = re.compile(r"\n[ ,;\t|]*(?=\n)")
    return lines - len(empty.findall(text, len("\n".join(text.split("\n", line)[:line]))))


def _split(
    text: str, separator: str, path: Path, first: int, strict: bool = True
) -> Iterator[Line]:
    padding = re.compile(rf'(?<=[^"]") +(?=[{separator}\n])')
    lines = (found[0] for found in islice(re.finditer(r".*\n|.+", text), first - 1, None))
    lines = (padding.sub("", line) if '" ' in line else line for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    number, guarded = first, "'" in text
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells) and not cells[0].startswith("```"):
                yield Line(number, [*map(unguarded, cells)] if guarded else cells)
            number = first + reader.line_num
    except csv.Error as error:
        if strict:
            raise InputError(
                f"{path}, line {number}: a quotation mark is not closed where its cell ends "
                f"({error})"
            ) from None


def unguarded(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running it as a formula."""
    return cell[1:] if cell.startswith("'") and FORMULA.match(cell) else cell


def _read_typed(
    read: Callable[[bytes, Path], Iterator[Grid]], content: bytes, path: Path, kind: str
) -> list[Grid]:
    try:
        with warnings.catch_warnings(action="ignore"):
            return list(read(content, path))
    except InputError:
        raise
    except Exception as error:  # Both libraries raise many kinds for a damaged file.
        raise InputError(f"{path}: not {kind} that can be read: {error}") from None


def _sheets(content: bytes, path: Path) -> Iterator[Grid]:
    import openpyxl

    with open_zip(io.BytesIO(content), MOST_TABLE_BYTES, path):
        workbook = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    shown = [sheet for sheet in workbook.worksheets if sheet.sheet_state == "visible"]
    for sheet in shown:
        # Some programs state a wrong size, which would cut the table short.
        sheet.reset_dimensions()
        rows = ([_shown_in(cell) for cell in row] for row in sheet.iter_rows())
        yield _grid_of(rows, sheet.title if len(shown) > 1 else "")


def _shown_in(cell: Any) -> str:
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format or ""):
        return Numeral(f"{cell.value:0{len(cell.number_format)}}")
    return _cell_text(cell.value)


def _parquet(content: bytes, path: Path) -> Iterator[Grid]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    file = pq.ParquetFile(io.BytesIO(content))
    require_rows(file.metadata.num_rows, path)
    table = file.read()
    columns = []
    for name, column in zip(table.column_names, table.columns, strict=True):
        # Widened as it is, the single-precision 0.1 would become 0.10000000149.
        exact = column.cast(pa.string()).cast(pa.float64()) if column.type == "float" else column
        columns.append([name, *exact.to_pylist()])
    # pandas puts its index last, or only describes it if it counts evenly.
    for index in (table.schema.pandas_metadata or {}).get("index_columns", []):
        if isinstance(index, str):
            columns.sort(key=lambda column: column[0] != index)
        elif index["name"] or index["start"]:
            columns.insert(0, [index["name"], *range(index["start"], index["stop"], index["step"])])
    yield _grid_of([*map(_cell_text, row)] for row in zip(*columns, strict=True))


def _grid_of(rows: Iterable[list[str]], sheet: str = "") -> Grid:
    lines = [Line(number, cells) for number, cells in enumerate(rows, start=1) if any(cells)]
    width = max((len(line.cells) for line in lines), default=0)
    for line in lines:
        line.cells.extend([""] * (width - len(line.cells)))
    return Grid(
        lines[:HEAD_ROWS],
        lambda first: (x for x in lines if x.number >= first),
        lambda line: sum(x.number > line for x in lines),
        sheet=sheet,
    )


def _cell_text(value: Any) -> str:
    match value:
        case None:
            return ""
        case bool():
            return str(value).lower()
        case int() | float() | Decimal():
            return Numeral(str(value).removesuffix(".0")) if value == value else ""
        case timedelta():
            return clock_text(value.total_seconds())
        case time():
            return clock_text(value.hour * 3600 + value.minute * 60 + value.second)
        case datetime() if value.year <= 1900:  # How a spreadsheet holds 25:10.
            return clock_text((value - EXCEL_DAY_ZERO).total_seconds())
        case datetime():
            return f"{value:%Y-%m-%d %H:%M:%S}"
        case bytes():
            return _cell_text(value.decode())
    return unicodedata.normalize("NFC", str(value)).replace("\xa0", " ").strip()
