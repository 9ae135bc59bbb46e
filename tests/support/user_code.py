"""A user's project in a folder, and cells run as a notebook runs them."""

import sys
from contextlib import contextmanager
from pathlib import Path
from textwrap import dedent

from distopt.problems.python.shipping.modules import is_own


def write_files(folder, files, **values):
    """`$NAME` in a text stands for that value."""
    for name, text in files.items():
        for key, value in values.items():
            text = text.replace(f"${key}", str(value))
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        Path(folder, name).write_text(dedent(text))


def run_cell(text, namespace=None):
    namespace = {"__name__": "__main__"} if namespace is None else namespace
    exec(compile(dedent(text), "<cell>", "exec"), namespace)
    return namespace


@contextmanager
def fresh_interpreter(folder):
    """As if Python had just started in the folder: it forgets the modules found there."""
    path, sys.path = sys.path, [str(folder), *sys.path]
    caching, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    sys.path_importer_cache.clear()
    before = set(sys.modules)
    try:
        yield
    finally:
        for name in sys.modules.keys() - before:
            module = sys.modules[name]
            if is_own(module) or str(folder) in str(vars(module).get("__file__")):
                del sys.modules[name]
        sys.path, sys.dont_write_bytecode = path, caching
