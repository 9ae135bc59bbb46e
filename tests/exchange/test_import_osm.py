import gzip
import json
import tomllib
from collections import Counter
from xml.etree import ElementTree

import osmium
import pytest

import distopt
from distopt.api.exchange import import_osm
from distopt.core.errors import InputError
from support.exchange_data import osm_town, records


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    folder = tmp_path_factory.mktemp("osm")
    (folder / "town.osm").write_bytes(osm_town())
    import_osm(folder / "town.osm", folder / "town")
    return folder / "town"


def test_stops_are_usable_or_left_out_with_a_reason(town):
    stops = records(town / "stops.csv")
    names = {"Markt & <Rathaus>", "'=Schule", *(f"Süd {n}" for n in range(4))}
    assert {stop["name"] for stop in stops} == names
    assert {stop["town"] for stop in stops} == {"Gridley"}
    assert {stop["name"]: stop["reason"] for stop in records(town / "left_out.csv")} == {
        "Cul-de-sac": "buses cannot leave it",
        "Source": "buses cannot reach it",
        "Meadow": "no street that buses can use lies within 50 m",
    }


def test_a_bus_can_serve_every_usable_stop(town):
    plan = {"stops": [stop["id"] for stop in records(town / "stops.csv")], "headway_minutes": 50}
    overrides = {"problem.stops": "stops.csv", "problem.hours": 1}
    assert distopt.evaluate(town, plan, overrides=overrides).feasible


def test_people_live_and_work_where_the_buildings_are(town):
    places = records(town / "places.csv")
    # Twelve blocks of 71 by 28 m with ten storeys, and a school.
    assert sum(float(place["population"]) for place in places) == pytest.approx(3670, rel=0.02)
    assert [float(place["jobs"]) for place in places if float(place["jobs"])] == [300]
    school = next(place["id"] for place in places if float(place["jobs"]))
    trips = records(town / "demand.csv")
    assert trips and all(school in (trip["from"], trip["to"]) for trip in trips)
    assert distopt.check(town)["overview"].count("(estimated)") == 2


def test_traffic_has_two_peaks(town):
    cars = ElementTree.fromstring(gzip.decompress((town / "traffic.rou.xml.gz").read_bytes()))
    hours = Counter(int(car.get("depart")) // 3600 for car in cars)
    assert min(hours[7], hours[16]) > 1.5 * max(hours[10], hours[11], hours[20])


def test_own_places_and_no_traffic(town, tmp_path):
    table = "id,lat,lon,population,jobs\n200,50,9.002,1000,0\nmill,50.0075,9.01,0,50\n"
    (tmp_path / "own.csv").write_text(table)
    import_osm(town.parent / "town.osm", tmp_path / "t", places=tmp_path / "own.csv", traffic=False)
    assert distopt.check(tmp_path / "t")["overview"].endswith("200 passengers (estimated)")


def test_every_form_of_the_extract_gives_the_same_files(town, tmp_path):
    (tmp_path / "town.osm.gz").write_bytes(gzip.compress(osm_town()))
    with osmium.SimpleWriter(tmp_path / "town.pbf") as writer:
        for each in osmium.FileProcessor(town.parent / "town.osm"):
            writer.add(each)
    for name in ("town.osm.gz", "town.pbf"):
        import_osm(tmp_path / name, folder := tmp_path / f"from-{name}")
        for file in town.iterdir():
            assert (folder / file.name).read_bytes() == file.read_bytes(), (name, file.name)


def test_a_mapped_route_can_be_chosen(town, tmp_path):
    import_osm(town.parent / "town.osm", tmp_path, route="7", left_hand=True)
    stops = {stop["id"]: stop for stop in records(tmp_path / "line_stops.csv")}
    today = json.loads((tmp_path / "today.json").read_text())
    assert [stops[id]["name"] for id in today["stops"]] == ["Markt & <Rathaus>", "'=Schule"]
    required = {id for id, stop in stops.items() if stop["optional"] == "0"}
    assert required == {*today["stops"], *today["return"]} < stops.keys()
    assert b'lefthand="true"' in gzip.decompress((tmp_path / "streets.net.xml.gz").read_bytes())
    with pytest.raises(InputError, match=r"no bus route '8' .*; it has 7"):
        import_osm(town.parent / "town.osm", tmp_path / "other", route="8")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "not an OpenStreetMap extract"),
        (osm_town()[:900], "not an OpenStreetMap extract"),
        (gzip.compress(osm_town())[:300], "cut short"),
        (osm_town().replace(b"secondary", b"footway"), "no streets"),
        (osm_town().replace(b"stop", b"shop"), "a line needs two bus stops"),
    ],
    ids=["empty", "cut", "cut gzip", "no streets", "no stops"],
)
def test_a_fault_is_named_and_nothing_is_written(tmp_path, content, message):
    (tmp_path / "town.osm").write_bytes(content)
    with pytest.raises(InputError, match=message):
        import_osm(tmp_path / "town.osm", tmp_path / "town")
    assert not (tmp_path / "town").exists()


def test_bad_hersfeld(data, tmp_path):
    import_osm(data / "cities" / "bad_hersfeld.osm.xml.gz", tmp_path)
    stops = len(records(tmp_path / "stops.csv"))
    assert "round trips" in distopt.check(tmp_path)["overview"]
    job = tomllib.loads((tmp_path / "job.toml").read_text("utf-8")) | {"directory": str(tmp_path)}
    del job["problem"]["start_from"]  # Today's line does not serve every stop of the town.
    facts = distopt.check(job, overrides={"problem.stops": "stops.csv"})
    assert stops > 140 and facts["overview"].startswith(f"{stops} stops")
