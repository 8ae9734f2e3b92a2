"""Advice can be followed, and a warning or a limit holds on every route to the same result."""

import ast
import inspect
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import revar_fast as rv

Y = pd.DataFrame(np.random.default_rng(0).normal(size=(80, 3)), columns=["late", "b", "c"])
LATE, X = Y.assign(late=Y["late"].iloc[55:]), np.random.default_rng(1).normal(size=(80, 1))
OLS = {"lags": 1, "model": "ols"}
WITH_GAPS = OLS | {"missing": "estimate"}
ROOT = Path(rv.__file__).parent


def fitted(**options):
    return rv.fit(Y, **OLS, **options)


ADVICE = {  # a fault, what its message advises, and a call that follows that
    "a gap": (lambda: rv.fit(LATE, **OLS), "missing='estimate'", lambda: rv.fit(LATE, **WITH_GAPS)),
    "a gap again": (
        lambda: rv.fit(LATE, **OLS),
        r"rv.balance\(y, 'auto'\)",
        lambda: rv.fit(rv.balance(LATE, "auto").data, **OLS),
    ),
    "a gap in history": (
        lambda: rv.forecast(fitted(), 1, history=LATE[:50]),
        "Fit with missing='estimate'",
        lambda: rv.forecast(fitted(missing="estimate"), 1, history=LATE[:50]),
    ),
    "a gap in exog": (
        lambda: rv.forecast(fitted(exog=X), 2, exog=[[0.1], [np.nan]]),
        "^exog .*Give a number there$",
        lambda: rv.forecast(fitted(exog=X), 2, exog=[[0.1], [0.2]]),
    ),
    "a gap in weights": (
        lambda: fitted(weights=LATE["late"] ** 2),
        "Give a number there$",
        lambda: fitted(weights=LATE["late"].fillna(0) ** 2),
    ),
    "an option of the bootstrap": (
        lambda: rv.fevd(fitted(), 2, scheme="block"),
        "give n_resamples",
        lambda: rv.fevd(fitted(), 2, scheme="block", n_resamples=39),
    ),
    "signs that leave sigma alone": (
        lambda: rv.irf(fitted(), 2, scheme="wild", n_resamples=39),
        "Leave scheme out",
        lambda: rv.irf(fitted(), 2, n_resamples=39),
    ),
    "a late series in a backtest": (
        lambda: rv.backtest(LATE, 1, 30, **WITH_GAPS),
        "first training window.*'late'.*smaller n_test",
        lambda: rv.backtest(LATE, 1, 3, **WITH_GAPS),
    ),
    "an instrument with y's first labels": (
        lambda: rv.irf(fitted(), 1, shock=rv.Instrument(Y["b"][:-1] + X[:-1, 0] / 2, "b")),
        r"reindex\(y.index\)",
        lambda: rv.irf(fitted(), 1, shock=rv.Instrument((Y["b"][:-1] + X[:-1, 0] / 2).reindex(Y.index), "b")),
    ),
}


@pytest.mark.parametrize("name", ADVICE)
def test_advice_mends_the_fault(name):
    fault, advice, mended = ADVICE[name]
    with pytest.raises((TypeError, ValueError), match=advice):
        fault()
    assert mended() is not None


@pytest.mark.parametrize("function", [rv.forecast, rv.fevd, rv.connectedness, rv.irf])
def test_an_unknown_option_is_not_sent_to_the_bootstrap(function):
    with pytest.raises(TypeError, match=r"^unknown options: 'level'$"):
        function(fitted(), 4, level=0.9)


def test_failed_windows_name_their_cause():
    with pytest.warns(rv.ReplicateWarning, match="late"):
        rv.rolling(LATE[::-1].reset_index(drop=True), 50, statistic=lambda fit: fit.sigma[1, 1], **WITH_GAPS)
    with pytest.raises((ValueError, rv.ReplicateWarning), match="late"):
        rv.rolling(LATE[:66], 50, statistic=lambda fit: fit.sigma[1, 1], **WITH_GAPS)


def texts_in_the_source():
    for path in ROOT.rglob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        yield from (node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str))


def test_every_call_option_and_heading_that_a_message_names_exists():
    text = "\n".join(one for one in texts_in_the_source() if "\n" not in one)
    assert set(re.findall(r"\brv\.(\w+)", text)) <= set(rv.__all__)
    items = [getattr(rv, name) for name in rv.__all__]
    items += [
        member for item in items if inspect.isclass(item) for _, member in inspect.getmembers(item, inspect.isfunction)
    ]
    options = {name for item in items if inspect.isfunction(item) for name in inspect.signature(item).parameters}
    advised = set(re.findall(r"(?:[Uu]se|[Pp]ass|[Gg]ive|with|or) (\w+)=", text))
    assert len(advised) > 20
    assert advised <= options | {"block_length", "executor", "checkpoint"}
    manual = "".join(page.read_text(encoding="utf-8") for page in (Path(__file__).parents[2] / "docs").glob("*.md"))
    headings = re.findall(r"manual shows under '([^']+)'", text)
    assert headings
    assert all(f"# {heading}\n" in manual for heading in headings)
