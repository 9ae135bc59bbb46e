import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from distopt.core.evaluation import Evaluation, Plan
from distopt.job.loading import load_job
from distopt.search.base import Context
from distopt.store.encoding import decode, encode
from support.toy import toy_job

ALGORITHMS = ["sa", "ga", "hill-climb"]


def new_search(folder, algorithm, **keys):
    job = load_job(toy_job(folder, [algorithm]), {f"search.{k}": v for k, v in keys.items()})
    return job.searches[0].type(job.load_problem(), job.searches[0].settings, Context(seed=1))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_each_search_finds_the_optimum_in_either_sense(solve, tmp_path, algorithm):
    assert solve(toy_job(tmp_path, [algorithm], 700, size=4)).solution == [3] * 4
    assert solve(toy_job(tmp_path, [algorithm], 700, size=4, sense="max")).solution == [9] * 4


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_feasible_plan_beats_any_infeasible_one(solve, tmp_path, algorithm):
    result = solve(toy_job(tmp_path, [algorithm], 500, size=2, sense="max", limit=9))
    assert result.objective == 9 and result.best["feasible"]
    assert result.evaluations.objective.max() > 9


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_search_goes_on_alike_from_any_snapshot(tmp_path, algorithm):
    steady, rebuilt = new_search(tmp_path, algorithm), new_search(tmp_path, algorithm)
    for step in range(100):
        state = encode(rebuilt.snapshot())
        rebuilt = type(steady)(steady.space, steady.settings, steady.context)
        rebuilt.restore(decode(state))
        candidate = steady.ask(step / 100)
        assert rebuilt.ask(step / 100) == candidate
        score = steady.space.evaluate(candidate.solution)
        assert steady.tell(candidate, score) == rebuilt.tell(candidate, score)


def test_annealing_accepts_by_the_metropolis_rule(tmp_path):
    search = new_search(tmp_path, "sa", initial_temperature=8, cooling=0.5, chains=4)
    accepted = []
    for _ in range(3000):
        search.current = Plan([0] * 6, Evaluation(10.0))
        accepted.append(search.tell(search.ask(progress=0.6), Evaluation(13.0)))
    # Two chains have passed, so the temperature is 8 / 4.
    assert np.mean(accepted) == pytest.approx(math.exp(-3 / 2), abs=0.025)


values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(),
    lambda inner: st.lists(inner) | st.tuples(inner, inner) | st.dictionaries(st.text(), inner),
    max_leaves=10,
)


@given(values)
def test_states_come_back_as_they_were_stored(value):
    plan = Plan(value, Evaluation(1.5, False, {"value": value}))
    assert decode(encode(plan)) == plan


def test_arrays_keep_their_type_and_objects_are_refused():
    array = np.arange(6, dtype=np.int16).reshape(2, 3).T
    back = decode(encode(array))
    assert back.dtype == array.dtype and np.array_equal(back, array) and back.flags.writeable
    with pytest.raises(TypeError):
        encode(object())
