import numpy as np
import pytest

from distopt.problems.dial_a_ride.searches.auto import Auto
from distopt.problems.dial_a_ride.searches.crossover import RouteExchange
from distopt.search.survivors import SIZE, admit
from distopt.store.encoding import encode
from support.dial_a_ride_cases import driven, load, random_cordeau, random_town
from support.dial_a_ride_checker import keeps_the_rules, plan_cost

REQUESTS, KINDS = 12, np.array([0, 1, 0, 1])
EXCHANGE = RouteExchange(REQUESTS, KINDS)


def sequence(routes):
    depots = range(2 * REQUESTS, 2 * (REQUESTS + len(routes)), 2)
    calls = [
        [depot, *(2 * request + end for request in route for end in (0, 1)), depot + 1]
        for depot, route in zip(depots, routes, strict=True)
    ]
    return np.concatenate(calls).astype(np.int32)


def routes_of(plan):
    routes = []
    for call in plan.tolist():
        if call == len(plan) - 1:
            return routes
        if call % 2 == 0 and call >= 2 * REQUESTS:
            routes.append([])
        elif call % 2 == 0:
            routes[-1].append(call // 2)


def random_routes(rng):
    parts = np.split(rng.permutation(REQUESTS), np.sort(rng.integers(0, REQUESTS, len(KINDS) - 1)))
    return [part.tolist() for part in parts]


@pytest.mark.parametrize("seed", range(30))
def test_a_child_has_its_parents_routes_on_vehicles_of_their_kind(seed):
    rng = np.random.default_rng(seed)
    parents = [random_routes(rng) for _ in range(2)]
    child = routes_of(EXCHANGE.child(*map(sequence, parents), rng))
    served = [request for route in child for request in route]
    assert len(child) == len(KINDS) and len(served) == len(set(served))
    for kind, route in zip(KINDS, child, strict=True):
        alike = [
            own for each in parents for own, its in zip(each, KINDS, strict=True) if its == kind
        ]
        assert any([request for request in own if request in route] == route for own in alike)


@pytest.mark.parametrize(("progress", "leaver"), [(0.6, 0.5), (1.0, SIZE - 1)])
def test_a_near_copy_of_a_better_plan_leaves_before_the_worst_plan(progress, leaver):
    rng = np.random.default_rng(0)
    best = [[0, 1, 2], [3, 4, 5], [6, 7, 8], [9, 10, 11]]
    plans = [sequence(best), *(sequence(random_routes(rng)) for _ in range(SIZE - 1))]
    objectives = [*range(SIZE)]
    near_copy = sequence([[0, 1], [3, 4, 5, 2], *best[2:]])
    admit(plans, objectives, (0.5, near_copy), EXCHANGE.distances, progress)
    assert objectives == sorted({*range(SIZE), 0.5} - {leaver}) and len(plans) == SIZE


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("random_case", [random_town, random_cordeau])
def test_every_plan_of_a_population_keeps_the_rules_and_has_its_cost(random_case, seed, tmp_path):
    case = random_case(tmp_path, seed, requests=20, vehicles=8)
    problem = load(case.job())
    search = driven(problem, Auto, 15_000)
    assert len(search.plans) == SIZE and search.best.objective[0] <= search.objectives[0] + 1e-9
    for plan, objective in zip(search.plans, search.objectives, strict=True):
        search.best.sequence[:] = plan
        solution = search.best_solution()
        rejections = len(solution["rejected"]) * problem.space.instance.rejection_cost
        assert keeps_the_rules(case, solution)
        assert plan_cost(case, solution) + rejections == pytest.approx(objective)


def test_a_population_goes_on_from_its_checkpoint_as_if_never_stopped(tmp_path):
    problem = load(random_town(tmp_path, 3, requests=24, vehicles=8).job())
    whole, resumed = (driven(problem, Auto, 10_000, rebuild) for rebuild in (False, True))
    assert len(whole.plans) == SIZE and encode(whole.snapshot()) == encode(resumed.snapshot())


def test_a_population_takes_in_other_islands_plans_from_half_time_on(tmp_path):
    search = driven(load(random_town(tmp_path, 3, requests=24, vehicles=8).job()), Auto, 10_000)
    foreign, taken_in = [search.objectives[0] - 1, search.plans[-1].copy()], []
    for _ in range(Auto.migrations):
        search.immigrate([search.emigrant(), foreign])
        taken_in.append(search.objectives.count(foreign[0]))
    assert taken_in == [0, 0, 1, 1] and len(search.plans) == SIZE
