"""The five problems are laid out alike, as docs/architecture.md says."""

import ast
from importlib.util import find_spec
from pathlib import Path

import networkx as nx
import pytest

import distopt
from distopt.problems.registry import KINDS, problem_type
from support.stale_kernels import delete_stale_kernels

MODULES = "problem settings instance space solutions objective presentation pictures example"


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in ("python", "sumo")])
def test_a_problem_has_the_usual_modules(kind):
    problem = problem_type(kind)
    package = problem.__module__.removesuffix(".problem")
    for name in [*MODULES.split(), "searches", "kernels"]:
        assert find_spec(f"{package}.{name}"), name
    for algorithm, search in problem.searches.items():
        # A name that stands for a search for each model is found under the paper's.
        search = getattr(search, "for_papers_model", search)
        own = f"{package}.searches.{algorithm.replace('-', '_')}"
        assert search.__module__ == own or search.__module__.startswith("distopt.search.")


def test_no_two_modules_import_each_other():
    """Imports inside functions and for type checking count too."""
    package = Path(distopt.__file__).parent
    files = {
        ".".join(file.relative_to(package.parent).with_suffix("").parts): file
        for file in package.rglob("*.py")
    }
    graph = nx.DiGraph()
    for module, file in files.items():
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                named = [node.module, *(f"{node.module}.{each.name}" for each in node.names)]
                graph.add_edges_from((module, name) for name in named if name in files)
    assert len(graph) > 100
    assert [each for each in nx.strongly_connected_components(graph) if len(each) > 1] == []


def test_a_kernel_is_deleted_when_a_file_that_it_imports_changes(tmp_path):
    package = tmp_path / "distopt"
    (package / "__pycache__").mkdir(parents=True)
    (package / "moves.py").write_text("from distopt.costs import cost\n@kernel\ndef move(): ...")
    (package / "costs.py").write_text("from distopt import (\n    prices,\n)")
    (package / "prices.py").write_text("PRICE = 1")
    delete_stale_kernels(package)
    compiled = package / "__pycache__" / "moves.move-3.py311.nbi"
    compiled.touch()
    (package / "other.py").write_text("")
    delete_stale_kernels(package)
    assert compiled.exists()
    (package / "prices.py").write_text("PRICE = 2")
    delete_stale_kernels(package)
    assert not compiled.exists()
