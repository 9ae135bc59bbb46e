"""Reads text files however an editor saved them."""

import json
import re
import unicodedata
from pathlib import Path
from typing import Any

from distopt.core.errors import InputError
from distopt.formats.archives import require_size
from distopt.formats.encodings import decode

MOST_TEXT_BYTES = 2**29
MOST_DEPTH = 64  # Far more than any job or plan needs, and safe for code that recurses.


def read_bytes(path: Path, most_bytes: int | None = None) -> bytes:
    try:
        if most_bytes is not None:
            require_size(path.stat().st_size, most_bytes, path, "holds")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {(error.strerror or str(error)).lower()}") from None


def read_text(path: Path) -> str:
    """The text of a file, with plain line ends. Raises `InputError`."""
    return as_text(read_bytes(path, MOST_TEXT_BYTES), path)


def as_text(content: bytes, path: Path) -> str:
    """Accents are joined to their letters, so that an id is the same from any system."""
    text = decode(content, path).replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text.replace("\0", "").removesuffix("\x1a"))


def on_one_line(text: str) -> str:
    """Without the control characters that XML, GTFS and TOML comments cannot hold."""
    return re.sub(r"[\x00-\x1f\x7f]+", " ", text).strip()


def read_json(path: Path) -> Any:
    try:
        data = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{path}: its JSON is nested too deeply, or has an endless number"
        ) from None
    require_shallow(data, path)
    return data


def require_shallow(data: Any, source: object) -> None:
    """Raises `InputError` if tables and lists lie too deep inside each other."""
    level = [data]
    for _ in range(MOST_DEPTH + 1):
        nests = {id(each): each for each in level if isinstance(each, dict | list | tuple)}
        if not nests:
            return
        level = [
            x
            for each in nests.values()
            for x in (each.values() if isinstance(each, dict) else each)
        ]
    raise InputError(f"{source}: it is nested too deeply; the limit is {MOST_DEPTH} levels")


def read_solution_file(path: Path) -> Any:
    """The solution in a file that holds one, or the best solution of a result.json."""
    data = read_json(path)
    if isinstance(data, dict) and {"format", "best"} <= data.keys():
        if not isinstance(data["best"], dict) or "solution" not in data["best"]:
            raise InputError(f"{path}: this result has no plan yet")
        return data["best"]["solution"]
    if isinstance(data, dict) and "solution" in data and data.keys() & {"objective", "metrics"}:
        return data["solution"]
    return data
