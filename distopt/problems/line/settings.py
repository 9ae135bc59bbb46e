"""The keys of `[problem]` for a line."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from distopt.core.settings import InputFile, Interval, Settings
from distopt.simulation.settings import ScenarioSettings

Minutes = Annotated[int, Field(ge=1, le=1440)]


class Weights(Settings):
    """What `social` charges, all in one unit such as euros."""

    waiting_hour: float = Field(12.0, ge=0)
    riding_hour: float = Field(8.0, ge=0)
    walking_hour: float = Field(12.0, ge=0)
    unserved: float = Field(30.0, ge=0)
    bus_hour: float = Field(120.0, ge=0)
    bus_kilometre: float = Field(2.5, ge=0)


class LineSettings(ScenarioSettings):
    """The keys of `[problem]` for `line`, which docs/line.md explains."""

    net: InputFile
    stops: InputFile
    begin: int = Field(0, ge=0)
    hours: float = Field(8.0, ge=0.01, le=168)
    headway_minutes: Interval[Minutes] = (20, 50)
    dwell_seconds: float = Field(20.0, ge=0, le=3600)
    objective: Literal["operator", "social"] = "operator"
    demand: InputFile | None = None
    places: InputFile | None = None
    walk_metres: float = Field(0, ge=0, le=5000)
    round_trip: bool = False
    layover_minutes: float = Field(5, ge=0, le=240)
    demand_note: str = ""
    traffic_note: str = ""
    weights: Weights = Field(default_factory=Weights)
    bus_capacity: int = Field(85, ge=1, le=100_000)
    start_from: InputFile | None = None
    replications: int = Field(1, ge=1, le=1000)
    confirmations: int = Field(4, ge=0, le=1000)

    @model_validator(mode="after")
    def _social_needs_demand(self) -> "LineSettings":
        if self.objective == "social" and self.demand is None:
            raise ValueError('objective = "social" needs the key demand, a table from,to,demand')
        if self.places and not self.walk_metres:
            raise ValueError("the key places needs walk_metres: how far people walk to a stop")
        return self

    @property
    def horizon_seconds(self) -> int:
        return round(self.hours * 3600)
