import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import revar_fast as rv

pytestmark = pytest.mark.usefixtures("every_core")

Y = rv.simulate(rv.random_process(4, 2, 1, 2, rng=0), 90, rng=0)
OPTIONS = {
    "short": {"lags": 1, "rank": 1, "envelope_dim": 3},
    "long": {"lags": 3, "model": "ols", "trend": "ct"},
    "chosen": {},
    "shrunken": {"lags": 2, "model": "rrvar", "rank": 1, "shrinkage": 0.2},
}


def summary(fit):
    return [fit.llf, fit.rank, fit.is_stable, fit.resid[0, 0], fit.sigma[0, 1]]


@pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS)
def test_many_fits_and_windows_are_plain_loops(options):
    stack = np.array([Y[i : i + 80] for i in range(13)])
    expected = [summary(rv.fit(y, **options)) for y in stack]
    for samples in (stack, [pd.DataFrame(y) for y in stack]):
        assert_array_equal([summary(fit) for fit in rv.fit_many(samples, **options)], expected)
    assert_array_equal(rv.rolling(Y, 80, statistic=summary, **options).values, expected)
    growing = rv.rolling(Y, 90, statistic=summary, expanding=True, **options)
    assert_array_equal(growing.values, [summary(rv.fit(Y[:end], **options)) for end in (90, 91, 92)])
    assert growing.to_frame().index.tolist() == [89, 90, 91]
