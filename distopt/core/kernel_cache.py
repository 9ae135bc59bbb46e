"""Finds Numba a folder for compiled kernels where the install and the home are read-only."""

import os
import shutil
import stat
import sys
import tempfile
import zlib
from contextlib import suppress
from pathlib import Path

VARIABLE = "NUMBA_CACHE_DIR"


def provide_kernel_cache() -> None:
    """Numba refuses to load a kernel's module unless it may write its cache, even a full one.

    If none of its places will do, it gets a temporary folder with a copy of what they hold.
    """
    given = os.environ.get(VARIABLE)
    if not given and _is_writable(Path(__file__).parent / "__pycache__"):
        return
    usual = Path(given) if given else _numbas_own_folder()
    if _is_writable(usual):
        return
    # With no folder at all, the commands that need no kernels still work.
    with suppress(OSError):
        folder = _copy_of(usual, _private_folder())
        os.environ[VARIABLE] = str(folder)
        if numba := sys.modules.get("numba"):
            numba.config.reload_config()


def _numbas_own_folder() -> Path:
    from platformdirs import user_cache_path

    return user_cache_path("numba", appauthor=False)


def _is_writable(folder: Path) -> bool:
    """Whether it can be written, or made."""
    folder = folder.absolute()
    nearest = next(filter(os.path.exists, (folder, *folder.parents)), folder)
    return os.path.isdir(nearest) and os.access(nearest, os.W_OK)


def _private_folder() -> Path:
    """The same one each time, unless somebody else could have put code into it."""
    if hasattr(os, "getuid"):
        folder = Path(tempfile.gettempdir(), f"distopt-kernels-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if status.st_uid == os.getuid() and status.st_mode == stat.S_IFDIR | 0o700:
            return folder
    return Path(tempfile.mkdtemp(prefix="distopt-kernels-"))


def _copy_of(source: Path, place: Path) -> Path:
    """One copy for each state of the source. Workers start together, so it appears whole."""
    files = sorted(source.glob("*/*.nb?")) if os.access(source, os.R_OK) else []
    state = repr([(str(file), file.stat().st_mtime_ns) for file in files])
    copy = place / f"{zlib.crc32(state.encode()):08x}"
    if not copy.exists():
        with tempfile.TemporaryDirectory(dir=place) as scratch, suppress(OSError):
            for file in files:
                target = Path(scratch, "copy", file.relative_to(source))
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, target)
            Path(scratch, "copy").rename(copy)
    return copy
