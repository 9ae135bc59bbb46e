"""`auto`, `exact` and `ga` as a job names them. Which search runs depends on the job's model."""

from typing import Any, ClassVar

from distopt.core.errors import InputError
from distopt.problems.fleet.proof.network import within_reach
from distopt.problems.fleet.searches.auto import Auto
from distopt.problems.fleet.searches.block_search import BlockSearch
from distopt.problems.fleet.searches.exact import Exact
from distopt.problems.fleet.searches.flow_search import FlowSearch
from distopt.problems.fleet.searches.ga import Genetic
from distopt.problems.fleet.space import FleetSpace
from distopt.search.base import Context
from distopt.search.compiled import AnyCompiledSearch, CompiledSearch


class ByModel(CompiledSearch[FleetSpace, Any]):
    """A name for several searches. Making one makes the search that suits the space instead."""

    for_papers_model: ClassVar[type[AnyCompiledSearch]]

    def __init_subclass__(cls) -> None:
        cls.settings_type = cls.for_papers_model.settings_type
        cls.default_budget = cls.for_papers_model.default_budget

    def __new__(cls, space: FleetSpace, settings: Any, context: Context) -> Any:
        return cls.suited_to(space)(space, settings, context)

    @classmethod
    def warm_up(cls, space: FleetSpace, settings: Any) -> None:
        cls.suited_to(space).warm_up(space, settings)

    @classmethod
    def suited_to(cls, space: FleetSpace) -> type[AnyCompiledSearch]:
        instance = space.instance
        if instance.in_papers_model:
            return cls.for_papers_model
        return BlockSearch if instance.has_batteries or not within_reach(instance) else FlowSearch


class AutoByModel(ByModel):
    """`auto`."""

    for_papers_model = Auto


class ExactByModel(ByModel):
    """`exact`. Outside the paper's model it is the first island of `auto`, with a longer budget."""

    for_papers_model = Exact


class GeneticByModel(ByModel):
    """`ga`, whose split knows layovers and batteries in minutes, and nothing else."""

    for_papers_model = Genetic

    @classmethod
    def suited_to(cls, space: FleetSpace) -> type[AnyCompiledSearch]:
        if not space.instance.suits_the_split:
            raise InputError(
                "ga knows no chargers, battery_kwh, same_depot, depot_capacity or instance; "
                'use algorithm = "auto"'
            )
        return Genetic
