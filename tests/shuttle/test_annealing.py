from collections import Counter

import numpy as np
import pytest

from distopt.problems.shuttle.kernels import annealing as kernels
from distopt.problems.shuttle.kernels.loops import Loops
from distopt.problems.shuttle.proof.cuts import connection_cuts, parity_cuts
from distopt.problems.shuttle.proof.rounding import round_to_loops
from distopt.problems.shuttle.solutions import solution_of
from distopt.problems.shuttle.walks import walk_of
from distopt.search.compiled import Trace
from distopt.search.kernels import random_state
from support.shuttle_plain import grid_case
from support.shuttle_searches import load_problem, search_to_the_end


def loose_case(routes):
    """Every walk fits, so that the checker tests all the other rules."""
    required = {"required_stops": ["35"], "required_streets": [("4", "5")]}
    return grid_case(6, 10_000, centre="14", routes=routes, **required)


def as_solution(problem, passes):
    walks = [walk_of(problem.reach.network, own) for own in passes]
    assert [len(walk) for walk in walks] == passes.sum(axis=1).tolist(), "a route is in pieces"
    return solution_of(problem.reach, walks)


@pytest.mark.parametrize("routes", [1, 3])
def test_moves_keep_loops_valid_and_their_sums_true(routes, tmp_path):
    case, rng = loose_case(routes), np.random.default_rng(routes)
    problem = load_problem(case.job(tmp_path))
    network = problem.reach.network
    start = round_to_loops(network, np.zeros((1, 3, network.street_count)), rng)
    loops, room, seen = Loops.of(network, start), kernels.Room.empty(network), set()
    best = kernels.Best(start.copy(), np.array([0, np.inf, np.inf]))
    hot = kernels.Cooling(4.0, 4.0, 0.0, 0.0, 2.0, 2.0)
    state = loops, np.full(routes, 2.0), best, hot, room, random_state(rng), Trace.empty()
    for _ in range(150):
        kernels.anneal(network, problem.space.cycles, *state, 300)
        demand = case.check(as_solution(problem, loops.passes))
        if loops.passes.any(axis=1).all():
            assert loops.demand[0] == pytest.approx(demand)
        for kept, fresh in zip(loops, Loops.of(network, loops.passes), strict=True):
            assert np.allclose(kept, fresh)
        seen.add(loops.passes.tobytes())
    assert len(seen) > 140


@pytest.mark.parametrize(("routes", "rows"), [(1, 1), (3, 1), (3, 3)])
def test_any_answer_rounds_to_valid_loops(routes, rows, tmp_path):
    case, rng = loose_case(routes), np.random.default_rng(1)
    problem = load_problem(case.job(tmp_path))
    for idle in np.linspace(0.1, 3, 20):
        shares = rng.dirichlet([0.2, 0.1, 0.05, idle], (rows, len(case.streets)))
        passes = round_to_loops(problem.reach.network, shares.transpose(0, 2, 1)[:, :3], rng)
        assert case.check(as_solution(problem, passes)) > 0


def test_cuts_break_the_answer_and_no_loop(tmp_path):
    network, rng = load_problem(loose_case(1).job(tmp_path)).reach.network, np.random.default_rng(2)
    answers = rng.dirichlet([0.15, 0.05, 0.02, 0.5], (30, network.street_count))
    answers = answers.transpose(0, 2, 1)[:, :3]
    rounded = (round_to_loops(network, answer[None], rng) for answer in answers)
    loops = np.array([(np.arange(1, 4)[:, None] == passes).ravel() for passes in rounded])
    found = Counter()
    for answer in answers:
        for separate in connection_cuts, parity_cuts:
            for cut in separate(network, answer):
                found[separate] += 1
                assert answer.ravel()[cut.columns] @ cut.values > cut.limit
                assert (loops[:, cut.columns] @ cut.values <= cut.limit).all()
    assert min(found[connection_cuts], found[parity_cuts]) > 100


def test_a_grids_cycles_are_its_squares(tmp_path):
    problem = load_problem(grid_case(5, 1000).job(tmp_path))
    cycles, ends = problem.space.cycles, problem.reach.network.ends
    assert Counter(cycles.number.tolist()) == {1: 16, 2: 24}
    for street, cycle in zip(*np.nonzero(cycles.length), strict=True):
        sides = cycles.streets[street, cycle, : cycles.length[street, cycle]]
        assert street in sides
        assert list(Counter(ends[sides].ravel()).values()) == [2, 2, 2, 2]


@pytest.mark.parametrize(("algorithm", "routes"), [("sa", 2), ("auto", 2), ("exact", 1)])
def test_checkpoints_change_nothing(algorithm, routes, tmp_path):
    job = grid_case(8, 120, centre="27", routes=routes).job(tmp_path, algorithm)
    budget = 3 if algorithm == "exact" else 20_000
    straight, rebuilt = (search_to_the_end(job, budget, rebuild) for rebuild in (False, True))
    assert rebuilt.best_solution() == straight.best_solution()
    assert (rebuilt.standing(), rebuilt.bound()) == (straight.standing(), straight.bound())
