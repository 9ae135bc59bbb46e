"""Traffic counts, and how far a simulation is from them by the GEH statistic."""

import math
from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path
from statistics import fmean
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from distopt.core.errors import InputError, suggestion
from distopt.formats.tables import Row, read_table
from distopt.simulation.scenario import Scenario
from distopt.simulation.xml import element

COLUMNS = ("edge", "begin", "end", "count")
COUNTED = "distopt-counts.xml"
# The customary limit for a count that a model reproduces.
GOOD_GEH = 5


class Count(NamedTuple):
    """The vehicles that came onto an edge between two times, in seconds."""

    edge: str
    begin: float
    end: float
    vehicles: float

    def geh(self, simulated: float) -> float:
        """The statistic is made for hourly flows, so both counts are scaled to an hour."""
        hours, total = (self.end - self.begin) / 3600, simulated + self.vehicles
        return math.sqrt(2 * (simulated - self.vehicles) ** 2 / total / hours) if total else 0.0


def read_counts(path: Path, edges: Collection[str], scenario: Scenario) -> tuple[Count, ...]:
    """Raises `InputError`."""
    counts: dict[tuple[str, float, float], tuple[int, Count]] = {}
    for row in read_table(path, COLUMNS):
        edge, begin, end = row.text("edge"), _seconds(row, "begin"), _seconds(row, "end")
        if edge not in edges:
            raise row.error(f"the network has no edge {edge!r}{suggestion(edge, edges)}")
        if end <= begin:
            raise row.error(f"end {row.text('end')} is not after begin {row.text('begin')}")
        if begin < scenario.begin or end > (math.inf if scenario.end is None else scenario.end):
            until = "on" if scenario.end is None else f"to {scenario.end:g} s"
            raise row.error(
                f"the count is from {begin:g} to {end:g} s, "
                f"but the scenario runs from {scenario.begin:g} s {until}"
            )
        count = Count(edge, begin, end, row.number("count", 0))
        line, _ = counts.setdefault((edge, begin, end), (row.line, count))
        if line != row.line:
            raise row.error(f"the edge {edge!r} has a count for the same time on line {line}")
    if not counts:
        raise InputError(f"{path}: it holds no counts")
    return tuple(count for _, count in counts.values())


def counters(counts: Sequence[Count]) -> list[Element]:
    """The `edgeData` that count just these edges in just these periods."""
    return [
        element("edgeData", id=id, file=COUNTED, begin=begin, end=end, edges=" ".join(edges))
        for (begin, end), (id, edges) in _periods(counts).items()
    ]


def simulated_counts(counts: Sequence[Count], folder: Path) -> list[int]:
    """A vehicle that starts its trip on an edge has come onto it too."""
    seen: Counter[tuple[str, str]] = Counter()
    for interval in ElementTree.parse(folder / COUNTED).iter("interval"):
        for edge in interval.iter("edge"):
            came = int(edge.get("entered", 0)) + int(edge.get("departed", 0))
            seen[interval.attrib["id"], edge.attrib["id"]] += came
    periods = _periods(counts)
    return [seen[periods[each.begin, each.end][0], each.edge] for each in counts]


def count_metrics(counts: Sequence[Count], simulated: Sequence[float]) -> dict[str, float]:
    gehs = [each.geh(seen) for each, seen in zip(counts, simulated, strict=True)]
    return {
        "count_error": math.sqrt(fmean(geh**2 for geh in gehs)),
        "counts_met": 100 * fmean(geh < GOOD_GEH for geh in gehs),
    }


def _periods(counts: Sequence[Count]) -> dict[tuple[float, float], tuple[str, list[str]]]:
    periods: dict[tuple[float, float], tuple[str, list[str]]] = {}
    for each in counts:
        id = f"distopt-counts-{len(periods)}"
        periods.setdefault((each.begin, each.end), (id, []))[1].append(each.edge)
    return periods


def _seconds(row: Row, column: str) -> float:
    """A plain number is SUMO's seconds, and a clock time counts from midnight."""
    return round(60 * row.minutes(column), 3) if ":" in row.text(column) else row.number(column, 0)
