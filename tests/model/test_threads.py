"""One fit on several threads, and stopping it."""

import os
import signal
import sys
import threading
import time

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import revar_fast as rv
from revar_fast._kernels import bindings
from revar_fast._math.estimator import Crew, Spec

pytestmark = pytest.mark.usefixtures("every_core")


@pytest.mark.parametrize(
    "options",
    [
        {"rank": 6, "envelope_dim": 15, "effort": 2},
        {"rank": 10, "envelope_dim": 20},
        {},
        {"effort": 0},
        {"method": "1d"},
    ],
)
def test_a_search_does_not_depend_on_the_threads(options):
    y = rv.simulate(rv.random_process(44, 1, 10, 20, rng=0), 240, rng=0)
    one, *others = (rv.fit(y, 1, n_jobs=n_jobs, **options) for n_jobs in (1, 2, 5))
    for other in others:
        assert_array_equal(other.beta, one.beta)
        assert other.search == one.search


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="only Linux moves a new helper")
@pytest.mark.parametrize("n_cores", [1, None])
def test_helpers_are_left_free_to_run_on_every_allowed_core(n_cores):
    before, others = os.sched_getaffinity(0), set(os.listdir("/proc/self/task"))
    allowed = set(sorted(before)[:n_cores])
    os.sched_setaffinity(0, allowed)
    try:
        crew, y = Crew(6), np.random.default_rng(0).normal(size=(200_000, 2))
        bindings.lagged_moments(Spec(n_series=2, lags=1), y, np.empty((len(y), 0)), crew)
        helpers = set(os.listdir("/proc/self/task")) - others
        assert len(helpers) == 5
        assert all(os.sched_getaffinity(int(helper)) == allowed for helper in helpers)
    finally:
        os.sched_setaffinity(0, before)


def test_long_samples_do_not_depend_on_the_threads():
    y = 1e4 + np.random.default_rng(0).normal(size=(30_011, 4))
    one, three = (rv.fit(y, 2, model="ols", trend="ct", n_jobs=n_jobs) for n_jobs in (1, 3))
    assert_array_equal(one.beta, three.beta)
    design = np.column_stack([y[1:-1] - 1e4, y[:-2] - 1e4, np.ones(30_009), np.arange(30_009)])
    assert_allclose(one.beta, np.linalg.lstsq(design, y[2:] - 1e4)[0][:8].T, atol=1e-10)


def test_small_fits_start_no_threads(y, monkeypatch):
    monkeypatch.setattr(threading.Thread, "start", lambda _: pytest.fail("a thread was started"))
    assert rv.fit(y, n_jobs=4).converged


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(("q", "options"), [(150, {"rank": 30, "envelope_dim": 70}), (30, {"effort": 10_000})])
def test_ctrl_c_stops_the_kernels_and_the_next_fit_works(y, q, options):
    large, expected = rv.simulate(rv.random_process(q, 1, 8, 15, rng=0), 600, rng=0), rv.fit(y).beta
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits SIG_IGN
    try:
        threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
        with pytest.raises(KeyboardInterrupt):
            rv.fit(large, 1, **{"effort": 1000} | options)
    finally:
        signal.signal(signal.SIGINT, previous)
    for _ in range(2000):  # left alone, either fit would run for many minutes
        if not any(thread.name == "revar_fast" for thread in threading.enumerate()):
            break
        time.sleep(0.01)
    else:
        pytest.fail("the kernels went on")
    assert_array_equal(rv.fit(y).beta, expected)


def test_progress_shows_only_on_request(y, capsys):
    expected = rv.fit(y)
    assert capsys.readouterr().err == ""
    assert_array_equal(rv.fit(y, progress=True).beta, expected.beta)
    assert rv.select_dimensions(y, 2, progress=True).rank == expected.rank
    assert "descents" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform != "linux", reason="counts the threads in /proc")
def test_no_thread_outlives_an_automatic_fit():
    y = rv.simulate(rv.random_process(44, 1, 10, 20, rng=0), 240, rng=0)
    rv.fit(y, n_jobs=1)
    time.sleep(0.05)  # a thread that has ended is listed for a moment longer
    before = set(os.listdir("/proc/self/task"))
    rv.fit(y, n_jobs=3)
    time.sleep(0.05)
    assert set(os.listdir("/proc/self/task")) <= before
