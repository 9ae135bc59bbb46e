"""layout.json: the best plan on the ground, kept so that `export` needs none of the inputs."""

import json
from typing import Any

from distopt.core.errors import InputError
from distopt.core.evaluation import Solution
from distopt.core.layout import Course, Layout, Place
from distopt.core.simulation import digest
from distopt.formats.text import read_bytes, read_json
from distopt.store.files import write_atomically
from distopt.store.folder import RunFolder

FORMAT = 1
FEED = "plan.zip"


def store_layout(folder: RunFolder, layout: Layout, solution: Solution, point: int) -> None:
    """Keep the layout of the solution that won at this sweep point."""
    document = {
        "format": FORMAT,
        "plan": digest(solution, point),
        "places": list(layout.places.values()),
        "courses": [vars(course) for course in layout.courses],
        "scheduled": layout.scheduled,
        "links": [[*ends, minutes] for ends, minutes in layout.links.items()],
        "feed": bool(layout.feed),
    }
    if layout.feed:
        write_atomically(folder.path / FEED, layout.feed)
    text = json.dumps(document, separators=(",", ":"), default=lambda number: number.tolist())
    write_atomically(folder.layout, text + "\n")


def stored_layout(folder: RunFolder, solution: Solution, point: int) -> Layout | None:
    """None if the folder keeps none, or that of a plan which has since been bettered."""
    if not folder.layout.is_file():
        return None
    document = read_json(folder.layout)
    try:
        if document["format"] != FORMAT:
            raise InputError(f"{folder.layout} has format {document['format']}; upgrade distopt")
        if document["plan"] != digest(solution, point):
            return None
        return Layout(
            {place[0]: Place(*_frozen(place)) for place in document["places"]},
            tuple(Course(**_frozen(course)) for course in document["courses"]),
            document["scheduled"],
            {(start, end): minutes for start, end, minutes in document["links"]},
            read_bytes(folder.path / FEED) if document.get("feed") else b"",
        )
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{folder.layout} is damaged: {error!r}") from None


def _frozen(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _frozen(value) for key, value in data.items()}
    return tuple(map(_frozen, data)) if isinstance(data, list) else data
