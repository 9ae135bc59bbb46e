"""The errors that users see as a message, without a traceback."""

import difflib
import traceback
from collections.abc import Iterable


class DistoptError(Exception):
    """Base of every error that distopt raises on purpose."""


class InputError(DistoptError):
    """A job, input file or argument is wrong. The message says where and why."""


class RunError(DistoptError):
    """Valid input could not be carried through to a result."""


class SimulationError(RunError):
    """SUMO failed. The message carries SUMO's own."""


class UserCodeError(RunError):
    """The user's own code raised. The message names the line, and `traceback` has the rest."""

    def __init__(self, message: str, traceback: str = "") -> None:
        super().__init__(message)
        self.traceback = traceback


def suggestion(word: str, known: Iterable[str], cutoff: float = 0.6) -> str:
    """A clause that offers the nearest known word, or nothing when none is near."""
    nearest = difflib.get_close_matches(word, list(known), n=1, cutoff=cutoff)
    return f"; did you mean {nearest[0]!r}?" if nearest else ""


def explain(error: BaseException) -> str:
    """An error in one line, with the place where it arose unless it was raised on purpose."""
    if isinstance(error, DistoptError):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    place = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"


def traceback_of(error: BaseException) -> str:
    """Only the user's own errors are shown with theirs."""
    return error.traceback if isinstance(error, UserCodeError) else ""
