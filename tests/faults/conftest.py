import os
from contextlib import nullcontext

import pytest

import distopt
from distopt.api import running
from distopt.api.placement import Placement
from distopt.runner import execution
from distopt.runner.slices import compiled, proposing
from support.inline import uncached_engine


@pytest.fixture
def in_process(monkeypatch):
    """`distopt.run` and `resume` without Ray or a report, with a commit after every short slice."""
    monkeypatch.setattr(Placement, "engine", lambda *_: nullcontext(uncached_engine()))
    monkeypatch.setattr(running, "finish", lambda _, path, *__: (path / "report.html").touch())
    monkeypatch.setattr(os, "fsync", lambda _: None)
    monkeypatch.setattr(execution, "LONGEST_COMMIT_SECONDS", 0)
    for slices in (compiled, proposing):
        monkeypatch.setattr(slices, "SLICE_SECONDS", 0.005)


@pytest.fixture(scope="session")
def compiled_job(tmp_path_factory):
    return distopt.example("network", tmp_path_factory.mktemp("compiled"))
