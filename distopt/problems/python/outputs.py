"""What one run of a user's scenario wrote, as tables."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING
from xml.etree.ElementTree import Element

from distopt.core.errors import InputError
from distopt.simulation.outputs import Trip
from distopt.simulation.xml import XmlFile

if TYPE_CHECKING:
    import pandas

# Attributes that hold ids. They stay text, even where every id looks like a number.
NAMES = ("id", "type", "vType", "edge", "lane", "from", "to", "route", "vehicle", "busStop")


@dataclass(frozen=True)
class Outputs:
    """The results of `Scenario.run`: each vehicle's trip, and each file that SUMO wrote."""

    trips: list[Trip]
    files: dict[str, bytes] = field(repr=False)

    def table(self, name: str, element: str | None = None) -> "pandas.DataFrame":
        """An output, such as "edgedata" or a detector's file, with a row for each `element`.

        By default those are the innermost elements. A row also has the attributes of the elements
        around it; where a name occurs twice, the outer one is spelled like `interval_id`. Raises
        `InputError` if there is no such output.
        """
        import pandas

        stem = name.removesuffix("-output")
        file = next((each for each in (name, f"{stem}.xml") if each in self.files), None)
        if file is None:
            raise InputError(f"SUMO wrote no {name!r}, but only {', '.join(self.files)}")
        root = XmlFile(file, self.files[file]).tree()
        wanted = {element} if element else _innermost(root)
        frame = pandas.DataFrame([row for each in root for row in _rows(each, wanted, [])])
        for column in frame:
            if str(column).rpartition("_")[2] not in NAMES:
                with suppress(ValueError):
                    frame[column] = pandas.to_numeric(frame[column])
        return frame


def _innermost(root: Element) -> set[str]:
    """The tags that never have children. An empty `timestep` is thus no row beside `vehicle`."""
    return {each.tag for each in root.iter()} - {each.tag for each in root.iter() if len(each)}


def _rows(each: Element, wanted: set[str], around: list[Element]) -> Iterator[dict[str, str]]:
    if each.tag in wanted:
        row = dict(each.attrib)
        for outer in reversed(around):
            row = {f"{outer.tag}_{k}" if k in row else k: v for k, v in outer.items()} | row
        yield row
    for child in each:
        yield from _rows(child, wanted, [*around, each])
