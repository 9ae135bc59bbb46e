"""What the runs show, in a few sentences: for the closing summary and the top of the report."""

from collections import Counter
from collections.abc import Sequence

from distopt.core.wording import figure, listing, plural
from distopt.reporting.analysis.comparisons import Comparison
from distopt.reporting.analysis.contests import MOST_PAIRED, Contender, Contest
from distopt.reporting.analysis.effects import response_name
from distopt.reporting.analysis.rank_tests import SIGNIFICANCE
from distopt.reporting.analysis.study import Study
from distopt.reporting.analysis.tuning import Tuning

MOST_VERDICTS = 4


def verdicts(study: Study, contests: Sequence[Contest], overall: Contest | None) -> list[str]:
    contested = [contest for contest in contests if len(contest.contenders) > 1]
    if overall:
        return [verdict(study, overall)]
    if len(contested) > MOST_VERDICTS:
        return [_tally(contested)]
    return [
        (f"At {contest.title}: " if contest.title else "") + verdict(study, contest)
        for contest in contested
    ]


def verdict(study: Study, contest: Contest) -> str:
    """How the leader of a contest fares against the rest."""
    ranking = contest.ranking
    if len(contest.contenders) == 2:
        return contest.comparisons[0].verdict
    first = min(ranking.mean_ranks.values(), default=None)
    leaders = [each for each in contest.contenders if ranking.mean_ranks.get(each.label) == first]
    if ranking.p is None and len(set(ranking.mean_ranks.values())) < 2:
        return ranking.verdict
    if ranking.p is None or len(contest.contenders) > MOST_PAIRED:
        others = f", level with {len(leaders) - 1:,} more" if len(leaders) > 1 else ""
        return f"{_full_name(study, leaders[0])} ranks first{others}. {ranking.verdict}"
    leader = leaders[0].label
    own = [pair for pair in contest.comparisons if leader in (pair.first, pair.second)]
    beaten = [pair.second for pair in own if pair.winner == leader]
    level = [_rival(pair, leader) for pair in own if pair.winner != leader]
    claims = [f"beats {listing(beaten)}"] if beaten else ["ranks first"]
    claims += [f"is not clearly better than {listing(level)}"] if level else []
    return (
        f"{leader} {', but '.join(claims)} (Wilcoxon with Holm's correction, at the "
        f"{SIGNIFICANCE:.0%} level, over {plural(ranking.blocks, contest.unit)})"
    )


def clear_winner(contest: Contest) -> str | None:
    """The contender that beats every other."""
    wins = Counter(pair.winner for pair in contest.comparisons if pair.winner)
    rivals = len(contest.contenders) - 1
    return next((label for label, count in wins.items() if count == rivals), None)


def _full_name(study: Study, contender: Contender) -> str:
    if contender.point is None or contender.label != f"point {contender.point}":
        return contender.label
    return f"Point {contender.point} ({study.label(study.points[contender.point])})"


def _rival(pair: Comparison, label: str) -> str:
    return pair.second if pair.first == label else pair.first


def _tally(contests: Sequence[Contest]) -> str:
    extent = f"Of {plural(len(contests), 'comparison')} along the sweep"
    if not any(pair.p is not None for contest in contests for pair in contest.comparisons):
        return f"{extent}, none allows a paired test"
    winners = Counter(map(clear_winner, contests))
    undecided = winners.pop(None, 0)
    claims = [f"{label} wins {count:,}" for label, count in winners.most_common(MOST_VERDICTS)]
    claims += [f"there is no clear winner in {undecided:,}"] if undecided else []
    return f"{extent}, {listing(claims)} (Wilcoxon, each at the {SIGNIFICANCE:.0%} level)"


def tuning_lines(study: Study, tunings: Sequence[Tuning]) -> list[str]:
    lines = []
    for tuning in tunings:
        owner = f" for {tuning.search}" if len(study.search_names) > 1 else ""
        so_far = "" if study.result["status"] == "finished" else " so far"
        lines.append(f"Best levels{owner}{so_far}: {study.label(tuning.levels)}")
        if tuning.confirmation:
            lines.append(_confirmation_line(study, tuning))
    return lines


def _confirmation_line(study: Study, tuning: Tuning) -> str:
    assert tuning.confirmation is not None
    runs, feasible, best, mean = tuning.confirmation
    seeds = f"On {plural(runs, 'fresh seed')} they"
    if not feasible:
        return f"{seeds} found no feasible plan"
    misses = f", and no feasible plan in {runs - feasible:,}" if feasible < runs else ""
    return (
        f"{seeds} give a best of {figure(best)} and a mean of {figure(mean)}{misses}; "
        f"the effects predicted a {response_name(study)} of {figure(tuning.predicted)}"
    )
