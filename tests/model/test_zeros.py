import json

import numpy as np
import pandas as pd
import pytest
from gap_oracle import with_holes
from numpy.testing import assert_allclose, assert_array_equal

import revar_fast as rv
from revar_fast.cli import main

OLS = {"model": "ols"}


def block(q, size):
    """The first series are exogenous."""
    return (np.arange(q)[:, None] < size) & (np.arange(q) >= size)


def iterated_gls(y, zeros, terms):
    """Lütkepohl (2005), equations 5.2.17 and 5.2.18, with every Kronecker product formed. Also the covariance."""
    q, lags = len(zeros), zeros.shape[1] // len(zeros)
    z = np.hstack([terms[lags:], *(y[lags - k : -k] for k in range(1, lags + 1))]).T
    free = np.hstack([np.ones((q, terms.shape[1]), dtype=bool), ~zeros]).ravel(order="F")
    select, target = np.eye(len(free))[:, free], y[lags:].T
    coefs = np.linalg.lstsq(z.T, target.T)[0].T
    for _ in range(400):
        sigma = (target - coefs @ z) @ (target - coefs @ z).T / z.shape[1]
        covariance = select @ np.linalg.inv(select.T @ np.kron(z @ z.T, np.linalg.inv(sigma)) @ select) @ select.T
        before, coefs = coefs, (covariance @ np.linalg.solve(sigma, target @ z.T).ravel(order="F")).reshape(-1, q).T
        if np.abs(coefs - before).max() < 1e-12:
            break
    return coefs, sigma, covariance, z


@pytest.mark.parametrize(("seed", "share"), list(enumerate([0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 1])))
def test_it_is_the_literal_iterated_gls(y, exog, seed, share):
    zeros = np.random.default_rng(seed).random((5, 10)) < share
    fit = rv.fit(y, zeros=zeros, exog=exog, standardize=bool(seed % 2), **OLS)
    coefs, sigma, covariance, z = iterated_gls(y, zeros, np.column_stack([np.ones(len(y)), exog]))
    assert fit.converged and not fit.beta[zeros].any()
    assert_allclose(np.column_stack([fit.intercept, fit.exog_coefs, fit.beta]), coefs, atol=1e-8)
    assert_allclose(fit.sigma, sigma, atol=1e-8)
    assert_allclose(fit.bic, np.log(300) * ((~zeros).sum() + 15) + 300 * np.linalg.slogdet(2 * np.pi * np.e * sigma)[1])
    assert_allclose(rv.covariance(fit), covariance[15:, 15:], atol=1e-10)
    assert_allclose(rv.standard_errors(fit), np.sqrt(np.diag(covariance))[15:].reshape(10, 5).T, atol=1e-9)

    scores = np.einsum("it,jt->tij", z, np.linalg.solve(sigma, y[2:].T - coefs @ z)).reshape(300, -1) @ covariance
    assert_allclose(rv.covariance(fit, "robust"), (scores.T @ scores)[15:, 15:], atol=1e-10)


def test_an_empty_mask_is_ols(y):
    fit, plain = rv.fit(y, 2, zeros=np.zeros((5, 5), dtype=bool), **OLS), rv.fit(y, 2, **OLS)
    assert_array_equal(fit.beta, plain.beta)
    assert fit.zeros is None and fit.bic == plain.bic


def test_an_exogenous_block_is_a_var_of_its_own(y):
    fit, alone = rv.fit(y, 2, zeros=block(5, 2), **OLS), rv.fit(y[:, :2], 2, **OLS)
    assert_allclose(fit.coefs[:, :2, :2], alone.coefs, atol=1e-10)
    ahead, by_itself = rv.forecast(fit, 3), rv.forecast(alone, 3)
    assert_allclose(ahead.mean[:, :2], by_itself.mean, atol=1e-10)
    assert_allclose(ahead.standard_error[:, :2], by_itself.standard_error, rtol=2e-3)


@pytest.mark.parametrize("scheme", ["residual", "block"])
def test_the_block_does_not_respond_to_the_others(y, scheme):
    """In levels, so that the correction for bias has roots to move back."""
    fit, resampling = rv.fit(y.cumsum(axis=0)[:80], 2, zeros=block(5, 2), **OLS), {"n_resamples": 19, "rng": 0}
    responses, shares = rv.irf(fit, 6, scheme=scheme, **resampling), rv.fevd(fit, 6, scheme=scheme, **resampling)
    assert not np.array([responses.responses, responses.lower, responses.upper])[..., :2, 2:].any()
    assert not np.array([shares.shares, shares.lower, shares.upper])[:, :2, :, 2:].any()
    assert (responses.upper > responses.lower)[1:, 2:].all()
    with pytest.warns(rv.IdentificationWarning, match="'y1' exogenous to 'y3'"):
        rv.irf(fit, order=[2, 0, 1, 3, 4])


def test_labels_are_matched(macro):
    names = list(macro)
    pattern = pd.DataFrame(block(9, 3), names, names)
    fit = rv.fit(macro, 2, zeros=pattern.iloc[::-1, ::-1], **OLS)
    assert_array_equal(fit.zeros, np.tile(pattern, 2))
    whole = pd.DataFrame(fit.zeros, names, fit.regressor_names).sample(frac=1, axis=1, random_state=0)
    assert_array_equal(rv.fit(macro, zeros=whole, **OLS).beta, fit.beta)
    for wrong, cause in (
        (pattern.iloc[1:], "the rows of zeros"),
        (pattern.rename(columns={"gdp": "GDP"}), "lacks 'gdp'"),
        (whole.drop(columns="L2.gdp"), "lacks 'L2.gdp'"),
        (np.ones((9, 27)), "with lags=2"),
        (np.ones((9, 10)), "must have shape"),
        (np.full((9, 9), np.nan), "True where"),
    ):
        with pytest.raises(ValueError, match=cause):
            rv.fit(macro, 2, zeros=wrong, **OLS)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "a rank or an envelope"),
        ({"model": "rrvar", "rank": 2}, "a rank or an envelope"),
        ({"model": "ols", "own_lags": 2}, "own_lags"),
        ({"preset": "forecast"}, "preset='forecast'"),
        ({"model": "ols", "shrinkage": 0.1}, "shrinkage"),
    ],
)
def test_other_models_are_refused(y, options, cause):
    with pytest.raises(ValueError, match=f"zeros .*{cause}"):
        rv.fit(y, 1, zeros=block(5, 2), **options)


@pytest.mark.parametrize("share_missing", [0, 0.03])
def test_lags_are_chosen_by_the_restricted_count(share_missing):
    """A weak second own lag pays for its 6 coefficients, and not for the 36 of OLS."""
    y = rv.simulate(rv.Process(np.hstack([0.3 * np.eye(6), 0.2 * np.eye(6)]), np.eye(6)), 400, rng=0)
    y, options = with_holes(y, share_missing, 0), {"missing": "estimate", **OLS}
    assert (rv.fit(y, **options).lags, rv.fit(y, zeros=~np.eye(6, dtype=bool), **options).lags) == (1, 2)


def test_the_summary_tests_the_zeros():
    beta = 0.5 * np.eye(4) + 0.3 * np.eye(4, k=-2)
    y = rv.simulate(rv.Process(beta, np.eye(4) + 0.5), 150, rng=0)
    true, false = rv.fit(y, 1, zeros=block(4, 2), **OLS), rv.fit(y, 1, zeros=block(4, 2).T, **OLS)
    test = true.zeros_test()
    assert_allclose(test.statistic, 2 * (rv.fit(y, 1, **OLS).llf - true.llf))
    assert_allclose(test.pvalue, rv.granger_test(true, causing=[2, 3], caused=[0, 1]).pvalue, atol=0.1)
    assert test.df == 4 and f"p-value of {test.pvalue:.3g}" in " ".join(true.summary().split())
    assert false.zeros_test(n_resamples=39).pvalue == 1 / 40


def test_studies_and_files_keep_the_zeros(y, tmp_path):
    fit = rv.fit(y, 2, zeros=block(5, 2), **OLS)
    study = rv.monte_carlo(
        fit, 300, 20, models=["ols"], keep=["estimates", "coverage"], rng=0, checkpoint=tmp_path / "c"
    )
    assert not study.estimates["ols"][:, fit.zeros].any() and study.estimates["ols"][:, ~fit.zeros].all()
    assert 0.9 < study.coverage["ols"].mean() < 0.98
    with pytest.raises(ValueError, match="different settings"):
        other = {"ols": {"lags": 2, "zeros": block(5, 1)}}
        rv.monte_carlo(fit, 300, 20, models=other, keep=["estimates", "coverage"], rng=0, checkpoint=tmp_path / "c")
    rv.save(fit, tmp_path / "fit.revar")
    assert_array_equal(rv.load(tmp_path / "fit.revar").zeros, fit.zeros)


def test_the_command_names_a_block(macro, tmp_path, capsys):
    macro.to_csv(path := tmp_path / "macro.csv")
    assert (
        main(
            [
                "fit",
                str(path),
                "-c",
                "gdp,tbill,unemployment",
                "-p",
                "1",
                "--block-exogenous",
                "tbill",
                "--format",
                "json",
            ]
        )
        == 0
    )
    output = json.loads(capsys.readouterr().out)
    fixed = {(row["equation"], row["regressor"]) for row in output["table"] if row["coef"] == 0}
    assert fixed == {("tbill", "L1.gdp"), ("tbill", "L1.unemployment")} and output["zeros_test"]["df"] == 2
