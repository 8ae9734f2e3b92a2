"""What each release promised: its names, signatures, files and seeded results."""

import importlib
import inspect
import json
import pickle
import shutil
from dataclasses import replace
from functools import partial
from pathlib import Path

import calls_0043efd
import calls_9360c20
import calls_b8b0895
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from record import DATA, BreaksAfter, parameters
from scipy import stats

import revar_fast as rv
from revar_fast.cli.arguments import build_parser
from revar_fast.estimates import coefficient_error, regression

FIRST, SECOND, THIRD = RELEASES = ("0043efd", "9360c20", "b8b0895")
INTERFACE = {release: json.loads((DATA / release / "interface.json").read_text()) for release in RELEASES}
SEEDED = {release: dict(np.load(DATA / release / "seeded.npz")) for release in RELEASES}
Y = {release: SEEDED[release]["y"] for release in RELEASES}
FIRST_DEFAULTS = {  # by function, as docs/upgrading.md lists them
    "fit": {"selection": "paper"},
    "monte_carlo": {"selection": "paper"},
    "test": {"asymptotic": True},
    "forecast": {"asymptotic": True},
    "bootstrap": {"bias_correction": False},
}
CALLS = {FIRST: calls_0043efd, SECOND: calls_9360c20, THIRD: calls_b8b0895}
FIT_OPTIONS = {FIRST: FIRST_DEFAULTS["fit"], SECOND: {}, THIRD: {}}
CLOSE = {"rtol": 1e-5, "atol": 1e-6}  # an envelope is found to about 1e-7
# Results of the second release that were wrong, as docs/upgrading.md lists them. The third has their right values.
REFITTED = {"weighted", "volatile", "preset"}
CORRECTED = {f"{what}_{name}" for what in ("beta", "llf", "forecast") for name in REFITTED}
CORRECTED |= {"errors_weighted", "pairs_weighted", "bands_weighted", "share_bands", "connectedness"}
WEIGHTED = DATA / SECOND / "weighted.revar"
RESAMPLED_PVALUES = ("normality_", "whiteness_", "block_test", "wald_test", "arch_test")
DELETED_HELPERS = {"stretch", "stretched_interval"}  # of the bands of shares; they took only private objects
each_release = pytest.mark.parametrize("release", RELEASES)


def earlier_scheme(fit):
    is_automatic = fit.selection.chose_rank or fit.selection.chose_envelope
    return {"scheme": "residual"} if is_automatic or fit.options.preset else {}


def fit_with_the_earlier_rule(fit, *arguments, **options):
    result = fit(*arguments, **options)
    return fit(*arguments, **options, selection="bic_only") if result.selection.guarded_envelope else result


@pytest.fixture
def filled_cells_count(monkeypatch):
    """The third release gave a series the degrees of freedom of its missing cells too. All else must be as it was."""
    monkeypatch.setattr(
        regression.Regression, "observations", property(lambda self: np.full(self._fit.n_series, self._fit.nobs))
    )
    monkeypatch.setattr(coefficient_error, "_cost_of_gaps", lambda fit: np.ones(fit.n_series))


def assert_still_accepted(function, recorded):
    now = parameters(function)
    if function is rv.bootstrap:  # the default now depends on the fit
        recorded = [[name, kind, "None" if name == "scheme" else default] for name, kind, default in recorded]
    assert all(parameter in now for parameter in recorded), function
    positional = [parameter for parameter in recorded if parameter[1] == "POSITIONAL_OR_KEYWORD"]
    assert now[: len(positional)] == positional, function
    assert all(new in recorded or new[2] is not None or new[1].startswith("VAR") for new in now), function


@each_release
def test_names_keep_their_paths_and_signatures(release):
    for name, recorded in INTERFACE[release]["names"].items():
        item = getattr(rv, name)
        assert name in rv.__all__
        assert getattr(importlib.import_module(recorded["module"]), name) is item
        if "parameters" in recorded:
            assert_still_accepted(item, recorded["parameters"])
        for member, signature in recorded.get("members", {}).items():
            inspect.getattr_static(item, member)
            if signature is not None:
                assert_still_accepted(getattr(item, member), signature)


@each_release
def test_old_modules_import_in_a_new_process(release, run_python):
    code = "".join(f"import {module}; {module}\n" for module in reversed(INTERFACE[release]["modules"]))
    code += "from revar_fast.results import *\nfrom revar_fast.selection import Selection, Validation\nprint(VARFit)"
    assert "VARFit" in run_python(code)


@pytest.mark.parametrize(("release", "deleted"), [(SECOND, DELETED_HELPERS), (THIRD, set())])
def test_old_modules_keep_their_functions_and_classes(release, deleted):
    definitions = INTERFACE[release]["definitions"].items()
    modules = [(importlib.import_module(path), names) for path, names in definitions if names]
    assert {name for module, names in modules for name in names if not hasattr(module, name)} == deleted


@each_release
def test_flags_remain(release):
    commands = build_parser()._subparsers._group_actions[0].choices
    for name, flags in INTERFACE[release]["flags"].items():
        assert set(flags) <= set(commands[name]._option_string_actions)


@pytest.mark.skipif(int(pd.__version__.split(".")[0]) < 3, reason="these hold labels pickled by pandas 3")
@pytest.mark.parametrize(("release", "rule"), [(FIRST, "paper"), (SECOND, "bic"), (THIRD, "bic")])
def test_pickles_open_and_work(release, rule):
    results = pickle.loads((DATA / release / "results.pickle").read_bytes())
    classes = {name for name, entry in INTERFACE[release]["names"].items() if "members" in entry}
    assert classes <= {type(result).__name__ for result in results}
    for result in (*results, *pickle.loads(pickle.dumps(results))):
        assert repr(result)
        assert not hasattr(result, "summary") or result.summary()
    assert_allclose(rv.forecast(results[0], 4).mean, SEEDED[release]["forecast_mean"], atol=1e-12)
    assert_allclose(results[1].beta, SEEDED[release]["automatic"], atol=0)
    assert results[1].options.selection == rv.load(DATA / release / "automatic.revar").options.selection == rule
    if release != FIRST:  # the fits of fit_many are built only now
        assert_allclose(results[-1][1].beta, rv.fit(Y[release][40:80], 1, model="ols").beta, atol=1e-10)


@each_release
def test_saved_fits_open_whole(release, monkeypatch, filled_cells_count):
    monkeypatch.setattr(rv, "fit", partial(fit_with_the_earlier_rule, rv.fit))
    for name, again in CALLS[release].fits(Y[release], **FIT_OPTIONS[release]).items():
        fit = rv.load(DATA / release / f"{name}.revar")
        assert fit.options == replace(again.options, selection=fit.options.selection)
        assert (fit.names, str(fit.dates), fit.sample.season) == (again.names, str(again.dates), again.sample.season)
        assert_allclose(fit.members, again.members, rtol=1e-9)
        if release == SECOND and name in REFITTED:
            assert_allclose([fit.llf], [SEEDED[release][f"llf_{name}"]], rtol=0)
            assert np.abs(fit.standardised_resid - again.standardised_resid).mean() < 0.01 * np.nanstd(fit.resid)
        else:
            assert_allclose(fit.resid, again.resid, atol=1e-5)
            assert_allclose(fit.filled, again.filled, atol=1e-5)
            assert_array_equal(fit.zeros, again.zeros)
            assert_allclose(fit.shared_beta, again.shared_beta, atol=1e-5)
            assert fit.weights is again.weights is None or np.allclose(fit.weights, again.weights, atol=1e-4)
        if release != FIRST:
            ahead = rv.forecast(fit, 3)
            assert_allclose([ahead.mean, ahead.upper], SEEDED[release][f"forecast_{name}"], **CLOSE)
        for kind, table in vars(again.selection).items():
            if table is not None:
                loaded = getattr(fit.selection, kind).to_frame()
                if kind == "joint":  # a model of rank 0 was then tried again with lags that it does not use
                    loaded = loaded[(loaded["rank"] > 0) | (loaded["lags"] == 1)]
                assert_allclose(loaded.astype(float), table.to_frame().astype(float), rtol=1e-5, atol=1e-5)


def test_a_fit_of_version_3_opens():
    fit, again = (
        rv.load(DATA / "version3" / "joint.revar"),
        rv.fit(Y[SECOND][:60, :3], 1, rank=1, envelope_dim=2, own_lags=2),
    )
    assert fit.options == again.options
    assert_allclose(fit.resid, again.resid, atol=1e-5)


@each_release
@pytest.mark.filterwarnings("ignore::revar_fast.CoverageWarning", "ignore:.* did not converge, and are kept")
def test_seeded_results_are_unchanged_unless_corrected(release, monkeypatch, filled_cells_count):
    monkeypatch.setattr(rv, "fit", partial(fit_with_the_earlier_rule, rv.fit))
    monkeypatch.setattr(rv, "monte_carlo", partial(rv.monte_carlo, selection="bic_only"))
    old_defaults = FIRST_DEFAULTS.get if release == FIRST else earlier_scheme
    for name, value in CALLS[release].seeded(Y[release], old_defaults).items():
        recorded = SEEDED[release][name].copy()
        if release == SECOND and name in CORRECTED:
            recorded = SEEDED[THIRD][name]
        elif release == SECOND and name.startswith(RESAMPLED_PVALUES):
            recorded = (np.floor(21 * recorded) + 1) / 21  # the same draws, of which the observed statistic is now one
        elif release == SECOND and name == "table":
            z = np.abs(recorded[:, 2])
            recorded[:, 3] = np.maximum(2 * stats.t.sf(z, 19), 1 / 21)
        assert_allclose(value, recorded, **CLOSE, err_msg=name)


@pytest.mark.parametrize(("release", "name"), [(one, name) for one in RELEASES for name in CALLS[one].studies(Y[one])])
@pytest.mark.filterwarnings("ignore:the release that began this checkpoint", "ignore:9 resamples are too few")
def test_an_unfinished_checkpoint_resumes(release, name, tmp_path):
    study = CALLS[release].studies(Y[release], **FIT_OPTIONS[release])[name]
    if (release, name) == (
        SECOND,
        "weighted",
    ):  # today's weights differ a little, so only the saved fit gives the recorded result
        study = partial(lambda fit, **engine: rv.bootstrap(fit, 30, rng=1, **engine).upper, rv.load(WEIGHTED))
    path = shutil.copy(DATA / release / f"{name}.checkpoint", tmp_path)
    with pytest.raises(ConnectionError):
        study(executor=(first := BreaksAfter(1)), chunk_size=5, checkpoint=path)
    result = study(executor=(rest := BreaksAfter(99)), checkpoint=path)
    assert_allclose(result, SEEDED[release][f"study_{name}"], **CLOSE)
    assert (min(first.starts), min(rest.starts)) == (10, 15)


def test_a_checkpoint_of_another_automatic_fit_is_kept_and_names_the_remedy(tmp_path):
    path = Path(shutil.copy(DATA / FIRST / "automatic.checkpoint", tmp_path))
    other = rv.fit(Y[FIRST], 1)
    assert other.members != rv.load(DATA / FIRST / "automatic.revar").members or other.lags != 2
    with pytest.raises(ValueError, match="selection='paper'"):
        rv.bootstrap(other, 30, rng=1, checkpoint=path)
    assert path.read_bytes() == (DATA / FIRST / "automatic.checkpoint").read_bytes()


def test_a_checkpoint_of_a_weighted_fit_resumes_with_a_new_fit_and_says_what_it_lacks(tmp_path):
    path = shutil.copy(DATA / SECOND / "weighted.checkpoint", tmp_path)
    with pytest.warns(rv.CoverageWarning, match="takes the estimated weights as known"):
        result = CALLS[SECOND].studies(Y[SECOND])["weighted"](checkpoint=path)
    assert_allclose(result, SEEDED[SECOND]["study_weighted"], atol=0.01)


def test_a_saved_fit_is_resampled_by_the_rule_that_chose_it():
    def dimensions(fit):
        return rv.bootstrap(fit, 60, statistic=lambda one: one.envelope_dim, keep_draws=True, rng=0).draws

    earlier = dimensions(rv.load(DATA / THIRD / "automatic.revar"))
    assert_array_equal(earlier, dimensions(rv.fit(Y[THIRD], selection="bic_only")))
