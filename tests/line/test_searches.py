import json
from itertools import pairwise, permutations

import numpy as np
import pytest

import distopt
from distopt.job.loading import load_job
from distopt.problems.line.instance import Service
from distopt.problems.line.kernels.surrogate import LegTimes, build_surrogate, predict
from distopt.problems.line.kernels.surrogate_search import nearest_stops, shortest_tour
from distopt.problems.line.objective import rule_violations
from distopt.search.kernels import random_state
from distopt.simulation.passengers import draw_passengers
from support.town import STOPS, replay
from support.toy import results

SOCIAL = {"problem.objective": "social", "problem.demand": "demand.csv"}


def test_moves_keep_the_first_stop_and_the_headway_range(town):
    problem, rng = load_job(town).load_problem(), np.random.default_rng(0)
    headways = set()
    for _ in range(300):
        first, second = problem.space.random_solution(rng), problem.space.random_solution(rng)
        moved = problem.space.neighbour(first, rng)
        assert moved != first
        for plan in (first, moved, problem.space.crossover(first, second, rng)):
            assert rule_violations(problem.line, problem.settings, plan) == []
        headways.add(moved["headway_minutes"])
    assert headways == set(range(5, 16))


def test_guided_swaps_cross_towns(town):
    moves, rng = load_job(town).load_problem().space.moves, np.random.default_rng(0)
    plan = moves.random_solution(rng)

    def crossing_share(guidance):
        pairs = (
            zip(plan["stops"], moves.neighbour(plan, rng, guidance)["stops"], strict=True)
            for _ in range(300)
        )
        swaps = [{STOPS[a][2] for a, b in pair if a != b} for pair in pairs]
        return np.mean([len(towns) == 2 for towns in swaps if towns])

    assert crossing_share(1) == 1
    assert crossing_share(0) == pytest.approx(9 / 15, abs=0.1)


def test_the_memory_spares_simulations_and_changes_nothing(town, solve):
    overrides = {"search.algorithm": "asa", "search.screening": False, "budget.evaluations": 60}
    found = {
        policy: solve(town, overrides | {"search.memory": policy})
        for policy in ("none", "fitness", "likely-neighbour")
    }
    assert found["none"].counts["simulations"] == 60
    for policy in ("fitness", "likely-neighbour"):
        assert results(found[policy]) == results(found["none"])
        assert found[policy].counts["memory_hits"] > 0
        assert found[policy].counts["simulations"] == 60 - found[policy].counts["memory_hits"]


@pytest.mark.parametrize("objective", [{}, SOCIAL], ids=["operator", "social"])
def test_auto_comes_close_to_the_best_of_all_plans(town, tmp_path, solve, objective):
    ids = ["first", "near", "NA", "corner", "far"]
    (tmp_path / "stops.csv").write_text("\n".join(["id", *ids]))
    (tmp_path / "demand.csv").write_text("from,to,demand\nNA,near,40\nfirst,far,9\ncorner,NA,20")
    overrides = objective | {"problem.stops": str(tmp_path / "stops.csv")}
    overrides |= {
        "problem.headway_minutes": [9, 11],
        "problem.demand": str(tmp_path / "demand.csv"),
    }
    problem = load_job(town, overrides).load_problem()
    best = min(
        problem.evaluate({"stops": ["first", *rest], "headway_minutes": headway}).objective
        for rest in permutations(ids[1:])
        for headway in (9, 10, 11)
    )
    assert solve(town, overrides | {"budget.evaluations": 10}).objective == pytest.approx(
        best, rel=0.005
    )


def test_auto_learns_to_avoid_a_jam_on_the_shortest_tour(town, tmp_path, solve):
    line = load_job(town).load_problem().line
    shortest = solve(town, {"budget.evaluations": 4}).solution
    routes = (set(line.legs.route([0, *rest])) for rest in permutations(range(1, len(STOPS))))
    avoidable = set(line.legs.route(line.service(shortest).order)) - set.intersection(*routes)
    street = min(avoidable)
    (tmp_path / "jam.xml").write_text(
        f'<additional><variableSpeedSign id="jam" lanes="{street}_0">'
        '<step time="0" speed="0.1"/></variableSpeedSign></additional>'
    )
    jammed = {"problem.additional": ["stops.add.xml", str(tmp_path / "jam.xml")]}
    learnt = solve(town, jammed | {"budget.evaluations": 16})
    assert street not in line.legs.route(line.service(learnt.solution).order)
    assert learnt.objective < distopt.evaluate(town, shortest, overrides=jammed).objective / 1.5


def test_auto_ends_when_every_plan_has_been_tried(town, tmp_path, solve):
    (tmp_path / "stops.csv").write_text("id\nfirst\nfar\nnear")
    overrides = {"problem.stops": str(tmp_path / "stops.csv"), "problem.headway_minutes": [9, 10]}
    log = solve(town, overrides).evaluations
    assert len(log) == log.solution.nunique() == 4


def test_auto_starts_from_the_present_plan(town, tmp_path, solve):
    present = {"stops": list(STOPS), "headway_minutes": 7}
    (tmp_path / "today.json").write_text(json.dumps(present))
    result = solve(
        town, {"problem.start_from": str(tmp_path / "today.json"), "budget.evaluations": 5}
    )
    assert (
        json.loads(result.evaluations.solution[0]) == result.data["present"]["solution"] == present
    )
    assert result.objective < result.data["present"]["objective"]


def test_a_job_on_ray_is_reproducible_replayable_and_cached(town, run, tmp_path):
    job = town | {"search": [{"algorithm": name} for name in ("auto", "asa", "ga")]}
    overrides = {"budget.evaluations": 30, "problem.confirmations": 3}
    overrides["problem.traffic"] = ["cars.rou.xml"]
    alone = run(job, overrides, workers=1, cache=False)
    cold = run(job, overrides, workers=2, cache=tmp_path / "cache")
    warm = run(job, overrides, workers=2, cache=tmp_path / "cache")
    assert results(alone) == results(cold) == results(warm)
    assert cold.counts["simulations"] > 0
    assert warm.counts["simulations"] == warm.data["pool"]["simulations"] == 0

    z, served = replay(cold.folder)
    assert z == pytest.approx(cold.objective)
    assert served[0] == cold.solution["stops"]
    metrics = cold.metrics
    assert metrics["confirmed_seeds"] == 3
    assert metrics["confirmed_low"] < metrics["confirmed_mean"] < metrics["confirmed_high"]


def test_a_scenario_that_sumo_refuses_ends_with_its_message(town, run, tmp_path):
    (tmp_path / "bad.xml").write_text(
        '<routes><trip id="t" depart="0" from="moon" to="x"/></routes>'
    )
    with pytest.raises(distopt.InputError, match="moon"):
        run(town, {"problem.traffic": [str(tmp_path / "bad.xml")]})


def plain_prediction(line, seconds, service):
    """Every bus and a fine grid of passengers, one by one."""
    order, horizon, weights = service.order, line.horizon_seconds, line.weights
    leaves = np.cumsum([line.dwell_seconds, *(seconds[leg] for leg in pairwise(order))])
    driven = np.cumsum([0, *(line.legs.metres[leg] for leg in pairwise(order))])
    starts = np.array(line.departures(service))
    times = np.minimum(horizon - starts, leaves[-1])
    metres = np.interp(times, leaves, driven)
    if weights is None:
        return (times + metres).sum() / (starts + leaves[-1] <= horizon).sum()
    cost = weights.bus_hour * times.sum() / 3600 + weights.bus_kilometre * metres.sum() / 1000
    for origin, destination in np.argwhere(line.demand):
        boards, alights = leaves[order.index(origin)], leaves[order.index(destination)]
        fares = []
        for comes in np.arange(0.5, horizon):
            useful = starts[(starts + boards >= comes) & (starts + alights <= horizon)]
            if boards > alights:
                fares.append(weights.unserved)
            elif len(useful):
                ride = weights.riding_hour * (alights - boards - line.dwell_seconds)
                fares.append((weights.waiting_hour * (useful[0] + boards - comes) + ride) / 3600)
            else:
                fares.append(weights.unserved + weights.waiting_hour * (horizon - comes) / 3600)
        cost += line.demand[origin, destination] * np.mean(fares)
    return cost


@pytest.mark.parametrize("periods", [0, 3], ids=["all alike", "bus by bus"])
@pytest.mark.parametrize("objective", [{}, SOCIAL], ids=["operator", "social"])
def test_the_compiled_prediction_agrees_with_a_plain_one(town, objective, periods):
    problem, rng = load_job(town, objective).load_problem(), np.random.default_rng(2)
    line = problem.line
    for _ in range(10):
        seconds = rng.uniform(30, 300, line.demand.shape)
        service = line.service(problem.space.random_solution(rng))
        order, scratch = np.array(service.order), np.empty((3, len(line.ids)))
        model = build_surrogate(line, LegTimes(seconds, np.zeros((periods, *seconds.shape))), 15)
        predicted = predict(model, order, service.headway_minutes, scratch)
        assert predicted == pytest.approx(plain_prediction(line, seconds, service), rel=1e-3)


@pytest.mark.parametrize("stops", range(2, 9))
def test_the_compiled_tour_is_the_shortest(stops):
    rng = np.random.default_rng(stops)
    cost = rng.uniform(1, 100, (stops, stops))
    cost[:, 0] = 0

    def length(order):
        return sum(cost[leg] for leg in pairwise(order))

    found = shortest_tour(
        cost, nearest_stops(cost), np.arange(stops), 30.0, 20_000, random_state(rng)
    )
    assert found[0] == 0 and sorted(found) == list(range(stops))
    assert length(found) == pytest.approx(
        min(length((0, *x)) for x in permutations(range(1, stops)))
    )


def test_all_plans_meet_the_same_passengers(town):
    line = load_job(town, SOCIAL).load_problem().line
    drawn = draw_passengers(line.demand, line.horizon_seconds, seed=1)
    assert all(
        map(np.array_equal, drawn, draw_passengers(line.demand, line.horizon_seconds, seed=1))
    )
    forward, backward = (Service(list(range(7))[::step], 10) for step in (1, -1))
    carried = [len(drawn.carried_by(service.order, 7).seconds) for service in (forward, backward)]
    assert carried[1] == 45 and sum(carried) == len(drawn.seconds)
