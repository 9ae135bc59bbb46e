"""The five problems are laid out alike, as docs/architecture.md says."""

from importlib.util import find_spec

import pytest

from distopt.problems.registry import KINDS, problem_type

MODULES = "problem settings instance solutions objective presentation pictures example"


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "python"])
def test_a_problem_has_the_usual_modules(kind):
    problem = problem_type(kind)
    package = problem.__module__.removesuffix(".problem")
    for name in [*MODULES.split(), "searches", "kernels"]:
        assert find_spec(f"{package}.{name}"), name
    for algorithm, search in problem.searches.items():
        own = f"{package}.searches.{algorithm.replace('-', '_')}"
        assert search.__module__ == own or search.__module__.startswith("distopt.search.")
