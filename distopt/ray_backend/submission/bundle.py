"""A run folder on its way to a cluster's head, and back, where no storage is shared."""

import base64
import os
import tempfile
from pathlib import Path

from platformdirs import user_data_path

from distopt.core.errors import InputError, RunError
from distopt.store.snapshot import pack, unpack

PART_BYTES = 700_000
"""A Kubernetes ConfigMap holds a mebibyte."""

MOST_RETURNED_BYTES = 300 * 10**6
MARK = "distopt-folder:"
LINE_CHARACTERS = 2**16


def folder_on_head(name: str) -> Path:
    return Path(os.environ.get("DISTOPT_RUNS") or user_data_path("distopt") / "runs") / name


def parts_of(folder: Path, most_bytes: int) -> dict[str, bytes]:
    """The packed folder in pieces, by file name. Raises `InputError` beyond `most_bytes`."""
    content = pack(folder)
    _require_within(len(content), most_bytes)
    starts = enumerate(range(0, len(content), PART_BYTES))
    return {f"part-{number:04}": content[at : at + PART_BYTES] for number, at in starts}


def receive(bundle: Path, folder: Path) -> None:
    """Unpack the parts, unless an earlier attempt on this disk has a run to go on with."""
    if not folder.exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        arriving = Path(tempfile.mkdtemp(dir=folder.parent, prefix="."))
        unpack(b"".join(part.read_bytes() for part in sorted(bundle.glob("part-*"))), arriving)
        arriving.rename(folder)


def as_log(folder: Path) -> str:
    """The Jobs API returns nothing but logs, so a folder goes home as text."""
    if not folder.is_dir():
        raise InputError(f"the head has no run folder {folder}")
    content = pack(folder)
    _require_within(len(content), MOST_RETURNED_BYTES)
    text = base64.b64encode(content).decode()
    lines = (text[at : at + LINE_CHARACTERS] for at in range(0, len(text), LINE_CHARACTERS))
    return "\n".join(MARK + line for line in lines)


def from_log(log: str, folder: Path) -> None:
    lines = [line.removeprefix(MARK) for line in log.splitlines() if line.startswith(MARK)]
    if not lines:
        raise RunError(f"the run folder could not be fetched: {log.rpartition('error: ')[2]}")
    unpack(base64.b64decode("".join(lines)), folder)


def _require_within(size: int, most_bytes: int) -> None:
    if size > most_bytes:
        raise InputError(
            f"the run folder packs to {size / 1e6:.0f} MB, and at most {most_bytes / 1e6:.0f} MB "
            "can travel this way; submit with --out set to a URL of object storage"
        )
