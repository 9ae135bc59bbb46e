"""The example: a network like the paper's, of 25 nodes and 40 streets."""

from pathlib import Path

from distopt.formats.tables import write_csv
from distopt.problems.shuttle.settings import Grid
from distopt.problems.shuttle.streets import grid_centre, grid_places, grid_streets

GRID = Grid()

JOB = f"""\
# Which loop from the centre collects most demand in 100 minutes?
seed = 1

[problem]
kind = "shuttle"
links = "links.csv"           # one row for each two-way street
nodes = "nodes.csv"           # optional: where to draw each node
centre = "{grid_centre(GRID)}"
time_limit = 100
repeat_share = 0.2            # what a street's second pass adds
routes = 1

[[search]]
algorithm = "auto"            # or "exact", or the published "sa"
"""


def write_example(folder: Path) -> None:
    links = [(*street.ends, street.minutes, street.demand) for street in grid_streets(GRID)]
    write_csv(folder / "links.csv", ("from", "to", "travel_time", "demand"), links)
    nodes = [(id, *place.lon_lat[::-1]) for id, place in grid_places(GRID).items() if place.lon_lat]
    write_csv(folder / "nodes.csv", ("id", "lat", "lon"), nodes)
    (folder / "job.toml").write_text(JOB, encoding="utf-8")
