import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_t
from statsmodels.tools.numdiff import approx_hess

import revar_fast as rv


def test_the_summary_shows_r_squared(y):
    fit = rv.fit(y, 2, model="ols")
    row = next(line for line in fit.summary().splitlines() if line.startswith("y3 "))
    assert float(row.split()[-1]) == pytest.approx(np.corrcoef(y[2:, 2], fit.fittedvalues[:, 2])[0, 1] ** 2, abs=6e-4)


def test_the_summary_names_only_rows_that_have_less_weight(y):
    weights = np.ones(len(y))
    weights[[20, 30]] = 0.5, 0.25
    summary = rv.fit(y, 1, model="ols", weights=weights).summary()
    assert re.findall(r"row (\d+) \(", str(summary)) == ["30", "20"]


def test_standard_errors_under_t_weights_are_those_of_the_t_likelihood():
    """Without the allowance for estimated weights they would be 15% smaller."""
    y = multivariate_t([0, 0], [[1, 0.5], [0.5, 2]], df=3, seed=0).rvs(6000)
    fit = rv.fit(y, 1, model="ols", weights="t")
    law = multivariate_t([0, 0], fit.sigma, df=fit.law.df)

    def log_likelihood(beta):
        return law.logpdf(y[1:] - fit.intercept - y[:-1] @ beta.reshape(2, 2).T).sum()

    expected = np.sqrt(np.diag(np.linalg.inv(-approx_hess(fit.beta.ravel(), log_likelihood, epsilon=1e-4))))
    assert_allclose(rv.standard_errors(fit).ravel(), expected, rtol=0.06)
