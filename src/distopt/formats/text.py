"""Reads text files however an editor saved them."""

import codecs
import json
from pathlib import Path
from typing import Any

from distopt.core.errors import InputError


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {(error.strerror or str(error)).lower()}") from None


def read_text(path: Path) -> str:
    """The text of a file, with plain line ends. Raises `InputError`."""
    content = read_bytes(path)
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8 text; save the file as UTF-8") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_json(path: Path) -> Any:
    try:
        return json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None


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
