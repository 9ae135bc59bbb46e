"""Errors in a user's own code, told from where the user stands."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from distopt.core.errors import DistoptError, UserCodeError
from distopt.problems.python.shipping.modules import is_installed

OUR_FOLDER = Path(__file__).parents[2]


def explain_own(error: BaseException) -> str:
    """An error in one line, with the last place in the user's code and not a library's inside."""
    frames = _frames(error)
    own = [each for each in frames if _is_own(each.filename)] or frames
    place = f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
    kind = "" if isinstance(error, DistoptError) else f"{type(error).__name__}: "
    return f"{kind}{error}{place}"


@contextmanager
def blaming_the_user() -> Iterator[None]:
    """Raises `UserCodeError` for whatever the block raises, `sys.exit` included."""
    try:
        yield
    except (Exception, SystemExit) as error:
        told = traceback.TracebackException.from_exception(error)
        told.stack = traceback.StackSummary.from_list(_frames(error))
        raise UserCodeError(explain_own(error), "".join(told.format())) from error


def _is_own(file: str) -> bool:
    """Cython names its sources by paths that exist only where they were compiled."""
    return not is_installed(file) and not file.endswith((".pyx", ".pxi", ".pxd"))


def _frames(error: BaseException) -> list[traceback.FrameSummary]:
    return [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not Path(frame.filename).is_relative_to(OUR_FOLDER)
        and not frame.filename.startswith(("<frozen", "<__array_function__"))
    ]
