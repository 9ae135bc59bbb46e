"""The stops of a SUMO network, as minibuses can drive among them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from distopt.core.errors import InputError
from distopt.core.layout import Place
from distopt.formats.transit_tables import Node
from distopt.problems.dial_a_ride.settings import DialARideSettings
from distopt.problems.dial_a_ride.travel import Travel
from distopt.simulation.legs import Legs
from distopt.simulation.placing import place_stop, with_stops
from distopt.simulation.scenario import Scenario
from distopt.simulation.streets import BusStop, Point, Streets


@dataclass(frozen=True)
class StreetMap:
    """The stops of a SUMO network and the legs between them.

    `stops` has those that are open to buses first, and `legs` knows only these.

    `starts_at` is the time of day, in minutes, of SUMO's second 0.
    """

    scenario: Scenario
    stops: tuple[BusStop, ...]
    legs: Legs
    places: Mapping[str, Place]
    points: Mapping[str, Point]
    starts_at: float
    seed: int

    def second(self, minutes: float) -> float:
        """A time of day on SUMO's clock."""
        return (minutes - self.starts_at) * 60

    def free_flow(self) -> Travel:
        count, open_stops = len(self.stops), slice(len(self.legs.stops))
        minutes, kilometres = np.where(np.eye(count), 0.0, np.full((2, count, count), np.inf))
        minutes[open_stops, open_stops] = self.legs.seconds / 60
        kilometres[open_stops, open_stops] = self.legs.metres / 1000
        return Travel(minutes[None], np.where(np.isinf(minutes), np.inf, kilometres), "km")


class StreetReader:
    """A job's SUMO files. A node that no file defines as a stop is placed by its coordinates."""

    def __init__(self, settings: DialARideSettings, nodes: Mapping[str, Node]) -> None:
        assert settings.net
        self._settings = settings
        # Measurements and replays each simulate their own part of the day.
        scenario = settings.read_scenario(settings.net).with_fixed_flows()
        self._streets = streets = Streets(scenario, settings.net)
        placed = [place_stop(nodes[id], streets) for id in nodes if id not in streets.stops]
        self._scenario = with_stops(scenario, placed)
        self.stops = streets.stops | {stop.id: stop for stop in placed}
        if not self.stops:
            raise InputError(f"{settings.net}: no file in `additional` defines a bus stop on it")
        self._scenario.check()
        streets.warn_of_closures()

    def admits_buses(self, id: str) -> bool:
        return self._streets.admits_buses(self.stops[id])

    def street_map(self, ids: Sequence[str]) -> StreetMap:
        streets = self._streets
        stops = [self.stops[id] for id in sorted(ids, key=lambda id: not self.admits_buses(id))]
        points = {stop.id: streets.position(stop) for stop in stops}
        return StreetMap(
            scenario=self._scenario,
            stops=tuple(stops),
            legs=Legs(streets, [stop for stop in stops if streets.admits_buses(stop)]),
            places={s.id: Place(s.id, s.name, streets.lon_lat(points[s.id])) for s in stops},
            points=points,
            starts_at=self._settings.sumo_starts_at,
            seed=self._settings.sumo_seed,
        )
