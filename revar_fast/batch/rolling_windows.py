"""A statistic of the fit to every window of a sample."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import numpy as np

from .._display.grids import frame_grid
from .._display.long_frames import long_frame
from .._display.summary import Summarised, Summary, summarise
from .._engine.collectors import Rows
from .._engine.functions import Axes, UserFunction, entry_names, user_function
from .._engine.identity import Run
from .._engine.protocols import Outputs
from .._engine.runner import Engine, stream_key
from .._input import checks
from .._input.sample import Sample, as_sample
from .._input.stored_labels import pack_labels, unpack_labels
from .._input.weights import take_row_options
from .._system.archive import Tree
from .._system.blas import single_threaded_blas
from .._system.stored import from_stored, stored_as
from .._system.threads import as_worker
from .._system.types import Array, Table
from ..estimates.kinds import kind_of
from ..model.assembly import Stack
from ..model.default_fit import as_default, is_left_open
from ..model.fit_warnings import warn_about_the_data
from ..model.recipe import Recipe
from ..model.var_fit import VARFit
from .many_samples import SampleJob, digest_of, warn_about_many

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Rolling(Summarised):
    """A statistic of the fit to each window.

    Attributes
    ----------
    values : ndarray, shape (rows - window + 1, ...)
        NaN where the fit failed.
    dates : pandas Index or None
        Of each window's last row.
    axes : tuple of tuples, or None
        The statistic's labels, if it returns a pandas series or data frame.
    """

    values: Array
    dates: Any
    window: int
    expanding: bool
    n_failed: int
    axes: Axes | None = None
    _beta_axes: Axes | None = stored_as(
        "beta_axes", None
    )  # for the plot of the default statistic, whose table keeps to positions

    def __repr__(self) -> str:
        return f"Rolling(windows={len(self.values)}, window={self.window}, expanding={self.expanding})"

    def to_frame(self) -> pd.DataFrame:
        """A row for each window, and a column for each entry of the statistic."""
        rows = range(self.window - 1, self.window - 1 + len(self.values))
        columns = {
            name: np.moveaxis(self.values, 0, -1)[place]
            for name, place in entry_names("value", self.values.shape[1:], self.axes)
        }
        return long_frame({"row": rows} if self.dates is None else {"date": self.dates}, columns)

    def summary(self) -> Summary:
        kind = "Expanding windows, from" if self.expanding else "Rolling windows of"
        table = self.to_frame().describe().T.drop(columns="count").rename_axis("entry")
        return summarise(
            f"{kind} {self.window} rows", f"{len(self.values)} windows; {self.n_failed} failed.", frame_grid(table)
        )


class _Windows(Sequence[Sample]):
    def __init__(self, sample: Sample, window: int, expanding: bool) -> None:
        self.sample, self.window, self.expanding = sample, window, expanding

    def __len__(self) -> int:
        return len(self.sample.y) - self.window + 1

    def __getitem__(self, i: Any) -> Any:
        return self.sample.rows(0 if self.expanding else range(len(self))[i], range(len(self))[i] + self.window)


@dataclass(frozen=True, eq=False)
class _OfEachWindow(SampleJob):
    statistic: UserFunction

    def __call__(self, start: int, stop: int) -> Outputs:
        samples = [self.samples[i] for i in range(start, stop)]
        fits: Iterable[VARFit | None] = map(self.recipe.try_fit, samples)
        choice = self.compiled
        if choice:
            stack = Stack(self.recipe.options, choice, self.recipe.init, *self.stack(choice, samples))
            fits = (stack.fit(i, one) if stack.usable[i] else None for i, one in enumerate(samples))
        values = np.full((len(samples), *(self.statistic.shape or ())), np.nan)
        trouble = []
        for i, one in enumerate(fits):
            if one is None or not one.converged:
                trouble.append((False, one is not None, one is None))
            else:
                trouble.append((kind_of(one).explodes, False, False))
                values[i] = self.statistic(one, start + i)
        return {"values": values, "trouble": np.array(trouble)}


def finished_windows(checkpoint: Tree) -> Rolling:
    values, trouble = checkpoint["state"]["values"], checkpoint["state"]["trouble"]
    about = {name: unpack_labels(value) for name, value in checkpoint["about"].items()}
    if about["dates"] is not None:
        about["dates"] = about["dates"][: len(values)]
    return from_stored(Rolling, about | {"values": values, "n_failed": int(trouble[:, 2].sum())})


def rolling(
    y: Table,
    window: int,
    *,
    statistic: Callable[[VARFit], Any] | None = None,
    expanding: bool = False,
    exog: Table = None,
    **options: Any,
) -> Rolling:
    """Fit every window of consecutive rows, and keep a statistic of each fit.

    Parameters
    ----------
    y : array or data frame, shape (rows, q)
    window : int
        The rows in each window, its presample included; if `expanding`, in the first.
    statistic : callable, optional
        Maps a VARFit to a number or an array of one shape; by default beta, which needs `lags`.
    expanding : bool
    exog, **options
        Those of `fit`, and of the engine as in `monte_carlo`. Missing dimensions are chosen in each window. If no
        option names a model, the first window decides which it is.

    Returns
    -------
    Rolling

    Raises
    ------
    ReplicateError
        If the statistic raises or changes its shape. The message names the window, from 0, as the replicate.

    Examples
    --------
    >>> import revar_fast as rv
    >>> path = rv.rolling(rv.load_macrodata(), 120, statistic=lambda fit: fit.sigma[0, 0], lags=1, model="ols")
    >>> path.values.shape, str(path.dates[0])
    ((82,), '1989Q2')
    """
    engine = Engine.taken_from(options)
    is_open = is_left_open(options)
    sample = as_sample(y, exog, options.get("lags"), **take_row_options(options))
    recipe = Recipe.checked(len(sample.names), options, sample.names)
    window = checks.integer(window, "window", 1, len(sample.y))
    if is_open:
        recipe = as_default(recipe).decided_by(sample.rows(0, window))
    recipe.check_rows(sample, window, "a window")
    if statistic is None and (recipe.request.lags is None or recipe.request.own_order is None):
        raise ValueError("beta changes shape with the lags, so give lags, and a number for own_lags, or a statistic")
    windows = _Windows(sample, window, checks.flag(expanding, "expanding"))
    function = user_function(attrgetter("beta") if statistic is None else statistic, "statistic")
    with single_threaded_blas(), as_worker():
        fits = ((i, one) for i in range(len(windows)) if (one := recipe.try_fit(windows[i])))
        number, first = next(fits, None) or (0, recipe.fit(windows[0]))
        function, _ = function.probed_on(first, number)
    job = _OfEachWindow(recipe, windows, function)
    rows = Rows(len(windows), {"values": function.shape or (), "trouble": (3,)})
    about = {
        "window": window,
        "expanding": windows.expanding,
        "dates": None if sample.index is None else sample.index[window - 1 :],
        "axes": function.axes,
        "beta_axes": (first.names, first.regressor_names[-first.beta.shape[1] :]) if statistic is None else None,
    }
    asked = {"y": digest_of([sample], engine), "window": window, "expanding": windows.expanding}
    asked |= {"options": options, "statistic": function.sketch}
    record = Run("rolling", asked, lambda _: {name: pack_labels(value) for name, value in about.items()})
    engine.run(job, rows, len(windows), stream_key(0), "Windows", record)
    n_unstable, n_unconverged, n_failed = rows.arrays["trouble"].sum(axis=0).astype(int).tolist()
    cause = recipe.why_not(windows[int(rows.arrays["trouble"][:, 2].argmax())]) if n_failed else ""
    cause = cause or "the optimisation did not converge" * bool(n_unconverged)
    n_failed += n_unconverged
    warn_about_many(n_unstable, n_failed, len(windows), "windows", cause)
    warn_about_the_data(first)
    return from_stored(Rolling, about | {"values": rows.arrays["values"], "n_failed": n_failed})
