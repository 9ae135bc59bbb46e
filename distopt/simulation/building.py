"""Builds a SUMO network from junctions and roads, with netconvert."""

import re
import tempfile
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from distopt.simulation.sumo import run_tool
from distopt.simulation.xml import XmlFile, element


class Road(NamedTuple):
    """A one-way road with its speed in metres a second. `metres` overrides the drawn length."""

    id: str
    origin: str
    destination: str
    speed: float
    lanes: int = 1
    metres: float | None = None


def build_network(
    path: Path,
    junctions: Mapping[str, tuple[float, float]],
    roads: Iterable[Road],
    signals: Collection[str] = (),
    options: Sequence[str] = (),
    origin_lon_lat: tuple[float, float] | None = None,
) -> None:
    """Write a network whose junctions stand at these x and y in metres. Ids must suit SUMO.

    `origin_lon_lat` puts the point (0, 0) on the map.
    """
    nodes = [
        element("node", id=id, x=x, y=y, type="traffic_light" if id in signals else "priority")
        for id, (x, y) in junctions.items()
    ]
    edges = [
        element("edge", id=id, from_=origin, to=to, speed=speed, numLanes=lanes, length=metres)
        for id, origin, to, speed, lanes, metres in roads
    ]
    with tempfile.TemporaryDirectory() as scratch:
        for file in (
            XmlFile.of("nodes.xml", "nodes", nodes),
            XmlFile.of("edges.xml", "edges", edges),
        ):
            Path(scratch, file.name).write_bytes(file.content)
        arguments = ["-n", "nodes.xml", "-e", "edges.xml", "-o", "net.xml", *options]
        run_tool("netconvert", arguments, Path(scratch))
        built = Path(scratch, "net.xml").read_bytes()
    if origin_lon_lat:
        projection = "+proj=tmerc +lon_0={} +lat_0={} +ellps=WGS84".format(*origin_lon_lat)
        built = built.replace(b'projParameter="!"', f'projParameter="{projection}"'.encode(), 1)
    # The header holds the time of day, which would give each build a cache key of its own.
    path.write_bytes(re.sub(rb"<!--.*?-->\s*", b"", built, count=1, flags=re.DOTALL))
