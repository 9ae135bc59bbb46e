"""`distopt.minimize`, mostly in this process: the workers have tests of their own."""

import bdb
import json
import logging
import math
import sqlite3
from contextlib import closing

import numpy as np
import pytest

import distopt

SPACE = {"speed": (0.5, 2.0), "buses": (1, 12), "mode": ["a", "b"]}
START = {"speed": 2.0, "buses": 1, "mode": "a"}


def cost(x):
    return (x["speed"] - 1.2) ** 2 + abs(x["buses"] - 7) + (x["mode"] == "a")


@pytest.fixture
def minimize(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(logging.getLogger("distopt"), "propagate", True)
    usual = {"evaluations": 30, "algorithm": "hill-climb", "cache": "cache", "in_process": True}
    return lambda f=cost, space=SPACE, **options: distopt.minimize(f, space, **usual | options)


def solutions(result):
    return [*map(json.loads, result.evaluations.sort_values("step").solution)]


def test_a_closure_gives_the_same_on_workers_and_here(minimize, shared_ray):
    weight = np.float64(3)
    here = minimize(lambda x: weight * cost(x), algorithm="auto", cache=False)
    there = minimize(
        lambda x: weight * cost(x), algorithm="auto", in_process=False, address=shared_ray
    )
    assert solutions(here) == solutions(there) and here.folder != there.folder
    assert there.objective == 3 * cost(there.solution) == there.evaluations.objective.min()
    assert type(there.solution["buses"]) is int
    assert solutions(minimize(seed=2)) != solutions(minimize(seed=3))


@pytest.mark.parametrize("algorithm", ["auto", "sa", "ga", "random", "tpe", "cma-es", "nsga2"])
def test_the_start_comes_first_and_the_gain_is_over_it(minimize, algorithm):
    result = minimize(start=START, algorithm=algorithm, evaluations=8)
    assert solutions(result)[0] == START
    assert result.data["present"]["objective"] == cost(START) > result.objective


def test_without_a_start_no_gain_is_claimed(minimize):
    assert "better than" not in (minimize().folder / "report.html").read_text("utf-8")


def test_a_start_that_fails_costs_only_the_gain(minimize, caplog):
    result = minimize(lambda x: 1 / (x["buses"] - 1), start=START, algorithm="random")
    assert result.status == "finished" and "present" not in result.data
    assert "no gain is shown" in caplog.text


def test_replications_share_their_seeds_and_the_winner_meets_fresh_ones(minimize):
    def noise(seed):
        return np.random.default_rng(seed).normal()

    result = minimize(lambda x, seed: cost(x) + noise(seed), replications=3, start=START)
    luck = result.evaluations.objective - [*map(cost, solutions(result))]
    assert np.ptp(luck) < 1e-9 < abs(luck[0])
    assert len(set(result.metrics["replications"])) == 3
    confirmed = result.data["confirmation"]
    expected = [cost(result.solution) + noise(seed) for seed in confirmed["seeds"]]
    assert confirmed["best"]["values"] == expected
    assert not set(expected) & set(result.metrics["replications"])
    assert confirmed["gain"]["mean"] == pytest.approx(cost(START) - cost(result.solution))


def test_a_tuple_gives_a_front_and_its_plot(minimize):
    result = minimize(lambda x: (x["a"], (x["a"] - 4) ** 2), {"a": (0, 9)}, algorithm="grid")
    assert sorted(each["a"] for each in result.front.solution) == [0, 1, 2, 3, 4]
    assert sorted(result.plot().axes[0].lines[0].get_ydata()) == [0, 1, 4, 9, 16]


@pytest.mark.parametrize("shape", [lambda **keys: keys, distopt.Evaluation])
def test_metrics_and_constraints_come_from_the_function(minimize, shape):
    def f(x):
        limit, metrics = {"fleet": np.int64(x["a"] - 6)}, {"twice": np.int64(2 * x["a"])}
        more = {"metrics": metrics} if shape is distopt.Evaluation else metrics
        return shape(objective=-x["a"], constraints=limit, **more)

    result = minimize(f, {"a": (0, 9)}, algorithm="grid")
    assert (result.solution, result.metrics) == ({"a": 6}, {"twice": 12})
    assert np.nanmin(result.plot().axes[0].lines[-1].get_ydata()) == -6


def test_none_is_a_choice_and_each_call_gets_a_folder(minimize):
    space, start = {"cap": [None, 3], "a.b": range(2)}, {"cap": None, "a.b": np.int64(1)}
    results = [
        minimize(lambda x: x["a.b"] + (x["cap"] or 0), space, start=start, evaluations=np.int64(n))
        for n in (1, 2, 3)
    ]
    assert results[0].solution == start and len({each.folder for each in results}) == 3


def test_quitting_the_debugger_stops_the_search(minimize):
    def f(x):
        raise bdb.BdbQuit

    with pytest.raises(KeyboardInterrupt):
        minimize(f)


def test_it_ends_at_the_target(minimize):
    scores = minimize(target=0.5, evaluations=500, start=START).evaluations.objective.tolist()
    assert scores[-1] <= 0.5 < min(scores[:-1])


def test_a_callback_hears_every_trial_and_may_finish(minimize):
    heard = []
    result = minimize(callback=lambda trial: [heard.append(trial)], runs=2)
    first = [trial for trial in heard if trial.run == 0]
    assert len(heard) == 60 and [trial.step for trial in first] == list(range(30))
    assert all(trial.objective == cost(trial.solution) for trial in heard)
    assert min(trial.best for trial in heard) == result.objective
    result = minimize(callback=lambda trial: trial.step >= 5, evaluations=10**6)
    assert result.status == "finished" and 5 < result.counts["evaluations"] < 5000


def test_the_same_call_goes_on_after_an_error_and_with_more_budget(minimize):
    def f(x):
        __import__("time").sleep(0.005)
        return cost(x)

    with pytest.raises(ZeroDivisionError):
        minimize(f, out="run", start=START, callback=lambda trial: 1 / 0, cache=False)
    stopped = distopt.Result("run")
    assert stopped.status == "interrupted" and 0 < stopped.counts["evaluations"] < 30
    assert solutions(minimize(f, out="run", start=START)) == solutions(minimize(f, start=START))
    assert minimize(f, out="run", start=START, evaluations=40).counts["evaluations"] == 40
    assert not any(b"cloudpickle" in each.read_bytes() for each in stopped.folder.rglob("*.*"))
    for changed, message in [
        ({"f": cost, "start": START}, "another function"),
        ({"f": f}, "was given start"),
        ({"f": f, "start": START, "seed": 5}, "seed cannot change"),
        ({"f": f, "start": START, "space": SPACE | {"buses": (1, 9)}}, "buses.max cannot change"),
    ]:
        with pytest.raises(distopt.InputError, match=message):
            minimize(out="run", evaluations=50, **changed)


def test_a_run_does_not_go_on_with_other_data(minimize, tmp_path):
    def f(x):
        with open("data.txt") as file:
            return cost(x) + int(file.read())

    (tmp_path / "data.txt").write_text("1")
    minimize(f, out="run")
    (tmp_path / "data.txt").write_text("2")
    with pytest.raises(distopt.InputError, match=r"data\.txt has changed"):
        minimize(f, out="run")


@pytest.mark.parametrize("on_workers", [False, True])
def test_a_change_that_no_key_sees_is_caught_by_scoring_again(
    minimize, tmp_path, caplog, request, on_workers
):
    def f(x):
        # Neither the name nor the opening of this file can be seen.
        import pyarrow

        with pyarrow.OSFile("HIDDEN".lower()) as file:
            return abs(x["a"] - int(file.read()))

    def solve():
        place = {"in_process": False, "address": request.getfixturevalue("shared_ray")}
        return minimize(f, {"a": (0, 9)}, algorithm="grid", **place if on_workers else {})

    (tmp_path / "hidden").write_text("2")
    assert solve().solution == {"a": 2}
    assert solve().counts["cache_hits"] == 10 and "out of date" not in caplog.text
    (tmp_path / "hidden").write_text("7")
    again = solve()
    assert (again.solution, again.objective, again.counts["cache_hits"]) == ({"a": 7}, 0, 0)
    assert len(again.evaluations) == 10 and "scored 0 now scores 5" in caplog.text
    entries = 0
    for file in (tmp_path / "cache").rglob("*.sqlite"):
        with closing(sqlite3.connect(file)) as database:
            entries += database.execute("SELECT count(*) FROM entries").fetchone()[0]
    assert entries == 10


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (math.inf, "no plan had a finite score"),
        (math.nan, "returned nan"),
        (-math.inf, "returned -inf"),
        (None, "must return a number"),
        ({"delay": 3}, "must return a number"),
    ],
)
def test_a_search_without_a_finite_score_fails(minimize, value, message):
    with pytest.raises(distopt.RunError, match=message):
        minimize(lambda x: value, out="run")
    assert distopt.Result("run").status == "failed"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"space": {"speed": (2.0, 1.0)}}, "speed: the range is inverted"),
        ({"space": {"speed": (1, 1)}}, "speed: the range is empty"),
        ({"space": {"mode": []}}, "mode.*empty"),
        ({"space": {}}, "space: expected a dictionary"),
        ({"space": [(0, 1)]}, "space: expected a dictionary"),
        ({"start": START | {"sped": 1}}, "^start: .*'sped'; did you mean 'speed'"),
        ({"start": START | {"buses": 99}}, "^start: buses: expected a number from 1 to 12"),
        ({"algorithm": "tpee"}, "^algorithm: .*did you mean 'tpe'"),
        ({"evaluations": 0}, "^evaluations: "),
        ({"replications": 0}, "^replications: "),
        ({"target": "low"}, "^target: "),
        ({"timeout": 0}, "^timeout: "),
        ({"callback": 3}, "^callback: "),
        ({"f": "cost"}, "expected a function"),
        ({"f": lambda speed, buses: 1}, "must take one argument"),
        ({"f": lambda x, rows=(n for n in "ab"): 1}, "cannot be sent.*generator"),
    ],
)
def test_bad_input_is_named_before_anything_starts(minimize, tmp_path, arguments, message):
    with pytest.raises(distopt.InputError, match=message):
        minimize(**arguments)
    assert list(tmp_path.iterdir()) == []
