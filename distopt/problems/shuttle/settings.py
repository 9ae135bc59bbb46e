"""The keys of `[problem]` for shuttle loops."""

from pydantic import Field, model_validator

from distopt.core.settings import Id, Ids, InputFile, Settings

MOST_ROUTES = 100
MOST_STREETS = 200_000
LARGEST_NUMBER = 1e12
"""Beyond any real time or demand, and far from overflow when summed over all streets."""


class Grid(Settings):
    """The table `[problem.generate]`. The defaults give a network like the paper's."""

    rows: int = Field(5, ge=1, le=300)
    columns: int = Field(5, ge=2, le=300)
    seed: int = Field(1, ge=0)


class ShuttleSettings(Settings):
    """The table `[problem]` of a shuttle job."""

    links: InputFile | None = None
    generate: Grid | None = None
    nodes: InputFile | None = None
    centre: Id | None = None
    time_limit: float = Field(gt=0, le=LARGEST_NUMBER)
    repeat_share: float = Field(0.2, ge=0, le=1)
    routes: int = Field(1, ge=1, le=MOST_ROUTES)
    required_stops: Ids = ()
    required_streets: tuple[tuple[Id, Id], ...] = ()
    start_from: InputFile | None = None

    @model_validator(mode="after")
    def _one_network(self) -> "ShuttleSettings":
        if self.links and self.generate:
            raise ValueError("give either links or [problem.generate], not both")
        if not self.links and not self.generate:
            raise ValueError("links is required: a table from,to,travel_time,demand")
        if self.links and self.centre is None:
            raise ValueError("centre is required: the id of the node where every loop starts")
        return self
