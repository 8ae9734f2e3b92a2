"""What the releases promised: programs that follow the manual run, and whatever was stored opens with its numbers."""

import inspect
import json
import pickle
import re
import shutil
from functools import partial
from pathlib import Path

import calls_0043efd
import calls_9360c20
import calls_b8b0895
import calls_c993651
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from record import DATA, BreaksAfter, parameters

import revar_fast as rv
from revar_fast.cli.arguments import build_parser

CALLS = {"0043efd": calls_0043efd, "9360c20": calls_9360c20, "b8b0895": calls_b8b0895, "c993651": calls_c993651}
FIRST, SECOND, THIRD, LAST = CALLS
INTERFACE = json.loads((DATA / LAST / "interface.json").read_text())
MANUAL = json.loads((DATA / LAST / "manual.json").read_text())
SEEDED = {release: dict(np.load(DATA / release / "seeded.npz")) for release in CALLS}
CLOSE = {"rtol": 1e-5, "atol": 1e-6}  # an envelope is found to about 1e-7

pytestmark = pytest.mark.filterwarnings("ignore::revar_fast.RevarWarning")


def each_file(suffix):
    paths = sorted(DATA.glob(f"*/*.{suffix}"))
    return pytest.mark.parametrize("path", paths, ids=lambda path: f"{path.parent.name}-{path.stem}")


def as_written(path):
    with np.load(path) as archive:
        arrays = dict(archive)
    return json.loads(arrays.pop("header").tobytes()), arrays


def through_a_file(result, tmp_path):
    rv.save(result, tmp_path / "again")
    return rv.load(tmp_path / "again")


def assert_still_accepted(function, recorded):
    """A default may change, but may not go."""
    now, recorded = ([[*one[:2], one[2] is None] for one in side] for side in (parameters(function), recorded))
    assert all(parameter in now for parameter in recorded), function
    positional = [parameter for parameter in recorded if parameter[1] == "POSITIONAL_OR_KEYWORD"]
    assert now[: len(positional)] == positional, function
    assert all(new in recorded or not new[2] or new[1].startswith("VAR") for new in now), function


def test_names_and_flags_remain():
    made_by_users = ("Instrument", "Process", "ShortRun", "Signs")
    for name, recorded in INTERFACE["names"].items():
        item = getattr(rv, name)
        if inspect.isfunction(item) or name in made_by_users:
            assert_still_accepted(item, recorded["parameters"])
        for member, signature in recorded.get("members", {}).items():
            if member == "kind" or member in getattr(item, "__dataclass_fields__", ()):  # the first was never public
                continue
            if name == "MonteCarloGrid" and member != "summary":  # the others are those of some version of pandas
                continue
            inspect.getattr_static(item, member)
            if signature is not None:
                assert_still_accepted(getattr(item, member), signature)
    commands = build_parser()._subparsers._group_actions[0].choices
    for name, flags in INTERFACE["flags"].items():
        assert set(flags) <= set(commands[name]._option_string_actions)


@pytest.mark.parametrize("page", MANUAL["pages"])
def test_the_pages_of_the_last_manual_run(page, tmp_path, monkeypatch, request):
    if page in ("tutorial.md", "scenarios.md"):
        data = request.getfixturevalue("reference_dir") / "data"
        shutil.copy(data / "fredmd_2025M08.csv", tmp_path / "fredmd.csv")
        shutil.copy(data / "structural" / "GK2015_Data.xlsx", tmp_path)
    monkeypatch.chdir(tmp_path)
    namespace = {}
    exec(re.sub(r"n_resamples=\d+", "n_resamples=9", MANUAL["pages"][page]), namespace)  # for time
    assert isinstance(namespace["fit"], rv.VARFit)


@pytest.mark.parametrize("name", MANUAL["examples"])
def test_the_examples_of_the_last_reference_run(name):
    namespace = {}
    exec(MANUAL["examples"][name], namespace)
    assert namespace["rv"] is rv


class Inert:
    """Stands for any of our classes, so that a pickle can be read without them."""

    def __new__(cls, *values):
        instance = super().__new__(cls)
        instance.values = values
        return instance

    def __setstate__(self, state):
        self.state = state


class InertUnpickler(pickle.Unpickler):
    def find_class(self, module, name):
        return type(name, (Inert,), {}) if module.startswith("revar_fast") else super().find_class(module, name)


def count_same_numbers(result, stored):
    """Through every public attribute of whatever was stored."""
    if isinstance(stored, np.ndarray | float | int | str):
        assert_array_equal(result, stored)
        return 1
    if isinstance(stored, dict):
        return sum(count_same_numbers(result[name], value) for name, value in stored.items())
    if isinstance(stored, list | tuple):
        return sum(count_same_numbers(*pair) for pair in zip(result, stored, strict=True))
    if not isinstance(stored, Inert):
        return 0
    if type(stored).__name__ in ("Summary", "_Default"):
        return count_same_numbers(str(result), stored.values[0])
    if stored.values:
        return count_same_numbers(result[: len(stored.values)], stored.values)
    public = {name: value for name, value in stored.state.items() if not name.startswith("_")}
    for derived in ("resid", "fittedvalues"):
        if derived in public:
            known = ~np.isnan(getattr(result, derived))
            assert_allclose(getattr(result, derived)[known], public.pop(derived)[known], atol=1e-9)
    return count_same_numbers({name: getattr(result, name) for name in public}, public)


@pytest.mark.skipif(int(pd.__version__.split(".")[0]) < 3, reason="these hold labels pickled by pandas 3")
@each_file("pickle")
def test_pickles_open_with_their_numbers_and_work(path, tmp_path):
    release = path.parent.name
    with pytest.raises(ValueError, match="allow_pickle=True"):
        rv.load(path)
    results = rv.load(path, allow_pickle=True)
    with path.open("rb") as file:
        assert count_same_numbers(results, InertUnpickler(file).load()) > 400
    (tmp_path / "today").write_bytes(pickle.dumps(results))
    for result, again in zip(results, rv.load(tmp_path / "today", allow_pickle=True), strict=True):
        assert type(result) is type(again) is getattr(rv, type(result).__name__, type(result))
        assert repr(result) == repr(again)
        if isinstance(result, rv.VARFit | rv.MonteCarlo):
            assert repr(through_a_file(result, tmp_path)) == repr(result)
        if isinstance(result, rv.VARFit):
            assert np.isfinite(rv.forecast(result, 2).upper).all()
        elif hasattr(result, "summary"):
            assert result.summary() == again.summary()
            assert result.summary().to_latex()
    assert results[4].full().to_latex()
    assert_allclose(rv.forecast(results[0], 4).mean, SEEDED[release]["forecast_mean"], atol=1e-12)
    assert results[1].options.selection == ("paper" if release == FIRST else "bic")
    if release != FIRST:  # the fits of fit_many are built only now
        assert_allclose(results[-1][1].beta, rv.fit(SEEDED[release]["y"][40:80], 1, model="ols").beta, atol=1e-10)


@each_file("revar")
def test_saved_fits_open_with_their_numbers(path, tmp_path):
    header, arrays = as_written(path)
    for fit in (rv.load(path), through_a_file(rv.load(path), tmp_path)):
        homes = {"guard": fit.guard, "levels": fit.guard and fit.guard.levels, "selection": fit.selection}
        for name, array in arrays.items():
            first, *rest = name.split(".")
            if first in ("y", "exog", "weights", "excluded"):
                found = getattr(fit.sample if first in ("y", "exog") else fit.sample.weighting, first)
            elif first == "index":
                found = fit.sample.index.asi8
            else:
                found = homes[first] if rest else getattr(fit, first)
            for part in rest:
                found = getattr(found, part)
            assert_array_equal(found, array, err_msg=name)
        assert [fit.llf, fit.lags, list(fit.names)] == [header["llf"], header["lags"], header["names"]]
        assert fit.persistent == tuple(np.compress(header.get("persistent", []), fit.names))
        assert bool(fit.sample.in_percent) == ("in_percent" in header)
        assert list(fit.own or ())[:5] + list(fit.own[6:] if fit.persistent and fit.own else ()) == [
            *(header.get("own") or ()),
            *(header.get("level_prior") or ()),
        ]
        recorded = SEEDED.get(path.parent.name, {}).get(f"forecast_{path.stem}")
        if recorded is not None:  # the third release's intervals with gaps were wrong
            ahead = rv.forecast(fit, 3)
            assert_allclose(ahead.mean, recorded[0], **CLOSE)
            assert (path.parent.name == THIRD and "gaps" in path.stem) or np.allclose(ahead.upper, recorded[1], **CLOSE)


@each_file("study")
def test_saved_studies_open_with_their_numbers(path, tmp_path):
    for study in (rv.load(path), through_a_file(rv.load(path), tmp_path)):
        table = study if path.stem == "grid" else study.to_frame()
        assert_allclose(table["mean"], SEEDED[LAST][f"saved_{path.stem}"], rtol=1e-12)
    if path.stem == "grid":
        process = study.studies["own", 60, "normal"].process
        expected = rv.random_process(3, 1, 1, 2, own_lags=1, rng=0)
        assert_allclose(rv.standard_errors(process, nobs=9), rv.standard_errors(expected, nobs=9))


def test_the_parts_of_a_study_combine_within_one_version():
    first, second = (rv.load(DATA / LAST / f"{name}.study") for name in ("warp", "warp_rest"))
    assert rv.combine([first, second]).n_replicates == 80
    with pytest.raises(ValueError, match=r"version that ran them, 0\.4\.0 and"):
        rv.combine([first, calls_c993651.warp(first_replicate=40)])


@each_file("checkpoint")
def test_a_checkpoint_gives_its_finished_part(path):
    (_, arrays), result = as_written(path), rv.load(path)
    if "windows" in arrays:
        assert result.n_resamples == 10
        assert result.lower.ndim > 1 or path.stem == "scalar"
        size = result.mean.size
        assert_array_equal(result.mean.ravel(), arrays["mean"][:size])
        assert_allclose(result.standard_error.ravel() ** 2, arrays["squares"][:size] / 9)
        tail = (1 - result.confidence_level) / 2
        smallest = arrays["windows"][0, :size, :2]
        assert_allclose(result.lower.ravel(), smallest @ [1 - 9 * tail, 9 * tail], atol=1e-12)
    elif "by_origin" in arrays:
        assert_array_equal(result.errors[:10], arrays["by_origin"][:10, 0])
        assert np.isnan(result.errors[10:]).all()
    elif "values" in arrays:
        assert_array_equal(result.values, arrays["values"])
    elif "records" in arrays:
        assert_allclose(result["beta"], SEEDED[LAST]["study_many"][:10], atol=0)
        return
    else:
        study = next(iter(result.studies.values())) if path.stem == "grid" else result
        for label, errors in study.estimation_error.items():
            assert_array_equal(errors, arrays[f"{'0/' * (path.stem == 'grid')}estimation_error/{label}"])
        assert study.n_replicates == 10
    assert result.summary()


OF_THE_POSTERIOR = [f"analysis_{what}" for what in ("bands", "shares", "forecast", "instrument", "coverage")]
# The method behind these has changed since. Today's code gives the replicates of every other one again.
CHANGED = {
    FIRST: {"automatic", "irf", "monte_carlo"},
    SECOND: {"weighted", "monte_carlo", "models"},
    THIRD: {
        "automatic_bands",
        "monte_carlo",
        "models",
        *OF_THE_POSTERIOR,
    },
    LAST: {"warp", "scenario", *OF_THE_POSTERIOR},
}


@each_file("checkpoint")
def test_a_checkpoint_resumes_as_if_it_were_new_or_is_left_untouched(path, tmp_path):
    release = path.parent.name
    study, copy = CALLS[release].studies(SEEDED[release]["y"])[path.stem], Path(shutil.copy(path, tmp_path))
    if path.stem not in CHANGED[release]:
        assert_allclose(study(executor=(rest := BreaksAfter(99)), checkpoint=copy), study(), **CLOSE)
        assert min(rest.starts) == 10
    else:
        with pytest.raises(ValueError, match=r"first replicates again|different settings"):
            study(checkpoint=copy)
        assert copy.read_bytes() == path.read_bytes()


def aic(fit):
    return fit.aic


def bands(y, **options):
    return rv.irf(rv.fit(y, 1, model="ols"), 2, n_resamples=30, rng=1, **options)


@pytest.mark.parametrize(
    ("name", "other"),
    [
        ("bootstrap", lambda y, **file: rv.bootstrap(rv.fit(y, 2, rank=2, envelope_dim=4), 30, rng=1, **file)),
        ("scalar", lambda y, **file: rv.bootstrap(rv.fit(y, 1, model="ols"), 30, statistic=aic, rng=1, **file)),
        ("irf", partial(bands, cumulative=[4])),
        ("irf", partial(bands, confidence_level=0.9)),
        ("backtest", lambda y, **file: rv.backtest(revised(y, 129), 1, 30, reselect=True, **file)),
        ("rolling", lambda y, **file: rv.rolling(revised(y, 127), 120, lags=1, rank=2, envelope_dim=3, **file)),
    ],
)
def test_a_released_checkpoint_refuses_a_slightly_different_call(name, other, tmp_path):
    with pytest.raises(ValueError, match="different settings"):
        other(SEEDED[LAST]["y"], checkpoint=shutil.copy(DATA / LAST / f"{name}.checkpoint", tmp_path))


def revised(y, row):
    return y + 0.5 * (np.arange(len(y)) == row)[:, None]


def test_only_the_migration_knows_of_earlier_releases():
    words = re.compile(r"(earlier|first|second|third) releases?|[Vv]ersion [1-4]\b|0\.[14]\.0|__setstate__")
    files = Path(rv.__file__).parent.rglob("*.py")
    # The second names the versions of Linux's control groups, and the third documents `allow_pickle`.
    assert {path.name for path in files if words.search(path.read_text("utf-8"))} == {
        "_migration.py",
        "limits.py",
        "storage.py",
    }
