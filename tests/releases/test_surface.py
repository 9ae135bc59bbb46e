"""A program written against an earlier release still finds all that it names."""

import inspect
import re
from functools import cached_property
from pathlib import Path

import pytest

import distopt
from support.surface import surface

RECORDS = sorted(Path(__file__).parent.glob("*.txt"))


@pytest.mark.parametrize("record", RECORDS, ids=lambda path: path.stem)
def test_nothing_public_has_gone(record):
    assert sorted(set(record.read_text().splitlines()) - surface()) == []


def public_functions():
    for name in distopt.__all__:
        member = getattr(distopt, name)
        members = vars(member) if inspect.isclass(member) else {name: member}
        for attribute, value in members.items():
            value = value.func if isinstance(value, cached_property) else value
            value = value.fget if isinstance(value, property) else value
            if inspect.isfunction(value) and not attribute.startswith("_"):
                yield value


@pytest.mark.parametrize("function", [*public_functions()], ids=lambda each: each.__qualname__)
def test_what_the_api_returns_is_typed_and_exported(function):
    returned = inspect.formatannotation(function.__annotations__["return"])
    assert "Any" not in re.findall(r"\w+", returned)
    assert set(re.findall(r"distopt\.(?:\w+\.)*(\w+)", returned)) <= set(distopt.__all__)
