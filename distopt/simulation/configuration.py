"""Reads a user's .sumocfg as `sumo` does."""

import os
import re
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

from distopt.core.errors import InputError
from distopt.simulation.options import (
    Options,
    canonical_options,
    find_option,
)
from distopt.simulation.xml import XmlFile

FILE_KEYS = {"net": "net-file", "additional": "additional-files", "traffic": "route-files"}


class Configuration(NamedTuple):
    """What a .sumocfg says: the options that we honour, files and times included, and its seed."""

    options: Options
    seed: int | None


def read_configuration(path: Path) -> Configuration:
    """Raises `InputError` where `sumo -c` would refuse the file."""
    given: dict[str, Any] = {}
    seed = None
    for each in XmlFile.read(path).tree().iter():
        value = each.get("value", each.get("v", each.text or "")).strip()
        if not value:
            continue
        # SUMO replaces a variable that is not set by nothing.
        value = re.sub(r"\$\{(.+?)\}", lambda found: os.environ.get(found[1], ""), value)
        option = find_option(each.tag, path)
        if option.name in given:
            raise InputError(f"{path}: the option {option.name} is given twice")
        if option.name == "seed" and re.fullmatch("[0-9]{1,10}", value):
            seed = int(value)
        if option.why_owned or not value:
            continue
        names = [_decoded(name.strip(), path.parent) for name in value.split(",")]
        given[option.name] = names if option.type == "FILE" else value
    if "net-file" not in given:
        raise InputError(f"{path}: it names no net-file")
    return Configuration({"begin": "0"} | canonical_options(given, path, path.parent), seed)


def only_network(paths: tuple[Path, ...]) -> Path:
    if len(paths) > 1:
        raise InputError(f"{paths[1]}: a scenario has one network; merge them with netconvert")
    return paths[0]


def _decoded(name: str, directory: Path) -> str:
    """SUMO's own tools write a space in a file's name as %20."""
    decoded = unquote(name)
    return name if (directory / name).exists() and not (directory / decoded).exists() else decoded
