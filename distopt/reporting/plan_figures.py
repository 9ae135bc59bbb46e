"""The best plan as its problem shows it. A finished job keeps this in its folder."""

import base64
import io
import json
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

from distopt.core.evaluation import Plan
from distopt.core.metrics import Metric
from distopt.core.simulation import digest
from distopt.problems.base import AnyProblem, Problem
from distopt.reporting.analysis.study import Study
from distopt.store.files import strict_json, write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1
FOLDER = "pictures"
INDEX = "index.json"
LARGEST_SVG_BYTES = 1_000_000
PNG_DOTS_PER_INCH = 200
MEDIA_TYPES = {"svg": "image/svg+xml", "png": "image/png"}
NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
DRAWING_STYLE: Any = {
    # An id with dollar signs is no formula.
    "text.parse_math": False,
    "text.usetex": False,
    # Text stays text, so the browser finds a font for any script.
    "svg.fonttype": "none",
    "svg.hashsalt": "distopt",
}


class Drawing(NamedTuple):
    """A picture of a plan, as the bytes of an SVG or PNG file."""

    title: str
    caption: str
    suffix: str
    content: bytes

    @property
    def address(self) -> str:
        return f"data:{MEDIA_TYPES[self.suffix]};base64,{base64.b64encode(self.content).decode()}"


class PlanFigures(NamedTuple):
    """The best plan in words and drawings.

    `trouble` says why there are no drawings, if there should have been.
    """

    overview: str = ""
    summary: tuple[str, ...] = ()
    drawings: tuple[Drawing, ...] = ()
    trouble: str = ""
    labels: Mapping[str, Metric] = MappingProxyType({})


def draw_plan(problem: AnyProblem, plan: Plan, folder: Path) -> PlanFigures:
    # A problem without pictures need not wait for matplotlib.
    draws = type(problem).pictures is not Problem.pictures
    drawings = _drawings(problem, plan, folder) if draws else ()
    summary = tuple(problem.describe(plan))
    return PlanFigures(problem.overview(), summary, drawings, labels=problem.metric_labels)


def _drawings(problem: AnyProblem, plan: Plan, folder: Path) -> tuple[Drawing, ...]:
    import matplotlib

    with matplotlib.rc_context(DRAWING_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        pictures = problem.pictures(plan, folder)
        return tuple(Drawing(each.title, each.caption, *_render(each.figure)) for each in pictures)


def _render(figure: "Figure") -> tuple[str, bytes]:
    """As SVG, unless so much is drawn that the page would grow heavy."""
    text = io.StringIO()
    figure.savefig(
        text, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"])
    )
    svg = NOT_XML.sub("\ufffd", text.getvalue()[text.getvalue().index("<svg") :]).encode()
    if len(svg) <= LARGEST_SVG_BYTES:
        return "svg", svg
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=PNG_DOTS_PER_INCH)
    return "png", png.getvalue()


def store_figures(figures: PlanFigures, study: Study) -> None:
    folder = study.folder.path / FOLDER
    folder.mkdir(exist_ok=True)
    pictures = []
    for number, (title, caption, suffix, content) in enumerate(figures.drawings, start=1):
        write_atomically(folder / f"{number}.{suffix}", content)
        pictures.append({"title": title, "caption": caption, "type": suffix})
    index = {"format": FORMAT, "overview": figures.overview, "pictures": pictures}
    index["metrics"] = {key: metric._asdict() for key, metric in figures.labels.items()}
    index["result"] = _fingerprint(study)
    write_atomically(folder / INDEX, strict_json(index) + "\n")


def stored_figures(study: Study) -> PlanFigures | None:
    """None unless it is of this very result, and all of it can be read."""
    folder = study.folder.path / FOLDER
    try:
        index = json.loads((folder / INDEX).read_bytes())
        if (index["format"], index["result"]) != (FORMAT, _fingerprint(study)):
            return None
        drawings = tuple(
            Drawing(
                each["title"], each["caption"], each["type"], _read(folder, number, each["type"])
            )
            for number, each in enumerate(index["pictures"], start=1)
        )
        labels = {key: Metric(**metric) for key, metric in index.get("metrics", {}).items()}
        return PlanFigures(index["overview"], drawings=drawings, labels=labels)
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _read(folder: Path, number: int, suffix: str) -> bytes:
    if suffix not in MEDIA_TYPES:
        raise ValueError(suffix)
    return (folder / f"{number}.{suffix}").read_bytes()


def _fingerprint(study: Study) -> str:
    """A finished job that is given more budget ends again, with another result."""
    return digest(study.result["best"], study.result["counts"])
