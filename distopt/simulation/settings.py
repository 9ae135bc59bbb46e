"""The job keys that all problems on a SUMO scenario share."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import Field, ValidationInfo, model_validator

from distopt.core.errors import InputError
from distopt.core.settings import InputFiles, Settings, expand_path, job_directory
from distopt.simulation.configuration import FILE_KEYS, only_network, read_configuration
from distopt.simulation.options import Options, SumoOptions, canonical_options, seconds_in
from distopt.simulation.references import files_named_in
from distopt.simulation.scenario import Scenario

# Further seeds count up from the first, and SUMO holds a seed in 32 bits with a sign.
LARGEST_SEED = 2**30


class ScenarioSettings(Settings):
    """A scenario's files, options and seed.

    The key `scenario` is a shorthand: its .sumocfg is spelled out into the others.
    """

    additional: InputFiles = ()
    traffic: InputFiles = ()
    sumo_options: SumoOptions = Field(default_factory=dict)
    sumo_seed: int = Field(42, ge=0, le=LARGEST_SEED)

    @model_validator(mode="before")
    @classmethod
    def _open_configuration(cls, keys: Any, info: ValidationInfo) -> Any:
        if not isinstance(keys, Mapping):
            return keys
        try:
            listed = _spelled_out(dict(keys), job_directory(info))
        except InputError as error:
            raise ValueError(str(error)) from None
        return {key: listed[key] for key in listed if key in keys or key in cls.model_fields}

    def read_scenario(
        self, net: Path, begin: float | None = None, end: float | None = None
    ) -> Scenario:
        return Scenario.read(
            net, self.additional, self.traffic, begin, end, options=self.sumo_options
        )

    def input_files(self) -> Iterator[Path]:
        """Also the files that SUMO's options and files name in turn."""
        yield from super().input_files()
        for value in self.sumo_options.values():
            yield from value if isinstance(value, tuple) else ()
        for path in filter(None, (getattr(self, "net", None), *self.additional, *self.traffic)):
            yield from files_named_in(path)


def _spelled_out(keys: dict[str, Any], directory: Path) -> dict[str, Any]:
    """A job's own keys win over the configuration's, but `additional` and options add to them."""
    if str(keys.get("net", "")).endswith(".sumocfg"):
        keys["scenario"] = keys.pop("net")
    listed: dict[str, Any] = {}
    options: Options = {}
    if "scenario" in keys:
        options, seed = read_configuration(expand_path(str(keys.pop("scenario")), directory))
        if seed is not None and seed <= LARGEST_SEED:
            listed["sumo_seed"] = seed
    if not isinstance(own := keys.get("sumo_options", {}), Mapping):
        return keys
    options |= canonical_options(own, "sumo_options", directory)
    listed |= {key: options.pop(name) for key, name in FILE_KEYS.items() if name in options}
    if "net" in listed:
        listed["net"] = only_network(listed["net"])
    if "begin" in options:
        listed["begin"] = math.ceil(seconds_in(options["begin"]))
    more = keys.get("additional", [])
    additional = [
        *listed.get("additional", ()),
        *(more if isinstance(more, list | tuple) else [more]),
    ]
    return listed | keys | {"additional": additional, "sumo_options": options}
