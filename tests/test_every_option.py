"""Every option of `fit`, in every public function that takes a fit or its options.

Each pair is run on a panel and on its twin, which has the series in another order, in other units, and with other
values in the excluded rows. The two results must be finite and agree, unless `REFUSED` lists the pair.
"""

import inspect
import tempfile
import warnings
from dataclasses import dataclass
from functools import cache, cached_property
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import revar_fast as rv
from revar_fast.plots.canvas import Canvas

NAMES, ROWS, EPISODE = ["a", "b", "c"], 81, [30, 31]
DATES = pd.period_range("2000Q1", periods=ROWS + 2, freq="Q")
EXOG = pd.DataFrame({"x": np.random.default_rng(1).normal(size=ROWS + 2)}, DATES)
GIVEN = {"lags": 1, "rank": 1, "envelope_dim": 2}
BLOCK = pd.DataFrame([[False, False, True], [False, False, True], [False] * 3], NAMES, NAMES)
FEW = {"n_resamples": 19, "rng": 0}

OPTIONS = {
    "lags": GIVEN | {"lags": 2},
    "model": {"lags": 1, "model": "ols"},
    "rank": {"lags": 1, "model": "rrvar", "rank": 2},
    "envelope_dim": {"lags": 1, "model": "evar", "envelope_dim": 2},
    "method": GIVEN | {"method": "fg"},
    "effort": GIVEN | {"effort": 2},
    "effort selection": {"lags": 1, "effort": 0, "selection": "bic_only"},
    "init": GIVEN | {"method": "fg", "init": pd.DataFrame([[1.0, 0.1], [0.2, 1.0], [0.3, 0.0]], NAMES)},
    "standardize": GIVEN | {"standardize": True},
    "trend": GIVEN | {"trend": "ct"},
    "exog": GIVEN | {"exog": EXOG[:ROWS]},
    "season": GIVEN | {"season": 4},
    "own_lags": GIVEN | {"own_lags": 1},
    "zeros model": {"lags": 1, "model": "ols", "zeros": BLOCK},
    "shrinkage": GIVEN | {"shrinkage": 0.1},
    "selection": {"lags": 1, "selection": "paper"},
    "selection alpha": {"lags": 1, "selection": "paper", "alpha": 0.05},
    "lags selection": {"lags": 1, "selection": "paper_bic"},
    "basis": GIVEN | {"basis": pd.DataFrame([[1.0, 0.1], [0.2, 1.0], [0.3, 0.0]], NAMES)},
    "weights": GIVEN | {"weights": "volatility"},
    "exclude": GIVEN | {"exclude": slice("2007Q3", "2007Q4")},
    "missing": GIVEN | {"missing": "estimate"},
    "preset": {"lags": 1, "preset": "forecast"},
    "n_jobs": GIVEN | {"n_jobs": 2},
    "progress": GIVEN | {"progress": False},
    "exclude season own_lags": GIVEN | {"exclude": EPISODE, "season": 4, "own_lags": 1},
    "exclude weights standardize": GIVEN | {"exclude": EPISODE, "weights": "t", "standardize": True},
    "exclude preset": {"exclude": EPISODE, "preset": "forecast"},
    "zeros model missing": {"model": "ols", "lags": 2, "zeros": BLOCK, "missing": "estimate"},
    "missing exclude preset": {"missing": "estimate", "exclude": EPISODE, "preset": "forecast"},
    "missing preset exog": {"lags": 1, "missing": "estimate", "preset": "analysis", "exog": EXOG[:ROWS]},
    "preset exclude exog": {"lags": 1, "preset": "analysis", "exclude": EPISODE, "exog": EXOG[:ROWS]},
    "persistent preset": {"lags": 2, "preset": "analysis", "persistent": ["a", "c"]},
    "persistent preset prior_scale weights missing": {
        "lags": 2,
        "preset": "analysis",
        "persistent": True,
        "prior_scale": 2,
        "weights": "equal",
        "missing": "estimate",
    },
    "persistent preset season": {"preset": "forecast", "persistent": ["a", "c"], "season": 4},
    "persistent preset zeros trend": {
        "lags": 2,
        "preset": "analysis",
        "persistent": ["a"],
        "zeros": BLOCK,
        "trend": "ct",
    },
    "persistent preset missing exclude": {
        "preset": "forecast",
        "persistent": True,
        "missing": "estimate",
        "exclude": EPISODE,
    },
    "persistent preset zeros missing exclude": {
        "lags": 2,
        "preset": "analysis",
        "persistent": True,
        "zeros": BLOCK,
        "missing": "estimate",
        "exclude": EPISODE,
    },
}


@dataclass
class Case:
    y: pd.DataFrame
    options: dict
    unit: float

    @cached_property
    def fit(self):
        return rv.fit(self.y, **self.options)

    @property
    def a(self):
        return list(self.y).index("a")

    @property
    def future(self):
        return {"exog": EXOG[ROWS:]} if "exog" in self.options else {}

    def taken_by(self, function):
        return {k: v for k, v in self.options.items() if k in inspect.signature(function).parameters}

    def own_lag_of_a(self):
        restriction = np.zeros(self.fit.beta.shape)
        restriction[self.a, self.a] = 1
        return restriction.reshape(1, -1, order="F")


@cache
def case(option, is_twin, is_reordered):
    beta = np.outer([0.9, 0.5, 0.2], [0.6, 0.4, 0.1])
    y = pd.DataFrame(rv.simulate(rv.Process(beta, np.eye(3) + 0.3), ROWS - 1, rng=3), DATES[:ROWS], NAMES)
    if (persistent := OPTIONS[option].get("persistent")) is not None:
        y += 50 + (y.cumsum() - y) * y.columns.isin(NAMES if persistent is True else persistent)
    if "missing" in OPTIONS[option]:
        y.iloc[:5, 0] = y.iloc[-1, 0] = y.iloc[[20, 50], 1] = np.nan
    if not is_twin:
        return Case(y, OPTIONS[option], 1)
    if "exclude" in OPTIONS[option]:
        y.iloc[EPISODE] = 1e3
    return Case(8 * y[["c", "a", "b"] if is_reordered else NAMES], OPTIONS[option], 8)


def drawn(plot, c):
    """The absolute sum of what a plot shows."""
    with mock.patch.object(Canvas, "heat_map") as heat_map, mock.patch.object(Canvas, "finish"):  # drawing is slow
        plot(c.fit)
    return np.abs(heat_map.call_args.args[0]).sum()


def saved(c):
    with tempfile.TemporaryDirectory() as folder:
        rv.save(c.fit, f"{folder}/fit.revar")
        return rv.load(f"{folder}/fit.revar").sigma[c.a, c.a] / c.unit**2


def decomposed(c):
    shocks = rv.historical_decomposition(c.fit, order=NAMES).to_frame()
    return np.sort(np.nan_to_num(shocks.to_numpy(dtype=float)), axis=None) / c.unit


def own_lag(fit):
    return fit.beta[fit.names.index("a"), fit.names.index("a")]


def compared(c):
    options = {k: v for k, v in c.options.items() if k != "model"}
    table = rv.compare(c.y, **options).to_frame()
    return table["llf"] - table["llf"].iloc[0]


def backtested(c):
    baselines = ["mean", "ar1"] + ["bvar"] * ("missing" not in c.options)
    result = rv.backtest(c.y, 1, 2, baselines=baselines, **c.options)
    return [result[model].rmsfe / c.unit for model in result]


def nowcast(c):
    """The panel's rows stand for months here."""
    months = pd.period_range("2000-01", periods=ROWS, freq="M")
    options = c.options | ({"exclude": EPISODE} if "exclude" in c.options else {})
    options |= {"exog": c.options["exog"].to_numpy()} if "exog" in options else {}
    gdp = pd.Series(np.random.default_rng(2).normal(size=ROWS // 3 - 1), DATES[: ROWS // 3 - 1])
    result = rv.nowcast(rv.fit(c.y.set_axis(months), **options), c.unit * gdp, steps=1)
    return np.r_[result.upper[:, 0], np.sort(result.news()["impact"])] / c.unit


def studied(c):
    """The fit is the process, and its options are those of a model."""
    own = {name: value for name, value in c.options.items() if name not in ("exog", "season", "n_jobs", "progress")}
    own |= {"exclude": EPISODE} if "exclude" in own else {}  # a simulated sample has no dates
    study = rv.monte_carlo(c.fit, ROWS - c.fit.lags, 2, models={"own": own}, rng=0, **exog_of(c))
    return study.estimation_error["own"]


def studied_on_a_grid(c):
    studies = rv.monte_carlo_grid({"fit": c.fit}, [ROWS - c.fit.lags], 2, models=["ols"], rng=0, **exog_of(c))
    return studies["mean"]


def exog_of(c):
    return {"exog": c.options["exog"]} if "exog" in c.options else {}


# Each gives numbers that have no units.
IN_ANY_ORDER = {
    "fit": lambda c: [own_lag(c.fit), np.nansum(np.abs(c.fit.resid)) / c.unit],
    "save": saved,
    "whiteness_test": lambda c: rv.whiteness_test(c.fit, 4, **FEW).statistic,
    "granger_test": lambda c: rv.granger_test(c.fit, causing="b", caused="a", **FEW).statistic,
    "wald_test": lambda c: rv.wald_test(c.fit, c.own_lag_of_a(), **FEW).statistic,
    "standard_errors": lambda c: np.sort(rv.standard_errors(c.fit, "normal"), axis=None),
    "covariance": lambda c: np.trace(rv.covariance(c.fit, "robust")),
    "irf": lambda c: np.sort(rv.irf(c.fit, 2, order=NAMES).responses, axis=None) / c.unit,
    "fevd": lambda c: np.sort(rv.fevd(c.fit, 2, order=NAMES).shares, axis=None),
    "connectedness": lambda c: rv.connectedness(c.fit).total,
    "historical_decomposition": decomposed,
    "forecast": lambda c: rv.forecast(c.fit, 2, **c.future).upper[:, c.a] / c.unit,
    "plot_coefficients": lambda c: drawn(rv.plot_coefficients, c),
    "backtest": backtested,
    "nowcast": nowcast,
    "rolling": lambda c: rv.rolling(c.y, ROWS - 1, statistic=own_lag, **c.options).values,
    "fit_many": lambda c: [own_lag(fit) for fit in rv.fit_many([c.y, c.y], **c.options)],
    "compare": compared,
    "select_lags": lambda c: rv.select_lags(c.y, 2, **c.taken_by(rv.select_lags)).lags,
    "select_rank": lambda c: rv.select_rank(c.y, **{"lags": 1} | c.taken_by(rv.select_rank)).pvalue[:2],
    "select_envelope": lambda c: (
        rv.select_envelope(c.y, **{"lags": 1, "rank": 1} | c.taken_by(rv.select_envelope)).envelope_dim
    ),
    "select_dimensions": lambda c: rv.select_dimensions(c.y, **{"lags": 1} | c.taken_by(rv.select_dimensions)).rank,
}
# These draw random numbers for each series in turn, or depend on the order by definition.
IN_ONE_ORDER = {
    "bootstrap": lambda c: [rv.bootstrap(c.fit, **FEW).upper, rv.standard_errors(c.fit)],
    "arch_test": lambda c: rv.arch_test(c.fit, 1, **FEW).statistic,
    "normality_test": lambda c: rv.normality_test(c.fit, **FEW).statistic,
    "granger_table": lambda c: rv.granger_table(c.fit).pvalue[0, 1:],
    "explain_envelope": lambda c: np.abs(np.nan_to_num(rv.explain_envelope(c.fit).to_frame().select_dtypes("number"))),
    "plot_envelope": lambda c: drawn(rv.plot_envelope, c),
    "simulate": lambda c: rv.simulate(c.fit, ROWS - c.fit.lags, rng=0, **exog_of(c)) / c.unit,
    "monte_carlo": studied,
    "monte_carlo_grid": studied_on_a_grid,
}
CALLS = IN_ANY_ORDER | IN_ONE_ORDER

ASYMPTOTIC = "standard_errors covariance"
TESTS = "whiteness_test granger_test wald_test"
SELECTING = "select_lags select_rank select_envelope select_dimensions"
# The options that a function refuses (None is any value), the functions, and what their error says.
REFUSED = [
    ({"model": "ols"}, "explain_envelope", "has no envelope"),
    ({"model": "rrvar"}, "explain_envelope", "has no envelope"),
    ({"effort": 0}, "compare select_envelope select_dimensions", "compares likelihoods"),
    ({"init": None}, "compare", "cannot use model or init"),
    ({"basis": None}, "compare", "or a basis"),
    *(({name: None}, "compare", name) for name in ("own_lags", "zeros", "shrinkage", "preset")),
    ({"shrinkage": None}, f"{TESTS} {ASYMPTOTIC} explain_envelope", "do not hold with shrinkage"),
    ({"missing": None}, f"{ASYMPTOTIC} compare", "for missing cells"),
    ({"missing": None}, SELECTING, "missing='estimate'"),
    ({"preset": "forecast"}, "irf fevd connectedness", "can give them the wrong sign"),
    ({"exog": None}, "nowcast", "would need the future of"),
    ({"preset": "analysis"}, ASYMPTOTIC, "do not hold with the analysis preset"),
    (
        {"preset": "forecast"},
        f"{TESTS} {ASYMPTOTIC} granger_table historical_decomposition bootstrap explain_envelope",
        "do not hold for preset='forecast'",
    ),
]


def reasons_to_refuse(options, function):
    return [
        words
        for refused, functions, words in REFUSED
        if function in functions.split()
        and all(name in options and (value is None or options[name] == value) for name, value in refused.items())
    ]


def test_the_tables_are_complete():
    options = set(inspect.signature(rv.fit).parameters) - {"y"}
    assert options == {word for key in OPTIONS for word in key.split()}
    assert all(word in settings for key, settings in OPTIONS.items() for word in key.split())
    functions = set()
    for name in rv.__all__:
        if inspect.isfunction(function := getattr(rv, name)):
            parameters = inspect.signature(function).parameters
            takes_fit = any("VARFit" in str(one.annotation) for one in parameters.values())
            if takes_fit or {"exclude", "options", "fit_options"} & set(parameters):
                functions.add(name)
    assert functions == set(CALLS)


def check_pair(option, function):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rv.RevarWarning)
        if reasons := reasons_to_refuse(OPTIONS[option], function):
            with pytest.raises(ValueError, match="|".join(reasons)) as refusal:
                CALLS[function](case(option, False, False))
            assert len(str(refusal.value)) < 400
            return
        first = np.asarray(CALLS[function](case(option, False, False)), dtype=float)
        twin = CALLS[function](case(option, True, function in IN_ANY_ORDER))
    assert first.size and np.isfinite(first).all()
    np.testing.assert_allclose(np.asarray(twin, dtype=float), first, rtol=1e-3, atol=1e-5)


@pytest.mark.parametrize("option", OPTIONS)
def test_an_option_works_or_is_refused_as_listed(option):
    """In one test for all the functions, since most pairs take less time than pytest needs to set up a test."""
    failures = []
    for function in CALLS:
        try:
            check_pair(option, function)
        except Exception as error:
            error.add_note(f"in {function}")
            failures.append(error)
    if failures:
        raise ExceptionGroup(f"with {option}", failures)


@pytest.mark.parametrize("option", [option for option in OPTIONS if "exclude" in option])
def test_a_summary_does_not_see_excluded_rows(option):
    first = case(option, False, False)
    y = first.y.copy()
    y.iloc[EPISODE] = 1e3
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rv.RevarWarning)
        assert str(rv.fit(y, **first.options).summary().full()) == str(first.fit.summary().full())
