"""Studies in parts: saving, loading, combining, and checkpoints that move between processors."""

import json
import pickle
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from record import DATA, BreaksAfter

import revar_fast as rv

PROCESS = rv.random_process(4, 1, 1, 2, rng=0)


def shrunken(y):
    return 0.5 * rv.fit(y, 1, model="ols").beta


def refitted(y):
    return rv.fit(y, 1, model="ols")


def laplace(rng, shape):
    return rng.laplace(size=shape) / np.sqrt(2)


def miss(fit, process):
    return pd.Series({"norm": np.abs(fit.beta - process.beta).sum(), ("a", 1): fit.llf})


EVERYTHING = {
    "models": ["ols", "revar", refitted],
    "errors": laplace,
    "statistic": miss,
    "keep": ["estimates", "forecast_errors", "dimensions", "coverage", "granger", "arch"],
    "kind": "bootstrap",
    "n_resamples": 1,
    "confidence_level": 0.5,
    "steps": 2,
    "rng": 3,
}
everything = partial(rv.monte_carlo, PROCESS, 60, **EVERYTHING)
plain = partial(rv.monte_carlo, PROCESS, 60, rng=3)


def grid(count, **options):
    processes = {0.5: PROCESS, ("b", 2): rv.random_process(3, 2, 1, 2, own_lags=1, rng=1)}
    return rv.monte_carlo_grid(processes, [60, 80], count, errors=["t", laplace], models=["ols"], rng=3, **options)


def assert_same(one, other):
    assert one._rows.keys() == other._rows.keys()
    for name, rows in one._rows.items():
        assert_array_equal(rows, other._rows[name], err_msg=name)
    assert_frame_equal(one.to_frame(), other.to_frame(), check_exact=True)
    assert one.summary() == other.summary()


def through_a_file(result, path):
    rv.save(result, path)
    with np.load(path, allow_pickle=False) as archive:
        assert json.loads(archive["header"].tobytes())["version"] == 2
    return rv.load(path)


@pytest.fixture(scope="module")
def whole():
    return everything(12)


def test_saved_parts_equal_the_whole(whole, tmp_path):
    parts = [through_a_file(everything(n, first_replicate=first), tmp_path / "part") for first, n in ((7, 5), (0, 7))]
    assert "replicates 7 to 11" in parts[0].summary()
    assert_same(joined := rv.combine(parts), whole)
    assert_same(through_a_file(joined, tmp_path / "all"), whole)
    assert_same(pickle.loads(pickle.dumps(joined)), whole)
    assert joined.statistic_axes == whole.statistic_axes
    assert_array_equal(rv.simulate(joined.process, 9, rng=0), rv.simulate(PROCESS, 9, rng=0))


def test_a_part_holds_the_replicates_that_it_names():
    y = rv.simulate(PROCESS, 60, rng=3, replicate=10**12 + 1)
    part = plain(2, first_replicate=10**12, models=["ols"], keep="estimates")
    assert_array_equal(part.estimates["ols"][1], rv.fit(y, 1, model="ols").beta)


@pytest.mark.usefixtures("every_core")
def test_every_option_works_on_threads_and_with_a_checkpoint(whole, tmp_path):
    later = partial(everything, 9, first_replicate=3, checkpoint=tmp_path / "file")
    with pytest.raises(ConnectionError):
        later(executor=BreaksAfter(2), chunk_size=2)
    assert_same(rv.combine([everything(3), rv.load(tmp_path / "file"), everything(5, first_replicate=7)]), whole)
    assert_same(rv.combine([everything(3), later(n_jobs=2, chunk_size=1)]), whole)


def test_every_option_works_on_dask(whole):
    distributed = pytest.importorskip("distributed")
    with distributed.Client(n_workers=1, threads_per_worker=2, dashboard_address=None) as client:
        parts = [everything(6, first_replicate=first, executor=client) for first in (0, 6)]
        y = rv.simulate(PROCESS, 90, rng=0)
        yearly = [rv.backtest(y, 2, 9, preset="forecast", refit_every=4, executor=one) for one in (client, None)]
    assert_same(rv.combine(parts), whole)
    assert_array_equal(yearly[0].errors, yearly[1].errors)


def test_the_parts_of_a_grid_equal_the_whole(tmp_path):
    parts = [through_a_file(grid(3, first_replicate=first), tmp_path / "part") for first in (3, 0)]
    assert_frame_equal(rv.combine(parts), whole := grid(6), check_exact=True)
    assert (("b", 2), 80, "laplace") in rv.combine(parts).studies
    assert pickle.loads(pickle.dumps(whole)).summary() == whole.summary()


def test_a_process_from_a_fit_is_saved_whole(tmp_path):
    y = rv.load_macrodata().iloc[:, :3]
    fit = rv.fit(y, 1, own_lags=1, rank=1, envelope_dim=2, trend="ct", season=4, standardize=True)
    process = through_a_file(rv.monte_carlo(fit, 90, 2, models=["ols"], rng=0), tmp_path / "study").process
    assert process.names == fit.names
    assert_array_equal(rv.simulate(process, 300, rng=0), rv.simulate(fit, 300, rng=0))
    assert_array_equal(rv.standard_errors(process, nobs=9), rv.standard_errors(rv.Process.from_fit(fit), nobs=9))


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"first_replicate": 2}, "overlap: replicates 2 to 3 are in both"),
        ({"first_replicate": 6}, "hole.*replicates 4 to 5 are missing. Run 2 more with first_replicate=4"),
        ({"rng": 4}, "differ in rng$"),
        ({"errors": "t"}, "differ in errors$"),
        ({"errors": laplace}, "differ in errors$"),
        ({"effort": 2}, "effort"),
        ({"burn_in": 5}, "differ in burn_in$"),
        ({"keep": "estimates"}, "differ in keep$"),
        ({"models": ["ols"]}, "differ in models$"),
        ({"statistic": miss}, "differ in statistic$"),
        ({"nobs": 61}, "differ in nobs$"),
        ({"process": rv.random_process(4, 1, 1, 2, omega=np.eye(2), rng=0)}, "differ in process$"),
    ],
)
def test_overlaps_holes_and_other_settings_are_named(other, message):
    second = rv.monte_carlo(
        **{"process": PROCESS, "nobs": 60, "n_replicates": 4, "rng": 3, "first_replicate": 4} | other
    )
    with pytest.raises(ValueError, match=message):
        rv.combine([plain(4), second])


def test_other_refusals(tmp_path):
    with pytest.raises(ValueError, match="needs rng"):
        rv.monte_carlo(PROCESS, 60, 2, first_replicate=2)
    with pytest.raises(ValueError, match="empty"):
        rv.combine([])
    for parts in (["part.revar"], [grid(1), plain(1)], [grid(1).iloc[:2]], plain(1)):
        with pytest.raises(TypeError, match="parts must"):
            rv.combine(parts)
    with pytest.raises(TypeError, match="write_table"):
        rv.save(grid(1).iloc[:2], tmp_path / "table")
    with pytest.raises(ValueError, match="not of one study: they differ in models"):
        rv.combine([grid(1), rv.monte_carlo_grid(PROCESS, 60, 1, rng=3)])
    with pytest.raises(ConnectionError):
        plain(4, executor=BreaksAfter(0), checkpoint=tmp_path / "empty")
    with pytest.raises(ValueError, match="no finished replicate"):
        rv.load(tmp_path / "empty")


def test_an_interrupted_grid_gives_the_cells_that_it_began(tmp_path):
    with pytest.raises(ConnectionError):
        grid(4, executor=BreaksAfter(3), chunk_size=2, checkpoint=tmp_path / "grid")
    first, second = rv.load(tmp_path / "grid").studies.values()
    whole = list(grid(4).studies.values())
    assert_same(first, whole[0])
    assert_array_equal(second.estimation_error["ols"], whole[1].estimation_error["ols"][:2])


@pytest.mark.parametrize("study", [plain, grid])
def test_fewer_replicates_come_from_the_checkpoint_which_keeps_the_rest(study, tmp_path):
    study(6, checkpoint=(path := tmp_path / "file"))
    before = path.read_bytes()
    assert study(4, checkpoint=path, executor=BreaksAfter(0)).summary() == study(4).summary()
    assert path.read_bytes() == before


def test_no_refusal_advises_deleting_finished_work(tmp_path):
    fit, path = rv.fit(rv.simulate(PROCESS, 60, rng=0), 1), tmp_path / "file"
    calls = [
        (lambda: plain(4, checkpoint=path), lambda: plain(4, first_replicate=4, checkpoint=path), "first_replicate"),
        (lambda: plain(4, checkpoint=path), lambda: plain(4, errors="t", checkpoint=path), r"\(errors\)"),
        (lambda: rv.bootstrap(fit, 6, checkpoint=path), lambda: rv.bootstrap(fit, 4, checkpoint=path), "larger"),
    ]
    for begin, other, cause in calls:
        path.unlink(missing_ok=True)
        begin()
        with pytest.raises(ValueError, match=cause) as refusal:
            other()
        assert "delete" not in str(refusal.value).lower()
    assert not [file for file in Path(rv.__file__).parent.rglob("*.py") if "elete it" in file.read_text("utf-8")]


def nudged(process, factor):
    return process._with(beta=process.beta * factor, sigma=process.sigma * factor)


def as_an_earlier_release_wrote_it(path):
    """So that only its replicates can tell what it is."""
    with np.load(path) as archive:
        arrays = dict(archive)
    header = json.loads(arrays["header"].tobytes())
    header |= {"arguments": {}, "written_by": "0.1.0"}
    with path.open("wb") as file:
        np.savez(file, **arrays | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)})


@pytest.mark.parametrize("is_earlier", [False, True])
@pytest.mark.parametrize("function", [rv.monte_carlo, rv.monte_carlo_grid])
def test_a_checkpoint_resumes_on_another_processor(is_earlier, function, tmp_path):
    def study(factor, count, power=1, **options):
        truth = (process := nudged(PROCESS, factor)).beta
        models = {"revar": {"lags": 1, "rank": 1, "envelope_dim": 2}, "mine": shrunken}
        return function(
            process, 60, count, models=models, statistic=lambda fit: (fit.beta - truth) ** power, rng=3, **options
        )

    study(1, 6, checkpoint=(path := tmp_path / "file"))
    if is_earlier:
        as_an_earlier_release_wrote_it(path)
    for other in ({"factor": 1.001}, {"factor": 1 + 4e-16, "power": 2}):
        with pytest.raises(ValueError, match="different settings"):
            study(count=8, checkpoint=path, **other)
    study(1 + 4e-16, 8, checkpoint=path, executor=(executor := BreaksAfter(9)))
    assert min(executor.starts) == 6
    if function is rv.monte_carlo:
        assert rv.combine([study(1, 2), study(1 + 4e-16, 2, first_replicate=2)]).n_replicates == 4


def test_a_bootstrap_resumes_with_data_that_differ_in_the_last_bit_only(tmp_path):
    y = rv.simulate(PROCESS, 60, rng=0) * [1e-6, 1, 1, 1e9]
    resample = partial(rv.bootstrap, rng=0, checkpoint=tmp_path / "file")
    resample(rv.fit(y, 1, model="ols"), 4)
    resample(rv.fit(y * (1 + 4e-16), 1, model="ols"), 6, executor=(executor := BreaksAfter(9)))
    assert min(executor.starts) == 4
    y[30, 0] *= 1.01
    with pytest.raises(ValueError, match="different settings"):
        resample(rv.fit(y, 1, model="ols"), 8)


def test_a_checkpoint_notices_another_sigma(tmp_path):
    plain(2, checkpoint=tmp_path / "file")
    with pytest.raises(ValueError, match=r"\(process\)"):
        rv.monte_carlo(PROCESS._with(sigma=2 * PROCESS.sigma), 60, 4, rng=3, checkpoint=tmp_path / "file")


@pytest.mark.parametrize("name", ["0043efd/monte_carlo", "9360c20/models", "b8b0895/monte_carlo"])
def test_a_released_checkpoint_gives_its_finished_replicates(name, tmp_path):
    study = rv.load(shutil.copy(DATA / f"{name}.checkpoint", tmp_path))
    assert (study.n_replicates, study.nobs, study.errors, study.process) == (10, 60, "normal", None)
    assert_allclose(study.confidence_level, 0.95)
    assert through_a_file(study, tmp_path / "study").summary() == study.summary()
    with pytest.raises(ValueError, match="does not hold its settings"):
        rv.combine([study, plain(1)])


@pytest.mark.parametrize("lost", ["about.processes.0.presample", "state.0/unconverged"])
def test_a_damaged_study_is_refused(lost, tmp_path):
    rv.save(plain(2), path := tmp_path / "study.npz")
    with np.load(path) as archive:
        arrays = dict(archive)
    for damaged in (arrays | {lost: arrays[lost][:1, ..., None]}, {k: v for k, v in arrays.items() if k != lost}):
        np.savez(path, **damaged)
        with pytest.raises(ValueError, match="damaged"):
            rv.load(path)


def test_parts_share_the_pilot_of_their_bands(tmp_path):
    bands = partial(plain, models=["ols", refitted], keep="band_coverage", n_resamples=1, confidence_level=0.5)
    parts = [through_a_file(bands(6, first_replicate=first), tmp_path / f"{first}.revar") for first in (0, 6)]
    assert_same(rv.combine(parts), bands(12))
