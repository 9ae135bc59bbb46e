"""Replays a plan in SUMO, with minibuses and persons, to see how well it keeps its times."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from distopt.core.evaluation import Evaluation
from distopt.core.simulation import Simulate, Simulation, digest
from distopt.problems.dial_a_ride.instance import Instance
from distopt.problems.dial_a_ride.sumo.minibus import (
    MINIBUS_TYPE,
    WARM_UP_SECONDS,
    minibus_type,
    run_until_done,
    starting_at,
)
from distopt.problems.dial_a_ride.sumo.street_map import StreetMap
from distopt.problems.dial_a_ride.tours import Halt, Tour, rides_of
from distopt.simulation.buses import NO_TELEPORTING
from distopt.simulation.outputs import read_calls, read_tripinfo
from distopt.simulation.passengers import passenger_type, person
from distopt.simulation.scenario import Scenario, Variant
from distopt.simulation.xml import XmlFile, element

MODEL_VERSION = 2
RIDER_PREFIX = "distopt_rider."
GRACE_SECONDS = 3600
"""A pick-up not made within an hour of the plan's end counts as missed, so a gridlock ends."""

PARKING_MINUTES = 0.25
"""A minibus that has longer than this to wait leaves the lane."""


class Lateness(NamedTuple):
    """How late a replay was.

    Minutes by request, for the pick-ups that were made; and the figures for the result.
    """

    minutes: dict[int, float]
    metrics: dict[str, Any]


class Drive(Simulation):
    """The simulation of a replay.

    Runs its one variant, whatever the request. It tells when each minibus reached each stop.
    """

    def __init__(self, scenario: Scenario, variant: Variant, last_second: int) -> None:
        self._scenario, self._variant, self._last_second = scenario, variant, last_second
        contents = (file.content for file in variant.routes)
        identity = ["dial-a-ride replay", MODEL_VERSION, scenario.fingerprint, variant.seed]
        self.fingerprint = digest(identity, *contents)

    def run(self, request: Any, cutoff: float = math.inf) -> Evaluation:
        with self._scenario.staged(self._variant) as configuration:
            run_until_done(configuration, self._last_second, self._last_second + GRACE_SECONDS)
            trips, rides = read_tripinfo(configuration.parent)
            calls = read_calls(configuration.parent)
        reached = defaultdict(list)
        for call in calls:
            if call.vehicle.startswith(MINIBUS_TYPE):
                reached[call.vehicle].append(call.started)
        alighted = [r.person for r in rides if r.arrived and r.person.startswith(RIDER_PREFIX)]
        metrics = {"replay_distance": sum(t.metres for t in trips if t.type == MINIBUS_TYPE) / 1000}
        return Evaluation(0.0, metrics=metrics, details=dict(reached, alighted=alighted))


class Replay:
    """A plan as a SUMO scenario, with its minibuses and riders.

    SUMO's ids are numbers of our own, since it refuses many characters that users' ids have.
    """

    def __init__(self, streets: StreetMap, instance: Instance, tours: Sequence[Tour]) -> None:
        self._streets, self._instance = streets, instance
        self._tours = sorted(tours, key=lambda tour: tour.halts[0].time)
        first = min((self._second(tour.halts[0].time) for tour in tours), default=0)
        self._last_second = max((self._second(tour.halts[-1].time) for tour in tours), default=0)
        self._begin = max(0, first - WARM_UP_SECONDS)
        end = self._last_second + GRACE_SECONDS
        self._scenario = replace(streets.scenario, begin=self._begin, end=end)
        seats = max(vehicle.capacity for vehicle in instance.vehicles)
        kind = minibus_type(self._scenario, seats=seats)
        files = [
            XmlFile.of("minibuses.rou.xml", "routes", [kind, *map(self._minibus, self._tours)]),
            XmlFile.of(
                "riders.rou.xml", "routes", [passenger_type(self._scenario), *self._persons()]
            ),
        ]
        self._variant = Variant(streets.seed, files, options=NO_TELEPORTING)

    def write(self, configuration: Path) -> None:
        self._scenario.write(configuration, self._variant)

    def lateness(self, simulate: Simulate) -> Lateness:
        (answer,) = simulate(Drive(self._scenario, self._variant, self._last_second), [None])
        late: dict[int, float] = {}
        alighted, delivered = set(answer.details["alighted"]), 0
        for tour in self._tours:
            reached = answer.details.get(_minibus_id(tour.number), [])
            for stay, second in zip(tour.stays, reached, strict=False):
                time = self._streets.starts_at + second / 60
                for halt in stay:
                    if halt.visit and halt.visit.is_pickup:
                        late[halt.visit.request] = max(0.0, time - halt.time)
                    elif halt.visit:
                        # SUMO also lets a rider off at a stop that is merely near their own.
                        delivered += len(alighted.intersection(self._riders(halt.visit.request)))
                    time += halt.end.service
        planned = sum(len(tour.halts) // 2 - 1 for tour in self._tours)
        metrics = {"replay_delivered": delivered} | answer.metrics
        metrics["replay_missed_pickups"] = planned - len(late)
        if minutes := list(late.values()):
            metrics |= {
                "replay_mean_late_minutes": float(np.mean(minutes)),
                "replay_p95_late_minutes": float(np.percentile(minutes, 95)),
                "replay_max_late_minutes": max(minutes),
            }
        return Lateness(late, metrics)

    def _second(self, minutes: float) -> int:
        return max(0, round(self._streets.second(minutes)))

    def _minibus(self, tour: Tour) -> Element:
        stays, depot = tour.stays, self._streets.stops[tour.vehicle.start.stop]
        edges = self._streets.legs.route([stay[0].end.stop for stay in stays])
        return element(
            "vehicle",
            element("route", edges=" ".join(edges)),
            *map(self._stop, stays),
            id=_minibus_id(tour.number),
            depart=self._second(tour.halts[0].time),
            arrivalPos=depot.end,
            **starting_at(depot) | {"departPos": "stop"},
        )

    def _stop(self, stay: Sequence[Halt]) -> Element:
        visits = [halt.visit for halt in stay if halt.visit and halt.visit.is_pickup]
        boarding = [rider for visit in visits for rider in self._riders(visit.request)]
        dwell = sum(halt.end.service for halt in stay)
        idle = stay[-1].departure - stay[0].arrival - dwell
        stop = self._streets.stops[stay[0].end.stop]
        # One that parks is given the lane: at the stop itself it would keep other buses out.
        parked = dict(lane=stop.lane, startPos=stop.start, endPos=stop.end, parking="true")
        return element(
            "stop",
            **(parked if idle > PARKING_MINUTES else {"busStop": stop.id}),
            duration=round(60 * dwell),
            until=self._second(stay[-1].departure) if boarding else None,
            # Without a list, riders would board on an earlier pass.
            permitted=" ".join(boarding) or "nobody",
        )

    def _riders(self, request: int) -> list[str]:
        riders = self._instance.requests[request].riders
        return [f"{RIDER_PREFIX}{request + 1}.{rider + 1}" for rider in range(riders)]

    def _persons(self) -> Iterator[Element]:
        """Riders come at the time they asked for, or for their pick-up if they arrive by a time."""
        requests, stops = self._instance.requests, self._streets.stops
        rides = rides_of(self._instance, self._tours).values()
        coming = {ride: min(ride.pickup, requests[ride.request].wanted) for ride in rides}
        for ride in sorted(rides, key=coming.__getitem__):
            request = requests[ride.request]
            origin, destination = stops[request.pickup.stop], stops[request.dropoff.stop]
            depart = max(self._begin, self._second(coming[ride]) - 3)
            for rider in self._riders(ride.request):
                yield person(rider, origin.id, destination.id, _minibus_id(ride.vehicle), depart)


def _minibus_id(number: int) -> str:
    return f"{MINIBUS_TYPE}.{number}"
