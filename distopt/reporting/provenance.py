"""The closing sections: what went wrong, and how to get the same result again."""

from distopt.core.wording import plural
from distopt.formats.text import read_text
from distopt.reporting.analysis.study import Study
from distopt.reporting.components import Code, Section, Table, Text, numbers, words

MOST_FAILURES = 20
LONGEST_ERROR = 600
LONGEST_JOB = 200_000


def failures_section(study: Study) -> Section:
    failed = study.runs[study.runs["status"] == "failed"]
    if failed.empty:
        return Section("failures", "Failed runs")
    causes = failed.groupby(["error", "point"], sort=False).size()
    errors, points = zip(*causes.index[:MOST_FAILURES], strict=True)
    columns = [words("At", [study.label(study.points[point]) for point in points])]
    columns = columns if study.sweep else []
    columns += numbers({"Runs": causes.tolist()[:MOST_FAILURES]})
    columns.append(words("Cause", [error[:LONGEST_ERROR] for error in errors]))
    note = f"{plural(len(failed), 'run')} failed; runs.parquet has the cause of each."
    return Section("failures", "Failed runs", [Table("", columns, note)])


def reproducing_section(study: Study) -> Section:
    budget = study.job["budget"]
    counted = all("evaluations" in budget | search for search in study.job["search"])
    if not counted:
        promise = "The budget is in seconds, so the plans depend on the machine and its load."
    elif "seconds" in budget:
        promise = (
            "The budget is in evaluations, so the plans are the same on any number of workers, "
            f"as long as the search ends well within its limit of {budget['seconds']:g} s."
        )
    else:
        promise = (
            "The budget is in evaluations, so the plans are the same on any number of workers."
        )
    versions = ", ".join(f"{name} {number}" for name, number in study.result["versions"].items())
    lines = [
        f"Run “distopt run job.toml” in the run folder. {promise}",
        f"Versions: {versions}.",
    ]
    job = Code("job.toml, with every default filled in", read_text(study.folder.job)[:LONGEST_JOB])
    return Section("reproduce", "To reproduce it", [Text(lines), job])
