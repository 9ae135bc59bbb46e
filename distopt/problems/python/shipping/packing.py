"""A user's function or object, packed with all that it needs in another process."""

import linecache
import logging
import os
import socket
import sys
from pathlib import Path
from typing import Any

from distopt.core.errors import InputError
from distopt.core.simulation import digest
from distopt.problems.python.shipping.inventory import Inventory
from distopt.problems.python.shipping.modules import installed_versions, is_installed
from distopt.problems.python.shipping.pickling import Filter, dumps
from distopt.problems.python.shipping.workspace import Packed, Workspace

logger = logging.getLogger("distopt")

WORKERS_OWN = ("TMPDIR", "CUDA_VISIBLE_DEVICES")
"""Environment variables that each worker is given a value of its own for."""


def pack(root: Any, folder: Path) -> Packed:
    """`folder` is where it will run. Raises `InputError` if it cannot be sent."""
    inventory = Inventory(root)

    def needed_or_sendable(name: str, member: Any) -> bool:
        return inventory.mentions(name) or _can_be_sent(member)

    for wanted in (lambda name, member: True, needed_or_sendable):
        try:
            return _packed(root, folder, inventory, wanted)
        except Exception as error:
            cause = next(iter(inventory.obstacles), f"{type(error).__name__}: {error}")
    afresh = Inventory(root, afresh=True)
    try:
        packed = _packed(root, folder, afresh, None)
    except Exception:
        raise InputError(
            f"it cannot be sent to the workers: {next(iter(afresh.obstacles), cause)}. "
            "Create or open that inside the function"
        ) from None
    logger.warning(
        "%s, which cannot be sent. So the workers import your modules from their files, and do "
        "not see what you have changed in them since importing them",
        cause,
    )
    return packed


def _can_be_sent(value: Any) -> bool:
    try:
        dumps(value, lambda name, member: False)
    except Exception:
        return False
    return True


def _packed(root: Any, folder: Path, inventory: Inventory, wanted: Filter | None) -> Packed:
    names = [name for name in inventory.variables if name not in WORKERS_OWN]
    variables = {name: os.environ.get(name) for name in names}
    versions = installed_versions(inventory.installed)
    files = sorted(file for file in inventory.code_files if not is_installed(file))
    modules = {name: each for name, each in inventory.modules.items() if name != "__main__"}
    whole = [vars(each).get("__file__") for each in modules.values()]
    whole += [each.file for each in inventory.sources.values()]
    packed = Packed(
        content=dumps((root, modules), wanted),
        digest=digest(inventory.digest, versions, ascii(variables)),
        sources=inventory.sources,
        lines={file: linecache.getlines(file) for file in files if not os.path.isfile(file)},
        files=[os.path.abspath(file) for file in files if os.path.isfile(file)],
        texts=sorted(inventory.texts),
        probes=bool(inventory.names & {"exists", "isfile", "is_file"}),
        homes=sorted({os.path.dirname(file) for file in whole if file}),
        folder=str(folder),
        path=[os.path.abspath(entry) for entry in sys.path],
        host=socket.gethostname(),
        # A local Ray has a home folder of its own, where `~/data.csv` would not be found.
        variables={"HOME": os.environ.get("HOME")} | variables,
    )
    Workspace(packed).unpack()
    return packed
