"""Builds an instance: from a town under the paper's rules, or from a file under Cordeau's."""

from itertools import cycle, islice
from pathlib import Path

import numpy as np

from distopt.core.errors import InputError
from distopt.core.layout import Place
from distopt.formats.cordeau import Node, read_cordeau
from distopt.problems.dial_a_ride.bookings import Booking
from distopt.problems.dial_a_ride.instance import End, Instance, Request, Vehicle
from distopt.problems.dial_a_ride.settings import (
    LATEST_MINUTE,
    MOST_VEHICLES,
    DialARideSettings,
    Weights,
)
from distopt.problems.dial_a_ride.town import MOST_STOPS_ON_LINKS, Town
from distopt.problems.dial_a_ride.travel import Travel
from distopt.simulation.streets import Point

NEVER = 100.0 * LATEST_MINUTE
"""A finite end for open windows, so that an endless leg still misses them."""


def build_from_town(town: Town, travel: Travel, settings: DialARideSettings) -> Instance:
    places = list(town.places.values())[: len(travel.distance)]
    number = {place.id: stop for stop, place in enumerate(places)}
    requests = [_request(booking, number, travel, settings) for booking in town.bookings]
    # The three lists are dealt to the vehicles in turn.
    dealt = (settings.capacity, settings.depots, settings.shifts or [(0.0, NEVER)])
    vehicles = []
    for seats, depot, (start, end) in islice(zip(*map(cycle, dealt)), settings.vehicles):  # noqa: B905
        shift = End(number[depot], 0.0, max(start, min(settings.sumo_starts_at, end)), end)
        vehicles.append(Vehicle(seats, shift, shift))
    return Instance(places, requests, vehicles, travel, settings.weights, cordeau_rules=False)


def _request(
    booking: Booking, number: dict[str, int], travel: Travel, settings: DialARideSettings
) -> Request:
    time, period = booking.time, travel.period_at(booking.time)
    pickup = End(number[booking.origin], settings.dwell_seconds / 60, 0.0, NEVER)
    dropoff = pickup._replace(stop=number[booking.destination])
    if booking.arrive_by:
        dropoff = dropoff._replace(opens=time - settings.window_minutes, closes=time)
    else:
        pickup = pickup._replace(opens=time, closes=time + settings.window_minutes)
    direct = float(travel.minutes[period, pickup.stop, dropoff.stop])
    longest = settings.ride_extra_minutes + settings.ride_factor * direct
    return Request(
        booking.id,
        booking.riders,
        pickup,
        dropoff,
        direct,
        longest,
        time,
        booking.arrive_by,
        period,
    )


def build_from_cordeau(path: Path, vehicles: int | None) -> tuple[Instance, dict[str, Point]]:
    """The instance, and where its nodes lie. `vehicles` overrides the file's number."""
    file = read_cordeau(path)
    count, vehicles = len(file.pickups), vehicles or file.vehicles
    if 2 * count > MOST_STOPS_ON_LINKS or vehicles > MOST_VEHICLES:
        raise InputError(
            f"{path}: {count:,} requests and {vehicles:,} vehicles; the limits in this format are "
            f"{MOST_STOPS_ON_LINKS // 2:,} and {MOST_VEHICLES:,}"
        )
    nodes = [file.depot, *file.pickups, *file.dropoffs]
    east, north = np.array([(node.x, node.y) for node in nodes]).T
    distance = np.hypot(east[:, None] - east, north[:, None] - north)
    requests = [
        Request(
            id=str(id),
            riders=nodes[id].load,
            pickup=_end(id, nodes[id]),
            dropoff=_end(id + count, nodes[id + count]),
            direct=float(distance[id, id + count]),
            longest_ride=file.longest_ride,
        )
        for id in range(1, count + 1)
    ]
    vehicle = Vehicle(
        file.capacity, _end(0, file.depot), _end(0, file.depot_again), file.longest_route
    )
    instance = Instance(
        places=[Place(str(id)) for id in range(len(nodes))],
        requests=requests,
        vehicles=[vehicle] * vehicles,
        travel=Travel(distance[None], distance, "units"),
        weights=Weights(**dict.fromkeys(Weights.model_fields, 0) | {"distance": 1}),
        cordeau_rules=True,
    )
    return instance, {str(id): (node.x, node.y) for id, node in enumerate(nodes)}


def _end(stop: int, node: Node) -> End:
    return End(stop, node.service, node.earliest, node.latest)
