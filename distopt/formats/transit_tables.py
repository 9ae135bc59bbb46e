"""The tables that several problems read: links, demand and nodes."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from distopt.core.errors import InputError
from distopt.core.layout import Place
from distopt.formats.grids import read_grids
from distopt.formats.headers import MissingColumn
from distopt.formats.matrices import matrix_in
from distopt.formats.tables import Row, by_id, read_table, table_in


class Link(NamedTuple):
    """A row of a table of links."""

    origin: str
    destination: str
    minutes: float
    row: Row


class Demand(NamedTuple):
    """The trips wanted from one place to another."""

    origin: str
    destination: str
    trips: float
    row: Row


class Node(NamedTuple):
    """A row of a table of nodes."""

    place: Place
    row: Row


def read_links(
    path: Path, required: Sequence[str] = (), optional: Sequence[str] = (), most: int | None = None
) -> list[Link]:
    """The table `from,to,travel_time`. Further columns are read through each link's `row`."""
    rows = read_table(path, ("from", "to", "travel_time", *required), optional, most)
    _require_one_spelling(rows)
    return [
        Link(row.text("from"), row.text("to"), row.number("travel_time", 0), row) for row in rows
    ]


def read_demand(path: Path) -> list[Demand]:
    """The table `from,to,demand`, or a square matrix with a row for each origin."""
    grids = read_grids(path)
    try:
        rows = table_in(grids, path, ("from", "to", "demand"))
    except MissingColumn as error:
        if (cells := matrix_in(grids, path, "demand")) is None:
            raise InputError(
                f"{error}\nDemand is a table from,to,demand, or a square matrix with the same ids "
                f"across its first row and down its first column"
            ) from None
        rows = cells
    return [Demand(row.text("from"), row.text("to"), row.number("demand", 0), row) for row in rows]


def read_nodes(path: Path, optional: Sequence[str] = ()) -> dict[str, Node]:
    """The table `id`, with `name`, `lat` and `lon` if it has them, by id."""
    nodes: dict[str, Node] = {}
    for id, row in by_id(read_table(path, ("id",), ("name", "lat", "lon", *optional))).items():
        lon_lat = row.lon_lat() if row.has("lat") or row.has("lon") else None
        nodes[id] = Node(Place(id, row.get("name"), lon_lat), row)
    return nodes


def _require_one_spelling(rows: Sequence[Row]) -> None:
    """A script that took one column of ids for numbers would make two nodes of each."""
    for column, other in (("from", "to"), ("to", "from")):
        if all(row.get(column).endswith(".0") for row in rows):
            plain = {row.get(other) for row in rows}
            for row in rows:
                if (id := row.get(column).removesuffix(".0")) in plain:
                    raise row.error(f"ids are text, so {id}.0 is not {id}; spell them alike")
