"""Tells the user's own modules, which travel, from installed ones, which every node must have."""

import os
import re
import sys
import sysconfig
from collections.abc import Iterable
from functools import lru_cache
from importlib import metadata
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from distopt.core.origin import state_of
from distopt.core.simulation import digest

SYSTEM_FOLDERS = (
    *(os.path.join(sysconfig.get_path(name), "") for name in ("stdlib", "platstdlib", "scripts")),
    os.path.join(Path(__file__).parents[3], ""),
    *(f"/{name}/" for name in ("proc", "sys", "dev", "usr/lib", "usr/share", "usr/bin")),
)
MEMORY_DISK = "/dev/shm/"
"""It lies among the devices, but holds users' files, above all on clusters."""
PACKAGE_FOLDER = re.compile(r"(site|dist)-packages[/\\]")
SUMO_PACKAGES = ("traci", "sumolib", "libsumo")
"""SUMO's manual has users import these from its own folder, wherever that is."""


class Source(NamedTuple):
    """A module that workers import from this text. `folders` is a package's search path."""

    file: str | None
    text: bytes
    folders: list[str] | None


def is_installed(path: str) -> bool:
    in_system = path.startswith(SYSTEM_FOLDERS) and not path.startswith(MEMORY_DISK)
    return in_system or PACKAGE_FOLDER.search(path) is not None


def is_own(module: object) -> bool:
    """Whether it is the user's own Python source. An editable install counts as such."""
    if not isinstance(module, ModuleType):
        return False
    # Not `getattr`, which makes a lazy module import itself.
    names = vars(module)
    return _is_own(names.get("__name__", ""), names.get("__file__"), names.get("__path__"))


def own_source(spec: ModuleSpec) -> Source | None:
    folders, file = spec.submodule_search_locations, spec.origin if spec.has_location else None
    if not _is_own(spec.name, file, folders):
        return None
    text = Path(file).read_bytes() if file else b""
    return Source(file, text, None if folders is None else list(folders))


def _is_own(name: str, file: object, folders: object) -> bool:
    if name.partition(".")[0] in SUMO_PACKAGES:
        return False
    if isinstance(file, str):
        return file.endswith(".py") and not is_installed(file) and os.path.isfile(file)
    try:
        return any(not is_installed(os.path.join(each, "")) for each in folders or ())  # type: ignore[attr-defined]
    except Exception:
        return False


def locate(name: str) -> ModuleSpec | None:
    """Where an import would find a module. Unlike `find_spec`, it runs no package's code."""
    if spec := getattr(sys.modules.get(name), "__spec__", None):
        return spec  # type: ignore[no-any-return]
    folders = None
    if parent := name.rpartition(".")[0]:
        package = locate(parent)
        if package is None or package.submodule_search_locations is None:
            return None
        folders = list(package.submodule_search_locations)
    for finder in sys.meta_path:
        try:
            if spec := finder.find_spec(name, folders):
                return spec
        except (ImportError, AttributeError, ValueError, KeyError):
            continue
    return None


def installed_versions(modules: Iterable[str]) -> dict[str, str]:
    """A mark for the release of each of these modules, and of each package that they require."""
    marks: dict[str, str] = {}
    waiting: list[Path] = []
    for name in sorted(modules):
        top = name.partition(".")[0]
        spec = None if top in sys.stdlib_module_names else locate(top)
        if top == "distopt" or spec is None:
            continue
        # A notebook keeps running the version that it imported, whatever is installed since.
        version = vars(sys.modules[top]).get("__version__") if top in sys.modules else None
        file = getattr(locate(name), "origin", None) or spec.origin or ""
        marks[name] = digest(str(version), state_of(file))
        for place in spec.submodule_search_locations or [spec.origin or ""]:
            waiting += _providers(top, Path(place).parent)
    while waiting:
        if (record := waiting.pop()).name not in marks:
            # The record has a hash of each file, so it tells two builds of one version apart.
            marks[record.name] = state_of(str(record / "RECORD"))
            beside = _distributions(record.parent)
            waiting += [beside[each] for each in _requirements(record) if each in beside]
    return marks


def _providers(top: str, folder: Path) -> list[Path]:
    beside = _distributions(folder)
    if _normalised(top) in beside:
        return [beside[_normalised(top)]]
    return [record for record in beside.values() if top in _top_names(record)]


def _distributions(folder: Path) -> dict[str, Path]:
    return _listed(folder, folder.stat().st_mtime_ns) if folder.is_dir() else {}


@lru_cache(maxsize=64)
def _listed(folder: Path, changed: int) -> dict[str, Path]:
    records = sorted(folder.glob("*.*-info"))
    return {_normalised(record.stem.partition("-")[0]): record for record in records}


@lru_cache(maxsize=4096)
def _top_names(record: Path) -> set[str]:
    package = metadata.PathDistribution(record)
    text = package.read_text("top_level.txt") or package.read_text("RECORD") or ""
    return set(re.findall(r"^\w+", text, re.MULTILINE))


@lru_cache(maxsize=4096)
def _requirements(record: Path) -> list[str]:
    lines = metadata.PathDistribution(record).requires or []
    return [_normalised(re.split(r"[^\w.-]", line)[0]) for line in lines if "extra ==" not in line]


def _normalised(name: str) -> str:
    return re.sub(r"[-_.]+", "_", name).lower()
