"""The reader of feeds: every trip is read or counted, and a bad row costs only itself."""

import random
import re
from datetime import date, timedelta

import pytest

from distopt.formats.gtfs import Schedule, read_planned_and_other, read_service_day, read_shapes
from support.exchange_data import gtfs_tables, write_feed

ALL = ["out@07:00:00", "out@07:20:00", "out@07:40:00", "back", "night"]


@pytest.fixture
def feed(tmp_path):
    def feed(*changes):
        tables = gtfs_tables()
        for name, old, new in changes:
            assert old in tables.get(name, "")
            tables[name] = tables[name].replace(old, new) if old else tables.get(name, "") + new
        return write_feed(tmp_path / "feed.zip", tables)

    return feed


def trips(path, only=()):
    return {trip.id: trip for trip in read_service_day(path, None, only).trips}


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (("stop_times.txt", "B2", "B3"), "line 6: the stop 'B3' is not in stops.txt"),
        (("stop_times.txt", "08:06:00,08", "806,08"), "line 6: '806'"),
        (("stop_times.txt", "B2,2", "B2,second"), "without a stop_sequence .* line 6"),
        (("stop_times.txt", "B2,2", "B2,2,3,4"), "cannot be split .* stop_times.txt, line 6"),
        (("stop_times.txt", "B2,2", ",2"), "calls at no stop"),
        (("stops.txt", "50.02,", "150,"), "usable position .* line 9: 'NA'"),
        (("stops.txt", "50.0002,9.01", ","), "usable position .* 'B2'"),
        (("stops.txt", "Birch opposite", "Birch, opposite,1"), "stops.txt, line 4"),
        (("stops.txt", "", "007,Other,10,10,0,\n"), "listed twice .* line 11: '007'"),
        (("routes.txt", "r1,1,3", "r1,1,bus"), "unknown type .* 'bus'"),
        (("routes.txt", "r1,1,3\n", ""), "routes.txt lacks .* 'r1'"),
        (("trips.txt", "", "r1,never,ghost\n"), "in no calendar are left out: 1, .* 'never'"),
        (("trips.txt", "", "r1,week,\n"), "without an id or a route are left out: 1"),
        (("trips.txt", "", "r1,week,idle\n"), "fewer than two stops are left out: 1, .* 'idle'"),
        (("trips.txt", "", "r1,sunday,back\n"), "'back' in trips.txt, lines 3 and 7"),
        (("trips.txt", "", "r1,week,back\n"), "'back' in trips.txt, lines 3 and 7"),
        (("calendar.txt", "0,1,20250106", "0,1,soon"), "calendar.txt, line 3: start_date"),
        (("calendar_dates.txt", "", "week,20250107,3\n"), "line 3: exception_type"),
        (("calendar_dates.txt", "", "week,7 Jan,2\n"), "may run on other days than it says: 4"),
        (("calendar.txt", "sunday,0,", "sunday,,"), "empty weekdays .* line 3"),
        (("frequencies.txt", "", "out,09:00:00,10:00:00,0\n"), "headway_secs is below 1"),
        (("frequencies.txt", "", "out,10:00:00,09:00:00,60\n"), "end_time is before"),
        (("frequencies.txt", "", "gone,09:00:00,10:00:00,60\n"), "unknown trips .* 'gone'"),
    ],
)
def test_a_bad_row_costs_no_other_trip_and_is_named(feed, caplog, change, warning):
    assert list(trips(feed(change))) == ALL
    assert re.search(warning, caplog.text)


def test_damage_to_any_row_never_loses_a_trip_in_silence(tmp_path, caplog):
    generator = random.Random(1)
    for _ in range(150):
        tables = gtfs_tables()
        name = generator.choice(["stop_times.txt", "stops.txt", "routes.txt", "trips.txt"])
        rows = [line.split(",") for line in tables[name].splitlines()]
        row = generator.choice(rows[1:])
        row[generator.randrange(len(row))] = generator.choice(["", "x", '"', "-1", "a,b", "nan"])
        tables[name] = "\n".join(map(",".join, rows))
        caplog.clear()
        read = read_service_day(write_feed(tmp_path / "feed.zip", tables), date(2025, 1, 7))
        lost = {"out", "back", "night"} - {trip.feed_id for trip in read.trips}
        warnings = [x for x in caplog.messages if "those of 'F'" not in x]
        assert len(lost) <= (1 if warnings else 0), tables[name]


@pytest.mark.parametrize("name", ['"Birch', 'Birch "old" lane', '"Birch "old" lane"', '"Bir\nch"'])
def test_quotation_marks_swallow_no_rows(feed, name):
    path = feed(("stops.txt", "B1,Birch", f"B1,{name}"), ("stops.txt", "=Dale", 'Dale"'))
    day = read_service_day(path, None)
    assert day.stops["B1"].lon_lat == (9.01, 50) and day.stops["B1"].name.startswith("Bir")
    assert day.stops["NA"].lon_lat == (9.04, 50.02)


def test_an_unknown_first_stop_still_times_the_rest(feed):
    trip = trips(feed(("frequencies.txt", "out,", "rest,"), ("stop_times.txt", "007,1", "?,1")))
    assert trip["out"].stops == ("B1", "C1")
    assert trip["out"].departure + trip["out"].minutes[-1] == pytest.approx(7 * 60 + 8)


def test_an_end_without_a_time_is_cut_off_aloud(feed, caplog):
    assert trips(feed(("stop_times.txt", "08:08:00,08:08:00", ",")))["back"].stops == ("C1", "B2")
    assert "no time before or after them: 1, such as 'back'" in caplog.text


def test_lost_frequency_trips_are_counted_by_departure(feed, caplog):
    trips(feed(("stop_times.txt", "07:08:00", "06:08:00")))
    assert "go backwards are left out: 3, such as 'out'" in caplog.text


def test_two_trips_under_one_id_both_run(feed):
    again = "back,09:00:00,09:00:00,C1,1\nback,09:08:00,09:08:00,007,2\n"
    read = trips(feed(("trips.txt", "", "r2,week,back\n"), ("stop_times.txt", "", again)))
    assert [(x.route, x.departure) for x in (read["back"], read["back#2"])] == [
        ("r1", 480),
        ("r2", 540),
    ]


def test_zero_zero_is_no_position(feed):
    changes = ("50.0,9.04,1", "0,0,1"), ("50.0002,9.01", "0.0,0.0")
    stops = read_service_day(feed(*(("stops.txt", *x) for x in changes)), None).stops
    assert stops["C"].lon_lat == pytest.approx((9.04, 50.0015))
    assert stops["B2"].lon_lat == pytest.approx((9.02, 50))


def test_frequencies_go_on_past_midnight(feed):
    read = trips(feed(("frequencies.txt", "07:00:00,08:00:00", "23:40:00,00:30:00")))
    assert [x.departure for x in read.values() if x.feed_id == "out"] == [1420, 1440, 1460]


def test_the_busiest_day_is_that_of_a_count_of_every_day(tmp_path):
    generator, first = random.Random(2), date(2025, 1, 1)
    days = [first + timedelta(later) for later in range(120)]
    for _ in range(25):
        tables = gtfs_tables()
        weekly = tables["calendar.txt"].splitlines()[:1]
        single = ["service_id,date,exception_type"]
        for service in ("week", "sunday"):
            start, end = sorted(generator.sample(range(120), 2))
            flags = ",".join(generator.choices("011", k=7))
            weekly.append(f"{service},{flags},{days[start]:%Y%m%d},{days[end]:%Y%m%d}")
            single += [f"{service},{x:%Y%m%d},2" for x in days[start:][: generator.randrange(40)]]
        tables |= {"calendar.txt": "\n".join(weekly), "calendar_dates.txt": "\n".join(single)}
        schedule = Schedule(write_feed(tmp_path / "feed.zip", tables))
        counts = schedule.trips_on(days, schedule.routes)
        if any(counts.values()):
            assert schedule.busiest_day(schedule.routes) == max(counts, key=counts.get)


def test_a_name_wins_over_another_routes_id(feed, caplog):
    assert list(trips(feed(("routes.txt", "r2,2", "r2,r1")), ["r1"])) == ["night"]
    assert "whose id is 'r2', and not the route '1'" in caplog.text
    assert "--route does not name are left out: 5" in caplog.text


def test_other_modes_and_details(feed):
    agency = "agency_name,agency_timezone\nTown,Europe/Berlin\n"
    shapes = "shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence\ns,50,9,10\ns,x,9,3\ns,51,8,2\n"
    path = feed(
        ("agency.txt", "", agency),
        ("shapes.txt", "", shapes),
        ("routes.txt", "type\nr1,1,3", "type,route_color\nr1,1,3,#7bc142"),
        ("trips.txt", "trip_id\n", "trip_id,direction_id,trip_headsign,shape_id,block_id\n"),
        ("trips.txt", "back", "back,1,Alder,s,b7"),
        ("stop_times.txt", "sequence", "sequence,pickup_type,drop_off_type"),
        ("stop_times.txt", "08:06:00,08:06:00,B2,2", "08:05:00,08:06:00,B2,2,1,1"),
    )
    buses, others = read_planned_and_other(path, None)
    assert [trip.id for trip in others.trips] == ["boat"] and list(others.stops) == ["NA", "F"]
    assert (buses.timezone, buses.routes["r1"].colour) == ("Europe/Berlin", "7BC142")
    back = buses.trips[3]
    assert (back.direction, back.headsign, back.shape, back.block) == (1, "Alder", "s", "b7")
    assert (back.arrivals, back.departures) == ((0, 5, 8), (0, 6, 8))
    assert buses.calls() == {"007": 4, "B1": 3, "C1": 4, "C2": 1, "NA": 1}
    assert read_shapes(path, ["s", "t"]) == {"s": [(8, 51), (9, 50)]}
