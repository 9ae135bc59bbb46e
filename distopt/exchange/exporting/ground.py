"""Where a plan's places lie, and which links its vehicles take between them."""

from collections.abc import Iterable
from contextlib import suppress
from itertools import pairwise

from distopt.core.errors import InputError
from distopt.core.layout import Layout
from distopt.formats.geography import LonLat, rounded


def served_places(layout: Layout) -> list[str]:
    return list(dict.fromkeys(id for course in layout.courses for id in course.places))


def positions(layout: Layout, format_name: str) -> dict[str, LonLat]:
    """Of every place that has one. Raises `InputError` if a served place has none."""
    known = {id: rounded(x.lon_lat) for id, x in layout.places.items() if x.lon_lat}
    if missing := [id for id in served_places(layout) if id not in known]:
        which = f"{missing[0]!r} has none" if known else "this plan has none"
        raise InputError(
            f"{format_name} needs latitudes and longitudes, and {which}. They come from the job's "
            f"`nodes` table (id,lat,lon), or from a SUMO network with a map projection"
        )
    return known


def without_pauses(points: Iterable[LonLat]) -> list[LonLat]:
    listed = [*map(rounded, points)]
    return listed[:1] + [after for before, after in pairwise(listed) if after != before]


def ways(layout: Layout) -> dict[tuple[str, str], list[str]]:
    """The places on the way from each call to the next, ends included.

    A route follows its own links, and any other move the quickest. Without links it goes straight.
    """
    import networkx as nx

    graph = nx.DiGraph([(*ends, {"weight": minutes}) for ends, minutes in layout.links.items()])
    found = {}
    for hop in {hop: None for course in layout.courses for hop in pairwise(course.places)}:
        found[hop] = list(dict.fromkeys(hop))
        if not (layout.scheduled and hop in layout.links):
            with suppress(nx.NodeNotFound, nx.NetworkXNoPath):
                found[hop] = nx.shortest_path(graph, *hop, weight="weight")
    return found
