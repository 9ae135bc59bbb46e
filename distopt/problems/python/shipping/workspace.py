"""The surroundings that a user's code had at home, set up around each call in a worker."""

import linecache
import os
import pickle
import socket
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, chdir, contextmanager
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from distopt.problems.python.shipping.modules import Source, is_installed, own_source


class Packed(NamedTuple):
    """A user's function or object in transit between processes. It is never stored.

    `digest` covers all that it can reach. `files` hold its code, and `lines` are those of its
    notebook cells. `texts` are its strings, of which some may name files, and it `probes` if it
    asks whether a file exists. `homes` are the folders of the modules that it uses as a whole. The
    rest says how things stood at home: the working folder, `sys.path`, the machine, and the
    environment variables that it names. `data` has the job's data files, for a machine that lacks
    them, each with its absolute path.
    """

    content: bytes
    digest: str
    sources: dict[str, Source]
    lines: dict[str, list[str]]
    files: list[str]
    texts: list[str]
    probes: bool
    homes: list[str]
    folder: str
    path: list[str]
    host: str
    variables: dict[str, str | None]
    data: tuple[tuple[str, bytes], ...] = ()


class OwnImports:
    """An import hook for the user's own modules, which exist only while it is entered.

    One process thus serves two versions of a module, or two projects with the same module names.
    It compiles the text itself, since Python's bytecode cache misses an edit within one second.

    It looks in `sources`, then along `path`. The modules called `strangers` are hidden meanwhile.
    """

    def __init__(
        self, sources: Mapping[str, Source], path: Sequence[str], strangers: Sequence[str] = ()
    ) -> None:
        self._strangers = strangers
        self.modules: dict[str, ModuleType] = {}
        self._sources = dict(sources)
        self._path = list(path)

    @contextmanager
    def entered(self) -> Iterator[None]:
        names = {*self.modules, *self._sources, *self._strangers}
        hidden = {name: sys.modules.pop(name) for name in names if name in sys.modules}
        sys.modules.update(self.modules)
        # After the finders of built-in modules, which no file may shadow.
        sys.meta_path.insert(sys.meta_path.index(PathFinder), self)
        path, sys.path = sys.path, list(dict.fromkeys([*self._path, *sys.path]))
        try:
            yield
        finally:
            # A module adds to the path only once, as it is imported.
            self._path, sys.path = sys.path, path
            sys.meta_path.remove(self)
            for name in self.modules:
                sys.modules.pop(name, None)
            sys.modules.update(hidden)

    def import_file(self, name: str, file: Path) -> ModuleType:
        self._sources[name] = Source(str(file), file.read_bytes(), None)
        return import_module(name)

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        source = self._sources.get(name)
        if source is None:
            # The later finders are the one for `sys.path`, and those of editable installs.
            later = sys.meta_path[sys.meta_path.index(self) + 1 :]
            specs = (each.find_spec(name, path) for each in later if hasattr(each, "find_spec"))
            found = next(filter(None, specs), None)
            source = own_source(found) if found else None
        if source is None:
            return None
        spec = ModuleSpec(name, self, origin=source.file, loader_state=source)  # type: ignore[arg-type]
        spec.has_location, spec.submodule_search_locations = bool(source.file), source.folders
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__
        source: Source = module.__spec__.loader_state
        exec(compile(source.text, source.file or "", "exec", dont_inherit=True), vars(module))
        self.modules[module.__name__] = module


class Workspace:
    """One unpacked copy of a user's code, which runs in `folder`.

    On a machine without the job's folder, that is a temporary one with copies of its data files.
    """

    def __init__(self, packed: Packed) -> None:
        self._packed = packed
        self.folder, self._copies = packed.folder, ""
        if packed.data and not os.path.isdir(packed.folder):
            self._lay_out_data()
        self._at_home = packed.host == socket.gethostname()
        # Another machine's packages may lie elsewhere, and must not give way to a shared disk's.
        path = [each for each in packed.path if self._at_home or not is_installed(each + os.sep)]
        self._imports = OwnImports(packed.sources, path)
        self._variables = {
            name: value
            for name, value in packed.variables.items()
            if self._at_home or name not in os.environ
        }
        for file, lines in packed.lines.items():
            linecache.cache.setdefault(file, (sum(map(len, lines)), None, lines, file))

    def is_copy(self, path: str) -> bool:
        return bool(self._copies) and Path(path).is_relative_to(self._copies)

    def _lay_out_data(self) -> None:
        """The copies keep their places relative to the working folder, also those outside it."""
        self._scratch = tempfile.TemporaryDirectory(prefix="distopt-data-")
        self._copies = os.path.realpath(self._scratch.name)

        def place(path: str) -> Path:
            return Path(self._copies, *Path(path).parts[1:])

        self.folder = str(place(self.folder))
        os.makedirs(self.folder, exist_ok=True)
        for path, content in self._packed.data:
            place(path).parent.mkdir(parents=True, exist_ok=True)
            place(path).write_bytes(content)

    def unpack(self) -> Any:
        with self.entered():
            root, modules = pickle.loads(self._packed.content)
        self._imports.modules |= modules
        return root

    @contextmanager
    def entered(self) -> Iterator[None]:
        with ExitStack() as stack:
            stack.enter_context(self._imports.entered())
            if os.path.isdir(self.folder):
                stack.enter_context(chdir(self.folder))
            stack.callback(_set_variables, {name: os.getenv(name) for name in self._variables})
            _set_variables(self._variables)
            yield


def _set_variables(variables: Mapping[str, str | None]) -> None:
    for name, value in variables.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
