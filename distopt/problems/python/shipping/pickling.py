"""cloudpickle, taught to send the user's own modules as they stand in memory."""

import io
import marshal
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from distopt.problems.python.shipping.decorators import recipe_for
from distopt.problems.python.shipping.inventory import (
    MODULE_MACHINERY,
    PLACE,
    home_of,
    travels,
)
from distopt.problems.python.shipping.modules import is_own

Filter = Callable[[str, Any], bool]
"""Says whether a module's member of this name and value is sent."""


def dumps(value: Any, wanted: Filter | None) -> bytes:
    """Without `wanted`, workers are to import the user's modules themselves."""
    own = [each for each in list(sys.modules.values()) if is_own(each)] if wanted else []
    with io.BytesIO() as file, _by_value(own):
        _Pickler(file, own, wanted).dump(value)
        return file.getvalue()


@contextmanager
def _by_value(modules: list[ModuleType]) -> Iterator[None]:
    open_names = sys.modules.keys() - cloudpickle.list_registry_pickle_by_value()
    added = {each.__name__: each for each in modules if each.__name__ in open_names}
    for module in added.values():
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in added.values():
            cloudpickle.unregister_pickle_by_value(module)


class _Call:
    """Stands in a pickle for the result of a call."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._recipe = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._recipe


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO, own: list[ModuleType], wanted: Filter | None) -> None:
        super().__init__(file)
        self._wanted = wanted
        self._shells = {id(module): _shell(module) for module in own}
        # A function's globals must be its module's, or it would not see `model.SPEED = 3`.
        for module in own:
            self.globals_ref[id(vars(module))] = _Call(vars, self._shells[id(module)])

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            # cloudpickle drops the file's name, which tracebacks and debuggers need.
            return marshal.loads, (marshal.dumps(value),)
        if value is os.environ:
            return getattr, (os, "environ")
        if isinstance(value, ModuleType) and self._wanted and travels(value):
            members = {
                name: member
                for name, member in vars(value).items()
                if name not in (*MODULE_MACHINERY, *PLACE) and self._wanted(name, member)
            }
            return _same, (self._shells.get(id(value)) or _shell(value),), members
        if decoration := recipe_for(value):
            home = home_of(value) if callable(value) else None
            if home is None or id(home) in self._shells:
                return decoration
        recipe = super().reducer_override(value)
        if isinstance(recipe, tuple) and recipe[0].__name__.startswith("_make_skeleton_"):
            # Under its tracking id, unpickling would overwrite the class that the user has, whose
            # methods would see their globals as they were then for ever after.
            return recipe[0], (*recipe[1][:-2], None, recipe[1][-1]), *recipe[2:]
        return recipe


def _shell(module: ModuleType) -> _Call:
    place = {name: vars(module)[name] for name in PLACE if name in vars(module)}
    if "__path__" in place:
        place["__path__"] = list(place["__path__"])
    return _Call(_new_module, place)


def _new_module(place: dict[str, Any]) -> ModuleType:
    module = ModuleType(place["__name__"])
    vars(module).update(place)
    return module


def _same(value: Any) -> Any:
    return value
