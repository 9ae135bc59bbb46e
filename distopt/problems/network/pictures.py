"""Drawings of a network's plan. Import it late: it loads matplotlib."""

from collections import Counter
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from distopt.core.arrays import Floats
from distopt.core.evaluation import Evaluation
from distopt.problems.base import Picture
from distopt.problems.drawing import COLOURS, STREET_COLOUR, colour, new_chart, new_map, positions
from distopt.problems.network.instance import Network, Route
from distopt.problems.network.presentation import links_by_id
from distopt.problems.network.settings import NetworkSettings

MOST_LABELS = 60
"""More labels than this overlap on a map."""

LANE_SHARE = 0.006
"""The space between routes on one link, as a share of the map's extent."""


def draw(
    network: Network,
    settings: NetworkSettings,
    routes: list[Route],
    evaluation: Evaluation,
) -> list[Picture]:
    pictures = [_map(network, routes)]
    if "by_route" in evaluation.metrics:
        pictures.append(_loads(evaluation.metrics["by_route"], settings.bus_capacity))
    note = f" {settings.about_demand}." if settings.demand_note else ""
    return [picture._replace(caption=picture.caption + note) for picture in pictures]


def _map(network: Network, routes: list[Route]) -> Picture:
    figure, axes = new_map()
    found = positions(network.places, links_by_id(network))
    spots = np.array([found[id] for id in network.ids])
    roads = [spots[[a, b]] for a, b in network.links if a < b]
    axes.add_collection(LineCollection(roads, colors=STREET_COLOUR, lw=0.8))
    sharing = Counter(_road(leg) for route in routes for leg in pairwise(route))
    if len(routes) <= len(COLOURS):
        _draw_each_route(axes, spots, routes, sharing)
        caption = "Each route has its own colour."
    else:
        widths = [0.8 + 5 * count / max(sharing.values()) for count in sharing.values()]
        driven = [spots[list(road)] for road in sharing]
        axes.add_collection(LineCollection(driven, colors=colour(0), lw=widths, capstyle="round"))
        caption = "The more routes share a link, the wider it is."
    trips = network.demand.sum(axis=0) + network.demand.sum(axis=1)
    labelled = len(spots) <= MOST_LABELS and max(map(len, network.ids)) <= 3
    sizes = (130 if labelled else 3) + min(220, 6000 / len(spots)) * trips / trips.max()
    east, north = spots.T
    axes.scatter(east, north, s=sizes, color="white", edgecolor=colour(7), lw=0.7, zorder=3)
    for id, spot in zip(network.ids if labelled else [], spots, strict=False):
        axes.annotate(id, spot, ha="center", va="center", size=7, zorder=4, parse_math=False)
    return Picture("The routes", f"{caption} Nodes grow with their demand.", figure)


def _draw_each_route(
    axes: Axes, spots: Floats, routes: list[Route], sharing: Counter[tuple[int, int]]
) -> None:
    """Routes that share a link are drawn side by side."""
    lane = LANE_SHARE * np.ptp(spots, axis=0).max()
    drawn: Counter[tuple[int, int]] = Counter()
    for index, route in enumerate(routes):
        segments = []
        for road in map(_road, pairwise(route)):
            east, north = spots[road[1]] - spots[road[0]]
            aside = np.array([-north, east]) / (np.hypot(east, north) or 1)
            segments.append(
                spots[list(road)] + aside * lane * (drawn[road] - (sharing[road] - 1) / 2)
            )
            drawn[road] += 1
        axes.add_collection(LineCollection(segments, colors=colour(index), label=str(index + 1)))
    if routes:
        axes.legend(title="Route", frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))


def _road(leg: tuple[int, int]) -> tuple[int, int]:
    return min(leg), max(leg)


def _loads(by_route: list[dict[str, Any]], capacity: int) -> Picture:
    figure, axes = new_chart()
    numbers, loads = ([each[key] for each in by_route] for key in ("route", "peak_load"))
    coloured = max(numbers) <= len(COLOURS)
    bars = axes.bar(numbers, loads, color=[colour((number - 1) * coloured) for number in numbers])
    caption = "Passengers in a bus on each route's busiest link; the dashes mark its capacity."
    if len(by_route) <= 20:
        axes.bar_label(bars, [f"{each['headway_minutes']:.1f}" for each in by_route], size=8)
        axes.set_xticks(numbers)
        caption += " Above each bar is the route's headway in minutes."
    axes.axhline(capacity, color=colour(7), lw=1, ls="--")
    axes.set(xlabel="route", ylabel="peak load")
    return Picture("Loads and headways", caption, figure)
