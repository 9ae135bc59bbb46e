"""The keys of `[problem]` for a route network."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from distopt.core.settings import Id, InputFile, Interval, Settings

MOST_ROUTES = 2000
"""Above the bus routes of a very large city. It bounds the size of the kernels' arrays."""

Stops = Annotated[int, Field(ge=2)]


class Weights(Settings):
    """What `weighted` charges a trip. By default a transfer counts as one mean direct journey."""

    minute: float = Field(1.0, ge=0, le=1e9)
    transfer: float | None = Field(None, ge=0, le=1e9)


class NetworkSettings(Settings):
    """The keys of `[problem]`, which docs/network.md explains."""

    links: InputFile
    demand: InputFile
    demand_note: str | None = Field(None, max_length=200)
    nodes: InputFile | None = None
    routes: int = Field(ge=1, le=MOST_ROUTES)
    stops_per_route: Interval[Stops] = (2, 8)
    transfer_minutes: float = Field(5.0, ge=0, le=10_000)
    objective: Literal["passenger", "operator", "weighted", "both"] = "passenger"
    weights: Weights = Field(default_factory=Weights)
    start_from: InputFile | None = None
    fixed_routes: tuple[tuple[Id, ...], ...] = ()
    fleet: int | None = Field(None, ge=1, le=100_000)
    bus_capacity: int = Field(85, ge=1, le=100_000)
    demand_hours: float = Field(1.0, ge=0.01, le=8784)

    @model_validator(mode="after")
    def _counts_agree(self) -> "NetworkSettings":
        if len(self.fixed_routes) > self.routes:
            raise ValueError(
                f"routes = {self.routes} must include the {len(self.fixed_routes)} fixed_routes"
            )
        if self.fleet is not None and self.fleet < self.routes:
            raise ValueError(f"fleet = {self.fleet} is too few buses for {self.routes} routes")
        return self
