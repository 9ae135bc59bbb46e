"""A small town for tests that need real SUMO to be quick."""

from itertools import product
from xml.etree import ElementTree

from distopt.formats.tables import write_csv
from distopt.simulation.building import Road, build_network
from distopt.simulation.sumo import run_tool
from distopt.simulation.xml import XmlFile, element

# Two stops share an edge, and others lie on the way between the rest.
STOPS = {
    "first": ("00-10", 60, "west"),
    "near": ("10-11", 50, "west"),
    "far": ("10-11", 150, "west"),
    "007": ("11-21", 100, "east"),
    "NA": ("22-12", 100, "east"),
    "back": ("01-00", 100, "west"),
    "corner": ("21-20", 185, "east"),
}
SPURS = {"dead end": "22-out", "source": "in-02"}


def write_town(folder):
    """A grid of three by three with a signal in the middle. Returns a job for it."""
    junctions = {f"{x}{y}": (200 * x, 200 * y) for x, y in product(range(3), repeat=2)}
    roads = [
        Road(f"{a}-{b}", a, b, 8.33 if "02" in (a, b) else 13.89)
        for (a, here), (b, there) in product(junctions.items(), repeat=2)
        if abs(here[0] - there[0]) + abs(here[1] - there[1]) == 200
    ]
    junctions |= {"out": (600, 400), "in": (-200, 400)}
    roads += [Road(edge, *edge.split("-"), 13.89) for edge in SPURS.values()]
    build_network(folder / "town.net.xml", junctions, roads, signals=["11"])
    places = {id: place[:2] for id, place in STOPS.items()}
    places |= {id.replace(" ", "_"): (edge, 100) for id, edge in SPURS.items()}
    stops = [
        element("busStop", id=id, lane=f"{edge}_0", startPos=end - 15, endPos=end, friendlyPos=1)
        for id, (edge, end) in places.items()
    ]
    cars = element("flow", id="car", from_="01-11", to="21-22", begin=0, end=3600, probability=0.05)
    for file in (
        XmlFile.of("stops.add.xml", "additional", stops),
        XmlFile.of("cars.rou.xml", "routes", [cars]),
    ):
        (folder / file.name).write_bytes(file.content)
    write_csv(folder / "stops.csv", ["id", "town"], [(id, x[2]) for id, x in STOPS.items()])
    trips = [("first", "corner", 30), ("NA", "near", 25), ("back", "007", 20), ("far", "NA", 5.5)]
    write_csv(folder / "demand.csv", ["from", "to", "demand"], trips)
    problem = {"kind": "line", "net": "town.net.xml", "additional": ["stops.add.xml"]}
    problem |= {"stops": "stops.csv", "hours": 1, "headway_minutes": [5, 15], "confirmations": 0}
    return {"directory": str(folder), "problem": problem}


def replay(run_folder):
    """Run plain `sumo -c` on a run's best plan.

    Returns Z, worked out afresh from the tripinfo, and the stops that each bus served.
    """
    folder = run_folder / "sumo"
    run_tool("sumo", ["-c", folder / "best.sumocfg"])
    trips = ElementTree.parse(folder / "tripinfo.xml").findall("tripinfo[@vType='distopt_bus']")
    total = sum(
        float(t.get(key)) for t in trips for key in ("duration", "routeLength", "waitingCount")
    )
    served = {trip.get("id"): [] for trip in trips}
    for call in ElementTree.parse(folder / "stopinfo.xml").iter("stopinfo"):
        served.get(call.get("id"), []).append(call.get("busStop"))
    return total / sum(float(trip.get("arrival")) >= 0 for trip in trips), list(served.values())
