"""Clusters, containers, debuggers and file systems that do not behave like a laptop."""

import os
import pickle
import runpy
import shutil
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import pytest
from numpy.testing import assert_array_equal

import revar_fast as rv
from revar_fast._engine import executors
from revar_fast._math import laws
from revar_fast._system import blas, limits
from revar_fast._system.archive import read_archive

pytestmark = pytest.mark.usefixtures("every_core")

PROCESS = rv.random_process(3, 1, 1, 2, rng=0)


def errors(**engine):
    return rv.monte_carlo(PROCESS, 50, 20, rng=0, **engine).estimation_error["revar"]


def test_a_cluster_that_grows_from_nothing_is_kept_busy(cluster, monkeypatch):
    copies = []
    monkeypatch.setattr(executors, "RECOUNT_SECONDS", 0.05)
    monkeypatch.setattr(
        "revar_fast._engine.cluster.pickle", SimpleNamespace(loads=lambda data: copies.append(1) or pickle.loads(data))
    )

    def slow(fit):
        from distributed import get_worker

        began = time.time()
        try:
            name = get_worker().name
        except ValueError:  # the client's own first call
            return [-1, 0, 0]
        time.sleep(0.3)  # long beside the scheduler's own time, also on a busy machine
        return [name, began, time.time()]

    with cluster(0) as client, ThreadPoolExecutor(1) as caller:
        study = caller.submit(rv.monte_carlo, PROCESS, 50, 72, models=["ols"], statistic=slow, executor=client)
        while not client.cluster.scheduler.tasks:
            time.sleep(0.01)
        client.cluster.scale(8)
        name, began, ended = study.result(timeout=120).statistics["ols"].T
    assert len(set(name)) == 8
    assert max(((began <= moment) & (moment < ended)).sum() for moment in began) == 8
    assert len(copies) == 8


def test_a_worker_of_another_version_is_refused(monkeypatch):
    class Elsewhere(ThreadPoolExecutor):
        def submit(self, *arguments):
            monkeypatch.setattr(executors, "__version__", "0.0.1")
            return super().submit(*arguments)

    with Elsewhere(1) as pool, pytest.raises(RuntimeError, match=r"a worker has revar-fast 0\.0\.1"):
        errors(executor=pool)


def test_a_checkpoint_records_the_version_and_survives_refusals(tmp_path, monkeypatch):
    replace, refusals = os.replace, iter([True, False, *[True] * 4])

    def scanned(source, target):
        if next(refusals, False):
            raise PermissionError("in use")
        replace(source, target)

    monkeypatch.setattr(os, "replace", scanned)
    with pytest.warns(rv.ReplicateWarning, match="could not be updated"):
        assert_array_equal(errors(checkpoint=tmp_path / "c", chunk_size=5), errors())
    header = read_archive(tmp_path / "c", "checkpoint")[0]
    assert (header["n_done"], header["written_by"]) == (20, rv.__version__)


def test_a_disabled_jit_is_refused_but_fits_work(run_python):
    code = """
import revar_fast as rv
fit = rv.fit(rv.load_macrodata(), 1, model="ols")
try:
    rv.simulate(fit, 5)
except RuntimeError as error:
    print(error)"""
    assert "NUMBA_DISABLE_JIT" in run_python(code, NUMBA_DISABLE_JIT="1")


def test_the_cache_key_covers_the_laws(tmp_path, monkeypatch):
    def key():
        return runpy.run_module("revar_fast._loops.linking")["_BUILD"]

    monkeypatch.delitem(sys.modules, "revar_fast._loops.linking", raising=False)
    before, copy = key(), Path(shutil.copy(laws.__file__, tmp_path))
    monkeypatch.setattr(laws, "__file__", str(copy))
    assert key() == before
    copy.write_bytes(copy.read_bytes() + b"GARCH_NEWS /= 2\n")
    assert key() != before


def test_every_worker_sets_a_limit_that_holds_only_in_its_own_thread(monkeypatch):
    local = threading.local()

    def limit(limits):
        before, local.count = getattr(local, "count", 8), limits
        return SimpleNamespace(restore_original_limits=lambda: setattr(local, "count", before))

    monkeypatch.setattr(
        blas, "_per_thread", lambda: SimpleNamespace(lib_controllers=[SimpleNamespace(filepath="mkl")], limit=limit)
    )
    study = rv.monte_carlo(PROCESS, 50, 8, statistic=lambda _: getattr(local, "count", 8), n_jobs=2, chunk_size=1)
    assert set(study.statistics["ols"]) == {1}


@pytest.mark.parametrize(
    ("own", "files"),
    [
        ("0::/", {"cpu.max": "50000 100000", "memory.max": "1000000"}),
        ("0::/a/b", {"a/cpu.max": "100000 100000", "a/b/cpu.max": "max 100000", "a/b/memory.max": "1000000"}),
        (
            "4:memory:/a\n3:cpu,cpuacct:/",
            {
                "cpu/cpu.cfs_quota_us": "90000",
                "cpu/cpu.cfs_period_us": "100000",
                "memory/a/memory.limit_in_bytes": "1000000",
            },
        ),
    ],
)
def test_a_containers_limits(own, files, tmp_path, monkeypatch):
    for name, text in (files | {"own": own}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(limits, "CGROUPS", tmp_path)
    monkeypatch.setattr(limits, "OWN_CGROUP", tmp_path / "own")
    monkeypatch.setattr(limits, "_quota", limits._quota.__wrapped__)
    assert (limits.usable_cores(), limits.total_memory()) == (1, 1e6)


@pytest.mark.parametrize("name", ["SLURM_CPUS_PER_TASK", "OMP_NUM_THREADS"])
def test_the_cores_that_the_environment_allows(name, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(limits, "_quota", lambda: 16)
    for other in ("SLURM_CPUS_PER_TASK", "OMP_NUM_THREADS"):
        monkeypatch.delenv(other, raising=False)
    for setting, cores in {"3": 3, "4,2": 4, "99": 16, "0": 16, "": 16, "many": 16}.items():
        monkeypatch.setenv(name, setting)
        assert limits.usable_cores() == cores


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk_does_not_stop_a_simulation(run_python, tmp_path):
    code = "import resource, revar_fast as rv; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0)); "
    code += "print(rv.simulate(rv.random_process(4, 1, 1, 2, rng=0), 20, rng=0).shape)"
    assert "(21, 4)" in run_python(code, NUMBA_CACHE_DIR=str(tmp_path), PYTHONDONTWRITEBYTECODE="1")


def test_the_memory_of_a_request_is_added_up(y, monkeypatch):
    fit = rv.fit(y, 1, model="ols")
    monkeypatch.setattr(limits, "total_memory", lambda: 2e8)  # each level needs a third of that
    with pytest.raises(rv.TooLargeError, match="fewer steps or levels"):
        rv.irf(fit, 600, n_resamples=99_999, confidence_level=[0.1, 0.3, 0.5, 0.7], rng=0)
