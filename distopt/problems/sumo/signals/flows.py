"""The traffic through each signal and from one signal to the next, from vehicles' routes."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from distopt.problems.sumo.network import Network, Turn

# Signals are timed for the busiest hour.
DESIGN_SECONDS = 3600
# Crossing a junction takes about this long, and the network's edges leave it out.
JUNCTION_SECONDS = 1.5


class Flows(NamedTuple):
    """Vehicles a second. A platoon has the turns at two signals, the seconds between, its flow."""

    vehicles: dict[Turn, float]
    buses: dict[Turn, float]
    platoons: list[tuple[Turn, Turn, float, float]]

    @classmethod
    def of(cls, data: dict[str, Any]) -> "Flows":
        """From the JSON data of `measure_flows`."""
        return cls(
            {(a, b): flow for a, b, flow, _ in data["turns"]},
            {(a, b): buses for a, b, _, buses in data["turns"]},
            [((a, b), (c, d), seconds, flow) for a, b, c, d, seconds, flow in data["platoons"]],
        )


def measure_flows(routes: Path, network: Network, is_bus: Callable[[str], bool]) -> dict[str, Any]:
    """The flows in a file of SUMO's `vehroute-output`, as JSON data."""
    trips = []
    for _, each in ElementTree.iterparse(routes):
        if each.tag == "vehicle":
            driven = [route.get("edges", "") for route in each.iter("route")]
            # A vehicle that waits for a passenger or a train has a word here, and no time.
            with suppress(ValueError, IndexError):
                depart = float(each.attrib["depart"])
                trips.append((depart, driven[-1], is_bus(each.get("type", ""))))
            each.clear()
    trips.sort()
    times = [depart for depart, _, _ in trips]
    windows = [(n, bisect_right(times, time + DESIGN_SECONDS)) for n, time in enumerate(times)]
    first, last = max(windows, key=lambda window: window[1] - window[0], default=(0, 0))
    span = max(60.0, times[last - 1] - times[first]) if times else 1.0
    vehicles: Counter[Turn] = Counter()
    buses: Counter[Turn] = Counter()
    platoons: Counter[tuple[str, str, str, str, int]] = Counter()
    for (edges, by_bus), number in Counter(trip[1:] for trip in trips[first:last]).items():
        previous, seconds = None, 0.0
        for turn in pairwise(edges.split()):
            if turn[0] in network.streets:
                seconds += network.streets[turn[0]].seconds + JUNCTION_SECONDS
            if turn in network.links:
                vehicles[turn] += number
                buses[turn] += number * by_bus
                if previous:
                    platoons[*previous, *turn, round(seconds)] += number
                previous, seconds = turn, 0.0
    return {
        "turns": [[*turn, number / span, buses[turn] / span] for turn, number in vehicles.items()],
        "platoons": [[*way, number / span] for way, number in platoons.items()],
    }
