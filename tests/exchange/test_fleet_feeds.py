"""From a feed or a plan to vehicle blocks, and back into a feed."""

import csv
import io
import zipfile
from collections import defaultdict

import gtfs_guru
import pytest

import distopt
from distopt.core.errors import InputError
from distopt.formats.toml import read_toml
from support.exchange_data import gtfs_tables, records, write_feed


def horseshoe(blocks):
    """A route that takes 30 minutes round a bay, between two ends that lie 1.1 km apart."""
    runs = {"a1": (7, "WNE"), "a2": (7.75, "WNE"), "b1": (9, "ENW"), "b2": (9.25, "ENW")}
    calls = (
        f"{id},{time},{time},{stop},{place}\n"
        for id, (hour, stops) in runs.items()
        for place, stop in enumerate(stops)
        for time in ["{:02}:{:02}:00".format(*divmod(int(60 * hour) + 15 * place, 60))]
    )
    return {
        "stops.txt": "stop_id,stop_name,stop_lat,stop_lon\n"
        "W,W,0.01,9\nN,N,0.06,9.005\nE,East Pier,0.01,9.01\n",
        "routes.txt": "route_id,route_short_name,route_type\nr1,1,3\n",
        "trips.txt": "route_id,service_id,trip_id,block_id\n"
        + "".join(f"r1,week,{id},{blocks.get(id, '')}\n" for id in runs),
        "stop_times.txt": "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n"
        + "".join(calls),
        "calendar.txt": gtfs_tables()["calendar.txt"],
    }


def imported(tmp_path, tables):
    summary = distopt.import_gtfs(
        write_feed(tmp_path / "feed.zip", tables), tmp_path / "in"
    ).summary
    return tmp_path / "in" / "fleet.toml", "\n".join(summary)


def table_in(feed, name):
    with zipfile.ZipFile(feed) as archive:
        return list(csv.DictReader(io.StringIO(archive.read(name).decode())))


def exported_blocks(result, path, **options):
    feed = distopt.export(result.folder, "gtfs", path, **options)
    assert [notice.code for notice in gtfs_guru.validate(str(feed)).errors()] == []
    blocks = defaultdict(set)
    for row in table_in(feed, "trips.txt"):
        blocks[row["block_id"]].add(row["trip_id"])
    routes = enumerate(result.solution["routes"], start=1)
    assert {id: x for id, x in blocks.items() if id} == {str(n): set(x["trips"]) for n, x in routes}
    return blocks


def test_the_job_has_a_layover_no_battery_and_labelled_direct_roads(tmp_path, solve):
    job, summary = imported(tmp_path, horseshoe({}))
    keys = read_toml(job)["problem"]
    assert keys["layover_minutes"] == 5 and not {"battery", "battery_kwh", "start_from"} & set(keys)
    direct = [x for x in records(job.parent / "fleet_links.csv") if x["source"] == "estimate"]
    assert {(x["from"], x["to"]) for x in direct} == {("W", "E"), ("E", "W")}
    assert float(direct[0]["travel_time"]) == pytest.approx(1.112 * 1.4 / 30 * 60, abs=0.02)
    assert float(records(job.parent / "trips.csv")[0]["distance"]) == pytest.approx(12.85, abs=0.05)

    result = solve(job)
    assert result.metrics["vehicles"] == result.metrics["fewest_vehicles"] == 2
    assert result.metrics["gap"] == 0
    assert "estimate" in summary and any("estimate" in line for line in result.data["summary"])
    assert "Vehicles by depot: East Pier [E] (2)" in result.data["summary"]


def test_the_feeds_own_blocks_are_todays_plan(tmp_path, solve):
    job, summary = imported(tmp_path, horseshoe({"a1": "x", "b1": "x", "a2": "y", "b2": "z"}))
    result = solve(job)
    assert "the feed's own 3 vehicle blocks" in summary
    present = result.data["present"]
    assert present["feasible"] and present["metrics"]["vehicles"] == 3
    assert result.metrics["vehicles"] == 2


def test_trips_without_a_block_or_in_an_impossible_one_are_chained(tmp_path):
    job, summary = imported(tmp_path, horseshoe({"a1": "x", "b1": "clash", "b2": "clash"}))
    assert "1 vehicle block, and 2 of our making for 3 trips" in summary
    assert distopt.evaluate(job, job.parent / "present_blocks.json").feasible


def test_todays_short_rests_and_quick_deadheads_stay_possible(tmp_path):
    tables = horseshoe({"a1": "x", "a2": "x", "b1": "y", "b2": "z"})
    tables["stop_times.txt"] = tables["stop_times.txt"].replace("07:45:00", "07:33:00")
    job, _ = imported(tmp_path, tables)
    assert read_toml(job)["problem"]["layover_minutes"] == 3
    assert distopt.evaluate(job, job.parent / "present_blocks.json").feasible


def test_the_day_comes_back_with_block_ids_even_after_its_inputs_are_gone(tmp_path, solve):
    job, _ = imported(tmp_path, gtfs_tables())
    result = solve(job)
    for file in job.parent.iterdir():
        file.unlink()
    blocks = exported_blocks(result, tmp_path / "blocks.zip", date="2026-03-02")
    assert blocks[""] == {"boat"} and "out@07:20:00" in set().union(*blocks.values())
    (calendar,) = table_in(tmp_path / "blocks.zip", "calendar.txt")
    assert calendar["start_date"] == calendar["end_date"] == "20260302"


def test_the_ready_sweep_shows_the_vehicles_of_each_choice(tmp_path, solve):
    job, _ = imported(tmp_path, horseshoe({}))
    batteries = {'sweep.factors."problem.battery_kwh"': [30, 60]}
    result = solve(job.parent / "sweep_batteries.toml", batteries)
    runs = result.runs
    assert runs["feasible"].all() and len(runs) == 6
    # The small battery lasts for one trip, unless it is charged where that trip ends.
    assert [objective // 10_000 for objective in runs["objective"]] == [4, 2, 2, 2, 2, 2]
    page = distopt.report(result.folder).read_text("utf-8")
    assert "Vehicles</th>" in page.partition("The points")[2] and ">E, W<" in page


@pytest.mark.parametrize("located", [True, False])
def test_a_network_run_becomes_a_fleet_job(tmp_path, solve, located):
    job = imported(tmp_path, horseshoe({}))[0].with_name("job.toml")
    if not located:
        (tmp_path / "links.csv").write_text("from,to,travel_time\n1,2,5\n2,1,5\n2,3,7\n3,2,7\n")
        (tmp_path / "demand.csv").write_text("from,to,demand\n1,3,200\n")
        files = {name: str(tmp_path / f"{name}.csv") for name in ("links", "demand")}
        job = {"problem": {"kind": "network", "routes": 1, "stops_per_route": [2, 3]} | files}
    planned = solve(job, {"budget.evaluations": 10})
    (fleet_job,) = distopt.import_plan(planned.folder, tmp_path / "planned").jobs
    result = solve(fleet_job)
    assert result.best["feasible"] and result.metrics["gap"] == 0
    if located:
        timetable = distopt.export(planned.folder, "gtfs", tmp_path / "timetable.zip")
        trips = {row["trip_id"] for row in table_in(timetable, "trips.txt")}
        assert set().union(*exported_blocks(result, tmp_path / "blocks.zip").values()) == trips
    else:
        trips = records(fleet_job.parent / "trips.csv")
        assert {(x["from"], x["to"]) for x in trips} == {("1", "3"), ("3", "1")}
    with pytest.raises(InputError, match="vehicle blocks already"):
        distopt.import_plan(result.folder, tmp_path / "again")
