"""The keys of `[problem]` for a fleet."""

from typing import Annotated

from pydantic import Field, field_validator, model_validator

from distopt.core.settings import Id, Ids, InputFile, Settings

MOST_TRIPS = 50_000
"""Keeps the arrays by trip small: the neighbour lists, for one, take 26 MB at this size."""

MOST_STATIONS = 3_000
"""The times between all pairs of stations take 72 MB at this size, in every worker."""

LONGEST_MINUTES = 1e12
"""Beyond any real time, and low enough that sums of times stay finite."""


Battery = Annotated[float, Field(gt=0)]
Cost = Annotated[float, Field(ge=0, le=1e9)]


class VehicleType(Settings):
    """One of `[[problem.vehicle_types]]`.

    `battery` and `cost` default to the problem's. Without a `count` there is no limit.
    """

    name: Id
    battery: Battery | None = None
    cost: Cost | None = None
    count: int | None = Field(None, ge=0)


class Generate(Settings):
    """The table `[problem.generate]`: a made-up guideway with trips over `minutes`."""

    trips: int = Field(100, ge=1, le=MOST_TRIPS)
    stations: int = Field(12, ge=3, le=1000)
    depots: int = Field(4, ge=1, le=100)
    minutes: float = Field(120.0, gt=0, le=1e6)
    seed: int = Field(1, ge=0)


class FleetSettings(Settings):
    """The table `[problem]` of a fleet job."""

    links: InputFile | None = None
    trips: InputFile | None = None
    nodes: InputFile | None = None
    generate: Generate | None = None
    depots: Ids | None = None
    battery: Battery | None = None
    vehicle_cost: Cost = 0.0
    vehicle_types: tuple[VehicleType, ...] = Field((), max_length=32)

    @field_validator("depots")
    @classmethod
    def _some_depot(cls, depots: tuple[str, ...] | None) -> tuple[str, ...] | None:
        if depots == ():
            raise ValueError("name at least one depot")
        return depots

    @field_validator("vehicle_types")
    @classmethod
    def _usable_types(cls, types: tuple[VehicleType, ...]) -> tuple[VehicleType, ...]:
        names = [each.name for each in types]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two types are called {repeated[0]!r}")
        if types and all(each.count == 0 for each in types):
            raise ValueError("every count is 0, which leaves no vehicle")
        return types

    @model_validator(mode="after")
    def _tables_or_generator(self) -> "FleetSettings":
        if self.generate:
            if given := [key for key in ("links", "trips", "nodes") if getattr(self, key)]:
                raise ValueError(f"give either {given[0]} or [problem.generate], not both")
        elif missing := [key for key in ("links", "trips", "depots") if not getattr(self, key)]:
            raise ValueError(f"{missing[0]} is required")
        if self.battery is None and not self.vehicle_types:
            raise ValueError("battery is required: the minutes that a vehicle can drive")
        for each in self.vehicle_types:
            if self.battery is None and each.battery is None:
                raise ValueError(f"the vehicle type {each.name!r} needs a battery")
        return self
