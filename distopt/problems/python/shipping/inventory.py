"""Finds everything that a user's function can reach, and makes one digest of it.

It reads the objects in memory and not their files, since a notebook runs what it imported,
whatever the file says by now. The bytes of a pickle would not do: they change from one process to
the next, with the order of sets and the sharing of equal strings.
"""

import dis
import hashlib
import io
import os
import pickle
import sys
import typing
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from importlib.util import resolve_name
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from distopt.core.origin import state_of
from distopt.problems.python.shipping.decorators import CachedFunction, recipe_for
from distopt.problems.python.shipping.modules import Source, is_own, locate, own_source

ATOMS = {type(None), bool, int, float, complex, type(...), type(NotImplemented)}
PLAIN = {type(None), bool, int, float, str, bytes, tuple, list, dict}
MOST_TEXTS = 5000
"""Of the texts in data, so many may name a file or a variable. A table's cells are far more."""
LONGEST_TEXT = 500
REFLECTION = {"getattr", "vars", "globals", "eval", "exec", "__dict__", "getmembers", "attrgetter"}
"""Code that uses these may reach any member of a module, without spelling its name."""
IMPORTERS = {"import_module", "__import__"}
ENVIRONMENT = {"environ", "getenv", "expandvars"}
MODULE_MACHINERY = {"__builtins__", "__loader__", "__spec__", "__cached__", "__warningregistry__"}
PLACE = ("__name__", "__file__", "__package__", "__path__")
CLASS_MACHINERY = {
    *("__dict__", "__weakref__", "__slotnames__", "__firstlineno__", "_abc_impl", "__signature__"),
    *(f"__pydantic_{name}__" for name in ("core_schema", "validator", "serializer")),
    *(f"__pydantic_{name}__" for name in ("parent_namespace", "setattr_handlers")),
}
"""Python and pydantic work these out from the rest, and some hold addresses in memory."""


class Named(NamedTuple):
    """A value with the name that its user knows it by, for messages."""

    name: str
    value: Any


class Inventory:
    """All that can be reached from one object.

    The user's own modules are read as they stand in memory. With `afresh`, or if they have not been
    imported, they are read as `sources` that the workers will import.
    """

    def __init__(self, root: Any, afresh: bool = False) -> None:
        self.modules: dict[str, ModuleType] = {}
        """Own modules that are used as a whole."""
        self.sources: dict[str, Source] = {}
        self.installed: set[str] = set()
        self.code_files: set[str] = set()
        self.names: set[str] = set()
        """Every name of a variable or an attribute in the code."""
        self.texts: set[str] = set()
        self.obstacles: list[str] = []
        """What cannot be pickled."""
        self._afresh = afresh
        self._hash = hashlib.sha256(sys.version.encode())
        # It holds each object too, or a temporary one's id would come round again.
        self._seen: dict[int, tuple[int, Any]] = {}
        self._imported: set[str] = set()
        self._walk(root)
        self._follow_names()
        self.digest = self._hash.hexdigest()

    def mentions(self, name: str) -> bool:
        return name in self.names or name in self.texts

    @property
    def variables(self) -> list[str]:
        """The environment variables that the code may read."""
        if not self.names & ENVIRONMENT:
            return []
        words = {text.strip("${}") for text in self.texts}
        return sorted(word for word in words if len(word) > 1 and word.isidentifier())

    def _follow_names(self) -> None:
        """Take in the members of modules that the code names, until they name no more."""
        done: set[tuple[str, str]] = set()
        while True:
            if self.names & IMPORTERS:
                for text in sorted(self.texts):
                    if all(map(str.isidentifier, text.split("."))):
                        self._walk(list(self._import(text)))
            everything = bool(self.names & REFLECTION)
            due = [
                (name, member)
                for name, module in self.modules.items()
                for member in sorted(vars(module).keys() - MODULE_MACHINERY - {*PLACE})
                if everything or member == "__getattr__" or self.mentions(member)
                if (name, member) not in done
            ]
            if not due:
                return
            done.update(due)
            for name, member in due:
                self._walk(Named(f"{name}.{member}", vars(self.modules[name])[member]))

    def _walk(self, root: Any) -> None:
        stack = [("", root)]
        while stack:
            name, value = stack.pop()
            if type(value) is Named:
                name, value = value
                self._note(name)
            try:
                parts = list(self._parts(value))
            except Exception:
                kind = f"a {type(value).__module__.lstrip('_')}.{type(value).__name__}"
                kind = kind.replace("builtins.", "")
                self.obstacles.append(f"{name} holds {kind}" if name else f"it holds {kind}")
                continue
            self._note(len(parts))
            stack += [(name, part) for part in reversed(parts)]

    def _note(self, *facts: Any) -> None:
        self._hash.update(ascii(facts).encode())

    def _parts(self, value: Any) -> Iterable[Any]:
        """Note what a value is, and give the values that it is made of."""
        kind = type(value)
        if kind in ATOMS or kind is str:
            self._note(value)
            if kind is str and len(self.texts) < MOST_TEXTS:
                self._keep_text(value)
            return ()
        if kind in (bytes, bytearray):
            self._note(kind.__name__, hashlib.sha256(value).digest())
            return ()
        if kind not in (tuple, frozenset):
            if id(value) in self._seen:
                self._note("again", self._seen[id(value)][0])
                return ()
            self._seen[id(value)] = len(self._seen), value
        self._note(kind.__name__)
        if kind in (list, tuple, dict) and len(value) > MOST_TEXTS and (whole := _in_bulk(value)):
            return [whole]
        if kind in (list, tuple):
            if set(map(type, value)) <= ATOMS:
                self._note(value)
                return ()
            return value  # type: ignore[no-any-return]
        if kind in (set, frozenset):
            return sorted(value, key=_order)
        if kind is dict:
            return [part for item in value.items() for part in item]
        if kind is np.ndarray and not value.dtype.hasobject:
            return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()
        if kind is CodeType:
            return self._code(value)
        if issubclass(kind, ModuleType):
            return self._module(value)
        if kind in (FunctionType, CachedFunction) or issubclass(kind, type):
            return self._definition(value)
        return self._object(value)

    def _keep_text(self, text: str) -> None:
        if 0 < len(text) <= LONGEST_TEXT and text.isprintable():
            self.texts.add(text)

    def _definition(self, value: Any) -> Iterator[Any]:
        self._note(value.__qualname__)
        if (home := home_of(value)) and (self._afresh or not is_own(home)):
            yield home
        elif decoration := recipe_for(value):
            yield decoration[1]
        elif isinstance(value, FunctionType):
            yield from self._function(value)
        elif value.__module__ != "builtins":
            yield type(value), value.__bases__
            yield from _class_members(value.__name__, vars(value))

    def _function(self, function: FunctionType) -> Iterator[Any]:
        code, space = function.__code__, function.__globals__
        yield code, function.__defaults__, function.__kwdefaults__, vars(function)
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            # From Python 3.14, annotations are a function that holds all of its class.
            if name == "__classdict__":
                yield from _class_members(name, cell.cell_contents)
            else:
                yield Named(name, cell)
        used, imports = _uses(code, space.get("__package__") or "")
        yield from (Named(name, space[name]) for name in used if name in space)
        for name in imports:
            yield from self._import(name)

    def _code(self, code: CodeType) -> Iterable[Any]:
        """All but the file and the lines, which change whenever a cell or a script is edited."""
        self.code_files.add(code.co_filename)
        self.names.update(code.co_names)
        for constant in code.co_consts:
            for each in constant if isinstance(constant, tuple) else [constant]:
                if isinstance(each, str):
                    self._keep_text(each)
        counts = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, code.co_flags
        names = code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars
        self._note(code.co_code, code.co_exceptiontable, counts, names)
        return code.co_consts

    def _module(self, module: ModuleType) -> Iterable[Any]:
        name = module.__name__
        self._note(name)
        if not travels(module):
            self.installed.add(name)
        elif self._afresh:
            return self._import(name)
        else:
            self.modules[name] = module
            if (file := vars(module).get("__file__")) and name != "__main__":
                self.code_files.add(file)
                self._note(state_of(file))
        return ()

    def _import(self, name: str) -> Iterator[Any]:
        """What a statement that imports this module will run, its packages included."""
        if name in self._imported or name == "__main__":
            return
        self._imported.add(name)
        if package := name.rpartition(".")[0]:
            yield from self._import(package)
            if package in self.installed:
                return
        if is_own(module := sys.modules.get(name)) and not self._afresh:
            yield module
        elif (spec := locate(name)) is None:
            return
        elif (source := own_source(spec)) is None:
            self.installed.add(name)
        else:
            self.sources[name] = source
            self._note(name, source.text)
            # The worker that imports it will say what is wrong with it, if it is ever needed.
            with suppress(SyntaxError, ValueError):
                yield (code := compile(source.text, source.file or name, "exec", dont_inherit=True))
                for other in _uses(code, spec.parent or "")[1]:
                    yield from self._import(other)

    def _object(self, value: Any) -> Iterable[Any]:
        kind = type(value)
        if value is os.environ:
            self.names.add("environ")
            return ()
        if isinstance(value, Path):
            self._keep_text(str(value))
        # Each of these two is pickled with a random id.
        if kind is typing.TypeVar:
            return [value.__name__]
        if kind.__module__.startswith("numba.") and hasattr(value, "py_func"):
            return kind, value.py_func, getattr(value, "targetoptions", None)
        reduce = cloudpickle.Pickler.dispatch_table.get(kind)
        recipe = recipe_for(value) or (reduce(value) if reduce else value.__reduce_ex__(4))
        if isinstance(recipe, str):
            self._note(recipe)
            return self._import(pickle.whichmodule(value, recipe))  # type: ignore[attr-defined]
        if isinstance(value, set | frozenset):
            return kind, set(value), recipe[2:]
        if len(recipe) > 2 and type(recipe[2]) is dict and not reduce:
            members = [Named(f"{kind.__name__}.{name}", each) for name, each in recipe[2].items()]
            recipe = (*recipe[:2], members, *recipe[3:])
        return [list(part) if isinstance(part, Iterator) else part for part in recipe]


def _class_members(owner: str, members: Mapping[str, Any]) -> Iterator[Named]:
    derived = set(CLASS_MACHINERY)
    if "__dataclass_fields__" in members:
        # Its default docstring shows its fields' defaults, with their addresses.
        derived.add("__doc__")
    if members.get("__annotate_func__"):
        derived.add("__annotations_cache__")
    return (Named(f"{owner}.{name}", members[name]) for name in sorted(members.keys() - derived))


def travels(module: ModuleType) -> bool:
    """Whether a module must be sent, since a worker cannot be expected to import it."""
    name = module.__name__
    return is_own(module) or name == "__main__" or name not in sys.modules


def home_of(definition: Any) -> ModuleType | None:
    """The module from which another process could import a function or class, if any."""
    module = found = sys.modules.get(definition.__module__)
    for name in definition.__qualname__.split("."):
        found = getattr(found, name, None)
    return module if found is definition and definition.__module__ != "__main__" else None


class _PlainPickler(pickle.Pickler):
    def persistent_id(self, value: Any) -> None:
        if type(value) not in PLAIN:
            raise pickle.PicklingError


def _in_bulk(table: Any) -> bytes | None:
    """A large table of plain data, spelled ten times faster than by walking it."""
    with io.BytesIO() as file, suppress(pickle.PicklingError, ValueError, RecursionError):
        pickler = _PlainPickler(file, protocol=4)
        # It then spells equal values alike, whether or not they are one object.
        pickler.fast = True
        pickler.dump(table)
        return file.getvalue()
    return None


def _uses(code: CodeType, package: str) -> tuple[list[str], list[str]]:
    """The globals that code reads and the modules that it may import, inner functions included."""
    used, imports = [], []
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for place, step in enumerate(steps):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            used.append(step.argval)
        elif step.opname == "IMPORT_NAME":
            level, members = steps[place - 2].argval, steps[place - 1].argval
            with suppress(ImportError):
                name = resolve_name("." * level + step.argval, package)
                imports += [name, *(f"{name}.{member}" for member in members or ())]
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            more_used, more_imports = _uses(inner, package)
            used, imports = used + more_used, imports + more_imports
    return list(dict.fromkeys(used)), imports


def _order(member: Any, depth: int = 3) -> str:
    """A sort key for the members of a set that is the same in every process."""
    if type(member) in ATOMS or isinstance(member, str | bytes | np.generic | Path):
        return repr(member)
    if isinstance(member, type | FunctionType):
        return member.__qualname__
    if not depth or isinstance(member, set | dict | list):
        return ""
    if isinstance(member, frozenset):
        return str(sorted(_order(each, depth - 1) for each in member))
    with suppress(Exception):
        parts = member if isinstance(member, tuple) else member.__reduce_ex__(4)[1:3]
        flat = [part.values() if isinstance(part, dict) else [part] for part in parts]
        return str([_order(each, depth - 1) for part in flat for each in part])
    return ""
