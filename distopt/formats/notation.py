"""Numbers and times as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from distopt.formats.dates import days_after_first

PLAIN = re.compile(r"[+-]?[0-9]+(\.([0-9]{1,2}|[0-9]{4,}))?")
CLOCK = re.compile(
    r"(?:(?P<day>[^:]{4,40}?\d\.?)(?:,? +|T))?(?P<hour>\d{1,4}):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?(?:\s?(?P<half>[ap])\.? ?m\.?)?",
    re.IGNORECASE,
)
# The columns whose decimal mark says something about the others. Ids such as 1.1 are no numbers,
# and coordinates are often pasted in from a program with other habits.
QUANTITIES = ("travel_time", "distance", "demand", "population", "jobs", "count")
NAMES = ("id", "from", "to", "name")  # A trip may be called 7:05 without being a time.
SERIAL_DATES = (25_569, 73_051)  # How spreadsheets number the days of 1970 to 2100.
GROUPING = {".": ", '’", ",": ". '’"}
NUMBERS = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}([{others}])\d{{3}}(\2\d{{3}})*)"
        rf"([{mark}]\d*)?([eE][+-]?\d+)?"
    )
    for mark, others in GROUPING.items()
}


class Numeral(str):
    """A cell that its file stores as a number: its point is a decimal point for certain."""

    __slots__ = ()


def readings(text: str) -> dict[str, float]:
    """The value of a text under each decimal mark that makes it a number."""
    text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
    return {
        mark: float(re.sub(f"[{GROUPING[mark]}]", "", text).replace(",", "."))
        for mark, pattern in NUMBERS.items()
        if pattern.fullmatch(text)
    }


@dataclass
class Notation:
    """How one table writes its values. What a cell leaves open, the other cells settle.

    `usual_mark` is the decimal mark that goes with the kind of file.
    """

    usual_mark: str = "."
    rows: Sequence[Mapping[str, str]] = ()
    _marks: dict[str, set[str]] = field(default_factory=dict)
    _doubted: set[str] = field(default_factory=set)

    def number(self, text: str, column: str) -> float:
        """Raises `ValueError` with the words that follow the column's name in a message."""
        if isinstance(text, Numeral) or PLAIN.fullmatch(text):
            return float(text)
        values = readings(text)
        if not values:
            raise ValueError(f"is not a number: {text!r}")
        if len(set(values.values())) == 1:
            return next(iter(values.values()))
        marks = self._marks_in([column]) or self._marks_in(QUANTITIES)
        marks = marks or {self.usual_mark} & set(text)
        if len(marks) != 1:
            small, large = sorted(values.values(), key=abs)
            raise ValueError(
                f"is ambiguous: {text} may mean {small:g} or {large:g}. "
                f"Write {small:.4f} or {large:g}"
            )
        return values[marks.pop()]

    def clock_minutes(self, text: str) -> float | None:
        """Minutes since midnight, of the table's first day if it has dates. None if not a time.

        Raises `ValueError` if the order of day and month is open.
        """
        clock = CLOCK.fullmatch(text)
        if clock is None or (clock["half"] and not 1 <= int(clock["hour"]) <= 12):
            return None
        hours = int(clock["hour"])
        if clock["half"]:
            hours = hours % 12 + 12 * (clock["half"] in "pP")
        if clock["day"]:
            days = self._days if self.rows else days_after_first([clock["day"]])
            if clock["day"] not in days:
                return None
            hours += 24 * days[clock["day"]]
        seconds = float((clock["second"] or "0").replace(",", "."))
        return hours * 60 + int(clock["minute"]) + seconds / 60

    def doubt_of_minutes(self, column: str) -> str:
        """Why plain numbers in this column may not be minutes. It is said once for each column.

        Raises `ValueError` if they are a spreadsheet's serial dates.
        """
        if column in self._doubted:
            return ""
        cells = [cell for row in self.rows if (cell := row.get(column))]
        plain = {cell: min(x.values()) for cell in cells if (x := readings(cell))}
        least, most = min(plain.values(), default=0), max(plain.values(), default=0)
        if SERIAL_DATES[0] <= least <= most <= min(SERIAL_DATES[1], least + 366):
            raise ValueError("is not a clock time, but a spreadsheet's number for a date")
        self._doubted.add(column)
        if self._clocks:
            count = sum(cell in plain for cell in cells)
            return "is a number among clock times" + f", like {count - 1:,} more" * (count > 1)
        if all(re.fullmatch(r"[0-2]?\d[.,][0-5]\d", cell) for cell in plain) and len(plain) > 1:
            return "looks like hours and minutes"
        if any(re.fullmatch(r"0\d[0-5]\d", cell) for cell in plain):
            return "stands in a column of hours and minutes without a colon"
        if most < 2 and any(len(cell) > len("0.125") for cell in plain):
            return "looks like a spreadsheet's fraction of a day"
        return ""

    @cached_property
    def _clocks(self) -> list[str]:
        """The date of each different time in the table, or "" for a time without one."""
        timed = (cell for row in self.rows for name, cell in row.items() if name not in NAMES)
        found = map(CLOCK.fullmatch, {cell for cell in timed if ":" in cell})
        return [clock["day"] or "" for clock in found if clock]

    @cached_property
    def _days(self) -> dict[str, int]:
        return days_after_first(set(self._clocks))

    def _marks_in(self, columns: Iterable[str]) -> set[str]:
        """The decimal marks that some cell of these columns cannot be read without."""
        found: set[str] = set()
        for column in columns:
            if column not in self._marks:
                cells = (row.get(column, "") for row in self.rows)
                typed = {c for c in cells if type(c) is str and ("." in c or "," in c)}
                sure = (each for each in map(readings, typed) if len(each) == 1)
                self._marks[column] = {mark for each in sure for mark in each}
            found |= self._marks[column]
        return found


def clock_text(seconds: float) -> str:
    """HH:MM:SS, with hours that go on past 24."""
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"
