"""What the driver hands to a task, and what comes back."""

import math
from dataclasses import dataclass, field
from typing import Any

from distopt.search.base import Context, Search, SearchSettings
from distopt.store.records import Island, Step

SLICE_SECONDS = 1.0
"""Long enough to hide rebuilding a search, and short enough that Ctrl-C answers at once."""

PROMPT_SECONDS = 0.05
"""The least length of a prompt slice, so that quick evaluations do not each cost a task."""

Algorithm = tuple[type[Search[Any, Any]], SearchSettings]


@dataclass(frozen=True)
class Assignment:
    """One island to advance.

    `share_seconds` is the time that it has left in all, and None without a clock. `lanes` is how
    many simulators it may keep busy. With `stop`, it only hands in its result. A proposing slice
    lasts `stretch` times the usual, or if `prompt`, only until it has news.
    """

    run: int
    island: Island
    problem_key: str
    search_type: type[Search[Any, Any]]
    settings: SearchSettings
    context: Context
    share_seconds: float | None = None
    lanes: int = 1
    stop: bool = False
    stretch: float = 1.0
    prompt: bool = False

    @property
    def evaluation_limit(self) -> float:
        return math.inf if self.context.evaluations is None else self.context.evaluations


@dataclass
class Report:
    """An island after its slice, with the evaluations to log."""

    run: int
    island: Island
    steps: list[Step] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    traceback: str = ""
