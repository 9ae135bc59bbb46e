"""Changes to a job by dotted key, from `--set` and from sweeps."""

import copy
import tomllib
from collections.abc import Iterable, Mapping
from functools import reduce
from typing import Any

from distopt.core.errors import InputError, suggestion
from distopt.formats.text import require_shallow
from distopt.job.schema import Document, kind_of


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Read `KEY=VALUE` texts. A value that is not TOML is taken as text: shells eat quotes."""
    overrides = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {assignment}: expected KEY=VALUE, such as budget.seconds=30")
        try:
            overrides[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            overrides[key.strip()] = text.strip()
        except RecursionError:
            raise InputError(f"--set {key}: its value is nested too deeply") from None
    return overrides


def apply_overrides(document: Mapping[str, Any], overrides: Mapping[str, Any]) -> Document:
    """A copy of the job with the given keys set.

    `search.X` reaches every search that has `X`, and `search.NAME.X` the search of that name.
    """
    require_shallow(dict(document), "the job")
    for key, value in overrides.items():
        require_shallow(reduce(lambda inner, _: [inner], key.split("."), value), key[:40])
    changed = copy.deepcopy(dict(document))
    # The algorithm decides which other keys a search has, so it goes first.
    for key in sorted(overrides, key=lambda key: key not in ("search", "search.algorithm")):
        steps = key.replace('"', "").split(".")
        if steps[0] == "search" and len(steps) > 1:
            _set_in_searches(changed, key, steps[1:], overrides[key])
        elif steps[:2] == ["sweep", "factors"] and len(steps) > 2:
            _set(changed, key, [*steps[:2], ".".join(steps[2:])], overrides[key])
        else:
            _set(changed, key, steps, overrides[key])
    return changed


def _set(table: Document, key: str, steps: list[str], value: Any) -> None:
    for step in steps[:-1]:
        table = table.setdefault(step, {})
        if not isinstance(table, dict):
            raise InputError(f"{key}: {step} is not a table")
    table[steps[-1]] = copy.deepcopy(value)


def _set_in_searches(document: Document, key: str, steps: list[str], value: Any) -> None:
    searches = document["search"] = document.get("search") or [{}]
    if not isinstance(searches, list) or not all(isinstance(each, dict) for each in searches):
        raise InputError("search: expected tables, each headed [[search]]")
    named = [each for each in searches if each.get("name", _algorithm(each)) == steps[0]]
    if named and len(steps) > 1:
        _set(named[0], key, steps[1:], value)
        return
    problem = document.get("problem")
    algorithms = kind_of(problem.get("kind") if isinstance(problem, dict) else None).searches
    known: set[str] = set()
    for search in searches:
        # An unknown algorithm takes the key, and is refused by name when the job is checked.
        found = algorithms.get(_algorithm(search))
        keys = found.settings_type.model_fields.keys() if found else {steps[0]}
        known.update(keys)
        if steps[0] in keys:
            _set(search, key, steps, value)
    if steps[0] not in known:
        raise InputError(
            f"{key}: no search of this job has that key{suggestion(steps[0], known, 0)}"
        )


def _algorithm(search: Mapping[str, Any]) -> str:
    return str(search.get("algorithm", "auto"))
