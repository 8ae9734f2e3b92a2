import re
from contextlib import suppress
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import revar_fast as rv
from revar_fast._migration import read_stored
from revar_fast._system.archive import write_archive

FIXTURES = Path(__file__).parents[1] / "release" / "data" / "0043efd"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.revar"


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"lags": 0, "model": "ols"},
        {"lags": np.int64(2), "rank": 2, "envelope_dim": 3, "method": "fg", "init": np.eye(8, 3), "standardize": True},
        {"lags": 1, "shrinkage": "auto", "own_lags": True, "trend": "ct"},
    ],
)
def test_a_loaded_fit_does_what_the_original_did(macro, path, options):
    fit = rv.fit(macro.drop(columns="money"), exog=macro["money"], **options)
    rv.save(fit, path)
    loaded = rv.load(path)
    assert loaded.summary() == fit.summary()
    for use in (
        lambda fit: rv.forecast(fit, 2, exog=[1, 2]),
        lambda fit: rv.bootstrap(fit, 5, rng=0),
        rv.historical_decomposition,
    ):
        pd.testing.assert_frame_equal(use(loaded).to_frame(), use(fit).to_frame(), check_exact=True)
    for name, table in vars(fit.selection).items():
        assert table is None or getattr(loaded.selection, name).summary() == table.summary()


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2000-01-01", periods=50, freq="QS-DEC", name="when"),
        pd.date_range("2000-03-20", periods=50, freq="D", tz="Europe/Berlin"),
        pd.period_range("2000", periods=50, freq="Y"),
        pd.RangeIndex(1950, 2000),
        pd.Index([f"row {i}" for i in range(50)]),
        pd.MultiIndex.from_product([range(25), ["a", "b"]], names=["year", "half"]),
    ],
)
def test_every_kind_of_index_survives(y, path, index):
    rv.save(rv.fit(pd.DataFrame(y[:50], index=index), 0), path)
    pd.testing.assert_index_equal(rv.load(path).dates, index, exact="equiv")


@pytest.mark.parametrize(
    ("name", "options"), [("automatic", {"selection": "paper"}), ("shrunken", {"shrinkage": "auto", "own_lags": True})]
)
def test_version_1_files_still_load(macro, name, options):
    fit = rv.load(FIXTURES / f"version1_{name}.revar")
    again = rv.fit(macro.iloc[:80, :4], trend="ct", exog=macro["tbill"][:80], **options)
    assert (fit.names, fit.members, str(fit.dates[-1])) == (again.names, again.members, "1979Q2")
    assert_allclose(rv.forecast(fit, 2, exog=[0, 1]).upper, rv.forecast(again, 2, exog=[0, 1]).upper, atol=1e-6)
    assert "Chosen from the data" in fit.summary()


def test_damaged_and_newer_files(y, path):
    fit = rv.fit(y, 1, selection="paper")
    rv.save(fit, path)
    good, stored = path.read_bytes(), read_stored(path, "fit")
    for damaged in (b"", b"date,a\n", good[: len(good) // 2]):
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match="damaged"):
            rv.load(path)
    for position in range(0, len(good), 61):
        path.write_bytes(good[:position] + bytes([good[position] ^ 0x55]) + good[position + 1 :])
        try:
            assert_array_equal(rv.load(path).resid, fit.resid)  # the byte was one that zip ignores
        except ValueError as error:
            assert "damaged" in str(error)
    write_archive(path, "fit", stored | {"beta": stored["beta"][:2]})
    with pytest.raises(ValueError, match=r"damaged.*beta"):
        rv.load(path)
    write_archive(path, "fit", stored | {"version": 99})
    with pytest.raises(ValueError, match=r"newer.*Upgrade"):
        rv.load(path)


def test_a_failed_save_leaves_the_old_file(y, path, monkeypatch):
    rv.save(rv.fit(y, 1), path)

    def disk_full(file, **arrays):
        file.write(b"half")
        raise OSError("no space left")

    monkeypatch.setattr(np, "savez", disk_full)
    with pytest.raises(OSError, match="no space"):
        rv.save(rv.fit(y, 2), path)
    assert rv.load(path).lags == 1
    assert list(path.parent.iterdir()) == [path]


def test_damage_to_the_list_of_contents_hides_no_array(path):
    study = rv.monte_carlo(rv.random_process(4, 1, 1, 2, rng=0), 40, 8, keep="coverage", rng=0)
    rv.save(study, path)
    good = path.read_bytes()
    for entry, offset in product(re.finditer(b"PK\x01\x02", good), (28, 30, 32)):  # the lengths of its three texts
        damaged = bytearray(good)
        damaged[entry.start() + offset] ^= 64
        path.write_bytes(damaged)
        with suppress(ValueError):
            assert rv.load(path).to_frame().equals(study.to_frame())
