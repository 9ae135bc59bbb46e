"""The manual's tables of job keys agree with the settings classes."""

import re
import tomllib
from pathlib import Path

import pytest
from pydantic_core import to_jsonable_python

from distopt.job.schema import Outline
from distopt.problems.registry import KINDS, problem_type
from support.job_keys import keys_of

DOCS = Path(__file__).parents[1] / "docs"
SHARED_PAGES = ("jobs.md", "experiments.md")
SHORTHANDS = ("scenario",)
"""Keys that are spelled out into others before the settings are built."""


def page_of(kind):
    return (DOCS / ("your-own-problem.md" if kind == "python" else f"{kind}.md")).read_text("utf-8")


def fields_of(kind):
    problem = problem_type(kind)
    tables = [problem.settings_type, *(each.settings_type for each in problem.searches.values())]
    return [pair for table in tables for pair in keys_of(table).items()]


def rows_of_key_tables(page):
    """The keys in each row's first cell, and its cell of defaults."""
    for head, body in re.findall(r"^(\| (?:key|`\[).*)\n\|-.*\n((?:\|.*\n)+)", page, re.MULTILINE):
        columns = [cell.strip() for cell in head.split("|")]
        for row in body.splitlines():
            cells = dict(zip(columns, row.split("|"), strict=True))
            yield re.findall(r"`([\w.]+)`", cells[columns[1]]), cells.get("default", "")


def values_in(cell):
    try:
        return tomllib.loads(f"values = [{cell.replace('`', '')}]")["values"]
    except tomllib.TOMLDecodeError:
        return []


@pytest.mark.parametrize("kind", KINDS)
def test_every_key_is_in_the_manual(kind):
    text = page_of(kind) + "".join((DOCS / name).read_text("utf-8") for name in SHARED_PAGES)
    spelled = set(re.findall(r"\w+", " ".join(re.findall(r"```.*?```|`[^`]+`", text, re.DOTALL))))
    keys = [key for key, _ in (*fields_of(kind), *keys_of(Outline).items())]
    assert [key for key in keys if key.rpartition(".")[2] not in spelled] == []


@pytest.mark.parametrize("kind", KINDS)
def test_the_tables_have_real_keys_and_their_defaults(kind):
    fields, rows = fields_of(kind), list(rows_of_key_tables(page_of(kind)))
    assert rows
    for keys, cell in rows:
        values = values_in(cell)
        for place, key in enumerate(keys):
            named = [field for name, field in fields if f".{name}".endswith(f".{key}")]
            assert named or key in SHORTHANDS, f"{key} is no key"
            defaults = [
                each.get_default(call_default_factory=True)
                for each in named
                if not each.is_required()
            ]
            # A default of None is worked out from the other keys.
            if len(values) == len(keys) and None not in defaults:
                # A time of day, such as "07:00", stands in the settings as minutes.
                clock = re.fullmatch(r"(\d\d):(\d\d)", str(values[place]))
                value = 60 * int(clock[1]) + int(clock[2]) if clock else values[place]
                assert value in to_jsonable_python(defaults), key
