"""Why the estimator refused some data, in the user's terms."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import compress

import numpy as np

from .._math.estimator import Refusal, Spec, Status
from .._math.identities import near_identity
from .._system.types import Array
from ..exceptions import CollinearityError
from . import checks
from .sample import Sample

NULL_EIGENVALUE = 1e-11  # of a correlation matrix; the kernels refuse below about 1e-12
MOST_NAMED = 12


def _dependent(covariance: Array, among: Array, insist: bool = False) -> list[int]:
    """The columns that take part in an exact linear relation, or if `insist` in the closest thing to one."""
    part = covariance[np.ix_(among, among)]
    deviation = np.sqrt(np.diag(part))
    values, vectors = np.linalg.eigh(part / np.outer(deviation, deviation))
    null = values < NULL_EIGENVALUE
    null[:1] |= insist
    involved = np.flatnonzero(np.linalg.norm(vectors[:, null], axis=1) > 1e-5)
    if len(involved) > MOST_NAMED:  # among nearly as many columns as rows, rounding mixes a relation with all others
        leading = np.sort(np.argsort(-np.abs(vectors[:, 0]))[:MOST_NAMED])
        return _dependent(covariance, among[leading]) or among[involved].tolist()
    return among[involved].tolist()


def numerical_failure() -> ValueError:
    return ValueError(
        "the fit failed in floating point, which happens when the scales of the series differ by many orders "
        "of magnitude. Rescale them, or pass standardize=True"
    )


@contextmanager
def explained(sample: Sample, trend: str) -> Iterator[None]:
    """Turn a refusal of this sample into an error that names the series."""
    try:
        yield
    except Refusal as refusal:
        raise explain(refusal, sample, trend) from None


def refuse_idle_terms(sample: Sample, trend: str, lags: int) -> None:
    """In a window or a resample such a series is left out. In the whole sample it is a mistake."""
    if not sample.exog_names or len(sample.y) < lags + 2:
        return
    rows = sample.exog[lags:]
    idle = (rows == (0 if trend == "n" else rows[0])).all(axis=0)
    if idle.any():
        names = checks.listing(compress(sample.exog_names, idle))
        raise CollinearityError(f"constant over the rows used, or too small to square: {names}. Drop it")


def fewest_observations(sample: Sample, lags: int) -> int:
    """Of any series, in the rows that are explained."""
    return sample.nobs(lags) if sample.gaps is None else int(sample.observed(lags).sum(axis=0).min())


def check_gaps(sample: Sample, lags: int, needed: int, advice: str = "") -> None:
    """Each series needs that many observations in the rows that are explained, and each pair a row in common."""
    if sample.gaps is None:
        return
    observed = sample.observed(lags)
    if (counts := observed.sum(axis=0)).min() < needed:
        short = checks.listing(compress(sample.names, counts < needed))
        raise ValueError(
            f"too few observations of {short}: the shortest has {counts.min()} in the rows that are explained, and "
            f"this model needs {needed} of each series. Drop such series{advice}"
        )
    if 2 * counts.min() > len(sample.y) + lags:  # then any two overlap, also at each lag
        return
    shares = observed.astype(np.float32)
    for first, second in np.argwhere(shares.T @ shares == 0)[:1]:
        raise ValueError(
            f"{sample.names[first]!r} and {sample.names[second]!r} never overlap, so nothing tells how their errors "
            "are correlated. Drop one, or splice them into one series"
        )
    is_seen = ~np.isnan(sample.observed_values)
    for lag in range(1, lags + 1):
        pairs = is_seen[lag:].T.astype(np.float32) @ is_seen[:-lag]
        for equation, regressor in np.argwhere(pairs == 0)[:1]:
            raise ValueError(
                f"no observation bears on the coefficient of lag {lag} of {sample.names[regressor]!r} in the equation "
                f"of {sample.names[equation]!r}, since the two are never observed so far apart. Drop one of them"
            )


def describe_near_identity(spec: Spec, moments: Array, sample: Sample) -> str | None:
    series = near_identity(spec, moments, sample.nobs(spec.lags))
    if not series:
        return None
    *others, last = (sample.names[i] for i in series)
    sources = f"{checks.listing(others)} and the lags" if others else "the lags"
    return (
        f"{last!r} is a linear function of {sources}, up to rounding, and that identity dominates the likelihood. "
        "Drop it, or let rv.balance(y, 'auto') do so"
    )


def describe_identity_among_gaps(sample: Sample) -> str:
    """An exact relation in the complete rows, or nothing. The penalty on gaps can keep the fit from meeting it."""
    rows = sample.y[np.isfinite(sample.y).all(axis=1)]
    if len(rows) <= 2 * rows.shape[1]:  # few rows come near some relation by chance
        return ""
    covariance = np.atleast_2d(np.cov(rows.T))
    moving = np.flatnonzero((np.ptp(rows, axis=0) > 0) & (np.diag(covariance) > 0))
    involved = _dependent(covariance, moving) if moving.size else []
    names = ", ".join(repr(sample.names[i]) for i in involved[:MOST_NAMED])
    return f". In the complete rows these columns are collinear: {names}. Drop one" if involved else ""


def _too_many_series(spec: Spec, nobs: int) -> CollinearityError:
    return CollinearityError(
        f"too few rows: with {nobs}, some combination of {spec.n_series} series has almost no error by chance. "
        "Use fewer series, or more rows"
    )


def explain(refusal: Refusal, sample: Sample, trend: str) -> ValueError:
    spec, moments = refusal.spec, refusal.moments
    if spec is None or moments is None or refusal.status in (Status.NOT_FINITE, Status.NUMERICAL_FAILURE):
        return numerical_failure()
    covariance = moments[:-1] if spec.constant else moments[:-1] + np.outer(moments[-1], moments[-1])
    labels = [repr(name) for name in sample.term_names(trend)]
    labels += [f"lag {lag} of {name!r}" for lag in range(1, spec.lags + 1) for name in sample.names]
    labels += [repr(name) for name in sample.names]
    columns = np.arange(len(labels))
    terms, series = columns[: spec.n_terms], columns[-spec.n_series :]
    nobs = sample.nobs(spec.lags)

    def named(positions: list[int]) -> str:
        rest = f" and {len(positions) - MOST_NAMED} more" if len(positions) > MOST_NAMED else ""
        return ", ".join(labels[i] for i in positions[:MOST_NAMED]) + rest

    # A term that never moves is left out of the fit, and is not the cause.
    covariance, idle = covariance.copy(), terms[np.diag(covariance)[terms] == 0]
    covariance[idle, :] = covariance[:, idle] = 0
    covariance[idle, idle] = 1
    if flat := columns[np.diag(covariance) < 1e-280].tolist():
        return CollinearityError(f"constant over the rows used, or too small to square: {named(flat)}. Drop it")
    for among in (series, terms, np.concatenate([terms, series])):
        involved = _dependent(covariance, among)
        if len(involved) > MOST_NAMED and 2 * spec.n_series > nobs:
            return _too_many_series(spec, nobs)
        if involved:
            return CollinearityError(
                f"these columns are collinear: {named(involved)}. One is a linear function of the rest; drop it, "
                "or let rv.balance(y, 'auto') do so"
            )
    own = (columns[spec.n_terms + i :: spec.n_series] for i in range(spec.n_series))
    involved = next(filter(None, (_dependent(covariance, np.concatenate([terms, among])) for among in own)), [])
    one_lag = np.union1d(columns[: spec.n_terms + spec.n_series], series)
    by_one_lag = _dependent(covariance, one_lag)
    is_exact = involved or spec.lags < 2 or by_one_lag
    if not involved and nobs > len(one_lag):  # with fewer rows any columns are dependent
        involved = by_one_lag
    if not is_exact and (identity := describe_near_identity(spec, moments, sample)):
        return CollinearityError(identity)  # over many lags, the rounding can cancel
    if not involved and spec.shrinkage and 2 * spec.n_series > nobs:
        return _too_many_series(spec, nobs)
    if not involved and spec.own_order and nobs <= spec.n_columns:
        return CollinearityError(
            f"too few rows: with {nobs}, the own lags of {spec.n_series} series can together predict a combination of "
            "them exactly. Use fewer own lags, or preset='analysis'"
        )
    involved = involved or _dependent(covariance, columns, insist=True)
    predicted = [i for i in involved if i >= series[0]]
    if not predicted:
        return CollinearityError(f"these regressors are collinear: {named(involved)}. Drop a series, or a lag")
    return CollinearityError(
        f"{'a combination of ' if len(predicted) > 1 else ''}{named(predicted)} is predicted exactly by "
        f"{named([i for i in involved if i < series[0]]) or 'the constant'}, which leaves no error to model. "
        "Drop the series, or pass it as exog"
    )
