"""The example: a town of 36 stops on both banks of a river, with three bridges."""

from itertools import combinations, product
from pathlib import Path
from typing import Any

import numpy as np

from distopt.core.arrays import Floats
from distopt.formats.tables import write_csv

# An invented town, small enough to solve in seconds and to read on a map. Buses average 21 km/h.
SIDE = 6
BLOCK_KILOMETRES = 0.9
MINUTES_PER_KILOMETRE = 2.8
BRIDGE_ROWS = (0, 2, 5)
TRIPS_AN_HOUR = 4000
CORNER_LAT_LON = (50.0, 10.0)
KILOMETRES_PER_DEGREE = (111.2, 71.5)
STREETS = ("Quarry", "Mill", "Market", "Abbey", "Orchard", "Heath")
QUARTERS = ("West End", "Hill", "Quay", "Wharf", "Green", "East End")

JOB = """\
# A town on a river: which 6 bus routes give the quickest trips, and how often should each run?
seed = 1

[problem]
kind = "network"
links = "links.csv"
demand = "demand.csv"         # trips in the peak hour
nodes = "nodes.csv"
routes = 6
stops_per_route = [4, 12]
transfer_minutes = 5
objective = "passenger"       # or "operator", "weighted", or "both" for the trade-off
fleet = 50
bus_capacity = 85

[[search]]
algorithm = "auto"            # or the published "sa" and "hill-climb", or "ga"

[budget]
evaluations = 1_000_000
"""


def write_example(folder: Path) -> None:
    rng = np.random.default_rng(2010)
    cells = list(product(range(SIDE), range(SIDE)))
    spots = BLOCK_KILOMETRES * (np.array(cells) + rng.uniform(-0.25, 0.25, (len(cells), 2)))
    kilometres = np.linalg.norm(spots[:, None] - spots, axis=2)
    degrees = (CORNER_LAT_LON + spots / KILOMETRES_PER_DEGREE).round(5).tolist()
    nodes = [
        (node + 1, f"{STREETS[row]} {QUARTERS[column]}", *degrees[node])
        for node, (row, column) in enumerate(cells)
    ]
    links = [
        (a + 1, b + 1, round(MINUTES_PER_KILOMETRE * kilometres[a, b], 1))
        for a, b in combinations(range(len(cells)), 2)
        if _is_road(cells[a], cells[b], kilometres[a, b])
    ]
    write_csv(folder / "nodes.csv", ["id", "name", "lat", "lon"], nodes)
    write_csv(folder / "links.csv", ["from", "to", "travel_time"], links)
    write_csv(folder / "demand.csv", ["from", "to", "demand"], _demand(kilometres, rng))
    (folder / "job.toml").write_text(JOB)


def other_models(folder: Path) -> list[dict[str, Any]]:
    return [{"objective": "service", "buses": 50, "fleet": None}]


def _is_road(one: tuple[int, int], other: tuple[int, int], kilometres: float) -> bool:
    rows, columns = abs(one[0] - other[0]), abs(one[1] - other[1])
    if (one[1] < SIDE // 2) != (other[1] < SIDE // 2):
        return (rows, columns) == (0, 1) and one[0] in BRIDGE_ROWS
    return rows + columns == 1 or (rows == columns == 1 and kilometres < 1.25 * BLOCK_KILOMETRES)


def _demand(kilometres: Floats, rng: np.random.Generator) -> list[tuple[int, int, int]]:
    """Trips between homes everywhere and a few centres of work."""
    homes = rng.uniform(0.3, 1, len(kilometres))
    work = 0.05 + rng.uniform(0, 1, len(kilometres)) ** 6
    chances = (homes[:, None] * work + work[:, None] * homes / 2) * np.sqrt(kilometres)
    trips = rng.multinomial(TRIPS_AN_HOUR, chances.ravel() / chances.sum()).reshape(chances.shape)
    return [(int(a) + 1, int(b) + 1, int(trips[a, b])) for a, b in np.argwhere(trips)]
