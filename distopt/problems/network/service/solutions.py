"""Plans of `service` as users write them, and as numbered routes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from distopt.core.errors import InputError
from distopt.core.evaluation import Solution
from distopt.core.validation import validate
from distopt.problems.network.instance import Network, Route
from distopt.problems.network.service.city import City, Line
from distopt.problems.network.solutions import NetworkSolution

Path = tuple[tuple[int, ...], ...]


class Service(NamedTuple):
    """A route with its headway. `back` is empty for a loop, or a route that runs one way only."""

    out: Route
    back: Route
    headway: float
    name: str = ""

    @property
    def ways(self) -> list[Route]:
        return [way for way in (self.out, self.back) if way]

    @property
    def path(self) -> Path:
        """Equal for routes that take the same ways, whichever of them is called out."""
        return tuple(sorted(map(tuple, self.ways)))

    def lines(self, city: City) -> list[Line]:
        return [city.line(way, self.headway) for way in self.ways]

    def cycle_minutes(self, city: City) -> float:
        """What one departure in each direction takes of a bus's time, layovers included."""
        layover = city.settings.layover_minutes
        return sum(float(line.minutes[-1]) + layover for line in self.lines(city))


def read_services(city: City, data: Any, today: Sequence[Service] = ()) -> list[Service]:
    """Raises `InputError`. Without headways, all routes get the one that spends the buses.

    Without `returns`, a route comes back as it does today, or else the way it went.
    """
    given, network = validate(NetworkSolution, data), city.network
    count, headways = len(given.routes), given.headway_minutes
    headways = [headways] * count if isinstance(headways, float) else headways
    lists = {"headway_minutes": headways, "returns": given.returns, "names": given.names}
    for key, values in lists.items():
        if values is not None and len(values) != count:
            raise InputError(f"{key}: there are {len(values)} for {count} routes")
    known = {} if given.returns else {tuple(each.out): each.back for each in reversed(today)}
    services = []
    for index, ids in enumerate(given.routes):
        out = network.numbered(ids, f"routes[{index}]")
        back = known.get(tuple(out), out[::-1])
        if given.returns and (own := given.returns[index]) is not None:
            back = network.numbered(own, f"returns[{index}]")
        name = given.names[index] if given.names else ""
        services.append(Service(out, back, headways[index] if headways else 0.0, name))
    return services if headways else _at_one_headway(city, services)


def _at_one_headway(city: City, services: list[Service]) -> list[Service]:
    settings = city.settings
    headway = sum(each.cycle_minutes(city) for each in services) / (settings.buses or 1)
    shortest, longest = settings.headway_range
    longer = [choice for choice in settings.headway_choices or [headway] if choice >= headway]
    headway = min(max(min(longer, default=longest), shortest), longest)
    return [each._replace(headway=headway) for each in services]


def solution_of(network: Network, services: Sequence[Service], one_way: bool) -> Solution:
    solution: dict[str, Any] = {
        "routes": [network.named(each.out) for each in services],
        "headway_minutes": [each.headway for each in services],
    }
    returns = [None if x.back == x.out[::-1] else network.named(x.back) for x in services]
    if one_way or any(back is not None for back in returns):
        solution["returns"] = returns
    if any(each.name for each in services):
        solution["names"] = [each.name for each in services]
    return solution
