from itertools import product

import numpy as np
import pytest

import distopt
from support.network_jobs import begun_search, problem_of, town_job
from support.network_plain import random_town

LINE = {("a", "b"): 10, ("b", "c"): 20}


def service(folder, demand, routes, **keys):
    job = town_job(folder, LINE, demand, routes=len(routes), **keys)
    return distopt.evaluate(job, {"routes": list(map(list, routes))}).metrics


def column(metrics, name):
    return [route[name] for route in metrics["by_route"]]


def test_one_route_waits_half_its_headway_and_peaks_on_its_busiest_link(tmp_path):
    demand = {("a", "c"): 120, ("b", "c"): 240, ("c", "a"): 300}
    metrics = service(tmp_path, demand, ["abc"], fleet=6, demand_hours=2)
    assert metrics["by_route"] == [
        {"route": 1, "buses": 6, "headway_minutes": 10, "peak_load": pytest.approx(30)}
    ]
    assert metrics["mean_wait_minutes"] == pytest.approx(5)


def test_routes_that_share_a_trip_combine_their_headways(tmp_path):
    metrics = service(tmp_path, {("a", "b"): 60}, ["ab", "abc"], fleet=2)
    assert column(metrics, "headway_minutes") == [20, 60]
    assert metrics["mean_wait_minutes"] == pytest.approx(15 / 2)
    assert column(metrics, "peak_load") == pytest.approx([15, 15])


def test_a_transfer_waits_and_rides_twice(tmp_path):
    metrics = service(tmp_path, {("a", "c"): 60}, ["ab", "bc"], fleet=2)
    assert metrics["mean_wait_minutes"] == pytest.approx(10 + 20)
    assert column(metrics, "peak_load") == pytest.approx([20, 40])


@pytest.mark.parametrize("capacity", [1000, 62])
def test_the_fleet_is_shared_for_the_least_waiting_within_capacity(tmp_path, capacity):
    metrics = service(
        tmp_path, {("a", "b"): 100, ("b", "c"): 900}, ["ab", "bc"], fleet=11, bus_capacity=capacity
    )
    waits = {
        (one, two): (100 * 10 / one + 900 * 20 / two) / 1000
        for one, two in product(range(1, 11), repeat=2)
        if one + two == 11 and max(100 / 3 / one, 600 / two) <= capacity
    }
    assert tuple(column(metrics, "buses")) == min(waits, key=waits.get)
    assert metrics["mean_wait_minutes"] == pytest.approx(min(waits.values()))
    assert metrics["overloaded_routes"] == 0


def test_a_fleet_that_is_too_small_is_reported(tmp_path):
    metrics = service(tmp_path, {("a", "c"): 600}, ["abc"], fleet=2, bus_capacity=50)
    assert (metrics["overloaded_routes"], metrics["peak_load"]) == (1, pytest.approx(300))


@pytest.mark.parametrize("fleet", [8, 60, 3000])
def test_every_bus_is_used_and_every_route_has_one(tmp_path, fleet):
    town = random_town(np.random.default_rng(2), 30, decimals=2, uneven=True)
    problem = problem_of(town_job(tmp_path, *town, routes=8, fleet=fleet))
    buses = column(problem.evaluate(begun_search(problem).best_solution()).metrics, "buses")
    assert sum(buses) == fleet and min(buses) >= 1
