"""The example: 100 booked trips on a one-way guideway with 12 stations and 4 depots."""

from pathlib import Path
from typing import Any

from distopt.formats.tables import write_csv
from distopt.problems.fleet.generator import generate
from distopt.problems.fleet.presentation import clock
from distopt.problems.fleet.settings import Generate

OPENING_MINUTES = 7 * 60
"""The trips start at 07:00, so that they read as a morning peak."""


JOB = """\
# 100 booked trips on a one-way guideway: which vehicle should serve which, on one charge?
seed = 1

[problem]
kind = "fleet"
links = "links.csv"
trips = "trips.csv"
nodes = "nodes.csv"
depots = ["D1", "D2", "D3", "D4"]
battery = 40                  # minutes of driving
vehicle_cost = 0              # what a vehicle costs, in minutes of driving

[[search]]
algorithm = "auto"            # or "exact", or the published "ga"
"""


def write_example(folder: Path) -> None:
    tables = generate(Generate(seed=2016))
    links = ([*ends, minutes] for ends, minutes in tables.links.items())
    write_csv(folder / "links.csv", ["from", "to", "travel_time"], links)
    trips = (
        [trip.id, trip.origin, trip.destination, clock(OPENING_MINUTES + trip.departure)]
        for trip in tables.trips
    )
    write_csv(folder / "trips.csv", ["id", "from", "to", "departure"], trips)
    nodes = ([id, *(place.lon_lat or ())] for id, place in tables.places.items())
    write_csv(folder / "nodes.csv", ["id", "lon", "lat"], nodes)
    (folder / "job.toml").write_text(JOB, encoding="utf-8")


def other_models(folder: Path) -> list[dict[str, Any]]:
    return [{"same_depot": True, "chargers": [{"station": "D1", "rate": 3}]}]
