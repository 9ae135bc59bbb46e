"""A staged scenario means what its .sumocfg means to plain `sumo`."""

import gzip
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest

import distopt
from distopt.core.errors import InputError, SimulationError
from distopt.job.loading import load_job
from distopt.simulation.scenario import Scenario, Variant
from distopt.simulation.sumo import run_tool, simulator
from distopt.simulation.xml import XmlFile
from support.town import STOPS

PLAN = {"stops": list(STOPS), "headway_minutes": 10}
CARS = '<flow id="{}" from="01-11" to="21-22" end="200" probability="0.1"/>'


@pytest.fixture
def folder(town, tmp_path):
    return Path(shutil.copytree(town["directory"], tmp_path / "town"))


def write(folder, files, options=""):
    for name, content in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    net = "" if "<n " in options else '<net-file value="town.net.xml"/>'
    (folder / "town.sumocfg").write_text(f"<configuration>{net}{options}</configuration>")
    return folder / "town.sumocfg"


def trips_in(path):
    return [trip.attrib for trip in ElementTree.parse(path).iter("tripinfo")]


def plain_trips(configuration, output):
    unfinished = "--tripinfo-output.write-unfinished"
    arguments = ["-c", configuration, "--tripinfo-output", output, unfinished, "--seed", 5]
    run_tool("sumo", arguments, configuration.parent)
    return trips_in(output)


def staged_trips(scenario, variant=None):
    with scenario.staged(variant or Variant(5)) as configuration:
        with simulator(configuration) as sumo:
            sumo.simulationStep(float(scenario.end))
        return trips_in(configuration.with_name("tripinfo.xml"))


def job_for(town, configuration, **keys):
    problem = {k: v for k, v in town["problem"].items() if k not in ("net", "additional")}
    problem |= {"scenario": configuration.name, **keys}
    return {"directory": str(configuration.parent), "problem": problem}


ROUTES = f"<routes>{CARS.format('car')}</routes>"
LATIN = f'<?xml version="1.0" encoding="windows-1252"?><routes>{CARS.format("Straße€")}</routes>'
SIGN = '<variableSpeedSign id="s" lanes="11-21_0" file="sub/steps.xml"/>'
SCENARIOS = {
    "options": (
        {"a.xml": ROUTES},
        '<r v="a.xml"/><scale>2.5</scale><step-length value="0.5"/><tls.all-off value="x"/>'
        '<begin value="0:00:30"/><precision value="2"/><summary value="summary.xml"/>',
    ),
    "nested includes of one name": (
        {
            "a.xml": '<routes><include href="sub/a.xml"/></routes>',
            "sub/a.xml": f'<routes>{CARS.format("x")}<include href="ä b.xml.gz"/></routes>',
            "sub/ä b.xml.gz": gzip.compress(CARS.format("y").encode()),
        },
        '<route-files value="a.xml"/>',
    ),
    "names": (
        {"my cars.xml": ROUTES, "tripinfo.xml": f"<routes>{CARS.format('b')}</routes>"},
        '<n value="${NOT_SET_ANYWHERE}town.net.xml"/><routes value="my%20cars.xml, tripinfo.xml"/>',
    ),
    "encodings": (
        {"a.xml": LATIN.encode("cp1252"), "b.xml": ROUTES.encode("utf-16")},
        '<r value="a.xml,b.xml"/>',
    ),
    "files of elements and options": (
        {
            "a.xml": f'<additional>{SIGN}<edgeData id="e" file="e.xml" edgesFile="e.txt"/>'
            f"{CARS.format('car')}</additional>",
            "sub/steps.xml": '<vss><step time="50" speed="2"/></vss>',
            "e.txt": "edge:11-21\n",
            "w.xml": '<meandata><interval begin="0" end="999"><edge id="11-21" traveltime="999"/>'
            "</interval></meandata>",
        },
        '<a value="a.xml"/><weight-files value="w.xml"/>',
    ),
}


@pytest.mark.parametrize("case", SCENARIOS)
def test_staged_and_written_copies_drive_like_the_original(case, folder, tmp_path):
    files, options = SCENARIOS[case]
    configuration = write(folder, files, options + '<end value="240"/>')
    expected = plain_trips(configuration, tmp_path / "plain.xml")
    scenario = Scenario.read(configuration=configuration)
    shutil.rmtree(folder)
    assert len(expected) > 5 and scenario.has_traffic
    assert staged_trips(scenario) == expected
    scenario.write(tmp_path / "replay" / "best.sumocfg", Variant(5))
    assert plain_trips(tmp_path / "replay" / "best.sumocfg", tmp_path / "again.xml") == expected


@pytest.mark.parametrize(
    ("name", "net", "additional", "routes", "begin"),
    [
        ("bologna", "joined_buslanes.net.xml", "joined_*.add.xml", "joined.rou.xml.gz", 0),
        ("wildau", "wildau.net.xml.gz", "*.add.xml", "flows_SUMOV2.2.rou.xml", 53_990),
        ("ingolstadt7", "ingolstadt7.net.xml", "*.add.xml", "ingolstadt7.rou.xml", 57_600),
    ],
)
def test_public_scenarios_drive_as_in_plain_sumo(
    name, net, additional, routes, begin, data, tmp_path
):
    source = data / "sumo" / name
    listed = ",".join(map(str, sorted(source.glob(additional))))
    options = f'<n value="{source / net}"/><a value="{listed}"/><r value="{source / routes}"/>'
    configuration = write(tmp_path, {}, f'{options}<b value="{begin}"/><e value="{begin + 150}"/>')
    expected = plain_trips(configuration, tmp_path / "plain.xml")
    assert len(expected) > 20
    assert staged_trips(Scenario.read(configuration=configuration)) == expected


def test_outputs_never_reach_the_users_files(folder, tmp_path, monkeypatch):
    monkeypatch.chdir(folder)
    mine = folder / "mine.xml"
    outputs = f"""<additional>
        <inductionLoop id="a" lane="01-11_0" pos="9" period="60" file="{mine}"/>
        <laneAreaDetector id="b" lane="01-11_0" pos="9" length="9" file="../town/sub/b.xml"/>
        <timedEvent type="SaveTLSStates" source="11" dest="{mine}.states"/>
        <vType id="DEFAULT_VEHTYPE"><param key="has.ssm.device" value="true"/></vType>
        <vType id="van"><param key="has.ssm.device" value="true"/>
            <param key="device.ssm.file" value="{mine}.ssm"/></vType>
        <trip id="van" type="van" depart="0" from="01-11" to="21-22"/>{CARS.format("car")}
    </additional>"""
    options = f'<a value="a.xml"/><end value="60"/><fcd-output value="{mine}"/><log value="l"/>'
    scenario = Scenario.read(
        configuration=write(folder, {"a.xml": outputs, "mine.xml": "mine"}, options)
    )
    before = {path: path.read_bytes() for path in folder.iterdir()}
    scenario.check()
    assert staged_trips(scenario)
    scenario.write(tmp_path / "replay" / "best.sumocfg", Variant(5))
    run_tool("sumo", ["-c", tmp_path / "replay" / "best.sumocfg"])
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
    assert "<interval" in (tmp_path / "replay" / "output-mine.xml").read_text()


def test_everything_that_is_read_is_an_input_and_enters_the_key(town, folder):
    files, options = SCENARIOS["files of elements and options"]
    configuration = write(folder, files, options)
    inputs = set(load_job(job_for(town, configuration)).problem.input_files())
    assert {folder / name for name in files} <= inputs
    keys = {Scenario.read(configuration=configuration).fingerprint}
    for name in files:
        (folder / name).write_text(files[name].replace("11-21", "21-22").replace("50", "60"))
        keys.add(Scenario.read(configuration=configuration).fingerprint)
    keys.add(Scenario.read(configuration=configuration, options={"scale": 2}).fingerprint)
    assert len(keys) == len(files) + 2


def test_a_variant_replaces_adds_and_sets(folder):
    included = {"a.xml": '<routes><include href="b.xml"/></routes>', "b.xml": ROUTES}
    scenario = Scenario.read(configuration=write(folder, included, '<r v="a.xml"/><e v="240"/>'))
    trip = '<routes><trip id="{}" depart="0" from="01-11" to="21-22"/></routes>'
    variant = Variant(
        5,
        routes=[XmlFile("a.xml", trip.format("added").encode())],
        replaced=[XmlFile("b.xml", trip.format("new").encode())],
        options={"scale": 2},
    )
    ids = {trip["id"] for trip in staged_trips(scenario, variant)}
    assert ids == {"added", "added.1", "new", "new.1"}
    assert all(trip["id"].startswith("car") for trip in staged_trips(scenario))


def test_flows_keep_their_times_in_another_part_of_the_day(folder):
    flows = """<routes><flow id="early" from="01-11" to="21-22" end="100" period="10"/>
        <flow id="spread" from="00-10" to="10-20" number="10"/>
        <flow id="late" from="00-10" to="10-20" begin="700" period="10"/></routes>"""
    configuration = write(folder, {"a.xml": flows}, '<r value="a.xml"/><end value="1000"/>')
    trips = staged_trips(Scenario.read(configuration=configuration, begin=250, end=650))
    assert [float(trip["depart"]) for trip in trips] == [300, 400, 500, 600]


@pytest.mark.parametrize("scale", [0.3, 3])
def test_scale_leaves_our_buses_and_passengers_alone(scale, town, folder):
    configuration = write(folder, {}, f'<a value="stops.add.xml"/><scale value="{scale}"/>')
    job = job_for(town, configuration, demand="demand.csv", bus_capacity=6)
    unscaled = distopt.evaluate(job, PLAN, overrides={"problem.sumo_options": {"scale": 1}})
    assert distopt.evaluate(job, PLAN).metrics == unscaled.metrics


def test_a_job_spells_out_its_configuration(town, folder):
    files, options = SCENARIOS["files of elements and options"]
    configuration = write(folder, files, options + '<seed value="7"/><begin value="0:01:00"/>')
    own = {"device": {"rerouting": {"probability": 1}}, "--tls.all-off": True}
    job = load_job(job_for(town, configuration, sumo_options=own, additional="stops.add.xml"))
    assert (job.problem.sumo_seed, job.problem.begin) == (7, 60)
    assert job.load_problem().line.scenario.options == {
        "weight-files": "w.xml",
        "device.rerouting.probability": "1",
        "tls.all-off": "true",
    }
    assert load_job(job.document()).problem == job.problem


@pytest.mark.parametrize(
    ("files", "options", "own", "message"),
    [
        ({}, '<scael value="2"/>', {}, "town.sumocfg: SUMO has no option 'scael'.*'scale'"),
        ({}, '<scale value="lots"/>', {}, "scale: expected a number"),
        ({}, '<r value="gone.xml"/>', {}, "route-files: no such file.*gone.xml"),
        ({}, "", {"fcd-output": "a.xml"}, "'fcd-output' cannot be set"),
        ({}, "", {"default.carfollowmodel": "guess"}, "SUMO cannot load.*guess"),
        ({"a": '<routes><include href="a"/></routes>'}, '<r v="a"/>', {}, "includes itself"),
        ({"a": '<routes><include href="b"/></routes>'}, '<r v="a"/>', {}, "a: it names.*'b'"),
        ({"a": '<!DOCTYPE r [<!ENTITY b SYSTEM "b">]><r>&b;</r>'}, '<r v="a"/>', {}, "<include"),
        (
            {
                "a": '<routes><trip id="a" depart="900" from="00-10" to="10-20"/>'
                '<trip id="b" depart="1800" from="00-10" to="10-20"/>'
                '<trip id="c" depart="3000" type="ufo" from="00-10" to="10-20"/></routes>'
            },
            '<r v="a"/>',
            {},
            "SUMO cannot load.*'ufo'",
        ),
    ],
)
def test_check_finds_what_loading_would(files, options, own, message, town, folder):
    configuration = write(folder, files, options + '<a value="stops.add.xml"/>')
    with pytest.raises(InputError, match=message):
        distopt.check(job_for(town, configuration, sumo_options=own))


def test_sumos_own_text_comes_through_libsumo(folder):
    stop = '<additional><busStop id="quarry" lane="moon_0"/></additional>'
    scenario = Scenario.read(configuration=write(folder, {"a": stop}, '<a v="a"/><e v="9"/>'))
    with pytest.raises(SimulationError, match=r"moon_0.*quarry"):
        staged_trips(scenario)
