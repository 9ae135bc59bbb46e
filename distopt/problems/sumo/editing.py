"""Copies of a scenario's files with some attributes changed."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from distopt.simulation.xml import XmlFile


class Slot(NamedTuple):
    """One attribute of one element. Elements are numbered in the order of their file."""

    file: str
    element: int
    attribute: str


class Editor:
    """Files by name, each parsed at most once in a process."""

    def __init__(self, files: Iterable[XmlFile]) -> None:
        self.files = {file.name: file for file in files}
        self._elements: dict[str, list[Element]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_elements": {}}

    def elements(self, name: str) -> list[Element]:
        """All elements of a file, the root first."""
        if name not in self._elements:
            self._elements[name] = list(self.files[name].tree().iter())
        return self._elements[name]

    def numbers(self, name: str) -> dict[Element, int]:
        return {each: number for number, each in enumerate(self.elements(name))}

    def holding(self, tag: str) -> list[str]:
        """The files that may have such an element, found without parsing the others."""
        return [name for name, file in self.files.items() if f"<{tag}".encode() in file.unpacked()]

    def forget(self) -> None:
        """Free the parsed files, which take ten times the room of their text."""
        self._elements.clear()

    def value(self, slot: Slot) -> str | None:
        return self.elements(slot.file)[slot.element].get(slot.attribute)

    def edited(self, changes: Mapping[Slot, str]) -> dict[str, XmlFile]:
        """The files that the changes touch, by name."""
        targets = [(self.elements(slot.file)[slot.element], slot) for slot in changes]
        before = {target: dict(target.attrib) for target, _ in targets}
        try:
            for target, slot in targets:
                target.set(slot.attribute, changes[slot])
            names = dict.fromkeys(slot.file for slot in changes)
            return {name: XmlFile.from_tree(name, self.elements(name)[0]) for name in names}
        finally:
            for target, attributes in before.items():
                target.attrib = attributes
