"""The algorithms of every problem that is only a slow function on a space."""

from collections.abc import Mapping
from typing import Any

from distopt.search.annealing import Annealing, HillClimbing
from distopt.search.auto import Auto
from distopt.search.base import Search
from distopt.search.cma_es import EvolutionStrategy
from distopt.search.genetic import Genetic
from distopt.search.nsga2 import NSGA2
from distopt.search.sampling import Grid, RandomSearch
from distopt.search.tpe import ParzenSearch

SEARCHES: Mapping[str, type[Search[Any, Any]]] = {
    "auto": Auto,
    "sa": Annealing,
    "ga": Genetic,
    "hill-climb": HillClimbing,
    "random": RandomSearch,
    "tpe": ParzenSearch,
    "cma-es": EvolutionStrategy,
    "nsga2": NSGA2,
    "grid": Grid,
}
