"""An estimate of who travels where, by a gravity model, for cities that have no count."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from distopt.core.arrays import Floats
from distopt.core.errors import InputError
from distopt.formats.geography import LonLat, in_space
from distopt.formats.tables import by_id, read_table

log = logging.getLogger(__name__)

WALKING_METRES = 1000.0  # Most shorter ways are walked.
DECAY_METRES = 8000.0  # Gives journeys of the length that city buses carry.
LEAST_DECAY = 1e-3  # Keeps a network of towns over 55 km apart from having no demand at all.
CATCHMENT_METRES = 800.0  # Ten minutes on foot, the farthest that people walk to a bus.
ESTIMATE_NOTE = "Demand is a gravity estimate from the timetable, not a count of passengers"
PLACES_NOTE = "Demand is a gravity estimate from population and jobs, not a count of passengers"


class Places(NamedTuple):
    """Where people live and work. Without a column of jobs, `jobs` is the population."""

    ids: list[str]
    lon_lats: list[LonLat]
    population: Floats
    jobs: Floats


def read_places(path: Path) -> Places:
    """The table `id,lat,lon,population[,jobs]`. An empty count is 0. Raises `InputError`."""
    rows = by_id(read_table(path, ("id", "lat", "lon", "population"), ("jobs",)))
    population, jobs = (
        np.array([row.number(column, 0) if row.has(column) else 0.0 for row in rows.values()])
        for column in ("population", "jobs")
    )
    if not population.any():
        raise InputError(f"{path}: nobody lives in any of its places")
    lon_lats = [row.lon_lat() for row in rows.values()]
    return Places(list(rows), lon_lats, population, jobs if jobs.any() else population)


def points_in_space(lon_lats: Sequence[LonLat]) -> Floats:
    return np.array([in_space(spot) for spot in lon_lats]).reshape(-1, 3)


def appeal(metres: Floats) -> Floats:
    """How likely a journey of this length is: short ways are walked, and long ones are rare."""
    decay = np.maximum(np.exp(-metres / DECAY_METRES), LEAST_DECAY)
    return np.asarray(-np.expm1(-metres / WALKING_METRES) * decay)


def flows_from(place: int, metres: Floats, origins: Floats, destinations: Floats) -> Floats:
    """One row of `gravity`, not yet scaled. `metres` is how far away each place is."""
    weights = origins[place] * destinations + destinations[place] * origins
    return np.asarray(weights * appeal(metres))


def gravity(
    lon_lats: Sequence[LonLat], origins: ArrayLike, destinations: ArrayLike | None = None
) -> Floats:
    """The share of all journeys that goes from each place to each other.

    A place draws journeys by its weight, such as its daily calls. With `destinations`, such as
    jobs, half of the journeys go from the origins to them and half come back.
    """
    from scipy.spatial.distance import cdist

    points, starts = points_in_space(lon_lats), np.asarray(origins, float)
    ends = starts if destinations is None else np.asarray(destinations, float)
    shares = np.empty((len(points), len(points)))
    for row in range(len(points)):  # By rows, so that a large city needs no second square.
        shares[row] = flows_from(row, cdist(points[row : row + 1], points)[0], starts, ends)
    shares /= shares.sum() or 1
    return shares


def spread(places: Places, lon_lats: Sequence[LonLat]) -> tuple[Floats, Floats]:
    """The population and the jobs at each stop. Raises `InputError` if no stop gets any.

    A place is shared among the stops within a walk of it, and the nearer ones get more.
    """
    from scipy.spatial import KDTree

    stops, spots = points_in_space(lon_lats), points_in_space(places.lon_lats)
    population, jobs = np.zeros((2, len(stops)))
    for place, near in enumerate(KDTree(stops).query_ball_point(spots, CATCHMENT_METRES)):
        if near:
            metres = np.linalg.norm(stops[near] - spots[place], axis=1)
            shares = (CATCHMENT_METRES + 1 - metres) ** 2
            population[near] += places.population[place] * shares / shares.sum()
            jobs[near] += places.jobs[place] * shares / shares.sum()
    if not population.any() or not jobs.any():
        raise InputError(
            f"no place with people or jobs lies within {CATCHMENT_METRES:g} m of a stop; "
            f"are lat and lon the right way round?"
        )
    if (beyond := places.population.sum() - population.sum()) >= 0.5:
        log.warning(
            f"{beyond:,.0f} of {places.population.sum():,.0f} people live more than "
            f"{CATCHMENT_METRES:g} m from any stop, and are left out of the estimate of demand"
        )
    return population, jobs
