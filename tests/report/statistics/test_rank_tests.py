"""Each test against an enumeration of all permutations, or against SciPy's."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from distopt.report.statistics.rank_tests import (
    any_difference,
    holm,
    problems_needed,
    rank_sums,
    signed_ranks,
)

SAMPLE = st.lists(st.sampled_from([0, 1, 2, 3, 4, np.inf]), min_size=1, max_size=4).map(np.array)


def doubled_tail(all_values, observed):
    all_values, observed = np.round(all_values, 9), round(observed, 9)
    return min(1, 2 * min((all_values <= observed).mean(), (all_values >= observed).mean()))


@given(st.lists(st.tuples(SAMPLE, SAMPLE), min_size=1, max_size=3))
def test_van_elteren_is_the_exact_permutation_test(samples):
    sums, observed = np.zeros(1), 0
    for a, b in samples:
        weighted = stats.rankdata([*a, *b]) / (len(a) + len(b) + 1)
        observed += weighted[len(a) :].sum()
        sums = np.add.outer(sums, list(map(sum, itertools.combinations(weighted, len(b))))).ravel()
    outcome = rank_sums(samples)
    assert outcome.p == pytest.approx(doubled_tail(sums, observed))
    assert outcome.lead == pytest.approx(observed - sums.mean(), abs=1e-9)
    assert outcome.least_p == pytest.approx(
        min(doubled_tail(sums, sums.min()), doubled_tail(sums, sums.max()))
    )


@given(st.lists(st.integers(-4, 4).filter(bool), min_size=1, max_size=10).map(np.array))
def test_wilcoxon_is_the_exact_permutation_test(differences):
    ranks = stats.rankdata(abs(differences))
    sums = np.array(list(itertools.product([0, 1], repeat=len(ranks)))) @ ranks
    outcome = signed_ranks(np.append(differences, 0))
    assert outcome.p == pytest.approx(doubled_tail(sums, ranks[differences < 0].sum()))
    assert outcome.lead == ranks[differences < 0].sum() - sums.mean()


def test_large_samples_agree_with_scipy():
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(2, 80)).round(1) + np.array([[0], [0.3]])
    assert rank_sums([(a, b)]).p == pytest.approx(stats.mannwhitneyu(a, b).pvalue)
    differences = (a - b).round(1)
    assert signed_ranks(differences).p == pytest.approx(stats.wilcoxon(differences).pvalue)


def test_many_large_problems_agree_with_seeded_permutations():
    rng = np.random.default_rng(1)
    values = rng.normal(size=(6, 100)) + 0.05 * (np.arange(100) >= 50)
    ranks = stats.rankdata(values, axis=1)
    drawn = rng.permuted(np.tile(ranks, (4000, 1, 1)), axis=2)[..., 50:].sum(axis=(1, 2))
    expected = doubled_tail(drawn, ranks[:, 50:].sum())
    assert 0.01 < expected < 0.5
    assert rank_sums([(own[:50], own[50:]) for own in values]).p == pytest.approx(
        expected, abs=0.02
    )


def test_51_runs_that_nearly_all_tie_are_exact():
    # The normal approximation gives 0.043.
    zeros, four_misses = np.zeros(51), np.append(np.zeros(47), [1, 2, 3, 4])
    assert rank_sums([(zeros, four_misses)]).p == pytest.approx(
        stats.fisher_exact([[51, 0], [47, 4]]).pvalue
    )


def test_all_methods_at_once_is_kruskal_wallis_on_one_problem_and_friedman_on_single_runs():
    values = np.random.default_rng(2).normal(size=(9, 4)).round(1) + np.arange(4) / 3
    rows, labels = (pd.Series(index.ravel()) for index in np.indices(values.shape))
    kruskal = stats.kruskal(*values.T).pvalue
    assert any_difference(0 * rows, labels, values.ravel()) == pytest.approx((kruskal, kruskal))
    friedman = stats.friedmanchisquare(*values.T).pvalue
    assert any_difference(rows, labels, values.ravel()).overall == pytest.approx(friedman)


def test_corrections():
    assert holm(np.array([0.04, 0.01, 0.03, 0.9])) == pytest.approx([0.09, 0.04, 0.09, 0.9])
    # 2 / 2^6 = 0.031, 2 * 2 / 2^7 = 0.031, 5 * 2 / 2^8 = 0.039, and 7 * 2 / 2^8 = 0.055.
    assert [problems_needed(family) for family in (1, 2, 5, 7)] == [6, 7, 8, 9]
