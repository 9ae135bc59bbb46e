"""The checked inputs, and the scales that searches take from them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distopt.core.arrays import Floats
from distopt.core.layout import Place
from distopt.problems.fleet.model import (
    UNLIMITED,
    Depots,
    Energy,
    Fleet,
    Timetable,
    cost_tolerance,
)

FINEST_STEPS_PER_MINUTE = 60_000
"""Milliseconds, which divide both whole seconds and minutes with up to four decimals."""


@dataclass(frozen=True)
class Instance:
    """A checked vehicle scheduling instance: the trips, the depots and the fleet.

    `stations` are those that the timetable numbers, with the `depots` first. `type_names` follows
    the order of `fleet`, and is empty when the job names no types. `clock_times` tells that the
    trips' times were given by the clock, and so are shown that way. `reserves` has what each type
    must leave in its battery. An instance in Huisman's format is not `timed`: each trip is a
    station of its own, and `shortest` holds the costs.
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
    homes: Depots
    energy: Energy
    reserves: Floats
    in_kwh: bool = False
    timed: bool = True

    @property
    def size(self) -> int:
        return len(self.trip_ids)

    @property
    def has_batteries(self) -> bool:
        return bool(self.fleet.battery.min() < UNLIMITED)

    @property
    def counts_minutes_only(self) -> bool:
        """Whether batteries, if there are any, are in minutes and are never charged."""
        return self.timed and not self.in_kwh and not len(self.energy.station)

    @property
    def suits_the_split(self) -> bool:
        """Whether each route stands alone: it takes the nearest depots, and drives straight on."""
        free_depots = not self.homes.same and self.homes.capacity.min() == self.size
        return bool(free_depots and self.counts_minutes_only)

    @property
    def in_papers_model(self) -> bool:
        """Whether it has batteries in minutes, no charging, and no rule for the depots."""
        return self.suits_the_split and self.has_batteries

    @property
    def unit(self) -> str:
        """The unit of batteries."""
        return "kWh" if self.in_kwh else "minutes"

    def name_of(self, station: str) -> str:
        """A station for people: its id, with its name if it has one."""
        name = self.places[station].name
        return f"{name} [{station}]" if name and name != station else station

    @cached_property
    def station_numbers(self) -> dict[str, int]:
        return {id: number for number, id in enumerate(self.stations)}

    @cached_property
    def charger_numbers(self) -> dict[str, int]:
        """By the id of the station."""
        return {self.stations[at]: number for number, at in enumerate(self.energy.station)}

    @cached_property
    def pull_outs(self) -> Floats:
        """The minutes from each depot to each trip."""
        return np.asarray(self.timetable.shortest[: len(self.depots), self.timetable.origin[:-1]])

    @cached_property
    def pull_ins(self) -> Floats:
        """The minutes to each depot from each trip, laid out as `pull_outs`."""
        timetable = self.timetable
        return np.asarray(timetable.shortest[timetable.destination[:-1], : len(self.depots)].T)

    @cached_property
    def vehicle_costs(self) -> Floats:
        """The cost of each vehicle that a plan could use, the cheapest first."""
        most = min(self.size, int(self.homes.capacity.sum()))
        return np.repeat(self.fleet.cost, self.fleet.available)[:most]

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
