"""The streets and bus stops of an OpenStreetMap extract, through netconvert."""

import gzip
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from distopt.core.errors import InputError, SimulationError
from distopt.core.layout import Place
from distopt.formats.geography import LonLat, in_space, metres_between
from distopt.simulation.scenario import Scenario
from distopt.simulation.streets import STOP_METRES, VEHICLE_CLASS, BusStop, Streets
from distopt.simulation.sumo import run_tool
from distopt.simulation.xml import XmlFile

SAME_STOP_METRES = 60.0
KERB_METRES = 50.0

OPTIONS = (
    *("--keep-edges.by-vclass", VEHICLE_CLASS, "--remove-edges.isolated"),
    *("--geometry.remove", "--ramps.guess", "--junctions.join"),
    *("--tls.guess-signals", "--tls.discard-simple", "--tls.join"),
    *("--osm.stop-output.length", STOP_METRES, "--no-warnings"),
)


class MappedLine(NamedTuple):
    """A bus route that mappers have drawn, with those of its stops that the extract has."""

    ref: str
    name: str
    stops: list[str]


class Converted(NamedTuple):
    """What netconvert made of an extract."""

    streets: Streets
    lines: list[MappedLine]


def convert(xml: Path, net: Path, source: Path, left_hand: bool) -> Converted:
    """Write the gzipped network to `net`. The folder of `xml` is scratch space."""
    scratch = xml.parent
    arguments = ["--osm-files", xml.name, "-o", "net.xml", *OPTIONS, "--lefthand", left_hand]
    arguments += ["--ptstop-output", "stops.xml", "--ptline-output", "lines.xml"]
    try:
        run_tool("netconvert", arguments, scratch)
    except SimulationError as error:
        if "shared libraries" in str(error):
            raise
        raise InputError(f"{source}: no streets for buses could be built: {error}") from None
    built = (scratch / "net.xml").read_bytes()
    if b"<edge " not in built:
        raise InputError(f"{source}: it has no streets that buses may use")
    # Without the time in its header, the same extract gives the same file and cache key.
    net.write_bytes(gzip.compress(built[built.index(b"<net ") :], compresslevel=6, mtime=0))
    scenario = Scenario(XmlFile("net.xml", built), (XmlFile.read(scratch / "stops.xml"),))
    lines = [
        MappedLine(
            x.get("line", ""), x.get("name", ""), [s.attrib["id"] for s in x.iter("busStop")]
        )
        for x in ElementTree.parse(scratch / "lines.xml").iter("ptLine")
        if x.get("type") in ("bus", "trolleybus")
    ]
    return Converted(Streets(scenario, source), lines)


def located(stop: BusStop, streets: Streets) -> LonLat:
    lon_lat = streets.lon_lat(streets.position(stop))
    assert lon_lat, "netconvert gives every extract a projection"
    return lon_lat


def sort_stops(
    streets: Streets, mapped: Sequence[Place]
) -> tuple[list[BusStop], list[tuple[Place, str]]]:
    """The stops that buses can drive between, and the others with the reason for each.

    netconvert passes over a stop that is mapped beside its road and is in no route. Such a stop
    goes to the nearest kerb.
    """
    from scipy.spatial import KDTree

    drivable, left_out, reached = [], [], _reached_edges(streets)
    for stop in streets.stops.values():
        if reason := _fault(stop, streets, reached):
            left_out.append((Place(stop.id, stop.name, located(stop, streets)), reason))
        else:
            drivable.append(stop)
    # The earth's centre is near no stop, and keeps the tree from being empty.
    known = KDTree([(0, 0, 0), *(in_space(located(x, streets)) for x in streets.stops.values())])
    for place in mapped:
        assert place.lon_lat, "a mapped stop has a position"
        if place.id in streets.stops or known.query(in_space(place.lon_lat))[0] < SAME_STOP_METRES:
            continue
        if placed := _at_the_kerb(place.id, place.name, place.lon_lat, streets):
            drivable.append(placed)
        else:
            left_out.append((place, f"no street that buses can use lies within {KERB_METRES:g} m"))
    return drivable, left_out


def _at_the_kerb(id: str, name: str, lon_lat: LonLat, streets: Streets) -> BusStop | None:
    try:
        stop = streets.stop_near(id, name, lon_lat)
    except InputError:
        return None
    return stop if metres_between(located(stop, streets), lon_lat) <= KERB_METRES else None


def _reached_edges(streets: Streets) -> set[str]:
    import networkx as nx

    if not streets.main_edges:
        return set()
    return set(nx.descendants(nx.DiGraph(list(streets.turns)), min(streets.main_edges)))


def _fault(stop: BusStop, streets: Streets, reached: set[str]) -> str | None:
    if not streets.admits_buses(stop):
        return "its lane is closed to buses"
    section = streets.section_of[stop.lane]
    if section in streets.main_edges and len(streets.main_edges) > 1:
        return None
    return "buses cannot leave it" if section in reached else "buses cannot reach it"
