"""Finds the attributes that a path such as `vType[@id='car']/@tau` names in a scenario's files."""

import re
from functools import cache
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from distopt.core.errors import InputError, suggestion
from distopt.problems.sumo.editing import Editor, Slot
from distopt.simulation.sumo import sumo_home

PATH = re.compile(r"(?:\.?//?)?(?P<elements>.+)/@(?P<attribute>[A-Za-z_][\w.:-]*)", re.DOTALL)
FIRST_STEP = re.compile(r"""(?P<tag>[\w.-]+|\*)(\[@id\s*=\s*(["'])(?P<id>.*?)\3\])?""")
SCHEMA = "{http://www.w3.org/2001/XMLSchema}"


def find_slots(editor: Editor, path: str) -> list[Slot]:
    """The path's first step may lie at any depth of any file. Raises `InputError`."""
    parts = PATH.fullmatch(path.strip())
    first = parts and FIRST_STEP.match(parts["elements"])
    if not parts or not first:
        raise InputError(
            f"{path!r} is no path to an attribute; write one such as \"vType[@id='car']/@tau\""
        )
    files = editor.holding(first["tag"].strip("*"))
    slots: list[Slot] = []
    for file in files:
        # Under a parent of its own, the root can be a path's first step too.
        parent, numbers = Element("file"), editor.numbers(file)
        parent.append(editor.elements(file)[0])
        try:
            found = parent.findall(f".//{parts['elements']}")
        except (SyntaxError, KeyError, TypeError, StopIteration):
            raise InputError(
                f"the path {path!r} cannot be read; its steps may have conditions such as "
                "[@id='car'], [@id!='bus'], [@id] and [2]"
            ) from None
        slots += (
            Slot(file, numbers[each], parts["attribute"]) for each in found if each in numbers
        )
    if not slots:
        every = [each for file in files for each in editor.elements(file)]
        ids = {each.get("id", "") for each in every if each.tag == first["tag"]}
        if not ids:
            others = _attributes().keys() - {first["tag"]}
            others = {each for each in others if each.lower() == first["tag"].lower()} or others
            hint = f"; it has no {first['tag']}{suggestion(first['tag'], others)}"
        else:
            hint = suggestion(first["id"], ids) if first["id"] not in (None, *ids) else ""
        raise InputError(f"the path {path!r} matches nothing in the scenario{hint}")
    if all(editor.value(slot) is None for slot in slots):
        _require_known(editor.elements(slots[0].file)[slots[0].element].tag, parts["attribute"])
    return slots


def _require_known(tag: str, attribute: str) -> None:
    """SUMO passes over an attribute that it does not know, so a slip would go unnoticed."""
    known = _attributes().get(tag)
    if known and attribute not in known:
        raise InputError(f"a {tag} has no attribute {attribute!r}{suggestion(attribute, known)}")


@cache
def _attributes() -> dict[str, set[str]]:
    """The attributes of each element, by the schemas that come with SUMO."""
    files = sorted((sumo_home() / "data" / "xsd").rglob("*.xsd"))
    schemas = [ElementTree.parse(file).getroot() for file in files]
    named: dict[str, list[Element]] = {}
    for definition in (each for schema in schemas for each in schema):
        if definition.tag in (f"{SCHEMA}complexType", f"{SCHEMA}attributeGroup"):
            named.setdefault(definition.attrib["name"], []).append(definition)

    def within(node: Element, seen: frozenset[str]) -> set[str]:
        if node.tag == f"{SCHEMA}attribute":
            return {node.get("name", "")}
        parts = [each for each in node if each.tag != f"{SCHEMA}element"]
        base = node.get("type") or node.get("base") or node.get("ref") or ""
        parts += [] if base in seen else named.get(base, [])
        return set().union(*(within(each, seen | {base}) for each in parts))

    attributes: dict[str, set[str]] = {}
    for each in (each for schema in schemas for each in schema.iter(f"{SCHEMA}element")):
        attributes.setdefault(each.get("name", ""), set()).update(within(each, frozenset()))
    return attributes
