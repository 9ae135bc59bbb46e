"""Keeps stdout for the answer."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """Divert whatever SUMO, a solver or a user's problem prints, C libraries included."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)


def print_json(data: Any) -> None:
    from distopt.store.files import strict_json

    print(strict_json(data))
