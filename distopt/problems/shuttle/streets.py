"""The streets of a problem: read from a table, or drawn at random on a grid."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from distopt.core.errors import InputError
from distopt.core.layout import Place
from distopt.formats.tables import Row
from distopt.formats.transit_tables import read_links
from distopt.problems.shuttle.settings import LARGEST_NUMBER, MOST_STREETS, Grid

CORNER_LON_LAT = np.array([10.0, 50.0])
"""A made-up place for generated grids, since exports need coordinates."""

SPACING_DEGREES = np.array([0.007, -0.0045])
"""About 500 m east and south at that latitude."""


class Street(NamedTuple):
    """A two-way street. `row` is where a table gave it."""

    ends: tuple[str, str]
    minutes: float
    demand: float
    row: Row | None = None

    @property
    def label(self) -> str:
        return f"the street from {self.ends[0]!r} to {self.ends[1]!r}"

    def error(self, cause: str) -> InputError:
        return self.row.error(cause) if self.row else InputError(f"problem.generate: {cause}")


def read_streets(path: Path) -> list[Street]:
    links = read_links(path, required=("demand",), most=MOST_STREETS)
    if not links:
        raise InputError(f"{path}: the table has no streets")
    if len(links) > MOST_STREETS:
        raise InputError(f"{path}: {len(links):,} streets are over the limit of {MOST_STREETS:,}")
    streets, rows = [], dict[frozenset[str], Row]()
    for link in links:
        row = link.row
        street = Street((link.origin, link.destination), link.minutes, row.number("demand", 0), row)
        if link.origin == link.destination:
            raise row.error(f"{street.label} ends where it starts; split it at a further node")
        if (first := rows.setdefault(frozenset(street.ends), row)) is not row:
            raise row.error(
                f"{street.label} is a duplicate of line {first.line}; "
                "give one row for each two-way street"
            )
        for column, value in (("travel_time", street.minutes), ("demand", street.demand)):
            if value > LARGEST_NUMBER:
                raise row.error(f"{column} is over the limit of {LARGEST_NUMBER:g}: {value:g}")
        streets.append(street)
    return streets


def grid_streets(grid: Grid) -> list[Street]:
    """Streets between adjacent nodes, with whole times and demands from 1 to 10."""
    pairs = [
        (_grid_id(grid, row, column), _grid_id(grid, row + down, column + right))
        for row, column in np.ndindex(grid.rows, grid.columns)
        for down, right in ((0, 1), (1, 0))
        if row + down < grid.rows and column + right < grid.columns
    ]
    draws = np.random.default_rng(grid.seed).integers(1, 11, (len(pairs), 2)).tolist()
    return [Street(ends, *draw) for ends, draw in zip(pairs, draws, strict=True)]


def grid_places(grid: Grid) -> dict[str, Place]:
    """The nodes, 500 metres apart at a made-up spot, so that plans can be drawn and exported."""
    cells = np.array(list(np.ndindex(grid.rows, grid.columns)))
    spots = (CORNER_LON_LAT + cells[:, ::-1] * SPACING_DEGREES).round(6).tolist()
    ids = (_grid_id(grid, *cell) for cell in cells.tolist())
    return {id: Place(id, "", tuple(spot)) for id, spot in zip(ids, spots, strict=True)}


def grid_centre(grid: Grid) -> str:
    return _grid_id(grid, grid.rows // 2, grid.columns // 2)


def _grid_id(grid: Grid, row: int, column: int) -> str:
    return str(row * grid.columns + column + 1)
