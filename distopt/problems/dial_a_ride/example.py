"""The example, at the paper's size: a radial town with three lines, and 500 requests."""

import math
from collections.abc import Iterator
from itertools import pairwise, permutations, product
from pathlib import Path
from xml.etree.ElementTree import Element

from distopt.problems.dial_a_ride.bookings import draw_bookings, write_bookings
from distopt.problems.dial_a_ride.settings import Generate
from distopt.simulation.building import Road, build_network
from distopt.simulation.streets import Point
from distopt.simulation.xml import XmlFile, element

ARM_DEGREES = {"North": 90, "West": 210, "East": 330}
CENTRE = "Centre"
STOPS_PER_ARM = 6
SPACING_METRES = 400
RINGS = (2, 5)
BAY_METRES = 30
SPEED = 50 / 3.6
CARS_AN_HOUR = (0,) * 6 + (20, 120, 200, 90, 25, 25, 30, 30, 30, 50, 120, 180, 90, 35, 20, 10)
"""From each arm to each other, for each hour from midnight."""

JOB = """\
# Would four minibuses serve these 500 trips better than the three lines do, and at what cost?
seed = 1

[problem]
kind = "dial-a-ride"
net = "town.net.xml"
additional = ["stops.add.xml"]
traffic = ["traffic.rou.xml"]
requests = "requests.csv"     # or draw your own with a table [problem.generate]
vehicles = 4
capacity = 8
depots = ["Centre"]
{lines}
[[search]]
algorithm = "auto"

[[search]]
algorithm = "insertion"       # the published method

[budget]
evaluations = 80_000
"""
LINE = """
[[problem.lines]]
name = "{name}"
stops = [{stops}]
headway_minutes = 15
"""


def write_example(folder: Path) -> None:
    arms = {arm: [f"{arm}{k}" for k in range(1, STOPS_PER_ARM + 1)] for arm in ARM_DEGREES}
    stops = [CENTRE, *(stop for arm in arms.values() for stop in arm)]
    junctions, roads = _streets(arms)
    signals = [CENTRE, *(f"{arm}{RINGS[0]}" for arm in arms)]
    build_network(folder / "town.net.xml", junctions, roads, signals)
    shelters = (element("busStop", id=id, lane=f"{id}-{id}Bay_0", startPos=-16) for id in stops)
    for file in (
        XmlFile.of("stops.add.xml", "additional", shelters),
        XmlFile.of("traffic.rou.xml", "routes", _traffic(arms)),
    ):
        (folder / file.name).write_bytes(file.content)
    arm_of = {stop: arm for arm, own in arms.items() for stop in own}
    apart = [[arm_of[a] != arm_of[b] for b in arm_of] for a in arm_of]
    write_bookings(folder / "requests.csv", draw_bookings(Generate(), list(arm_of), apart))
    lines = (
        LINE.format(name=arm, stops=", ".join(f'"{stop}"' for stop in (CENTRE, *own)))
        for arm, own in arms.items()
    )
    (folder / "job.toml").write_text(JOB.format(lines="".join(lines)))


def _streets(arms: dict[str, list[str]]) -> tuple[dict[str, Point], list[Road]]:
    """Each stop is a bay beside a junction, so that it serves both directions."""
    junctions = {CENTRE: (0.0, 0.0), f"{CENTRE}Bay": _polar(BAY_METRES + 15, 270)}
    streets = [(CENTRE, f"{CENTRE}Bay")]
    for arm, degrees in ARM_DEGREES.items():
        streets += pairwise([CENTRE, *arms[arm]])
        for place, stop in enumerate(arms[arm], start=1):
            x, y = junctions[stop] = _polar(place * SPACING_METRES, degrees)
            aside = _polar(BAY_METRES + 15, degrees + (50 if place in RINGS else 90))
            junctions[f"{stop}Bay"] = x + aside[0], y + aside[1]
            streets.append((stop, f"{stop}Bay"))
    for ring, (arm, next_arm) in product(RINGS, pairwise([*arms, next(iter(arms))])):
        streets.append((f"{arm}{ring}", f"{next_arm}{ring}"))
    both_ways = (way for street in streets for way in (street, street[::-1]))
    return junctions, [Road(f"{a}-{b}", a, b, SPEED) for a, b in both_ways]


def _polar(metres: float, degrees: float) -> Point:
    angle = math.radians(degrees)
    return round(metres * math.cos(angle), 2), round(metres * math.sin(angle), 2)


def _traffic(arms: dict[str, list[str]]) -> Iterator[Element]:
    """Cars across the town, most of them in a morning and an evening peak."""
    for (hour, cars), (origin, destination) in product(
        enumerate(CARS_AN_HOUR), permutations(arms, 2)
    ):
        if cars:
            yield element(
                "flow",
                id=f"{origin}-{destination}-{hour}",
                from_=f"{origin}4-{origin}3",
                to=f"{destination}3-{destination}4",
                begin=hour * 3600,
                end=(hour + 1) * 3600,
                probability=round(cars / 3600, 5),
            )
