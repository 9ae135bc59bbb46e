import pytest

import distopt
from distopt.core.errors import InputError
from support.fleet_driving import generated, problem_of
from support.fleet_plain import Case

LINKS = [("D", "a", 1), ("a", "b", 2), ("b", "D", 3), ("source", "a", 1), ("b", "sink", 1)]
FINE = ("fine", "a", "b", 0, None)
KEYS = {"depots": ["D"], "battery": 10}


@pytest.mark.parametrize(
    ("trip", "cause"),
    [
        (("fine", "a", "b", 9, None), "duplicate id 'fine': it is also on line 2"),
        (("t", "a", "b", "8:00", "7:59"), r"'t' has its arrival \(7:59\) before its departure"),
        (("t", "a", "bb", 0, None), "the station 'bb' is on no link; did you mean 'b'"),
        (("t", "a", "source", 0, 4), "the station 'source' is unreachable from 'a'"),
        (("t", "source", "a", 0, None), "the station 'source' is unreachable from every depot"),
        (("t", "a", "sink", 0, None), "every depot is unreachable from the station 'sink'"),
        (("t", "b", "a", 0, None), "no battery can serve trip 't'.* 12 minutes .* lasts 10"),
        (("t", "a", "b", "soon", None), "departure"),
        (("t", "a", "b", 1e300, None), "beyond the limit"),
    ],
)
def test_a_bad_trip_is_named_with_its_row(tmp_path, trip, cause):
    with pytest.raises(InputError, match=rf"trips\.csv, line 3: .*{cause}"):
        Case(LINKS, [FINE, trip], KEYS).problem(tmp_path)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"depots": ["DD"]}, "problem.depots: the depot 'DD' is on no link; did you mean 'D'"),
        ({"depots": []}, "problem.depots: name at least one depot"),
        ({"depots": None}, "depots is required"),
        ({"battery": 0}, "problem.battery: should be greater than 0"),
        ({"vehicle_cost": -1}, "problem.vehicle_cost"),
        ({"generate": {}}, r"either links or \[problem.generate\]"),
        ({"vehicle_types": [{"name": "a"}, {"name": "a"}]}, "two types are called 'a'"),
        ({"vehicle_types": [{"name": "a", "count": 0}]}, "leaves no vehicle"),
        ({"layover_minutes": -1}, "problem.layover_minutes"),
        ({"reserve": 1}, "problem.reserve"),
        ({"reserve": 0.5}, "takes 6 minutes, .* has 10, so with its reserve it needs 12"),
        ({"battery_kwh": 5}, "either battery, in minutes, or battery_kwh"),
        ({"battery": None, "battery_kwh": 5}, "battery_kwh needs kwh_per_km"),
        ({"battery": None, "battery_kwh": 5, "kwh_per_km": 1}, r"links\.csv.*distance"),
        ({"chargers": [{"station": "bb", "rate": 2}]}, r"chargers\[0\].*'bb'.*did you mean 'b'"),
        ({"chargers": [{"station": "b"}]}, "'b' needs either rate or kilowatts"),
        ({"chargers": [{"station": "b", "kilowatts": 50}]}, "'b' needs a rate"),
        ({"chargers": [{"station": "b", "rate": 2}] * 2}, "two chargers are at 'b'"),
        (
            {"battery": 2.5, "chargers": [{"station": "b", "rate": 2}]},
            "trip 'fine': from a depot or charger and back it takes 3 minutes",
        ),
        ({"depot_capacity": [1, 2]}, "it has 2 numbers, for 1 depot"),
        ({"depot_capacity": {"DD": 1}}, "'DD' is not a depot; did you mean 'D'"),
        ({"depot_capacity": 1.5}, "problem.depot_capacity: expected a whole number"),
        ({"depot_capacity": 0}, "the depots hold 0 vehicles"),
        ({"instance": __file__}, "either links or instance"),
        (
            {"vehicle_types": [{"name": "a", "count": 0}, {"name": "b", "battery": 5}]},
            "line 2: no battery can serve trip 'fine'",
        ),
    ],
)
def test_a_bad_key_is_named(tmp_path, keys, cause):
    keys = {key: value for key, value in (KEYS | keys).items() if value is not None}
    with pytest.raises(InputError, match=cause):
        Case(LINKS, [FINE], keys).problem(tmp_path)


def test_depots_too_small_for_the_peak_are_named_with_the_figure_that_would_do(tmp_path):
    # No more than two trips run at once, but the way back to a takes too long for a third.
    trips = [("one", "a", "b", 0, None), ("two", "a", "b", 1, None), ("three", "a", "b", 5, None)]
    keys = {"depots": ["D", "a"], "depot_capacity": {"D": 1, "a": 1}}
    cause = r"hold 2 vehicles \('D' 1, 'a' 1\), but the trips need 3 at the peak; raise .* by 1"
    with pytest.raises(InputError, match=cause):
        Case(LINKS, trips, keys).problem(tmp_path)
    Case(LINKS, trips, keys | {"depot_capacity": [2, 1]}).problem(tmp_path)


@pytest.mark.parametrize("battery", [{}, {"battery": 50, "same_depot": True}])
def test_too_few_vehicles_end_in_a_plan_that_says_so(tmp_path, solve, battery):
    trips = [("one", "a", "b", 0, None), ("two", "a", "b", 3, None)]
    keys = {"depots": ["D", "a"], "vehicle_types": [{"name": "bus", "count": 1}]} | battery
    best = solve(Case(LINKS, trips, keys).job(tmp_path)).best
    assert best["violations"] == ["2 vehicles of type 'bus' are used, of 1"]


def test_a_table_without_trips_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"trips\.csv"):
        Case(LINKS, [], KEYS).problem(tmp_path)


def test_trips_that_go_round_in_no_time_are_refused(tmp_path):
    with pytest.raises(InputError, match="line 2: trips 'there' and 'back' take no time"):
        Case(LINKS, [("there", "a", "b", 1, 1), ("back", "b", "a", 1, 1)], KEYS).problem(tmp_path)


def test_a_generated_trip_that_is_too_long_names_the_generator():
    with pytest.raises(InputError, match=r"problem\.generate: no battery can serve trip"):
        problem_of(generated(20, battery=5))


@pytest.mark.parametrize(
    ("route", "cause"),
    [
        ({"trips": ["fin"]}, r"routes\[0\].trips: there is no trip 'fin'; did you mean 'fine'"),
        ({"start": "nowhere"}, r"routes\[0\].start: there is no station 'nowhere'"),
        ({"vehicle_type": "bus"}, "there is no type 'bus'"),
        ({"trips": "fine"}, r"routes\[0\].trips: should be a valid list"),
    ],
)
def test_a_bad_solution_is_named(tmp_path, route, cause):
    solution = {"routes": [{"start": "D", "trips": ["fine"], "end": "D"} | route]}
    with pytest.raises(InputError, match=cause):
        distopt.evaluate(Case(LINKS, [FINE], KEYS).job(tmp_path), solution)


def test_check_refuses_an_algorithm_that_cannot_serve_the_job(tmp_path):
    job, keys = distopt.example("fleet", tmp_path), {"search.algorithm": "ga"}
    assert distopt.check(job, overrides=keys)["searches"] == ["ga"]
    with pytest.raises(distopt.InputError, match=r"ga knows no .*same_depot"):
        distopt.check(job, overrides=keys | {"problem.same_depot": True})
