"""Whose rows a table holds, the user's own estimators and errors, and a grid in a paper."""

import re
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import revar_fast as rv

PROCESS = rv.random_process(5, 1, 2, 3, rng=0)
study = partial(rv.monte_carlo, PROCESS, 80, 6, rng=1)
OPTIONS = {"ols": {}, "rrvar": {"rank": 2}, "evar": {"envelope_dim": 3}, "revar": {"rank": 2, "envelope_dim": 3}}


def zero(y):
    return np.zeros((y.shape[1],) * 2)


def automatic(y):
    return rv.fit(y, 1)


@pytest.mark.parametrize("name", OPTIONS)
def test_a_label_names_its_model_in_any_case(name):
    y, options = rv.simulate(PROCESS, 80, rng=0), {"lags": 1, **OPTIONS[name]}
    for label in (name.upper(), name.title()):
        assert_array_equal(study(models={label: options}).estimation_error[label], study().estimation_error[name])
        assert_array_equal(rv.backtest(y, models={label: options}).errors, rv.backtest(y, model=name, **options).errors)


@pytest.mark.parametrize("label", ["OLS(2)", "ols, 2 lags", "rrvar2", "VAR", "my_EVAR"])
def test_a_revar_whose_label_suggests_another_model_is_refused(label):
    for run in (study, partial(rv.backtest, rv.simulate(PROCESS, 80, rng=0))):
        with pytest.raises(ValueError, match="do not say which model"):
            run(models={label: {"lags": 1}})
        run(models={label: {"lags": 1, "model": "revar"}, "tools": {"lags": 1}})
        with pytest.raises(ValueError, match="differ as text"):
            run(models={1: {"lags": 1}, "1": {"lags": 2}})


def test_selection_rates_are_of_the_model_that_labels_them():
    models = {"revar": {"lags": 1, "rank": 1}, "paper": {"selection": "paper"}, "mine": automatic, "ols": {"lags": 1}}
    found = rv.monte_carlo(
        PROCESS,
        240,
        12,
        models=models,
        keep="dimensions",
        statistic=lambda fit: [fit.lags, fit.rank, fit.envelope_dim],
        rng=1,
    )
    rates, truth = found.to_frame()["mean"], [1, 2, 3]
    assert list(rates["correct_rank"].index) == ["revar", "paper", "mine", "automatic"]
    for k, name in enumerate(("lags", "rank", "envelope_dim")):
        for label in ("revar", "paper", "mine"):
            assert rates[f"correct_{name}", label] == np.mean(found.statistics[label][:, k] == truth[k])
        assert rates[f"correct_{name}", "automatic"] == np.mean(found.dimensions[:, k] == truth[k])


def test_names_beside_functions_keep_the_dimensions_of_each_process():
    processes = [PROCESS, rv.random_process(4, 2, 1, 1, rng=0)]
    mixed = rv.monte_carlo_grid(processes, 80, 4, models=["revar", zero, partial(automatic)], rng=1)
    assert mixed["model"].tolist() == ["revar", "zero", "automatic"] * 2
    named = rv.monte_carlo_grid(processes, 80, 4, models=["revar"], rng=1)
    assert mixed["mean"][::3].tolist() == named["mean"].tolist()
    assert_allclose(mixed["mean"][1::3], 1)
    with pytest.raises(ValueError, match="Label them in a dict"):
        study(models=[lambda y: zero(y), lambda y: zero(y) + 1])


@pytest.mark.parametrize("keep", ["coverage", "se_ratios", "granger", "whiteness"])
def test_what_cannot_be_measured_is_said(keep):
    with pytest.warns(rv.RevarWarning, match=f"Not measured for 'zero': {keep}"):
        found = rv.monte_carlo(PROCESS, 80, 1, models=["revar", zero], keep=keep, rng=1)
    assert "Not measured for 'zero'" in found.summary()


def test_errors_may_be_a_function():
    def signs(rng, shape):
        return rng.choice([-1.0, 1.0], shape)

    y = rv.simulate(PROCESS, 80, errors=signs, rng=1, replicate=4)
    values, vectors = np.linalg.eigh(PROCESS.sigma)
    assert_allclose(np.abs((y[1:] - y[:-1] @ PROCESS.beta.T) @ (vectors / np.sqrt(values)) @ vectors.T), 1)
    found = study(errors=signs, models=["ols"], keep="estimates")
    assert_array_equal(found.estimates["ols"][4], rv.fit(y, 1, model="ols").beta)
    assert len(set(found.estimation_error["ols"])) == 6
    assert "signs errors" in found.summary()
    assert set(rv.monte_carlo_grid(PROCESS, 80, 2, errors={"two points": signs, "t6": "t"})["errors"]) == {
        "two points",
        "t6",
    }


def test_a_bad_function_for_errors_is_named():
    with pytest.raises(ValueError, match=r"mean square of 1.[5-8]"):
        study(errors=lambda rng, shape: rng.standard_t(5, shape))
    with pytest.raises(rv.ReplicateError, match="shape that it is given"):
        study(errors=lambda rng, shape: rng.normal(size=shape[0]))
    with pytest.raises(ValueError, match="from the generator"):
        study(errors=lambda rng, shape: np.random.default_rng().normal(size=shape))


@pytest.fixture(scope="module")
def table():
    processes = {link: rv.Process(0.3 * np.eye(3) + link * np.eye(3, k=2), np.eye(3)) for link in (0.3, 0, 0.1)}
    models = {"ols": {"lags": 1}, "50%_more": {"lags": 2, "model": "ols"}}
    options = {"keep": ["coverage", "granger"], "caused": 0, "confidence_level": 0.9, "rng": 0}
    return rv.monte_carlo_grid(processes, [200, 400], 20, models=models, **options)


def test_the_latex_table_holds_every_mean_and_its_error(table):
    latex = table.summary(["estimation_error", "coverage"]).to_latex("tab:mc")
    assert all(words in latex for words in (r"OLS & 50\%\_more", r"Coverage of 90\% intervals", "20 replicates"))
    means = re.findall(r"^([\d.]+) & (\d+) & (\S+) & (\S+) \\\\", latex, re.M)
    errors = re.findall(r"\(([\d.]+)\)", latex)
    rows = pd.concat([table[table["measure"] == name] for name in ("estimation_error", "coverage")])
    assert_allclose(np.array(means, float)[:, :2], rows[["process", "nobs"]][::2].astype(float))
    assert_allclose(np.array(means, float)[:, 2:].ravel(), rows["mean"], atol=5.1e-4)
    assert_allclose(np.array(errors, float), rows["std_err"], rtol=0.05)
    assert type(table[table["nobs"] == 200]) is pd.DataFrame


def nominal_lines(figure):
    return [line.get_ydata()[0] for ax in figure.axes for line in ax.lines if line.get_linestyle() == "--"]


def test_plots_have_the_nominal_line(table):
    assert_allclose(nominal_lines(rv.plot_monte_carlo(table, measure="coverage")), [0.9] * 3)
    assert_allclose(nominal_lines(rv.plot_monte_carlo(table[table["process"] == 0], measure="granger_rejects")), [0.1])
    assert_allclose(nominal_lines(rv.plot_monte_carlo(list(table.studies.values())[:2], measure="coverage")), [0.9])
    assert not nominal_lines(rv.plot_monte_carlo(table))


def test_a_power_curve_runs_over_the_processes(table):
    first, second = rv.plot_monte_carlo(table, measure="granger_rejects", x="process").axes
    rows = table.query("measure == 'granger_rejects' and nobs == 400 and model == 'ols'").sort_values("process")
    assert_allclose(second.lines[0].get_xydata().astype(float), rows[["process", "mean"]].astype(float))
    assert first.get_title() == "200 observations"
    named = rv.plot_monte_carlo(table.assign(process=table["process"].map("link {}".format)), x="process").axes[0]
    assert [label.get_text() for label in named.get_xticklabels()] == ["link 0.3", "link 0.0", "link 0.1"]
