"""Streets and lanes that a scenario's rerouters close for a time."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple
from xml.etree.ElementTree import Element

from distopt.simulation.options import seconds_in
from distopt.simulation.scenario import Scenario


class Closure(NamedTuple):
    """The id of an edge or a lane, and the seconds between which it is closed."""

    id: str
    begin: float
    end: float

    def __str__(self) -> str:
        until = f"to {self.end:,.0f}" if math.isfinite(self.end) else "on"
        return f"{self.id!r} from second {self.begin:,.0f} {until}"


def closures_for(vehicle_class: str, scenario: Scenario) -> list[Closure]:
    """The closures that bar this class at some time between the scenario's begin and end.

    A `closingReroute` without `allow` or `disallow` bars nobody: it only advises a detour.
    """
    last = math.inf if scenario.end is None else scenario.end
    files = scenario.with_included(scenario.additional)
    trees = (file.tree() for file in files if b"<closing" in file.unpacked())
    found = (each for tree in trees for each in _closures(tree, vehicle_class))
    return [each for each in found if each.begin < last and each.end > scenario.begin]


def _closures(tree: Element, vehicle_class: str) -> Iterator[Closure]:
    for interval in tree.iter("interval"):
        # A time that is no time is left for SUMO to report.
        with suppress(ValueError):
            begin = seconds_in(interval.get("begin", 0))
            end = seconds_in(interval.attrib["end"]) if "end" in interval.attrib else math.inf
            for each in interval:
                if each.tag.startswith("closing") and _bars(each, vehicle_class):
                    yield Closure(each.get("id", ""), begin, end)


def _bars(closing: Element, vehicle_class: str) -> bool:
    ours = {vehicle_class, "all"}
    if closing.get("allow"):
        return ours.isdisjoint(closing.attrib["allow"].split())
    if closing.get("disallow"):
        return not ours.isdisjoint(closing.attrib["disallow"].split())
    return closing.tag == "closingLaneReroute"
