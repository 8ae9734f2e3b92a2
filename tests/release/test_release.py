"""What release 0043efd promised: its names, signatures, files and seeded results."""

import importlib
import inspect
import json
import pickle
import shutil
from dataclasses import replace
from pathlib import Path

import calls
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import revar_fast as rv
from revar_fast.cli.arguments import build_parser

DATA = Path(__file__).parent / "data"
INTERFACE = json.loads((DATA / "interface.json").read_text())
SEEDED = dict(np.load(DATA / "seeded.npz"))
Y = SEEDED["y"]
OLD_DEFAULTS = {  # by function, as docs/upgrading.md lists them
    "fit": {"selection": "paper"},
    "monte_carlo": {"selection": "paper"},
    "test": {"asymptotic": True},
    "forecast": {"asymptotic": True},
    "bootstrap": {"bias_correction": False},
}
CLOSE = {"rtol": 1e-5, "atol": 1e-6}  # an envelope is found to about 1e-7


def assert_still_accepted(function, recorded):
    now = calls.parameters(function)
    assert all(parameter in now for parameter in recorded)
    positional = [parameter for parameter in recorded if parameter[1] == "POSITIONAL_OR_KEYWORD"]
    assert now[: len(positional)] == positional
    assert all(new in recorded or new[2] is not None or new[1].startswith("VAR") for new in now)


@pytest.mark.parametrize("name", INTERFACE["names"])
def test_names_keep_their_paths_and_signatures(name):
    recorded, item = INTERFACE["names"][name], getattr(rv, name)
    assert name in rv.__all__
    assert getattr(importlib.import_module(recorded["module"]), name) is item
    if "parameters" in recorded:
        assert_still_accepted(item, recorded["parameters"])
    for member, parameters in recorded.get("members", {}).items():
        inspect.getattr_static(item, member)
        if parameters is not None:
            assert_still_accepted(getattr(item, member), parameters)


def test_old_modules_import_in_a_new_process(run_python):
    code = "".join(f"import {module}; {module}\n" for module in reversed(INTERFACE["modules"]))
    code += "from revar_fast.results import *\nfrom revar_fast.selection import Selection, Validation\nprint(VARFit)"
    assert "VARFit" in run_python(code)


def test_flags_remain():
    commands = build_parser()._subparsers._group_actions[0].choices
    for name, flags in INTERFACE["flags"].items():
        assert set(flags) <= set(commands[name]._option_string_actions)


@pytest.mark.skipif(int(pd.__version__.split(".")[0]) < 3, reason="these hold labels pickled by pandas 3")
def test_pickles_open_and_work():
    results = pickle.loads((DATA / "results.pickle").read_bytes())
    classes = {name for name, entry in INTERFACE["names"].items() if "members" in entry}
    assert classes <= {type(result).__name__ for result in results}
    for result in (*results, *pickle.loads(pickle.dumps(results))):
        assert repr(result)
        assert not hasattr(result, "summary") or result.summary()
    assert_allclose(rv.forecast(results[0], 4).mean, SEEDED["forecast_mean"], atol=1e-12)
    assert_allclose(results[1].beta, SEEDED["automatic"], atol=0)
    assert results[1].options.selection == rv.load(DATA / "automatic.revar").options.selection == "paper"


def test_saved_fits_open_whole():
    for name, again in calls.fits(Y, **OLD_DEFAULTS["fit"]).items():
        fit = rv.load(DATA / f"{name}.revar")
        assert (fit.options, fit.names, fit.members, str(fit.dates)) == (
            replace(again.options, selection=fit.options.selection),
            again.names,
            again.members,
            str(again.dates),
        )
        assert_allclose(fit.resid, again.resid, atol=1e-5)
        for kind, table in vars(again.selection).items():
            if table is not None:
                loaded = getattr(fit.selection, kind).to_frame()
                assert_allclose(loaded.astype(float), table.to_frame().astype(float), rtol=1e-5, atol=1e-5)


def test_seeded_results_are_unchanged():
    for name, value in calls.seeded(Y, OLD_DEFAULTS.get).items():
        assert_allclose(value, SEEDED[name], **CLOSE, err_msg=name)


@pytest.mark.parametrize("name", calls.studies(Y))
def test_an_unfinished_checkpoint_resumes(name, tmp_path):
    study, path = (
        calls.studies(Y, **OLD_DEFAULTS["fit"])[name],
        shutil.copy(DATA / f"{name}.checkpoint", tmp_path),
    )
    with pytest.raises(ConnectionError):
        study(executor=(first := calls.BreaksAfter(1)), chunk_size=5, checkpoint=path)
    assert_allclose(study(executor=(rest := calls.BreaksAfter(99)), checkpoint=path), SEEDED[f"study_{name}"], **CLOSE)
    assert (min(first.starts), min(rest.starts)) == (10, 15)


def test_a_checkpoint_of_another_automatic_fit_is_kept_and_names_the_remedy(tmp_path):
    path = Path(shutil.copy(DATA / "automatic.checkpoint", tmp_path))
    other = rv.fit(Y, 1)
    assert other.members != rv.load(DATA / "automatic.revar").members or other.lags != 2
    with pytest.raises(ValueError, match="selection='paper'"):
        rv.bootstrap(other, 30, rng=1, checkpoint=path)
    assert path.read_bytes() == (DATA / "automatic.checkpoint").read_bytes()
