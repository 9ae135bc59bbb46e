"""The keys of `[problem]` for a user's own code."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import tomli_w
from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_core import to_jsonable_python

from distopt.core.errors import InputError
from distopt.core.settings import InputFiles, Settings, expand_path, job_directory
from distopt.core.validation import validate
from distopt.search.parameters import NONE_IN_TOML, Parameter, ParameterSpace

MOST_SEEDS = 10_000
IN_MEMORY = "<memory>"
"""Stands for the file of a function that was given to `minimize`."""


def _storable(value: Any) -> Any:
    """The value as job.toml can hold it. Raises `ValueError`."""
    plain = _without_numpy(value)
    try:
        tomli_w.dumps({"value": to_jsonable_python(plain)})
    except (TypeError, ValueError):
        raise ValueError(
            f"a job file cannot hold {value!r:.60}; use numbers, text, lists and dictionaries, "
            "and leave out what is None"
        ) from None
    return plain


def _without_numpy(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {_without_numpy(key): _without_numpy(each) for key, each in value.items()}
    return type(value)(map(_without_numpy, value)) if type(value) in (list, tuple) else value


Storable = Annotated[Any, BeforeValidator(_storable)]


class PythonSettings(Settings):
    """The keys of `[problem]` for a user's own code: a `function`, or a `factory` of an object.

    `inputs` are files that it reads, and `folder` is where it is called. `seed` gives the seeds of
    the `replications`, and the `confirmations` fresh ones.
    """

    model_config = ConfigDict(ser_json_inf_nan="constants")

    function: str | None = None
    factory: str | None = None
    write: str | None = None
    parameters: dict[str, Parameter] | None = None
    start: Storable = Field(None, validate_default=False)
    sense: Literal["min", "max"] | None = None
    objectives: tuple[str, ...] | None = None
    target: float | None = None
    replications: int | None = Field(None, ge=1, le=MOST_SEEDS)
    seed: int = Field(1, ge=0)
    confirmations: int = Field(10, ge=0, le=MOST_SEEDS)
    options: dict[str, Storable] = Field(default_factory=dict)
    inputs: InputFiles = ()
    folder: str = "."

    @field_validator("function", "factory", "write")
    @classmethod
    def _locate(cls, value: str | None, info: ValidationInfo) -> str | None:
        if value is None or value.startswith(IN_MEMORY):
            return value
        source, _, function = value.rpartition(":")
        if not source or not function.isidentifier():
            raise ValueError(f'expected "file.py:function" or "module:function", not {value!r}')
        if not source.endswith(".py"):
            return value
        path = expand_path(source, job_directory(info))
        if not path.is_file():
            raise ValueError(f"no such file: {path}")
        return f"{path}:{function}"

    @field_validator("start", mode="wrap")
    @classmethod
    def _within_the_parameters(cls, value: Any, storable: Any, info: ValidationInfo) -> Any:
        parameters = info.data.get("parameters")
        if not parameters or value is None:
            return None if value is None else storable(value)
        try:
            start = ParameterSpace(parameters).read(value)
        except InputError as error:
            raise ValueError(str(error)) from None
        return {name: NONE_IN_TOML if each is None else each for name, each in start.items()}

    @field_validator("folder")
    @classmethod
    def _absolute(cls, value: str, info: ValidationInfo) -> str:
        return str(expand_path(value, job_directory(info)))

    @model_validator(mode="after")
    def _names_its_code(self) -> "PythonSettings":
        if (self.function is None) == (self.factory is None):
            raise ValueError('give either function = "file.py:f" or factory = "file.py:Class"')
        if not self.parameters and (self.function or self.parameters is not None):
            raise ValueError("there are no parameters; give each a name, and a range or choices")
        if self.write and self.factory:
            raise ValueError("write goes with function; a factory's object has a method write")
        return self

    def input_files(self) -> Iterator[Path]:
        yield from self.data_files()
        for name in filter(None, (self.function, self.factory, self.write)):
            if isinstance(source := source_of(name), Path):
                yield source

    def data_files(self) -> Iterator[Path]:
        yield from self.inputs
        for value in self.options.values():
            for item in value if isinstance(value, list) else [value]:
                if isinstance(item, str) and os.path.isfile(os.path.join(self.folder, item)):
                    yield Path(self.folder, item)


class _Declared(Settings):
    space: dict[str, Parameter]


def read_parameters(space: Any) -> dict[str, Parameter]:
    """A space as `minimize` and `sweep` are given it. Raises `InputError`."""
    if not isinstance(space, Mapping) or not space:
        example = '{"speed": (0.5, 2.0)}'
        raise InputError(f"space: expected a dictionary such as {example}, not {space!r:.60}")
    return validate(_Declared, {"space": space}).space


def source_of(name: str) -> Path | str:
    """The file or module in "file.py:function" or "module:function"."""
    source = name.rpartition(":")[0]
    return Path(source) if source.endswith(".py") else source
