import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import threadpoolctl
from numpy.testing import assert_array_equal
from record import BreaksAfter

import revar_fast as rv
from revar_fast._system.archive import read_archive
from revar_fast._system.blas import single_threaded_blas

pytestmark = pytest.mark.usefixtures("every_core")

PROCESS = rv.random_process(5, 2, 2, 3, rng=0)
SETUP = "import revar_fast as rv; process = rv.random_process(5, 2, 2, 3, rng=0)\n"
ONE_LOOP = """import numpy as np
from revar_fast._engine import batches
print(batches.run_forward(np.array([[0.5]]), np.ones((1, 3, 1))).sum())"""


def monte_carlo(n=40, rng=1, **engine):
    study = rv.monte_carlo(PROCESS, 100, n, keep=["se_ratios", "forecast_errors"], kind="robust", rng=rng, **engine)
    parts = (study.estimation_error, study.se_ratios, study.forecast_errors)
    return np.concatenate([values.ravel() for part in parts for values in part.values()])


def bands(**engine):
    fit = rv.fit(rv.simulate(PROCESS, 100, rng=0), 2, rank=2, envelope_dim=3)
    result = rv.irf(fit, 3, n_resamples=60, rng=1, **engine).bootstrap
    return np.array([result.mean, result.standard_error, result.lower, result.upper])


def backtest(**engine):
    y = rv.simulate(PROCESS, 100, rng=0)
    result = rv.backtest(y, lags=2, rank=2, envelope_dim=3, window=60, n_resamples=2, rng=1, **engine)
    return np.concatenate(
        [result.errors.ravel(), result["ar1"].errors.ravel(), result.resampled_rmsfe["revar"].ravel()]
    )


JOBS = [monte_carlo, bands, backtest]


def wait_until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.parametrize("job", JOBS)
def test_results_do_not_depend_on_threads_chunks_or_callers(job):
    expected, blas = job(n_jobs=1), threadpoolctl.threadpool_info()
    with ThreadPoolExecutor(4) as callers, ThreadPoolExecutor(3) as pool:
        engines = [{"n_jobs": 3}, {"chunk_size": 1}, {"chunk_size": 7}, {"executor": pool}]
        for result in callers.map(lambda engine: job(**engine), engines):
            assert_array_equal(result, expected)
    assert threadpoolctl.threadpool_info() == blas


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    "start_method", [name for name in ("fork", "spawn") if name in multiprocessing.get_all_start_methods()]
)
def test_process_pools(start_method, monkeypatch):
    if sys.platform == "win32":
        # Wine's pipes can lose the empty message that wakes a pool, which then hangs whatever it runs.
        wakeup = "concurrent.futures.process._ThreadWakeup.wakeup"
        monkeypatch.setattr(wakeup, lambda self: self._closed or self._writer.send_bytes(b"!"))
    expected = [job() for job in JOBS]
    n_workers = 2 if start_method == "fork" else 1  # a spawned one takes seconds to start
    with ProcessPoolExecutor(n_workers, mp_context=multiprocessing.get_context(start_method)) as pool:
        for job, result in zip(JOBS, expected, strict=True):
            assert_array_equal(job(executor=pool), result)
        if start_method == "fork":  # the child runs threads of its own
            assert_array_equal(pool.submit(monte_carlo).result(), expected[0])


def test_a_dask_cluster_that_loses_a_worker(cluster, tmp_path):
    expected = monte_carlo(200), bands()
    with ThreadPoolExecutor(1) as caller, cluster(0) as client:
        scheduler = client.cluster.scheduler
        options = ["--no-nanny", "--no-dashboard", "--nthreads=1", "--host=127.0.0.1", f"--local-directory={tmp_path}"]
        with subprocess.Popen([sys.executable, "-m", "dask", "worker", scheduler.address, *options]) as victim:
            try:
                client.wait_for_workers(1, timeout=90)
                assert_array_equal(bands(executor=client), expected[1])
                finished_before = scheduler.n_tasks
                study = caller.submit(monte_carlo, 200, executor=client, chunk_size=5)
                wait_until(lambda: scheduler.n_tasks > finished_before + 10)
            finally:
                victim.kill()
        was_cut_short = not study.done()
        client.cluster.scale(1)
        assert_array_equal(study.result(timeout=120), expected[0])
    assert was_cut_short


@pytest.mark.parametrize("job", JOBS)
def test_a_broken_study_resumes(job, tmp_path):
    path = tmp_path / "study.npz"
    with pytest.raises(ConnectionError):
        job(executor=BreaksAfter(3), chunk_size=5, checkpoint=path)
    rest = BreaksAfter(1000)
    assert_array_equal(job(executor=rest, checkpoint=path), job())
    assert min(rest.starts) == 15
    assert_array_equal(job(executor=BreaksAfter(0), checkpoint=path), job())


def test_a_killed_study_resumes(tmp_path):
    path = tmp_path / "study.npz"
    code = f"""{SETUP}
import concurrent.futures, time
class Hangs(concurrent.futures.ThreadPoolExecutor):
    def submit(self, function, job, start, stop):
        return super().submit(function, job, start, stop) if start < 20 else super().submit(time.sleep, 100)
rv.monte_carlo(process, 100, 40, rng=2, executor=Hangs(1), chunk_size=5, checkpoint={str(path)!r})"""
    whole = rv.monte_carlo(PROCESS, 100, 40, rng=2)
    with subprocess.Popen([sys.executable, "-c", code]) as child:
        wait_until(lambda: path.exists() and read_archive(path, "checkpoint")[0]["n_done"] > 0)
        child.kill()
    resumed = rv.monte_carlo(PROCESS, 100, 40, rng=2, executor=(rest := BreaksAfter(1000)), checkpoint=path)
    assert 0 < min(rest.starts) <= 20
    assert_array_equal(resumed.estimation_error["revar"], whole.estimation_error["revar"])


def test_checkpoints_refuse_other_settings_and_other_files(tmp_path):
    path = tmp_path / "study.npz"
    assert_array_equal(monte_carlo(rng=None, checkpoint=path), monte_carlo(rng=None, checkpoint=path))
    before = path.read_bytes()
    for other in ({"rng": 2}, {"rng": None, "errors": "t"}, {"rng": None, "effort": 2}):
        with pytest.raises(ValueError, match="different settings"):
            monte_carlo(checkpoint=path, **other)
    assert path.read_bytes() == before
    path.write_text("my notes")
    with pytest.raises(ValueError, match="not a revar-fast checkpoint"):
        monte_carlo(checkpoint=path)
    assert path.read_text() == "my notes"


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_an_interrupt_stops_the_study_and_its_threads():
    monte_carlo(2)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits SIG_IGN
    try:
        threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
        with pytest.raises(KeyboardInterrupt):
            rv.monte_carlo(PROCESS, 100, 10**6)
    finally:
        signal.signal(signal.SIGINT, previous)
    wait_until(lambda: not any(thread.name.startswith("revar_fast") for thread in threading.enumerate()))


def test_progress_shows_only_on_request(capsys):
    monte_carlo()
    assert capsys.readouterr().err == ""
    monte_carlo(progress=True)
    assert "40/40" in capsys.readouterr().err


def test_working_memory_does_not_grow_with_the_replicates():
    fit = rv.fit(rv.simulate(rv.random_process(12, 2, 2, 3, rng=0), 200, rng=0), 2, model="ols")
    rv.bootstrap(fit, 10)
    peaks = []
    for n_resamples in (1000, 10_000):
        tracemalloc.start()
        rv.bootstrap(fit, n_resamples, n_jobs=1, chunk_size=100, rng=0)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]


def test_a_second_process_loads_the_cache(run_python):
    code = f"""{ONE_LOOP}
from revar_fast._loops.simulation import run_forward
stats = run_forward.__wrapped__.stats
print(len(stats.cache_hits), len(stats.cache_misses))"""
    rv.simulate(PROCESS, 5)  # this process is the first
    assert run_python(code).split() == ["4.25", "1", "0"]


@pytest.mark.skipif(sys.platform == "win32", reason="the user's cache folder there cannot be moved")
def test_loops_run_where_no_cache_can_be_written(run_python, tmp_path):
    # A file in the place of each cache folder blocks it even for root.
    (tmp_path / "home").touch()
    code = f"""
import pathlib, shutil
shutil.copytree({rv.__path__[0]!r}, "revar_fast", ignore=shutil.ignore_patterns("__pycache__"))
pathlib.Path("revar_fast/_loops/__pycache__").touch()
{ONE_LOOP}
from revar_fast._loops.simulation import run_forward
print(run_forward.stats.cache_path)"""
    blocked = str(tmp_path / "home")
    output = run_python(code, HOME=blocked, XDG_CACHE_HOME=blocked, NUMBA_CACHE_DIR="")
    assert output.split() == ["4.25", "None"]


def test_one_thread_can_restore_the_blas_limit_that_another_set():
    def counts():
        return {library["num_threads"] for library in threadpoolctl.threadpool_info() if library["user_api"] == "blas"}

    before, first, second = counts(), single_threaded_blas(), single_threaded_blas()
    assert before == {2}
    with ThreadPoolExecutor(1) as other:
        first.__enter__()
        other.submit(second.__enter__).result()
        first.__exit__(None, None, None)
        assert counts() == {1}
        other.submit(second.__exit__, None, None, None).result()
    assert counts() == before
