"""TOML as people write it on Windows."""

import re
import tomllib
from pathlib import Path
from typing import Any

from distopt.core.errors import InputError
from distopt.formats.text import MOST_DEPTH, read_text, require_shallow

TOKEN = re.compile(
    r"""
    \#.* | "{3}(?:\\[\s\S]|[^\\])*?"{3,5} | '{3}[\s\S]*?'{3,5} | '[^'\n]*'
    | "(?P<basic>(?:\\.|[^"\\\n])*)"
    | "(?P<folder>[^"\n]*\\)"
    | (?P<space>[\xa0\u202f\u3000])
    """,
    re.VERBOSE,
)
LONG_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MOST_DEPTH}}}")
MEANT_ESCAPE = re.compile(r'\\(["\\]|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})')
PATH_LIKE = re.compile(r"^([A-Za-z]:|\.\.?|~|\$\{\w+\})\\|\.[A-Za-z]\w{0,7}(:\w+)?$")


def read_toml(path: Path) -> dict[str, Any]:
    r"""The backslashes of a path such as "data\new\stops.csv" stay as they are typed."""
    text = TOKEN.sub(_as_meant, read_text(path))
    # The parser takes time and memory by the square of a dotted key's length.
    if LONG_KEY.search(TOKEN.sub("_", text)):
        raise InputError(f"{path}: a key is nested too deeply; the limit is {MOST_DEPTH} levels")
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    require_shallow(document, path)
    return document


def _as_meant(token: re.Match[str]) -> str:
    if token["space"]:
        return " "
    if token["folder"] or (token["basic"] and _is_windows_path(token["basic"])):
        return token[0].replace("\\", "\\\\")
    return token[0]


def _is_windows_path(text: str) -> bool:
    """It has an escape that TOML lacks, or it looks like a path and would hold a tab or newline."""
    rest = MEANT_ESCAPE.sub("", text)
    if "\\" not in rest or '"' in text:
        return False
    return bool(re.search(r"\\[^btnfr]", rest) or PATH_LIKE.search(text))
