"""From a job file, or the same data in Python, to a `Job`."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from distopt.core.errors import InputError
from distopt.core.settings import Budget
from distopt.core.wording import figure, plural
from distopt.formats.toml import read_toml
from distopt.job.overrides import apply_overrides
from distopt.job.runs import parse_swept_job
from distopt.job.schema import Job, kind_of

logger = logging.getLogger("distopt")

JobSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]


def load_job(source: JobSource, overrides: Mapping[str, Any] | None = None) -> Job:
    """Read and check a job. Raises `InputError`, naming the file and the key."""
    if isinstance(source, Mapping):
        document, directory, name = dict(source), Path.cwd(), "job"
    else:
        path = Path(source)
        path = path / "job.toml" if (path / "job.toml").is_file() else path
        document, directory, name = read_toml(path), path.absolute().parent, str(path)
    if isinstance(document.get("search"), dict):
        document["search"] = [document["search"]]
    try:
        document = apply_overrides(document, overrides or {})
        job = parse_swept_job(document, directory, name)
    except InputError as error:
        raise InputError("\n".join(f"{name}: {line}" for line in str(error).splitlines())) from None
    if not document.get("budget"):
        _warn_of_unequal_defaults(job, document.get("search") or [{}])
    return job


def _warn_of_unequal_defaults(job: Job, tables: list[dict[str, Any]]) -> None:
    factors = job.sweep.levels if job.sweep else {}
    if any(key.endswith((".evaluations", ".seconds")) for key in factors):
        return
    budgets: dict[str, Budget] = {}
    for search, table in zip(job.searches, tables, strict=True):
        own = Budget(evaluations=table.get("evaluations"), seconds=table.get("seconds"))
        keys = ("search.algorithm", f"search.{search.name}.algorithm")
        swept = [level for key in keys for level in factors.get(key, ())]
        types = {name: kind_of(job.kind).searches.get(name) for name in map(str, swept)}
        for name, found in (types or {search.name: search.type}).items():
            if found:
                budgets[name] = own if own != Budget() else found.default_budget
    by_default = any("evaluations" not in table and "seconds" not in table for table in tables)
    if by_default and len(set(budgets.values())) > 1:
        logger.warning(
            "the searches get unequal budgets by default (%s); set [budget] to compare them fairly",
            "; ".join(f"{name}: {_spelled(budget)}" for name, budget in budgets.items()),
        )


def _spelled(budget: Budget) -> str:
    limits = [plural(budget.evaluations, "evaluation")] if budget.evaluations else []
    return " or ".join(limits + ([f"{figure(budget.seconds)} s"] if budget.seconds else []))
