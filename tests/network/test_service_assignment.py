from itertools import pairwise

import numpy as np
import pytest

from distopt.problems.network.service.solutions import read_services
from support.network_jobs import problem_of, public_job
from support.service_peer import Peer
from support.service_plain import plain_assignment, random_city, service_job

MANDL = [[1, 2, 3, 6, 8, 10, 11, 13], [5, 4, 6, 8, 15, 7], [12, 4, 6, 15, 9], [13, 14, 10]]


def test_two_common_lines_by_hand(tmp_path):
    links = {("a", "b"): 10, ("a", "x"): 6, ("x", "b"): 6}
    problem = problem_of(service_job(tmp_path, links, {("a", "b"): 120}, buses=9))
    plan = {"routes": [["a", "b"], ["a", "x", "b"]], "headway_minutes": [10, 20]}
    metrics = problem.evaluate(plan).metrics
    assert metrics["wait_minutes"] == pytest.approx(0.5 / (1 / 10 + 1 / 20))
    assert metrics["riding_minutes"] == pytest.approx(10 * 2 / 3 + 12 / 3)
    assert metrics["journey_minutes"] == pytest.approx(14)
    assert metrics["buses"] == pytest.approx(30 / 10 + 34 / 20)
    assert [x["peak_load"] for x in metrics["by_route"]] == pytest.approx([120 / 9] * 2)


@pytest.mark.parametrize("seed", range(12))
def test_the_assignment_agrees_with_a_plain_one(tmp_path, seed):
    rng = np.random.default_rng(seed)
    links, demand, spots = random_city(rng, int(rng.integers(5, 22)))
    keys = {"walk_metres": int(rng.choice([0, 150, 400])), "transfer_minutes": rng.uniform(0.1, 6)}
    train = dict(zip(rng.permutation(list(spots)).tolist(), (0, 1.3, 2.9), strict=False))
    job = service_job(tmp_path, links, demand, spots, [(7, train)], buses=99, **keys)
    routes, headways = [], rng.uniform(3, 12, 5).tolist()
    lines = [(7, list(train), list(train.values()))]
    for headway in headways:
        routes.append(route := [str(rng.choice(list(spots)))])
        for _ in range(rng.integers(1, 9)):
            onward = [b for a, b in links if a == route[-1] and b not in route]
            route += [str(rng.choice(onward))] if onward else []
        for way in (route, route[::-1]):
            legs = [links[leg] for leg in pairwise(way)]
            lines.append((headway, way, np.cumsum([0, *legs])))
    metrics = problem_of(job).evaluate({"routes": routes, "headway_minutes": headways}).metrics
    means, aboard = plain_assignment(lines, demand, spots, *keys.values())
    assert {key: metrics[key] for key in means} == pytest.approx(means, rel=1e-5)
    for number, (route, headway) in enumerate(zip(metrics["by_route"], headways, strict=True)):
        flows = [flow for (line, _), flow in aboard.items() if (line - 1) // 2 == number]
        assert route["peak_load"] == pytest.approx(max(flows, default=0) * headway / 60, rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_mandl_agrees_with_aequilibrae(data, seed):
    pytest.importorskip("aequilibrae")
    problem = problem_of(public_job(data, "mandl1", objective="service", buses=99))
    routes = MANDL + [[1, 2, 4, 6, 8, 10], [9, 15, 7, 10, 11, 12]][:seed]
    headways = np.random.default_rng(seed).uniform(3, 30, len(routes)).tolist()
    plan, city = {"routes": routes, "headway_minutes": headways}, problem.city
    peer = Peer(city, [line for each in read_services(city, plan) for line in each.lines(city)])
    minutes, metrics = peer.assign(), problem.evaluate(plan).metrics
    mean = (minutes * city.network.demand).sum() / city.trips
    assert metrics["journey_minutes"] == pytest.approx(mean, rel=1e-6)
    rides, changes = (peer.edges[peer.edges["kind"] == kind] for kind in ("ride", "transfer"))
    assert metrics["riding_minutes"] == pytest.approx(rides.volume @ rides.trav_time / city.trips)
    assert metrics["transfers"] == pytest.approx(changes.volume.sum() / city.trips, rel=1e-5)
