"""A job's progress under a notebook's cell."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from html import escape
from importlib import import_module

from distopt.runner.progress import Observer, Progress


def in_notebook() -> bool:
    return "IPython" in sys.modules and hasattr(import_module("IPython").get_ipython(), "kernel")


@contextmanager
def notebook_progress() -> Iterator[Observer | None]:
    """A bar that updates in place and needs no widgets. Outside a notebook there is none."""
    if not in_notebook():
        yield None
        return
    display = import_module("IPython.display").display
    handle = display(_bar(None, "starting"), raw=True, display_id=True)
    shown = False

    def update(progress: Progress) -> None:
        nonlocal shown
        shown = True
        handle.update(_bar(progress.share, progress.line), raw=True)

    try:
        yield update
    finally:
        if not shown:
            handle.update({"text/plain": ""}, raw=True)


def _bar(share: float | None, text: str) -> dict[str, str]:
    value = "" if share is None else f' value="{share:.3f}"'
    return {"text/plain": text, "text/html": f"<progress{value}></progress> {escape(text)}"}
