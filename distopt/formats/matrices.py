"""Square matrices, with a row for each origin and a column for each destination."""

import logging
from collections.abc import Sequence
from pathlib import Path

from distopt.core.errors import InputError
from distopt.formats.grids import Grid, Line
from distopt.formats.notation import Notation, readings
from distopt.formats.tables import TOTAL, Row

log = logging.getLogger(__name__)

NOTHING = ("", "-", "–", "0")


def matrix_in(grids: Sequence[Grid], path: Path, value: str) -> list[Row] | None:
    """A matrix as rows `from`, `to` and `value`, less its empty cells. None if there is none."""
    for grid in sorted(grids, key=lambda grid: -max(map(_filled, grid.head), default=0)):
        # The header is no later than the first of the widest rows.
        widest = max(grid.head, key=_filled, default=Line(0, []))
        for first in (x for x in grid.head if x.number <= widest.number and _filled(x) > 1):
            try:
                lines = _trimmed(list(grid.lines_from(first.number)))
            except InputError:  # Cut at the wrong separator, or from a title on.
                continue
            mirrored = [Line(number, cells[::-1]) for number, cells in lines]
            if found := _labelled(lines, path) or _bare(lines, path) or _labelled(mirrored, path):
                return _rows(*found, path, value, grid.usual_mark)
    return None


def _filled(line: Line) -> int:
    return sum(map(bool, line.cells))


def _trimmed(lines: list[Line]) -> list[Line]:
    """Of one width, and without empty columns on either side."""
    used = {place for line in lines for place, cell in enumerate(line.cells) if cell}
    left, right = min(used), max(used) + 1
    return [Line(number, (cells + [""] * right)[left:right]) for number, cells in lines]


def _labelled(lines: list[Line], path: Path) -> tuple[list[str], list[Line]] | None:
    """The destinations and the rows, if the ids across the top are those down the side."""
    header, *body = lines
    corner, *across = header.cells
    if corner and across and not across[-1]:  # R writes no corner cell.
        corner, across = "", header.cells[:-1]
    body = [x for x in body if x.cells[0] in across or not TOTAL.fullmatch(x.cells[0])]
    if body and TOTAL.fullmatch(body[-1].cells[0]) and TOTAL.fullmatch(across[-1]):
        body = body[:-1]
    down = [line.cells[0] for line in body]
    if not set(across) <= set(down):
        spelled = {id.casefold(): id for id in down}
        across = [spelled.get(id.casefold(), id) for id in across]
    while across and across[-1] not in down:
        numbers = any(readings(line.cells[len(across)]) for line in body)
        if numbers and not TOTAL.fullmatch(across[-1]):
            break
        across = across[:-1]  # Totals or remarks.
    shared = set(across) & set(down) - {""}
    if readings(corner) or len(shared) < max(2, len(across) / 2):
        return None
    for ids, others, kind in ((across, down, "column"), (down, across, "row")):
        if odd := [id for id in ids if id not in shared or ids.count(id) > 1]:
            fault = f"two {kind}s" if odd[0] in others else f"only a {kind}"
            raise InputError(f"{path}: the matrix is not square: it has {fault} for {odd[0]!r}")
    return across, body


def _bare(lines: list[Line], path: Path) -> tuple[list[str], list[Line]] | None:
    """A matrix of numbers whose rows have no ids: they follow its header, or count from 1."""
    size = len(lines[0].cells)
    body = lines[-size:]
    if len(lines) - size not in (0, 1) or any(
        cell not in NOTHING and not readings(cell) for line in body for cell in line.cells
    ):
        return None
    # Only an empty diagonal tells it from a short table whose columns are misnamed.
    if any(any(readings(line.cells[place]).values()) for place, line in enumerate(body)):
        return None
    ids = lines[0].cells
    if len(lines) == size:
        ids = [str(number) for number in range(1, size + 1)]
        log.warning(f"{path}: the matrix has no ids, so its rows and columns count from 1")
    return ids, [Line(x.number, [id, *x.cells]) for id, x in zip(ids, body, strict=True)]


def _rows(across: list[str], body: list[Line], path: Path, value: str, mark: str) -> list[Row]:
    notation = Notation(mark)
    rows = [
        Row(path, number, {"from": cells[0], "to": destination, value: cell}, notation)
        for number, cells in body
        for destination, cell in zip(across, cells[1:], strict=False)
        if cell not in NOTHING
    ]
    notation.rows = [row.cells for row in rows]
    return [row for row in rows if row.number(value)]
