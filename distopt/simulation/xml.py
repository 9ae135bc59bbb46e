"""SUMO's XML, written through a tree so that users' ids stay text."""

import codecs
import gzip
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
DECLARATION = re.compile(r"\A<\?xml[^>]*\?>")
# UTF-32 comes first, since its little-endian mark starts like that of UTF-16.
WIDE_STARTS = {
    "utf-32-le": (codecs.BOM_UTF32_LE, b"<\0\0\0"),
    "utf-32-be": (codecs.BOM_UTF32_BE, b"\0\0\0<"),
    "utf-16-le": (codecs.BOM_UTF16_LE, b"<\0"),
    "utf-16-be": (codecs.BOM_UTF16_BE, b"\0<"),
}


class XmlFile(NamedTuple):
    """A file by its content, which may be gzipped. `name` is safe in a configuration's lists."""

    name: str
    content: bytes

    @classmethod
    def read(cls, path: Path) -> "XmlFile":
        """The file in UTF-8. Raises `InputError` unless it is well-formed XML."""

        def refuse_entity(*entity: str | None) -> int:
            raise ValueError(f"its entity names the file {entity[2]}; use <include href=...>")

        file = cls(safe_name(path.name), read_bytes(path))
        try:
            content = file.unpacked()
            if encoding := _foreign_encoding(content):
                text = DECLARATION.sub("", content.decode(encoding).lstrip("\ufeff"), count=1)
                content = text.encode()
                file = cls._packed(file.name, content)
            parser = expat.ParserCreate()
            parser.ExternalEntityRefHandler = refuse_entity
            parser.Parse(content, True)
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
        return cls.from_tree(name, tree)

    @classmethod
    def from_tree(cls, name: str, tree: Element) -> "XmlFile":
        return cls._packed(name, ElementTree.tostring(tree, "utf-8", xml_declaration=True) + b"\n")

    @classmethod
    def _packed(cls, name: str, content: bytes) -> "XmlFile":
        return cls(name, gzip.compress(content, 3, mtime=0) if name.endswith(".gz") else content)

    def unpacked(self) -> bytes:
        if not self.content.startswith(GZIP_MARK):
            return self.content
        return gunzip(self.content, MOST_UNPACKED_BYTES, Path(self.name))

    def tree(self) -> Element:
        """Names are taken as they are written: SUMO knows no namespaces."""
        builder, parser = ElementTree.TreeBuilder(), expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
        parser.CharacterDataHandler = builder.data
        parser.Parse(self.unpacked(), True)
        return builder.close()


def safe_name(name: str) -> str:
    """A file name that means the same in any of SUMO's lists, on any system."""
    return re.sub(r"[^\w.-]", "_", name, flags=re.ASCII)


def element(tag: str, /, *children: Element, **attributes: Any) -> Element:
    """An element. A trailing underscore frees a name such as `from_`; None leaves it out."""
    made = Element(tag, {k.rstrip("_"): str(v) for k, v in attributes.items() if v is not None})
    made.extend(children)
    return made


def _foreign_encoding(content: bytes) -> str | None:
    """The encoding that a file's first bytes or its declaration name, unless that is UTF-8."""
    for encoding, starts in WIDE_STARTS.items():
        if content.startswith(starts):
            return encoding
    declared = re.match(rb"""<\?xml[^>]*encoding\s*=\s*["']([\w.:-]+)""", content)
    name = declared[1].decode() if declared else "utf-8"
    return None if name.lower() == "utf-8" else name
