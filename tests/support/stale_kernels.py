"""Deletes the compiled kernels whose source has changed. pytest does this before any test.

Numba notices a change to a kernel's own file, but not to a file that it imports from.
"""

import hashlib
import re
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parents[2] / "distopt"
IMPORT = re.compile(r"^from (distopt[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def delete_stale_kernels(package=PACKAGE):
    @cache
    def imported_by(source):
        names = [
            name
            for module, members in IMPORT.findall(source.read_text("utf-8"))
            for name in [module, *(f"{module}.{each}" for each in re.findall(r"\w+", members))]
        ]
        files = (package.parent / f"{name.replace('.', '/')}.py" for name in names)
        return {file for file in files if file.is_file()}

    for source in package.rglob("*.py"):
        reached, new = set(), {source}
        if not re.search(r"^@(kernel|njit)", source.read_text("utf-8"), re.MULTILINE):
            continue
        while new:
            reached |= new
            new = set().union(*map(imported_by, new)) - reached
        digest = hashlib.sha256(b"".join(map(Path.read_bytes, sorted(reached)))).hexdigest()
        stamp = source.parent / "__pycache__" / f"{source.stem}.sources"
        if not stamp.is_file() or stamp.read_text() != digest:
            for compiled in stamp.parent.glob(f"{source.stem}.*.nb[ic]"):
                compiled.unlink(missing_ok=True)
            stamp.parent.mkdir(exist_ok=True)
            stamp.write_text(digest)


if __name__ == "__main__":
    delete_stale_kernels()
