"""From a feed to a plan's feed, in a made-up town with one-way streets, a train and a night bus."""

import json
from collections import defaultdict
from itertools import groupby, pairwise

import gtfs_guru
import numpy as np
import pytest

import distopt
from distopt.formats.gtfs import read_planned_and_other
from distopt.formats.notation import clock_text
from distopt.job.loading import load_job
from distopt.problems.network.service.clock_face import Beat, ClockFace
from distopt.problems.network.service.hours import hourly_bus_minutes
from support.exchange_data import records, write_feed
from support.inline import layout_of, run_inline
from support.network_jobs import problem_of
from support.service_plain import service_job

# Stops lie on a grid of 450 m. "3,0e" is the eastbound stop at column 3, row 0.
COURSES = {
    "1": ([f"{x},0e" for x in range(9)], [f"{x},0w" for x in range(8, -1, -1)]),
    "2": ([f"4,{y}n" for y in range(-4, 5)], [f"4,{y}s" for y in range(4, -5, -1)]),
    "3": (["8,0e", "8,1n", "8,2n", "9,2e", "9,1s", "9,0s", "8,0w"],),
    "4": ([f"{x},0e" for x in range(5)], [f"{x},0w" for x in range(4, -1, -1)]),
    "N": (["0,0e", "4,0e", "4,4n"],),
    "T": (["0,0t", "4,4t", "9,9t"], ["9,9t", "4,4t", "0,0t"]),
}
STARTS = defaultdict(lambda: [*range(360, 1140, 20), 1140, 1200, 1260], N=[1500])


def town_tables(starts=STARTS):
    stops, trips, calls = {}, [], []
    for route, ways in COURSES.items():
        for way, course in enumerate(ways):
            for start in starts[route]:
                trips.append(f"{route},all,{route}.{way}.{start},{way}\n")
                for place, id in enumerate(course):
                    x, y = map(int, id[:-1].split(","))
                    lon, lat = 9 + 0.0063 * x + 1e-4 * (id[-1] == "n"), 50 + 0.004 * y
                    stops[id] = f'"{id}",Stop {id[-1]}{x}{y},{lat + 1e-4 * (id[-1] == "w")},{lon}\n'
                    time = clock_text(60 * (start + place * (3 if 420 <= start < 540 else 2)))
                    passing = int(id[:3] == "6,0")
                    calls.append(
                        f'{route}.{way}.{start},{time},{time},"{id}",{place},{passing},{passing}\n'
                    )
    kinds = "".join(f"{id},{id},{2 if id == 'T' else 3}\n" for id in COURSES)
    return {
        "agency.txt": "agency_name,agency_url,agency_timezone\nTown,https://town.example,Europe/Berlin\n",
        "routes.txt": "route_id,route_short_name,route_type\n" + kinds,
        "stops.txt": "stop_id,stop_name,stop_lat,stop_lon\n" + "".join(stops.values()),
        "trips.txt": "route_id,service_id,trip_id,direction_id\n" + "".join(trips),
        "stop_times.txt": "trip_id,arrival_time,departure_time,stop_id,stop_sequence,"
        "pickup_type,drop_off_type\n" + "".join(calls),
        "calendar_dates.txt": "service_id,date,exception_type\nall,20250107,1\n",
    }


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    folder = tmp_path_factory.mktemp("feed-town")
    distopt.import_gtfs(write_feed(folder / "feed.zip", town_tables()), folder)
    return folder


@pytest.fixture(scope="module")
def planned(town):
    result = run_inline(town / "job.toml", town / "run", {"budget.evaluations": 6000})
    return result, distopt.export(result.folder, "gtfs", town / "plan.zip")


def plan_of(town, overrides):
    problem = load_job(town / "job.toml", overrides).load_problem()
    return layout_of(problem, problem.present)


def test_the_import_has_todays_routes_headways_and_buses(town):
    today = json.loads((town / "present.json").read_text())
    assert today["names"] == ["1", "2", "3", "4"] and today["returns"][2] == []
    assert today["headway_minutes"] == pytest.approx([20] * 4, abs=1)
    score = distopt.evaluate(town / "job.toml", town / "present.json")
    assert score.feasible
    assert score.metrics["buses"] == pytest.approx(
        load_job(town / "job.toml").problem.buses, abs=0.01
    )
    assert {row["route"] for row in records(town / "kept_trips.csv")} == {"N", "T"}
    assert {row["route"] for row in records(town / "other_lines.csv")} == {"T"}
    assert not any(row["id"].startswith("6,0") for row in records(town / "nodes.csv"))


@pytest.mark.parametrize(
    ("others", "kept", "longest"), [(20, {"3", "N", "T"}, 60), (120, {"N", "T"}, 180)]
)
def test_one_rare_route_does_not_let_a_plan_serve_any_stop_so_rarely(
    tmp_path, others, kept, longest
):
    # Route 3 has many trips, but most of them run in the night.
    starts = {route: range(360, 1080, others) for route in "124"}
    starts |= {"3": [*range(360, 1080, 180), *range(1200, 1800, max(others, 25))]}
    distopt.import_gtfs(write_feed(tmp_path / "feed.zip", town_tables(STARTS | starts)), tmp_path)
    assert {row["route"] for row in records(tmp_path / "kept_trips.csv")} == kept
    assert load_job(tmp_path / "job.toml").problem.headway_range[1] == pytest.approx(longest, 0.1)


@pytest.mark.parametrize("sweep", ["sweep_changes", "sweep_buses"])
def test_the_ready_sweeps_gain_more_with_each_step(town, tmp_path, sweep):
    result = run_inline(town / f"{sweep}.toml", tmp_path / "run", {"budget.evaluations": 1500})
    scores = result.runs["objective"].tolist()
    assert len(scores) > 2 and scores[0] > scores[-1]


def test_places_give_the_estimate_its_weights(town, tmp_path):
    (places := tmp_path / "places.csv").write_text(
        "id,lat,lon,population,jobs\nhomes,50,9,900,0\nworks,50.016,9.0252,0,500\n"
    )
    distopt.import_gtfs(town / "feed.zip", tmp_path / "job", places=places)
    network = load_job(tmp_path / "job").load_problem().city.network
    ends = np.unravel_index(network.demand.argmax(), network.demand.shape)
    assert {network.ids[node][:3] for node in ends} == {"0,0", "4,4"}
    assert not network.demand[network.numbers["8,2n"]].any()


def test_the_feed_is_valid_and_keeps_what_is_not_planned(town, planned):
    assert [notice.code for notice in gtfs_guru.validate(str(planned[1])).errors()] == []
    (before, trains), (after, kept) = (
        read_planned_and_other(feed, None) for feed in (town / "feed.zip", planned[1])
    )
    assert (after.date, after.timezone) == (before.date, "Europe/Berlin")
    assert kept.trips == trains.trips
    assert [x for x in after.trips if x.route == "N"] == [x for x in before.trips if x.route == "N"]
    assert after.stops.items() <= before.stops.items()
    later = distopt.export(planned[0].folder, "gtfs", town / "later.zip", date="2031-05-05")
    assert str(read_planned_and_other(later, None)[0].date) == "2031-05-05"


def test_buses_call_on_their_side_of_the_street_and_are_slow_at_the_peak(planned):
    day = read_planned_and_other(planned[1], None)[0]
    for trip in (trip for trip in day.trips if trip.route != "N"):
        for a, b in pairwise(trip.stops):
            (x, y), (u, v) = (map(int, id[:-1].split(",")) for id in (a, b))
            if y == v == 0 and max(x, u) < 8 and 4 not in (x, u):
                assert a[-1] == b[-1] == ("e" if u > x else "w")
            assert not (x == u == 9 and v > y)
    own = [trip for trip in day.trips if trip.shape == "" and trip.stops == day.trips[-1].stops]
    minutes = {int(trip.departure // 60): trip.minutes[-1] for trip in own}
    assert minutes[7] > 1.2 * minutes[12]


def test_no_hour_has_more_buses_than_today_and_journeys_are_quicker(town, planned):
    feeds = town / "feed.zip", planned[1]
    today, plan = (hourly_bus_minutes(read_planned_and_other(x, None)[0].trips, 5) for x in feeds)
    assert (plan <= today + 1e-6).all() and plan.sum() > 0.95 * today.sum()
    assert distopt.compare(*feeds).gain > 0.02


def test_more_buses_give_more_trips_and_choices_give_a_clock_face(town):
    usual, more = (
        sum(len(course.starts_minutes) for course in plan_of(town, keys).courses)
        for keys in ({}, {"problem.buses": 2 * load_job(town / "job.toml").problem.buses})
    )
    assert more == pytest.approx(2 * usual, rel=0.08)
    for course in plan_of(town, {"problem.headway_choices": [10, 20, 30, 60]}).courses:
        assert len({minute % 10 for minute in course.starts_minutes}) == 1


@pytest.mark.parametrize("seed", range(4))
def test_a_clock_face_day_has_few_periods_within_each_hours_buses(seed):
    rng, choices = np.random.default_rng(seed), [10, 15, 20, 30, 60]
    beats = [
        Beat(route, headway, rng.integers(headway), np.full(20, rng.uniform(20, 50)))
        for route, headway in enumerate(rng.choice(choices[1:-1], 4))
        for _ in "ab"
    ]
    # A little under the plan's buses, as between two peaks, and with the noise of a real day.
    shape = np.repeat([0, 1.3, 0.95, 1.3, 0.7], [6, 3, 6, 3, 4]) * rng.uniform(0.97, 1.03, 22)
    allowed = 60 * sum(beat.busy[0] / beat.headway for beat in beats) * shape
    found = ClockFace(beats, choices, 360, 1199, allowed.copy()).departures()

    used = np.zeros(22)
    for beat, own in zip(beats, found, strict=True):
        for start in own:
            for hour in range(22):
                end = min(start + beat.busy[0], 60 * hour + 60)
                used[hour] += max(0, end - max(start, 60 * hour))
    assert (used <= allowed + 1e-4).all() and used[7:19].sum() > 0.9 * allowed[7:19].sum()
    for out, back in zip(found[::2], found[1::2], strict=True):
        gaps = [np.diff(own).tolist() for own in (out, back)]
        assert {*gaps[0], *gaps[1]} <= {*choices}
        assert abs(len(out) - len(back)) <= 2
        assert min(out) < 480 and max(out) > 1080
    # The day has four periods, and the end of a peak may force one more.
    assert np.mean([len([*groupby(np.diff(own))]) for own in found]) <= 5


def test_routes_interleave_on_a_shared_road_and_meet_at_a_transfer(tmp_path):
    links = {("a", "b"): 7, ("b", "c"): 4, ("b", "d"): 4, ("d", "e"): 9}
    job = service_job(tmp_path, links, {("a", "b"): 50, ("b", "e"): 5}, buses=9)
    plan = {"routes": [list("abc"), list("abd"), list("de")], "headway_minutes": [30, 30, 30]}
    one, two, onward = (x.starts_minutes[3] for x in layout_of(problem_of(job), plan).courses[::2])
    assert (one - two) % 30 == 15 and (onward - two - 11) % 30 == 1


def test_the_papers_objectives_run_on_an_imported_job(town, tmp_path):
    keys = {"problem.objective": "passenger", "budget.evaluations": 2000}
    result = run_inline(town / "job.toml", tmp_path / "run", keys)
    assert result.best["feasible"] and len(result.solution["routes"]) == 4
