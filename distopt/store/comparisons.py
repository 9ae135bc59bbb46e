"""The files of a comparison: a document that holds all of it, and two tables for people."""

import json
from datetime import date
from pathlib import Path

from distopt.core.comparison import Comparison, FeedFigures, PlaceFigures, RouteFigures
from distopt.formats.tables import write_csv

FORMAT = 1
DOCUMENT = "comparison.json"
ROUTE_COLUMNS = ("id", "name", "long_name", "headway_minutes", "buses", "trips")


def write_comparison(folder: Path, comparison: Comparison, source: str = "") -> None:
    """Into an existing folder. `source` is a digest of what was compared."""
    routes = {"a": comparison.a_routes, "b": comparison.b_routes}
    document = {
        "format": FORMAT,
        "source": source,
        **comparison.data,
        "minutes": [comparison.start_minutes, comparison.end_minutes],
        "lost_stop_positions": list(comparison.lost_stops.values()),
        "places": [place._asdict() for place in comparison.places],
        "routes": {feed: [route._asdict() for route in own] for feed, own in routes.items()},
    }
    (folder / DOCUMENT).write_text(json.dumps(document, separators=(",", ":")) + "\n")
    write_csv(folder / "journeys_by_place.csv", PlaceFigures._fields, comparison.places)
    write_csv(
        folder / "routes.csv",
        ("feed", *ROUTE_COLUMNS),
        (
            (feed, *(getattr(route, column) for column in ROUTE_COLUMNS))
            for feed, own in routes.items()
            for route in own
        ),
    )


def stored_comparison(folder: Path, source: str) -> Comparison | None:
    """None unless it is of this very source and can be read, for then it is made again."""
    try:
        document = json.loads((folder / DOCUMENT).read_bytes())
        if (document["format"], document["source"]) != (FORMAT, source):
            return None
        lost = zip(document["lost_stops"], document["lost_stop_positions"], strict=True)
        return Comparison(
            a=FeedFigures(**document["a"]),
            b=FeedFigures(**document["b"]),
            date=date.fromisoformat(document["date"]),
            start_minutes=document["minutes"][0],
            end_minutes=document["minutes"][1],
            demand_note=document["demand_note"],
            lost_stops={id: (lon, lat) for id, (lon, lat) in lost},
            places=[PlaceFigures(**place) for place in document["places"]],
            a_routes=[RouteFigures(**route) for route in document["routes"]["a"]],
            b_routes=[RouteFigures(**route) for route in document["routes"]["b"]],
        )
    except (OSError, ValueError, LookupError, TypeError):
        return None
