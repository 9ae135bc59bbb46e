"""A day of car traffic with two peaks, from where people live and work.

Journeys are drawn from a gravity model and routed by SUMO's duarouter. Only their part along
the streets that the line could use is kept, and only as many as leave a simulation a matter of
seconds.
"""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from distopt.core.arrays import Floats, Integers
from distopt.formats.gravity import Places, appeal, points_in_space
from distopt.simulation.legs import Legs
from distopt.simulation.streets import BusStop, Streets
from distopt.simulation.sumo import run_tool
from distopt.simulation.xml import XmlFile, element

# About half of a resident's three journeys a day are made at the wheel of a car.
CAR_TRIPS_A_RESIDENT = 1.4
# Routing more would take longer than the rest of the import.
MOST_ROUTED = 20_000
# Free-flow seconds of all cars together. SUMO's time follows it, at about ten seconds a million.
MOST_CAR_SECONDS = 500_000
# Journeys begin and end on one of the nearest few streets, and never on a motorway.
STREETS_A_PLACE = 8
THROUGH_ROADS = ("highway.motorway", "highway.trunk")
SHORTEST_STREET_METRES = 20.0
SEED = 1


class Wave(NamedTuple):
    """A part of the day's journeys: when it is, in hours, and the share that heads home."""

    share: float
    hour: float
    spread: float
    homeward: float


# The shape of a working day in travel surveys: a sharp morning peak and a broader one after work.
WAVES = (Wave(0.2, 7.6, 0.7, 0.1), Wave(0.25, 16.8, 1.0, 0.8), Wave(0.55, 13.5, 4.0, 0.5))


class Traffic(NamedTuple):
    """A route file, its cars, and their share of all those estimated near the line."""

    file: XmlFile
    cars: int
    share: float


def car_traffic(
    places: Places, streets: Streets, net: Path, stops: Sequence[BusStop], hours: tuple[int, int]
) -> Traffic:
    """The cars that set off between these hours of the day. Raises `SimulationError`."""
    rng, estimated = np.random.default_rng(SEED), CAR_TRIPS_A_RESIDENT * places.population.sum()
    count = min(round(estimated), MOST_ROUTED)
    near = Legs(streets, stops).driven_edges()
    edges = streets.net.getEdges(withInternal=False)
    seconds = {edge.getID(): edge.getLength() / max(edge.getSpeed(), 1) for edge in edges}
    cars = []
    for depart, route in _routed(list(_journeys(places, streets, count, hours, rng)), net):
        if inside := [at for at, edge in enumerate(route) if edge in near]:
            # A car begins a street earlier, so that it joins the buses' way at a junction.
            first = max(0, inside[0] - 1)
            later = sum(seconds[edge] for edge in route[:first])
            cars.append((round(depart + later), route[first : inside[-1] + 1]))
    work = sum(seconds[edge] for _, route in cars for edge in route)
    kept = min(1.0, MOST_CAR_SECONDS / max(work, 1))
    cars = sorted(car for car in cars if rng.random() < kept)
    vehicles = (
        element(
            "vehicle",
            element("route", edges=" ".join(route)),
            id=f"car.{number}",
            depart=depart,
            departLane="best",
            departSpeed="max",
        )
        for number, (depart, route) in enumerate(cars)
    )
    file = XmlFile.of("traffic.rou.xml.gz", "routes", vehicles)
    return Traffic(file, len(cars), min(1.0, kept * count / max(estimated, 1)))


def _journeys(
    places: Places, streets: Streets, count: int, hours: tuple[int, int], rng: np.random.Generator
) -> Iterator[Element]:
    from scipy.spatial import KDTree

    edges = [streets.net.getEdge(id) for id in sorted(streets.main_edges & streets.edges.keys())]
    edges = [
        edge
        for edge in edges
        if edge.allows("passenger")
        and not edge.getType().startswith(THROUGH_ROADS)
        and edge.getLength() >= SHORTEST_STREET_METRES
    ]
    if not edges:
        return
    middles = KDTree([np.mean(edge.getShape(), axis=0) for edge in edges])
    spots = [streets.net.convertLonLat2XY(*spot) for spot in places.lon_lats]
    nearest = middles.query(spots, range(1, min(STREETS_A_PLACE, len(edges)) + 1))[1]
    ends = nearest[_ends(places, count, rng), rng.integers(nearest.shape[1], size=(count, 2))]
    waves = np.array(WAVES)[rng.choice(len(WAVES), count, p=[wave.share for wave in WAVES])]
    times, homeward = rng.normal(waves[:, 1], waves[:, 2]), rng.random(count) < waves[:, 3]
    for number in np.argsort(times):
        origin, destination = ends[number, :: -1 if homeward[number] else 1]
        if hours[0] <= times[number] < hours[1] and origin != destination:
            way = {"from_": edges[origin].getID(), "to": edges[destination].getID()}
            yield element("trip", id=number, depart=round(3600 * times[number]), **way)


def _ends(places: Places, count: int, rng: np.random.Generator) -> Integers:
    """Rows of a home and the place that a journey from it leads to."""
    points = points_in_space(places.lon_lats)
    homes = rng.choice(len(points), count, p=places.population / places.population.sum())
    aims = homes.copy()
    for home in np.unique(homes):
        pull: Floats = places.jobs * appeal(np.linalg.norm(points - points[home], axis=1))
        if pull.any():
            aims[homes == home] = rng.choice(
                len(points), np.sum(homes == home), p=pull / pull.sum()
            )
    return np.column_stack([homes, aims])


def _routed(journeys: Sequence[Element], net: Path) -> Iterator[tuple[float, list[str]]]:
    """Each journey's departure and edges, if a car can make it. Drivers prefer main roads."""
    if not journeys:
        return
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "trips.xml").write_bytes(XmlFile.of("trips.xml", "routes", journeys).content)
        arguments = [
            "-n",
            net.name,
            "-r",
            Path(scratch, "trips.xml"),
            "-o",
            Path(scratch, "out.xml"),
        ]
        arguments += ["--routing-algorithm", "CH", "--weights.priority-factor", 0.5]
        arguments += ["--alternatives-output", "NUL", "--ignore-errors", "--no-warnings"]
        run_tool("duarouter", [*arguments, "--no-step-log"], net.parent)
        for car in ElementTree.parse(Path(scratch, "out.xml")).iter("vehicle"):
            yield float(car.attrib["depart"]), car[0].attrib["edges"].split()
