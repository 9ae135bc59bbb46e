"""The keys of `[problem]` for a route network."""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from distopt.core.settings import Id, InputFile, Interval, Settings

MOST_ROUTES = 2000
"""Above the bus routes of a very large city. It bounds the size of the kernels' arrays."""

SERVICE_ROUTES = 200
"""The most routes under `service`, unless the job says. Few cities would fill them."""

Stops = Annotated[int, Field(ge=2)]
Headway = Annotated[float, Field(ge=0.5, le=1440)]


class Weights(Settings):
    """What `weighted` charges a trip. By default a transfer counts as one mean direct journey."""

    minute: float = Field(1.0, ge=0, le=1e9)
    transfer: float | None = Field(None, ge=0, le=1e9)


class Feed(Settings):
    """Today's timetable, from which `service` takes its hours, running times, stops and shapes."""

    file: InputFile
    stops: InputFile
    kept_trips: InputFile | None = None
    buses: float = Field(gt=0)
    demand: InputFile | None = None
    places: InputFile | None = None


class NetworkSettings(Settings):
    """The keys of `[problem]`, which docs/network.md explains."""

    links: InputFile
    one_way: bool = False
    demand: InputFile | None = None
    estimated_trips: float | None = Field(None, gt=0, le=1e15)
    demand_note: str | None = Field(None, max_length=200)
    nodes: InputFile | None = None
    routes: int = Field(ge=1, le=MOST_ROUTES)
    stops_per_route: Interval[Stops] = (2, 8)
    transfer_minutes: float = Field(5.0, ge=0, le=10_000)
    objective: Literal["passenger", "operator", "weighted", "both", "service"] = "passenger"
    weights: Weights = Field(default_factory=Weights)
    start_from: InputFile | None = None
    fixed_routes: tuple[tuple[Id, ...] | Id, ...] = ()
    fleet: int | None = Field(None, ge=1, le=100_000)
    bus_capacity: int = Field(85, ge=1, le=100_000)
    demand_hours: float = Field(1.0, ge=0.01, le=8784)
    buses: float | None = Field(None, gt=0, le=100_000)
    layover_minutes: float = Field(5.0, ge=0, le=1440)
    walk_metres: float = Field(400.0, ge=0, le=2000)
    headway_minutes: Interval[Headway] = (3.0, 60.0)
    headway_choices: tuple[Headway, ...] | None = Field(None, min_length=1, max_length=100)
    route_minutes: float | None = Field(None, gt=0)
    most_changes: int | None = Field(None, ge=0)
    other_lines: InputFile | None = None
    feed: Feed | None = None

    @property
    def headway_range(self) -> tuple[float, float]:
        """The shortest and the longest headway. `headway_choices` takes the range's place."""
        allowed = self.headway_choices or self.headway_minutes
        return min(allowed), max(allowed)

    @property
    def about_demand(self) -> str:
        """`demand_note` in words that can stand alone, or nothing."""
        note = self.demand_note or ""
        return f"Demand: {note}" if note and not note.startswith("Demand") else note

    @model_validator(mode="before")
    @classmethod
    def _service_needs_no_count(cls, table: Any) -> Any:
        if isinstance(table, dict) and table.get("objective") == "service":
            return {"routes": SERVICE_ROUTES} | table
        return table

    @model_validator(mode="after")
    def _is_complete(self) -> "NetworkSettings":
        if self.demand is None and (self.estimated_trips is None or self.nodes is None):
            raise ValueError("demand is required, or else estimated_trips and nodes")
        if self.objective == "service" and self.buses is None:
            raise ValueError('objective = "service" needs buses, the budget that routes share')
        return self

    @model_validator(mode="after")
    def _counts_agree(self) -> "NetworkSettings":
        if len(self.fixed_routes) > self.routes:
            raise ValueError(
                f"routes = {self.routes} must include the {len(self.fixed_routes)} fixed_routes"
            )
        if self.fleet is not None and self.fleet < self.routes:
            raise ValueError(f"fleet = {self.fleet} is too few buses for {self.routes} routes")
        return self
