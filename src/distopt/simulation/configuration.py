"""Reads the input files out of a user's .sumocfg."""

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
