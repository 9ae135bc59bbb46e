"""Finds the files that a user's code reads, by listening to Python's audit events.

Compiled libraries and other programs open files unheard. For them, a file also counts as read if
the code spells its name, or passes it on a command line.
"""

import os
import re
import sys
import threading
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

from distopt.core.origin import ALL_FILES, LISTING, MISSING, state_of
from distopt.problems.python.shipping.modules import is_installed

MOST_FILES_IN_A_FOLDER = 32
"""Beyond so many, the folder stands for them, so that a cache entry stays small."""
MOST_FOLDERS = 20
CHANGED = "changed while it was in use"
FILE_NAME = re.compile(r"[\w./\\-]*\w\.[A-Za-z]\w{0,7}")
WRITING = os.O_WRONLY | os.O_RDWR
EVENTS = {
    *("open", "os.rename", "os.listdir", "os.scandir"),
    *("subprocess.Popen", "os.system", "sqlite3.connect", "ctypes.dlopen"),
}

_listeners: list["Reads"] = []


class Reads:
    """The files that one copy of a user's code has read, over all its calls.

    They add up, because code often reads a file once and remembers it. What the code writes itself
    is no input.

    `texts` may name files, starting from one of `folders` or from beside one of the `code_files`.
    """

    def __init__(
        self, texts: Iterable[str] = (), folders: Iterable[str] = (), code_files: Iterable[str] = ()
    ) -> None:
        self._texts = list(texts)
        self._folders = list(folders)
        self._code_files = set(code_files)
        self._states: dict[str, str] = {}
        self._outputs: set[str] = set()
        self._touched: dict[str, bool] = {}
        """The paths of the present call, and whether each existed when first asked for."""
        self._written: set[str] = set()
        self._own_threads: set[threading.Thread] = set()
        self._bystanders: set[threading.Thread] = set()
        """Threads that the code did not start, such as the one that mirrors a run folder."""

    @property
    def states(self) -> dict[str, str]:
        return dict(self._states)

    @contextmanager
    def listening(self) -> Iterator[None]:
        _install_hook()
        started = time.time()
        before = set(threading.enumerate())
        self._bystanders = before - self._own_threads - {threading.current_thread()}
        _listeners.append(self)
        try:
            yield
        finally:
            _listeners.remove(self)
            self._own_threads = set(threading.enumerate()) - self._bystanders
            self._settle(started)

    def hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if threading.current_thread() in self._bystanders:
            return
        if event == "open":
            if not isinstance(arguments[0], int):
                path = _absolute(arguments[0])
                self._written.add(path) if arguments[2] & WRITING else self._touch(path)
        elif event == "os.rename":
            self._written.add(_absolute(arguments[1]))
        elif event in ("os.listdir", "os.scandir"):
            # The import system lists every folder on its path, the one with the runs too.
            importing = sys._getframe(2).f_globals["__name__"].startswith("importlib")
            if not isinstance(arguments[0], int) and not importing:
                self._touch(os.path.join(_absolute(arguments[0] or "."), ""))
        elif event == "subprocess.Popen":
            _, command, folder, _ = arguments
            self._touch_words(command if isinstance(command, list) else [command], folder or ".")
        else:
            self._touch_words(arguments[:1], ".")

    def _touch(self, path: str) -> None:
        if path not in self._touched and not is_installed(path) and "__pycache__" not in path:
            self._touched[path] = os.path.exists(path)

    def _touch_words(self, command: Iterable[Any], folder: Any) -> None:
        for argument in map(os.fsdecode, command):
            for word in {argument, *re.split(r"""[\s=,<>;|&'"?:]+""", argument)}:
                if os.path.isfile(path := os.path.join(os.fsdecode(folder), word)):
                    self._touch(_absolute(path))

    def look_for_named_files(self, absent_too: bool) -> None:
        """Call it before an evaluation, which then shows which of them are its outputs.

        The code may also join a name to a folder that it spells.
        """
        texts, self._texts = [*map(os.path.expanduser, self._texts)], []
        if not texts:
            return
        bases = {*self._folders, *map(os.path.dirname, self._code_files)}
        spelled = sorted(path for path in _joined(bases, texts) if os.path.isdir(path))
        if absent_too:
            for path in _joined(self._folders, [*filter(FILE_NAME.fullmatch, texts)]):
                if not os.path.exists(path):
                    self._touch(path)
        for path in _joined([*bases, *spelled[:MOST_FOLDERS]], texts):
            if path.endswith(".parquet") and os.path.isdir(path):
                self._touch(path + ALL_FILES)
            elif os.path.isfile(path) and path not in self._code_files:
                self._touch(path)

    def _settle(self, started: float) -> None:
        touched, self._touched = self._touched, {}
        written, self._written = self._written, set()
        self._outputs.update(filter(os.path.exists, written))
        for path, state in list(self._states.items()):
            if path in written:
                del self._states[path]
            elif state_of(path) != state:
                self._states[path] = CHANGED
        for path, existed in touched.items():
            folder = os.path.dirname(path) + ALL_FILES
            if path in self._states or path in written or path in self._outputs:
                continue
            if folder in self._states and not path.endswith(LISTING):
                continue
            if _was_made_since(path, started):
                self._outputs.add(path)
            elif _is_stream(path):
                continue
            elif (state := state_of(path)) != MISSING or not existed:
                self._states[path] = state
        if len(self._states) > MOST_FILES_IN_A_FOLDER:
            self._gather()

    def _gather(self) -> None:
        files = [path for path in self._states if not path.endswith((LISTING, ALL_FILES))]
        for folder, count in Counter(map(os.path.dirname, files)).items():
            if count > MOST_FILES_IN_A_FOLDER:
                states = [
                    self._states.pop(each) for each in files if os.path.dirname(each) == folder
                ]
                whole = folder + ALL_FILES
                self._states[whole] = CHANGED if CHANGED in states else state_of(whole)


def _joined(folders: Iterable[str], names: list[str]) -> set[str]:
    return {os.path.normpath(os.path.join(folder, name)) for folder in folders for name in names}


def _absolute(path: Any) -> str:
    return os.path.abspath(os.fsdecode(path))


def _was_made_since(path: str, moment: float) -> bool:
    try:
        return os.stat(path).st_ctime >= moment
    except OSError:
        return False


def _is_stream(path: str) -> bool:
    """A pipe or a device, which reading again would block on."""
    return os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))


@cache
def _install_hook() -> None:
    """A hook cannot be removed, so there is one, which is idle between calls."""

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if _listeners and event in EVENTS:
            # Whatever a hook raises would break the user's own call.
            with suppress(Exception):
                _listeners[-1].hear(event, arguments)

    sys.addaudithook(hook)
