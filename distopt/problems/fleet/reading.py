"""From the keys of a job to a checked instance."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from distopt.core.arrays import Floats, Integers
from distopt.core.errors import InputError, suggestion
from distopt.core.layout import Place
from distopt.core.wording import plural
from distopt.formats.huisman import read_huisman
from distopt.problems.fleet.generator import generate
from distopt.problems.fleet.guideway import (
    quickest_kilometres,
    shortest_minutes,
    with_nearest_depot,
)
from distopt.problems.fleet.instance import Instance
from distopt.problems.fleet.model import UNLIMITED, Depots, Energy, Fleet, Timetable
from distopt.problems.fleet.needs import check_capacity, check_range
from distopt.problems.fleet.settings import MOST_STATIONS, FleetSettings
from distopt.problems.fleet.tables import Tables, Trip, read_tables
from distopt.problems.fleet.timetable import build_timetable, check_batteries


def read_instance(settings: FleetSettings) -> Instance:
    """Raises `InputError`."""
    if settings.instance:
        return _from_huisman(settings.instance)
    tables = generate(settings.generate) if settings.generate else read_tables(settings)
    depots = list(dict.fromkeys(settings.depots or tables.depots))
    stations = _stations(tables, depots, [each.station for each in settings.chargers])
    shortest = shortest_minutes(tables.links, stations, len(depots))
    trips, timetable = build_timetable(tables.trips, stations, shortest, settings.layover_minutes)
    names, fleet, reserves = _fleet(settings, len(trips))
    along, between = timetable.duration, shortest
    if tables.kilometres is not None and settings.kwh_per_km:
        between = quickest_kilometres(tables.links, tables.kilometres, stations, len(depots))
        along = _trip_kilometres(trips, timetable, between)
        along, between = along * settings.kwh_per_km, between * settings.kwh_per_km
    chargers = _chargers(settings, stations, fleet, len(trips))
    instance = Instance(
        tables.places,
        tables.links,
        stations,
        depots,
        [trip.id for trip in trips],
        names,
        timetable,
        fleet,
        tables.clock_times,
        Depots(_capacities(settings, depots, len(trips)), settings.same_depot and len(depots) > 1),
        Energy(along, between, *chargers, settings.layover_minutes),
        reserves,
        settings.in_kwh,
    )
    if instance.in_papers_model and not settings.reserve:
        check_batteries(trips, timetable, float(fleet.battery[fleet.available > 0].max()))
    else:
        check_capacity(instance, "problem.depot_capacity")
        check_range(instance, trips)
    return instance


def _stations(tables: Tables, depots: list[str], chargers: list[str]) -> list[str]:
    named = [("problem.depots: the depot", id) for id in depots]
    named += [
        (f"problem.chargers[{n}]: the charger's station", id) for n, id in enumerate(chargers)
    ]
    for what, id in named:
        if id not in tables.places:
            raise InputError(f"{what} {id!r} is on no link{suggestion(id, tables.places)}")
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
    return list(stations | dict.fromkeys(chargers))


def _fleet(settings: FleetSettings, trips: int) -> tuple[list[str], Fleet, Floats]:
    """The names of the types, the fleet, and each type's reserve."""
    battery = settings.battery or settings.battery_kwh or UNLIMITED
    types = [
        (
            settings.vehicle_cost if each.cost is None else each.cost,
            each.battery or each.battery_kwh or battery,
            trips if each.count is None else min(each.count, trips),
            each.name,
        )
        for each in settings.vehicle_types
    ] or [(settings.vehicle_cost, battery, trips, "")]
    costs, batteries, counts, names = zip(*sorted(types, key=lambda each: each[:2]), strict=True)
    full = np.minimum(np.array(batteries, float), UNLIMITED)
    reserves = np.where(full < UNLIMITED, settings.reserve * full, 0.0)
    fleet = Fleet(full - reserves, np.array(costs, float), np.array(counts, np.int64))
    return list(names) if settings.vehicle_types else [], fleet, reserves


def _trip_kilometres(trips: Sequence[Trip], timetable: Timetable, between: Floats) -> Floats:
    """A trip that gives no distance takes the quickest path."""
    kilometres = between[timetable.origin, timetable.destination]
    for number, trip in enumerate(trips):
        if trip.kilometres is not None:
            kilometres[number] = trip.kilometres
        elif trip.origin == trip.destination and timetable.duration[number]:
            raise trip.error(f"trip {trip.id!r} ends where it starts, so it needs a distance")
    return np.asarray(kilometres)


def _chargers(
    settings: FleetSettings, stations: list[str], fleet: Fleet, trips: int
) -> tuple[Integers, Floats, Integers]:
    """The station, rate and points of each charger that some vehicle could use."""
    useful = [x for x in settings.chargers if x.points != 0 and fleet.battery.min() < UNLIMITED]
    return (
        np.array([stations.index(each.station) for each in useful], np.int64),
        np.array([each.rate or (each.kilowatts or 0) / 60 for each in useful], float),
        np.array([min(each.points or trips, trips) for each in useful], np.int64),
    )


def _capacities(settings: FleetSettings, depots: list[str], trips: int) -> Integers:
    given, key = settings.depot_capacity, "problem.depot_capacity"
    if isinstance(given, tuple):
        if len(given) != len(depots):
            raise InputError(
                f"{key}: it has {len(given)} numbers, for {plural(len(depots), 'depot')}"
            )
        given = dict(zip(depots, given, strict=True))
    elif not isinstance(given, dict):
        given = {} if given is None else dict.fromkeys(depots, given)
    for id in given:
        if id not in depots:
            raise InputError(f"{key}: {id!r} is not a depot{suggestion(id, depots)}")
    return np.array([min(given.get(id, trips), trips) for id in depots], np.int64)


def _from_huisman(path: Path) -> Instance:
    capacities, costs = read_huisman(path)
    depots, trips = len(capacities), len(costs) - len(capacities)
    order = _in_sequence(path, costs[depots:, depots:])
    shortest = with_nearest_depot(np.pad(costs, (0, 1)), depots)
    stations, nothing = np.append(depots + order, len(costs)), np.zeros(trips + 1)
    # Every trip is free at once and leaves late, so that only the matrix says what may follow.
    departure, arrival = np.append(nothing[1:] + UNLIMITED, np.inf), np.append(nothing[1:], -np.inf)
    ids, none = [str(number + 1) for number in range(depots)], np.empty(0, np.int64)
    instance = Instance(
        places={id: Place(id) for id in ids},
        links={},
        stations=ids + [f"trip {number + 1}" for number in range(trips)],
        depots=ids,
        trip_ids=[str(number + 1) for number in order.tolist()],
        type_names=[],
        timetable=Timetable(stations, stations, departure, arrival, nothing, shortest),
        fleet=Fleet(np.array([UNLIMITED]), np.zeros(1), np.array([trips])),
        clock_times=False,
        homes=Depots(np.minimum(capacities, trips), depots > 1),
        energy=Energy(nothing, shortest, none, np.empty(0), none, 0.0),
        reserves=np.zeros(1),
        timed=False,
    )
    for lines, way in ((costs.T, "lead to"), (costs, "follow")):
        if len(cut_off := np.flatnonzero(np.isinf(lines[depots:]).all(axis=1))):
            raise InputError(f"{path}: no depot and no trip may {way} trip {cut_off[0] + 1}")
    check_capacity(instance, str(path))
    return instance


def _in_sequence(path: Path, costs: Floats) -> Integers:
    """The trips in an order in which none can follow a later one, by Kahn's algorithm."""
    follows = np.isfinite(costs)
    np.fill_diagonal(follows, False)
    waiting, order = follows.sum(axis=0), []
    while len(free := np.flatnonzero(waiting == 0)):
        order += free.tolist()
        waiting -= follows[free].sum(axis=0)
        waiting[free] = -1
    if len(order) < len(costs):
        trip = int(waiting.argmax())
        for _ in costs:
            trip = int((follows[:, trip] & (waiting > 0)).argmax())
        raise InputError(f"{path}: trip {trip + 1} may follow itself by way of other trips")
    return np.array(order, np.int64)
