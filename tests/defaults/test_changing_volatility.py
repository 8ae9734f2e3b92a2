"""Tests of unrelated series that share a volatile spell, or each have their own."""

import numpy as np
import pytest

import revar_fast as rv
from revar_fast._math.volatility import has_changing_variance, has_fat_tails

ROWS, Q = 240, 8
OLS = {"lags": 1, "model": "ols"}
BLOCK = np.zeros((Q, Q), dtype=bool)
BLOCK[:4, 4:] = True
FEW = {"n_resamples": 39}
TESTS = {
    "Granger": lambda y: rv.granger_test(rv.fit(y, **OLS), causing=[4, 5, 6, 7], caused=[0, 1, 2, 3], **FEW).pvalue,
    "Wald": lambda y: rv.wald_test(rv.fit(y, **OLS), np.eye(Q * Q)[1:21:2], **FEW).pvalue,
    "pairs": lambda y: np.nanmin(rv.granger_table(rv.fit(y, **OLS)).adjusted_pvalue),
    "whiteness": lambda y: rv.whiteness_test(rv.fit(y, **OLS), **FEW).pvalue,
    "zeros": lambda y: rv.fit(y, zeros=BLOCK, **OLS).zeros_test(**FEW).pvalue,
    "rank": lambda y: rv.select_rank(y, 1).pvalue[0],
}


def noise(count, is_shared=True, q=Q):
    rng = np.random.default_rng(0)
    spells = np.full((count, 1, q), 3) if is_shared else rng.integers(10, size=(count, 1, q))
    return rng.normal(size=(count, ROWS, q)) * np.where(np.arange(ROWS)[:, None] // 24 == spells, 3, 1)


@pytest.mark.parametrize("is_shared", [True, False], ids=["shared", "own"])
@pytest.mark.parametrize("name", TESTS)
def test_it_holds_its_size(name, is_shared):
    """With a constant variance taken for granted, most of them reject half of the time."""
    assert np.mean([TESTS[name](y) <= 0.05 for y in noise(40, is_shared)]) <= 0.15


def test_a_constant_variance_can_be_asked_for_and_is_wrong():
    tests = [rv.granger_test(rv.fit(y, **OLS), causing=[4, 5, 6, 7], kind="normal") for y in noise(20)]
    assert np.mean([test.pvalue < 0.05 for test in tests]) > 0.4


def test_a_spell_gives_no_rank():
    assert not any(rv.fit(y, 1, model="revar").rank for y in noise(8, q=20))


def test_a_link_is_found_through_a_spell():
    found = []
    for y in noise(15):
        y[1:, 1] += 0.25 * y[:-1, 0]
        found.append(rv.granger_test(rv.fit(y, **OLS), causing=0, caused=1, **FEW).pvalue <= 0.05)
    assert np.mean(found) > 0.8


def test_normal_errors_keep_the_exact_test(y):
    fit = rv.fit(y, 2, model="ols")
    assert rv.granger_test(fit, causing=0) == rv.granger_test(fit, causing=0, kind="normal")


@pytest.mark.parametrize("q", [3, 40])
def test_the_signs_of_trouble_are_rare_without_it(q):
    rng = np.random.default_rng(0)
    normal, fat = rng.normal(size=(200, ROWS, q)), rng.standard_t(5, size=(200, ROWS, q))
    assert np.mean([has_changing_variance(one) for one in (*normal, *fat)]) < 0.09
    assert np.mean([has_changing_variance(one) for one in noise(50, q=q)]) > 0.95
    assert np.mean([has_fat_tails(one) for one in normal]) < 0.04 < 0.9 < np.mean([has_fat_tails(one) for one in fat])
