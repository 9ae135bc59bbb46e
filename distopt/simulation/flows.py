"""Keeps a scenario's flows where they are when it is simulated over another span of time.

SUMO begins a flow that names no `begin` with the simulation, and likewise ends it.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from xml.etree.ElementTree import Element

from distopt.simulation.options import seconds_in
from distopt.simulation.xml import XmlFile

FLOWS = ("flow", "personFlow", "containerFlow")
RATES = {"period", "probability", "vehsPerHour", "personsPerHour", "containersPerHour", "perHour"}
# SUMO's own length for a flow, where neither it nor the simulation has an end.
DAY_SECONDS = 86_400
# Later than any job's last second.
NEVER_SECONDS = 100 * DAY_SECONDS


def with_explicit_times(file: XmlFile, begin: float, end: float | None) -> XmlFile:
    """The file with its flows' times written out, as in a simulation from `begin` to `end`.

    A flow with a rate and no end goes on for as long as any simulation does.
    """
    if not re.search(rb"<(flow|personFlow|containerFlow)\s", file.unpacked()):
        return file
    tree, changed = file.tree(), False
    for flow in _flows(tree):
        before = len(flow.attrib)
        flow.attrib.setdefault("begin", str(begin))
        if "number" not in flow.attrib:
            flow.attrib.setdefault("end", str(NEVER_SECONDS))
        elif not RATES & flow.attrib.keys():
            with suppress(ValueError):
                last = seconds_in(flow.attrib["begin"]) + DAY_SECONDS if end is None else end
                flow.attrib.setdefault("end", str(last))
        changed |= len(flow.attrib) > before
    return XmlFile.from_tree(file.name, tree) if changed else file


def _flows(parent: Element) -> Iterator[Element]:
    for each in parent:
        if each.tag in FLOWS:
            yield each
        # These two give their flows times of their own.
        elif each.tag not in ("interval", "calibrator"):
            yield from _flows(each)
