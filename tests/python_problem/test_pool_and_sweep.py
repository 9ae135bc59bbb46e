import math
import os
import time

import numpy as np
import optuna
import pytest

import distopt


def test_a_sweep_has_a_row_for_each_point_in_order(shared_ray, tmp_path):
    """Enough points for batches, among them one that raises and one that kills its worker."""

    def f(x):
        if x == {"n": 250, "mode": "b"}:
            os._exit(1)
        return distopt.Evaluation(100 / (x["n"] - 7), metrics={"n": 1, "twice": 2 * x["n"]})

    space = {"n": (1, 300), "mode": ["a", "b"]}
    frame = distopt.sweep(f, space, address=shared_ray, cache=tmp_path)
    assert list(frame) == ["n", "mode", "objective", "feasible", "result.n", "twice", "error"]
    assert list(zip(frame.n, frame["mode"], strict=True)) == [
        (n, mode) for n in range(1, 301) for mode in "ab"
    ]
    failed, sound = frame[frame.error.notna()], frame[frame.error.isna()]
    assert [*failed.n] == [7, 7, 250] and failed.objective.isna().all()
    assert "ZeroDivisionError" in failed.error.iloc[0] and "crashed" in failed.error.iloc[2]
    assert [*sound.objective] == [100 / (n - 7) for n in sound.n]
    assert (sound.twice == 2 * sound.n).all()
    with distopt.Pool(f, cache=tmp_path, in_process=True) as pool:
        assert pool.map([{"n": 299, "mode": "a"}]) == [100 / 292]
        assert pool.counts["simulations"] == 0


def test_a_sample_covers_each_range_evenly():
    space = {"a": (0.0, 1.0), "b": {"min": 1e-3, "max": 1e3, "log": True}}
    frame = distopt.sweep(lambda x: {"sum": x["a"] + x["b"]}, space, samples=6, in_process=True)
    assert list(frame) == ["a", "b", "sum", "error"]
    assert sorted(np.floor(frame.a * 6)) == sorted(np.floor(np.log10(frame.b)) + 3) == [*range(6)]


def test_a_sweep_refuses_a_huge_grid_and_says_when_all_fails():
    with pytest.raises(distopt.InputError, match="1,000,000,000 points"):
        distopt.sweep(len, dict.fromkeys("abc", (1, 1000)))
    with pytest.raises(distopt.RunError, match=r"every point failed: KeyError: 'b' \(.*line"):
        distopt.sweep(lambda x: x["b"], {"a": [1, 2]}, in_process=True)


def test_optuna_asks_and_the_pool_tells(shared_ray, tmp_path, capsys):
    def f(x):
        print("at", x["n"])
        return math.log(x["n"])

    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=1))
    with distopt.Pool(f, address=shared_ray, cache=tmp_path) as pool:
        for _ in range(6):
            trials = [study.ask() for _ in range(4)]
            candidates = [{"n": trial.suggest_int("n", 1, 9)} for trial in trials]
            for trial, score in zip(trials, pool.map(candidates), strict=True):
                study.tell(trial, score)
        distinct = len({trial.params["n"] for trial in study.trials})
        assert (pool.counts["simulations"], pool.counts["evaluations"]) == (distinct, 24)
        assert capsys.readouterr().out.count("at ") == distinct
        assert pool.map([{"n": 0}, {"n": 1}], failed=math.inf) == [math.inf, 0]
        with pytest.raises(
            distopt.RunError, match=r"ValueError: .*test_pool_and_sweep.py, line"
        ) as raised:
            pool.map([{"n": 0}])
    assert "return math.log" in raised.value.__notes__[0]
    assert all(trial.value == math.log(trial.params["n"]) for trial in study.trials)


def test_slow_candidates_are_spread_over_the_workers(shared_ray):
    def f(vector):
        time.sleep(0.3)
        return os.getpid(), sum(vector)

    with distopt.Pool(f, address=shared_ray, cache=False) as pool:
        rounds = (pool.map(np.eye(4) * 2) for _ in range(20))
        scores = next(each for each in rounds if len({pid for pid, _ in each}) == 2)
        assert [total for _, total in scores] == [2] * 4
        assert pool.map([]) == []
        with pytest.raises(distopt.InputError, match="a list of candidates"):
            pool.map({"a": 1})
