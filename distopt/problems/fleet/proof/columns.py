"""The routes that the set-partitioning model chooses from."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from distopt.core.arrays import Flags, Floats, Integers
from distopt.problems.fleet.instance import Instance
from distopt.problems.fleet.model import SLACK_MINUTES, routes_of
from distopt.problems.fleet.proof.network import pairs

if TYPE_CHECKING:
    from scipy.sparse import csc_array


class Links(NamedTuple):
    """Every step of every route, from and to the depot too, with the route that takes it."""

    tail: Integers
    head: Integers
    route: Integers

    def keys(self, depot: int) -> Integers:
        """One number for each tail with its head."""
        return self.tail * (depot + 1) + self.head


class Columns(NamedTuple):
    """A pool of routes, which are the columns of the set-partitioning model.

    Route k serves `trips[starts[k] : starts[k + 1]]` with a vehicle of the type `kinds[k]`.
    """

    starts: Integers
    trips: Integers
    kinds: Integers
    costs: Floats

    @classmethod
    def none(cls) -> "Columns":
        return cls(np.zeros(1, np.int64), np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))

    @classmethod
    def of_plan(cls, instance: Instance, after: Integers) -> "Columns":
        """A plan's routes, once for each type of vehicle that lasts."""
        timetable, fleet, routes = instance.timetable, instance.fleet, routes_of(after)
        starts, trips = np.cumsum([0, *map(len, routes)]), np.concatenate(routes)
        onward = timetable.duration[trips] + timetable.deadheads(trips, after[trips])
        minutes = np.add.reduceat(onward, starts[:-1])
        minutes += timetable.deadheads(instance.size, trips[starts[:-1]])
        columns = cls.none()
        for kind in np.flatnonzero(fleet.available):
            typed = cls(starts, trips, np.full(len(routes), kind), minutes + fleet.cost[kind])
            columns = columns.joined(typed.where(minutes <= fleet.battery[kind] + SLACK_MINUTES))
        return columns

    @property
    def size(self) -> int:
        return len(self.costs)

    def where(self, chosen: Flags) -> "Columns":
        lengths = np.diff(self.starts)
        starts, trips = np.append(0, lengths[chosen].cumsum()), self.trips[chosen.repeat(lengths)]
        return Columns(starts, trips, self.kinds[chosen], self.costs[chosen])

    def joined(self, other: "Columns") -> "Columns":
        shifted = other._replace(starts=other.starts[1:] + self.starts[-1])
        return Columns._make(map(np.concatenate, zip(self, shifted, strict=True)))

    def without(self, other: "Columns") -> "Columns":
        return self.where(~np.isin(self._fingerprints(), other._fingerprints(), kind="sort"))

    def links(self, depot: int) -> Links:
        tails = np.insert(self.trips, self.starts[:-1], depot)
        heads = np.insert(self.trips, self.starts[1:], depot)
        return Links(tails, heads, np.arange(self.size).repeat(np.diff(self.starts) + 1))

    def reduced_costs(self, duals: Floats, trips: int) -> Floats:
        """Under the duals of the trips and the types alone."""
        earned = np.add.reduceat(duals[self.trips], self.starts[:-1])
        return np.asarray(self.costs - earned - duals[trips + self.kinds])

    def matrix(self, instance: Instance, tallied: Sequence[int] = ()) -> "csc_array":
        """Rows are the trips, each type of vehicle, all vehicles, and each tallied station pair."""
        from scipy.sparse import csc_array

        routes, total = np.arange(self.size), instance.size + len(instance.fleet.cost)
        rows = [self.trips, instance.size + self.kinds, np.full(self.size, total)]
        columns = [routes.repeat(np.diff(self.starts)), routes, routes]
        if len(tallied):
            links, order = self.links(instance.size), np.argsort(tallied)
            driven, known = pairs(instance.timetable, links.tail, links.head), np.sort(tallied)
            place = np.searchsorted(known, driven).clip(max=len(known) - 1)
            rows.append(total + 1 + order[place[known[place] == driven]])
            columns.append(links.route[known[place] == driven])
        entries = np.concatenate(rows), np.concatenate(columns)
        shape = total + 1 + len(tallied), self.size
        return csc_array((np.ones(len(entries[0])), entries), shape=shape)

    def _fingerprints(self) -> Integers:
        """A 64-bit hash of each route with its type."""
        mixed = (self.trips + 1) * 0x2545F4914F6CDD1D
        mixed = (mixed ^ (mixed >> 29)) * 0x369DEA0F31A53F85
        return np.asarray(np.add.reduceat(mixed ^ (mixed >> 32), self.starts[:-1]) + self.kinds)
