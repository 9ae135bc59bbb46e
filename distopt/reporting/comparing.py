"""The section that compares searches: their spread, their figures and the tests."""

import math

from distopt.core.wording import plural, probability
from distopt.reporting.analysis.analysis import Analysis
from distopt.reporting.analysis.contests import MOST_PAIRED, Contender, Contest
from distopt.reporting.analysis.rank_tests import SIGNIFICANCE
from distopt.reporting.analysis.study import Study
from distopt.reporting.answer import better_side
from distopt.reporting.charts import box_plot, colour
from distopt.reporting.components import (
    MISSING,
    Column,
    Component,
    Section,
    Table,
    Text,
    numbers,
    words,
)

MOST_CONTESTS = 6
MOST_BOXES = 18
FIGURES = {"best": "Best", "median": "Median", "mean": "Mean", "worst": "Worst", "std": "Std. dev."}
BOX_NOTE = "A dot is a run. A box holds the middle half of the runs, and its bar is their median."
TEST_NOTE = (
    "Wilcoxon's signed-rank test, two-sided, with Holm's correction; a p-value below "
    f"{SIGNIFICANCE} decides. The effect is the rank-biserial correlation, from 0 for an even "
    "contest to 1 if the first is always ahead."
)


def leading_contest(analysis: Analysis) -> Contest | None:
    """The contest in which the best plan was found."""
    point = (analysis.study.result["best"] or {}).get("point")
    own = (each for each in analysis.contests if point in (c.point for c in each.contenders))
    return next(own, None)


def front_runners(contest: Contest, most: int) -> list[Contender]:
    """All contenders in the job's order, or the best of a crowd."""
    if len(contest.contenders) <= MOST_PAIRED:
        return contest.contenders
    ranks = contest.ranking.mean_ranks
    return sorted(contest.contenders, key=lambda each: ranks.get(each.label, math.inf))[:most]


def comparing_section(analysis: Analysis) -> Section:
    contests, components = analysis.contests, []
    if analysis.overall:
        components += _tests(analysis.overall, "Over all problems, each by the mean of its runs")
    if len(contests) > MOST_CONTESTS:
        contests = list(filter(None, [leading_contest(analysis)]))
    for contest in contests:
        if sum(len(contender.losses) for contender in contest.contenders) > 1:
            components += _contest(analysis, contest)
    contested = any(len(contest.contenders) > 1 for contest in contests)
    return Section("comparison", "Comparison" if contested else "The runs", components)


def _contest(analysis: Analysis, contest: Contest) -> list[Component]:
    study, shown = analysis.study, front_runners(contest, MOST_BOXES)
    crowded = len(contest.contenders) > MOST_PAIRED
    components: list[Component] = [Text([], f"At {contest.title}")] if contest.title else []
    samples = {each.label: sample for each in shown if (sample := _objectives(study, each))}
    if any(len(sample) > 1 for sample in samples.values()):
        colours = {each.label: colour(0 if crowded else place) for place, each in enumerate(shown)}
        note = BOX_NOTE
        if len(shown) < len(contest.contenders):
            note += f" These are the best {len(shown)} of {len(contest.contenders):,}."
        title = f"Objective ({better_side(study)} is better)"
        components.append(box_plot(title, samples, colours, note))
    if not (crowded and study.sweep):
        components.append(_figures(analysis, contest, shown))
    return components + _tests(contest, "Paired tests")


def _objectives(study: Study, contender: Contender) -> dict[str, float]:
    losses = contender.losses.items()
    return {f"run {run}": study.sign * loss for run, loss in losses if math.isfinite(loss)}


def _figures(analysis: Analysis, contest: Contest, shown: list[Contender]) -> Table:
    by_group = analysis.statistics.set_index(["point", "search"])
    rows = by_group.loc[[(each.point, each.search) for each in shown]].to_dict("list")
    columns = [words("", [each.label for each in shown]), *numbers({"Runs": rows["runs"]})]
    if rows["feasible"] != rows["runs"]:
        columns += numbers({"Feasible": rows["feasible"]})
    figures = FIGURES if max(rows["runs"]) > 1 else {"best": "Objective"}
    columns += numbers({heading: rows[name] for name, heading in figures.items()})
    if len(shown) > 2:
        ranks = [contest.ranking.mean_ranks.get(each.label) for each in shown]
        columns += numbers({"Mean rank": ranks}, digits=3)
    columns += numbers({"Evaluations": rows["mean_evaluations"]}, digits=1)
    columns += numbers({"Seconds": rows["mean_seconds"]}, digits=3)
    return Table("", columns, "Evaluations and seconds are the means of a run.")


def _tests(contest: Contest, title: str) -> list[Component]:
    pairs = contest.comparisons
    if len(contest.contenders) == 2:
        return [Text([f"{pairs[0].verdict}."], title)]
    if len(contest.contenders) < 2:
        return []
    components: list[Component] = [Text([f"{contest.ranking.verdict}."], title)]
    if not any(pair.wins + pair.ties + pair.losses > 1 for pair in pairs):
        return components
    p_values = [MISSING if pair.p_holm is None else probability(pair.p_holm) for pair in pairs]
    outcomes = [
        f"{pair.winner} wins"
        if pair.winner
        else "no clear difference"
        if pair.p is not None
        else f"{plural(pair.wins + pair.losses, 'difference')}: too few to test"
        for pair in pairs
    ]
    columns = [
        words("Pair", [f"{pair.first} against {pair.second}" for pair in pairs]),
        *numbers({"Better": [pair.wins for pair in pairs]}),
        *numbers({"Tied": [pair.ties for pair in pairs]}),
        *numbers({"Worse": [pair.losses for pair in pairs]}),
        Column("p", p_values, True),
        *numbers({"Effect": [pair.effect for pair in pairs]}, digits=3),
        words("Verdict", outcomes),
    ]
    decided = [place for place, pair in enumerate(pairs) if pair.winner]
    return [*components, Table("", columns, TEST_NOTE, decided)]
