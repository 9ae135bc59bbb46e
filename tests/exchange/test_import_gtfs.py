import json
import tomllib
import zipfile

import pytest

import distopt
from distopt.api.exchange import import_gtfs
from distopt.core.errors import InputError
from distopt.formats import gtfs_files
from support.exchange_data import gtfs_tables, records, write_feed


@pytest.fixture
def imported(tmp_path, new_folder):
    """Imports the small feed, after replacements in its tables."""

    def imported(*changes, **options):
        tables = gtfs_tables()
        for name, old, new in changes:
            assert old in tables.get(name, "")
            tables[name] = tables.get(name, "").replace(old, new) if old else new
        import_gtfs(write_feed(tmp_path / "feed.zip", tables), folder := new_folder(), **options)
        return folder

    return imported


def routes(folder):
    return json.loads((folder / "present.json").read_text())["routes"]


def table(path):
    return [tuple(record.values()) for record in records(path)]


def test_platforms_and_both_sides_of_a_street_are_one_node(imported):
    folder = imported()
    assert routes(folder) == [["007", "B1", "C"], ["C", "NA"]]
    nodes = {stop["id"]: stop["node"] for stop in records(folder / "stops.csv")}
    assert nodes == {
        "007": "007",
        "B1": "B1",
        "B2": "B1",
        "C": "C",
        "C1": "C",
        "C2": "C",
        "NA": "NA",
    }
    assert records(folder / "nodes.csv")[-1]["name"] == "'=Dale"


@pytest.mark.parametrize("times", [",", "07:00:00,07:00:00", "07:08:00,07:08:00"])
def test_blank_and_repeated_times_are_spread_by_distance(imported, times):
    folder = imported(("stop_times.txt", "out,,,", f"out,{times},"))
    links = {(a, b): float(minutes) for a, b, minutes in table(folder / "links.csv")}
    one_way = {("007", "B1"): 2, ("B1", "C"): 6, ("C", "NA"): 10}
    assert links == one_way | {(b, a): minutes for (a, b), minutes in one_way.items()}


@pytest.mark.parametrize("after_midnight", ["24:05", "00:05"])
def test_frequencies_and_late_trips(imported, after_midnight):
    trips = table(imported(("stop_times.txt", "24:05", after_midnight)) / "trips.csv")
    assert [trip[:5] for trip in trips] == [
        ("out@07:00:00", "007", "C", "07:00:00", "07:08:00"),
        ("out@07:20:00", "007", "C", "07:20:00", "07:28:00"),
        ("out@07:40:00", "007", "C", "07:40:00", "07:48:00"),
        ("back", "C", "007", "08:00:00", "08:08:00"),
        ("night", "C", "NA", "23:55:00", "24:05:00"),
    ]


def test_the_service_day(imported):
    assert "Tuesday 2025-01-07" in (imported() / "job.toml").read_text()
    assert [trip[0] for trip in table(imported(date="2025-01-12") / "trips.csv")] == ["rest"]
    dates_alone = imported(("calendar.txt", "", ""), ("calendar_dates.txt", "06,2", "08,1"))
    assert len(table(dates_alone / "trips.csv")) == 5


def test_routes_can_be_chosen(imported):
    assert routes(imported(routes=["F", "r2"])) == [["C", "NA"], ["NA", "F"]]


def test_a_nested_feed_and_a_folder_give_the_same(imported, tmp_path):
    nested = write_feed(tmp_path / "nested.zip", inside="export/gtfs/", encoding="utf-8-sig")
    (inner := tmp_path / "plain" / "feed").mkdir(parents=True)
    for name, text in gtfs_tables().items():
        (inner / name).write_text(text)
    meant = {file.name: file.read_bytes() for file in imported().iterdir()}
    for source in (nested, inner.parent):
        import_gtfs(source, folder := tmp_path / f"from-{source.stem}")
        assert {file.name: file.read_bytes() for file in folder.iterdir()} == meant


def test_an_estimate_is_labelled_and_own_demand_is_summed_by_node(imported, tmp_path):
    folder = imported()
    score = distopt.evaluate(folder / "job.toml", folder / "present.json")
    assert score.feasible and "estimate" in score.metrics["demand_note"]
    (own := tmp_path / "own.csv").write_text("from,to,demand\nB1,C1,2\nB2,C2,3\nB1,B2,9\n")
    folder = imported(demand=own)
    assert table(folder / "demand.csv") == [("B1", "C", "5.0")]
    assert "demand_note" not in tomllib.loads((folder / "job.toml").read_text())["problem"]


def test_loops_branches_and_separate_parts_still_give_valid_jobs(imported):
    stops = "X,Far,50.1,9.0,0,\nY,Near,50.001,9.008,0,\nP,Isle,51,9,0,\nQ,Isle end,51.1,9,0,\n"
    courses = {"far": "007 X", "near": "007 Y C1", "ring": "C1 NA B1 NA C1", "isle": "P Q"}
    calls = "".join(
        f"{trip},09:0{n}:00,09:0{n}:00,{stop},{n}\n"
        for trip, course in courses.items()
        for n, stop in enumerate(course.split())
    )
    folder = imported(
        ("stops.txt", "F,Ferry", stops + "F,Ferry"),
        ("routes.txt", "r3,", "r4,4,3\nr3,"),
        ("trips.txt", "r3,", "r1,week,far\nr1,week,near\nr2,week,ring\nr4,week,isle\nr3,"),
        ("stop_times.txt", "boat,10:00", calls + "boat,10:00"),
        merge_metres=0,
    )
    ring = ["C", "NA", "B1", "NA", "C"]
    assert routes(folder) == [["007", "B1", "C"], ["007", "X"], ring, ["P", "Q"]]
    assert distopt.evaluate(folder / "job.toml", folder / "present.json").feasible
    assert "9 trips" in distopt.check(folder / "fleet.toml")["overview"]


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ([], {"date": "2025-01-06"}, "no trip runs on 2025-01-06; the feed covers"),
        ([], {"date": "6 January"}, "like 2025-01-31"),
        ([], {"routes": ["r11"]}, "no route 'r11'; did you mean 'r1'"),
        ([("stops.txt", "", "")], {}, "stops.txt is missing or empty"),
        ([("frequencies.txt", "08:00:00,1200", "999:00:00,1")], {}, "the limit is 500,000"),
    ],
)
def test_a_fault_is_named(imported, changes, options, message):
    with pytest.raises(InputError, match=message):
        imported(*changes, **options)


def test_a_trip_with_bad_times_is_left_out_aloud(imported, caplog):
    folder = imported(("stop_times.txt", "08:06:00", "07:06:00"))
    assert "back" not in [trip[0] for trip in table(folder / "trips.csv")]
    assert "whose times go backwards are left out: 1, such as 'back'" in caplog.text


def test_a_call_of_no_known_trip_is_left_out_aloud(imported, caplog):
    imported(("stop_times.txt", "back,08:06", "Back,08:06"))
    assert "line 6: the trip 'Back' is not in trips.txt" in caplog.text


def test_a_feed_that_unpacks_too_far_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(gtfs_files, "MOST_FEED_BYTES", 2**20)
    with zipfile.ZipFile(tmp_path / "feed.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("stop_times.txt", bytes(2**21))
    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MB"):
        import_gtfs(tmp_path / "feed.zip", tmp_path / "out")


def test_an_edited_file_is_not_overwritten(imported, tmp_path):
    (imported() / "job.toml").write_text("mine")
    with pytest.raises(InputError, match="would be overwritten"):
        import_gtfs(tmp_path / "feed.zip", tmp_path / "out-0")


def test_cairns(data, tmp_path):
    import_gtfs(data / "cities" / "cairns_gtfs.zip", tmp_path, date="2014-06-02")
    assert distopt.evaluate(tmp_path / "job.toml", tmp_path / "present.json").feasible
    assert "622 trips" in distopt.check(tmp_path / "fleet.toml")["overview"]
    assert len(records(tmp_path / "nodes.csv")) < 0.7 * len(records(tmp_path / "stops.csv"))
