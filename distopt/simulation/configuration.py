"""Reads the input files out of a user's .sumocfg."""

from collections.abc import Container, Mapping
from pathlib import Path
from typing import Any

from distopt.core.errors import InputError
from distopt.core.settings import expand_path
from distopt.simulation.xml import XmlFile

SPELLINGS = {
    "net": ("net-file", "net", "n"),
    "additional": ("additional-files", "additional", "a"),
    "traffic": ("route-files", "routes", "r"),
    "begin": ("begin", "b"),
}


def with_listed_files(
    keys: Mapping[str, Any], directory: Path, known: Container[str]
) -> dict[str, Any]:
    """A problem's keys, with a .sumocfg as `scenario` or `net` replaced by what it lists.

    `known` are the keys that the problem has. Raises `ValueError`, as a validator must.
    """
    keys = dict(keys)
    if str(keys.get("net", "")).endswith(".sumocfg"):
        keys["scenario"] = keys.pop("net")
    if "scenario" not in keys:
        return keys
    try:
        listed = read_configuration(expand_path(str(keys.pop("scenario")), directory))
    except InputError as error:
        raise ValueError(str(error)) from None
    own = keys.get("additional", [])
    more = listed.get("additional", []) + (own if isinstance(own, list) else [own])
    return {key: listed[key] for key in listed if key in known} | keys | {"additional": more}


def read_configuration(path: Path) -> dict[str, Any]:
    """The job keys `net`, `additional`, `traffic` and `begin`, as far as the file sets them."""
    from sumolib.miscutils import parseTime

    options = {
        each.tag: each.get("value", each.get("v")) for each in XmlFile.read(path).tree().iter()
    }
    keys: dict[str, Any] = {}
    for key, names in SPELLINGS.items():
        value = next(filter(None, map(options.get, names)), None)
        try:
            if value and key == "begin":
                keys[key] = parseTime(value)
            elif value:
                keys[key] = [expand_path(name.strip(), path.parent) for name in value.split(",")]
        except (ValueError, TypeError) as error:
            raise InputError(f"{path}: {names[0]}: {error}") from None
    if "net" not in keys:
        raise InputError(f"{path}: it names no net-file")
    return keys | {"net": keys["net"][0]}
