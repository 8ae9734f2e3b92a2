"""What the user asked to fit, checked against the model and the data."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from . import checks
from .estimator import METHODS, Spec
from .frames import transposed_hint
from .sample import Sample
from .types import Method, Model, Trend

MODELS: tuple[Model, ...] = ("ols", "rrvar", "evar", "revar")
TRENDS = ("c", "n", "ct")
MAX_REGRESSORS = 5000
MAX_EFFORT = 10_000


@dataclass(frozen=True)
class Options:
    """Everything about an estimator but its dimensions."""

    model: Model = "revar"
    method: Method = "search"
    effort: int = 1
    standardize: bool = False
    trend: Trend = "c"

    def __post_init__(self) -> None:
        checks.choice(self.model, "model", MODELS)
        checks.choice(self.method, "method", METHODS)
        checks.choice(self.trend, "trend", TRENDS)
        object.__setattr__(self, "effort", checks.integer(self.effort, "effort", 1, MAX_EFFORT))
        object.__setattr__(self, "standardize", checks.flag(self.standardize, "standardize"))
        if not self.has_envelope and (self.method != "search" or self.effort != 1):
            option = "method" if self.method != "search" else "effort"
            raise ValueError(f"model={self.model!r} has a closed form and cannot use {option}; leave it out")
        if self.method != "search" and self.effort != 1:
            raise ValueError(f"effort applies to method='search', not to method={self.method!r}")

    @property
    def has_envelope(self) -> bool:
        return self.model in ("evar", "revar")

    @property
    def has_rank(self) -> bool:
        return self.model in ("rrvar", "revar")

    def for_model(self, model: Model) -> Options:
        """These options for another model, less those that it cannot use."""
        if model in ("evar", "revar"):
            return replace(self, model=model)
        return replace(self, model=model, method="search", effort=1)

    def dimensions(self, n_series: int, lags: int, rank: Any, envelope_dim: Any) -> tuple[int, int]:
        """The (d, u) of this model, from those of the two that it leaves free."""
        u = envelope_dim if self.has_envelope else n_series
        return (rank if self.has_rank else u if lags else 0), u

    def spec(self, sample: Sample, lags: int, rank: int = 0, envelope_dim: int = 0) -> Spec:
        n_terms = len(sample.exog_names) + (self.trend == "ct")
        method = METHODS.index(self.method)
        return Spec(
            len(sample.names), lags, n_terms, self.trend != "n", rank, envelope_dim, method, self.effort,
            self.standardize,
        )  # fmt: skip


def check_dimensions(
    options: Options, n_series: int, lags: Any, rank: Any, envelope_dim: Any
) -> tuple[int | None, int | None, int | None]:
    """Each may be None, for one that is yet to be chosen or that the model fixes."""
    if rank is not None and not options.has_rank:
        raise ValueError(f"model={options.model!r} cannot use rank; leave it out, or use 'rrvar' or 'revar'")
    if envelope_dim is not None and not options.has_envelope:
        raise ValueError(f"model={options.model!r} cannot use envelope_dim; leave it out, or use 'evar' or 'revar'")
    lags = None if lags is None else checks.integer(lags, "lags")
    rank = None if rank is None else checks.integer(rank, "rank", 0, n_series)
    envelope_dim = None if envelope_dim is None else checks.integer(envelope_dim, "envelope_dim", 0, n_series)
    if rank is not None and envelope_dim is not None and rank > envelope_dim:
        raise ValueError(f"rank ({rank}) cannot exceed envelope_dim ({envelope_dim})")
    if lags == 0 and (rank or (options.model == "evar" and envelope_dim)):
        raise ValueError(f"with lags=0 there are no coefficients, so {'rank' if rank else 'envelope_dim'} must be 0")
    return lags, rank, envelope_dim


def rows_needed(spec: Spec) -> int:
    """The presample, a row for each regressor, and enough left over for a nonsingular error covariance."""
    return spec.lags + spec.n_columns + spec.constant


def check_size(spec: Spec, n_rows: int, what: str = "y") -> None:
    q, lags = spec.n_series, spec.lags
    if q * lags > MAX_REGRESSORS:
        raise ValueError(f"series × lags is {q} × {lags} = {q * lags}, and the limit is {MAX_REGRESSORS}")
    if n_rows < rows_needed(spec):
        raise ValueError(
            f"too few rows: {what} has {n_rows}, and {q} series with {lags} lags need at least {rows_needed(spec)}."
            f"{transposed_hint(n_rows, q) or ' Use fewer series or fewer lags.'}"
        )
