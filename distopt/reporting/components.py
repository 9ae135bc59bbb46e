"""What a section is made of. The template has a macro for each `kind`, and escapes all text."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Protocol

from distopt.reporting.axes import Axis

DIGITS = 5
MISSING = "–"
LONG_CELL = 12  # Letters. A longer text wraps.
CELL_MARGIN_LETTERS = 2
REM_A_LETTER = 0.5  # The width of a digit in a table's type.
TABLE_WIDTHS = (
    20,
    21,
    22,
    23,
    26,
    32,
    38,
    44,
    50,
    55,
    99,
)  # In rem, from a phone to wider than the page.


@dataclass(frozen=True)
class Text:
    """Paragraphs under an optional title."""

    kind: ClassVar = "text"
    lines: list[str]
    title: str = ""


@dataclass(frozen=True)
class Code:
    """Folded away until it is wanted."""

    kind: ClassVar = "code"
    title: str
    text: str


class Column(NamedTuple):
    """A table's column, with its cells as text."""

    heading: str
    cells: list[str]
    numeric: bool


@dataclass(frozen=True)
class Table:
    """The rows whose places are in `marked` stand out."""

    kind: ClassVar = "table"
    title: str
    columns: list[Column]
    note: str = ""
    marked: Collection[int] = ()

    @property
    def least_width(self) -> int:
        """One of `TABLE_WIDTHS`. With less room, each row is set as a card, so that all is seen."""
        letters = 0
        for heading, cells, _ in self.columns:
            widest = min(max(map(len, cells), default=0), LONG_CELL)
            letters += max([widest, *map(len, heading.split())]) + CELL_MARGIN_LETTERS
        needed = letters * REM_A_LETTER
        return next((width for width in TABLE_WIDTHS if width >= needed), TABLE_WIDTHS[-1])


@dataclass(frozen=True)
class Facts:
    """Names and their values, in as many columns as fit."""

    kind: ClassVar = "facts"
    title: str
    values: dict[str, str]


class Dot(NamedTuple):
    """A marked point of a chart."""

    x: float
    y: float
    hint: str
    marked: bool = False


class Series(NamedTuple):
    """One curve of a chart.

    `line` and `band` are the points of an SVG polyline and polygon, in percent.
    """

    label: str
    colour: str
    line: str
    band: str = ""
    dots: Sequence[Dot] = ()


@dataclass(frozen=True)
class Chart:
    """Curves over two axes."""

    title: str
    x: Axis
    y: Axis
    series: list[Series]


@dataclass(frozen=True)
class Charts:
    """Charts side by side under one legend. `small` ones fit several to a row."""

    kind: ClassVar = "charts"
    charts: list[Chart]
    note: str
    small: bool = False
    title: str = ""

    @property
    def legend(self) -> dict[str, str]:
        return {each.label: each.colour for chart in self.charts for each in chart.series}


class Box(NamedTuple):
    """One sample of a box plot.

    `quartiles` run from the least value to the greatest, in percent.
    """

    label: str
    colour: str
    quartiles: list[float]
    dots: list[Dot]


@dataclass(frozen=True)
class BoxPlot:
    """Samples side by side on one axis."""

    kind: ClassVar = "box_plot"
    axis: Axis
    boxes: list[Box]
    note: str


@dataclass(frozen=True)
class Bars:
    """A bar for each row, cut into the same parts."""

    kind: ClassVar = "bars"
    parts: list[str]
    rows: dict[str, list[int]]


class Tile(NamedTuple):
    """One figure with its label."""

    label: str
    value: str
    note: str = ""


@dataclass(frozen=True)
class Tiles:
    """A row of figures."""

    kind: ClassVar = "tiles"
    tiles: list[Tile]


@dataclass(frozen=True)
class Image:
    """A picture with its caption.

    `source` is a data address.
    """

    kind: ClassVar = "image"
    title: str
    caption: str
    source: str


class Component(Protocol):
    """Anything for which the template has a macro of the name `kind`."""

    kind: ClassVar[str]


@dataclass(frozen=True)
class Section:
    """A titled part of the page."""

    anchor: str
    title: str
    components: list[Component] = field(default_factory=list)


def words(heading: str, cells: Sequence[Any]) -> Column:
    return Column(heading, [MISSING if cell is None else str(cell) for cell in cells], False)


def numbers(columns: Mapping[str, Sequence[Any]], digits: int = DIGITS) -> list[Column]:
    """Columns in one unit. They share their decimals, of which they have as few as they need."""
    known = [value for cells in columns.values() for value in cells if _is_known(value)]
    largest = max(map(abs, known), default=0)
    if largest and not 1e-4 <= largest < 1e13:
        style = f".{digits}g"
    else:
        most = max(0, digits - 1 - math.floor(math.log10(largest or 1)))
        exact = (n for n in range(most) if all(round(x, n) == round(x, most) for x in known))
        style = f",.{next(exact, most)}f"
    return [
        Column(heading, [format(x, style) if _is_known(x) else MISSING for x in cells], True)
        for heading, cells in columns.items()
    ]


def _is_known(value: Any) -> bool:
    return value is not None and math.isfinite(value)
