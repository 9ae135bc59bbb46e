"""Where people live and where they go, estimated from an extract's buildings and amenities."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

from distopt.formats.geography import LonLat, on_plane

# Round figures of the size that European towns have: gross floor area for each resident and each
# worker, and the storeys of a building whose own are not mapped, its attic included.
SQUARE_METRES_A_RESIDENT = 65.0
SQUARE_METRES_A_JOB = 80.0
STOREYS = {"apartments": 4.0, "dormitory": 4.0}
USUAL_STOREYS = 1.7
MOST_STOREYS = 100
# Most buildings are mapped without their use. Smaller ones are sheds, and larger ones workplaces.
HOUSE_SQUARE_METRES = (45.0, 500.0)

HOMES = {"house", "residential", "detached", "semidetached_house", "terrace", "bungalow", *STOREYS}
WORKPLACES = {"commercial", "industrial", "retail", "office", "public", "civic", "hotel", "school"}
VISITORS = {
    ("amenity", "school"): 300,
    ("amenity", "college"): 500,
    ("amenity", "university"): 1000,
    ("amenity", "hospital"): 500,
    ("amenity", "kindergarten"): 40,
    ("amenity", "townhall"): 80,
    ("amenity", "doctors"): 20,
    ("railway", "station"): 500,
    ("shop", "mall"): 400,
    ("shop", "supermarket"): 120,
    ("shop", None): 15,
    ("office", None): 10,
}
"""The pupils, patients and customers that a place draws in a day. They count like jobs."""


class Site(NamedTuple):
    """A building or an amenity."""

    lon_lat: LonLat
    residents: float
    jobs: float


def sites_in(extract: Any) -> Iterator[Site]:
    """The nodes and ways of an osmium file that house or draw anyone. Relations are passed over."""
    import osmium

    keys = osmium.filter.KeyFilter("building", *{key for key, _ in VISITORS})
    processor = osmium.FileProcessor(extract, osmium.osm.NODE | osmium.osm.WAY)
    for each in processor.with_locations().with_filter(keys):
        nodes = each.nodes if isinstance(each, osmium.osm.Way) else [each]
        outline = [(node.lon, node.lat) for node in nodes if node.location.valid()]  # type: ignore[union-attr]
        if not outline:
            continue
        tags = dict(each.tags)
        residents, jobs = _occupants(tags, _square_metres(outline))
        drawn = (
            n
            for (key, kind), n in VISITORS.items()
            if tags.get(key, "") and kind in (None, tags[key])
        )
        jobs += next(drawn, 0)
        if residents or jobs:
            yield Site(outline[0], residents, jobs)


def _occupants(tags: dict[str, str], footprint: float) -> tuple[float, float]:
    use, levels = tags.get("building"), tags.get("building:levels", "")
    mapped = levels.isdecimal() and len(levels) < 4 and 0 < int(levels) <= MOST_STOREYS
    if use == "yes" and footprint >= HOUSE_SQUARE_METRES[0]:
        use = "house" if footprint <= HOUSE_SQUARE_METRES[1] else "commercial"
    if use in HOMES:
        storeys = int(levels) if mapped else STOREYS.get(use, USUAL_STOREYS)
        return footprint * storeys / SQUARE_METRES_A_RESIDENT, 0
    storeys = int(levels) if mapped else 1
    return 0, footprint * storeys / SQUARE_METRES_A_JOB if use in WORKPLACES else 0


def _square_metres(outline: list[LonLat]) -> float:
    """By the shoelace formula."""
    corners = [on_plane(point, outline[0]) for point in outline]
    return abs(sum(x0 * y1 - x1 * y0 for (x0, y0), (x1, y1) in pairwise(corners))) / 2
