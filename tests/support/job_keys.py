"""The keys of a job's table, from its settings class."""

from typing import get_args

from pydantic import BaseModel


def keys_of(settings):
    """Each key's field, with the keys of a table inside it as "table.key"."""
    keys = {}
    for name, field in settings.model_fields.items():
        key = field.alias or name
        keys[key] = field
        for inner in models_in(field.annotation):
            keys |= {f"{key}.{each}": value for each, value in keys_of(inner).items()}
    return keys


def models_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for each in get_args(annotation) for model in models_in(each)]
