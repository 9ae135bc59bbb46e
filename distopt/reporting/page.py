"""Puts the sections together, and writes the page."""

from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from distopt.reporting.analysis.analysis import Analysis
from distopt.reporting.analysis.traces import read_traces
from distopt.reporting.answer import answer
from distopt.reporting.comparing import comparing_section, front_runners, leading_contest
from distopt.reporting.components import LONG_CELL, TABLE_WIDTHS
from distopt.reporting.effort import convergence_section, simulator_section
from distopt.reporting.front import front_section
from distopt.reporting.plan import plan_section
from distopt.reporting.plan_figures import PlanFigures
from distopt.reporting.provenance import failures_section, reproducing_section
from distopt.reporting.sweeping import sweeping_section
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


def write_page(analysis: Analysis, figures: PlanFigures) -> Path:
    study, contest = analysis.study, leading_contest(analysis)
    shown = front_runners(contest, MOST_CURVES) if contest else []
    points = [each.point or 0 for each in shown]
    traces = read_traces(study, points)
    curves = {
        each.label: list(traces.get((each.point or 0, each.search), {}).values()) for each in shown
    }
    sections = [
        plan_section(study, figures),
        front_section(study),
        sweeping_section(analysis),
        comparing_section(analysis),
        convergence_section(study, contest, curves),
        simulator_section(study, curves),
        failures_section(study),
        reproducing_section(study),
    ]
    page = TEMPLATES.get_template("page.html").render(
        name=study.folder.path.name,
        subject=[study.result["problem"], *filter(None, [figures.overview])],
        answer=answer(analysis, figures),
        sections=[section for section in sections if section.components],
    )
    # A folder's name may hold bytes that are no text.
    write_atomically(study.folder.report, page.encode(errors="replace"))
    return study.folder.report
