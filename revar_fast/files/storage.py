"""Saving and loading."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .._engine.collectors import rows_by_part
from .._input import checks
from .._migration import is_pickle, read_pickle, read_stored
from .._system.archive import VERSIONS, Tree, write_archive
from .._system.writing import writable
from ..batch.many_samples import finished_fits
from ..batch.rolling_windows import finished_windows
from ..forecasting.accuracy import finished_backtest
from ..model.var_fit import VARFit
from ..resampling.bootstrap_result import finished_bootstrap
from ..simulation.description import pack_descriptions, unpack_descriptions
from ..simulation.result import MonteCarlo, result_of
from .fit_storage import pack_fit, unpack_fit

if TYPE_CHECKING:
    from ..simulation.grid_table import MonteCarloGrid

TABLE_ENDINGS = (".csv", ".tsv", ".xlsx", ".xls", ".ods", ".dta", ".parquet")


def _pack_study(studies: list[MonteCarlo], function: str) -> Tree:
    state = {f"{k}/{name}": rows for k, study in enumerate(studies) for name, rows in study._rows.items()}
    return {"function": function, "about": pack_descriptions([study._description for study in studies]), "state": state}


def _finished_cells(stored: Tree) -> list[MonteCarlo]:
    """Of an interrupted grid, those that were begun."""
    pairs = zip(unpack_descriptions(stored["about"]), rows_by_part(stored["state"]), strict=True)
    return [result_of(description, rows) for description, rows in pairs if len(rows["unconverged"])]


def _finished_grid(stored: Tree) -> MonteCarloGrid:
    from ..simulation.grid_table import grid_of

    return grid_of(_finished_cells(stored))


FINISHED_PART: dict[str, Any] = {  # by the function that wrote the file
    "monte_carlo": lambda stored: _finished_cells(stored)[0],
    "monte_carlo_grid": _finished_grid,
    "bootstrap": finished_bootstrap,
    "backtest": finished_backtest,
    "rolling": finished_windows,
    "fit_many": finished_fits,
}


def save(fit: VARFit | MonteCarlo | MonteCarloGrid, path: Any) -> None:
    """Save a fit with its data and selection tables, or a study with its replicates, to one file without pickle.

    The write is atomic: if it fails, an earlier file at `path` is untouched.

    Parameters
    ----------
    fit : VARFit, MonteCarlo or MonteCarloGrid
    path : path

    Examples
    --------
    >>> import pathlib, tempfile, revar_fast as rv
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     rv.save(rv.fit(rv.load_macrodata()), pathlib.Path(folder, "macro.revar"))
    ...     rv.load(pathlib.Path(folder, "macro.revar")).lags
    1
    """
    target = writable(path)
    if target.suffix.lower() in TABLE_ENDINGS and target.exists():
        raise FileExistsError(f"{path} is a table, which saving would replace. Use another path, such as fit.revar")
    if isinstance(fit, VARFit):
        write_archive(path, "fit", pack_fit(fit))
    elif isinstance(fit, MonteCarlo):
        write_archive(path, "study", _pack_study([fit], "monte_carlo"))
    elif isinstance(getattr(fit, "studies", None), dict):
        write_archive(path, "study", _pack_study(list(fit.studies.values()), "monte_carlo_grid"))
    else:
        raise TypeError(
            f"fit must be the result of rv.fit, monte_carlo or monte_carlo_grid, not {type(fit).__name__}. "
            "write_table saves any table"
        )


def load(path: Any, *, allow_pickle: bool = False) -> Any:
    """Load what `save` wrote, or the finished part of a checkpoint, also while its study runs.

    Files of every version open. Nothing in them is executed.

    Parameters
    ----------
    path : path
    allow_pickle : bool
        Also open a pickle of results, of this version or of any up to 0.4.0. A pickle can run any code, so you must
        trust its source.

    Returns
    -------
    VARFit, MonteCarlo or MonteCarloGrid
        Or from a checkpoint: a Bootstrap, also for bands; a Backtest, which is NaN where it has not yet been; a
        Rolling; or for `fit_many` a dict of the estimates, each with a row for each sample.

    Raises
    ------
    ValueError
        If the file is damaged, too large, or of a newer format.

    Examples
    --------
    >>> import pathlib, tempfile, revar_fast as rv
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     rv.save(rv.fit(rv.load_macrodata()), pathlib.Path(folder, "macro.revar"))
    ...     rv.forecast(rv.load(pathlib.Path(folder, "macro.revar")), 2).mean.shape
    (2, 9)
    """
    allow_pickle = checks.flag(allow_pickle, "allow_pickle")
    if is_pickle(path):
        if not allow_pickle:
            raise ValueError(f"{path} is a pickle, which can run any code. If you trust it, pass allow_pickle=True")
        return read_pickle(path)
    stored = read_stored(path, *VERSIONS)
    if stored.get("n_done") == 0 and not stored.get("n_inherited"):
        raise ValueError(f"{path} has no finished replicate yet")
    if stored.get("function") == "bootstrap" and not stored.get("about"):
        raise ValueError(f"{path} has fewer than two finished replicates yet")
    try:
        if stored["format"] == "revar-fast fit":
            return unpack_fit(stored)
        return FINISHED_PART[stored["function"]](stored)
    except (KeyError, IndexError, TypeError, ValueError, AttributeError) as error:
        raise ValueError(f"{path} is damaged: {error!r}") from error
