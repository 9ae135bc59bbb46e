"""From an OpenStreetMap extract to a job of `line`, with estimated passengers and traffic."""

import json
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from distopt.core.errors import InputError
from distopt.core.layout import Place
from distopt.exchange.importing import osm_demand
from distopt.exchange.importing.osm_line import ChosenLine, choose_line, nearby_stops, without_twins
from distopt.exchange.importing.osm_network import convert, located, sort_stops
from distopt.exchange.importing.osm_traffic import car_traffic
from distopt.exchange.importing.outcome import Outcome, toml_text, write_places
from distopt.formats.geography import LonLat, metres_between
from distopt.formats.gravity import Places, read_places
from distopt.formats.osm import read_landmarks, read_sites, write_plain_xml
from distopt.formats.osm_buildings import Site
from distopt.formats.tables import write_csv
from distopt.problems.line.boarding import best_headway
from distopt.problems.line.instance import read_line
from distopt.problems.line.settings import LineSettings
from distopt.problems.line.solutions import read_solution
from distopt.simulation.opposites import opposite_stops
from distopt.simulation.streets import BusStop, Streets
from distopt.simulation.xml import XmlFile

NET = "streets.net.xml.gz"
FIRST_HOUR, LAST_HOUR = 6, 20
HEADWAY_MINUTES = (10, 60)
# About a short taxi ride. A higher price would draw the line out to every last house.
UNSERVED_PRICE = 15
NO_PASSENGERS = (
    "No two places far enough apart for a ride lie near the line, so it has no passengers"
)

JOB = """\
# A line on the streets of an OpenStreetMap extract (map data © OpenStreetMap contributors, ODbL).
# line_stops.csv has {choice}.
# Buses start at its first row, and the search may leave out a row with optional = 1.
# For a line of your own, copy its rows from stops.csv.
seed = 1

[problem]
{keys}
[budget]
evaluations = 24
"""


def import_osm(
    source: Path,
    folder: Path,
    route: str | None,
    left_hand: bool,
    places_file: Path | None = None,
    traffic: bool = True,
) -> Outcome:
    """Fill an existing folder. Raises `InputError`."""
    own_places = read_places(places_file) if places_file else None
    with tempfile.TemporaryDirectory() as scratch:
        xml = Path(scratch, "extract.osm")
        write_plain_xml(source, xml)
        landmarks = read_landmarks(xml, source)
        sites = [] if own_places else read_sites(xml, source)
        streets, lines = convert(xml, folder / NET, source, left_hand)
    stops, left_out = sort_stops(streets, landmarks.bus_stops)
    if len(stops) < 2:
        reason = f"; of the others, {left_out[0][0].id}: {left_out[0][1]}" if left_out else ""
        raise InputError(
            f"{source}: a line needs two bus stops that buses can drive between, and the extract "
            f"has {len(stops)}{reason}"
        )
    # From here on, the town's stops are those that buses can serve.
    streets.stops = {stop.id: stop for stop in stops}
    spots = {stop.id: located(stop, streets) for stop in stops}
    rows = {
        stop.id: (Place(stop.id, stop.name, spot), _town(spot, landmarks.settlements))
        for stop, spot in zip(stops, spots.values(), strict=True)
    }
    line = choose_line(lines, route, spots, {stop.id: stop.name for stop in stops}, source)
    line, distinct = without_twins(_with_way_back(line, streets), streets.stops)
    served = list(dict.fromkeys([*line.stops, *(line.back or ())]))
    offered = served + nearby_stops(served, distinct, spots)

    shelters = XmlFile.of("stops.add.xml", "additional", [stop.element() for stop in stops])
    (folder / shelters.name).write_bytes(shelters.content)
    write_places(folder / "stops.csv", rows.values(), ["town"])
    chosen = [(*rows[id], int(id not in served)) for id in offered]
    write_places(folder / "line_stops.csv", chosen, ["town", "optional"])
    write_places(folder / "left_out.csv", left_out, ["reason"])
    keys: dict[str, Any] = {
        "net": NET,
        "additional": shelters.name,
        "stops": "line_stops.csv",
        "round_trip": True,
        "begin": FIRST_HOUR * 3600,
        "hours": LAST_HOUR - FIRST_HOUR,
        "headway_minutes": HEADWAY_MINUTES,
    }
    places, basis = _places(own_places, sites, spots)
    keys |= _passengers(folder, places, basis, [spots[id] for id in offered])
    today = _todays_plan(line, keys, folder) if line.is_mapped else None
    if today:
        (folder / "today.json").write_text(json.dumps(today, indent=2) + "\n")
        keys["start_from"] = "today.json"
    if traffic:
        keys |= _cars(folder, places, basis, streets, [streets.stops[id] for id in offered])
    choice = f"{line.words}, its way back, and {len(offered) - len(served)} stops nearby"
    job = JOB.format(choice=choice, keys=_as_toml({"kind": "line"} | keys))
    (folder / "job.toml").write_text(job, encoding="utf-8")
    summary = [
        f"Buses can drive between {len(stops):,} stops (stops.csv)"
        + (f"; left_out.csv has {len(left_out):,} more, and why" if left_out else ""),
        f"job.toml (line): {choice}",
        keys.get("demand_note", NO_PASSENGERS),
    ]
    summary += (
        [keys.get("traffic_note", "No car was found to drive near the line")] if traffic else []
    )
    if today:
        every = f"a bus every {today['headway_minutes']} minutes"
        summary.append(
            f"A map has no timetable, so today.json has the headway that suits it: {every}"
        )
    return Outcome(["job.toml"], summary)


def _town(spot: LonLat, settlements: Sequence[Place]) -> str:
    named = [(metres_between(spot, x.lon_lat), x.name) for x in settlements if x.name and x.lon_lat]
    return min(named, default=(0, ""))[1]


def _with_way_back(line: ChosenLine, streets: Streets) -> ChosenLine:
    """Where none is mapped, buses come back by the stops across the street."""
    if line.back is not None:
        return line
    across = opposite_stops(streets, [streets.stops[id] for id in line.stops])
    back = [across[id].id for id in reversed(line.stops) if id in across]
    return line._replace(back=[id for id in back if id not in line.stops])


def _places(
    own: Places | None, sites: Sequence[Site], spots: Mapping[str, LonLat]
) -> tuple[Places, str]:
    """The town's places, and what they were made from."""
    if own:
        return own, "your table of places"
    if any(site.residents for site in sites):
        return osm_demand.places_of(sites), "the map's buildings"
    around_stops = [Site(spot, osm_demand.RESIDENTS_AT_A_STOP, 0) for spot in spots.values()]
    return osm_demand.places_of(around_stops), "the stops, since no homes are mapped"


def _passengers(
    folder: Path, places: Places, basis: str, stops: Sequence[LonLat]
) -> dict[str, Any]:
    # A place with the id of a stop would be taken for that stop.
    ids = [id if id.startswith("place ") else f"place {id}" for id in places.ids]
    places = places._replace(ids=ids)
    rows = ((Place(id, "", spot), *people) for id, spot, *people in zip(*places, strict=True))
    write_places(folder / "places.csv", rows, ["population", "jobs"])
    trips = list(osm_demand.bus_trips(places, stops))
    if not trips:
        return {}
    write_csv(folder / "demand.csv", ["from", "to", "demand"], trips)
    return {
        "objective": "social",
        "places": "places.csv",
        "demand": "demand.csv",
        "walk_metres": osm_demand.WALK_METRES,
        "weights": {"unserved": UNSERVED_PRICE},
        "demand_note": f"The passengers are an estimate from {basis}, not a count",
    }


def _cars(
    folder: Path, places: Places, basis: str, streets: Streets, stops: Sequence[BusStop]
) -> dict[str, Any]:
    # The last buses are still out an hour after the last passenger has come.
    file, cars, share = car_traffic(
        places, streets, folder / NET, stops, (FIRST_HOUR, LAST_HOUR + 1)
    )
    if not cars:
        return {}
    (folder / file.name).write_bytes(file.content)
    note = f"The traffic is an estimate from {basis}, not a count: {cars:,} cars near the line"
    thinned = f", thinned to {share:.0%} of the estimate to keep simulations short"
    return {"traffic": file.name, "traffic_note": note + (thinned if share < 0.99 else "")}


def _todays_plan(mapped: ChosenLine, keys: dict[str, Any], folder: Path) -> dict[str, Any]:
    line = read_line(LineSettings.model_validate(keys, context={"directory": folder}))
    shortest, longest = HEADWAY_MINUTES
    plan = {"stops": mapped.stops, "return": mapped.back, "headway_minutes": longest}
    service = line.service(read_solution(line, plan))
    return plan | {"headway_minutes": best_headway(line, service, range(shortest, longest + 1))}


def _as_toml(keys: dict[str, Any]) -> str:
    """One line for each key, which tomli_w does not keep to for lists and tables."""

    def value(data: Any) -> str:
        if isinstance(data, dict):
            return "{ " + ", ".join(f"{key} = {value(data[key])}" for key in data) + " }"
        return toml_text(data) if isinstance(data, str) else json.dumps(data)

    return "".join(f"{key} = {value(data)}\n" for key, data in keys.items())
