"""The tables that several problems read: links, demand and nodes."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from distopt.core.layout import Place
from distopt.formats.tables import Row, read_table


class Link(NamedTuple):
    origin: str
    destination: str
    minutes: float
    row: Row


class Demand(NamedTuple):
    origin: str
    destination: str
    trips: float
    row: Row


class Node(NamedTuple):
    place: Place
    row: Row


def read_links(
    path: Path, required: Sequence[str] = (), optional: Sequence[str] = ()
) -> list[Link]:
    """The table `from,to,travel_time`. Further columns are read through each link's `row`."""
    rows = read_table(path, ("from", "to", "travel_time", *required), optional)
    return [
        Link(row.text("from"), row.text("to"), row.number("travel_time", 0), row) for row in rows
    ]


def read_demand(path: Path) -> list[Demand]:
    """The table `from,to,demand`."""
    rows = read_table(path, ("from", "to", "demand"))
    return [Demand(row.text("from"), row.text("to"), row.number("demand", 0), row) for row in rows]


def read_nodes(path: Path, optional: Sequence[str] = ()) -> dict[str, Node]:
    """The table `id`, with `name`, `lat` and `lon` if it has them, by id."""
    nodes: dict[str, Node] = {}
    for row in read_table(path, ("id",), ("name", "lat", "lon", *optional)):
        id = row.text("id")
        if id in nodes:
            raise row.error(f"the id {id!r} is also on line {nodes[id].row.line}")
        located = row.has("lat") or row.has("lon")
        lon_lat = (row.number("lon"), row.number("lat")) if located else None
        nodes[id] = Node(Place(id, row.text("name") if row.has("name") else "", lon_lat), row)
    return nodes
