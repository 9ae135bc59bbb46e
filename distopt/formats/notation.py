"""Numbers and times as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

PLAIN = re.compile(r"[+-]?[0-9]+(\.([0-9]{1,2}|[0-9]{4,}))?")
CLOCK = re.compile(
    r"(?:(?P<day>\d{4}-\d\d-\d\d)[ T])?(?P<hour>\d{1,4}):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?(?:\s?(?P<half>[ap])\.?m\.?)?",
    re.IGNORECASE,
)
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

    def number(self, text: str, column: str) -> float:
        """Raises `ValueError` with the words that follow the column's name in a message."""
        if isinstance(text, Numeral) or PLAIN.fullmatch(text):
            return float(text)
        values = readings(text)
        if not values:
            raise ValueError(f"is not a number: {text!r}")
        if len(set(values.values())) == 1:
            return next(iter(values.values()))
        marks = self._marks_in([column]) or self._marks_in(self.rows[0] if self.rows else ())
        marks = marks or {self.usual_mark} & set(text)
        if len(marks) != 1:
            small, large = sorted(values.values(), key=abs)
            raise ValueError(
                f"is ambiguous: {text} may mean {small:g} or {large:g}. "
                f"Write {small:.4f} or {large:g}"
            )
        return values[marks.pop()]

    def clock_minutes(self, text: str) -> float | None:
        """Minutes since midnight, of the table's first day if it has dates. None if not a time."""
        clock = CLOCK.fullmatch(text)
        if clock is None or (clock["half"] and not 1 <= int(clock["hour"]) <= 12):
            return None
        hours = int(clock["hour"])
        if clock["half"]:
            hours = hours % 12 + 12 * (clock["half"] in "pP")
        if clock["day"]:
            try:
                first = date.fromisoformat(self._first_day or clock["day"])
                hours += 24 * (date.fromisoformat(clock["day"]) - first).days
            except ValueError:
                return None
        seconds = float((clock["second"] or "0").replace(",", "."))
        return hours * 60 + int(clock["minute"]) + seconds / 60

    @cached_property
    def _first_day(self) -> str | None:
        clocks = (CLOCK.fullmatch(cell) for row in self.rows for cell in row.values())
        return min((clock["day"] for clock in clocks if clock and clock["day"]), default=None)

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
