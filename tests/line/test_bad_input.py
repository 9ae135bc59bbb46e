import pytest

import distopt
from support.town import STOPS

IDS = list(STOPS)


@pytest.mark.parametrize(
    ("key", "content", "message"),
    [
        ("stops", "id\nfirst\nnearr", r"line 3: unknown stop 'nearr'.*did you mean 'near'"),
        ("stops", "id\nfirst\nnear\ndead_end", r"line 4: buses cannot leave stop 'dead_end'"),
        ("stops", "id\ndead_end\nnear\nfar", r"line 2: buses cannot leave stop 'dead_end'"),
        ("stops", "id\nfirst\nsource\nnear", r"line 3: buses cannot reach stop 'source'"),
        ("stops", "id\nfirst\nnear\nfirst", r"line 4: .*'first': it is also on line 2"),
        ("stops", "id\nfirst", "2 to 500 stops, not 1"),
        ("demand", "from,to,demand\nfirst,moon,1", r"line 2: 'moon' is not a stop"),
        ("demand", "from,to,demand\nfirst,far,-1", r"line 2: demand is negative"),
        ("demand", "from,to,demand\nfirst,far,1e9", "the limit is 500,000"),
        ("net", "<net>\n<edge></net>", r"line 2: not valid XML"),
        ("net", "<routes/>", "not a SUMO network"),
        ("traffic", "", "not valid XML"),
        ("start_from", '{"stops": ["first"], "headway_minutes": 9}', "'near' is not served"),
    ],
)
def test_a_faulty_file_is_named_with_its_cause(town, tmp_path, key, content, message):
    (tmp_path / "faulty.csv").write_text(content)
    with pytest.raises(distopt.InputError, match=rf"faulty\.csv.*{message}"):
        distopt.check(town, overrides={f"problem.{key}": str(tmp_path / "faulty.csv")})


def test_no_bus_has_to_reach_the_first_stop(town, tmp_path, solve):
    (tmp_path / "stops.csv").write_text("id\nsource\nfar\nnear")
    result = solve(town, {"problem.stops": str(tmp_path / "stops.csv"), "budget.evaluations": 3})
    assert result.solution["stops"] == ["source", "near", "far"]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"problem.objective": "social"}, "needs the key demand"),
        (
            {"problem.headway_minutes": [50, 20]},
            "headway_minutes: the lower end comes first",
        ),
        ({"problem.hours": -1}, "problem.hours: should be greater"),
        ({"problem.weights.unservd": 1}, "did you mean 'unserved'"),
    ],
)
def test_a_faulty_key_is_named(town, overrides, message):
    with pytest.raises(distopt.InputError, match=message):
        distopt.check(town, overrides=overrides)


@pytest.mark.parametrize(
    ("stops", "headway", "violation"),
    [
        (IDS[:-1], 10, "stop 'corner' is not served"),
        ([*IDS, "near"], 10, "stop 'near' is served 2 times"),
        (IDS[::-1], 10, "the line must start at stop 'first'"),
        (IDS, 16, "the headway must be 5 to 15 minutes"),
        ([], 10, "stop 'first' is not served"),
    ],
)
def test_a_plan_that_breaks_a_rule_is_infeasible(town, stops, headway, violation):
    score = distopt.evaluate(town, {"stops": stops, "headway_minutes": headway})
    assert not score.feasible
    assert violation in score.violations


@pytest.mark.parametrize(
    ("solution", "message"),
    [
        ({"stops": ["first", "fart"], "headway_minutes": 9}, "'fart' is not a stop"),
        ({"stops": IDS, "headway_minutes": 0}, "headway_minutes"),
        ({"stops": IDS}, "headway_minutes: is required"),
        (IDS, "expected keys and their values"),
    ],
)
def test_a_malformed_plan_is_refused(town, solution, message):
    with pytest.raises(distopt.InputError, match=message):
        distopt.evaluate(town, solution)
