import json
from dataclasses import replace
from itertools import cycle, groupby, islice
from xml.etree import ElementTree

import gtfs_guru
import pytest

import distopt
from distopt.api.exchange import export, import_gtfs, import_osm
from distopt.core.errors import InputError
from distopt.core.evaluation import Plan
from distopt.core.layout import Course, Layout, Place
from distopt.exchange.exporting.geojson import write_geojson
from distopt.exchange.exporting.sumo import write_scenario
from distopt.job.loading import load_job
from distopt.simulation.outputs import read_calls, read_tripinfo
from distopt.simulation.sumo import run_tool
from distopt.store.folder import RunFolder
from distopt.store.layouts import stored_layout
from support.exchange_data import osm_town, records, write_feed
from support.inline import run_inline

TIMETABLED = ["line", "network", "shuttle"]
BLOCKS = ["fleet", "dial-a-ride"]
KEYS = {
    # At this headway the horizon cuts off no bus.
    "line": {"problem.round_trip": False, "problem.headway_minutes": 30, "budget.evaluations": 3},
    "round trip": {"problem.hours": 3, "problem.confirmations": 0, "budget.evaluations": 2},
}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A short run of each kind, on inputs with coordinates and awkward names."""
    root, results = tmp_path_factory.mktemp("runs"), {}
    import_gtfs(write_feed(root / "feed.zip"), root)
    (root / "streets.csv").write_text(
        "from,to,travel_time,demand\n007,B1,2,5\nB1,C,6,5\nC,NA,10,5\nNA,B1,9,5\n"
    )
    (root / "requests.csv").write_text("id,from,to,time\n1,007,C,08:00\n2,B1,NA,08:05\n")
    shared = {"links": str(root / "links.csv"), "nodes": str(root / "nodes.csv")}
    streets = {"links": str(root / "streets.csv"), "centre": "007", "time_limit": 30}
    booked = {"requests": str(root / "requests.csv"), "vehicles": 1, "capacity": 4, "depots": ["C"]}
    routed = {"estimated_trips": 80, "routes": 2}
    jobs = {
        "line": root / "town" / "job.toml",
        "round trip": root / "town" / "job.toml",
        "network": {"problem": {"kind": "network"} | shared | routed},
        "fleet": root / "fleet.toml",
        "shuttle": {"problem": {"kind": "shuttle"} | shared | streets},
        "dial-a-ride": {"problem": {"kind": "dial-a-ride"} | shared | booked},
    }

    def finished(kind):
        if kind in ("line", "round trip") and not (root / "town").exists():
            (root / "town.osm").write_bytes(osm_town())
            import_osm(root / "town.osm", root / "town", traffic=False)
        if kind not in results:
            keys = {"budget.evaluations": 10} | KEYS.get(kind, {})
            results[kind] = run_inline(jobs[kind], root / kind, keys)
        return results[kind]

    return finished


def layout_of(result):
    """From the inputs, and not from what the run stored."""
    problem = load_job(result.folder).load_problem()
    return problem.layout(Plan(result.solution, problem.evaluate(result.solution)))


def driven(configuration):
    """Each vehicle's calls, from plain `sumo -c`."""
    run_tool("sumo", ["-c", configuration])
    calls = {trip.id: [] for trip in read_tripinfo(configuration.parent)[0]}
    for call in read_calls(configuration.parent):
        if call.stop:
            calls[call.vehicle].append(call)
    return calls


@pytest.mark.parametrize("kind", TIMETABLED)
def test_gtfs_is_valid_and_imports_as_the_same_routes(finished, tmp_path, kind):
    result = finished(kind)
    feed = export(result.folder, "gtfs", tmp_path / "feed.zip", timezone="Europe/Berlin")
    assert [notice.code for notice in gtfs_guru.validate(str(feed)).errors()] == []
    import_gtfs(feed, tmp_path / "again")
    planned = result.solution.get("routes") or [result.solution["stops"]]
    rows = groupby(records(tmp_path / "again" / "patterns.csv"), lambda row: row["pattern"])
    patterns = [[row["stop"] for row in own] for _, own in rows]
    assert patterns[:: 2 if kind == "network" else 1] == planned
    if kind != "shuttle":
        assert json.loads((tmp_path / "again" / "present.json").read_text())["routes"] == planned


def test_a_round_trip_is_exported_as_its_buses_drive_it(finished, tmp_path):
    result = finished("round trip")
    out, back = result.solution["stops"], result.solution["return"]
    feed = export(result.folder, "gtfs", tmp_path / "feed", timezone="Europe/Berlin")
    assert gtfs_guru.validate(str(feed)).errors() == []
    trips = groupby(records(feed / "stop_times.txt"), lambda row: row["trip_id"])
    patterns = {tuple(row["stop_id"] for row in own) for _, own in trips}
    ways = [out, [out[-1], *back, out[0]]] if back else [[*out, out[0]]]
    assert patterns == set(map(tuple, ways))
    buses = driven(export(result.folder, "sumo", tmp_path / "sumo"))
    assert buses
    for calls in buses.values():
        assert [call.stop for call in calls] == [*islice(cycle(out + back), len(calls))]
        assert len(calls) > len(out + back)


def test_the_validator_notices_a_fault(finished, tmp_path):
    feed = export(finished("network").folder, "gtfs", tmp_path / "feed")
    assert "'=Dale" in [stop["stop_name"] for stop in records(feed / "stops.txt")]
    (feed / "stops.txt").write_text((feed / "stops.txt").read_text().replace("007,", "008,"))
    assert "foreign_key_violation" in [x.code for x in gtfs_guru.validate(str(feed)).errors()]


@pytest.mark.parametrize("kind", TIMETABLED + BLOCKS)
def test_geojson_has_every_course_and_place(finished, tmp_path, kind):
    layout = layout_of(finished(kind))
    features = json.loads(export(finished(kind).folder, "geojson", tmp_path).read_bytes())[
        "features"
    ]
    lines = [each for each in features if each["geometry"]["type"] == "LineString"]
    assert [x["properties"]["stops"] for x in lines] == [list(x.places) for x in layout.courses]
    assert {x["properties"]["id"] for x in features[len(lines) :]} == set(layout.places)
    for lon, lat in (point for line in lines for point in line["geometry"]["coordinates"]):
        assert 8.9 < lon < 9.1 and 49.9 < lat < 50.1


@pytest.mark.parametrize("kind", TIMETABLED + BLOCKS)
def test_sumo_drives_the_plan_to_its_timetable(finished, tmp_path, kind):
    calls = driven(export(finished(kind).folder, "sumo", tmp_path / "sumo"))
    courses = layout_of(finished(kind)).courses
    planned = sorted(
        ([id for id, _ in groupby(course.places)], 60 * (start + course.leave_minutes[-1]))
        for course in courses
        for start in course.starts_minutes
    )
    seen = sorted(([call.stop for call in own], own[-1].ended) for own in calls.values())
    assert [stops for stops, _ in seen] == [stops for stops, _ in planned]
    assert [end for _, end in seen] == pytest.approx([end for _, end in planned], abs=45)


AWKWARD = Layout(
    places={id: Place(id, "<b>\x07") for id in ("a b", "a_b", 'c|"&')},
    courses=(
        Course("x y", ("a b", 'c|"&', 'c|"&', "a b"), (0, 9, 12, 14), (0, 10, 12, 14), (-5,)),
    ),
    scheduled=False,
    links={("a b", "a_b"): 4, ("a_b", 'c|"&'): 5},
)


def test_sumo_takes_any_id_and_needs_no_coordinates(tmp_path):
    write_scenario(AWKWARD, tmp_path)
    (calls,) = driven(tmp_path / "best.sumocfg").values()
    assert [call.stop for call in calls] == ["a_b_", "c___", "a_b_"]
    assert [call.ended for call in calls] == pytest.approx([0, 720, 840], abs=15)
    route = ElementTree.parse(tmp_path / "plan.rou.xml").find("route")
    assert len(route.get("edges").split()) == 7


def test_many_vehicles_can_wait_at_one_stop(tmp_path):
    day = Course("1", ("a b", "a_b", "a b"), (0, 4, 64), (0, 60, 64), tuple(range(12)))
    write_scenario(replace(AWKWARD, courses=(day,)), tmp_path)
    ends = [calls[-1].ended for calls in driven(tmp_path / "best.sumocfg").values()]
    assert ends == pytest.approx([60 * (64 + start) for start in range(12)], abs=15)


def test_geojson_follows_the_links_and_needs_coordinates(tmp_path):
    with pytest.raises(InputError, match="needs latitudes and longitudes"):
        write_geojson(AWKWARD, tmp_path / "plan.geojson")
    places = {id: Place(id, "", (n, 50)) for n, id in enumerate(AWKWARD.places)}
    write_geojson(replace(AWKWARD, places=places), tmp_path / "plan.geojson")
    line = json.loads((tmp_path / "plan.geojson").read_text())["features"][0]["geometry"]
    assert [lon for lon, _ in line["coordinates"]] == [0, 1, 2, 0]


def test_a_sweep_exports_with_the_inputs_of_its_best_point(finished, run, tmp_path):
    job = load_job(finished("network").folder).document()
    (quick := tmp_path / "quick.csv").write_text("from,to,travel_time\n007,B1,1\nB1,C,1\nC,NA,1\n")
    levels = [job["problem"]["links"], str(quick)]
    result = run(job | {"sweep": {"design": "grid", "factors": {"problem.links": levels}}})
    features = json.loads(export(result.folder, "geojson", tmp_path).read_bytes())["features"]
    line = features[0]["properties"]
    assert line["minutes"] == len(line["stops"]) - 1


@pytest.mark.parametrize(
    ("kind", "format", "options", "message"),
    [
        ("dial-a-ride", "gtfs", {}, "not a public timetable"),
        ("network", "gfts", {}, "did you mean 'gtfs'"),
        ("network", "gtfs", {"timezone": "Europe/Berlim"}, "did you mean 'Europe/Berlin'"),
        ("network", "gtfs", {"url": "bus company"}, "URL"),
        ("network", "geojson", {}, "would be overwritten"),
        ("network", "sumo", {}, "cannot write"),
    ],
)
def test_a_fault_is_named_and_nothing_is_lost(finished, tmp_path, kind, format, options, message):
    (tmp_path / "mine").write_text("mine")
    with pytest.raises(distopt.InputError, match=message):
        export(finished(kind).folder, format, tmp_path / "mine", **options)
    assert (tmp_path / "mine").read_text() == "mine"


@pytest.mark.parametrize("kind", TIMETABLED + BLOCKS)
def test_a_run_stores_the_layout_of_its_plan(finished, kind):
    result = finished(kind)
    assert stored_layout(RunFolder(result.folder), result.solution, 0) == layout_of(result)
    assert stored_layout(RunFolder(result.folder), {"another": "plan"}, 0) is None


def test_a_changed_input_never_changes_an_export(tmp_path):
    job = distopt.example("shuttle", tmp_path / "job")
    folder = run_inline(job, tmp_path / "run", {"budget.evaluations": 10}).folder
    links = tmp_path / "job" / "links.csv"
    table = links.read_text()
    before = export(folder, "geojson", tmp_path / "before.json").read_text()

    links.write_text(table.replace("travel_time,demand", "demand,travel_time"))
    assert export(folder, "geojson", tmp_path / "after.json").read_text() == before

    (folder / "layout.json").unlink()  # as in a folder of the first releases
    with pytest.raises(InputError, match=r"links\.csv has changed .* cannot be exported"):
        export(folder, "geojson", tmp_path / "old.json")
    links.write_text(table)
    assert export(folder, "geojson", tmp_path / "old.json").read_text() == before
