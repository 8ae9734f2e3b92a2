"""A finished study that is asked for more replicates, and pilots on an executor."""

import shutil

import calls_9360c20
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from record import DATA, BreaksAfter

import revar_fast as rv
from revar_fast._system.archive import read_archive

pytestmark = pytest.mark.usefixtures("every_core")

PROCESS = rv.random_process(5, 1, 2, 3, rng=0)
FIT = rv.fit(rv.simulate(PROCESS, 100, rng=0), 1, model="ols")


def monte_carlo(n, **engine):
    return rv.monte_carlo(PROCESS, 80, n, rng=1, **engine).estimation_error["revar"]


def bootstrap(n, **engine):
    result = rv.bootstrap(FIT, n, rng=1, keep_draws=True, **engine)
    return np.concatenate([[result.lower, result.upper, result.standard_error], result.draws])


def bands(n, **engine):
    return rv.irf(FIT, 3, n_resamples=n, rng=1, **engine).upper


def grid(n, **engine):
    return rv.monte_carlo_grid(PROCESS, [60, 70, 80], n, rng=1, **engine)[["mean", "n_used"]].to_numpy()


@pytest.mark.parametrize(("study", "first", "then"), [(monte_carlo, 10, 25), (bootstrap, 30, 200), (bands, 200, 450)])
def test_an_extended_study_equals_one_that_was_long_from_the_start(study, first, then, tmp_path):
    study(first, checkpoint=tmp_path / "c")
    assert_array_equal(study(then, checkpoint=tmp_path / "c", executor=(rest := BreaksAfter(999))), study(then))
    assert min(rest.starts) == first
    if study is not monte_carlo:  # which has every replicate, and so can give fewer
        with pytest.raises(ValueError, match="a larger number of replicates"):
            study(first, checkpoint=tmp_path / "c")


def test_a_grid_is_extended_in_each_cell_and_survives_a_break_meanwhile(tmp_path):
    path = tmp_path / "c"
    grid(6, checkpoint=path)
    with pytest.raises(ConnectionError):
        grid(10, checkpoint=path, chunk_size=2, executor=(first := BreaksAfter(3)))
    assert first.starts[:3] == [6, 8, 16]
    assert read_archive(path, "checkpoint")[0]["n_inherited"]
    with pytest.raises(ValueError, match="unfinished grid of 10"):
        grid(12, checkpoint=path)
    assert_array_equal(grid(10, checkpoint=path, chunk_size=2, executor=(rest := BreaksAfter(99))), grid(10))
    assert rest.starts == [18, 26, 28]
    assert not read_archive(path, "checkpoint")[0]["n_inherited"]


@pytest.mark.parametrize("release", ["0043efd", "9360c20"])
def test_a_released_checkpoint_can_be_extended(release, tmp_path):
    path = shutil.copy(DATA / release / "bootstrap.checkpoint", tmp_path)
    fit = rv.fit(np.load(DATA / release / "seeded.npz")["y"], 2, **calls_9360c20.GIVEN)
    extended = rv.bootstrap(fit, 90, rng=1, checkpoint=path, executor=(rest := BreaksAfter(999)))
    assert min(rest.starts) == 10
    assert_allclose(extended.upper, rv.bootstrap(fit, 90, rng=1).upper, atol=1e-6)


def test_pilots_run_on_the_executor():
    assert_array_equal(bands(40, executor=(executor := BreaksAfter(999))), bands(40))
    assert executor.n_pilot_replicates == 80
