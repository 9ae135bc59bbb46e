"""The checked inputs, and the scales that searches take from them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distopt.core.errors import InputError, suggestion
from distopt.core.layout import Place
from distopt.problems.fleet.generator import generate
from distopt.problems.fleet.guideway import shortest_minutes
from distopt.problems.fleet.model import Fleet, Timetable, cost_tolerance
from distopt.problems.fleet.settings import MOST_STATIONS, FleetSettings
from distopt.problems.fleet.tables import Tables, read_tables
from distopt.problems.fleet.timetable import build_timetable, check_batteries

FINEST_STEPS_PER_MINUTE = 60_000
"""Milliseconds, which divide both whole seconds and minutes with up to four decimals."""


@dataclass(frozen=True)
class Instance:
    """A checked vehicle scheduling instance: the trips, the depots and the fleet.

    `stations` are those that the timetable numbers, with the `depots` first. `type_names` follows
    the order of `fleet`, and is empty when the job names no types. `clock_times` tells that the
    trips' times were given by the clock, and so are shown that way.
    """

    places: dict[str, Place]
    links: dict[tuple[str, str], float]
    stations: list[str]
    depots: list[str]
    trip_ids: list[str]
    type_names: list[str]
    timetable: Timetable
    fleet: Fleet
    clock_times: bool

    @property
    def size(self) -> int:
        return len(self.trip_ids)

    @cached_property
    def trip_numbers(self) -> dict[str, int]:
        return {id: number for number, id in enumerate(self.trip_ids)}

    @cached_property
    def trip_minutes(self) -> float:
        """What every plan drives with passengers."""
        return math.fsum(self.timetable.duration)

    @cached_property
    def vehicle_price(self) -> float:
        """What a vehicle typically adds to a plan, with its pull-out and pull-in."""
        timetable, trips = self.timetable, np.arange(self.size)
        deadheads = timetable.deadheads(self.size, trips) + timetable.deadheads(trips, self.size)
        return float(self.fleet.cost.mean() + deadheads.mean()) or self.typical_deadhead

    @cached_property
    def typical_deadhead(self) -> float:
        """A typical deadhead between two trips. It is never 0."""
        trips = np.linspace(0, self.size - 1, 50).astype(np.int64)
        deadheads = self.timetable.deadheads(trips[:, None], trips[None, :])
        driven = deadheads[np.isfinite(deadheads) & (deadheads > 0)]
        return float(driven.mean()) if len(driven) else 1.0

    @cached_property
    def longest_drive(self) -> float:
        """No vehicle drives longer: its battery is empty, or the day is over."""
        timetable, shortest = self.timetable, self.timetable.shortest
        day = timetable.arrival[:-1].max() - timetable.departure[0]
        day += 2 * shortest[np.isfinite(shortest)].max()
        return float(min(self.fleet.battery.max(), day + 1))

    @cached_property
    def beyond_any_plan(self) -> float:
        """More than any feasible plan costs, by 1 at least."""
        return self.size * (self.longest_drive + float(self.fleet.cost.max())) + 1

    def least_cost_from(self, bound: float) -> float:
        """A bound, rounded up to a cost that a plan can have."""
        step = self.cost_step
        return math.ceil((bound - cost_tolerance(bound)) / step) * step if step else bound

    @cached_property
    def cost_step(self) -> float:
        """Every plan costs a whole multiple of this; 0 if the inputs have no such step."""
        shortest = self.timetable.shortest
        costs = np.r_[shortest[np.isfinite(shortest)], self.timetable.duration, self.fleet.cost]
        steps = costs * FINEST_STEPS_PER_MINUTE
        if steps.max() > 2**52 or np.abs(steps - steps.round()).max() > 1e-5:
            return 0.0
        return int(np.gcd.reduce(steps.round().astype(np.int64))) / FINEST_STEPS_PER_MINUTE


def read_instance(settings: FleetSettings) -> Instance:
    """Raises `InputError`."""
    tables = generate(settings.generate) if settings.generate else read_tables(settings)
    depots = list(dict.fromkeys(settings.depots or tables.depots))
    stations = _stations(tables, depots)
    shortest = shortest_minutes(tables.links, stations, len(depots))
    trips, timetable = build_timetable(tables.trips, stations, shortest)
    names, fleet = _fleet(settings, len(trips))
    check_batteries(trips, timetable, float(fleet.battery[fleet.available > 0].max()))
    ids = [trip.id for trip in trips]
    return Instance(
        tables.places,
        tables.links,
        stations,
        depots,
        ids,
        names,
        timetable,
        fleet,
        tables.clock_times,
    )


def _stations(tables: Tables, depots: list[str]) -> list[str]:
    for id in depots:
        if id not in tables.places:
            hint = suggestion(id, tables.places)
            raise InputError(f"problem.depots: the depot {id!r} is on no link{hint}")
    stations = dict.fromkeys(depots)
    for trip in tables.trips:
        for id in (trip.origin, trip.destination):
            if id not in tables.places:
                hint = suggestion(id, tables.places)
                raise trip.error(f"trip {trip.id!r}: the station {id!r} is on no link{hint}")
            stations[id] = None
    if len(stations) > MOST_STATIONS:
        raise InputError(
            f"problem.trips: the trips and depots use {len(stations):,} stations, "
            f"more than the limit of {MOST_STATIONS:,}"
        )
    return list(stations)


def _fleet(settings: FleetSettings, trips: int) -> tuple[list[str], Fleet]:
    types = [
        (
            settings.vehicle_cost if each.cost is None else each.cost,
            each.battery or settings.battery,
            trips if each.count is None else min(each.count, trips),
            each.name,
        )
        for each in settings.vehicle_types
    ] or [(settings.vehicle_cost, settings.battery, trips, "")]
    costs, batteries, counts, names = zip(*sorted(types, key=lambda each: each[:2]), strict=True)
    fleet = Fleet(np.array(batteries, float), np.array(costs, float), np.array(counts, np.int64))
    return list(names) if settings.vehicle_types else [], fleet
