"""Our tests beside SciPy's, and beside counting every case."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from distopt.reporting.analysis.rank_tests import friedman, holm, ranks, wilcoxon


@given(st.lists(st.integers(-5, 5), min_size=1, max_size=30))
def test_ranks_agree_with_scipy(values):
    assert ranks(values).tolist() == stats.rankdata(values).tolist()


def test_values_that_differ_only_by_rounding_tie():
    assert ranks([0.1 + 0.2, 0.3, 0.31]).tolist() == [1.5, 1.5, 3]


@pytest.mark.parametrize("pairs", [6, 7, 15, 30, 50])
def test_wilcoxon_agrees_with_scipy_without_ties(pairs):
    differences = np.random.default_rng(pairs).normal(0.4, 1, pairs)
    ours, theirs = wilcoxon(differences.tolist()), stats.wilcoxon(differences, method="exact")
    assert (ours.statistic, ours.p) == pytest.approx((theirs.statistic, theirs.pvalue))


def test_wilcoxon_agrees_with_scipy_on_many_pairs_with_ties():
    differences = np.random.default_rng(1).choice([-3, -2, -1, 1, 2, 3, 4], 500)
    assert wilcoxon(differences.tolist()).p == pytest.approx(stats.wilcoxon(differences).pvalue)


@given(st.lists(st.sampled_from([-3, -2, -1, 1, 2, 3]), min_size=1, max_size=10))
def test_wilcoxon_with_ties_agrees_with_trying_every_sign(differences):
    ranked = stats.rankdata(np.abs(differences))
    observed = ranked @ np.sign(differences)
    sums = np.array(list(itertools.product((-1, 1), repeat=len(ranked)))) @ ranked
    test = wilcoxon(differences)
    assert test.p == pytest.approx(np.mean(np.abs(sums) >= abs(observed)))
    assert test.effect == pytest.approx(-observed / ranked.sum())


def test_holm_steps_down_and_never_reorders():
    assert holm([0.04, 0.01, 0.03, 0.6, 0.7]) == pytest.approx([0.12, 0.05, 0.12, 1, 1])


@pytest.mark.parametrize("seed", range(5))
def test_friedman_agrees_with_scipy(seed):
    values = np.random.default_rng(seed).integers(0, 4, (12, 3 + seed))
    ours = friedman(np.array([ranks(row) for row in values.tolist()]))
    assert (ours.statistic, ours.p) == pytest.approx(tuple(stats.friedmanchisquare(*values.T)))


def test_concordance_is_one_when_all_blocks_agree():
    assert friedman(np.tile([1.0, 3.0, 2.0], (8, 1))).concordance == pytest.approx(1)
