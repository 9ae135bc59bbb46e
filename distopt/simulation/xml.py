"""SUMO's XML, written through a tree so that users' ids stay text."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from xml.parsers import expat

from distopt.core.errors import InputError
from distopt.formats.archives import GZIP_MARK, gunzip
from distopt.formats.text import read_bytes

# Just under 2 GiB, since the XML parser counts a buffer's bytes in a 32-bit integer.
MOST_UNPACKED_BYTES = 2**31 - 2**20


class XmlFile(NamedTuple):
    """A file by its content, which may be gzipped. `name` is safe in a configuration's lists."""

    name: str
    content: bytes

    @classmethod
    def read(cls, path: Path) -> "XmlFile":
        """Raises `InputError` unless the file is well-formed XML."""
        file = cls(re.sub(r"[^\w.-]", "_", path.name, flags=re.ASCII), read_bytes(path))
        try:
            expat.ParserCreate().Parse(file.unpacked(), True)
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code)
            raise InputError(f"{path}, line {error.lineno}: not valid XML: {cause}") from None
        except (ValueError, LookupError) as error:
            raise InputError(f"{path}: cannot be read: {error}") from None
        return file

    @classmethod
    def of(cls, name: str, root: str, children: Iterable[Element]) -> "XmlFile":
        tree = element(root, *children)
        ElementTree.indent(tree)
        return cls(name, ElementTree.tostring(tree, "utf-8", xml_declaration=True) + b"\n")

    def unpacked(self) -> bytes:
        if not self.content.startswith(GZIP_MARK):
            return self.content
        return gunzip(self.content, MOST_UNPACKED_BYTES, Path(self.name))

    def tree(self) -> Element:
        return ElementTree.fromstring(self.unpacked())


def element(tag: str, /, *children: Element, **attributes: Any) -> Element:
    """An element. A trailing underscore frees a name such as `from_`; None leaves it out."""
    made = Element(tag, {k.rstrip("_"): str(v) for k, v in attributes.items() if v is not None})
    made.extend(children)
    return made
