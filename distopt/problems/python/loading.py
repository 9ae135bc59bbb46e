"""Finds the function or the factory that a job names, and packs it for the workers."""

import contextlib
import functools
import importlib
import inspect
import os
import sys
from collections import OrderedDict
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any, NamedTuple

from distopt.core.errors import InputError, suggestion
from distopt.problems.python.errors import explain_own
from distopt.problems.python.settings import IN_MEMORY, PythonSettings, source_of
from distopt.problems.python.shipping.modules import is_own
from distopt.problems.python.shipping.packing import pack
from distopt.problems.python.shipping.reading import Reads
from distopt.problems.python.shipping.workspace import OwnImports, Packed

MOST_HELD = 4
"""Functions given to `minimize` stay at hand for `resume`, but each may hold much data."""

_held: OrderedDict[str, "UserCode"] = OrderedDict()
_being_imported: list[str] = []


class UserCode(NamedTuple):
    """A packed object with a method `evaluate`. `files` were read to make it."""

    packed: Packed
    name: str
    takes_seed: bool
    sense: Any = "min"
    files: tuple[Path, ...] = ()


def from_memory(function: Callable[..., Any]) -> UserCode:
    """Pack a function that the caller holds. Raises `InputError`."""
    _refuse_while_importing()
    if not callable(function):
        raise InputError(f"expected a function, not {function!r:.60}")
    inner = function.func if isinstance(function, functools.partial) else function
    name = getattr(inner, "__name__", type(inner).__name__)
    try:
        takes_seed = _takes_seed(function)
        return UserCode(pack(SimpleNamespace(evaluate=function), Path.cwd()), name, takes_seed)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def hold(code: UserCode) -> str:
    """Keep packed code in this process, and return what a job's `function` calls it."""
    name = f"{IN_MEMORY}:{code.name}@{code.packed.digest[:20]}"
    _held[name] = code
    _held.move_to_end(name)
    while len(_held) > MOST_HELD:
        _held.popitem(last=False)
    return name


def load(settings: PythonSettings) -> UserCode:
    """Import the job's code inside its folder, and call its factory. Raises `InputError`."""
    name = settings.function or settings.factory or ""
    if name in _held:
        return _held[name]
    if name.startswith(IN_MEMORY):
        raise InputError(
            "this job's function was given to distopt.minimize, and no code is ever stored. "
            "To go on with the run, make the same call with `out` set to its folder"
        )
    if name in _being_imported:
        _refuse_while_importing()
    folder, reads = Path(settings.folder), Reads()
    sources = [source_of(each) for each in (name, settings.write) if each]
    homes = [each.parent if isinstance(each, Path) else folder for each in sources]
    importlib.invalidate_caches()
    imports = OwnImports({}, [*map(str, homes)], _namesakes(homes))
    try:
        with imports.entered(), contextlib.chdir(folder):
            with reads.listening():
                user = _object(settings, imports)
            noisy = settings.function or settings.replications
            takes_seed = _takes_seed(user.evaluate) and bool(noisy)
            packed = pack(user, folder)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except (Exception, SystemExit) as error:
        raise InputError(f"{name}: {explain_own(error)}") from error
    files = {*packed.files, *reads.states, *(each.file for each in packed.sources.values())}
    return UserCode(
        packed,
        name.rpartition(":")[2] if settings.function else f"a {type(user).__name__}",
        takes_seed,
        getattr(user, "sense", "min"),
        tuple(sorted(Path(file) for file in files if file and os.path.isfile(file))),
    )


def _namesakes(homes: list[Path]) -> list[str]:
    """Modules that were imported from another project, and would pass for this job's."""
    names = []
    for name, module in list(sys.modules.items()):
        if is_own(module) and (file := vars(module).get("__file__")):
            tops = [home / name.partition(".")[0] for home in homes]
            ours = [each for top in tops for each in (top / "__init__.py", top.with_suffix(".py"))]
            found = next(filter(Path.is_file, ours), None)
            root = found and (found.parent if found.name == "__init__.py" else found).resolve()
            if root and name != "__main__" and not Path(file).resolve().is_relative_to(root):
                names.append(name)
    return names


def _object(settings: PythonSettings, imports: OwnImports) -> Any:
    if settings.function:
        given = {"evaluate": settings.function, "write": settings.write}
        members = {key: _find(name, imports) for key, name in given.items() if name}
        if settings.options:
            members["evaluate"] = functools.partial(members["evaluate"], **settings.options)
        return SimpleNamespace(**members)
    user = _find(settings.factory or "", imports)(**settings.options)
    for method in ("evaluate",) if settings.parameters else ("random", "neighbour", "evaluate"):
        if not callable(getattr(user, method, None)):
            raise InputError(f"what it returned lacks the method {method}")
    return user


def _find(name: str, imports: OwnImports) -> Any:
    source, member = source_of(name), name.rpartition(":")[2]
    with _importing(name):
        module = (
            importlib.import_module(source) if isinstance(source, str) else _run(source, imports)
        )
    if not callable(getattr(module, member, None)):
        raise InputError(f"it has no such function{suggestion(member, dir(module))}")
    return getattr(module, member)


def _run(file: Path, imports: OwnImports) -> ModuleType:
    """A script that names itself is running already, and must not start over."""
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    if script and os.path.exists(script) and file.samefile(script):
        return sys.modules["__main__"]
    return imports.import_file(f"distopt_user_{file.stem.replace('.', '_')}", file)


@contextlib.contextmanager
def _importing(name: str) -> Iterator[None]:
    _being_imported.append(name)
    try:
        yield
    finally:
        _being_imported.pop()


def _refuse_while_importing() -> None:
    if _being_imported:
        raise InputError(
            'it starts a search when it is imported; put that under `if __name__ == "__main__":`'
        )


def _takes_seed(function: Callable[..., Any]) -> bool:
    """Raises `InputError` if it cannot be called with one solution."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return False
    fixed = function.keywords if isinstance(function, functools.partial) else {}
    takes_seed = "seed" in [*signature.parameters][1:] and "seed" not in fixed
    try:
        signature.bind({}, **({"seed": 0} if takes_seed else {}))
    except TypeError as error:
        raise InputError(
            "it must take one argument, such as a dictionary of the parameters, "
            f"and may take `seed` ({error})"
        ) from None
    return takes_seed
