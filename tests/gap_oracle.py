"""A VAR's whole sample as one dense Gaussian vector, conditioned by the textbook formula."""

from typing import NamedTuple

import numpy as np
from scipy import stats


class Dense(NamedTuple):
    llf: float
    mean: np.ndarray  # (rows + steps, q)
    covariance: np.ndarray  # of all those cells, row by row

    @property
    def std(self):
        return np.sqrt(np.abs(np.diag(self.covariance))).reshape(self.mean.shape)


def conditioned(y, beta, sigma, drift, weights=None, steps=0, prior=None, volatility=None):
    """NaN is missing. A missing cell in the presample is normal, with its series' observed mean and variance."""
    prior = (np.nanmean(y, axis=0), np.nanvar(y, axis=0)) if prior is None else prior
    y = np.vstack([y, np.full((steps, y.shape[1]), np.nan)])
    (rows, q), lags, gaps = y.shape, beta.shape[1] // y.shape[1], np.isnan(y)
    system, level, noise = np.eye(y.size), np.array(np.broadcast_to(drift, y.shape)), np.zeros((y.size, y.size))
    level[:lags] = np.where(gaps[:lags], prior[0], y[:lags])
    noise[: lags * q, : lags * q] = np.diag((gaps[:lags] * prior[1]).ravel())
    for t in range(lags, rows):
        now = slice(t * q, (t + 1) * q)
        noise[now, now] = sigma / (1 if weights is None else weights[t])
        if volatility is not None:
            noise[now, now] *= np.outer(volatility[t], volatility[t])
        for lag in range(1, lags + 1):
            system[now, (t - lag) * q : (t - lag + 1) * q] = -beta[:, (lag - 1) * q : lag * q]
    solved = np.linalg.inv(system)
    mean, covariance = solved @ level.ravel(), solved @ noise @ solved.T
    seen = np.flatnonzero(~gaps.ravel() & (np.arange(y.size) >= lags * q))
    among, surprise = covariance[np.ix_(seen, seen)], y.ravel()[seen] - mean[seen]
    gain = np.linalg.solve(among, covariance[seen]).T
    llf = stats.multivariate_normal(cov=stats.Covariance.from_cholesky(np.linalg.cholesky(among))).logpdf(surprise)
    return Dense(llf, (mean + gain @ surprise).reshape(y.shape), covariance - gain @ covariance[seen])


def of_fit(fit, y, **options):
    terms = fit.sample.terms(fit.trend)
    drift = fit.intercept + terms @ fit.term_coefs.T if terms.size else fit.intercept
    return conditioned(y, fit.beta, fit.sigma, drift, fit.weights, **options)


def with_holes(y, share, seed):
    return np.where(np.random.default_rng(seed).random(np.shape(y)) < share, np.nan, y)
