"""What the same journeys take in two timetables."""

import datetime
from dataclasses import dataclass, field
from typing import NamedTuple

from distopt.core.documents import Json
from distopt.core.wording import clock, percent, plural

SAME_WITHIN = 0.0005  # A smaller share would be printed as 0.0%.
NOTABLE_CUT = 0.1  # Whole trips and shifted departures explain a smaller difference.


class FeedFigures(NamedTuple):
    """One feed's side of a comparison.

    `journey_minutes` is the mean journey from door to door. `buses` is the mean number on a trip or
    its layover, in the compared hours and one more. `bus_hours` (with layovers), `routes` and
    `trips` are those of the whole day's buses. Trains and ferries count only in the journeys.
    """

    journey_minutes: float
    buses: float
    bus_hours: float
    routes: int
    trips: int


class PlaceFigures(NamedTuple):
    """The mean minutes, in each feed, of the journeys that start or end at one place.

    `share` is its part of all starts and ends.
    """

    id: str
    name: str
    lon: float
    lat: float
    share: float
    a_minutes: float
    b_minutes: float


class RouteFigures(NamedTuple):
    """One route of a feed.

    `headway_minutes` and `buses` are means over the compared hours and one more; a route that does
    not run then has no headway. `trips` and `stops` are those of the day, and `paths` are its lines
    on a map, in longitude and latitude.
    """

    id: str
    name: str
    long_name: str
    colour: str
    is_bus: bool
    headway_minutes: float | None
    buses: float
    trips: int
    stops: list[str]
    paths: list[list[tuple[float, float]]]


@dataclass(frozen=True)
class Comparison:
    """The result of `compare`.

    Journeys start from `start_minutes` until `end_minutes` after midnight on `date`. `demand_note`
    labels estimated demand, and is empty for the user's own. `lost_stops` has the longitude and
    latitude, by id, of the stops of `a` that `b` leaves without service within 600 m, in the day or
    in those hours.
    """

    a: FeedFigures
    b: FeedFigures
    date: datetime.date
    start_minutes: float
    end_minutes: float
    demand_note: str
    lost_stops: dict[str, tuple[float, float]]
    places: list[PlaceFigures] = field(repr=False)
    a_routes: list[RouteFigures] = field(repr=False)
    b_routes: list[RouteFigures] = field(repr=False)

    @property
    def gain(self) -> float:
        """The share of the journey time of `a` that `b` saves. It is negative if `b` is slower."""
        before = self.a.journey_minutes
        return 1 - self.b.journey_minutes / before if before else 0.0

    @property
    def verdict(self) -> str:
        """Such as "12.3% quicker"."""
        if abs(self.gain) < SAME_WITHIN:
            return "no quicker"
        return f"{percent(abs(self.gain))} {'quicker' if self.gain > 0 else 'slower'}"

    @property
    def hours(self) -> str:
        """Such as "09:00 to 13:00 on Monday 6 January 2025"."""
        since, until = clock(self.start_minutes), clock(self.end_minutes)
        return f"{since} to {until} on {self.date:%A} {self.date.day} {self.date:%B %Y}"

    @property
    def data(self) -> dict[str, Json]:
        """What `compare --json` prints: all but the places and routes."""
        return {
            "a": dict(self.a._asdict()),
            "b": dict(self.b._asdict()),
            "gain": self.gain,
            "date": self.date.isoformat(),
            "from": clock(self.start_minutes),
            "to": clock(self.end_minutes),
            "demand_note": self.demand_note,
            "lost_stops": [*self.lost_stops],
        }

    def caveats(self) -> list[str]:
        """A gain in the compared hours may have been paid for in the rest of the day."""
        hours = (self.end_minutes + 60 - self.start_minutes) / 60
        before, after = (max(x.bus_hours - x.buses * hours, 0) for x in (self.a, self.b))
        if before < 1 or after >= (1 - NOTABLE_CUT) * before:
            return []
        cut = percent(1 - after / before)
        return [
            f"The rest of the day has {cut} fewer bus-hours, and its journeys were not compared."
        ]

    def summary(self, a: str = "in A", b: str = "in B") -> list[str]:
        """The comparison in a few sentences, which refer to the feeds with these words."""
        lines = [
            f"Journeys are {self.verdict} {b} than {a}: {self.b.journey_minutes:.1f} minutes "
            f"against {self.a.journey_minutes:.1f}, from {self.hours}.",
            f"That takes {self.b.buses:,.1f} buses against {self.a.buses:,.1f} in those hours, and "
            f"{self.b.bus_hours:,.1f} bus-hours against {self.a.bus_hours:,.1f} in the day.",
        ]
        lines += self.caveats()
        if self.lost_stops:
            lines.append(
                f"It leaves {plural(len(self.lost_stops), 'stop')} with no service within 600 m."
            )
        return lines + [f"{self.demand_note}."] * bool(self.demand_note)
