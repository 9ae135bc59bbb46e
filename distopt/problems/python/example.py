"""The example: an avenue with three signals, and signals.py to time them."""

from importlib.resources import files
from itertools import pairwise
from pathlib import Path

from distopt.simulation.building import Road, build_network
from distopt.simulation.xml import XmlFile, element

SIGNALS = ("A", "B", "C")
SPACING_METRES = 300
SPEED = 50 / 3.6
CARS_AN_HOUR = {"avenue": 650, "side street": 180}

JOB = """\
# Green times and offsets for three signals along an avenue.
[problem]
kind = "python"
function = "signals.py:delay"
write = "signals.py:write"
inputs = ["avenue.net.xml", "traffic.rou.xml"]
start = { green_A = 32, green_B = 32, green_C = 32, offset_A = 0, offset_B = 0, offset_C = 0 }

[problem.parameters]          # seconds, in a cycle of 70
green_A = { min = 10, max = 54 }
green_B = { min = 10, max = 54 }
green_C = { min = 10, max = 54 }
offset_A = { min = 0, max = 70, circular = true }
offset_B = { min = 0, max = 70, circular = true }
offset_C = { min = 0, max = 70, circular = true }

[budget]
evaluations = 60
"""


def write_example(folder: Path) -> None:
    avenue = ["west", *SIGNALS, "east"]
    junctions = {name: (place * SPACING_METRES, 0) for place, name in enumerate(avenue)}
    streets = [("avenue", avenue)]
    for signal in SIGNALS:
        x = junctions[signal][0]
        junctions |= {f"{signal}north": (x, SPACING_METRES), f"{signal}south": (x, -SPACING_METRES)}
        streets.append(("side street", [f"{signal}north", signal, f"{signal}south"]))
    roads, flows = [], []
    for kind, street in streets:
        for way in (street, street[::-1]):
            own = [Road(f"{a}-{b}", a, b, SPEED) for a, b in pairwise(way)]
            roads += own
            ends = {"from_": own[0].id, "to": own[-1].id}
            chance = round(CARS_AN_HOUR[kind] / 3600, 4)
            flows.append(element("flow", id=way[0], begin=0, end=900, probability=chance, **ends))
    build_network(folder / "avenue.net.xml", junctions, roads, SIGNALS, ["--no-turnarounds"])
    (folder / "traffic.rou.xml").write_bytes(XmlFile.of("", "routes", flows).content)
    (folder / "signals.py").write_bytes((files(__package__) / "signals.py").read_bytes())
    (folder / "job.toml").write_text(JOB)
