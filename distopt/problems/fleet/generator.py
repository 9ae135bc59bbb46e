"""Seeded instances: a one-way loop with short cuts, depots on sidings, and trips at random."""

import math

import numpy as np

from distopt.core.errors import InputError
from distopt.core.layout import Place
from distopt.problems.fleet.settings import Generate
from distopt.problems.fleet.tables import Tables, Trip

RADIUS_MINUTES = 3.0
"""Makes a loop of about 20 minutes, so that a battery of 40 lasts for about four trips."""

SIDING_MINUTES = 1.0
"""Short beside a trip, but a pull-out is never free."""

STATIONS_PER_SHORT_CUT = 4
"""Few enough short cuts that the way back usually differs from the way there."""

DEGREES_PER_MINUTE = 0.0054  # 36 km/h, at the equator


def generate(settings: Generate) -> Tables:
    """Stations are "1", "2", ... along the loop, and depots "D1", "D2", ... evenly around it."""
    rng, count = np.random.default_rng(settings.seed), settings.stations
    stations = [str(number + 1) for number in range(count)]
    angles = 2 * math.pi * (np.arange(count) + rng.uniform(-0.3, 0.3, count)) / count
    radii = RADIUS_MINUTES * (1 + rng.uniform(-2, 2, count) / max(count, 10))
    spots = dict(zip(stations, (radii * np.exp(1j * angles)).tolist(), strict=True))

    ends = [(number, number + 1) for number in range(count)]
    for start in rng.permutation(count)[: count // STATIONS_PER_SHORT_CUT].tolist():
        ends.append((start, start + int(rng.integers(count // 3 + 1, 2 * count // 3 + 1))))
    pairs = [(stations[start], stations[end % count]) for start, end in ends]

    depots = tuple(f"D{number + 1}" for number in range(settings.depots))
    for number, depot in enumerate(depots):
        station = stations[number * count // len(depots)]
        spots[depot] = spots[station] * (1 + SIDING_MINUTES / abs(spots[station]))
        pairs += [(depot, station), (station, depot)]

    links = {(a, b): max(0.01, round(abs(spots[a] - spots[b]), 2)) for a, b in pairs}
    places = {id: Place(id, lon_lat=_degrees(spot)) for id, spot in spots.items()}
    return Tables(places, links, depots, _trips(settings, stations, rng))


def _trips(settings: Generate, stations: list[str], rng: np.random.Generator) -> list[Trip]:
    origins = rng.integers(len(stations), size=settings.trips)
    destinations = (origins + rng.integers(1, len(stations), size=settings.trips)) % len(stations)
    departures = np.sort(rng.uniform(0, settings.minutes, settings.trips)).round(1).tolist()
    return [
        Trip(f"T{number + 1}", stations[origin], stations[destination], departure, None, _error)
        for number, (origin, destination, departure) in enumerate(
            zip(origins, destinations, departures, strict=True)
        )
    ]


def _degrees(spot: complex) -> tuple[float, float]:
    return round(spot.real * DEGREES_PER_MINUTE, 6), round(spot.imag * DEGREES_PER_MINUTE, 6)


def _error(cause: str) -> InputError:
    return InputError(f"problem.generate: {cause}")
