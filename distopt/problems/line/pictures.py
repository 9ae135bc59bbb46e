"""A line drawn on its streets. Import it late: it loads matplotlib."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from distopt.problems.base import Picture
from distopt.problems.drawing import STREET_COLOUR, colour, new_map
from distopt.problems.line.instance import Line, Service
from distopt.problems.line.presentation import path_of
from distopt.problems.line.timetable import Timetable
from distopt.simulation.streets import Streets

# More numbered stops would overlap, and more panels would be too narrow to read.
MOST_LABELS = 60
MOST_PANELS = 3
# Towns that span less of the map than this get panels of their own.
SMALL_TOWN_SHARE = 0.25
# Room around a town's outermost stops, so that their markers are not cut off.
MARGIN_METRES = 150


def draw(line: Line, service: Service) -> list[Picture]:
    line_map = _LineMap(line, service)
    towns = [line_map.spots[line_map.towns == town] for town in line_map.names]
    small = max(np.ptp(spots, axis=0).max() for spots in towns)
    apart = small < SMALL_TOWN_SHARE * np.ptp(line_map.spots, axis=0).max()
    if apart and len(towns) <= MOST_PANELS:
        # On one map, each town would be a blot. They get a panel each, under the whole line.
        figure = Figure(figsize=(8, 5.5), layout="constrained")
        grid = figure.add_gridspec(2, len(towns), height_ratios=(1, 4))
        line_map.draw(figure.add_subplot(grid[0, :]), numbered=False)
        for column, (name, spots) in enumerate(zip(line_map.names, towns, strict=True)):
            axes = figure.add_subplot(grid[1, column])
            line_map.draw(axes, numbered=True)
            east, north = (spots.min(axis=0) + spots.max(axis=0)) / 2
            reach = 0.6 * small + MARGIN_METRES
            axes.set_adjustable("box")
            axes.set(xlim=(east - reach, east + reach), ylim=(north - reach, north + reach))
            axes.set_title(name)
    else:
        figure, axes = new_map()
        line_map.draw(axes, numbered=True)
        if len(towns) > 1:
            axes.legend(axes.collections[1:], line_map.names, frameon=False, markerscale=0.7)
    caption = "Stops are numbered in the order of service, and coloured by town."
    if line.has_two_ends:
        caption += " Two stops across the street from each other share a number."
    if len(line_map.left_out):
        caption += " Small rings are optional stops that the line leaves out."
    return [Picture("The line on its streets", caption, figure)]


class _LineMap:
    """The streets, path and stops of a plan, ready to draw on any axes."""

    def __init__(self, line: Line, service: Service) -> None:
        streets = Streets(line.scenario)
        spots, served = np.array([*map(streets.position, line.legs.stops)]), service.sequence
        # The two stops of a pair would hide each other, so the first one stands for both.
        shown = [stop for at, stop in enumerate(served) if line.opposite[stop] not in served[:at]]
        self.spots = spots[shown]
        self.left_out = np.delete(spots, served, axis=0)
        self.towns = np.array([line.towns[stop] for stop in shown])
        self.names: list[str] = list(dict.fromkeys(self.towns.tolist()))
        self._path = np.array(path_of(line, Timetable(line, service).calls, streets))
        self._streets = [streets.net.getEdge(edge).getShape() for edge in streets.edges]

    def draw(self, axes: Axes, numbered: bool) -> None:
        numbered = numbered and len(self.spots) <= MOST_LABELS
        axes.set_aspect("equal", adjustable="datalim")
        axes.set_axis_off()
        streets = LineCollection(self._streets, colors=STREET_COLOUR, lw=0.8, zorder=1)
        axes.add_collection(streets, autolim=False)
        axes.plot(*self._path.T, color=colour(7), lw=1.6)
        axes.plot(*self.left_out.T, "o", color=colour(7), markerfacecolor="w", markersize=4)
        for index, name in enumerate(self.names):
            east, north = self.spots[self.towns == name].T
            axes.scatter(east, north, s=220 if numbered else 14, color=colour(index), zorder=3)
        for number, spot in enumerate(self.spots if numbered else [], start=1):
            axes.annotate(str(number), spot, ha="center", va="center", color="w", size=9, zorder=4)
