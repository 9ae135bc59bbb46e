"""One shuttle problem as its user gave it, checked."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from distopt.core.errors import InputError, suggestion
from distopt.core.layout import Place
from distopt.formats.transit_tables import read_nodes
from distopt.problems.shuttle.settings import ShuttleSettings
from distopt.problems.shuttle.streets import (
    Street,
    grid_centre,
    grid_places,
    grid_streets,
    read_streets,
)

# Fractional times that add up to the limit may exceed it by this share in floating point.
ROUNDING = 1e-9


@dataclass(frozen=True)
class Instance:
    """The streets, the centre and the rules of one shuttle problem.

    `between` finds a street by its ends, in either order.
    """

    places: Mapping[str, Place]
    streets: list[Street]
    between: Mapping[tuple[str, str], Street]
    centre: str
    limit_minutes: float
    repeat_share: float
    routes: int
    required_stops: tuple[str, ...]
    required_streets: tuple[Street, ...]

    @property
    def shortest_at_centre(self) -> Street:
        """There and back along this street is the shortest loop of all."""
        at_centre = (street for street in self.streets if self.centre in street.ends)
        return min(at_centre, key=lambda street: street.minutes)

    @property
    def links(self) -> dict[tuple[str, str], float]:
        """The minutes of each street, in both directions."""
        return {ends: street.minutes for ends, street in self.between.items()}

    @property
    def total_demand(self) -> float:
        return math.fsum(street.demand for street in self.streets)

    def fits(self, minutes: float) -> bool:
        return minutes <= self.limit_minutes * (1 + ROUNDING)


def read_instance(settings: ShuttleSettings) -> Instance:
    """Raises `InputError`."""
    if settings.generate:
        streets, places = grid_streets(settings.generate), grid_places(settings.generate)
        centre = settings.centre or grid_centre(settings.generate)
    else:
        assert settings.links and settings.centre is not None, "the settings see to it"
        streets, centre = read_streets(settings.links), settings.centre
        places = {id: Place(id) for street in streets for id in street.ends}
    if settings.nodes:
        places |= {
            id: node.place for id, node in read_nodes(settings.nodes).items() if id in places
        }
    between = {ends: street for street in streets for ends in (street.ends, street.ends[::-1])}

    source = settings.links or "the generated network"
    for key, ids in (("centre", [centre]), ("required_stops", settings.required_stops)):
        for id in ids:
            if id not in places:
                hint = suggestion(id, places)
                raise InputError(f"problem.{key}: {id!r} is on no street of {source}{hint}")
    for one, other in settings.required_streets:
        if (one, other) not in between:
            cause = f"no street of {source} joins {one!r} and {other!r}"
            raise InputError(f"problem.required_streets: {cause}")

    required = {between[ends].ends: between[ends] for ends in settings.required_streets}
    return Instance(
        places=places,
        streets=streets,
        between=between,
        centre=centre,
        limit_minutes=settings.time_limit,
        repeat_share=settings.repeat_share,
        routes=settings.routes,
        required_stops=tuple(dict.fromkeys(settings.required_stops)),
        required_streets=tuple(required.values()),
    )
