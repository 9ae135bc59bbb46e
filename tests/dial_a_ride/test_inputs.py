import numpy as np
import pandas as pd
import pytest

import distopt
from distopt import InputError
from support.dial_a_ride_cases import load, street

LINES = [
    {"stops": list("ABC"), "headway_minutes": 15},
    {"stops": list("CDE"), "headway_minutes": 15},
]
CORDEAU = "1 2 480 3 30\n0 0 0 0 0 0 1440\n1 3 4 2 1 0 1440\n2 6 8 2 -1 60 75\n"


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2,A,Z,08:00", "line 3: unknown stop 'Z'"),
        ("2,A,B,soon", "line 3: time "),
        ("2,A,B,8:75", "line 3: time is not a time"),
        ("2,A,B,-5", "line 3: time is not a clock time"),
        ("2,A,B,45000", "line 3: time is not a clock time"),
        ("1,A,B,08:00", "line 3: duplicate id '1': it is also on line 2"),
        ("2,A,B,08:00,1.5", "line 3: riders is not a whole number"),
        ("2,A,B,08:00,0", "line 3: riders is below 1"),
        ("2,A,B,08:00,1,maybe", "line 3: arrive_by should be 1 or 0"),
    ],
)
def test_a_bad_request_is_named_with_its_row(tmp_path, row, message):
    with pytest.raises(InputError, match=f"requests.csv, {message}"):
        distopt.check(street(tmp_path, f"1,A,B,08:00\n{row}"))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"depots": ["Z"]}, "problem.depots: unknown stop 'Z'"),
        ({"depots": None}, "the key depots is required"),
        ({"links": None}, "give one of the keys links, net"),
        ({"generate": {}}, "not requests and generate"),
        ({"capacity": 0}, "problem.capacity"),
        ({"shifts": ["22:00", "06:00"]}, "a shift must end after it starts"),
        ({"shifts": ["dawn", "09:00"]}, 'expected a time such as "07:30"'),
        ({"sumo_starts_at": "07:00"}, "sumo_starts_at has no effect with links"),
        ({"lines": [LINES[0] | {"stops": ["A", "Q"]}]}, r"lines\[0\].stops: unknown stop 'Q'"),
        ({"lines": [LINES[0] | {"stops": ["A", "F"]}]}, "no bus can drive from 'F' to 'A'"),
        ({"requests": None, "generate": {}, "lines": LINES[:1]}, "no single line joins"),
    ],
)
def test_a_bad_key_is_named(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        distopt.check(street(tmp_path, "1,A,B,08:00", "E,F,1,1", **keys))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1 2 480 3 30", "1 2 480 3", "line 1: Cordeau's format has 5 numbers"),
        ("1 2 480", "1 6 480", "line 1: it announces 6 nodes and a depot, but 3 follow"),
        ("1 3 4", "1 x 4", "line 3: x is not a number"),
        ("2 6 8", "5 6 8", "line 4: expected node 2"),
        ("-1 60", "-2 60", "line 4: the load must be -1"),
        ("60 75", "75 60", "line 4: the window ends at 60"),
    ],
)
def test_a_bad_line_in_cordeaus_format_is_named(tmp_path, old, new, message):
    (tmp_path / "a.txt").write_text(CORDEAU.replace(old, new))
    with pytest.raises(InputError, match=f"a.txt, {message}"):
        distopt.check({"problem": {"kind": "dial-a-ride", "instance": str(tmp_path / "a.txt")}})


@pytest.mark.parametrize("text", [CORDEAU, CORDEAU.replace("1 2", "1 1") + "3 0 0 0 0 0 480"])
def test_the_first_line_may_count_nodes_or_requests(solve, tmp_path, text):
    (tmp_path / "a.txt").write_text(text)
    problem = {"kind": "dial-a-ride", "instance": str(tmp_path / "a.txt")}
    best = solve({"problem": problem, "budget": {"evaluations": 10}}).best
    assert best["objective"] == 20
    assert [action["time"] for action in best["solution"]["routes"][0]] == [28, 60]


@pytest.mark.parametrize("algorithm", ["insertion", "auto"])
def test_no_request_disappears_and_each_rejection_has_its_reason(solve, tmp_path, algorithm):
    reasons = {
        "same,B,B,09:00": "same stop",
        "crowd,A,B,09:00,5": "group is larger",
        "island,A,X,09:00": "no road leads from its first stop",
        "dead-end,A,F,09:00": "no road leads from a depot",
        "night,A,B,23:00": "within its shift",
        "=clash,E,D,08:01": "no vehicle had room",
    }
    rows = "\n".join(["ok,A,B,08:00", *reasons])
    job = street(tmp_path, rows, "E,F,1,1\nX,Y,1,1", shifts=["06:00", "18:00"])
    result = solve(job | {"search": [{"algorithm": algorithm}], "budget": {"evaluations": 500}})
    ids = [row.split(",")[0] for row in reasons]
    assert (result.best["feasible"], result.best["solution"]["rejected"]) == (True, ids)
    listed = pd.read_csv(result.folder / "rejected.csv")
    assert list(listed["id"]) == [*ids[:-1], "'=clash"]
    assert all(
        part in whole for part, whole in zip(reasons.values(), listed["reason"], strict=True)
    )
    assert list(pd.read_parquet(result.folder / "riders.parquet")["request"]) == ["ok", *ids]


def test_a_day_on_which_nobody_can_be_served(solve, tmp_path):
    job = street(tmp_path, "1,A,B,09:00,9", lines=LINES) | {"search": [{}]}
    result = solve(job)
    assert result.best["solution"] == {"routes": [[]], "rejected": ["1"]}
    assert result.best["metrics"]["lines_served"] == 1


@pytest.mark.parametrize(
    ("links", "two_way", "back"),
    [
        ("A,B,1\nB,C,2", None, 1),
        ("A,B,1\nB,C,2", False, np.inf),
        ("A,B,1\nB,C,2\nC,A,4", None, 6),
        ("A,B,1\nB,C,2\nC,A,4", True, 1),
        ("A,B,1\nB,A,3\nB,A,7", True, 3),
    ],
)
def test_links_are_one_way_unless_the_table_only_makes_sense_both_ways(
    tmp_path, links, two_way, back
):
    job = street(tmp_path, "1,B,A,08:00", two_way=two_way)
    (tmp_path / "links.csv").write_text(f"from,to,travel_time\n{links}\n")
    assert load(job).instance.requests[0].direct == back


def test_generated_demand_has_two_peaks_and_needs_a_transfer(tmp_path):
    job = street(tmp_path, "", requests=None, generate={"requests": 4000}, lines=LINES)
    bookings = load(job).town.bookings
    assert bookings == load(job).town.bookings
    pairs = {frozenset((each.origin, each.destination)) for each in bookings}
    assert pairs == {frozenset((a, b)) for a in "AB" for b in "DE"}
    hours = np.bincount([int(each.time // 60) for each in bookings])
    assert (len(hours), hours[:7].sum(), hours.sum()) == (21, 0, 4000)
    # The mixture's shares of the hours from 08:00, 12:00 and 17:00, within its 14 hours.
    assert hours[[8, 12, 17]] / 4000 == pytest.approx([0.208, 0.014, 0.082], abs=0.015)


def test_generated_requests_are_kept_and_give_the_same_problem(solve, tmp_path):
    result = solve(street(tmp_path, "", requests=None, generate={"requests": 30}))
    job = street(tmp_path, "", requests=str(result.folder / "requests.csv"))
    score = distopt.evaluate(job, result.folder / "result.json")
    assert (score.feasible, score.objective) == (True, pytest.approx(result.best["objective"]))


@pytest.mark.parametrize(
    ("solution", "message"),
    [
        ({"routes": [[{"request": 7, "action": "pickup"}]]}, "there is no request '7'"),
        ({"routes": [[{"request": 1, "action": "board"}]]}, r"routes\[0\]\[0\].action"),
        ({"routes": [[1, 2]]}, r"routes\[0\]\[0\]"),
        ({"rejected": [1]}, "routes: is required"),
    ],
)
def test_a_solution_of_the_wrong_shape_is_refused(tmp_path, solution, message):
    with pytest.raises(InputError, match=message):
        distopt.evaluate(street(tmp_path, "1,A,B,08:00"), solution)
