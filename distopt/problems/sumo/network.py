"""The streets of a SUMO network, and the turns that its signals control."""

from typing import NamedTuple, TypeAlias

from distopt.simulation.xml import XmlFile

Turn: TypeAlias = tuple[str, str]
"""The edges before and after a junction."""


class Link(NamedTuple):
    """One lane's way through a signal. `place` is that of its letter in a state."""

    signal: str
    place: int
    lane: str


class Street(NamedTuple):
    """An edge that is open to traffic. `seconds` is the drive along it at the speed limit."""

    name: str
    seconds: float
    metres: float
    shape: str

    def points(self) -> list[tuple[float, float]]:
        spots = (spot.split(",") for spot in self.shape.split())
        return [(float(x), float(y)) for x, y, *_ in spots]


class Network(NamedTuple):
    """The edges of a network by id, and the links of each turn that has a signal."""

    streets: dict[str, Street]
    links: dict[Turn, list[Link]]


def read_network(file: XmlFile) -> Network:
    root = file.tree()
    streets = {}
    for edge in root.findall("edge"):
        lanes = edge.findall("lane")
        if lanes and edge.get("function", "normal") in ("normal", "connector"):
            metres = float(lanes[0].get("length", 0))
            speed = max(0.1, *(float(lane.get("speed", 0)) for lane in lanes))
            shape = lanes[len(lanes) // 2].get("shape", "")
            streets[edge.get("id", "")] = Street(
                edge.get("name", ""), metres / speed, metres, shape
            )
    links: dict[Turn, list[Link]] = {}
    for each in (connection.attrib for connection in root.findall("connection")):
        if "tl" in each and each["from"] in streets and int(each.get("linkIndex", -1)) >= 0:
            link = Link(each["tl"], int(each["linkIndex"]), f"{each['from']}_{each['fromLane']}")
            links.setdefault((each["from"], each["to"]), []).append(link)
    return Network(streets, links)
