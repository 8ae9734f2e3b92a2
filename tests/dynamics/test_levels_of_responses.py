import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import revar_fast as rv

CODES = {f"code{code}": code for code in range(1, 8)}


def by_hand(changes, code, past=(100.0, 100.0)):
    """The levels whose transformation is `changes`, a step at a time, from FRED's definitions."""
    x = list(past)
    for change in changes:
        if code == 1:
            x.append(change)
        elif code == 2:
            x.append(x[-1] + change)
        elif code == 3:
            x.append(2 * x[-1] - x[-2] + change)
        elif code == 4:
            x.append(np.exp(change))
        elif code == 5:
            x.append(x[-1] * np.exp(change))
        elif code == 6:
            x.append(x[-1] ** 2 / x[-2] * np.exp(change))
        else:
            x.append(x[-1] * (x[-1] / x[-2] + change))
    return np.array(x[2:])


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """A file in FRED's layout with a series of each code, its levels, and a fit."""
    y = 1e-3 * rv.simulate(rv.random_process(7, 1, 3, 4, rng=0), 120, rng=0)
    columns = {name: by_hand(y[:, j] - y[:, j].mean(), code) for j, (name, code) in enumerate(CODES.items())}
    dates = pd.date_range("1980-03-01", periods=len(y), freq="3MS").strftime("%m/%d/%Y")
    header, *rows = pd.DataFrame(columns, dates).rename_axis("sasdate").to_csv().splitlines()
    path = tmp_path_factory.mktemp("levels") / "fred.csv"
    path.write_text("\n".join([header, "transform,1,2,3,4,5,6,7", *rows]))
    return rv.fit(rv.read_fred(path).dropna(), 1, model="ols"), rv.read_fred(path, transform=False)


def test_each_code_is_the_difference_that_a_small_shock_makes_to_the_levels(study):
    fit, levels = study
    plain, result, small = rv.irf(fit, 8), rv.irf(fit, 8, levels=levels), 1e-3
    for j, code in enumerate(CODES.values()):
        shocked, calm = by_hand(small * plain.responses[:, j, 0], code), by_hand(np.zeros(9), code)
        difference = 100 * np.log(shocked / calm) if code >= 4 else shocked - calm
        assert_allclose(result.responses[:, j, 0], difference / small, rtol=1e-4, atol=1e-9)
    assert result.units == ("own units",) * 3 + ("percent",) * 4
    assert_allclose(rv.irf(fit, 8, levels=CODES).responses, result.responses, rtol=0)


@pytest.mark.parametrize("shock", ["cholesky", "unit", "generalized"])
def test_bands_are_those_of_the_replicates_in_levels(study, shock):
    fit, levels = study
    options = {"shock": shock, "shocks": 0, "n_resamples": 99, "rng": 0, "keep_draws": True}
    plain, result = rv.irf(fit, 8, **options), rv.irf(fit, 8, levels=levels, **options)
    twice = 100 * plain.bootstrap.draws[:, :, 5].cumsum(axis=1).cumsum(axis=1)
    assert_allclose(result.bootstrap.draws[:, :, 5], twice, rtol=1e-9, atol=1e-12)
    summed = rv.irf(fit, 8, cumulative=True, **options)
    assert_allclose(result.upper[:, 4], 100 * summed.upper[:, 4], rtol=1e-9, atol=1e-12)
    assert_allclose(result.lower[:, 0], plain.lower[:, 0], rtol=1e-9, atol=1e-12)
    width = (result.upper - result.lower)[-1, 5]
    assert width < 0.9 * 100 * (plain.upper - plain.lower)[:, 5].cumsum(axis=0).cumsum(axis=0)[-1]


def test_signs_restrict_the_fitted_series_and_their_set_is_in_levels(study):
    fit, levels = study
    signs = rv.Signs({"up": {"code5": 1, "code2": -1}}, n_draws=100)
    summed, result = rv.irf(fit, 4, shock=signs, cumulative=True), rv.irf(fit, 4, shock=signs, levels=levels)
    assert_allclose(result.identified_set[:, :, 4], 100 * summed.identified_set[:, :, 4], rtol=1e-9)


def test_what_would_give_wrong_levels_is_refused(study):
    fit, levels = study
    with pytest.raises(ValueError, match="leave cumulative out"):
        rv.irf(fit, levels=levels, cumulative=True)
    with pytest.raises(ValueError, match="'code7' must be 1 to 7"):
        rv.irf(fit, levels=CODES | {"code7": 8})
    with pytest.raises(ValueError, match="transform=False"):
        rv.irf(fit, levels=levels.to_numpy())
    in_percent = pd.DataFrame(100 * fit.sample.y, fit.sample.index, fit.names)
    with pytest.raises(ValueError, match="not that series of levels"):
        rv.irf(rv.fit(in_percent, 1, model="ols"), levels=levels)


def test_the_printed_table_has_bands_and_units_and_no_advice(study):
    fit, levels = study
    result = rv.irf(fit, 8, shocks=0, levels=levels, n_resamples=49, rng=0)
    latex = result.summary(responses=["code6", "code2"], steps=[8]).to_latex("tab:policy")
    numbers = (f"{part[8, 5, 0]:.2f}".replace("-", "$-$") for part in (result.responses, result.lower, result.upper))
    assert "code6 & {} \\\\\n & {{\\scriptsize[{}, {}]}}".format(*numbers) in latex
    assert all(words in latex for words in ("In percent", "In own units", "quarters after", r"\label{tab:policy}"))
    with pytest.raises(ValueError, match="label may hold"):
        result.summary().to_latex("a}b")


def test_the_plot_has_units_and_the_shocked_series(macro):
    from matplotlib import pyplot

    figure, axes = pyplot.subplots(1, 2)
    codes = dict.fromkeys(macro.columns, 5) | {"tbill": 2}
    rv.plot_irf(rv.irf(rv.fit(macro, 1, model="ols"), shocks="tbill", levels=codes), ax=axes)
    pyplot.close(figure)
    assert [(ax.get_title(), ax.get_ylabel()) for ax in axes] == [("tbill", "own units"), ("gdp", "percent")]
