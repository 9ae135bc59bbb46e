"""SUMO's options: their names and types, and the ones that distopt must set itself."""

import math
import tempfile
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Annotated, Any, NamedTuple
from xml.etree import ElementTree

from pydantic import BeforeValidator, ValidationInfo

from distopt.core.errors import InputError, suggestion
from distopt.core.settings import expand_path, job_directory
from distopt.simulation.sumo import run_tool

Options = dict[str, str | tuple[Path, ...]]
"""Values by the options' full names. An option that names input files holds their paths."""

_OUTPUTS = "distopt chooses the outputs and their form, since it reads them"
_SEEDS = "distopt seeds each simulation, so that it can be repeated"
_PROCESS = "distopt starts and controls SUMO itself, without a window"

OWNED = {
    "output": _OUTPUTS,
    "report": _OUTPUTS,
    "tripinfo_device": _OUTPUTS,
    "vehroutes_device": _OUTPUTS,
    "fcd_device": _OUTPUTS,
    "device.rerouting.output": _OUTPUTS,
    "device.ssm.file": _OUTPUTS,
    "device.toc.file": _OUTPUTS,
    "device.taxi.dispatch-algorithm.output": _OUTPUTS,
    "device.taxi.idle-algorithm.output": _OUTPUTS,
    "seed": _SEEDS,
    "random": _SEEDS,
    "configuration": _PROCESS,
    "traci_server": _PROCESS,
    "gui_only": _PROCESS,
}
"""The options, and whole sections of `sumo --help`, that a scenario cannot set, with the reason."""

# It names a folder of tables, which is not copied with a scenario.
FOLDER_OPTIONS = ("phemlight-path",)
TRUTH_VALUES = ("true", "false", "yes", "no", "on", "off", "1", "0", "x", "-", "t", "f")


class Option(NamedTuple):
    """One of SUMO's options, with its section, type and default as SUMO spells them."""

    name: str
    section: str
    type: str
    default: str

    @property
    def why_owned(self) -> str | None:
        return OWNED.get(self.name) or OWNED.get(self.section)


@cache
def known_options() -> dict[str, Option]:
    """The options of the installed SUMO, under each of their names."""
    with tempfile.TemporaryDirectory() as scratch:
        run_tool("sumo", ["--save-template", "options.xml"], Path(scratch))
        sections = ElementTree.parse(Path(scratch, "options.xml")).getroot()
    return {
        name: Option(each.tag, section.tag, each.attrib["type"], each.attrib["value"])
        for section in sections
        for each in section
        for name in (each.tag, *each.get("synonymes", "").split())
    }


def find_option(name: str, source: object) -> Option:
    """Raises `InputError`, which names `source`, if SUMO has no such option."""
    known, name = known_options(), name.lstrip("-")
    if name not in known:
        raise InputError(f"{source}: SUMO has no option {name!r}{suggestion(name, known)}")
    return known[name]


def canonical_options(
    given: Mapping[str, Any], source: object, directory: Path | None = None
) -> Options:
    """Options under their full names, with values as SUMO spells them.

    Paths start from `directory`. Raises `InputError` for an unknown or owned option, a value of
    the wrong type, or a missing file.
    """
    options: Options = {}
    for name, value in _flattened(given).items():
        option = find_option(name, source)
        if option.why_owned:
            raise InputError(f"{source}: the option {name!r} cannot be set: {option.why_owned}")
        try:
            options[option.name] = _checked(option, value, directory or Path.cwd())
        except ValueError as error:
            raise InputError(f"{source}: {option.name}: {error}") from None
    return options


def spelled(value: object) -> str:
    """A value as it stands in a configuration."""
    if isinstance(value, list | tuple):
        return ",".join(map(spelled, value))
    return str(value).lower() if isinstance(value, bool) else str(value)


def seconds_in(time: object) -> float:
    """A time as SUMO writes it: seconds, h:m:s or d:h:m:s. Raises `ValueError`."""
    parts = str(time).split(":")
    try:
        scales = {1: [1], 3: [3600, 60, 1], 4: [86400, 3600, 60, 1]}[len(parts)]
        seconds = sum(float(part) * scale for part, scale in zip(parts, scales, strict=True))
    except (KeyError, ValueError):
        seconds = math.nan
    if not math.isfinite(seconds):
        raise ValueError(f"expected seconds or a time such as 7:30:00, not {time!r}")
    return seconds


def _flattened(given: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """TOML reads an unquoted `device.rerouting.period` as nested tables."""
    flat: dict[str, Any] = {}
    for name, value in given.items():
        nested = isinstance(value, Mapping)
        flat |= _flattened(value, f"{prefix}{name}.") if nested else {f"{prefix}{name}": value}
    return flat


def _checked(option: Option, value: Any, directory: Path) -> str | tuple[Path, ...]:
    if option.name in FOLDER_OPTIONS:
        return f"{expand_path(spelled(value), directory)}/"
    if option.type == "FILE":
        names = value if isinstance(value, list | tuple) else str(value).split(",")
        paths = tuple(expand_path(str(name).strip(), directory) for name in names)
        if missing := [path for path in paths if not path.is_file()]:
            raise ValueError(f"no such file: {missing[0]}")
        return paths
    text = spelled(value).strip()
    if option.type == "TIME":
        seconds_in(text)
    elif option.type == "BOOL" and text.lower() not in TRUTH_VALUES:
        raise ValueError(f"expected true or false, not {text!r}")
    elif option.type in ("INT", "FLOAT"):
        try:
            (int if option.type == "INT" else float)(text)
        except ValueError:
            kind = "a whole number" if option.type == "INT" else "a number"
            raise ValueError(f"expected {kind}, not {text!r}") from None
    if option.name == "scale" and not 0 <= float(text) < math.inf:
        raise ValueError(f"expected a factor of 0 or more, not {text!r}")
    return text


def _from_job(given: Any, info: ValidationInfo) -> Options:
    if not isinstance(given, Mapping):
        raise ValueError(f"expected a table such as {{ scale = 1.2 }}, not {given!r}")
    try:
        return canonical_options(given, "", job_directory(info))
    except InputError as error:
        raise ValueError(str(error).removeprefix(": ")) from None


SumoOptions = Annotated[Options, BeforeValidator(_from_job)]
"""The type of a job's key `sumo_options`."""
