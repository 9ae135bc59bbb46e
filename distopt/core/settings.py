"""The base of every table in a job file, and the value types that tables share."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo


class Settings(BaseModel):
    """A table of a job file. Unknown keys are errors."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True, defer_build=True
    )

    def input_files(self) -> Iterator[Path]:
        """Every file that these settings name."""
        for _, value in self:
            for item in value if isinstance(value, list | tuple) else [value]:
                if isinstance(item, Path):
                    yield item
                elif isinstance(item, Settings):
                    yield from item.input_files()


class Budget(Settings):
    """When to stop: `evaluations` counts for each run, `seconds` for the whole search."""

    evaluations: int | None = Field(None, ge=1)
    seconds: float | None = Field(None, gt=0)


def job_directory(info: ValidationInfo) -> Path:
    """The folder that the job's relative paths start from."""
    return Path(info.context["directory"]) if info.context else Path.cwd()


def expand_path(text: str, directory: Path) -> Path:
    """An absolute path from a job's spelling of it: `${VAR}`, `~` and backslashes are understood.

    Raises `ValueError` for a variable that is not set.
    """

    def variable(match: re.Match[str]) -> str:
        if match[1] not in os.environ:
            raise ValueError(f"the environment variable {match[1]} is not set")
        return os.environ[match[1]]

    expanded = os.path.expanduser(re.sub(r"\$\{(\w+)\}", variable, text))
    if not os.path.exists(directory / expanded):
        expanded = expanded.replace("\\", "/")
    return Path(os.path.abspath(directory / expanded))


def _existing_file(value: Any, info: ValidationInfo) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise ValueError(f"expected the path of a file, not {value!r}")
    path = expand_path(os.fspath(value), job_directory(info))
    if not os.path.isfile(path):
        raise ValueError(f"{path} is a folder" if os.path.isdir(path) else f"no such file: {path}")
    if not os.access(path, os.R_OK):
        raise ValueError(f"no permission to read {path}")
    return path


def as_id(value: Any) -> str:
    """An id as text: jobs and solution files may give ids as numbers. Raises `ValueError`."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError(f"expected an id, not {value!r}")
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value)


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _one_value_is_a_range(value: Any) -> Any:
    return (value, value) if isinstance(value, int | float) else value


def _lower_first(ends: tuple[Any, Any]) -> tuple[Any, Any]:
    if ends[0] > ends[1]:
        raise ValueError(f"the lower end comes first, as in [{ends[1]}, {ends[0]}]")
    return ends


End = TypeVar("End")
Interval = Annotated[
    tuple[End, End], BeforeValidator(_one_value_is_a_range), AfterValidator(_lower_first)
]
InputFile = Annotated[Path, BeforeValidator(_existing_file)]
InputFiles = Annotated[tuple[InputFile, ...], BeforeValidator(_as_list)]
Id = Annotated[str, BeforeValidator(as_id)]
Ids = Annotated[tuple[Id, ...], BeforeValidator(_as_list)]
