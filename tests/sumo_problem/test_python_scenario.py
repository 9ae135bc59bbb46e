"""`distopt.Scenario` on a whole configuration."""

import pytest

import distopt
from support.sumo_street import plain_trips


@pytest.fixture
def scenario(example):
    return distopt.Scenario(example / "street.sumocfg", end=200)


def test_a_configuration_runs_as_in_plain_sumo(scenario, example, tmp_path):
    trips = scenario.simulate(seed=5, options={"scale": 0.5})
    plain = plain_trips(
        example / "street.sumocfg", tmp_path, "--seed", 5, "-e", 200, "--scale", 0.5
    )
    assert {t.id: t.lost_seconds for t in trips} == {t["id"]: float(t["timeLoss"]) for t in plain}


def test_other_outputs_are_tables(scenario):
    loop = '<inductionLoop id="7" lane="West-Mill_0" pos="30" period="100" file="loop.xml"/>'
    outputs = scenario.run(
        additional=f"<additional>{loop}</additional>", outputs=["summary", "edgedata"]
    )
    assert outputs.table("summary")["inserted"].iloc[-1] == len(outputs.trips)
    edges = outputs.table("edgedata").set_index("id")
    assert edges["departed"].sum() == len(outputs.trips) and set(edges["end"]) == {200}
    counted = outputs.table("loop.xml")
    assert counted["id"].tolist() == ["7", "7"]
    assert counted["nVehContrib"].sum() == pytest.approx(edges["departed"]["West-Mill"], abs=2)
    with pytest.raises(distopt.InputError, match="SUMO wrote no 'fcd'"):
        outputs.table("fcd")
    with pytest.raises(distopt.InputError, match="did you mean 'summary'"):
        scenario.run(outputs=["sumary"])


@pytest.mark.parametrize("traci", ["", "1"], ids=["libsumo", "traci"])
def test_control_steers_the_run_which_then_goes_on_to_its_end(scenario, monkeypatch, traci):
    monkeypatch.setenv("DISTOPT_TRACI", traci)

    def close_the_high_street(sumo):
        sumo.simulationStep(10.0)
        sumo.trafficlight.setRedYellowGreenState("Mill", "GGgrrrGGgrrr")

    def furthest(trips):
        return max(trip.metres for trip in trips if trip.id.startswith("east"))

    outputs = scenario.run(control=close_the_high_street)
    assert furthest(outputs.trips) < 250 < furthest(scenario.simulate())
    assert max(trip.depart for trip in outputs.trips) > 190
