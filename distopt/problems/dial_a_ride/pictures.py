"""Drawings of a dial-a-ride plan. Import it late: it loads matplotlib."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from distopt.problems.base import Picture
from distopt.problems.dial_a_ride.comparison import LINES, MINIBUS
from distopt.problems.dial_a_ride.instance import Instance
from distopt.problems.dial_a_ride.presentation import street_path
from distopt.problems.dial_a_ride.settings import FixedLine
from distopt.problems.dial_a_ride.tours import Tour
from distopt.problems.dial_a_ride.town import Town
from distopt.problems.drawing import STREET_COLOUR, colour, new_chart, new_map, positions
from distopt.simulation.streets import Point, Streets

BAND_COLOUR = "#b4dcf5"
MOST_DAYS_DRAWN = 40
"""With more vehicles, the rows of the chart of their days are too thin to read."""

SERVICES = {MINIBUS: "minibuses", LINES: "fixed lines"}


def draw(instance: Instance, tours: Sequence[Tour], points: Mapping[str, Point]) -> list[Picture]:
    """For an instance that has only points, as Cordeau's have."""
    days = [_days_chart(tours, "hours from the start")] if tours else []
    return [_routes_map(instance, tours, points), *days]


def draw_town(
    instance: Instance,
    tours: Sequence[Tour],
    town: Town,
    lines: Sequence[FixedLine],
    hours: pd.DataFrame,
) -> list[Picture]:
    pictures = [_hours_chart(hours, instance.travel.unit), _town_map(instance, town, tours, lines)]
    return pictures + ([_days_chart(tours, "hour of the day")] if tours else [])


def _routes_map(instance: Instance, tours: Sequence[Tour], points: Mapping[str, Point]) -> Picture:
    figure, axes = new_map()
    for tour in tours:
        path = np.array([points[instance.places[halt.end.stop].id] for halt in tour.halts])
        axes.plot(*path.T, color=colour(tour.number - 1), lw=1)
        pickups = np.array([bool(halt.visit and halt.visit.is_pickup) for halt in tour.halts])
        faces = np.where(pickups, colour(tour.number - 1), "white")[1:-1]
        axes.scatter(
            path[1:-1, 0], path[1:-1, 1], s=20, c=faces, ec=colour(tour.number - 1), zorder=3
        )
    _mark_depots(axes, instance, points)
    caption = "A colour for each vehicle. Pick-ups are filled, and the square is the depot."
    return Picture("The routes", caption, figure)


def _town_map(
    instance: Instance, town: Town, tours: Sequence[Tour], lines: Sequence[FixedLine]
) -> Picture:
    figure, axes = new_map()
    number = {place.id: stop for stop, place in enumerate(instance.places)}
    streets = town.streets and Streets(town.streets.scenario)
    points = town.streets.points if town.streets else positions(town.places, town.links)

    def path(stops: Sequence[int]) -> list[Point]:
        if town.streets and streets:
            return street_path(town.streets, streets, stops)
        return [points[instance.places[stop].id] for stop in stops]

    roads = [streets.net.getEdge(edge).getShape() for edge in streets.edges] if streets else []
    roads += [(points[a], points[b]) for a, b in town.links]
    axes.add_collection(LineCollection(roads, colors=STREET_COLOUR, lw=0.8), autolim=False)
    legs = Counter(
        (a[0].end.stop, b[0].end.stop) for tour in tours for a, b in pairwise(tour.stays)
    )
    driven: Counter[tuple[Point, Point]] = Counter()
    for leg, count in legs.items():
        driven.update(dict.fromkeys(pairwise(path(leg)), count))
    widths = 0.4 + 7 * np.array(list(driven.values())) / max(driven.values(), default=1)
    axes.add_collection(
        LineCollection(list(driven), colors=BAND_COLOUR, lw=widths, capstyle="round")
    )
    for index, line in enumerate(lines):
        course = np.array(path([number[stop] for stop in line.stops]))
        axes.plot(
            *course.T,
            color=colour(index + 1),
            lw=1.8,
            zorder=2.5,
            label=line.name or f"line {index + 1}",
        )
    spots = np.array([points[place.id] for place in instance.places])
    axes.scatter(spots[:, 0], spots[:, 1], s=14, c="white", ec=colour(7), zorder=3)
    _mark_depots(axes, instance, points)
    if lines:
        axes.legend(frameon=False)
    caption = "Blue bands are wider where minibuses pass more often. Squares are depots."
    return Picture("Where the minibuses drive", caption, figure)


def _mark_depots(axes: Axes, instance: Instance, points: Mapping[str, Point]) -> None:
    stops = {vehicle.start.stop for vehicle in instance.vehicles}
    depots = np.array([points[instance.places[stop].id] for stop in stops])
    axes.scatter(depots[:, 0], depots[:, 1], s=60, marker="s", color=colour(7), zorder=4)


def _days_chart(tours: Sequence[Tour], clock: str) -> Picture:
    shown = tours[:MOST_DAYS_DRAWN]
    figure, axes = new_chart(1.2 + 0.4 * min(len(shown), 18))
    fullest = max(halt.load for tour in shown for halt in tour.halts) or 1
    for row, tour in enumerate(shown):
        bars, colours = [], []
        for before, halt in pairwise(tour.halts):
            start, end = before.time / 60, (halt.time if before.load else halt.arrival) / 60
            base, top = row + 0.4, row + 0.4 - 0.85 * max(before.load, 0.4) / fullest
            bars.append([(start, base), (start, top), (end, top), (end, base)])
            colours.append(colour(0) if before.load else colour(4))
        axes.add_collection(PolyCollection(bars, facecolors=colours, lw=0, antialiased=False))
    axes.autoscale_view()
    axes.set_yticks(range(len(shown)), [str(tour.number) for tour in shown])
    axes.set(xlabel=clock, ylabel="vehicle", ylim=(len(shown) - 0.5, -0.5))
    caption = (
        f"A blue bar's height is the riders on board, at most {fullest}. Orange is driving empty, "
        "and gaps are slack."
    )
    more = f" These are the first {len(shown)} of {len(tours)}." if len(tours) > len(shown) else ""
    return Picture("Each vehicle's day", caption + more, figure)


def _hours_chart(hours: pd.DataFrame, unit: str) -> Picture:
    panels = {
        "mean_wait_minutes": "mean wait (minutes)",
        "mean_ride_minutes": "mean ride (minutes)",
        "mean_ride_ratio": "ride / direct ride",
        "rejected_riders": "riders not served",
        "mean_ride_distance": f"mean ride ({unit})",
        "distance": f"driven ({unit})",
    }
    figure = Figure(figsize=(8, 6.5), layout="constrained")
    grid = figure.subplots(3, 2, sharex=True, squeeze=False)
    for axes, (column, label) in zip(grid.flat, panels.items(), strict=True):
        for index, (service, name) in enumerate(SERVICES.items()):
            if len(rows := hours[hours["service"] == service]):
                axes.plot(rows["hour"], rows[column], "o-", ms=3, color=colour(index), label=name)
        axes.spines[["top", "right"]].set_visible(False)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set(ylabel=label, ylim=(0, max(1, 1.1 * hours[column].fillna(0).max())))
    grid[0, 0].legend(frameon=False)
    figure.supxlabel("hour of the day", size="medium")
    caption = "Means are over the riders who are served, in the hour that they asked for."
    return Picture("Hour by hour", caption, figure)
