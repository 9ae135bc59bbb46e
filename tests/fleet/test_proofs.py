import math
import random

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from distopt.problems.fleet.model import routes_of
from distopt.problems.fleet.proof import branching, prover, tree
from distopt.problems.fleet.proof.network import restrict
from distopt.problems.fleet.proof.pricing import Pricer
from support.fleet_driving import drive, generated, problem_of
from support.fleet_plain import SLACK, Case, random_case


def assert_proves(case, search, optimum):
    assert search.proven()
    assert case.cost(search.best_solution()) == pytest.approx(optimum)
    assert search.bound() == (None if math.isinf(optimum) else pytest.approx(optimum))


def columns_of(case):
    """Every route with every type that lasts: its trips, the type's number, and its cost."""
    return [
        (route, kind, minutes + cost)
        for route, minutes in case.routes.items()
        for kind, (battery, cost, count) in enumerate(case.types.values())
        if count and minutes <= battery + SLACK
    ]


def listed_optimum(case, whole=True):
    """The set-partitioning model over all routes, solved in one piece."""
    columns, counts = columns_of(case), [count for *_, count in case.types.values()]
    serves = [[id in route for route, _, _ in columns] for id in case.timed]
    uses = [[kind == each for _, kind, _ in columns] for each in range(len(counts))]
    rows = [LinearConstraint(serves, 1, 1), LinearConstraint(uses, 0, counts)]
    costs = [cost for *_, cost in columns]
    found = milp(
        costs,
        constraints=rows,
        integrality=int(whole),
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0},
    )
    return found.fun if found.success else math.inf


@pytest.mark.parametrize("algorithm", ["exact", "auto"])
@pytest.mark.parametrize("seed", range(30))
def test_proofs_agree_with_brute_force(tmp_path, algorithm, seed):
    case = random_case(seed)
    assert_proves(case, drive(case.problem(tmp_path), algorithm, 50_000), case.optimum())


@pytest.mark.parametrize("on_links", [False, True])
def test_branching_agrees_with_the_model_over_all_routes(tmp_path, monkeypatch, on_links):
    # Without dives the tree has to find the plan as well as prove it.
    monkeypatch.setattr(tree, "NODES_PER_DIVE", 1)
    if on_links:
        # With all moves in one tally, which is whole once the vehicles are, only links are left.
        monkeypatch.setattr(branching, "pairs", lambda timetable, tails, heads: 0 * tails)
    nodes = 0
    for seed in (101, 116, 126, 129, 169, 180, 189):
        case = random_case(seed, trips=24, minutes=70)
        search = drive(case.problem(tmp_path), "exact", 50_000)
        assert_proves(case, search, listed_optimum(case))
        nodes += search.prover.tree.solved
    assert nodes >= 10, "these cases are meant to need branching"


@pytest.mark.parametrize("seed", range(8))
def test_the_closing_bound_nears_the_linear_optimum_from_below(tmp_path, seed):
    case = random_case(seed, trips=11)
    case.keys.pop("vehicle_types", None)
    bound = case.problem(tmp_path).linear_bound(math.inf)
    assert 0.995 * listed_optimum(case, whole=False) <= bound <= listed_optimum(case) + 1e-6


def obeys(route, depot, forced, banned):
    links = set(zip([depot, *route], [*route, depot], strict=True))
    return not links & set(banned) and all(
        (tail, head) in links or not {tail, head} & set(route) for tail, head in forced
    )


@pytest.mark.parametrize("seed", range(25))
def test_pricing_lowers_each_dual_just_as_far_as_the_allowed_routes_demand(tmp_path, seed):
    case, rng = random_case(seed), random.Random(seed)
    case.keys.pop("vehicle_types", None)
    # A limit on vehicles keeps in the network the moves that a second vehicle would beat.
    case.keys["vehicle_types"] = [{"name": "only", "count": 7}]
    problem = case.problem(tmp_path)
    instance, depot = problem.instance, problem.instance.size
    routes = [
        ([instance.trip_numbers[id] for id in ids], cost) for ids, _, cost in columns_of(case)
    ]
    routes = [(route, cost) for route, cost in routes if route == sorted(route)]
    chosen = rng.choice(routes)[0]
    forced = rng.sample(list(zip([depot, *chosen], [*chosen, depot], strict=True)), seed % 3)
    banned = [tuple(route[:2]) for route, _ in rng.sample(routes, 5) if route[1:]]
    banned = [link for link in banned if link not in forced]
    duals = np.array([rng.uniform(0, 60) for _ in range(depot)] + [-3.0, 2.0])

    network = restrict(problem.space.network, instance.timetable, forced, banned)
    priced = Pricer(instance).exactly(network, duals)

    allowed = [(route, cost) for route, cost in routes if obeys(route, depot, forced, banned)]
    for trip in range(depot):
        ending = [cost + 1 - duals[route].sum() for route, cost in allowed if route[-1] == trip]
        duals[trip] += min([0, *ending])
    assert priced.duals == pytest.approx(duals)
    for route, cost in zip(
        np.split(priced.columns.trips, priced.columns.starts[1:-1]),
        priced.columns.costs,
        strict=False,
    ):
        assert (route.tolist(), pytest.approx(cost)) in allowed


@pytest.mark.parametrize("seed", range(6))
def test_duals_still_prove_a_bound_when_the_labels_do_not_fit(tmp_path, seed):
    case = random_case(seed, trips=10)
    case.keys.pop("vehicle_types", None)
    problem = case.problem(tmp_path)
    pricer, duals = Pricer(problem.instance), np.r_[np.full(10, 30.0), 0, 0]
    pricer.labels, pricer.largest_front = type(pricer.labels).room_for(15), 4
    assert pricer.exactly(problem.space.network, duals) is None
    pricer.labels = type(pricer.labels).room_for(21 * 6)
    lowered = pricer.optimistically(problem.space.network, duals).duals
    for ids, _, cost in columns_of(case):
        assert sum(lowered[problem.instance.trip_numbers[id]] for id in ids) <= cost + 1e-6


def test_a_fleet_that_is_too_small_is_proven_so(tmp_path):
    trips = [(f"t{n}", "a", "b", 0, None) for n in range(3)]
    keys = {"depots": ["a"], "vehicle_types": [{"name": "pod", "battery": 9, "count": 2}]}
    problem = Case([("a", "b", 1), ("b", "a", 1)], trips, keys).problem(tmp_path)
    search = drive(problem, "exact", 50_000)
    assert search.proven() and search.bound() is None
    violations = problem.evaluate(search.best_solution()).violations
    assert violations == ["3 vehicles of type 'pod' are used, of 2"]


def test_a_network_too_large_to_price_still_gets_a_plan_and_a_bound(monkeypatch):
    monkeypatch.setattr(prover, "within_reach", lambda instance: False)
    problem = problem_of(generated(30))
    for algorithm in ("exact", "auto"):
        search = drive(problem, algorithm, 200)
        score = problem.evaluate(search.best_solution())
        assert score.feasible and not search.proven()
        assert search.bound() == pytest.approx(score.objective - score.metrics["empty_time"])
        assert len(routes_of(search.incumbent.after)) == score.metrics["vehicles"]


def test_the_first_bound_counts_whole_vehicles(tmp_path):
    # Five trips of 2 minutes fill two and a half batteries, and so need three vehicles.
    trips = [(f"t{n}", "a", "a", 10 * n, 10 * n + 2) for n in range(5)]
    keys = {"depots": ["a"], "battery": 4, "vehicle_cost": 100}
    search = drive(Case([("a", "b", 1)], trips, keys).problem(tmp_path), "exact", 1)
    relaxation = search.prover.relaxation
    assert (relaxation.bound, relaxation.whole_bound) == pytest.approx((260, 310))
