import gzip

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
    assert distopt.evaluate(town, plan, overrides={"problem.stops": "stops.csv"}).feasible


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
    names = [stop["name"] for stop in records(tmp_path / "line_stops.csv")]
    assert names == ["Markt & <Rathaus>", "'=Schule"]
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
    facts = distopt.check(tmp_path, overrides={"problem.stops": "stops.csv"})
    assert stops > 140 and facts["overview"].startswith(f"{stops} stops")
