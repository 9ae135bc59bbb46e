"""Finds a user's factory, calls it, and packs what it returns for other machines."""

import contextlib
import importlib
import pickle
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle

from distopt.core.errors import InputError, explain, suggestion
from distopt.core.simulation import digest

METHODS = ("random", "neighbour", "evaluate")


class Packed(NamedTuple):
    """A user's problem in transit between processes; it is never stored.

    `fingerprint` covers its code and its state. `modules` are its source files beside the factory.
    """

    content: bytes
    fingerprint: str
    modules: tuple[Path, ...]


def build(source: Path | str, function: str, options: Mapping[str, Any], folder: Path) -> Packed:
    """Call the factory inside the job's folder. Raises `InputError`."""
    name = f"{source}:{function}"
    home = source.parent if isinstance(source, Path) else folder
    with _importing_from(home) as known:
        try:
            with contextlib.chdir(folder):
                module = _load(source)
                if not callable(getattr(module, function, None)):
                    raise InputError(f"it has no such function{suggestion(function, dir(module))}")
                problem = getattr(module, function)(**options)
            if missing := [each for each in METHODS if not callable(getattr(problem, each, None))]:
                raise InputError(f"what it returned lacks the method {missing[0]}")
            own = [each for key, each in sys.modules.items() if key not in known and _is_own(each)]
            return _pack(problem, list(dict.fromkeys([*own, module])), home)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        except (Exception, SystemExit) as error:
            raise InputError(f"{name}: {explain(error)}") from error


def _load(source: Path | str) -> ModuleType:
    if isinstance(source, str):
        return importlib.import_module(source)
    spec = spec_from_file_location(f"distopt_user_{source.stem}", source)
    assert spec is not None, "the job's schema lets only .py files through"
    module = sys.modules[spec.name] = module_from_spec(spec)
    # From the text itself: Python's bytecode cache misses an edit within the same second.
    exec(compile(source.read_bytes(), source, "exec"), vars(module))
    return module


@contextlib.contextmanager
def _importing_from(folder: Path) -> Iterator[set[str]]:
    """Yields the modules known before. The user's own are forgotten after, so an edit is seen."""
    known = set(sys.modules)
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    try:
        yield known
    finally:
        sys.path.remove(str(folder))
        for name in set(sys.modules) - known:
            if _is_own(sys.modules[name]):
                del sys.modules[name]


def _is_own(module: ModuleType) -> bool:
    """Whether a module is the user's own source, which workers cannot be expected to have."""
    file = str(vars(module).get("__file__")) if isinstance(module, ModuleType) else ""
    installed = "-packages" in file or file.startswith(sysconfig.get_path("stdlib"))
    return file.endswith(".py") and not installed and module.__name__.split(".")[0] != "distopt"


def _pack(problem: Any, modules: list[ModuleType], home: Path) -> Packed:
    by_value = [module for module in modules if _is_own(module)]
    for module in by_value:
        cloudpickle.register_pickle_by_value(module)
    try:
        content = cloudpickle.dumps(problem)
    finally:
        for module in by_value:
            cloudpickle.unregister_pickle_by_value(module)
    try:
        # Unlike the content, a plain pickle is the same each time for the same state.
        state = pickle.dumps(problem)
    except (pickle.PicklingError, AttributeError, TypeError):
        state = content
    files = [Path(module.__file__) for module in modules if module.__file__]
    fingerprint = digest(state, *map(Path.read_bytes, files), *map(_module_data, by_value))
    return Packed(content, fingerprint, tuple(file for file in files if file.is_relative_to(home)))


def _module_data(module: ModuleType) -> bytes:
    """What a module read into its globals, such as a scenario or a table."""
    parts = []
    for name, value in vars(module).items():
        if not name.startswith("__") and not callable(value):
            with contextlib.suppress(Exception):
                parts.append(pickle.dumps(value))
    return b"".join(parts)
