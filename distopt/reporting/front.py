"""The section on the Pareto front of a job with several objectives."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np

from distopt.core.evaluation import canonical_json
from distopt.core.metrics import Metric, metric_of
from distopt.core.wording import figure, plural
from distopt.reporting.analysis.study import Study
from distopt.reporting.axes import value_axis
from distopt.reporting.charts import colour, dot, polyline
from distopt.reporting.components import Chart, Charts, Section, Series, Table, numbers, words
from distopt.store.fronts import read_front

MOST_CHARTS = 6
MOST_ROWS = 12
LONGEST_PLAN = 100
"""Characters. A longer solution would crowd the figures out of the table."""


def front_section(study: Study, labels: Mapping[str, Metric]) -> Section:
    entries, section = read_front(study.folder.path), Section("front", "The trade-off")
    if not entries:
        return section
    # The first release named no objectives, but put its two in the first columns.
    names = study.result.get("objectives") or list(entries[0])[1::-1]
    present = (study.result.get("present") or {}).get("objectives") or []
    today = dict(zip(names, present, strict=False)) if None not in present else {}
    headings = {name: metric_of(name, labels).heading or name for name in names}
    pairs = list(combinations(names, 2))[:MOST_CHARTS]
    charts = [_chart(entries, today, headings, *pair) for pair in pairs]
    side = "Lower" if study.sign > 0 else "Higher"
    note = (
        f"The front has {plural(len(entries), 'plan')}, all in front.csv. No plan that was tried "
        f"beats one of them on every objective. {side} is better."
    )
    table = _table(entries, headings)
    section.components.extend([Charts(charts, note, small=len(charts) > 2), table])
    return section


def _chart(
    entries: list[dict[str, Any]],
    today: dict[str, float],
    headings: dict[str, str],
    up: str,
    across: str,
) -> Chart:
    def hint(plan: dict[str, Any]) -> str:
        return "; ".join(f"{headings[name]}: {figure(plan[name])}" for name in (up, across))

    def series(label: str, shade: int, plans: list[dict[str, Any]]) -> Series:
        places = np.array(sorted((plan[across], plan[up]) for plan in plans), dtype=float).T
        dots = [dot(x, y, plan[across], plan[up], hint(plan)) for plan in plans]
        line = polyline(x, y, *places) if len(headings) == 2 else ""
        return Series(label, colour(shade), line, dots=dots)

    shown = [*entries, today] if today else entries
    x, y = (value_axis(headings[name], [plan[name] for plan in shown]) for name in (across, up))
    drawn = [series("the front", 0, entries), *([series("present", 1, [today])] if today else [])]
    return Chart(headings[up], x, y, drawn)


def _table(entries: list[dict[str, Any]], headings: dict[str, str]) -> Table:
    rows = np.unique(np.linspace(0, len(entries) - 1, MOST_ROWS).round().astype(int))
    picked = [entries[row] for row in rows]
    columns = numbers({"Plan": (rows + 1).tolist()})
    for name, heading in headings.items():
        columns += numbers({heading: [entry[name] for entry in picked]})
    solutions = [canonical_json(entry["solution"]) for entry in picked]
    if max(map(len, solutions)) <= LONGEST_PLAN:
        columns.append(words("Solution", solutions))
    return Table("Plans along the front", columns, "Plans are numbered by their row in front.csv.")
