"""The keys of `[problem]` for a line."""

from typing import Annotated, Any, Literal

from pydantic import Field, ValidationInfo, field_validator, model_validator

from distopt.core.errors import InputError
from distopt.core.settings import InputFile, InputFiles, Settings, expand_path, job_directory
from distopt.simulation.configuration import read_configuration

Minutes = Annotated[int, Field(ge=1, le=1440)]


class Weights(Settings):
    """What `social` charges, all in one unit such as euros."""

    waiting_hour: float = Field(12.0, ge=0)
    riding_hour: float = Field(8.0, ge=0)
    unserved: float = Field(30.0, ge=0)
    bus_hour: float = Field(120.0, ge=0)
    bus_kilometre: float = Field(2.5, ge=0)


class LineSettings(Settings):
    net: InputFile
    additional: InputFiles = ()
    stops: InputFile
    traffic: InputFiles = ()
    begin: int = Field(0, ge=0)
    hours: float = Field(8.0, ge=0.01, le=168)
    headway_minutes: tuple[Minutes, Minutes] = (20, 50)
    dwell_seconds: float = Field(20.0, ge=0, le=3600)
    objective: Literal["operator", "social"] = "operator"
    demand: InputFile | None = None
    weights: Weights = Field(default_factory=Weights)
    bus_capacity: int = Field(85, ge=1, le=100_000)
    start_from: InputFile | None = None
    sumo_seed: int = Field(42, ge=0, le=2**30)
    replications: int = Field(1, ge=1, le=1000)
    confirmations: int = Field(4, ge=0, le=1000)

    @model_validator(mode="before")
    @classmethod
    def _open_configuration(cls, keys: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        """A .sumocfg, as `scenario` or as `net`, stands for the files that it lists."""
        keys = dict(keys)
        if str(keys.get("net", "")).endswith(".sumocfg"):
            keys["scenario"] = keys.pop("net")
        if "scenario" not in keys:
            return keys
        try:
            listed = read_configuration(expand_path(str(keys.pop("scenario")), job_directory(info)))
        except InputError as error:
            raise ValueError(str(error)) from None
        own = keys.get("additional", [])
        more = listed.get("additional", []) + (own if isinstance(own, list) else [own])
        return listed | keys | {"additional": more}

    @field_validator("headway_minutes", mode="before")
    @classmethod
    def _one_headway_is_a_range(cls, value: Any) -> Any:
        return (value, value) if isinstance(value, int | float) else value

    @field_validator("headway_minutes")
    @classmethod
    def _shortest_first(cls, value: tuple[int, int]) -> tuple[int, int]:
        if value[0] > value[1]:
            raise ValueError(f"the shortest headway comes first, as in [{value[1]}, {value[0]}]")
        return value

    @model_validator(mode="after")
    def _social_needs_demand(self) -> "LineSettings":
        if self.objective == "social" and self.demand is None:
            raise ValueError('objective = "social" needs the key demand, a table from,to,demand')
        return self

    @property
    def horizon_seconds(self) -> int:
        return round(self.hours * 3600)
