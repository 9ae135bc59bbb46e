"""A vehicle's day, step by step: its trips, deadheads and charges, and its battery after each."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple

from distopt.problems.fleet.instance import Instance

CHARGE_SLACK = 1e-6
"""Forgives the rounded times of the charges in a plan's file, and the energy that follows."""


class Step(NamedTuple):
    """One thing that a vehicle does.

    `trip` is the id of the trip, or of the last before this step. `minutes` is infinite for a
    deadhead that has no way. `energy` is what it takes, which for a charge is negative, and
    `missing` what the battery lacks to be full afterwards.
    """

    activity: Literal["trip", "deadhead", "charge"]
    trip: str | None
    origin: str
    destination: str
    departure: float
    minutes: float
    energy: float
    missing: float

    @property
    def arrival(self) -> float:
        return self.departure + (self.minutes if math.isfinite(self.minutes) else 0.0)


def steps_of(instance: Instance, route: dict[str, Any]) -> list[Step]:
    """A vehicle leaves its depot just in time. After a trip it rests and then moves on, or it goes
    straight to its charger and moves on when it has charged.

    Where a route names a station that is no depot, it is scored with the nearest depot. A charge at
    a station without a charger is passed over.
    """
    timetable, energy, stations = instance.timetable, instance.energy, instance.stations
    trips = [instance.trip_numbers[id] for id in route["trips"]]
    start, end = (
        instance.station_numbers[id] if id in instance.depots else -1
        for id in (route["start"], route["end"])
    )
    charges = defaultdict(list)
    for charge in sorted(route.get("charges", ()), key=lambda charge: charge["start"]):
        if charge["station"] in instance.charger_numbers:
            charges[charge["after"]].append(charge)
    steps: list[Step] = []
    here, name, latest, missing = start, route["start"], None, 0.0

    def drive(there: int, called: str, leaves: float) -> None:
        nonlocal here, name, missing
        if there != here:
            minutes, used = timetable.shortest.item(here, there), energy.deadhead.item(here, there)
            used = used if math.isfinite(used) else 0.0
            missing += used
            steps.append(Step("deadhead", latest, name, called, leaves, minutes, used, missing))
        here, name = there, called

    pull_out = timetable.shortest.item(start, timetable.origin[trips[0]])
    free = timetable.departure.item(trips[0]) - (pull_out if math.isfinite(pull_out) else 0.0)
    for latest_id, trip in zip(route["trips"], trips, strict=True):
        origin, destination = timetable.origin.item(trip), timetable.destination.item(trip)
        drive(origin, stations[origin], free)
        latest, here, name = latest_id, destination, stations[destination]
        missing += energy.trip.item(trip)
        times = timetable.departure.item(trip), timetable.duration.item(trip)
        steps.append(
            Step("trip", latest, stations[origin], name, *times, energy.trip.item(trip), missing)
        )
        free = timetable.arrival.item(trip)
        for charge in charges.pop(latest, ()):
            drive(instance.station_numbers[charge["station"]], charge["station"], steps[-1].arrival)
            gain = min(
                missing, energy.rate.item(instance.charger_numbers[name]) * charge["minutes"]
            )
            missing -= gain
            steps.append(
                Step(
                    "charge", latest, name, name, charge["start"], charge["minutes"], -gain, missing
                )
            )
            free = steps[-1].arrival
    drive(end, route["end"], free)
    return steps


def charges_by_station(days: Sequence[Sequence[Step]]) -> dict[str, list[Step]]:
    found = defaultdict(list)
    for step in (step for day in days for step in day if step.activity == "charge"):
        found[step.origin].append(step)
    return found


def at_once(spans: Sequence[tuple[float, float]]) -> Iterator[tuple[float, int]]:
    """Each time at which the number of spans under way changes, with the new number."""
    lasting = [(start, end - CHARGE_SLACK) for start, end in spans if end - CHARGE_SLACK > start]
    count = 0
    for time, change in sorted([(x, 1) for x, _ in lasting] + [(x, -1) for _, x in lasting]):
        count += change
        yield time, count


def drawing_power(instance: Instance, charges: Sequence[Step]) -> list[tuple[float, float]]:
    """When each of one station's charges draws power: until it ends or the battery is full."""
    rate = instance.energy.rate.item(instance.charger_numbers[charges[0].origin])
    return [(step.departure, step.departure - step.energy / rate) for step in charges]
