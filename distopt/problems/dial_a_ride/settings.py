"""The keys of `[problem]` for dial-a-ride."""

import datetime
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, field_validator, model_validator

from distopt.core.settings import Ids, InputFile, Settings
from distopt.formats.notation import Notation
from distopt.simulation.settings import ScenarioSettings

MOST_REQUESTS = 20_000
MOST_VEHICLES = 1000
LATEST_MINUTE = 14 * 24 * 60
"""Two weeks. A later time is more likely a mistake of units than a booking."""


def _minutes_since_midnight(value: Any) -> Any:
    if not isinstance(value, str | datetime.time):
        return value
    minutes = Notation().clock_minutes(str(value))
    if minutes is None:
        raise ValueError(f'expected a time such as "07:30", or minutes, not {value!r}')
    return minutes


Clock = Annotated[float, BeforeValidator(_minutes_since_midnight), Field(ge=0, le=LATEST_MINUTE)]
Seats = Annotated[int, Field(ge=1, le=10_000)]
Weight = Annotated[float, Field(ge=0, le=1e9)]


class Weights(Settings):
    """The prices of a plan: the paper's C1 to C9, in that order, for minutes and kilometres."""

    delay: Weight = 75
    delay_squared: Weight = 2
    detour: Weight = 0.3
    detour_squared: Weight = 0
    active: Weight = 0
    slack: Weight = 0
    busy_active: Weight = 0.8
    busy_slack: Weight = 1
    distance: Weight = 1000


class Generate(Settings):
    """The paper's demand. Its two peaks keep their places within the `hours`."""

    requests: int = Field(500, ge=1, le=MOST_REQUESTS)
    start: Clock = 7 * 60
    hours: float = Field(14, ge=0.01, le=24)
    seed: int = Field(1, ge=0)


class FixedLine(Settings):
    """A line to compare with. Buses leave each terminus from `first` to `last`."""

    name: str = ""
    stops: Ids
    headway_minutes: float = Field(ge=1, le=1440)
    first: Clock | None = None
    last: Clock | None = None
    both_ways: bool = True

    @model_validator(mode="after")
    def _can_run(self) -> "FixedLine":
        if len(set(self.stops)) < 2:
            raise ValueError("a line needs at least two stops")
        if self.first is not None and self.last is not None and self.last < self.first:
            raise ValueError("its last bus leaves before its first")
        return self


class DialARideSettings(ScenarioSettings):
    """The table `[problem]` of a dial-a-ride job."""

    instance: InputFile | None = None
    requests: InputFile | None = None
    generate: Generate | None = None

    vehicles: int | None = Field(None, ge=1, le=MOST_VEHICLES)
    capacity: tuple[Seats, ...] = ()
    depots: Ids = ()
    shifts: tuple[tuple[Clock, Clock], ...] = ()

    links: InputFile | None = None
    two_way: bool | None = None
    nodes: InputFile | None = None
    net: InputFile | None = None
    sumo_starts_at: Clock = 0
    period_minutes: int = Field(60, ge=5, le=1440)

    window_minutes: float = Field(10, ge=0, le=1440)
    ride_extra_minutes: float = Field(10, ge=0, le=1440)
    ride_factor: float = Field(1.5, ge=1, le=100)
    dwell_seconds: float = Field(0, ge=0, le=3600)
    weights: Weights = Field(default_factory=Weights)

    lines: tuple[FixedLine, ...] = ()
    transfer_minutes: float = Field(1, ge=0, le=1440)
    walk_metres: float = Field(150, ge=0, le=5000)

    @field_validator("capacity", mode="before")
    @classmethod
    def _one_capacity_for_all(cls, value: Any) -> Any:
        return value if isinstance(value, list | tuple) else [value]

    @field_validator("shifts", mode="before")
    @classmethod
    def _one_shift_for_all(cls, value: Any) -> Any:
        single = isinstance(value, list) and value and not isinstance(value[0], list | tuple)
        return [value] if single else value

    @field_validator("shifts")
    @classmethod
    def _start_first(cls, shifts: tuple[tuple[float, float], ...]) -> Any:
        if any(end <= start for start, end in shifts):
            raise ValueError('a shift must end after it starts; past midnight, write "25:30"')
        return shifts

    @model_validator(mode="after")
    def _keys_agree(self) -> "DialARideSettings":
        self._require_one_of("instance", "requests", "generate")
        if self.instance:
            others = type(self).model_fields.keys() - {"instance", "vehicles"}
            self._refuse(sorted(others), "instance, whose file has all its rules")
            return self
        for key in ("vehicles", "capacity", "depots"):
            if not getattr(self, key):
                raise ValueError(f"the key {key} is required")
        self._require_one_of("links", "net")
        if self.links:
            keys = ["additional", "traffic", "sumo_options", "sumo_starts_at"]
            self._refuse(keys, "links; it needs net")
        return self

    def _require_one_of(self, *keys: str) -> None:
        given = [key for key in keys if getattr(self, key)]
        if len(given) != 1:
            found = f", not {' and '.join(given)}" if given else ""
            raise ValueError(f"give one of the keys {', '.join(keys)}{found}")

    def _refuse(self, keys: list[str], rival: str) -> None:
        for key in keys:
            default = type(self).model_fields[key].get_default(call_default_factory=True)
            if getattr(self, key) != default:
                raise ValueError(f"the key {key} has no effect with {rival}")
