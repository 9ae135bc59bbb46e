"""From an OpenStreetMap extract to a job of `line`."""

import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from distopt.core.errors import InputError
from distopt.core.layout import Place
from distopt.exchange.importing.osm_network import MappedLine, convert, located, sort_stops
from distopt.exchange.importing.outcome import Outcome, write_places
from distopt.formats.geography import LonLat, metres_between, middle
from distopt.formats.osm import read_landmarks, write_plain_xml
from distopt.formats.text import on_one_line
from distopt.simulation.xml import XmlFile

FEWEST_MAPPED_STOPS = 8
MOST_MAPPED_STOPS = 40
CENTRAL_STOPS = 16

JOB = """\
# A line on the streets of an OpenStreetMap extract (map data © OpenStreetMap contributors, ODbL).
# line_stops.csv has {choice}.
# For a line of your own, copy its rows from stops.csv. Buses start at the first row.
seed = 1

[problem]
kind = "line"
net = "streets.net.xml.gz"
additional = ["stops.add.xml"]
stops = "line_stops.csv"
begin = 21600                 # 06:00
hours = 8
headway_minutes = [20, 50]

[budget]
evaluations = 40
"""


def import_osm(source: Path, folder: Path, route: str | None, left_hand: bool) -> Outcome:
    """Fill an existing folder. Raises `InputError`."""
    with tempfile.TemporaryDirectory() as scratch:
        xml = Path(scratch, "extract.osm")
        write_plain_xml(source, xml)
        landmarks = read_landmarks(xml, source)
        streets, lines = convert(xml, folder / "streets.net.xml.gz", source, left_hand)
    stops, left_out = sort_stops(streets, landmarks.bus_stops)
    if len(stops) < 2:
        reason = f"; of the others, {left_out[0][0].id}: {left_out[0][1]}" if left_out else ""
        raise InputError(
            f"{source}: a line needs two bus stops that buses can drive between, and the extract "
            f"has {len(stops)}{reason}"
        )
    spots = {stop.id: located(stop, streets) for stop in stops}
    rows = {
        stop.id: (Place(stop.id, stop.name, spot), _town(spot, landmarks.settlements))
        for stop, spot in zip(stops, spots.values(), strict=True)
    }
    chosen, choice = _line(lines, route, spots, {stop.id: stop.name for stop in stops}, source)

    shelters = XmlFile.of("stops.add.xml", "additional", [stop.element() for stop in stops])
    (folder / shelters.name).write_bytes(shelters.content)
    write_places(folder / "stops.csv", rows.values(), ["town"])
    write_places(folder / "line_stops.csv", [rows[id] for id in chosen], ["town"])
    write_places(folder / "left_out.csv", left_out, ["reason"])
    (folder / "job.toml").write_text(JOB.format(choice=choice), encoding="utf-8")
    summary = [
        f"Buses can drive between {len(stops):,} stops (stops.csv)"
        + (f"; left_out.csv has {len(left_out):,} more, and why" if left_out else ""),
        f"job.toml (line): {choice}",
    ]
    return Outcome(["job.toml"], summary)


def _town(spot: LonLat, settlements: Sequence[Place]) -> str:
    named = [(metres_between(spot, x.lon_lat), x.name) for x in settlements if x.name and x.lon_lat]
    return min(named, default=(0, ""))[1]


def _line(
    lines: Sequence[MappedLine],
    route: str | None,
    spots: Mapping[str, LonLat],
    names: Mapping[str, str],
    source: Path,
) -> tuple[list[str], str]:
    """The job's stops, and what they are in words."""
    usable = [x._replace(stops=[id for id in dict.fromkeys(x.stops) if id in spots]) for x in lines]
    usable = [line for line in usable if len(line.stops) > 1]
    if route is None:
        usable = [x for x in usable if FEWEST_MAPPED_STOPS <= len(x.stops) <= MOST_MAPPED_STOPS]
    else:
        refs = sorted({line.ref for line in usable})
        if route not in refs:
            hint = f"; it has {', '.join(refs[:30])}" if refs else ""
            raise InputError(f"{source}: no bus route {route!r} with two stops is mapped{hint}")
        usable = [line for line in usable if line.ref == route]
    if usable:
        line = max(usable, key=lambda line: len(line.stops))
        name = on_one_line(line.name or line.ref)
        return line.stops, f"the {len(line.stops)} stops of the mapped route {name}"
    central = _central_stops(spots, names)
    return central, f"the {len(central)} stops nearest the centre"


def _central_stops(spots: Mapping[str, LonLat], names: Mapping[str, str]) -> list[str]:
    """One of each name, so that the line does not serve both sides of a street."""
    centre = middle(list(spots.values()))
    by_distance = sorted(spots, key=lambda id: metres_between(spots[id], centre))
    first_of_name: dict[str, str] = {}
    for id in by_distance:
        # netconvert names the stop across the street after the first, with a minus sign.
        first_of_name.setdefault(names[id] or id.lstrip("-"), id)
    return (list(first_of_name.values()) if len(first_of_name) > 1 else by_distance)[:CENTRAL_STOPS]
