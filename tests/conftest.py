import gc
import json
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

import revar_fast as rv
from revar_fast._input import checks
from revar_fast._system import limits

os.environ["MPLBACKEND"] = "Agg"
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for xdist's workers, whose BLAS threads would wait for each other's cores
os.environ["OPENBLAS_THREAD_TIMEOUT"] = "4"  # where a test asks for more, idle ones sleep at once
gc.set_threshold(50_000)  # with so many libraries loaded, collections are slow
settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

DIMENSIONS = {"ols": {}, "rrvar": {"rank": 2}, "evar": {"envelope_dim": 3}, "revar": {"rank": 2, "envelope_dim": 3}}


def pytest_configure():
    """Under xdist a call defaults to its worker's share of the cores, or the workers' threads would fight for them."""
    share = max(limits.usable_cores() // int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1)), 1)
    checks.usable_cores = lambda: share


def pytest_collection_finish():
    gc.freeze()  # the libraries stay loaded, so no collection need look at them again


@pytest.fixture
def every_core(monkeypatch):
    """The user's default for `n_jobs`, and a BLAS with threads of its own, in tests that are about threads."""
    monkeypatch.setattr(checks, "usable_cores", limits.usable_cores)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)  # which a Dask cluster sets
    with threadpool_limits(2, "blas"):
        yield


@pytest.fixture(params=DIMENSIONS)
def model(request):
    """The arguments of each of the four models."""
    return {"model": request.param, **DIMENSIONS[request.param]}


@pytest.fixture(scope="session")
def one_sample():
    import oracle  # not at the top, where every worker would wait for the main process to load SciPy

    return oracle.sample(q=5, lags=2, rank=2, dim=3, nobs=300, seed=0)


@pytest.fixture
def y(one_sample):
    return one_sample.copy()


@pytest.fixture
def exog(y):
    return np.random.default_rng(1).normal(3, 2, size=(len(y), 2))


@pytest.fixture
def macro():
    return rv.load_macrodata()


@pytest.fixture(scope="session")
def reference_dir():
    if "REVAR_REFERENCE_DIR" not in os.environ:
        pytest.skip("REVAR_REFERENCE_DIR is not set; the FRED files and reference cases are not distributed")
    return Path(os.environ["REVAR_REFERENCE_DIR"])


@pytest.fixture(scope="session")
def reference_cases(reference_dir):
    with np.load(reference_dir / "reference" / "cases.npz") as arrays:
        cases = json.loads((reference_dir / "reference" / "cases.json").read_text())
        return [(case, arrays[case["name"]]) for case in cases]


@pytest.fixture
def run_python(tmp_path):
    """Run code in a new interpreter, and return what it printed."""

    def run(code, **environment):
        command = [sys.executable, "-c", code]
        done = subprocess.run(command, cwd=tmp_path, env=os.environ | environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


@pytest.fixture
def cluster(tmp_path):
    """A client of a Dask cluster in this process."""

    distributed = pytest.importorskip("distributed", reason="Dask is not installed; its clock never starts under Wine")

    @contextmanager
    def start(n_workers):
        settings = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path), "protocol": "tcp"}
        settings["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}  # any free port, for clusters side by side
        with (
            distributed.LocalCluster(n_workers=n_workers, threads_per_worker=1, processes=False, **settings) as local,
            distributed.Client(local) as client,
        ):
            yield client

    return start


@pytest.fixture
def pl():
    return pytest.importorskip("polars")


@pytest.fixture
def fred_file(tmp_path):
    """A made-up file in the FRED-QD layout, in which series c1 to c7 have those codes."""
    noise = 0.002 * np.random.default_rng(0).normal(size=(120, 7))
    once, twice = noise.cumsum(axis=0), noise.cumsum(axis=0).cumsum(axis=0)
    levels = [noise[:, 0], once[:, 1], twice[:, 2], *np.exp([noise[:, 3], once[:, 4], twice[:, 5], twice[:, 6]])]
    rows = ["sasdate,c1,c2,c3,c4,c5,c6,c7", "factors,0,1,0,1,0,1,0", "transform,1,2,3,4,5,6,7"]
    for t, values in enumerate(np.transpose(levels).tolist()):
        rows.append(f"{3 * (t % 4 + 1)}/1/{1959 + t // 4}," + ",".join(map(str, values)))
    path = tmp_path / "fred.csv"
    path.write_text("\n".join(rows) + "\n")
    return path
