"""The keys of `[problem]` for a user's own SUMO scenario."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from distopt.core.errors import suggestion
from distopt.core.settings import Ids, InputFile, Interval
from distopt.problems.sumo.metrics import METRICS
from distopt.search.parameters import Parameter
from distopt.simulation.settings import ScenarioSettings


def _known_metric(name: str) -> str:
    if name not in METRICS:
        hint = suggestion(name, METRICS) or f"; the metrics are {', '.join(METRICS)}"
        raise ValueError(f"unknown metric {name!r}{hint}")
    return name


def _one_or_more(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Metrics = Annotated[
    tuple[Annotated[str, AfterValidator(_known_metric)], ...], BeforeValidator(_one_or_more)
]


class SumoParameter(Parameter):
    """A parameter with its effect: the attributes that it is to `set`, or one of SUMO's options."""

    set: Annotated[tuple[str, ...], BeforeValidator(_one_or_more)] = ()
    option: str | None = None

    @model_validator(mode="after")
    def _has_an_effect(self) -> "SumoParameter":
        if bool(self.set) == bool(self.option):
            raise ValueError(
                "give either set, a path such as \"vType[@id='car']/@tau\", "
                'or option, a name such as "scale"'
            )
        return self


class SumoSettings(ScenarioSettings):
    """The keys of `[problem]` for `sumo`, which docs/sumo.md explains."""

    net: InputFile
    objective: Metrics = ("delay",)
    metrics: Metrics = ()
    parameters: dict[str, SumoParameter] = Field(default_factory=dict)
    signals: Ids = ()
    min_green_seconds: int = Field(5, ge=1, le=120)
    cycle_seconds: Interval[Annotated[int, Field(ge=10, le=600)]] | None = None
    counts: InputFile | None = None
    replications: int = Field(1, ge=1, le=1000)
    confirmations: int = Field(5, ge=0, le=1000)
    bus_classes: Ids = ("bus",)
    bus_occupancy: float = Field(30.0, gt=0)
    car_occupancy: float = Field(1.3, gt=0)
    most_teleports: int | None = Field(None, ge=0)
    most_undeparted: int | None = Field(None, ge=0)

    @model_validator(mode="before")
    @classmethod
    def _has_a_scenario(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and not keys.keys() & {"scenario", "net"}:
            raise ValueError('the key scenario is required, as in scenario = "city.sumocfg"')
        return keys

    @model_validator(mode="after")
    def _fits_together(self) -> "SumoSettings":
        if not self.objective or len(set(self.objective)) < len(self.objective):
            raise ValueError("objective: expected a metric, or a list of different metrics")
        counted = [name for name in self.wanted if METRICS[name].source == "counts"]
        if counted and self.counts is None:
            raise ValueError(f"{counted[0]} needs the key counts, a table edge,begin,end,count")
        return self

    @property
    def wanted(self) -> tuple[str, ...]:
        return *self.objective, *self.metrics

    @property
    def sense(self) -> Literal["min", "max"]:
        return METRICS[self.objective[0]].sense
