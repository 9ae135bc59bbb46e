"""The keys of `[problem]` for a fleet."""

from numbers import Real
from typing import Annotated, Any

from pydantic import Field, field_validator, model_validator

from distopt.core.settings import Id, Ids, InputFile, Settings, as_id

MOST_TRIPS = 50_000
"""Keeps the arrays by trip small: the neighbour lists, for one, take 26 MB at this size."""

MOST_STATIONS = 3_000
"""The times between all pairs of stations take 72 MB at this size, in every worker."""

MOST_CHARGERS = 200
"""The search tries each charger between each two trips of a vehicle."""

FEED_FILE = "trips.zip"
"""The job's `feed`, as the run folder keeps it for `export`."""

LONGEST_MINUTES = 1e12
"""Beyond any real time, and low enough that sums of times stay finite."""


Battery = Annotated[float, Field(gt=0)]
Cost = Annotated[float, Field(ge=0, le=1e9)]
Positive = Annotated[float, Field(ge=1e-6, le=1e9)]
Count = Annotated[int, Field(ge=0)]


class VehicleType(Settings):
    """One of `[[problem.vehicle_types]]`.

    Its battery and `cost` default to the problem's. Without a `count` there is no limit.
    """

    name: Id
    battery: Battery | None = None
    battery_kwh: Battery | None = None
    cost: Cost | None = None
    count: int | None = Field(None, ge=0)


class Charger(Settings):
    """One of `problem.chargers`.

    `rate` is the minutes of driving gained in a minute; `kilowatts` takes its place where batteries
    are in kWh. `points` is how many vehicles can charge at once, by default any number.
    """

    station: Id
    rate: Positive | None = None
    kilowatts: Positive | None = None
    points: Count | None = None

    @model_validator(mode="after")
    def _one_speed(self) -> "Charger":
        if (self.rate is None) == (self.kilowatts is None):
            raise ValueError(f"the charger at {self.station!r} needs either rate or kilowatts")
        return self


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
    instance: InputFile | None = None
    depots: Ids | None = None
    same_depot: bool = False
    depot_capacity: Any = None
    layover_minutes: float = Field(0.0, ge=0, le=1e6)
    battery: Battery | None = None
    battery_kwh: Battery | None = None
    kwh_per_km: Positive | None = None
    reserve: float = Field(0.0, ge=0, lt=1)
    chargers: tuple[Charger, ...] = Field((), max_length=MOST_CHARGERS)
    vehicle_cost: Cost = 0.0
    vehicle_types: tuple[VehicleType, ...] = Field((), max_length=32)
    start_from: InputFile | None = None
    feed: InputFile | None = None
    links_note: str | None = None

    @property
    def in_kwh(self) -> bool:
        """Whether batteries are in kWh, and not in minutes of driving."""
        return bool(self.battery_kwh) or any(each.battery_kwh for each in self.vehicle_types)

    @field_validator("depot_capacity")
    @classmethod
    def _whole_capacities(cls, given: Any) -> Any:
        """One number for all depots, a list in their order, or a table by depot."""
        if isinstance(given, dict):
            return {as_id(id): _vehicles(count) for id, count in given.items()}
        if isinstance(given, list | tuple):
            return tuple(map(_vehicles, given))
        return None if given is None else _vehicles(given)

    @field_validator("chargers")
    @classmethod
    def _one_charger_a_station(cls, chargers: tuple[Charger, ...]) -> tuple[Charger, ...]:
        stations = [each.station for each in chargers]
        if repeated := [id for id in stations if stations.count(id) > 1]:
            raise ValueError(f"two chargers are at {repeated[0]!r}; give one, with its points")
        return chargers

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
        if self.instance:
            for key, field in FleetSettings.model_fields.items():
                allowed = key in ("instance", "same_depot", "start_from")
                if not allowed and getattr(self, key) != field.default:
                    raise ValueError(f"give either {key} or instance, not both")
        elif self.generate:
            if given := [key for key in ("links", "trips", "nodes") if getattr(self, key)]:
                raise ValueError(f"give either {given[0]} or [problem.generate], not both")
        elif missing := [key for key in ("links", "trips", "depots") if not getattr(self, key)]:
            raise ValueError(f"{missing[0]} is required")
        return self

    @model_validator(mode="after")
    def _one_unit_of_energy(self) -> "FleetSettings":
        in_minutes = self.battery or any(each.battery for each in self.vehicle_types)
        if self.in_kwh and in_minutes:
            raise ValueError("give either battery, in minutes, or battery_kwh, not both")
        if self.in_kwh and self.kwh_per_km is None:
            raise ValueError("battery_kwh needs kwh_per_km: what a vehicle uses on a kilometre")
        if self.in_kwh and self.generate:
            raise ValueError("generated instances have no distances; give battery in minutes")
        if in_minutes and self.kwh_per_km:
            raise ValueError("kwh_per_km goes with battery_kwh, but battery is in minutes")
        for each in self.chargers:
            if self.in_kwh and each.rate:
                raise ValueError(
                    f"with battery_kwh, the charger at {each.station!r} needs kilowatts"
                )
            if in_minutes and each.kilowatts:
                raise ValueError(
                    f"with battery in minutes, the charger at {each.station!r} needs a rate"
                )
        return self


def _vehicles(count: Any) -> int:
    whole = isinstance(count, Real) and not isinstance(count, bool) and float(count).is_integer()
    if not whole or count < 0:
        raise ValueError(f"expected a whole number of vehicles, 0 or more, not {count!r}")
    return int(count)
