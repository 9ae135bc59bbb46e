"""`compare` and its router, against a plain router and against sums done by hand."""

import json
import math
import random
import re
from collections import Counter
from itertools import permutations

import numpy as np
import pytest

import distopt
from distopt.cli.display import summary
from distopt.exchange.routing import comparison
from distopt.exchange.routing.raptor import journey_minutes
from distopt.exchange.routing.router import Router, warm_up
from distopt.formats.gravity import points_in_space
from distopt.formats.gtfs import read_service_day
from distopt.reporting.maps import Plane
from support.commands import distopt_command
from support.exchange_data import records
from support.inline import run_inline
from support.routing_plain import METRES_A_DEGREE, plain_minutes, random_town, shuttle, town_feed

FAR = {"A": (0, 0), "B": (8000, 0)}
ALL_DAY = (6 * 60, 22 * 60)


@pytest.fixture
def feed(tmp_path):
    def feed(trips, spots=FAR, **options):
        return town_feed(tmp_path / f"{len(list(tmp_path.iterdir()))}.zip", spots, trips, **options)

    return feed


def every(minutes, hours=ALL_DAY):
    return shuttle("AB", range(*hours, minutes))


def routed(path, origin, start):
    day = read_service_day(path, None)
    points = points_in_space([stop.lon_lat for stop in day.stops.values()])
    place = list(day.stops).index(origin)
    metres = np.linalg.norm(points - points[place], axis=1)
    router = Router(day.stops, day.trips, points, start, start)
    return dict(zip(day.stops, router.minutes(place, np.array([start]), metres), strict=True))


@pytest.mark.parametrize("seed", range(25))
def test_the_router_agrees_with_a_plain_one(feed, seed):
    generator = random.Random(seed)
    spots, trips = random_town(generator)
    path = feed(trips, spots)
    for trip in generator.sample(trips, 4):
        origin, start = trip[0][0], generator.choice([trip[0][2], generator.uniform(520, 620)])
        found = routed(path, origin, float(start))
        plain = {stop: plain_minutes(spots, trips, origin, stop, start) for stop in found}
        assert found == pytest.approx(plain, abs=1e-3)


def test_a_journey_has_at_most_four_rides_and_a_minute_to_change(feed):
    spots = {name: (20_000 * place, 0) for place, name in enumerate("ABCDEF")}
    legs = ["AB", "BC", "CD", "DE", "EF"]
    trips = [trip for n, leg in enumerate(legs) for trip in shuttle(leg, [600 + 11 * n])]
    trips += shuttle("BC", [610], minutes=1)
    minutes = routed(feed(trips, spots), "A", 600.0)
    assert minutes == pytest.approx(dict(A=0, B=10, C=26, D=42, E=58, F=180))


def test_compiling_ahead_covers_real_feeds(feed):
    warm_up()
    routed(feed(every(30)), "A", 600.0)
    assert len(journey_minutes.signatures) == 1


def test_the_mean_follows_the_gravity_estimate(feed):
    spots, trips = random_town(random.Random(3), stops=6)
    calls = Counter(stop for trip in trips for stop, _, _, on, off in trip if on or off)
    total = weights = 0
    for one, other in permutations(calls, 2):
        km = math.dist(spots[one], spots[other]) / 1000
        weight = calls[one] * calls[other] * (1 - math.exp(-km)) * math.exp(-km / 8)
        times = [plain_minutes(spots, trips, one, other, 540.1 + n / 4) for n in range(240)]
        total, weights = total + weight * np.mean(times), weights + weight
    path = feed(trips, spots)
    found = distopt.compare(path, path, start="09:00", end="10:00")
    assert found.a.journey_minutes == pytest.approx(total / weights, rel=2e-3)
    assert found.a == found.b and found.verdict == "no quicker"


def test_twice_the_buses_halve_the_wait(feed, tmp_path):
    ended = distopt_command(
        "compare", feed(every(30)), feed(every(15)), "--json", "--out", out := tmp_path / "out"
    )
    found = json.loads(ended.stdout)
    assert found["a"] == pytest.approx(
        dict(journey_minutes=25, buses=1, bus_hours=16, routes=1, trips=64), abs=0.3
    )
    assert found["b"]["journey_minutes"] == pytest.approx(17.5, abs=0.3)
    assert (found["b"]["buses"], found["b"]["bus_hours"]) == (2, 32)
    assert (found["date"], found["from"], found["to"]) == ("2025-01-06", "09:00", "13:00")
    assert "quicker in B" in ended.stderr and "gravity estimate" in ended.stderr
    assert json.loads((out / "comparison.json").read_text())["b"] == found["b"]
    assert [row["id"] for row in records(out / "journeys_by_place.csv")] == ["A", "B"]


def test_a_cut_in_other_hours_is_named(feed):
    today, midday = feed(every(30)), feed(every(15, (8 * 60, 15 * 60)))
    assert "The rest of the day has 63.6% fewer" in distopt.compare(today, midday).summary()[2]
    assert distopt.compare(midday, today).caveats() == []


def test_trains_carry_passengers_but_are_no_buses(feed):
    found = distopt.compare(feed(every(30)), feed(every(30), kind=2))
    assert found.gain == 0 and (found.b.buses, found.b.bus_hours) == (0, 0)


def test_own_demand_and_places(feed, tmp_path, caplog):
    one_way = feed(every(30)[::2])
    (table := tmp_path / "demand.csv").write_text("from,to,demand\nA,B,3\nB,A,1\nA,A,7\n")
    found = distopt.compare(one_way, one_way, demand=table)
    assert found.a.journey_minutes == pytest.approx((3 * 25 + 100) / 4, abs=0.3)
    assert found.demand_note == "" and "left out 7 trips" in caplog.text

    rows = [("home", -400, 10, 0), ("work", 8000, 0, 5), ("farm", 30_000, 3, 0)]
    table.write_text(
        "id,lat,lon,population,jobs\n"
        + "".join(f"{id},0,{9 + x / METRES_A_DEGREE},{n},{jobs}\n" for id, x, n, jobs in rows)
    )
    found = distopt.compare(feed(every(30)), one_way, places=table)
    assert found.a.journey_minutes == pytest.approx(30, abs=0.3)
    assert found.b.journey_minutes == pytest.approx((30 + 105) / 2, abs=0.3)
    assert "population and jobs" in found.demand_note and "3 of 13 people" in caplog.text


def test_lost_stops_are_named(feed):
    spots = FAR | {"C": (8500, 0), "D": (9000, 0)}
    found = distopt.compare(feed(shuttle("ABCD", [600]), spots), feed(shuttle("AB", [600]), spots))
    assert list(found.lost_stops) == ["D"] and "leaves 1 stop" in found.summary()[2]
    at_night = feed(shuttle("ABCD", [23 * 60]), spots)
    found = distopt.compare(feed(shuttle("AD", [600]), spots), at_night, start="9", end="13")
    assert list(found.lost_stops) == ["A", "D"] and found.b.journey_minutes == pytest.approx(112.5)


@pytest.mark.parametrize(
    ("hours", "options", "window"),
    [
        ((680, 961), {}, "13:00 to 14:00"),
        ((14 * 60, 24 * 60), {}, "15:00 to 19:00"),
        ((7 * 60, 8 * 60), {}, "07:00 to 08:00"),
        (ALL_DAY, {"start": "16:00"}, "16:00 to 20:00"),
        (ALL_DAY, {"end": "10:30"}, "09:00 to 10:30"),
    ],
)
def test_the_hours_fit_the_feed(feed, hours, options, window):
    path = feed(every(20, hours))
    assert distopt.compare(path, path, **options).hours.startswith(window)


def test_yesterdays_night_buses_count(feed):
    path = feed(every(30, (23 * 60, 28 * 60)))
    found = distopt.compare(path, path, date="2025-01-07", start="01:00", end="02:00")
    assert (found.a.journey_minutes, found.a.buses) == pytest.approx((25, 1), abs=0.3)


def test_the_day_is_one_that_both_run(feed):
    later = feed(every(30), days=("20250109", "20250301"))
    assert str(distopt.compare(feed(every(30)), later).date) == "2025-01-09"


@pytest.mark.parametrize(
    ("other", "options", "message"),
    [
        ({"days": ("20260101", "20260102")}, {}, "no day in common: .* 2025-01-06 to 2025-01-10"),
        ({"spots": {"A": (0, 5000), "B": (8000, 5000)}}, {}, "no area in common"),
        ({}, {"date": "2025-02-01"}, "no trip runs on 2025-02-01"),
        ({}, {"start": "9 am"}, "like 09:00"),
        ({}, {"start": "13:00", "end": "09:00"}, "must end after they begin"),
        ({}, {"start": "01:00", "end": "02:00"}, "neither feed has a trip"),
        ({}, {"demand": "a.csv", "places": "b.csv"}, "exclude each other"),
    ],
)
def test_what_cannot_be_compared_is_refused(feed, other, options, message):
    with pytest.raises(distopt.InputError, match=message):
        distopt.compare(feed(every(30)), feed(every(30), **other), **options)


def test_too_many_places_are_refused(feed, monkeypatch):
    monkeypatch.setattr(comparison, "MOST_PLACES", 1)
    with pytest.raises(distopt.InputError, match="it has 2 places, and the limit is 1"):
        distopt.compare(feed(every(30)), feed(every(30)))


def test_a_mistyped_position_does_not_shrink_the_map():
    town = [(9 + n / 100, 50 + n % 3 / 100) for n in range(12)]
    assert Plane([(50, 9), *town]).metres == pytest.approx(Plane(town).metres, rel=0.01)


def test_a_run_is_judged_by_its_exported_timetable(feed, tmp_path, monkeypatch):
    """Under the paper's objective the plan runs every 15 minutes, whatever today's buses are."""
    (tmp_path / "links.csv").write_text("from,to,travel_time\nA,B,10\n")
    (tmp_path / "od.csv").write_text("from,to,demand\nA,B,1\n")
    (tmp_path / "nodes.csv").write_text(f"id,lat,lon\nA,0,9\nB,0,{9 + 8000 / METRES_A_DEGREE}\n")
    tables = {"links": "links.csv", "demand": "od.csv", "nodes": "nodes.csv"}
    problem = {"kind": "network", "routes": 1, "stops_per_route": [2, 2]}
    problem |= {key: str(tmp_path / name) for key, name in tables.items()}
    job = {"problem": problem, "search": {"algorithm": "hill-climb"}, "budget": {"evaluations": 1}}
    out = run_inline(job, tmp_path / "out").folder
    feed(every(30)).rename(out / "today.zip")
    page = distopt.report(out).read_text()
    assert re.search(r"<h1>Journeys (29|30)\.\d% quicker than today, but with 32.0 bus-hours", page)
    assert '"label">Demand is a gravity estimate' in page
    result = distopt.Result(out)
    assert [result.data["comparison"][side]["buses"] for side in "ab"] == [1, 2]
    assert "2.0 buses against 1.0" in summary(result) and "gravity estimate" in summary(result)
    monkeypatch.delattr(comparison, "compare_feeds")
    assert distopt.report(out).read_text() == page


def test_cairns_today(data):
    found = distopt.compare(*[data / "cities" / "cairns_gtfs.zip"] * 2)
    assert (found.a.journey_minutes, found.a.buses) == pytest.approx((42.35, 33.8), abs=0.15)
