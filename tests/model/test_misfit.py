import numpy as np
import pytest

import revar_fast as rv

pytestmark = pytest.mark.filterwarnings("error::revar_fast.RevarWarning")
PROCESS = rv.random_process(12, 1, 1, 2, own_lags=1, rng=0)
Y = rv.simulate(PROCESS, 300, rng=0)
GIVEN = {"lags": 1, "rank": 1, "envelope_dim": 2}


def test_the_warning_promises_no_more_than_own_lags_give():
    with pytest.warns(rv.MisfitWarning, match="preset='analysis'") as caught:
        plain = rv.fit(Y, **GIVEN)
    promised = float(str(caught[0].message).split("at least ")[1].split(".")[0])
    gained = plain.bic - rv.fit(Y, own_lags=1, **GIVEN).bic
    assert 0.3 * gained < promised < gained
    assert "follow their own past" in " ".join(plain.summary().split())
    assert "leaves out the series' own lags" in rv.irf(plain, 2, n_resamples=5, rng=0).bootstrap.describe()


@pytest.mark.parametrize("errors", ["normal", "t", "garch"])
def test_the_papers_design_raises_none(errors):
    for seed in range(5):
        y = rv.simulate(rv.random_process(12, 1, 2, 4, rng=seed), 240, errors=errors, rng=seed)
        assert "own past" not in rv.fit(y).summary()


def test_replicates_stay_silent():
    models = {"plain": GIVEN, "mine": lambda y: rv.fit(y, **GIVEN)}
    study = rv.monte_carlo(PROCESS, 300, 3, models=models, keep="band_coverage", n_resamples=39, rng=0, n_jobs=1)
    assert np.isfinite(study.band_coverage["mine"]).all()
    with pytest.warns(rv.MisfitWarning) as caught:  # each for its first window alone
        assert len(rv.rolling(Y, 299, **GIVEN).values) == 3
        assert rv.backtest(Y, 1, 3, **GIVEN).n_failed == 0
    assert len(caught) == 2
