"""The example: a high street with four signals and a bus line, and three studies of it."""

from itertools import pairwise
from pathlib import Path
from xml.etree.ElementTree import Element

from distopt.formats.tables import write_csv
from distopt.problems.sumo.counts import COLUMNS, Count, counters, simulated_counts
from distopt.simulation.building import Road, build_network
from distopt.simulation.scenario import Scenario, Variant
from distopt.simulation.sumo import run_tool
from distopt.simulation.xml import XmlFile, element

# Each crossing's metres from the west end, and the cars an hour each way on its side street.
CROSSINGS = {"Mill": (250, 120), "Church": (480, 260), "Market": (830, 180), "Station": (1040, 90)}
LENGTH_METRES, SIDE_METRES = 1290, 150
SPEED = 50 / 3.6
CARS_AN_HOUR = {"east": 640, "west": 420}
BUS_HEADWAY_SECONDS = 120
END_SECONDS, COUNT_SECONDS = 900, 300
# What made the counts. The scenario itself has a scale of 1 and a tau of 1.
TRUE_SCALE, TRUE_TAU, COUNTING_SEED = 1.25, 1.6, 7

HEAD = """\
[problem]
kind = "sumo"
scenario = "street.sumocfg"
"""
TAU = """set = "vType[@id='car']/@tau\""""
JOBS = {
    "job.toml": f"""\
# Better greens, cycles and offsets for the four signals. See also calibrate.toml and sweep.toml.
{HEAD}signals = "all"
objective = "delay"           # or "person_delay", or ["bus_delay", "delay"] for a front

[budget]
evaluations = 60
""",
    "calibrate.toml": f"""\
# Which demand and which drivers explain the counts?
# A simulation with scale = {TRUE_SCALE} and tau = {TRUE_TAU} made them.
{HEAD}counts = "counts.csv"
objective = "count_error"

[problem.parameters]
scale = {{ min = 0.6, max = 1.6, option = "scale" }}
tau = {{ min = 1.0, max = 2.5, {TAU} }}     # the seconds between cars

[budget]
evaluations = 50
""",
    "sweep.toml": f"""\
# How does delay grow with demand, for keen and for cautious drivers? The table is sweep.csv.
{HEAD}replications = 5
metrics = ["co2"]

[problem.parameters]
scale = {{ choices = [0.8, 1.0, 1.2], option = "scale" }}
tau = {{ choices = [1.0, 1.5], {TAU} }}

[[search]]
algorithm = "grid"
""",
}


def write_example(folder: Path) -> None:
    ways = _write_network(folder / "street.net.xml")
    (folder / "street.rou.xml").write_bytes(_traffic(ways, tau=1.0).content)
    values = {"net-file": "street.net.xml", "route-files": "street.rou.xml", "end": END_SECONDS}
    entries = [element(name, value=value) for name, value in values.items()]
    (folder / "street.sumocfg").write_bytes(XmlFile.of("", "configuration", entries).content)
    _write_counts(folder, ways)
    for name, text in JOBS.items():
        (folder / name).write_text(text, "utf-8")


def _write_network(path: Path) -> dict[str, list[str]]:
    """Returns the edges of each way through the network."""
    spots: dict[str, tuple[float, float]] = {"West": (0, 0), "East": (LENGTH_METRES, 0)}
    high_street = ["West", *CROSSINGS, "East"]
    rows = {"east": high_street, "west": high_street[::-1]}
    for name, (x, _) in CROSSINGS.items():
        spots |= {name: (x, 0), f"{name}N": (x, SIDE_METRES), f"{name}S": (x, -SIDE_METRES)}
        rows[f"{name}-south"] = [f"{name}N", name, f"{name}S"]
        rows[f"{name}-north"] = [f"{name}S", name, f"{name}N"]
    roads = {
        way: [Road(f"{a}-{b}", a, b, SPEED) for a, b in pairwise(row)] for way, row in rows.items()
    }
    every = [road for own in roads.values() for road in own]
    build_network(path, spots, every, CROSSINGS, ["--no-turnarounds"])
    return {way: [road.id for road in own] for way, own in roads.items()}


def _traffic(ways: dict[str, list[str]], tau: float) -> XmlFile:
    def flow(id: str, way: str, type: str, **rate: float) -> Element:
        times = {"begin": 0, "end": END_SECONDS, "departSpeed": "max"}
        return element("flow", id=id, type=type, route=way, **times, **rate)

    entries = [element("vType", id="car", tau=tau), element("vType", id="bus", vClass="bus")]
    entries += (element("route", id=way, edges=" ".join(edges)) for way, edges in ways.items())
    for way in ways:
        cars = CARS_AN_HOUR.get(way) or CROSSINGS[way.partition("-")[0]][1]
        entries.append(flow(way, way, "car", vehsPerHour=cars))
    entries += (flow(f"bus-{way}", way, "bus", period=BUS_HEADWAY_SECONDS) for way in CARS_AN_HOUR)
    return XmlFile.of("street.rou.xml", "routes", entries)


def _write_counts(folder: Path, ways: dict[str, list[str]]) -> None:
    """Counts on the edges after the first signal of each way, once the streets have filled."""
    edges = [edge for own in ways.values() for edge in own[1:3]]
    starts = range(COUNT_SECONDS, END_SECONDS, COUNT_SECONDS)
    counts = [Count(edge, begin, begin + COUNT_SECONDS, 0) for edge in edges for begin in starts]
    truth = Variant(
        COUNTING_SEED,
        additional=[XmlFile.of("counts.add.xml", "additional", counters(counts))],
        options={"scale": TRUE_SCALE},
        replaced=[_traffic(ways, TRUE_TAU)],
    )
    with Scenario.read(configuration=folder / "street.sumocfg").staged(truth) as configuration:
        run_tool("sumo", ["-c", configuration.name], configuration.parent)
        seen = simulated_counts(counts, configuration.parent)
    rows = [each._replace(vehicles=number) for each, number in zip(counts, seen, strict=True)]
    write_csv(folder / "counts.csv", COLUMNS, rows)
