"""What every search has in common, simulated or compiled."""

from abc import ABC
from collections.abc import Mapping
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
from pydantic import Field

from distopt.core.errors import RunError
from distopt.core.settings import Budget, Settings
from distopt.search.parts import Part


class SearchSettings(Settings):
    """The keys of every `[[search]]`.

    `evaluations` overrides the job's budget for this search, and `seconds` caps each of its runs.
    """

    algorithm: str = "auto"
    name: str | None = Field(None, min_length=1)
    evaluations: int | None = Field(None, ge=1)
    seconds: float | None = Field(None, gt=0)


class WideSettings(SearchSettings):
    """The keys of a search that spreads one run over `width` islands or simulators."""

    width: int | None = Field(None, ge=1, le=4096)


class Context(NamedTuple):
    """Where a search stands in its job.

    `evaluations` is this island's share of the run's budget, or None under a clock alone.
    """

    seed: int
    island: int = 0
    width: int = 1
    evaluations: int | None = None


SpaceT = TypeVar("SpaceT")
SettingsT = TypeVar("SettingsT", bound=SearchSettings)


class Search(Part, ABC, Generic[SpaceT, SettingsT]):
    """A resumable state machine that owns its random generator and does no I/O.

    It knows its problem only through `space`, the instance in the form that searches need.

    A search is rebuilt for every slice of about a second, possibly on another machine: the
    constructor runs, then `begin` (the first time) or `restore`. So the constructor only allocates,
    and all that changes lives in `rng` and the attributes named in `saved`.
    """

    settings_type: ClassVar[type[SearchSettings]] = SearchSettings
    default_budget: ClassVar[Budget]
    default_width: ClassVar[int] = 2
    """The `width` under a budget in evaluations, where results must not depend on the workers."""

    state_version: ClassVar[int] = 1
    """Raise it when `saved` changes meaning, and teach `upgrade` the step from the last version."""

    def __init__(self, space: SpaceT, settings: SettingsT, context: Context) -> None:
        self.space = space
        self.settings = settings
        self.context = context
        self.rng = np.random.default_rng([context.seed, context.island])
        self.finished = False

    @classmethod
    def width_for(cls, evaluations: int) -> int:
        """The `width` of a run with this budget, if the job sets none."""
        return cls.default_width

    @classmethod
    def warm_up(cls, space: SpaceT, settings: SettingsT) -> None:
        """Compile this search's kernels, so that the driver does it once for all workers."""

    def begin(self) -> None:
        """Do the work that a run starts with."""

    def snapshot(self) -> dict[str, Any]:
        return super().snapshot() | {"rng": self.rng.bit_generator.state, "finished": self.finished}

    @classmethod
    def upgrade(cls, state: dict[str, Any], version: int) -> dict[str, Any]:
        """A snapshot of an earlier `state_version` in today's form."""
        raise RunError(f"this distopt cannot read version {version} of the search's checkpoint")

    def restore(self, state: Mapping[str, Any]) -> None:
        self.rng.bit_generator.state = state["rng"]
        self.finished = state["finished"]
        super().restore(state)
