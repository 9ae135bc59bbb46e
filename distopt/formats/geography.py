"""Distances between places given in degrees."""

import math
from collections.abc import Sequence
from typing import TypeAlias

LonLat: TypeAlias = tuple[float, float]

EARTH_METRES = 6_371_000
DEGREE_DIGITS = 6


def rounded(point: LonLat) -> LonLat:
    """To about ten centimetres."""
    return round(point[0], DEGREE_DIGITS), round(point[1], DEGREE_DIGITS)


def in_space(lon_lat: LonLat) -> tuple[float, float, float]:
    """Metres from the earth's centre, where distances need no projection and no date line."""
    lon, lat = map(math.radians, lon_lat)
    across = EARTH_METRES * math.cos(lat)
    return across * math.cos(lon), across * math.sin(lon), EARTH_METRES * math.sin(lat)


def metres_between(one: LonLat, other: LonLat) -> float:
    return math.dist(in_space(one), in_space(other))


def middle(points: Sequence[LonLat]) -> LonLat:
    x, y, z = map(sum, zip(*map(in_space, points), strict=True))
    return math.degrees(math.atan2(y, x)), math.degrees(math.atan2(z, math.hypot(x, y)))


def on_plane(point: LonLat, origin: LonLat) -> tuple[float, float]:
    """Metres east and north of a nearby origin."""
    east = math.radians((point[0] - origin[0] + 180) % 360 - 180)
    north = math.radians(point[1] - origin[1])
    return EARTH_METRES * east * math.cos(math.radians(origin[1])), EARTH_METRES * north
