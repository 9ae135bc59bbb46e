"""Multi-depot vehicle scheduling instances in Huisman's format (Pepin and others, 2009).

The file holds whole numbers: the depots, the trips, each depot's capacity, and a square matrix of
costs over the depots and then the trips, with -1 where one cannot follow the other.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from distopt.core.arrays import Floats, Integers
from distopt.core.errors import InputError
from distopt.formats.archives import GZIP_MARK, gunzip
from distopt.formats.text import MOST_TEXT_BYTES, as_text, read_bytes

MOST_DEPOTS = 64
MOST_TRIPS = 3_000
"""The matrix then takes 72 MB in every worker, and the flow's arcs about as much again."""

LARGEST_COST = 10**9
FORBIDDEN = -1


class HuismanFile(NamedTuple):
    """Each depot's capacity, and the matrix of costs, which is infinite where the file has -1."""

    capacities: Integers
    costs: Floats


def read_huisman(path: Path) -> HuismanFile:
    """The file may be gzipped, and break its lines anywhere. Raises `InputError`."""
    content = read_bytes(path, MOST_TEXT_BYTES)
    if content.startswith(GZIP_MARK):
        content = gunzip(content, MOST_TEXT_BYTES, path)
    text = as_text(content, path)
    header = _whole_numbers(text.split(maxsplit=2)[:2], str(path))
    if len(header) < 2:
        raise InputError(f"{path}: Huisman's format begins with the numbers of depots and trips")
    depots, trips = map(int, header)
    for count, most, what in ((depots, MOST_DEPOTS, "depots"), (trips, MOST_TRIPS, "trips")):
        if not 1 <= count <= most:
            raise InputError(
                f"{path}: it announces {count:,} {what}; the limits are 1 and {most:,}"
            )
    lines = enumerate(text.split("\n"), start=1)
    numbers = np.concatenate([_whole_numbers(x.split(), f"{path}, line {n}") for n, x in lines])
    side = depots + trips
    if len(numbers) != (expected := 2 + depots + side**2):
        raise InputError(
            f"{path}: {depots:,} depots and {trips:,} trips make {expected:,} numbers in "
            f"Huisman's format, but the file has {len(numbers):,}"
        )
    capacities, costs = numbers[2 : 2 + depots], numbers[2 + depots :].reshape(side, side)
    if capacities.min() < 0:
        raise InputError(f"{path}: the capacity of depot {capacities.argmin() + 1} is negative")
    return HuismanFile(capacities.astype(np.int64), np.where(costs == FORBIDDEN, np.inf, costs))


def _whole_numbers(words: list[str], where: str) -> Floats:
    try:
        numbers = np.array(words, float)
    except ValueError:
        numbers = np.array([_number(word) for word in words])
    fine = (numbers >= FORBIDDEN) & (numbers <= LARGEST_COST) & (numbers == np.floor(numbers))
    if not fine.all():
        raise InputError(
            f"{where}: Huisman's format has whole numbers from -1 to {LARGEST_COST:,}, "
            f"not {words[int(fine.argmin())][:40]!r}"
        )
    return numbers


def _number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return np.nan
