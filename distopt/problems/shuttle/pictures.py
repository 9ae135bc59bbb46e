"""Loops drawn on their streets. Import it late: it loads matplotlib."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from distopt.problems.base import Picture
from distopt.problems.drawing import COLOURS, STREET_COLOUR, colour, new_map, positions
from distopt.problems.shuttle.instance import Instance
from distopt.problems.shuttle.objective import Leg, legs_of

MOST_LABELS = 100
"""With more nodes than this, their names would hide the streets."""

Spots = dict[str, tuple[float, float]]


def draw(instance: Instance, routes: list[list[str]]) -> list[Picture]:
    spots = positions(instance.places, instance.links)
    figure, axes = new_map()
    scale = min(1.0, 8 / math.sqrt(len(spots)))
    lines = np.array([[spots[id] for id in street.ends] for street in instance.streets])
    demand = np.array([street.demand for street in instance.streets])
    widths = scale * (1 + 13 * demand / (demand.max() or 1))
    axes.add_collection(LineCollection(list(lines), colors=STREET_COLOUR, linewidths=widths))
    lane = 0.05 * float(np.median(np.linalg.norm(lines[:, 1] - lines[:, 0], axis=1)))
    for number, legs in enumerate(legs_of(instance, routes)):
        if legs:
            strokes = [_stroke(leg, spots, lane) for leg in legs]
            style: dict[str, Any] = {"colors": colour(number), "label": f"Loop {number + 1}"}
            axes.add_collection(LineCollection(strokes, linewidths=0.6 + 1.4 * scale, **style))
    _mark_nodes(axes, instance, spots)
    if 1 < len(routes) <= len(COLOURS):
        figure.legend(frameon=False, loc="outside right upper")
    caption = (
        "Wider grey streets have more demand, and each coloured line is one pass. "
        "The star is the centre."
    )
    return [Picture("The loops" if len(routes) > 1 else "The loop", caption, figure)]


def _stroke(leg: Leg, spots: Spots, lane: float) -> Any:
    """A street's later passes are drawn beside its first, on alternate sides."""
    line = np.array([spots[id] for id in sorted((leg.origin, leg.destination))])
    east, north = line[1] - line[0]
    aside = lane * (leg.nth_pass // 2) * (-1) ** leg.nth_pass
    return line + aside * np.array([-north, east]) / (math.hypot(east, north) or 1)


def _mark_nodes(axes: Axes, instance: Instance, spots: Spots) -> None:
    axes.scatter(*spots[instance.centre], marker="*", s=320, c="black", ec="white", zorder=4)
    for id, spot in spots.items() if len(spots) <= MOST_LABELS else ():
        name = instance.places[id].name or id
        axes.annotate(name, spot, (7, 7), textcoords="offset points", size=8, parse_math=False)
