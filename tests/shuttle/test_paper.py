"""`sa` does what Kuo, Luo and Wang describe."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest

from distopt.problems.shuttle import groundwork
from distopt.problems.shuttle.kernels.sa import Rules, choose_section, grow_tree, temperature
from distopt.problems.shuttle.searches import sa
from distopt.problems.shuttle.walks import nodes_of
from distopt.search.base import Context
from support.shuttle_plain import grid_case
from support.shuttle_searches import load_problem, search_to_the_end

CASE = grid_case(5, 100, centre="12")
GRAPH = nx.Graph([(*ends, {"weight": t / d}) for ends, (t, d) in CASE.streets.items()])


@pytest.fixture
def problem(tmp_path):
    return load_problem(CASE.job(tmp_path, "sa"))


def begun(problem, seed=0, **keys):
    search = sa.Annealing(problem.space, sa.AnnealingSettings(**keys), Context(seed))
    search.begin()
    return search


def test_cooling_follows_lundy_and_mees():
    rules, iterations, expected = Rules(5, 25, 8.0, 2.0), 1000, 8.0
    b = (8 - 2) / ((iterations - 1) * 8 * 2)
    for iteration in range(iterations):
        assert temperature(rules, iteration / (iterations - 1)) == pytest.approx(expected)
        expected /= 1 + b * expected


def test_the_start_goes_to_any_node_in_the_range_and_back(problem):
    totals = nx.single_source_dijkstra_path_length(GRAPH, "12")
    largest, turns = max(totals.values()), set()
    for seed in range(150):
        (route,) = begun(problem, seed, start_range=(0.5, 0.8)).best_solution()["routes"]
        turn = route[len(route) // 2]
        assert route == route[::-1]
        assert nx.path_weight(GRAPH, route, "weight") == pytest.approx(2 * totals[turn])
        turns.add(turn)
    assert turns == {node for node, total in totals.items() if 0.5 <= total / largest <= 0.8}


def test_paths_have_the_least_c_even_when_few_are_kept(problem, monkeypatch):
    monkeypatch.setattr(groundwork, "MOST_TREE_ENTRIES", 75)
    (network, ids), paths = problem.reach, problem.space.groundwork.paths
    assert len(paths.trees) == 3
    for root in [*range(25), 0]:
        tree = paths.trees[grow_tree(network, paths, root)]
        for node in range(25):
            expected, total = nx.dijkstra_path_length(GRAPH, ids[node], ids[root]), 0
            while node != root:
                total, node = total + paths.c[tree[node]], network.ends[tree[node]].sum() - node
            assert total == pytest.approx(expected)


def test_the_two_deletions_choose_as_the_paper_says(tmp_path):
    search = search_to_the_end(CASE.job(tmp_path, "sa", section_links=3), 2000)
    paths, walk = search.groundwork.paths, search.routes.streets[0, : search.routes.lengths[0]]
    assert nodes_of(search.network, walk)[-1] == 0

    def draw(repeats):
        state = search.rules, search.routes, search.counts, 0, repeats, search.random
        return Counter(choose_section(paths, *state) for _ in range(10_000))

    runs, c = draw(repeats=False), np.convolve(paths.c[walk], np.ones(3), "valid")
    shares = [runs[start, start + 3] / 10_000 for start in range(len(c))]
    assert shares == pytest.approx(c / c.sum(), abs=0.012)
    repeated = {(at, at + 1) for at, street in enumerate(walk) if (walk == street).sum() > 1}
    assert draw(repeats=True).keys() == repeated


@pytest.mark.parametrize(
    "keys",
    [
        {"start_range": [0.1, 0.2]},
        {"section_links": 1},
        {"switch_every": 5},
        {"initial_temperature": 50},
        {"final_temperature": 0.1},
    ],
)
def test_every_parameter_takes_effect(keys, tmp_path):
    usual, varied = (search_to_the_end(CASE.job(tmp_path, "sa", **k), 500) for k in ({}, keys))
    assert CASE.check(varied.best_solution()) == pytest.approx(varied.standing().best)
    assert varied.counts.street.tolist() != usual.counts.street.tolist()
