"""The line of an imported town: a mapped route both ways, and the stops near it as options."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from distopt.core.errors import InputError
from distopt.exchange.importing.osm_network import MappedLine
from distopt.formats.geography import LonLat, metres_between, middle
from distopt.formats.text import on_one_line
from distopt.simulation.streets import BusStop

FEWEST_MAPPED_STOPS = 8
MOST_MAPPED_STOPS = 40
CENTRAL_STOPS = 16
# A stop farther from the line belongs to another line, and more options would slow the search.
OPTION_METRES = 1000.0
MOST_OPTIONS = 40
# The two directions of a route may end at different stops of one station or village.
SAME_END_METRES = 500.0
# A platform and its stopping position, or the stop of two routes, are often mapped apart.
TWIN_METRES = 25.0


class ChosenLine(NamedTuple):
    """A line's stops, and what they are in words. `back` is None where no way back is mapped."""

    stops: list[str]
    back: list[str] | None
    is_mapped: bool
    words: str


def choose_line(
    lines: Sequence[MappedLine],
    route: str | None,
    spots: Mapping[str, LonLat],
    names: Mapping[str, str],
    source: Path,
) -> ChosenLine:
    """The route `route`, or else the longest of a fair size, or else the central stops."""
    usable = [x._replace(stops=[id for id in dict.fromkeys(x.stops) if id in spots]) for x in lines]
    drivable = usable = [line for line in usable if len(line.stops) > 1]
    if route is None:
        usable = [x for x in usable if FEWEST_MAPPED_STOPS <= len(x.stops) <= MOST_MAPPED_STOPS]
    else:
        refs = sorted({line.ref for line in usable})
        if route not in refs:
            hint = f"; it has {', '.join(refs[:30])}" if refs else ""
            raise InputError(f"{source}: no bus route {route!r} with two stops is mapped{hint}")
        usable = [line for line in usable if line.ref == route]
    if usable:
        line = max(usable, key=lambda line: len(line.stops))
        name = on_one_line(line.name or line.ref)
        words = f"the {len(line.stops)} stops of the mapped route {name}"
        return ChosenLine(line.stops, _way_back(line, drivable, spots), True, words)
    central = _central_stops(spots, names)
    return ChosenLine(central, None, False, f"the {len(central)} stops nearest the centre")


def _central_stops(spots: Mapping[str, LonLat], names: Mapping[str, str]) -> list[str]:
    """One of each name, so that the line does not serve both sides of a street."""
    centre = middle(list(spots.values()))
    by_distance = sorted(spots, key=lambda id: metres_between(spots[id], centre))
    first_of_name: dict[str, str] = {}
    for id in by_distance:
        # netconvert names the stop across the street after the first, with a minus sign.
        first_of_name.setdefault(names[id] or id.lstrip("-"), id)
    return (list(first_of_name.values()) if len(first_of_name) > 1 else by_distance)[:CENTRAL_STOPS]


def _way_back(
    line: MappedLine, lines: Sequence[MappedLine], spots: Mapping[str, LonLat]
) -> list[str] | None:
    def meet(one: str, other: str) -> bool:
        return metres_between(spots[one], spots[other]) <= SAME_END_METRES

    first, last = line.stops[0], line.stops[-1]
    if meet(first, last) and len(line.stops) >= FEWEST_MAPPED_STOPS:
        return []
    others = (each.stops for each in lines if each.ref == line.ref and each is not line)
    return max(
        (x for x in others if meet(x[0], last) and meet(x[-1], first)), key=len, default=None
    )


def without_twins(line: ChosenLine, stops: Mapping[str, BusStop]) -> tuple[ChosenLine, list[str]]:
    """The line and the town's stops with one id for each stop that is mapped more than once."""
    kept: dict[str, list[BusStop]] = defaultdict(list)
    stands_for: dict[str, str] = {}
    for id in dict.fromkeys([*line.stops, *(line.back or ()), *stops]):
        stop = stops[id]
        twins = (x.id for x in kept[stop.edge] if abs(x.end - stop.end) <= TWIN_METRES)
        stands_for[id] = next(twins, id)
        kept[stop.edge] += [stop] if stands_for[id] == id else []
    out, back = (
        [*dict.fromkeys(map(stands_for.__getitem__, x))] for x in (line.stops, line.back or ())
    )
    distinct = list(dict.fromkeys(stands_for.values()))
    return line._replace(stops=out, back=back) if len(out) > 1 else line, distinct


def nearby_stops(
    served: Sequence[str], ids: Sequence[str], spots: Mapping[str, LonLat]
) -> list[str]:
    """Those of `ids` that the search may add, nearest first."""
    others = (id for id in ids if id not in served)
    metres = {id: min(metres_between(spots[id], spots[each]) for each in served) for id in others}
    near = (id for id in metres if metres[id] <= OPTION_METRES)
    return sorted(near, key=metres.__getitem__)[:MOST_OPTIONS]
