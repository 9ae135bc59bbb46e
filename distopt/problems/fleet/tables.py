"""The inputs as users spell them: a guideway, its depots and the trips."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from distopt.core.errors import InputError
from distopt.core.layout import Place
from distopt.formats.tables import Row, by_id, read_table
from distopt.formats.transit_tables import read_links, read_nodes
from distopt.problems.fleet.settings import LONGEST_MINUTES, MOST_TRIPS, FleetSettings


class Trip(NamedTuple):
    """A trip as the user gave it, in minutes. `error` words a fault with where it was given."""

    id: str
    origin: str
    destination: str
    departure: float
    arrival: float | None
    error: Callable[[str], InputError]
    kilometres: float | None = None


class Tables(NamedTuple):
    """The inputs, read but not yet checked against each other."""

    places: dict[str, Place]
    links: dict[tuple[str, str], float]
    depots: tuple[str, ...]
    trips: list[Trip]
    clock_times: bool = False
    kilometres: dict[tuple[str, str], float] | None = None


def read_tables(settings: FleetSettings) -> Tables:
    """Raises `InputError`. Of two links between the same stations, the quicker counts."""
    assert settings.links and settings.trips and settings.depots, "the settings see to this"
    distance = ("distance",) if settings.in_kwh else ()
    quickest: dict[tuple[str, str], tuple[float, float]] = {}
    for link in read_links(settings.links, distance):
        ends = link.origin, link.destination
        length = link.minutes, link.row.number("distance", 0) if distance else 0.0
        quickest[ends] = min(length, quickest.get(ends, length))
    links, kilometres = ({ends: x[part] for ends, x in quickest.items()} for part in (0, 1))
    nodes = read_nodes(settings.nodes) if settings.nodes else {}
    places = {id: nodes[id].place if id in nodes else Place(id) for ends in links for id in ends}
    rows = _trip_rows(settings.trips, distance)
    clock_times = any(":" in row.text("departure") for row in rows)
    trips = list(map(_read_trip, rows))
    return Tables(
        places, links, settings.depots, trips, clock_times, kilometres if distance else None
    )


def _trip_rows(path: Path, optional: tuple[str, ...]) -> list[Row]:
    rows = read_table(
        path, ("id", "from", "to", "departure"), ("arrival", *optional), most=MOST_TRIPS
    )
    if not rows:
        raise InputError(f"{path}: there are no trips")
    if len(rows) > MOST_TRIPS:
        raise InputError(f"{path}: {len(rows):,} trips are more than the limit of {MOST_TRIPS:,}")
    return list(by_id(rows).values())


def _read_trip(row: Row) -> Trip:
    id, departure = row.text("id"), row.minutes("departure")
    arrival = row.minutes("arrival") if row.has("arrival") else None
    if max(abs(departure), abs(arrival or 0)) > LONGEST_MINUTES:
        raise row.error(f"trip {id!r} has a time beyond the limit of {LONGEST_MINUTES:g} minutes")
    if arrival is not None and arrival < departure:
        raise row.error(
            f"trip {id!r} has its arrival ({row.text('arrival')}) before its departure "
            f"({row.text('departure')}); write a time after midnight as 24:10"
        )
    kilometres = row.number("distance", 0) if row.has("distance") else None
    return Trip(id, row.text("from"), row.text("to"), departure, arrival, row.error, kilometres)
