"""A Pareto front in a run folder: front.json for scripts, and front.csv for spreadsheets."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from distopt.core.errors import InputError
from distopt.core.evaluation import canonical_json
from distopt.formats.tables import write_csv
from distopt.store.files import replacing, strict_json, write_atomically

FRONT_FORMAT = 1


def write_front(folder: Path, entries: Sequence[Mapping[str, Any]]) -> None:
    """Each entry holds a plan's figures by name, and its `solution`."""
    names = [name for name in dict.fromkeys(n for e in entries for n in e) if name != "solution"]
    rows = [[*map(entry.get, names), canonical_json(entry["solution"])] for entry in entries]
    with replacing(folder / "front.csv") as scratch:
        write_csv(scratch, [*names, "solution"], rows)
    document = {"format": FRONT_FORMAT, "front": list(entries)}
    write_atomically(folder / "front.json", strict_json(document, indent=None))


def read_front(folder: Path) -> list[dict[str, Any]]:
    """The entries, of which there are none until the job has ended. Raises `InputError`."""
    path = folder / "front.json"
    if not path.exists():
        return []
    try:
        document = json.loads(path.read_bytes())
        if document["format"] != FRONT_FORMAT:
            raise InputError(f"{path} has format {document['format']!r}; upgrade distopt")
        return [dict(entry) | {"solution": entry["solution"]} for entry in document["front"]]
    except (OSError, ValueError, TypeError, KeyError) as error:
        raise InputError(f"{path} is damaged: {error!r}") from None
