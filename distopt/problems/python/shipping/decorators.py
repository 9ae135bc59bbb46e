"""Recipes for what functools' decorators make, which hold locks and weak references."""

import functools
from collections.abc import Callable
from types import FunctionType
from typing import Any, cast

CachedFunction = type(functools.lru_cache(len))
_DISPATCHER_CODE = cast(FunctionType, functools.singledispatch(len)).__code__


def recipe_for(value: Any) -> tuple[Any, ...] | None:
    """How to decorate the function again, as `__reduce__` would say it. None for other values."""
    kind = type(value)
    if kind is CachedFunction:
        return _cached, (value.__wrapped__, value.cache_parameters())
    if kind is functools.cached_property:
        return kind, (value.func,), {"attrname": value.attrname}
    if kind is FunctionType and value.__code__ is _DISPATCHER_CODE:
        return _dispatcher, (dict(value.registry),)
    return None


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _dispatcher(registry: dict[type, Callable[..., Any]]) -> Any:
    dispatcher = functools.singledispatch(registry[object])
    for kind, function in registry.items():
        dispatcher.register(kind, function)
    return dispatcher
