"""A shock identified by an external instrument."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._engine.jobs.bootstrap import Replicates, Reweighted
from ..._input import checks, dates
from ..._input.alignment import have_like_labels, refuse_disorder, rows_like, sparse_places
from ..._input.frames import as_columns
from ..._math.arrays import inverse, lag_matrix
from ..._math.purging import purged
from ..._math.recursions import residuals
from ..._math.rows import standardised
from ..._system.blas import single_threaded_blas
from ..._system.types import Array, Table
from ...estimates.kinds import kind_of
from ...estimates.regression import Regression
from ...exceptions import IdentificationWarning, warn
from ...model.var_fit import VARFit
from ...resampling.block_length import cube_root_length

# Montiel Olea and Pflueger's 5% test that the bias exceeds a tenth of its worst case. With one instrument their
# effective F is the robust F, and its critical value is the 95th percentile of its law under this noncentrality.
STRONG = 10
FEWEST_ROWS = 10


@dataclass(frozen=True, eq=False, repr=False)
class Instrument:
    """A series that is correlated with one structural shock and with no other.

    Parameters
    ----------
    series : Series, or array of shape (rows,) or (nobs,)
        A dated one is matched by date, and may be shorter than the sample. NaN is a gap; zero is an observation.
        Unless the fit is OLS, whatever the VAR's own lags evidently predict of it is taken out first.
    target : name or position
        The series that the shock raises, and on which `size` is measured.

    References
    ----------
    Gertler, M. and Karadi, P. (2015), Monetary policy surprises, credit costs, and economic activity. AEJ:
    Macroeconomics 7, 44-76. Jentsch, C. and Lunsford, K. G. (2022), Asymptotically valid bootstrap inference for proxy
    SVARs. Journal of Business and Economic Statistics 40, 1876-1891.

    Examples
    --------
    >>> import numpy as np, revar_fast as rv
    >>> fit = rv.fit(rv.load_macrodata(), 1, model="ols")
    >>> surprise = fit.resid[:, fit.names.index("tbill")] + np.random.default_rng(0).normal(0, 0.5, fit.nobs)
    >>> result = rv.irf(fit, 8, shock=rv.Instrument(surprise, "tbill"), size=0.25)
    >>> result.responses.shape, result.identification.is_weak
    ((9, 9, 1), False)
    """

    series: Table
    target: Any

    def __repr__(self) -> str:
        return f"Instrument(target={self.target!r})"


@dataclass(frozen=True)
class FirstStage:
    """The regression of the target's residual on the instrument and a constant. `robust_f` uses White's errors.

    `n_dates` is the number of equally large values that the instrument is worth, by its squares.
    """

    f: float
    robust_f: float
    r_squared: float
    nobs: int
    n_dates: float = math.inf

    @property
    def critical_value(self) -> float:
        """Of the robust F: Montiel Olea and Pflueger's (2013) 23.11, and more if few dates give its variance."""
        from scipy.special import ncfdtri

        return float(ncfdtri(1, min(max(self.n_dates - 1, 0.5), 1e8), STRONG, 0.95))

    @property
    def is_weak(self) -> bool:
        """Whether the robust F is below its critical value, or a single date decides it."""
        return bool(self.robust_f < self.critical_value or self.n_dates < 1.5)

    def describe(self) -> str:
        return (
            f"First stage on {self.nobs} rows: F {self.f:.2f}, robust F {self.robust_f:.2f}, R squared "
            f"{self.r_squared:.3f}.{' The instrument may be weak.' * self.is_weak}"
        )


def _values_by_row(series: Table, fit: VARFit) -> Array:
    """One for each row of the residuals, or NaN."""
    own, n_rows = as_columns(series, "the instrument"), len(fit.sample.y)
    if own.values.shape[1] != 1 or np.isinf(own.values).any():
        raise ValueError("the instrument must be one series of finite numbers, with NaN for its gaps")
    labels, nobs = fit.sample.index, n_rows - fit.lags
    if have_like_labels(own.labels, labels) and not own.labels.equals(labels):
        places = sparse_places(own.labels, labels, "the instrument")
        if places is not None:
            if dates.times_of(labels) is not None:  # which also checks its frequency
                return rows_like(own, labels, n_rows, "the instrument", spare=n_rows).values[fit.lags :, 0]
            return np.where(places < 0, np.nan, own.values[places, 0])[fit.lags :]
        if own.labels.isin(labels).any():
            raise ValueError(
                f"the instrument has {len(own.values)} rows labelled from 0, which may be y's labels or only a count. "
                "Use reindex(y.index), or pass an array"
            )
    refuse_disorder(own.labels, "the instrument")
    if len(own.values) not in (n_rows, nobs):
        raise ValueError(
            f"the instrument has {len(own.values)} rows, and y has {n_rows}. Give both dates, or pad it with NaN"
        )
    return own.values[len(own.values) - nobs :, 0]


def _covariance(resid: Array, values: Array) -> Array:
    """(..., q), up to a factor, over the rows that have a value."""
    known = ~np.isnan(values)
    mean = np.nansum(values, axis=-1, keepdims=True) / np.maximum(known.sum(axis=-1, keepdims=True), 1)
    return (np.where(known, values - mean, 0)[..., None, :] @ resid)[..., 0, :]


def _news_in(values: Array, fit: VARFit) -> Array:
    """What the fit's lags do not predict of the instrument, where that matters."""
    if kind_of(fit).has_orthogonal_residuals:
        return values
    lagged = lag_matrix(Regression(fit).cells.mean, fit.lags)
    if fit.weights is not None:
        weights = fit.weights[fit.lags :]
        lagged = standardised(lagged - np.average(lagged, 0, weights), fit.weights)
    news, known = values.copy(), ~np.isnan(values)
    with single_threaded_blas():
        news[known] = purged(values[known], lagged[known], fit.n_series)
    return news


def _check_overlap(is_seen: Array, fit: VARFit) -> None:
    """`is_seen` (rows, q) marks the observed cells of the instrument's rows."""
    short = [name for name, count in zip(fit.names, is_seen.sum(axis=0), strict=True) if count < FEWEST_ROWS]
    if short:
        raise ValueError(
            f"{checks.listing(short)} is observed in fewer than {FEWEST_ROWS} of the instrument's rows, so nothing "
            "tells how the shock moves it. Drop that series"
        )


def _restoring(sigma: Array, is_seen: Array, values: Array) -> Array:
    """(q, q). A filled error holds only what the rest of its row tells, and so too little of the shock.

    On average it is A times the true one, where A = Sigma P, and P is the precision of the row's observed errors. This
    is the inverse of A's mean over the rows, weighted by the instrument's squares. It gives the estimate of GLS.
    """
    kept = np.eye(len(sigma))
    if is_seen.all():
        return kept
    precision = inverse(sigma)
    shares = values**2 / max(values @ values, 1e-300)
    for row in np.flatnonzero(~is_seen.all(axis=1)):
        missing = ~is_seen[row]
        kept[missing] -= shares[row] * np.linalg.solve(precision[np.ix_(missing, missing)], precision[missing])
    return np.linalg.inv(kept)


def _first_stage(resid: Array, values: Array) -> FirstStage:
    known = ~np.isnan(values)
    resid = resid[known] - resid[known].mean()
    values = values[known] - values[known].mean()
    n, product = len(values), values @ resid
    left = resid - values * product / (values @ values)
    # F is the squared product over its variance, under constant variance and by White's formula.
    variances = np.array([(left @ left) * (values @ values) / (n - 2), left**2 @ values**2])
    with np.errstate(divide="ignore"):  # a perfect instrument
        plain, robust = product**2 / variances
    n_dates = (values @ values) ** 2 / np.sum(values**4)
    return FirstStage(float(plain), float(robust), float(1 - left @ left / (resid @ resid)), n, float(n_dates))


@dataclass(frozen=True, eq=False)
class InstrumentRule:
    values: Array  # for each row that counts, times the root of its weight
    target: int
    terms: Array
    weights: Array | None
    covariance: Array
    restoring: Array  # (q, q): from a covariance with errors whose gaps were filled, to that with the true ones
    report: FirstStage

    @classmethod
    def checked(cls, instrument: Instrument, fit: VARFit) -> InstrumentRule:
        target, *others = checks.positions(instrument.target, fit.names, "the instrument's target")
        if others:
            raise ValueError("an instrument has one target")
        values = _values_by_row(instrument.series, fit)
        weights = np.ones(len(values)) if fit.weights is None else fit.weights[fit.lags :]
        values, weights = values[weights > 0], weights[weights > 0]
        known = ~np.isnan(values)
        if known.sum() < FEWEST_ROWS or not np.ptp(values[known]):
            raise ValueError(
                f"the instrument has {known.sum()} values in the rows of the fit; it needs {FEWEST_ROWS}, not all alike"
            )
        values = (values - np.average(values[known], weights=weights[known])) / np.ptp(values[known]) * np.sqrt(weights)
        resid = standardised(Regression(fit).resid, fit.weights)
        is_seen = fit.sample.observed(fit.lags)
        _check_overlap(is_seen[known], fit)
        news = _news_in(values, fit)
        report = FirstStage(0.0, 0.0, 0.0, int(known.sum()), 1.0)
        if np.any(news[known]):
            values, report = news, _first_stage(resid[:, target], np.where(is_seen[:, target], news, np.nan))
        if report.is_weak:
            warn(
                f"the instrument may be weak: its robust first-stage F is {report.robust_f:.2f}, from "
                f"{report.n_dates:.0f} dates' worth of values, and a strong one has over {report.critical_value:.3g}. "
                "The bands of its responses allow for that",
                IdentificationWarning,
            )
        restoring = _restoring(fit.sigma, is_seen[known], values[known])
        covariance = restoring @ _covariance(resid, values)
        return cls(values, target, fit.sample.terms(fit.trend), fit.weights, covariance, restoring, report)

    def _explained(self, errors: Array, weights: Array, sigma: Array) -> tuple[Array, Array]:
        """(..., q, 1): the errors' covariance with the standardised instrument; and its R squared on them."""
        known = ~np.isnan(self.values)
        values, weights = self.values[known], weights[..., known]
        weights = weights / weights.sum(axis=-1, keepdims=True)
        values = values - np.sum(weights * values, axis=-1, keepdims=True)
        values /= np.sqrt(np.sum(weights * values**2, axis=-1, keepdims=True))
        column = self.restoring @ ((weights * values)[..., None, :] @ errors[known]).mT
        return column, column.mT @ np.linalg.solve(sigma, column)

    def _reflected(self, drawn: Reweighted) -> tuple[Array, Array]:
        """The estimates of both, less the errors that reweighting makes in them.

        This is ours. Noise adds about q / T to the R squared, which shrinks the shock, and would do so twice in a plain
        draw.
        """
        estimates = self._explained(drawn.errors, np.ones(len(drawn.errors)), drawn.estimate)
        draws = self._explained(drawn.errors, drawn.weights, drawn.sigma)
        return 2 * estimates[0] - draws[0], 2 * estimates[1] - draws[1]

    def covariances(self, replicates: Replicates) -> Array:
        """(replicates, q): of the errors with the instrument, up to a factor."""
        if replicates.reweighted is not None:
            return self._reflected(replicates.reweighted)[0][..., 0]
        assert replicates.series is not None
        records = replicates.records
        resid = residuals(records["beta"], records["intercept"], records["term_coefs"], replicates.series, self.terms)
        return _covariance(standardised(resid, replicates.weights), self.values[replicates.drawn()]) @ self.restoring.T

    def impact(self, beta: Array, sigma: Array, replicates: Replicates | None) -> Array:
        if replicates is not None and replicates.reweighted is not None:
            column, r_squared = self._reflected(replicates.reweighted)
            on_target = column[..., [self.target], :]
            # The R squared is never less than on the target's error alone, whose variance is reflected too.
            drawn, place = replicates.reweighted, (..., [[self.target]], self.target)
            least = on_target**2 * drawn.sigma[place] / drawn.estimate[place] ** 2
            return column * np.sign(on_target) / np.sqrt(np.maximum(r_squared, least))
        column = self.covariance if replicates is None else self.covariances(replicates)
        column = column[..., None] * np.sign(column[..., self.target, None, None])
        return column / np.sqrt(column.mT @ np.linalg.solve(sigma, column))


def block_options(fit: VARFit, options: dict[str, Any]) -> tuple[dict[str, Any], int]:
    """The other options of the bootstrap, and the length of its blocks.

    As in Jentsch and Lunsford (2022), the errors are drawn in blocks together with the instrument, and the series is
    rebuilt from them. Our blocks wrap around the end of the sample, so they need none of their centring by position.
    The default length is the cube root of T, and theirs is 5.03 times its fourth root, which covers less often.
    """
    rest = dict(options)
    scheme = rest.get("scheme")
    if scheme in ("block", "moving block"):
        rest["scheme"] = "residual"
    elif scheme not in (None, "residual", "posterior"):
        raise ValueError(
            "an instrument is resampled with the residuals in moving blocks, so scheme must be 'block' or "
            f"'posterior', not {scheme!r}. "
            "The wild bootstrap leaves their covariance fixed, and is not valid here"
        )
    length = rest.pop("block_length", None)
    if length is None:
        return rest, cube_root_length(fit.nobs)
    return rest, checks.integer(length, "block_length", 1, fit.nobs // 2)
