"""Dial-a-ride instances in the format of Cordeau and Laporte (2003) and Cordeau (2006)."""

import math
from pathlib import Path
from typing import NamedTuple

from distopt.core.errors import InputError
from distopt.formats.text import read_text

HEADER = ("vehicles", "nodes", "longest route", "capacity", "longest ride")
COLUMNS = ("id", "x", "y", "service", "load", "earliest", "latest")
COUNTS = ("vehicles", "nodes", "capacity", "id", "load")
LARGEST_NUMBER = 1e9


class Node(NamedTuple):
    """The window from `earliest` to `latest` bounds the start of service."""

    x: float
    y: float
    service: float
    load: int
    earliest: float
    latest: float


class CordeauFile(NamedTuple):
    """A dial-a-ride instance as its file gives it.

    `depot_again` has the window for the vehicles' return.
    """

    vehicles: int
    longest_route: float
    capacity: int
    longest_ride: float
    depot: Node
    pickups: list[Node]
    dropoffs: list[Node]
    depot_again: Node


class _Line(NamedTuple):
    """A line of the file, which knows its place for messages."""

    path: Path
    number: int
    words: list[str]

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.number}: {cause}")

    def values(self, names: tuple[str, ...]) -> list[float]:
        if len(self.words) != len(names):
            expected = f"{len(names)} numbers ({', '.join(names)})"
            raise self.error(f"Cordeau's format has {expected} here, not {len(self.words)}")
        return [self._value(name, word) for name, word in zip(names, self.words, strict=True)]

    def _value(self, name: str, word: str) -> float:
        try:
            value = float(word)
        except ValueError:
            value = math.nan
        if not abs(value) <= LARGEST_NUMBER:
            raise self.error(f"{name} is not a number up to {LARGEST_NUMBER:,.0f}: {word[:40]!r}")
        if name in COUNTS and not value.is_integer():
            raise self.error(f"{name} is not a whole number: {word}")
        if value < 0 and name not in ("x", "y", "load"):
            raise self.error(f"{name} is negative: {word}")
        return value


def read_cordeau(path: Path) -> CordeauFile:
    """Raises `InputError`, with the line."""
    numbered = enumerate(read_text(path).split("\n"), start=1)
    lines = [_Line(path, number, text.split()) for number, text in numbered if text.strip()]
    if not lines:
        raise InputError(f"{path}: the file is empty")
    header, *lines = lines
    vehicles, announced, longest_route, capacity, longest_ride = header.values(HEADER)
    if not vehicles or not capacity:
        raise header.error("there must be at least one vehicle, with at least one seat")
    nodes = [_node(line, id) for id, line in enumerate(lines)]
    requests = (len(nodes) - 1) // 2
    # Some collections count the requests in the first line, and others their nodes.
    if requests < 1 or announced not in (requests, 2 * requests):
        raise header.error(f"it announces {announced:g} nodes and a depot, but {len(nodes)} follow")
    pickups, dropoffs = nodes[1 : requests + 1], nodes[requests + 1 : 2 * requests + 1]
    for id, (pickup, dropoff) in enumerate(zip(pickups, dropoffs, strict=True), start=1):
        if pickup.load < 0:
            raise lines[id].error(f"node {id} is a pick-up, but its load is negative")
        if dropoff.load != -pickup.load:
            cause = f"the load must be {-pickup.load}, to drop off what node {id} picks up"
            raise lines[id + requests].error(cause)
    depot, depot_again = nodes[0], nodes[0 if len(nodes) % 2 else -1]
    if (depot.x, depot.y) != (depot_again.x, depot_again.y):
        raise lines[-1].error("this node should be the depot again, but it lies elsewhere")
    limits = int(vehicles), longest_route, int(capacity), longest_ride
    return CordeauFile(*limits, depot, pickups, dropoffs, depot_again)


def _node(line: _Line, expected_id: int) -> Node:
    id, x, y, service, load, earliest, latest = line.values(COLUMNS)
    if id != expected_id:
        raise line.error(f"expected node {expected_id}, not {id:g}")
    if latest < earliest:
        raise line.error(f"the window ends at {latest:g}, before it begins at {earliest:g}")
    return Node(x, y, service, int(load), earliest, latest)
