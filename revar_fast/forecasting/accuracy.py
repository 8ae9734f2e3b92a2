"""The errors of a backtest, and comparisons between its models."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._display.grids import Grid, frame_grid
from .._display.long_frames import long_frame
from .._display.summary import Summarised, Summary, summarise
from .._engine.jobs.backtest import Scores
from .._input import checks, dates
from .._input.stored_labels import unpack_labels
from .._system.archive import Tree
from .._system.stored import stored_as
from .._system.types import Array

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class DieboldMariano(Summarised):
    """Two-sided tests of equal accuracy, by horizon. A negative statistic favours `model`."""

    model: str
    against: str
    statistic: Array
    pvalue: Array

    def to_frame(self) -> pd.DataFrame:
        return long_frame(
            {"step": range(1, len(self.pvalue) + 1)}, {"statistic": self.statistic, "pvalue": self.pvalue}
        )

    def summary(self) -> Summary:
        title = f"Diebold-Mariano tests of {self.model} against {self.against}"
        return summarise(title, frame_grid(self.to_frame()), f"A negative statistic favours {self.model}.")


def _mean_square(errors: Array) -> Array:
    """Over the test rows whose fit did not fail."""
    with np.errstate(invalid="ignore"):
        return np.nansum(errors**2, axis=0) / np.isfinite(errors).sum(axis=0)


def _diebold_mariano(difference: Array, horizon: int) -> tuple[float, float]:
    """The statistic and p-value for n differences of loss at horizon h.

    The mean is divided by its standard error, from h - 1 autocovariances, and multiplied by the correction of Harvey,
    Leybourne and Newbold, sqrt((n + 1 - 2 h + h (h - 1) / n) / n). Its law is t with n - 1 degrees of freedom.
    """
    from scipy.special import stdtr

    difference = difference[np.isfinite(difference)]
    n = len(difference)
    if n <= 2 * horizon:
        raise ValueError(f"a test at horizon {horizon} needs more than {2 * horizon} forecasts, and there are {n}")
    centred = difference - difference.mean()
    covariance = np.array([centred[lag:] @ centred[: n - lag] / n for lag in range(horizon)])
    variance = 2 * covariance.sum() - covariance[0]
    if variance <= 0:  # Bartlett's weights cannot make it negative
        variance = 2 * covariance @ (1 - np.arange(horizon) / horizon) - covariance[0]
    if variance <= 0:  # the two forecasts are the same
        return 0.0, 1.0
    statistic = difference.mean() * np.sqrt((n + 1 - 2 * horizon + horizon * (horizon - 1) / n) / variance)
    return statistic, 2 * stdtr(n - 1, -abs(statistic))


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Summarised):
    """Forecast errors, actual less forecast, on the last rows of the data.

    `errors`, `rmsfe` and `rmsfe_by_series` are those of the first model; ``result["ar1"]`` puts another first.
    Every measure leaves out the rows at which any model failed, so that all are compared on the same ones.

    Attributes
    ----------
    errors_by_model : dict of ndarray, shape (n_test, steps, q)
        Entry [i, h - 1] is test row i, forecast from h rows earlier. NaN where the fit failed, and where the
        forecast is of a missing cell or an excluded row, or starts from such a row.
    resampled_rmsfe : dict of ndarray, shape (n_resamples, steps), or None
        The RMSFE on each stationary bootstrap sample; the paper reports its mean.
    dimensions : dict of ndarray, shape (n_test + steps - 1, 3)
        The lags, rank and envelope dimension at each origin.
    dates : pandas Index or None
        Of the test rows.
    deviations_by_model : dict of ndarray, shape (n_test, steps, q)
        The standard deviation of each forecast.
    n_unstable : dict of int
        The origins at which each model was explosive.
    """

    errors_by_model: dict[str, Array]
    resampled_rmsfe: dict[str, Array] | None
    dimensions: dict[str, Array]
    names: tuple[str, ...]
    dates: Any
    window: int | None
    block_length: float | None
    n_failed: int
    n_unconverged: int
    n_unstable: dict[str, int]
    deviations_by_model: dict[str, Array]
    refit_every: int = 1
    _note: str = stored_as("note", "")

    @property
    def models(self) -> tuple[str, ...]:
        return tuple(self.errors_by_model)

    @property
    def errors(self) -> Array:
        return self.errors_by_model[self.models[0]]

    @property
    def _shared_errors(self) -> Array:
        """A model that failed at every origin has no say in which rows count."""
        present = [rows for errors in self.errors_by_model.values() if (rows := np.isfinite(errors)).any()]
        return np.where(np.all(present, axis=0), self.errors, np.nan)

    @property
    def _scored_series(self) -> Array:
        """A series that is missing in every test row is left out of sums and means over the series."""
        is_scored = np.any([np.isfinite(errors).any(axis=(0, 1)) for errors in self.errors_by_model.values()], axis=0)
        return is_scored | ~is_scored.any()

    @property
    def rmsfe_by_series(self) -> Array:
        """Shape (steps, q)."""
        return np.sqrt(_mean_square(self._shared_errors))

    @property
    def rmsfe(self) -> Array:
        """Shape (steps,): the root mean squared Euclidean norm of the errors, as in the paper."""
        return np.sqrt(_mean_square(self._shared_errors)[:, self._scored_series].sum(axis=1))

    @property
    def _deviations(self) -> Array:
        return self.deviations_by_model[self.models[0]]

    @property
    def log_score(self) -> Array:
        """Shape (steps,): the normal log density of each series' outcome, averaged over rows and series."""
        with np.errstate(divide="ignore", invalid="ignore"):
            scores = -np.log(2 * np.pi * self._deviations**2) / 2 - (self._shared_errors / self._deviations) ** 2 / 2
            return np.nansum(scores, axis=(0, 2)) / np.sum(~np.isnan(scores), axis=(0, 2))

    def coverage(self, confidence_level: float = 0.9) -> Array:
        """Shape (steps,): the share of outcomes inside the normal intervals of that level."""
        margin = checks.normal_quantile(confidence_level) * self._deviations - np.abs(self._shared_errors)
        with np.errstate(invalid="ignore"):
            return np.sum(margin >= 0, axis=(0, 2)) / np.sum(~np.isnan(margin), axis=(0, 2))

    def __contains__(self, model: object) -> bool:
        return model in self.models

    def __iter__(self) -> Iterator[str]:
        return iter(self.models)

    def __getitem__(self, model: str) -> Backtest:
        first = {model: self.errors_by_model[checks.choice(model, "the model", self.models)]}
        return replace(self, errors_by_model=first | self.errors_by_model)

    def __repr__(self) -> str:
        return f"Backtest(models={self.models}, n_test={len(self.errors)}, steps={self.errors.shape[1]})"

    def relative_rmsfe(self, against: str = "ar1") -> Array:
        """Shape (steps,): each series' RMSFE over that of another model, averaged over the series."""
        return np.mean(self.rmsfe_by_series / self[against].rmsfe_by_series, axis=1, where=self._scored_series)

    def diebold_mariano(self, against: str = "ar1", *, series: Any = None, relative: bool = False) -> DieboldMariano:
        """Test the first model's squared errors, summed over `series` (all by default), against another's.

        The variance allows for h - 1 autocorrelations at horizon h, and the statistic has the small-sample correction
        and t distribution of Harvey, Leybourne and Newbold. With `relative`, each series is first divided by the other
        model's RMSFE, so that units do not matter.
        """
        other = self[against]._shared_errors
        columns = slice(None) if series is None else checks.positions(series, self.names, "series")
        loss = (self.errors**2 - other**2) / (_mean_square(other) if relative else 1)
        total = np.where(np.isnan(loss[..., columns]).all(axis=2), np.nan, np.nansum(loss[..., columns], axis=2))
        tests = [_diebold_mariano(step, h) for h, step in enumerate(total.T, start=1)]
        return DieboldMariano(self.models[0], against, *np.transpose(tests))

    def to_frame(self, *, by_series: bool = False) -> pd.DataFrame:
        """The RMSFE by model and step, and also by series if asked for."""
        axes: dict[str, Any] = {"model": self.models, "step": range(1, self.errors.shape[1] + 1)}
        if by_series:
            return long_frame(axes | {"series": self.names}, {"rmsfe": [self[m].rmsfe_by_series for m in self.models]})
        columns = {"rmsfe": [self[model].rmsfe for model in self.models]}
        for against in ("ar1", "random_walk"):
            if against in self.models:
                columns[f"relative_to_{against}"] = [self[model].relative_rmsfe(against) for model in self.models]
        if any(np.isfinite(deviations).any() for deviations in self.deviations_by_model.values()):
            columns["log_score"] = [self[model].log_score for model in self.models]
            columns["coverage_90"] = [self[model].coverage() for model in self.models]
        if self.resampled_rmsfe:
            columns["resampled_rmsfe"] = [self.resampled_rmsfe[model].mean(axis=0) for model in self.models]
        return long_frame(axes, columns)

    def summary(self) -> Summary:
        n_test, steps, _ = self.errors.shape
        span = f" ({dates.span(self.dates)})" if dates.is_dated(self.dates) else ""
        window = "an expanding window" if self.window is None else f"a rolling window of {self.window} rows"
        if self.refit_every > 1:
            window += f", and refitted every {self.refit_every} rows"
        captions = {
            "rmsfe": "RMSFE, in the Euclidean norm over the series:",
            "relative_to_ar1": "RMSFE relative to an AR(1), averaged over the series:",
            "relative_to_random_walk": "RMSFE relative to a random walk with drift, averaged over the series:",
            "log_score": "Mean log score (higher is better):",
            "coverage_90": "Coverage of 90% intervals:",
            "resampled_rmsfe": f"Mean RMSFE over resampled series, block length {self.block_length or 0:.3g}:",
        }
        blocks: list[Any] = []
        for name, column in self.to_frame().items():
            rows = [[model, *row] for model, row in zip(self.models, column.to_numpy().reshape(-1, steps), strict=True)]
            blocks += [captions[name], Grid(["model", *(f"h={h + 1}" for h in range(steps))], rows)]
        trouble = f"{self.n_failed} fits failed, and {self.n_unconverged} did not converge."
        return summarise(
            "Backtest",
            f"The last {n_test} rows{span}, forecast with {window}.",
            *blocks,
            trouble if self.n_failed or self.n_unconverged else "",
            self._note,
            *(f"{count} fits of {model} were not stable." for model, count in self.n_unstable.items() if count),
        )


def backtest_of(scores: Scores, about: dict[str, Any], n_finished: int) -> Backtest:
    """`about` has the labels and the settings. `n_finished` counts the samples, of which the data are the first."""

    def by_model(values: Any) -> dict[str, Any]:
        return dict(zip(about["models"], values, strict=True))

    n_failed, n_unconverged = scores.trouble.tolist()
    return Backtest(
        errors_by_model=by_model(scores.by_test_row(scores.by_origin)),
        deviations_by_model=by_model(scores.by_test_row(scores.deviations)),
        resampled_rmsfe=by_model(scores.rmsfe()[:, 1:n_finished]) if n_finished > 1 else None,
        dimensions=by_model(scores.dimensions.swapaxes(0, 1).astype(int)),
        names=tuple(about["names"]),
        dates=about["dates"],
        window=about["window"],
        block_length=about["block_length"],
        n_failed=n_failed,
        n_unconverged=n_unconverged,
        n_unstable=by_model(scores.unstable.tolist()),
        refit_every=about["refit_every"],
        _note=about["note"],
    )


def finished_backtest(checkpoint: Tree) -> Backtest:
    state, about = checkpoint["state"], checkpoint["about"]
    n_origins, n_models, steps, n_series = state["by_origin"].shape
    scores = Scores(n_models, n_origins - steps + 1, steps, n_series, len(state["counts"]) - 1)
    for name, target in scores.state(checkpoint["n_done"]).items():
        target[...] = state[name]
    return backtest_of(scores, about | {"dates": unpack_labels(about["dates"])}, checkpoint["n_done"] // n_origins)
