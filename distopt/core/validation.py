"""Turns pydantic's complaints into messages that name the key and the cause."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from distopt.core.errors import InputError, suggestion

Model = TypeVar("Model", bound=BaseModel)


def validate(model: type[Model], data: Any, key: str = "", directory: Path | None = None) -> Model:
    """Build `model` from the table found under `key`. Raises `InputError`, a line per fault."""
    if not isinstance(data, Mapping):
        cause = f"expected keys and their values, not {data!r:.60}"
        raise InputError(f"{key}: {cause}" if key else cause)
    try:
        return model.model_validate(data, context={"directory": directory or Path.cwd()})
    except ValidationError as error:
        # A misspelt key also shows as a missing one; the misspelling is the cause.
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise InputError("\n".join(_explain(model, fault, key) for fault in faults[:5])) from None


def _explain(model: type[BaseModel], fault: ErrorDetails, key: str) -> str:
    steps = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in fault["loc"])
    place = (key + "".join(steps)).lstrip(".")
    if fault["type"] == "extra_forbidden":
        known = _keys_at(model, fault["loc"][:-1])
        cause = "unknown key" + suggestion(str(fault["loc"][-1]), known, cutoff=0)
    elif fault["type"] == "missing":
        cause = "is required"
    elif fault["type"] == "value_error":
        cause = fault["msg"].removeprefix("Value error, ")
    else:
        expected = fault["msg"].replace("Input should", "should").replace("Tuple should", "should")
        cause = f"{expected.replace('tuple', 'list')} (got {fault['input']!r:.60})"
    return f"{place}: {cause}" if place else cause


def _keys_at(model: type[BaseModel], location: tuple[int | str, ...]) -> list[str]:
    for step in location:
        if isinstance(step, str) and step in model.model_fields:
            model = _model_in(model.model_fields[step].annotation) or model
    return [field.alias or name for name, field in model.model_fields.items()]


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)
