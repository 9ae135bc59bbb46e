"""More budget for a job that has begun or finished: its runs go on from where they stand."""

import copy
from collections.abc import Iterator, Mapping
from typing import Any

from distopt.core.errors import InputError
from distopt.job.overrides import apply_overrides
from distopt.job.schema import Document, Job
from distopt.store.checkpoint import Checkpoint
from distopt.store.records import RunRecord


def amended(document: Document, overrides: Mapping[str, Any]) -> Document:
    """The job with keys set. A new budget also lifts each search that has a smaller of its own."""
    document = copy.deepcopy(document)
    wanted = overrides.get("budget.evaluations")
    for search in document.get("search", []):
        if isinstance(wanted, int) and "evaluations" in search:
            search["evaluations"] = max(search["evaluations"], wanted)
    timed = [search for search in document.get("search", []) if "seconds" in search]
    seconds = overrides.get("budget.seconds")
    if timed and isinstance(seconds, int | float) and "seconds" not in document.get("budget", {}):
        for search in timed:
            search["seconds"] = max(search["seconds"], seconds / document.get("runs", 1))
        overrides = {key: value for key, value in overrides.items() if key != "budget.seconds"}
    return apply_overrides(document, overrides)


def adopt(checkpoint: Checkpoint, document: Document, job: Job) -> None:
    """Move a checkpoint on to a changed job. Raises `InputError` if its runs cannot follow."""
    for key in _changed_keys(checkpoint.job, document):
        own_budget = key in ("search.evaluations", "search.seconds")
        if key.split(".")[0] not in ("budget", "runtime", "runs") and not own_budget:
            raise InputError(
                f"{job.source}: {key} cannot change once a job has begun; "
                "only its budget, runs and [runtime] can. Restore it, or run afresh"
            )
    before, after = _limits(checkpoint.job), _limits(document)
    for key in before:
        if before[key] != after[key]:
            _require_raised(key, before[key], after[key], job)
    if any(before[key] != after[key] for key in before if key != "runs"):
        _reopen_all(checkpoint, job)
    checkpoint.job = document


def reopen(record: RunRecord, checkpoint: Checkpoint, job: Job) -> RunRecord:
    """Wake a run's islands, unless it failed or holds a proof."""
    if record.error or any(island.proven for island in record.islands):
        return record
    for island in record.islands:
        if island.phase == "done":
            island.phase, island.message = "ready", None
        if job.budget.seconds:
            island.clock = min(island.clock, checkpoint.extended_at_seconds / job.budget.seconds)
        elif own := job.searches[record.number % len(job.searches)].settings.seconds:
            island.clock = min(island.clock, island.seconds / own)
    return record


def _reopen_all(checkpoint: Checkpoint, job: Job) -> None:
    if job.budget.seconds and checkpoint.search_seconds >= job.budget.seconds:
        raise InputError(
            f"{job.source}: the search has used {checkpoint.search_seconds:.1f} s already; "
            "set budget.seconds above that"
        )
    checkpoint.outdated_parts = checkpoint.run_parts
    checkpoint.extended_at_seconds = checkpoint.search_seconds
    for record in checkpoint.live:
        reopen(record, checkpoint, job)


def _limits(document: Document) -> dict[str, float | None]:
    budget = document.get("budget", {})
    limits = {"runs": document.get("runs", 1), "budget.seconds": budget.get("seconds")}
    for place, search in enumerate(document["search"]):
        name = search.get("name", f"search[{place}]")
        limits[f"the evaluations of {name}"] = search.get("evaluations", budget.get("evaluations"))
        limits[f"the seconds of {name}"] = search.get("seconds")
    return limits


def _require_raised(key: str, before: float | None, after: float | None, job: Job) -> None:
    swept = job.sweep.factors if job.sweep else {}
    if key == "runs" and swept:
        cause = "a sweep cannot take more runs once it has begun"
    elif "evaluations" in key and any(factor.endswith(".evaluations") for factor in swept):
        cause = "the sweep sets them"
    elif before is None:
        cause = "the job began without this limit; raise the one that it has"
    elif after is None or after < before:
        cause = f"it is {before:,}, and can only be raised"
    else:
        return
    raise InputError(f"{job.source}: cannot change {key}: {cause}")


def _changed_keys(before: Any, after: Any, key: str = "") -> Iterator[str]:
    if isinstance(before, dict) and isinstance(after, dict):
        for name in before | after:
            yield from _changed_keys(before.get(name), after.get(name), f"{key}.{name}".lstrip("."))
    elif key == "search" and isinstance(after, list) and len(before) == len(after):
        for one, other in zip(before, after, strict=True):
            yield from _changed_keys(one, other, key)
    elif before != after:
        yield key
