"""What a simulation is judged by, and how each figure follows from SUMO's trips."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from statistics import fmean
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from distopt.core.evaluation import Sense
from distopt.core.metrics import Metric


class Criterion(NamedTuple):
    """A metric that a job may ask for, or make its objective.

    `source` is the output that it needs. One that `prices_waiting` gets worse when vehicles are
    kept out of the network, so that needs no rule of its own.
    """

    shown: Metric
    source: str = "trips"
    sense: Sense = "min"
    prices_waiting: bool = False


METRICS = {
    "delay": Criterion(Metric("Delay per vehicle", "s", 1, cost=True), prices_waiting=True),
    "bus_delay": Criterion(Metric("Delay per bus", "s", 1, cost=True)),
    "car_delay": Criterion(Metric("Delay per car or lorry", "s", 1), prices_waiting=True),
    "person_delay": Criterion(Metric("Delay per person", "s", 1), prices_waiting=True),
    "travel_time": Criterion(Metric("Travel time per vehicle", "s", 1), prices_waiting=True),
    "halts": Criterion(Metric("Halts per vehicle", decimals=2)),
    "co2": Criterion(Metric("CO2 emitted", "kg", cost=True), "emissions"),
    "arrived": Criterion(Metric("Vehicles that arrived"), sense="max", prices_waiting=True),
    "undeparted": Criterion(Metric("Vehicles that never got in"), prices_waiting=True),
    "teleports": Criterion(Metric("Teleports")),
    "count_error": Criterion(Metric("Error of the counts", "GEH", 2), "counts"),
    "counts_met": Criterion(Metric("Counts with a GEH under 5", "%", 0), "counts", "max"),
}


def labels(objectives: Sequence[str]) -> dict[str, Metric]:
    """How the report shows each metric. The ends of intervals are for the tables only."""
    shown = {name: each.shown for name, each in METRICS.items()}
    if METRICS[objectives[0]].source == "counts":
        # A model that fits better has no cost, whatever delay it turns out to have.
        shown = {name: each._replace(cost=False) for name, each in shown.items()}
    hidden = {f"{name}_{end}": Metric(None) for name in METRICS for end in ("low", "high")}
    # The report names the objective after the first metric that equals it.
    return {objectives[0]: shown[objectives[0]]} | shown | hidden


class Vehicle(NamedTuple):
    """One vehicle that was due. `delay` and `seconds` include its wait to enter the network."""

    id: str
    is_bus: bool
    delay: float
    seconds: float
    departed: bool = False
    arrived: bool = False
    halts: int = 0
    co2_kilograms: float = 0.0


class Occupancy(NamedTuple):
    """The people in a vehicle whose passengers are not simulated."""

    bus: float
    car: float


def read_trips(
    tripinfo: Path, is_bus: Callable[[str], bool]
) -> tuple[list[Vehicle], list[Element]]:
    """The vehicles, and the record of each person who set out."""
    vehicles, persons = [], []
    for _, each in ElementTree.iterparse(tripinfo):
        if each.tag == "tripinfo":
            trip, emissions = each.attrib, each.find("emissions")
            waited = float(trip["departDelay"])
            vehicle = Vehicle(
                id=trip["id"],
                is_bus=is_bus(trip["vType"]),
                delay=float(trip["timeLoss"]) + waited,
                seconds=float(trip["duration"]) + waited,
                departed=float(trip["depart"]) >= 0,
                arrived=float(trip["arrival"]) >= 0 and not trip.get("vaporized"),
                halts=int(trip["waitingCount"]),
                co2_kilograms=0 if emissions is None else float(emissions.attrib["CO2_abs"]) / 1e6,
            )
            vehicles.append(vehicle)
            each.clear()
        elif each.tag == "personinfo" and float(each.attrib["depart"]) >= 0:
            persons.append(each)
    return vehicles, persons


def trip_metrics(
    vehicles: list[Vehicle], persons: list[Element], occupancy: Occupancy
) -> dict[str, float]:
    """A mean over nobody, such as `bus_delay` without buses, is left out."""
    people = list(_people(vehicles, persons, occupancy))
    heads = sum(number for number, _ in people)
    means = {
        "delay": _mean(each.delay for each in vehicles),
        "bus_delay": _mean(each.delay for each in vehicles if each.is_bus),
        "car_delay": _mean(each.delay for each in vehicles if not each.is_bus),
        "person_delay": sum(n * delay for n, delay in people) / heads if heads else None,
        "travel_time": _mean(each.seconds for each in vehicles),
        "halts": _mean(each.halts for each in vehicles),
    }
    return {name: value for name, value in means.items() if value is not None} | {
        "vehicles": len(vehicles),
        "arrived": sum(each.arrived for each in vehicles),
        "undeparted": sum(not each.departed for each in vehicles),
    }


def _people(
    vehicles: list[Vehicle], persons: list[Element], occupancy: Occupancy
) -> Iterator[tuple[float, float]]:
    """Groups of people, each with its size and the delay of each member."""
    by_id = {each.id: each for each in vehicles}
    ridden = {ride.get("vehicle") for person in persons for ride in person.iter("ride")}
    # Where passengers are simulated, a bus that none of them boards is empty.
    buses_are_filled = not any(each.is_bus for each in vehicles if each.id in ridden)
    for each in vehicles:
        if each.id not in ridden and (buses_are_filled or not each.is_bus):
            yield occupancy.bus if each.is_bus else occupancy.car, each.delay
    for person in persons:
        yield 1, sum(_stage_delay(stage, by_id) for stage in person)


def _stage_delay(stage: Element, vehicles: Mapping[str, Vehicle]) -> float:
    # SUMO writes -1 for what it does not know of a stage that has not ended.
    lost, waited = (max(0, float(stage.get(name, 0))) for name in ("timeLoss", "waitingTime"))
    if stage.tag != "ride":
        return max(lost, waited) if stage.tag == "walk" else 0
    vehicle = vehicles.get(stage.get("vehicle", ""))
    if vehicle and vehicle.seconds and float(stage.attrib["arrival"]) < 0:
        lost = max(0, float(stage.attrib["duration"])) * vehicle.delay / vehicle.seconds
    return waited + lost


def _mean(values: Iterable[float]) -> float | None:
    listed = list(values)
    return fmean(listed) if listed else None
