"""The kernels' running sums against journeys found afresh, and against the exact measures."""

import numpy as np
import pytest

from distopt.problems.network.kernels.metropolis import Chain
from distopt.problems.network.kernels.moves import KINDS
from distopt.problems.network.kernels.plans import load_plan
from distopt.problems.network.model import routes_in
from distopt.problems.network.searches.base import EVEN_SHARES
from support.network_jobs import begun_search, problem_of, town_job
from support.network_plain import random_town


def assert_consistent(search):
    space = search.space
    fresh = space.model.new_state(search.state.random.copy())
    load_plan(fresh, space.model.new_scratch(), search.current_table())
    assert np.array_equal(fresh.times, search.state.times)
    exact = space.objective.evaluate(routes_in(search.current_table()), fleet=None)
    assert exact.violations == []
    assert search.current_objective() == pytest.approx(exact.objective, rel=2e-5)


def town_search(folder, seed, nodes, **keys):
    town = random_town(np.random.default_rng(seed), nodes, seed % 3, shortest=seed % 2)
    keys = {"routes": nodes // 3, "stops_per_route": [3, 9]} | keys
    return begun_search(problem_of(town_job(folder, *town, **keys)), seed=seed)


@pytest.mark.parametrize("kind", range(KINDS))
@pytest.mark.parametrize("objective", ["passenger", "operator", "weighted"])
def test_every_move_keeps_the_sums_exact(tmp_path, kind, objective):
    penalty = [5, 0, 1.5][kind % 3 if objective == "passenger" else 0]
    search = town_search(
        tmp_path, kind, 15 + 7 * kind, objective=objective, transfer_minutes=penalty
    )
    taken = 0
    for temperature in (1e3, 0.02, 0.0):
        taken += search.run_chain(Chain(400, np.eye(KINDS)[kind], temperature))[1].taken[kind]
        assert_consistent(search)
    assert taken > 0


def test_a_move_too_large_for_the_journal_is_undone_too(tmp_path):
    search = town_search(tmp_path, 1, 30)
    search.scratch = search.scratch._replace(journal=np.empty((4, 3), np.int32))
    before = search.state.times.copy()
    search.run_chain(Chain(200, EVEN_SHARES, sampling=True))
    assert np.array_equal(search.state.times, before)
    search.run_chain(Chain(500, EVEN_SHARES, 0.05))
    assert_consistent(search)


@pytest.mark.parametrize("seed", range(3))
def test_giving_up_early_refuses_no_move_that_would_pass(tmp_path, seed):
    search = town_search(tmp_path, seed, 24, routes=12)
    search.run_chain(Chain(300, EVEN_SHARES, 0.05))
    state, passed = search.state, 0
    for _ in range(300):
        table, random, before = (
            search.current_table(),
            state.random.copy(),
            state.tally.journey_ticks,
        )
        after = {}
        for temperature in (1e9, 0.0):
            load_plan(state, search.scratch, table)
            state.random[:] = random
            search.run_chain(Chain(1, EVEN_SHARES, temperature))
            after[temperature] = state.tally.journey_ticks
        assert after[0.0] == min(before, after[1e9])
        passed += after[0.0] < before
    assert 0 < passed < 300


@pytest.mark.parametrize("scale", [1e-6, 1 / 3, 1e5])
def test_times_of_any_size_neither_round_away_nor_overflow(tmp_path, scale):
    links, demand = random_town(np.random.default_rng(0), 40, decimals=9)
    links = {pair: scale * minutes for pair, minutes in links.items()}
    demand = {pair: trips / scale for pair, trips in demand.items()}
    job = town_job(tmp_path, links, demand, routes=12, transfer_minutes=min(5 * scale, 1e4))
    search = begun_search(problem_of(job))
    search.run_chain(Chain(2000, EVEN_SHARES, 0.01 * scale))
    assert_consistent(search)
