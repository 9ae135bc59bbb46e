"""Gathers the files that SUMO's files name, and turns their outputs away from the user's disk."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from xml.etree.ElementTree import Element

from distopt.core.errors import InputError
from distopt.formats.text import read_bytes, read_text
from distopt.simulation.xml import XmlFile, safe_name

INCLUDES = {
    "include": "href",
    "variableSpeedSign": "file",
    "rerouter": "file",
    "calibrator": "file",
}
"""The attribute by which an element names further XML to read. Any other `file` is an output."""

LIST_ATTRIBUTE = "edgesFile"
OUTPUT_ATTRIBUTES = ("file", "dest", "output")
OUTPUT_PARAMETERS = {"device.ssm.file": None, "device.toc.file": None, "file": "tlLogic"}
"""The keys of `<param>` that name an output, with the element in which they do (None: in any)."""

OUTPUT_PREFIX = "output-"
NOWHERE = "NUL"
# Most files name no other, and a search through their bytes spares building their tree.
MAY_REFER = re.compile(rb"""(?:href|[fF]ile|dest|output)\s*=|file["']""")
NOT_A_FILE = re.compile(r"nul|/dev/null|stdout|stderr|-|[\w.-]{2,}:\d+|", re.IGNORECASE)


class Gathering:
    """Reads a scenario's files so that they work side by side in any one folder.

    Each keeps its name unless that is taken. `included` collects the XML files that others name,
    `attached` the files of other kinds, and `sources` the path of everything that was read.
    """

    def __init__(self, taken: tuple[str, ...] = ()) -> None:
        self.included: list[XmlFile] = []
        self.attached: list[XmlFile] = []
        self.sources: list[Path] = []
        self._taken = {name.lower() for name in taken}
        self._names: dict[tuple[str, Path], str] = {}
        self._open: list[str] = []

    def read(self, path: Path) -> XmlFile:
        """Raises `InputError` if this file, or one that it names, is missing or not XML."""
        if os.path.realpath(path) in self._open:
            raise InputError(f"{path}: it includes itself")
        file = XmlFile.read(path)
        file = file._replace(name=self._free_name(file.name))
        self.sources.append(Path(os.path.abspath(path)))
        if not MAY_REFER.search(file.unpacked()):
            return file
        self._open.append(os.path.realpath(path))
        tree, changed = file.tree(), False
        for each, attribute, role in _references(tree):
            if role == "list":
                each.set("edges", f"{each.get('edges', '')} {self._edges(each, path)}".strip())
            else:
                each.set(attribute, self._follow(each.attrib[attribute], role, path))
            changed = True
        self._open.pop()
        return XmlFile.from_tree(file.name, tree) if changed else file

    def attach(self, path: Path) -> str:
        """Take a file along as it is. Returns its name in the scenario."""
        self.attached.append(XmlFile(self._free_name(safe_name(path.name)), read_bytes(path)))
        self.sources.append(Path(os.path.abspath(path)))
        return self.attached[-1].name

    def _edges(self, owner: Element, origin: Path) -> str:
        """SUMO seeks a list of edges in the working folder, so a copy must spell it out."""
        name = owner.attrib.pop(LIST_ATTRIBUTE)
        path = origin.parent / name if (origin.parent / name).exists() else Path(name)
        self.sources.append(Path(os.path.abspath(path)))
        return " ".join(word.removeprefix("edge:") for word in read_text(path).split())

    def _follow(self, text: str, role: str, origin: Path) -> str:
        if role == "output" and NOT_A_FILE.fullmatch(text):
            return NOWHERE
        path = origin.parent / text
        if not os.path.exists(path):
            path = origin.parent / text.replace("\\", "/")
        key = role, Path(os.path.abspath(path))
        if key in self._names:
            return self._names[key]
        if role == "output":
            name = self._free_name(OUTPUT_PREFIX + safe_name(path.name))
        elif not os.path.isfile(path):
            raise InputError(f"{origin}: it names the file {text!r}, but there is no {key[1]}")
        else:
            file = self.read(path)
            self.included.append(file)
            name = file.name
        self._names[key] = name
        return name

    def _free_name(self, wanted: str) -> str:
        name, number = wanted, 1
        while name.lower() in self._taken:
            number += 1
            name = f"{number}-{wanted}"
        self._taken.add(name.lower())
        return name


def files_named_in(path: Path) -> tuple[Path, ...]:
    """The inputs that a file names, at any depth. Errors are left for loading to report."""
    with suppress(OSError, InputError):
        named = _files_named_in(path, _stamp(path))
        if any(_stamp(each) != stamp for each, stamp in named):
            _files_named_in.cache_clear()
            named = _files_named_in(path, _stamp(path))
        return tuple(each for each, _ in named)
    return ()


# A sweep asks once for each of its points.
@lru_cache(maxsize=64)
def _files_named_in(path: Path, stamp: object) -> list[tuple[Path, object]]:
    gathering = Gathering()
    gathering.read(path)
    return [(each, _stamp(each)) for each in gathering.sources[1:]]


def _stamp(path: Path) -> object:
    return path.exists() and (path.stat().st_mtime_ns, path.stat().st_size)


def _references(each: Element, parent: str = "") -> Iterator[tuple[Element, str, str]]:
    """Each attribute that names a file, with its role: "include", "list" or "output"."""
    for attribute in list(each.attrib):
        if INCLUDES.get(each.tag) == attribute:
            if each.attrib[attribute]:
                yield each, attribute, "include"
        elif attribute == LIST_ATTRIBUTE:
            yield each, attribute, "list"
        elif attribute in OUTPUT_ATTRIBUTES:
            yield each, attribute, "output"
    key = each.get("key", "") if each.tag == "param" and "value" in each.attrib else ""
    if key in OUTPUT_PARAMETERS and OUTPUT_PARAMETERS[key] in (None, parent):
        yield each, "value", "output"
    for child in each:
        yield from _references(child, each.tag)
