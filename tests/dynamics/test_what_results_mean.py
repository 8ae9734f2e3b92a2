"""Structural results mean what they say, or are refused."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import revar_fast as rv

pytestmark = pytest.mark.filterwarnings("ignore:the instrument may be weak")
PROCESS = rv.Process(0.4 * np.eye(5), 0.3 + 0.7 * np.eye(5))
ROOT = np.linalg.cholesky(PROCESS.sigma)
FITS = {"ols": {"lags": 1, "model": "ols"}, "preset": {"preset": "analysis"}}
each_fit = pytest.mark.parametrize("options", FITS.values(), ids=FITS)


def instrumented(rng, strength, options):
    shocks = rng.normal(size=(240, 5))
    fit = rv.fit(rv.simulate(PROCESS, 240, innovations=shocks @ ROOT.T, burn_in=0, rng=rng), **options)
    return fit, rv.Instrument(np.r_[np.nan, np.sqrt(strength / 240) * shocks[:, 0] + rng.normal(size=240)], 0)


@each_fit
@pytest.mark.parametrize(("strength", "unbounded"), [(0.5, (0.7, 1)), (5, (0.2, 0.6)), (40, (0, 0.05))])
def test_an_instruments_bands_hold_however_weak_it_is(options, strength, unbounded):
    rng, covered, is_endless = np.random.default_rng(0), [], []
    for sample in range(60):
        fit, instrument = instrumented(rng, strength, options)
        size = [None, 1][sample % 2]
        bands = rv.irf(fit, 0, shock=instrument, size=size, n_resamples=99, confidence_level=0.9, rng=rng)
        covered.append((bands.lower[0, :, 0] <= ROOT[:, 0] + 1e-9) & (ROOT[:, 0] - 1e-9 <= bands.upper[0, :, 0]))
        is_endless.append(np.isinf(bands.upper).any())
        assert is_endless[-1] == ("nothing bounds" in bands.bootstrap.describe())
        assert size is None or bands.upper[0, 0, 0] == pytest.approx(1)
        assert bands.bootstrap.draws is None
    assert np.mean(covered, axis=0).min() > 0.8
    assert np.mean(covered) > 0.87
    assert unbounded[0] <= np.mean(is_endless) <= unbounded[1]


def test_the_bands_are_anderson_and_rubins_set():
    fit, instrument = instrumented(np.random.default_rng(1), 12, FITS["ols"])
    bands = rv.irf(fit, 0, shock=instrument, size=1, n_resamples=4000, confidence_level=0.9, block_length=1, rng=0)
    z, errors = instrument.series[1:] - instrument.series[1:].mean(), fit.resid
    ratios = np.linspace(-5, 5, 4001)
    products = z[:, None] * (errors[:, [1]] - ratios * errors[:, [0]])
    kept = ratios[np.abs(products.mean(axis=0)) < 1.645 * products.std(axis=0) / np.sqrt(len(z))]
    assert_allclose([bands.lower[0, 1, 0], bands.upper[0, 1, 0]], kept[[0, -1]], atol=0.1 * np.ptp(kept))


@each_fit
@pytest.mark.filterwarnings("ignore::revar_fast.ReplicateWarning")
@pytest.mark.parametrize("n_dates", [1, 2, 3])
def test_a_few_dates_are_no_strong_instrument(options, n_dates):
    rng = np.random.default_rng(0)
    fit, n_strong = instrumented(rng, 0, options)[0], 0
    for _ in range(100):
        marks = rv.Instrument(1.0 * np.isin(range(fit.nobs), rng.choice(fit.nobs, n_dates, replace=False)), 0)
        n_strong += not rv.irf(fit, 0, shock=marks).identification.is_weak
    assert n_strong <= 5
    assert np.isinf(rv.irf(fit, 0, shock=marks, n_resamples=39, rng=0).upper).all()


def test_shares_and_scenarios_of_an_irrelevant_instrument_have_no_intervals():
    fit, instrument = instrumented(np.random.default_rng(0), 0, FITS["ols"])
    with pytest.raises(ValueError, match="nothing bounds these intervals"):
        rv.fevd(fit, shock=instrument, n_resamples=9)
    with pytest.raises(ValueError, match="nothing bounds these intervals"), pytest.warns():
        rv.forecast(fit, 1, given={0: 0}, shock=instrument, shocks=0, n_resamples=9)


@each_fit
@pytest.mark.parametrize("errors", [pytest.param("garch", marks=pytest.mark.slow), "t", "normal"])
@pytest.mark.filterwarnings("ignore::revar_fast.OutlierWarning")
def test_a_shocks_size_is_covered(options, errors):
    rng, covered, widths = np.random.default_rng(0), [], []
    for _ in range(800 if errors == "garch" else 60):  # under GARCH it is 0.90, and 60 samples would err by 0.02
        bands = rv.irf(rv.fit(rv.simulate(PROCESS, 240, errors=errors, rng=rng), **options), 0, n_resamples=99, rng=rng)
        covered.append(np.diag((bands.lower[0] <= ROOT) & (bands.upper[0] >= ROOT)))
        widths.append(np.diag(bands.upper[0] - bands.lower[0]) / np.diag(ROOT))
    assert 0.88 < np.mean(covered) < 0.995
    assert errors != "normal" or np.mean(widths) == pytest.approx(2 * 1.96 / np.sqrt(2 * 240), rel=0.12)


def test_asking_for_one_shock_changes_none_of_its_draws():
    fit = rv.fit(rv.simulate(PROCESS, 400, errors="sv", rng=0), preset="analysis")
    every, one = (rv.irf(fit, 2, shocks=shocks, n_resamples=16, rng=0) for shocks in (None, 2))
    assert_allclose(one.upper[..., 0], every.upper[..., 2])


@pytest.mark.parametrize(("q", "n_samples"), [(5, 150), (40, 60)])
@pytest.mark.filterwarnings("ignore::revar_fast.OutlierWarning")
@pytest.mark.parametrize(
    ("is_volatile", "options"), [(False, FITS["ols"]), (True, FITS["ols"]), (True, FITS["preset"])]
)
def test_the_test_of_short_run_restrictions_holds_its_size(q, n_samples, is_volatile, options):
    rng, pattern = np.random.default_rng(0), np.diag([np.nan] * q)
    pattern[1:, 0] = np.nan
    impact = np.nan_to_num(pattern, nan=1.0)

    def pvalue(impact):
        volatility = np.repeat(rng.lognormal(0, 0.5 * is_volatile, 12), 20)[:, None]
        fit = rv.fit(volatility * rng.normal(size=(240, q)) @ impact.T, **options)
        return rv.irf(fit, 0, shock=rv.ShortRun(B=pattern)).identification.pvalue

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("revar_fast.dynamics.identification.overidentification.DEFAULT_RESAMPLES", 39)
        pvalues = np.array([pvalue(impact) for _ in range(n_samples)])
        assert np.mean(pvalues <= 0.05) < 0.12
        assert 0.3 < pvalues.mean() < 0.75
        impact[2:, 1] = 0.7
        assert pvalue(impact) <= 0.05


def test_a_function_of_the_residuals_is_refitted():
    fit = rv.fit(rv.simulate(PROCESS, 160, rng=0), preset="analysis")
    functions = [
        lambda fit: np.linalg.cholesky(fit.sigma)[:, 0],
        lambda fit: np.linalg.cholesky(np.cov(fit.resid.T))[:, 0],
    ]
    for bands_of in (
        lambda f: rv.irf(fit, 0, shock=f, n_resamples=99, rng=0).bootstrap,
        lambda f: rv.bootstrap(fit, 99, statistic=f, rng=0),
    ):
        of_sigma, of_residuals = map(bands_of, functions)
        assert (of_sigma.scheme, of_residuals.scheme) == ("posterior", "residual")
        assert "reads the data or the residuals" in of_residuals.describe()
        assert of_residuals.standard_error.mean() == pytest.approx(of_sigma.standard_error.mean(), rel=0.25)


@pytest.mark.filterwarnings("ignore::revar_fast.UnstableWarning")
@each_fit
def test_long_run_zeros_among_levels_are_refused(options):
    for seed in range(8):
        steps = pd.DataFrame(
            np.random.default_rng(seed).normal(0.5, 1, (240, 3)), columns=["output", "hours", "prices"]
        )
        with pytest.raises(ValueError, match=r"'output', 'hours' is in levels.*y\.diff\(\)"):
            rv.irf(rv.fit(steps.cumsum(), **options), shock="long_run")
    assert_allclose(
        rv.irf(rv.fit(steps, **options), 80, shock="long_run", cumulative=True).responses[80, 0, 1:], 0, atol=1e-6
    )


@pytest.mark.filterwarnings("ignore::revar_fast.OutlierWarning")
@pytest.mark.parametrize("options", [{"model": "ols"}, {"preset": "analysis"}], ids=str)
def test_an_exogenous_block_comes_first(macro, options):
    zeros = pd.DataFrame(False, macro.columns, macro.columns)
    zeros.loc["tbill", macro.columns != "tbill"] = True
    fit, place = rv.fit(macro, 2, zeros=zeros, **options), list(macro).index("tbill")
    assert rv.fevd(fit, 4).shares[place, -1, place] == pytest.approx(1)
    assert not np.delete(rv.historical_decomposition(fit).contributions[:, place], place, axis=1).round(9).any()
    for result in (
        rv.irf(fit),
        rv.fevd(fit),
        rv.historical_decomposition(fit),
        rv.connectedness(fit, shock="cholesky"),
    ):
        assert f"in the order tbill, {macro.columns[0]}," in " ".join(result.summary().split())


def test_an_order_may_name_only_the_first_series(macro):
    fit = rv.fit(macro, 1, model="ols")
    whole = ["money", "tbill", *macro.columns.drop(["money", "tbill"])]
    assert_array_equal(rv.irf(fit, order=whole[:2]).responses, rv.irf(fit, order=whole).responses)


def test_tables_state_the_restrictions(macro):
    fit = rv.fit(macro[["gdp", "tbill", "money"]], 1, model="ols")
    signs = rv.Signs({"policy": {"tbill": 1, "money": -1, "gdp": 0}}, steps=0)
    short_run = rv.ShortRun([[1, 0, 0], [np.nan, 1, 0], [0, np.nan, 1]])
    for shock, words in (
        (signs, "at step 0: policy raises tbill and lowers money and on impact does not move gdp"),
        (short_run, "in A (tbill, gdp), (money, tbill)"),
    ):
        summary = rv.irf(fit, shock=shock).summary()
        assert words in " ".join(summary.split())
        assert words in " ".join(summary.to_latex().split())


def looks(ax):
    return [(to_hex(line.get_color()), line.get_linestyle()) for line in ax.lines if len(line.get_xdata()) > 2]


def test_several_results_are_told_apart(macro):
    first = rv.irf(rv.fit(macro, 1, model="ols"), 8, n_resamples=9, rng=0)
    second = rv.irf(rv.fit(macro[["tbill", "money", "gdp"]], 2, model="ols"), 6, shocks="tbill")
    figure = rv.plot_irf({"all $series$": first, "_few": second}, responses=["gdp", "income"])
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["all $series$", "_few"]
    (own, other), (alone,) = ([line.get_ydata() for line in ax.lines[1:]] for ax in figure.axes)
    assert_array_equal(own, first.responses[:, first.names.index("gdp"), first.names.index("tbill")])
    assert_array_equal(other, second.responses[:, 2, 0])
    assert len(alone) == 9
    assert len({*looks(figure.axes[0])[0], *looks(figure.axes[0])[1]}) == 4
    ax = Figure().subplots()
    for result in (first, second):
        rv.plot_irf(result, responses="gdp", shocks="tbill", ax=ax)
    assert looks(ax) == looks(figure.axes[0])
    with pytest.raises(ValueError, match="by own units, summed"):
        rv.plot_irf([first, rv.irf(rv.fit(macro, 1, model="ols"), cumulative=True)])


def test_an_unbounded_band_fills_its_panel():
    fit, instrument = instrumented(np.random.default_rng(0), 0, FITS["ols"])
    result = rv.irf(fit, 4, shock=instrument, n_resamples=39, rng=0)
    figure = rv.plot_irf(result, responses=1)
    (ax,) = figure.axes
    shaded = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert shaded.min() < ax.get_ylim()[0] < ax.get_ylim()[1] < shaded.max()
    assert np.abs(ax.get_ylim()).max() < 2 * np.abs(result.responses[:, 1]).max()
    assert "nothing bounds" in figure.get_suptitle()
    assert "inf" in result.summary()
    assert "inf" in result.summary().to_latex()
