"""A line drawn on its streets. Import it late: it loads matplotlib."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from distopt.core.arrays import Floats
from distopt.problems.base import Picture
from distopt.problems.drawing import STREET_COLOUR, colour, new_map
from distopt.problems.line.instance import Line, Service
from distopt.problems.line.presentation import path_of
from distopt.problems.line.timetable import Timetable
from distopt.simulation.streets import Streets

# More numbers would hide the line, and more panels would be too narrow to read.
MOST_LABELS = 60
MOST_PANELS = 3
# Towns that span less of the map than this get panels of their own.
SMALL_TOWN_SHARE = 0.25
# Room around a town's outermost stops, so that their markers are not cut off.
MARGIN_METRES = 150
# The width of a number's disc, with a little air around it.
DISC_POINTS = 17.0
# Even sixty numbers on one spot come apart in fewer rounds.
SPREADING_ROUNDS = 300


def draw(line: Line, service: Service) -> list[Picture]:
    line_map = _LineMap(line, service)
    towns = [line_map.spots[line_map.towns == town] for town in line_map.names]
    small = max(np.ptp(spots, axis=0).max() for spots in towns)
    apart = small < SMALL_TOWN_SHARE * np.ptp(line_map.spots, axis=0).max()
    if apart and len(towns) <= MOST_PANELS:
        # On one map, each town would be a blot. They get a panel each, under the whole line.
        figure = Figure(figsize=(8, 5.5), layout="constrained")
        grid = figure.add_gridspec(2, len(towns), height_ratios=(1, 4))
        line_map.draw(figure.add_subplot(grid[0, :]))
        panels = [figure.add_subplot(grid[1, column]) for column in range(len(towns))]
        for axes, name, spots in zip(panels, line_map.names, towns, strict=True):
            line_map.draw(axes)
            east, north = (spots.min(axis=0) + spots.max(axis=0)) / 2
            reach = 0.6 * small + MARGIN_METRES
            axes.set_adjustable("box")
            axes.set(xlim=(east - reach, east + reach), ylim=(north - reach, north + reach))
            axes.set_title(name)
    else:
        figure, axes = new_map()
        panels = [axes]
        line_map.draw(axes)
        if len(towns) > 1:
            dots = axes.collections[1:]
            figure.legend(dots, line_map.names, frameon=False, loc="outside right upper")
    # Only the finished layout tells which numbers would overlap.
    figure.draw_without_rendering()
    for axes in panels:
        line_map.number(axes)
    return [Picture("The line on its streets", line_map.caption, figure)]


class _LineMap:
    """The streets, path and stops of a plan, ready to draw on any axes."""

    def __init__(self, line: Line, service: Service) -> None:
        streets = Streets(line.scenario)
        spots, served = np.array([*map(streets.position, line.legs.stops)]), service.sequence
        self.spots = spots[served]
        self.towns = np.array([line.towns[stop] for stop in served])
        self.names: list[str] = list(dict.fromkeys(self.towns.tolist()))
        self._left_out = np.delete(spots, served, axis=0)
        self._outward = len(service.order)
        self._numbered = next(n for n in (len(served), self._outward, 0) if n <= MOST_LABELS)
        self._path = np.array(path_of(line, Timetable(line, service).calls, streets))
        self._streets = [streets.net.getEdge(edge).getShape() for edge in streets.edges]

    @property
    def caption(self) -> str:
        which = "Stops" if self._numbered == len(self.spots) else "The stops of the way out"
        sentences = {
            f"{which} are numbered in the order of service.": self._numbered,
            "White discs are on the way back.": self._numbered > self._outward,
            "Each town has its own colour.": len(self.names) > 1,
            "Small rings are optional stops that the line leaves out.": len(self._left_out),
        }
        return " ".join(sentence for sentence, holds in sentences.items() if holds)

    def draw(self, axes: Axes) -> None:
        axes.set_aspect("equal", adjustable="datalim")
        axes.set_axis_off()
        streets = LineCollection(self._streets, colors=STREET_COLOUR, lw=0.8, zorder=1)
        axes.add_collection(streets, autolim=False)
        axes.plot(*self._path.T, color=colour(7), lw=1.6)
        axes.plot(*self._left_out.T, "o", color=colour(7), markerfacecolor="w", markersize=4)
        for index, name in enumerate(self.names):
            east, north = self.spots[self.towns == name].T
            axes.scatter(east, north, s=20, color=colour(index), zorder=3)

    def number(self, axes: Axes) -> None:
        """A number that would cover another is moved aside, and a line leads to its stop."""
        spots = self.spots[: self._numbered]
        points = axes.transData.transform(spots) * 72 / axes.figure.dpi
        for place, offset in enumerate(_spread(points) - points):
            ink, label = colour(self.names.index(self.towns[place])), str(place + 1)
            text, face = ("w", ink) if place < self._outward else (ink, "w")
            # One digit needs more padding than two, for a disc of the same size.
            shape = f"circle,pad={0.32 if len(label) == 1 else 0.17}"
            axes.annotate(
                label,
                spots[place],
                offset,
                textcoords="offset points",
                ha="center",
                va="center",
                color=text,
                size=9,
                zorder=4,
                bbox={"boxstyle": shape, "fc": face, "ec": ink},
                arrowprops={"arrowstyle": "-", "color": ink, "shrinkA": 0, "shrinkB": 0},
                in_layout=False,
            )


def _spread(points: Floats) -> Floats:
    """Points pushed away from each other until their discs do not overlap."""
    # Two points on the same spot need a direction in which to part.
    turns = np.arange(len(points))
    moved: Floats = points + 0.01 * np.column_stack([np.cos(turns), np.sin(turns)])
    for _ in range(SPREADING_ROUNDS):
        apart = moved[:, None] - moved
        distance = np.linalg.norm(apart, axis=2) + DISC_POINTS * np.eye(len(points))
        overlap = np.maximum(DISC_POINTS - distance, 0)
        if overlap.max(initial=0) < 0.1:
            break
        moved += (apart * (overlap / distance)[..., None]).sum(axis=1) / 3
    return moved
