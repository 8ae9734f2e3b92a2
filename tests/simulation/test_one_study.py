"""A study's truth is true, its parts are of one study, and its tables say what it found."""

import argparse
import datetime
import json
import re
import threading
import time
import types
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

import revar_fast as rv
from revar_fast._engine.identity import differences, sketch

PROCESS = rv.random_process(4, 1, 1, 2, rng=0)
QUICK = {"models": ["ols"], "rng": 0, "n_jobs": 1}


def is_alike(one, other):
    return not differences(json.loads(json.dumps({"function": one})), {"function": other})


def readers(level, job):
    """Each reads the level, and none the job."""
    table, args = {"level": level, "job": job}, argparse.Namespace(level=level, job=job)
    nested, config, levels = {"test": [job, {"level": level}]}, types.ModuleType("config"), [0.5, level]
    config.level, config.job = level, job
    options, switch, frame = {"level": level}, level > 1.5, pd.Series({"level": level})

    def helper():
        return args.level

    class Counting:
        def __init__(self):
            self.settings, self.seen, self.count = {"level": level}, [job], job

        def __call__(self, fit):
            self.seen.append(fit)
            self.count += 1
            return self.settings["level"]

    return {
        "dict": lambda fit: table["level"],
        "get": lambda fit: table.get("level"),
        "arguments": lambda fit: args.level,
        "nested": lambda fit: nested["test"][1]["level"],
        "module": lambda fit: config.level,
        "list": lambda fit: [one * 2 for one in levels],
        "unpacked": lambda fit: dict(**options),
        "switch": lambda fit: switch,
        "series": lambda fit: frame.loc["level"],
        "helper": lambda fit: helper(),
        "default": lambda fit, given=options: given,
        "object": Counting(),
    }


@pytest.mark.parametrize("name", readers(0, 0))
def test_a_setting_counts_wherever_it_is_kept_and_its_neighbours_do_not(name):
    first = sketch(readers(1.96, 0)[name])
    assert is_alike(first, sketch(readers(1.96, 1)[name]))
    assert not is_alike(first, sketch(readers(1.28, 0)[name]))


def test_what_a_function_changes_is_no_setting():
    calls, counts, cache, state = [], {"n": 0}, {}, types.SimpleNamespace(n=0)

    def statistic(key):
        calls.append(key)
        counts["n"] += 1
        cache[key] = len(calls)
        state.n += 1

    before = sketch(statistic)
    statistic(3)
    assert is_alike(before, sketch(statistic))


def test_bytecode_counts_only_within_one_python():
    def elsewhere(function):
        text = re.sub(
            r'"python": "[^"]+", "bytecode": "\w+"', '"python": "other", "bytecode": "0"', json.dumps(function)
        )
        return json.loads(text)

    added, subtracted, scaled = map(sketch, (lambda a: a.x + a.y, lambda a: a.x - a.y, lambda a: a.x + 2 * a.y))
    assert not is_alike(added, subtracted)
    assert is_alike(elsewhere(added), added)
    assert not is_alike(elsewhere(added), scaled)


def test_a_checkpoint_is_refused_under_another_setting(tmp_path):
    def study(level):
        return rv.monte_carlo(PROCESS, 60, 3, statistic=above(level), checkpoint=tmp_path / "file", **QUICK)

    def above(level):
        settings = {"critical": level}
        return lambda fit: fit.beta[0, 1] > settings["critical"]

    study(5.0)
    with pytest.raises(ValueError, match=r"different settings \(statistic\)"):
        study(6.0)


def test_a_short_job_leaves_the_work_of_a_longer_one(tmp_path):
    path, waits = tmp_path / "file", [True]
    is_running, may_end = threading.Event(), threading.Event()

    def statistic(fit):
        if path.exists() and len(waits) and waits.pop():
            is_running.set()
            may_end.wait(30)
        return fit.llf

    def job(count):
        rv.monte_carlo(PROCESS, 60, count, statistic=statistic, checkpoint=path, **QUICK)

    short = threading.Thread(target=job, args=[10])
    short.start()
    assert is_running.wait(30)
    job(200)
    may_end.set()
    short.join()
    assert rv.load(path).n_replicates == 200


def test_a_cluster_is_shown_enough_work_to_grow(cluster, tmp_path):
    def slow(fit):
        if enough.exists():
            raise RuntimeError("long enough")
        time.sleep(0.01)
        return 0.0

    def watch():
        deadline = time.monotonic() + 30
        while time.monotonic() < deadline and max(targets) < 2:
            targets.append(client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.adaptive_target()))
            time.sleep(0.1)
        enough.touch()

    enough, targets = tmp_path / "enough", [0]
    with cluster(1) as client:
        watcher = threading.Thread(target=watch)
        watcher.start()
        with suppress(rv.ReplicateError):
            rv.monte_carlo(PROCESS, 60, 100_000, models=["ols"], statistic=slow, rng=0, executor=client)
        watcher.join()
    assert max(targets) > 1


def correlated(rng, shape):
    return (rng.normal(size=shape) + rng.normal(size=(shape[0], 1))) / np.sqrt(2)


@pytest.mark.parametrize(
    ("errors", "cause"),
    [
        (lambda rng, shape: np.random.default_rng(1).normal(size=shape), "same draws"),
        (lambda rng, shape: rng.standard_t(12, shape), "mean square of 1.2"),
        (lambda rng, shape: rng.exponential(size=shape), "mean square of [12]"),
        (lambda rng, shape: rng.normal(size=shape) * np.sqrt([1.5, 0.5, 1, 1]), "in column 0"),
        (correlated, "columns 0 and 1"),
    ],
)
def test_errors_that_change_sigma_or_repeat_are_refused(errors, cause):
    with pytest.raises(ValueError, match=cause):
        rv.monte_carlo(PROCESS, 100, 2, errors=errors, **QUICK)


@pytest.mark.parametrize(("q", "nobs"), [(2, 20), (50, 120)])
def test_fat_tails_of_variance_one_are_not(q, nobs):
    def t3(rng, shape):
        return rng.standard_t(3, shape) / np.sqrt(3)

    for seed in range(10):
        process = rv.Process(np.zeros((q, q)), np.eye(q))
        assert rv.monte_carlo(process, nobs, 1, models=["ols"], errors=t3, rng=seed).n_failed == 0


def test_a_random_process_has_its_true_envelope():
    process = rv.random_process(7, 1, 2, 4, omega=np.eye(4), omega0=5 * np.eye(3), rng=0)
    assert process.envelope_dim == 2
    np.testing.assert_allclose(process.basis @ process.basis.T @ process.beta, process.beta, atol=1e-12)
    assert rv.random_process(7, 1, 2, 4, rng=0).envelope_dim == 4


def test_grids_combine_by_cells_and_replicates_saved_or_not(tmp_path):
    processes = {datetime.date(year, 1, 1): rv.random_process(4, 1, 1, 2, rng=year) for year in (1980, 2000)}
    options = QUICK | {"statistic": lambda fit: fit.llf}
    parts = [
        rv.monte_carlo_grid(processes, nobs, 3, first_replicate=first, **options)
        for first in (0, 3)
        for nobs in (50, 80)
    ]
    rv.save(parts[0], tmp_path / "part")
    parts[0] = rv.load(tmp_path / "part")
    assert rv.combine(parts).equals(rv.monte_carlo_grid(processes, [50, 80], 6, **options))
    with pytest.raises(ValueError, match=r"has replicates 0 to 5, and the cell .* has replicates 0 to 2"):
        rv.combine(parts[:3])
    others = {"rng": {"rng": 1}, "statistic": {"statistic": lambda fit: fit.aic}}
    for name, other in others.items():
        with pytest.raises(ValueError, match=f"differ in {name}"):
            rv.combine([parts[0], rv.monte_carlo_grid(processes, 80, 3, **options | other)])
    with pytest.raises(ValueError, match="differ in process"):
        rv.combine([parts[0], rv.monte_carlo_grid(dict.fromkeys(processes, PROCESS), 80, 3, **options)])


def test_a_label_gives_way_to_a_built_in_measure():
    study = rv.monte_carlo(
        PROCESS, 60, 9, keep="coverage", statistic=lambda fit: pd.Series({"coverage": 0.25}), **QUICK
    )
    means = study.to_frame()["mean"]
    assert means["coverage", "ols"] == pytest.approx(study.coverage["ols"].mean())
    assert means["statistic: coverage", "ols"] == 0.25


def test_selection_shows_too_low_right_and_too_high():
    study = rv.monte_carlo(rv.random_process(5, 1, 2, 3, rng=0), 80, 20, keep="dimensions", **QUICK)
    means, ranks = study.to_frame()["mean"].xs("revar", level="model"), study.dimensions[:, 1]
    assert 0 < means["too_low_rank"] == np.mean(ranks < 2)
    assert (means["correct_rank"], means["too_high_rank"]) == (np.mean(ranks == 2), np.mean(ranks > 2))


def test_a_small_mean_never_prints_as_zero():
    def mse(fit):
        return pd.Series({"mse": 0.000123 if fit.nobs == 90 else 0.5 + fit.beta[0, 0] / 100})

    table = rv.monte_carlo_grid([PROCESS], [30, 60, 90], 3, statistic=mse, **QUICK).summary("mse")
    assert "0.000123" in table
    assert "0.000123" in table.to_latex()


def test_the_summary_of_a_grid_fits_a_screen_and_loses_nothing():
    summary = rv.monte_carlo_grid([PROCESS], [60, 90], 3, statistic=lambda fit: fit.beta, **QUICK).summary()
    assert len(summary.splitlines()) <= 80
    assert "more tables" in summary and "Each cell has 3 replicates" in summary
    assert "statistic[3, 3]" in summary.full()


def test_mathematics_passes_only_when_the_user_says_so():
    summary = rv.monte_carlo_grid({r"$\rho_1=0.5$ & up": PROCESS, "b": PROCESS}, 60, 3, **QUICK).summary()
    assert r"\rho" not in summary.to_latex()
    latex = summary.to_latex("tab:a", caption=r"Errors in $\hat\beta$, 5%", math=True)
    assert r"$\rho_1=0.5$ \& up" in latex
    assert r"\caption{Errors in $\hat\beta$, 5\%}" in latex


def test_warp_speed_does_not_resample_a_test_that_has_a_formula():
    options = {"models": ["ols", "revar"], "keep": "granger", "caused": 0, "rng": 0}
    quick, full = (rv.monte_carlo(PROCESS, 200, 25, n_resamples=count, **options) for count in (1, None))
    np.testing.assert_array_equal(quick.pvalues["granger"]["ols"], full.pvalues["granger"]["ols"])
    assert list(quick._description.pools) == ["granger/revar"]
