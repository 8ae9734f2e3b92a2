import numpy as np
import pandas as pd
import pytest
from gap_oracle import conditioned, of_fit, with_holes
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize

import revar_fast as rv
from revar_fast.estimates.regression import Regression

ESTIMATE = {"missing": "estimate"}


@pytest.fixture
def holed():
    """With gaps in the presample, a late start, a ragged edge and a row that is wholly missing."""
    y = with_holes(rv.simulate(rv.random_process(4, 2, 2, 3, rng=0), 70, rng=1), 0.06, seed=0) * [1, 30, 0.1, 1] + 0.1
    y[:9, 3] = y[0, 1] = y[-1, :2] = y[-2, 0] = y[40] = np.nan
    return y


@pytest.mark.parametrize(
    "options",
    [
        {"model": "ols"},
        {"model": "rrvar", "rank": 2, "trend": "n"},
        {"model": "evar", "envelope_dim": 3, "standardize": True, "trend": "ct"},
        {"rank": 2, "envelope_dim": 3, "standardize": True, "weights": np.linspace(1, 3, 72), "season": 3},
        {"rank": 1, "envelope_dim": 2, "standardize": True, "own_lags": 3},
        {"model": "ols", "shrinkage": 0.1},
        {"standardize": True},
        {"preset": "analysis"},
    ],
)
def test_cells_and_likelihood_equal_dense_conditioning(holed, options):
    before = holed.copy()
    fit = rv.fit(holed, 2, **ESTIMATE, **options)
    dense = of_fit(fit, holed)
    assert fit.converged and not fit.gap_shrinkage
    assert_allclose(fit.llf, dense.llf, atol=1e-8)
    assert_allclose(fit.filled, dense.mean, atol=1e-8)
    assert_allclose(Regression(fit).cells.std ** 2, dense.std**2, atol=1e-8)
    widening = fit.filled_std[np.isnan(holed)] / dense.std[np.isnan(holed)]
    assert 1 - 1e-6 < widening.min() <= np.median(widening) < 1.5
    assert_array_equal(np.isnan(fit.resid), np.isnan(holed[fit.lags :]))
    assert_array_equal(holed, before)


def reflected(angles):
    """A rotation of three dimensions."""
    skew = np.zeros((3, 3))
    skew[np.triu_indices(3, 1)] = angles
    return np.linalg.solve(np.eye(3) + skew - skew.T, np.eye(3) - skew + skew.T)


@pytest.mark.parametrize("own_lags", [0, 1])
def test_no_nearby_revar_has_a_higher_dense_likelihood(own_lags):
    """Rank 1 and envelope dimension 2, in coordinates around the fit, by an optimiser that knows nothing of EM."""
    y = with_holes(rv.simulate(rv.random_process(3, 1, 1, 2, own_lags=own_lags, rng=2), 30, rng=0), 0.1, seed=3)
    fit = rv.fit(y, 1, rank=1, envelope_dim=2, own_lags=own_lags, **ESTIMATE)
    left, sizes, right = np.linalg.svd(fit.basis.T @ fit.shared_beta)

    def llf(step):
        basis, complement = np.hsplit(reflected(step[:3]) @ fit.frame.T, [2])
        beta = basis @ np.outer(left[:, 0] + step[3:5], sizes[0] * right[0] + step[5:8])
        beta += (fit.beta - fit.shared_beta) + own_lags * np.diag(step[15:])
        root = np.linalg.cholesky(fit.omega) + np.array([[step[8], 0], step[9:11]])
        sigma = basis @ root @ root.T @ basis.T + complement @ fit.omega0 @ complement.T * np.exp(step[11])
        return conditioned(y, beta, sigma, fit.intercept + step[12:15]).llf

    assert_allclose(llf(np.zeros(18)), fit.llf, atol=1e-8)
    assert -minimize(lambda step: -llf(step), np.zeros(18), options={"maxiter": 4}).fun < fit.llf + 1e-6


def test_a_late_start_has_the_closed_form_of_a_monotone_sample():
    """Anderson (1957): the complete series alone, and the other's regression on it where both are seen."""
    y = np.random.default_rng(0).normal(size=(80, 2)) @ [[1, 0.8], [0, 0.6]]
    y[:50, 1] = np.nan
    fit, (slope, level) = rv.fit(y, 0, model="ols", **ESTIMATE), np.polyfit(*y[50:].T, 1)
    variance = np.var(y[50:, 1] - slope * y[50:, 0]) + slope**2 * y[:, 0].var()
    assert_allclose([fit.intercept[1], fit.sigma[1, 1]], [level + slope * y[:, 0].mean(), variance], atol=1e-5)


@pytest.mark.parametrize("options", [{}, {"own_lags": 1}, {"preset": "forecast"}, {"lags": 1, "weights": "t"}])
def test_without_gaps_it_is_the_plain_fit(y, options):
    fit, plain = rv.fit(y, **options, **ESTIMATE), rv.fit(y, **options)
    assert_array_equal(fit.beta, plain.beta)
    assert fit.llf == plain.llf
    assert_array_equal([fit.filled, fit.filled_std], [y, 0 * y])


def test_dimensions_are_chosen_by_the_bic_of_the_observed_cells():
    y = with_holes(rv.simulate(rv.random_process(6, 2, 2, 3, rng=1), 1500, rng=0), 0.1, seed=0)
    fit = rv.fit(y, **ESTIMATE)
    assert (fit.lags, fit.rank, fit.envelope_dim) == (2, 2, 3)
    table = rv.fit(y, 2, **ESTIMATE).selection.joint
    assert len(table.bic) > 4
    for rank, dim, bic in zip(table.rank, table.envelope_dim, table.bic, strict=True):
        assert_allclose(rv.fit(y, 2, rank=int(rank), envelope_dim=int(dim), **ESTIMATE).bic, bic, atol=1)


def test_gaps_that_leave_no_maximum_are_shrunk_and_reported(tmp_path):
    """With 24 complete rows of 45 series, some combination of them fits exactly."""
    process = rv.random_process(45, 1, 3, 6, rng=0)
    y = rv.simulate(process, 240, rng=0)
    with pytest.warns(rv.GapWarning, match="no usable maximum"):
        fit = rv.fit(with_holes(y, 0.05, seed=1), 1, model="ols", **ESTIMATE)
    assert fit.converged and fit.gap_shrinkage == 45 / 240 and "penalised" in fit.summary()
    assert np.linalg.norm(fit.beta - process.beta) < 1.25 * np.linalg.norm(
        rv.fit(y, 1, model="ols").beta - process.beta
    )
    rv.save(fit, tmp_path / "fit.revar")
    assert rv.load(tmp_path / "fit.revar").gap_shrinkage == fit.gap_shrinkage


def test_dimensions_are_compared_under_one_penalty_on_the_gaps():
    y = with_holes(rv.simulate(rv.random_process(24, 1, 3, 6, rng=0), 100, rng=0), 0.09, seed=1)
    with pytest.warns(rv.GapWarning, match="no usable maximum"):
        table = rv.fit(y, 1, model="rrvar", **ESTIMATE).selection.joint
        explicit = [rv.fit(y, 1, model="rrvar", rank=int(rank), **ESTIMATE).bic for rank in table.rank]
    assert len(explicit) > 1
    assert_allclose(table.bic, explicit, atol=1)


def test_collinear_series_are_named_whether_the_fit_is_refused_or_penalised():
    outcomes = set()
    for seed in range(40):
        y = with_holes(np.random.default_rng(seed).normal(size=(70, 4)), 0.06, seed=seed + 100)
        y[:9, 3] = y[40] = np.nan
        frame = pd.DataFrame(y, columns=list("abcd"))
        with pytest.raises((rv.CollinearityError, rv.GapWarning), match="collinear: 'a', 'e'") as caught:
            rv.fit(frame.assign(e=2 * frame["a"].where(frame.index != 20)), 1, model="ols", **ESTIMATE)
        outcomes.add(caught.type)
    assert outcomes == {rv.CollinearityError, rv.GapWarning}


def test_errors_name_their_cause(holed):
    frame = pd.DataFrame(holed, columns=list("abcd"))
    with pytest.raises(ValueError, match="missing='estimate'"):
        rv.fit(frame)
    with pytest.raises(ValueError, match="missing must be one of"):
        rv.fit(frame, missing="drop")
    with pytest.raises(ValueError, match="infinite value in column 'a'"):
        rv.fit(frame.assign(a=frame["a"].fillna(np.inf)), **ESTIMATE)
    with pytest.raises(ValueError, match="'d' of y has no observations"):
        rv.fit(frame.assign(d=np.nan), **ESTIMATE)
    for options in ({}, {"lags": 1, "model": "ols"}, {"preset": "analysis"}, {"preset": "forecast"}):
        with pytest.raises(ValueError, match="too few observations of 'd'"):
            rv.fit(frame.assign(d=frame["d"][-5:]), **options, **ESTIMATE)
        with pytest.raises(ValueError, match="'b' and 'c' never overlap"):
            rv.fit(frame.assign(b=frame["b"][:36], c=frame["c"][36:]), **options, **ESTIMATE)
    for options in ({"weights": "t"}, {"selection": "paper"}, {"shrinkage": "auto"}, {"own_lags": True}):
        with pytest.raises(ValueError, match=f"missing cells, and .*{next(iter(options))}"):
            rv.fit(frame, **options, **ESTIMATE)


def test_nothing_takes_a_filled_cell_as_observed(holed):
    fit = rv.fit(holed, 1, model="ols", **ESTIMATE)
    for call in (
        lambda: rv.standard_errors(fit, "normal"),
        lambda: rv.bootstrap(fit, 9, scheme="block"),
    ):
        with pytest.raises(ValueError, match="cannot allow for missing cells"):
            call()
    assert list(fit.to_frame(kind="normal")) == ["coef"]
    assert fit.to_frame().equals(fit.to_frame(kind="bootstrap"))
    parts = rv.historical_decomposition(fit)
    assert_allclose(parts.baseline + parts.contributions.sum(axis=2), fit.filled[1:])


@pytest.mark.parametrize("options", [{"model": "ols"}, {"standardize": True}, {"preset": "analysis"}])
def test_replicates_keep_the_gaps(holed, options):
    fit = rv.fit(holed, 1, **options, **ESTIMATE)
    kept = rv.bootstrap(fit, 5, statistic=lambda one: 1.0 * (one.filled_std > 0), rng=0, keep_draws=True)
    assert (kept.draws == np.isnan(holed)).all()
    assert kept.reselected == ("standardize" in options)


def test_a_short_series_has_wider_bootstrap_intervals():
    y = np.random.default_rng(0).normal(size=(400, 2))
    y[:300, 1] = np.nan
    errors = rv.standard_errors(rv.fit(y, 1, model="ols", **ESTIMATE), "bootstrap")
    assert_allclose([errors[0, 0], errors[1, 1]], [1 / 20, 1 / 10], rtol=0.2)


@pytest.mark.parametrize("options", [{"standardize": True}, {"preset": "forecast"}])
def test_a_saved_fit_keeps_its_gaps(holed, options, tmp_path):
    fit = rv.fit(holed, exclude=[20], **options, **ESTIMATE)
    rv.save(fit, tmp_path / "fit.revar")
    loaded = rv.load(tmp_path / "fit.revar")
    assert_array_equal(loaded.sample.y, holed)
    assert_array_equal([loaded.filled, loaded.filled_std], [fit.filled, fit.filled_std])
    assert_allclose(rv.forecast(loaded, 2).upper, rv.forecast(fit, 2).upper, rtol=1e-4)
