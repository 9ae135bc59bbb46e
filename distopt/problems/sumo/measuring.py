"""One simulation of one solution, with only the outputs that are asked for."""

import math
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from distopt.core.evaluation import Bound, Solution
from distopt.problems.sumo.counts import count_metrics, counters, simulated_counts
from distopt.problems.sumo.instance import Model
from distopt.problems.sumo.metrics import Vehicle, read_trips, trip_metrics
from distopt.problems.sumo.network import read_network
from distopt.problems.sumo.signals.flows import measure_flows
from distopt.problems.sumo.stepping import run_to_end, seconds_lost
from distopt.simulation.scenario import TRIPINFO, Variant
from distopt.simulation.sumo import simulator
from distopt.simulation.xml import XmlFile, element

ROUTES, STREETS = "distopt-routes.xml", "distopt-streets.xml"
OPTIONS: dict[str, dict[str, object]] = {
    "trips": {"tripinfo-output.write-undeparted": True, "stop-output": None},
    "emissions": {"device.emissions.probability": 1},
    "flows": {
        "vehroute-output": ROUTES,
        "vehroute-output.write-unfinished": True,
        "vehroute-output.last-route": True,
    },
}
"""The options that each source of figures needs. `counts` and `streets` need a file instead."""


class Measured(NamedTuple):
    """A simulation's metrics, and by source the JSON data of what else was asked for."""

    metrics: dict[str, float]
    details: dict[str, Any]
    gridlocked: bool


class DelayLimit(NamedTuple):
    """Stop once the mean delay must exceed `seconds`, with at most so many vehicles to share it."""

    seconds: float = math.inf
    most_vehicles: float = math.inf


NO_LIMIT = DelayLimit()


def variant_for(model: Model, solution: Solution, seed: int, sources: Collection[str]) -> Variant:
    variant = model.variant(solution, seed)
    options = {k: v for source in ("trips", *sources) for k, v in OPTIONS.get(source, {}).items()}
    detectors = counters(model.counts) if "counts" in sources else []
    if "streets" in sources:
        detectors.append(element("edgeData", id="distopt", file=STREETS, excludeEmpty="true"))
    files = [XmlFile.of("detectors.add.xml", "additional", detectors)] if detectors else []
    return variant._replace(
        additional=[*variant.additional, *files], options={**variant.options, **options}
    )


def measure(
    model: Model,
    solution: Solution,
    seed: int,
    sources: Collection[str],
    limit: DelayLimit = NO_LIMIT,
) -> Measured | Bound:
    least_delay = 0.0

    def sure_to_lose() -> bool:
        nonlocal least_delay
        if limit.seconds < math.inf:
            least_delay = seconds_lost(sumo) / limit.most_vehicles
        return least_delay > limit.seconds

    with model.scenario.staged(variant_for(model, solution, seed, sources)) as configuration:
        with simulator(configuration) as sumo:
            ended = run_to_end(sumo, model.bus_classes, sure_to_lose)
        if ended is None:
            return Bound(least_delay)
        folder = configuration.parent
        vehicles, persons = read_trips(folder / TRIPINFO, ended.is_bus)
        known, waited = {each.id for each in vehicles}, ended.patience_seconds
        dropped = [
            Vehicle(id, ended.is_bus(type), waited, waited)
            for id, type in ended.queued.items()
            if id not in known
        ]
        metrics = trip_metrics(vehicles + dropped, persons, model.occupancy)
        metrics["teleports"] = ended.teleports
        details: dict[str, Any] = {}
        if waited < math.inf:
            metrics["dropped"] = len(dropped)
        if "emissions" in sources:
            metrics["co2"] = sum(each.co2_kilograms for each in vehicles)
        if "counts" in sources:
            details["counts"] = simulated_counts(model.counts, folder)
            metrics |= count_metrics(model.counts, details["counts"])
        if "streets" in sources:
            details["streets"] = _street_delays(folder / STREETS)
        if "flows" in sources:
            network = read_network(model.scenario.net)
            details["flows"] = measure_flows(folder / ROUTES, network, ended.is_bus)
        return Measured(metrics, details, ended.gridlocked)


def _street_delays(output: Path) -> dict[str, list[float]]:
    """For each edge, the vehicles that came onto it and the seconds that they lost there."""
    return {
        edge["id"]: [
            int(edge.get("entered", 0)) + int(edge.get("departed", 0)),
            float(edge.get("timeLoss", 0)),
        ]
        for edge in (each.attrib for each in ElementTree.parse(output).iter("edge"))
    }
