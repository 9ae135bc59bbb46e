"""What the pictures of all problems share. Import it late: it loads matplotlib."""

import math
from collections.abc import Mapping

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from distopt.core.layout import Place

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6b5b95", "#444444")
STREET_COLOUR = "#cfd4da"
LARGEST_SPRING_LAYOUT = 300


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def new_chart(height_inches: float = 4.0) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(8, height_inches), layout="constrained")
    axes = figure.add_subplot()
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def new_map(height_inches: float = 6.0) -> tuple[Figure, Axes]:
    figure, axes = new_chart(height_inches)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()
    return figure, axes


def positions(
    places: Mapping[str, Place], links: Mapping[tuple[str, str], float]
) -> dict[str, tuple[float, float]]:
    """Where to draw each place: by its coordinates, or else so that distances follow the links."""
    located = {id: place.lon_lat for id, place in places.items() if place.lon_lat}
    if len(located) == len(places):
        latitude = sum(lat for _, lat in located.values()) / max(len(located), 1)
        squeeze = math.cos(math.radians(latitude)) if abs(latitude) < 85 else 1.0
        return {id: (lon * squeeze, lat) for id, (lon, lat) in located.items()}
    import networkx as nx

    graph = nx.Graph()
    graph.add_nodes_from(places)
    graph.add_edges_from((a, b, {"minutes": max(time, 1e-3)}) for (a, b), time in links.items())
    if len(graph) <= LARGEST_SPRING_LAYOUT:
        found = nx.kamada_kawai_layout(graph, weight="minutes")
    else:
        found = nx.spectral_layout(graph, weight=None)
    return {id: (float(x), float(y)) for id, (x, y) in found.items()}
