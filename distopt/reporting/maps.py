"""Routes and gains on maps, in the whole-number coordinates of an SVG."""

import colorsys
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from distopt.core.comparison import PlaceFigures, RouteFigures
from distopt.formats.geography import LonLat, on_plane

WIDTH = 10_000  # Fine enough that a street stays smooth when the map is enlarged.
SHAPES = (0.65, 1.45)  # The least and most height for a width of 1: two maps fit one screen.
MARGIN = 1.08
# A point this many times farther out than nine in ten, and this far again, is a mistyped position.
STRAY, STRAY_METRES = 5, 50_000
CELLS_ALONG = 56  # Hexagons along the longer side: each is large enough to point at.
LANES = (0, 1, -1, 2, -2, 3, -3)
LIGHTEST = 0.78  # A line in a lighter colour is lost on white.
LEAST_CONTRAST = 50  # Between two colours, as a distance in RGB.
PALETTE = (
    "0072B2 D55E00 009E73 CC79A7 E69F00 6B5B95 56B4E9 B2182B 8C6D1F 1B3A6B "
    "7FA800 E7298A 00757A 9C4FE0 F07C70 444444"
)


class Plane:
    """The part of the earth that all maps of a page show, with north at the top."""

    def __init__(self, points: Sequence[LonLat]) -> None:
        self._origin = sorted(points)[len(points) // 2]
        flat = np.array([on_plane(point, self._origin) for point in points])
        away = np.linalg.norm(flat, axis=1)
        flat = flat[away <= STRAY * np.quantile(away, 0.9, method="lower") + STRAY_METRES]
        self._centre = (flat.min(axis=0) + flat.max(axis=0)) / 2
        wide, high = np.maximum(np.ptp(flat, axis=0), 100) * MARGIN
        shape = float(np.clip(high / wide, *SHAPES))
        self.width, self.height = WIDTH, round(WIDTH * shape)
        self.metres = float(max(wide, high / shape) / WIDTH)
        # Routes that share a street are set apart across the direction that most streets take.
        east, north = np.linalg.eigh(np.cov(flat.T, bias=True))[1][:, 0]
        self.across = round(float(east), 2), round(float(-north), 2)

    def at(self, point: LonLat) -> tuple[int, int]:
        east, north = np.subtract(on_plane(point, self._origin), self._centre) / self.metres
        return round(self.width / 2 + east), round(self.height / 2 - north)

    def path(self, lines: Sequence[Sequence[LonLat]]) -> str:
        return "".join("M" + " ".join("{} {}".format(*self.at(x)) for x in line) for line in lines)

    @property
    def scale(self) -> tuple[float, str]:
        """A round distance for the scale bar: its percent of the width, and its name."""
        most = self.metres * self.width / 4
        power = 10 ** math.floor(math.log10(most))
        metres = max(step * power for step in (1, 2, 5) if step * power <= most)
        name = f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"
        return round(100 * metres / self.metres / self.width, 2), name


def route_colours(routes: Sequence[RouteFigures]) -> dict[str, str]:
    """By name. A route keeps its feed's colour unless that is taken or too pale."""
    colours: dict[str, str] = {}
    for route in routes:
        usable = route.colour and lightness(route.colour) <= LIGHTEST
        if usable and route.name not in colours and route.colour not in colours.values():
            colours[route.name] = route.colour
    own = [_rgb(colour) for colour in colours.values()][: len(PALETTE.split())]
    spare = (
        colour
        for colour in _endless_colours()
        if all(math.dist(_rgb(colour), other) > LEAST_CONTRAST for other in own)
    )
    for route in routes:
        if route.name not in colours:
            colours[route.name] = next(spare)
    return colours


def _endless_colours() -> Iterator[str]:
    """After the palette, hues go round by the golden angle, which keeps neighbours far apart."""
    yield from PALETTE.split()
    for number in count():
        shade = colorsys.hls_to_rgb(number * 0.381966 % 1, (0.3, 0.42, 0.52)[number % 3], 0.7)
        yield "".join(f"{round(255 * part):02X}" for part in shade)


def _rgb(colour: str) -> bytes:
    return bytes.fromhex(colour)


def lightness(colour: str) -> float:
    red, green, blue = _rgb(colour)
    return (0.299 * red + 0.587 * green + 0.114 * blue) / 255


def lanes(routes: Sequence[RouteFigures]) -> list[int]:
    """For each route, the lane in which it hides least of the routes before it."""
    taken: dict[int, set[str]] = {lane: set() for lane in LANES}
    chosen = []
    for route in routes:
        chosen.append(min(LANES, key=lambda x: len(taken[x].intersection(route.stops)) // 3))
        taken[chosen[-1]].update(route.stops)
    return chosen


class Cell(NamedTuple):
    """The places within one hexagon, under the name of the busiest."""

    x: int
    y: int
    name: str
    share: float
    before: float
    after: float


def hexagons(places: Sequence[PlaceFigures], plane: Plane) -> tuple[list[Cell], int]:
    """The cells, and the distance between the centres of two in a row."""
    step = max(plane.width, plane.height) // CELLS_ALONG
    rise, members = step * math.sqrt(3) / 2, defaultdict(list)
    for place in places:
        x, y = plane.at((place.lon, place.lat))
        centres = [
            ((round(x / step - row % 2 / 2) + row % 2 / 2) * step, row * rise)
            for row in (math.floor(y / rise), math.floor(y / rise) + 1)
        ]
        members[min(centres, key=lambda centre: math.dist(centre, (x, y)))].append(place)
    cells = []
    for (east, south), own in members.items():
        chief, shares = max(own, key=lambda place: place.share), [place.share for place in own]
        minutes = np.average([(x.a_minutes, x.b_minutes) for x in own], axis=0, weights=shares)
        name = chief.name or chief.id
        cells.append(Cell(round(east), round(south), name, sum(shares), *minutes.tolist()))
    return cells, step
