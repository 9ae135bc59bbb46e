"""What an import leaves behind."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from distopt.core.layout import Place
from distopt.formats.geography import rounded
from distopt.formats.tables import write_csv


class Outcome(NamedTuple):
    """The names of the job files, and what was found in a few plain lines."""

    jobs: list[str]
    summary: list[str]


def write_places(path: Path, rows: Iterable[tuple[Any, ...]], more: Sequence[str] = ()) -> None:
    """The table `id,name,lat,lon`, from rows of a place and the values of any `more` columns."""

    def cells(place: Place, *others: Any) -> list[Any]:
        lon, lat = rounded(place.lon_lat) if place.lon_lat else (None, None)
        return [place.id, place.name, lat, lon, *others]

    write_csv(path, ["id", "name", "lat", "lon", *more], (cells(*row) for row in rows))


def toml_text(text: str) -> str:
    """A TOML string that is safe whatever the text holds."""
    import tomli_w

    return tomli_w.dumps({"_": text}).removeprefix("_ = ").strip()
