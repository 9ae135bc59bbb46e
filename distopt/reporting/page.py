"""Puts the sections together, and writes the page."""

import base64
import hashlib
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from distopt.core.comparison import Comparison
from distopt.reporting import timetables
from distopt.reporting.analysis.analysis import Analysis
from distopt.reporting.analysis.traces import read_traces
from distopt.reporting.answer import Answer, answer, comparison_answer
from distopt.reporting.comparing import comparing_section, front_runners, leading_contest
from distopt.reporting.components import LONG_CELL, TABLE_WIDTHS, Section
from distopt.reporting.effort import convergence_section, simulator_section
from distopt.reporting.front import front_section
from distopt.reporting.plan import plan_section
from distopt.reporting.plan_figures import PlanFigures
from distopt.reporting.provenance import failures_section, reproducing_section
from distopt.reporting.sweeping import sweeping_section
from distopt.reporting.timetables import RouteMaps, Side
from distopt.store.files import write_atomically

MOST_CURVES = 4

TEMPLATES = Environment(
    loader=PackageLoader("distopt.reporting"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.globals.update(LONG_CELL=LONG_CELL, TABLE_WIDTHS=TABLE_WIDTHS)


def write_page(analysis: Analysis, figures: PlanFigures, comparison: Comparison | None) -> Path:
    study, contest = analysis.study, leading_contest(analysis)
    shown = front_runners(contest, MOST_CURVES) if contest else []
    points = [each.point or 0 for each in shown]
    traces = read_traces(study, points)
    curves = {
        each.label: list(traces.get((each.point or 0, each.search), {}).values()) for each in shown
    }
    sides = (
        Side(title, timetables.loads_in(study.result.get(key)))
        for title, key in (("Today", "present"), ("The plan", "best"))
    )
    sections = [
        *(timetables.timetable_sections(comparison, *sides) if comparison else ()),
        plan_section(study, figures, comparison is not None),
        front_section(study, figures.labels),
        sweeping_section(analysis, figures.labels),
        comparing_section(analysis),
        convergence_section(study, contest, curves, figures.labels),
        simulator_section(study, curves),
        failures_section(study),
        reproducing_section(study),
    ]
    top = answer(analysis, figures, comparison)
    overview = figures.overview.replace(f" ({top.label.removesuffix('.')})", "")
    subject = [study.result["problem"], *filter(None, [overview])]
    write_atomically(study.folder.report, _render(study.folder.path.name, subject, top, sections))
    return study.folder.report


def comparison_page(comparison: Comparison, a: str, b: str) -> bytes:
    """The page of `compare`, whose feeds have these names."""
    sections = timetables.timetable_sections(comparison, Side("A", {}), Side("B", {}))
    top = comparison_answer(comparison, "in A")
    return _render(f"{a} and {b}", ["compare", f"A is {a}", f"B is {b}"], top, sections)


def _render(name: str, subject: list[str], top: Answer, sections: list[Section]) -> bytes:
    """Only a page with maps has a script, and its policy lets no other script run."""
    has_maps = any(isinstance(part, RouteMaps) for each in sections for part in each.components)
    script = TEMPLATES.get_template("maps.js").render() if has_maps else ""
    page = TEMPLATES.get_template("page.html").render(
        name=name,
        subject=subject,
        answer=top,
        sections=[section for section in sections if section.components],
        script=script,
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    # A folder's name may hold bytes that are no text.
    return page.encode(errors="replace")
