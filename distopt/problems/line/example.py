"""The example: two towns 30 km apart, with 22 stops a side, traffic and 2,000 passengers."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from distopt.formats.tables import write_csv
from distopt.simulation.building import Road, build_network
from distopt.simulation.xml import XmlFile, element

TOWNS = {"Westfield": 0, "Eastbrook": 30_000}
# Open country in the pampas: the towns are invented.
ORIGIN_LON_LAT = (-61.9, -38.1)
# Each town is a square grid with this many junctions a side, which has room for its stops.
GRID_SIZE = 4
STREET_METRES = 400
STOPS_PER_TOWN = 11
# The search may leave out all but this many stops of each town.
REQUIRED_STOPS = 3
PASSENGERS = 2000
HOURS = 8
TOWN_SPEED = 50 / 3.6
HIGHWAY_SPEED = 90 / 3.6

JOB = f"""\
# Two towns 30 km apart: which of their 22 stops should a bus serve on its way there and back,
# in which order, and how often?
seed = 1

[problem]
kind = "line"
net = "towns.net.xml"
additional = ["stops.add.xml"]
stops = "stops.csv"
traffic = ["traffic.rou.xml"]
demand = "demand.csv"
objective = "social"          # passengers' time and the operator's cost; or "operator"
round_trip = true             # back by the stops across the street, with a rest at each end
walk_metres = 350             # passengers walk this far to a stop that is served
hours = {HOURS}
headway_minutes = [15, 50]
bus_capacity = 150

[[search]]
algorithm = "auto"            # or the published "asa", "sa" and "ga"

[budget]
evaluations = 10
"""


def write_example(folder: Path) -> None:
    rng = np.random.default_rng(2014)
    junctions = {
        _junction(town, column, row): (east + column * STREET_METRES, row * STREET_METRES)
        for (town, east), column, row in product(TOWNS.items(), range(GRID_SIZE), range(GRID_SIZE))
    }
    signals = [_junction(town, column, 1) for town in TOWNS for column in range(1, GRID_SIZE - 1)]
    streets = {town: list(_streets(town)) for town in TOWNS}
    west, east = _junction("Westfield", GRID_SIZE - 1, 1), _junction("Eastbrook", 0, 1)
    highway = [_road(west, east, HIGHWAY_SPEED), _road(east, west, HIGHWAY_SPEED)]
    roads = [road for town in streets.values() for road in town] + highway
    build_network(
        folder / "towns.net.xml", junctions, roads, signals, origin_lon_lat=ORIGIN_LON_LAT
    )

    stops: dict[str, tuple[str, Road]] = {}
    for town, own in streets.items():
        # Streets are listed in pairs of directions, and each pair gets one pair of stops at most.
        pairs = np.sort(rng.choice(len(own) // 2, STOPS_PER_TOWN, replace=False))
        for number, pair in enumerate(pairs, start=1):
            stops[f"{town[0]}{number}"] = town, own[2 * pair + rng.integers(2)]
    shelters = [
        element("busStop", id=name, lane=f"{edge}_0", startPos=180, endPos=200)
        for id, (_, road) in stops.items()
        for name, edge in ((id, road.id), (f"{id}b", f"{road.destination}-{road.origin}"))
    ]
    for file in (
        XmlFile.of("stops.add.xml", "additional", shelters),
        XmlFile.of("traffic.rou.xml", "routes", _traffic(streets, rng)),
    ):
        (folder / file.name).write_bytes(file.content)
    rows = [(id, town, int(int(id[1:]) > REQUIRED_STOPS)) for id, (town, _) in stops.items()]
    write_csv(folder / "stops.csv", ["id", "town", "optional"], rows)
    write_csv(folder / "demand.csv", ["from", "to", "demand"], _demand(list(stops), rng))
    (folder / "job.toml").write_text(JOB)


def other_models(folder: Path) -> list[dict[str, Any]]:
    """The paper's line, which goes one way and serves every stop."""
    write_csv(folder / "all_stops.csv", ["id"], [["W1"], ["W2"], ["E1"], ["E2"]])
    plain = {"round_trip": False, "walk_metres": 0, "stops": "all_stops.csv"}
    write_csv(folder / "one_trip.csv", ["from", "to", "demand"], [["W1", "E1", 1]])
    return [plain | {"demand": "one_trip.csv"}]


def _junction(town: str, column: int, row: int) -> str:
    return f"{town[0]}{column}{row}"


def _road(origin: str, destination: str, speed: float) -> Road:
    return Road(f"{origin}-{destination}", origin, destination, speed)


def _streets(town: str) -> Iterator[Road]:
    for column, row in product(range(GRID_SIZE), repeat=2):
        for other in ((column + 1, row), (column, row + 1)):
            if max(other) < GRID_SIZE:
                here, there = _junction(town, column, row), _junction(town, *other)
                yield from (_road(here, there, TOWN_SPEED), _road(there, here, TOWN_SPEED))


def _traffic(streets: dict[str, list[Road]], rng: np.random.Generator) -> Iterator[Element]:
    """Cars within each town, and a few between them."""
    for origin, destination in product(streets, repeat=2):
        flows, cars_an_hour = (6, 15) if origin == destination else (1, 6)
        for number in range(flows):
            start, end = rng.choice(len(streets[origin]), 2, replace=False)
            yield element(
                "flow",
                id=f"{origin}-{destination}-{number}",
                from_=streets[origin][start].id,
                to=streets[destination][end].id,
                begin=0,
                end=HOURS * 3600,
                probability=round(cars_an_hour / 3600, 5),
            )


def _demand(stops: list[str], rng: np.random.Generator) -> list[tuple[str, str, int]]:
    """Trips from homes in the west to work in the east, or to a town's own centre, and back."""
    home = rng.uniform(0.3, 1, len(stops))
    work = rng.uniform(0, 1, len(stops)) ** 4
    home[work > 0.4] = 0.05
    work[0] = 0
    in_east = np.arange(len(stops)) >= STOPS_PER_TOWN
    appeal = np.where(in_east[:, None] == in_east, 1.0, np.where(in_east[:, None], 0, 0.6))
    chances = home[:, None] * work * appeal * (1 - np.eye(len(stops)))
    chances += chances.T
    trips = rng.multinomial(PASSENGERS, chances.ravel() / chances.sum()).reshape(chances.shape)
    return [(stops[a], stops[b], int(trips[a, b])) for a, b in np.argwhere(trips)]
